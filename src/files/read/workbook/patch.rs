//! Writes an xlsx file again with fills in some cells. Parts that hold none of them are copied as
//! they are packed, so that sheets, charts and comments stay without our knowing of them.
//!
//! A formula that rests on a fill loses its stored value, since not every program heeds the
//! request to work all formulas out on opening.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Cursor, Write};

use quick_xml::escape::{escape, unescape};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::area::{Place, spell};
use super::xlsx::{CONTENT_TYPES, Parts, cells, may_have_formula, rows};
use super::xml::{Archive, Element, Outcome, damaged, element, elements, part, replaced};
use crate::files::read::cell::{Fill, push_number};

/// What is to change in one sheet.
#[derive(Default)]
pub struct Patch {
    pub(crate) fills: BTreeMap<Place, Fill>,
    /// Per column, a row whose format suits a cell that has none yet.
    pub examples: BTreeMap<u32, u32>,
    /// The background of the fills, as RGB.
    pub tint: u32,
}

impl Patch {
    /// A copy of the file in `bytes`. `stale` has the formulas of the sheet that rest on the fills.
    pub(super) fn apply(
        &self,
        bytes: &[u8],
        name: &str,
        stale: &BTreeSet<Place>,
    ) -> Outcome<Vec<u8>> {
        if self.fills.is_empty() {
            return Ok(bytes.to_vec());
        }
        let archive = &mut Archive::new(Cursor::new(bytes)).map_err(damaged)?;
        let parts = Parts::find(archive)?;
        let styles = parts.styles.as_ref().map(|name| part(archive, name));
        let styles = styles.transpose()?.unwrap_or_default();
        let (own, mut tints) = (parts.of_sheet(name)?, Tints::new(&styles)?);
        // Each part's new text, or none if it goes.
        let (mut changed, mut has_formulas) = (BTreeMap::<&str, _>::new(), false);
        for (_, sheet) in &parts.sheets {
            let old = part(archive, sheet)?;
            has_formulas |= may_have_formula(&old);
            let new = match sheet == own {
                true => self.fill(&old, &mut tints, |place, _| stale.contains(&place))?,
                false => Self::default().fill(&old, &mut tints, |_, text| may_refer(text, name))?,
            };
            changed.extend((new != old).then_some((&sheet[..], Some(new))));
        }
        changed.extend(
            parts
                .styles
                .as_deref()
                .zip(tints.styles(&styles, self.tint).map(Some)),
        );
        if has_formulas {
            changed.insert(
                &parts.book,
                Some(recalculated(&part(archive, &parts.book)?)?),
            );
        }
        // Excel refuses a chain that lists a formula which has gone, and makes a new one unasked.
        if let Some(chain) = &parts.chain {
            changed.insert(chain, None);
            for list in [CONTENT_TYPES, &parts.links] {
                let old = part(archive, list)?;
                let entries = elements(&old, &["Override", "Relationship"])?.into_iter();
                let entries = entries.filter(|entry| entry.whole.contains("calcChain"));
                let removed = Vec::from_iter(entries.map(|entry| (entry.whole, String::new())));
                changed.insert(list, Some(replaced(&old, &removed)));
            }
        }
        pack(archive, &changed).map_err(damaged)
    }

    /// The XML of a sheet with the fills in it. `is_stale` judges a formula by its place and text.
    fn fill(
        &self,
        sheet: &str,
        tints: &mut Tints,
        is_stale: impl Fn(Place, &str) -> bool,
    ) -> Outcome<String> {
        let (rows, mut changes) = (rows(sheet)?, Vec::new());
        let source = |(place, fill): (&Place, &Fill)| Some((fill.source()? as u32, place.1));
        let examples = self.examples.iter().map(|(&column, &row)| (row, column));
        let sources = BTreeSet::from_iter(self.fills.iter().filter_map(source));
        let wanted = BTreeSet::from_iter(sources.iter().copied().chain(examples));
        let mut known = BTreeMap::new();
        for &(number, ref row) in &rows {
            if wanted
                .range((number, 0)..=(number, u32::MAX))
                .next()
                .is_some()
            {
                let cells = cells(row)?
                    .into_iter()
                    .map(|(column, cell)| ((number, column), cell));
                known.extend(cells.filter(|cell| wanted.contains(&cell.0)));
            }
        }
        if let Some(&place) = sources.iter().find(|place| !known.contains_key(place)) {
            return Err(damaged(format_args!("it lacks the cell {}", spell(place))));
        }
        let style =
            |(&column, &row): (&u32, &u32)| Some((column, known.get(&(row, column))?.number("s")?));
        let mut editor = Editor {
            fills: self.fills.clone(),
            usual: self.examples.iter().filter_map(style).collect(),
            known,
            tints,
            shared: BTreeMap::new(),
        };
        for (number, row) in &rows {
            while let Some((&(absent, _), _)) = editor
                .fills
                .first_key_value()
                .filter(|first| first.0.0 < *number)
            {
                let (x, cells) = (
                    row.prefix(),
                    editor.new_cells(row.prefix(), (absent, u32::MAX)),
                );
                changes.push((
                    &row.whole[..0],
                    format!("<{x}row r=\"{}\">{cells}</{x}row>", absent + 1),
                ));
            }
            let has_fills = editor
                .fills
                .keys()
                .next()
                .is_some_and(|first| first.0 == *number);
            if has_fills || may_have_formula(row.inner) || !editor.shared.is_empty() {
                let inner = editor.row(*number, row, &is_stale)?;
                // `spans` is a hint at the columns in use, and may no longer hold.
                changes.extend(
                    (inner != row.inner).then(|| (row.whole, row.with(&[("spans", "")], &inner))),
                );
            }
        }
        match editor.fills.keys().next() {
            Some(&place) => Err(format!(
                "it is damaged: its rows do not reach {}",
                spell(place)
            )),
            None => Ok(replaced(sheet, &changes)),
        }
    }
}

/// Whether a formula of another sheet may rest on the sheet with this `name`, or on a table in it.
fn may_refer(formula: &str, name: &str) -> bool {
    let formula = unescape(formula).unwrap_or_default().replace("''", "'");
    formula.contains(name) || formula.contains('[')
}

/// Goes through a sheet from the top.
struct Editor<'a, 'b> {
    /// Those that have yet to be put in.
    fills: BTreeMap<Place, Fill>,
    /// Per column, the style of a new cell.
    usual: BTreeMap<u32, u32>,
    /// The cells that fills copy, among others.
    known: BTreeMap<Place, Element<'a>>,
    tints: &'a mut Tints<'b>,
    /// The text of each formula that several cells share, and whether the first of them has gone.
    shared: BTreeMap<u32, (String, bool)>,
}

impl Editor<'_, '_> {
    /// The new contents of a row.
    fn row(
        &mut self,
        number: u32,
        row: &Element,
        is_stale: impl Fn(Place, &str) -> bool,
    ) -> Outcome<String> {
        let (mut changes, mut end) = (Vec::new(), &row.inner[..0]);
        for (column, cell) in cells(row)? {
            let place = (number, column);
            changes.push((&cell.whole[..0], self.new_cells(row.prefix(), place)));
            changes.extend(
                self.cell(place, &cell, &is_stale)?
                    .map(|new| (cell.whole, new)),
            );
            end = &cell.whole[cell.whole.len()..];
        }
        changes.push((end, self.new_cells(row.prefix(), (number, u32::MAX))));
        Ok(replaced(row.inner, &changes))
    }

    /// What takes the place of a cell, if anything does.
    fn cell(
        &mut self,
        place: Place,
        cell: &Element,
        is_stale: impl Fn(Place, &str) -> bool,
    ) -> Outcome<Option<String>> {
        let fill = self.fills.remove(&place);
        let formula = may_have_formula(cell.inner).then(|| element(cell.inner, "f"));
        let formula = formula.transpose()?.flatten();
        let own = formula.as_ref().map_or("", |formula| formula.inner);
        let group = formula.as_ref().and_then(|formula| formula.number("si"));
        let (text, is_orphan) = match group {
            Some(group) => self
                .shared
                .entry(group)
                .or_insert_with(|| (own.into(), fill.is_some()))
                .clone(),
            None => (own.into(), false),
        };
        let (x, unvalued) = (cell.prefix(), [("t", ""), ("vm", "")]);
        Ok(match (fill, formula) {
            (Some(fill), _) => Some(self.new_cell(x, place, cell.number("s"), fill)),
            // Only a formula that refers to nothing is ever replaced, so its text suits any cell.
            (_, Some(formula)) if is_orphan => Some(cell.with(
                &[],
                &replaced(
                    cell.inner,
                    &[(formula.whole, format!("<{x}f>{text}</{x}f>"))],
                ),
            )),
            (_, Some(formula)) if is_stale(place, &text) => {
                Some(cell.with(&unvalued, formula.whole))
            }
            _ => None,
        })
    }

    /// Cells for all the fills before `end`.
    fn new_cells(&mut self, x: &str, end: Place) -> String {
        let mut text = String::new();
        while let Some(first) = self.fills.first_entry().filter(|first| *first.key() < end) {
            let (place, fill) = first.remove_entry();
            text += &self.new_cell(x, place, None, fill);
        }
        text
    }

    fn new_cell(&mut self, x: &str, place: Place, mut style: Option<u32>, fill: Fill) -> String {
        let (mut kind, mut value) = (String::new(), String::new());
        match fill {
            Fill::Number(number) => {
                push_number(&mut value, number, '.');
                value = format!("<{x}v>{value}</{x}v>");
            }
            Fill::Text(text) => {
                kind = " t=\"inlineStr\"".into();
                value = format!(
                    "<{x}is><{x}t xml:space=\"preserve\">{}</{x}t></{x}is>",
                    escape(text)
                );
            }
            Fill::Like(row) => {
                let source = &self.known[&(row as u32, place.1)];
                let parts = elements(source.inner, &["v", "is"]).unwrap_or_default();
                value.extend(parts.iter().map(|part| part.whole));
                match source.get("t").filter(|kind| kind != "n") {
                    Some(own) => kind = format!(" t=\"{}\"", escape(own)),
                    // Only its format makes a code or a date of a number.
                    None => style = source.number("s").or(style),
                }
            }
        }
        let style = style.or(self.usual.get(&place.1).copied()).unwrap_or(0);
        let (place, style) = (spell(place), self.tints.of(style));
        format!("<{x}c r=\"{place}\" s=\"{style}\"{kind}>{value}</{x}c>")
    }
}

/// Tinted copies of a workbook's styles.
struct Tints<'a> {
    /// The list of backgrounds and that of styles, each with its items. Empty if they are unusual.
    lists: Vec<(Element<'a>, Vec<Element<'a>>)>,
    /// The styles that have been copied, in order.
    copied: Vec<u32>,
}

impl<'a> Tints<'a> {
    fn new(styles: &'a str) -> Outcome<Self> {
        let mut lists = Vec::new();
        // The first two backgrounds are Excel's own, whatever the file says.
        for (list, item, least) in [("fills", "fill", 2), ("cellXfs", "xf", 1)] {
            if let Some(list) = element(styles, list)? {
                let items = elements(list.inner, &[item])?;
                let is_usual = items.len() >= least && !list.inner.contains("AlternateContent");
                lists.extend(is_usual.then_some((list, items)));
            }
        }
        let copied = Vec::new();
        Ok(Self { lists, copied })
    }

    fn of(&mut self, style: u32) -> usize {
        match &self.lists[..] {
            [_, (_, styles)] if (style as usize) < styles.len() => {
                if !self.copied.contains(&style) {
                    self.copied.push(style);
                }
                styles.len()
                    + self
                        .copied
                        .iter()
                        .take_while(|&&other| other != style)
                        .count()
            }
            _ => style as usize,
        }
    }

    /// The XML of the `styles` with the copies, if there are any.
    fn styles(&self, styles: &str, tint: u32) -> Option<String> {
        let [(fills, backgrounds), (list, looks)] = &self.lists[..] else {
            return None;
        };
        let (x, id) = (fills.prefix(), backgrounds.len().to_string());
        let background = format!(
            "<{x}fill><{x}patternFill patternType=\"solid\"><{x}fgColor rgb=\"FF{tint:06X}\"/></{x}patternFill></{x}fill>"
        );
        let copies = self.copied.iter().map(|&style| &looks[style as usize]);
        let copies =
            copies.map(|look| look.with(&[("fillId", &id), ("applyFill", "1")], look.inner));
        let additions = [
            (fills, backgrounds.len() + 1, background),
            (list, looks.len() + self.copied.len(), copies.collect()),
        ];
        let mut changes = additions.map(|(list, count, more)| {
            (
                list.whole,
                list.with(
                    &[("count", &count.to_string())],
                    &(list.inner.to_owned() + &more),
                ),
            )
        });
        changes.sort_by_key(|change| change.0.as_ptr());
        Some(replaced(styles, &changes))
    }
}

/// The XML of a workbook that asks for its formulas to be worked out on opening.
fn recalculated(book: &str) -> Outcome<String> {
    // The schema fixes the order of these.
    let names = [
        "sheets",
        "functionGroups",
        "externalReferences",
        "definedNames",
        "calcPr",
    ];
    let last = elements(book, &names)?
        .pop()
        .ok_or("it is damaged: it lists no sheets")?;
    let new = match last.is("calcPr") {
        true => last.with(&[("fullCalcOnLoad", "1")], last.inner),
        false => format!(
            "{}<{}calcPr fullCalcOnLoad=\"1\"/>",
            last.whole,
            last.prefix()
        ),
    };
    Ok(replaced(book, &[(last.whole, new)]))
}

fn pack(
    archive: &mut Archive,
    changed: &BTreeMap<&str, Option<String>>,
) -> zip::result::ZipResult<Vec<u8>> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for at in 0..archive.len() {
        let part = archive.by_index_raw(at)?;
        let name = part.name()?.into_owned();
        match changed.get(&name[..]) {
            None => writer.raw_copy_file(part)?,
            Some(None) => {}
            Some(Some(text)) => {
                writer.start_file(
                    name,
                    SimpleFileOptions::DEFAULT.compression_method(zip::CompressionMethod::Deflated),
                )?;
                writer.write_all(text.as_bytes())?;
            }
        }
    }
    Ok(writer.finish()?.into_inner())
}
