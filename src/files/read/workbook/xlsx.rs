//! The parts of an xlsx file, and what the workbook library does not tell of them.

use std::collections::BTreeMap;

use super::area::{Area, Place};
use super::xml::{Archive, Element, Outcome, element, elements, part};

pub const CONTENT_TYPES: &str = "[Content_Types].xml";

/// The names of the parts that matter.
pub struct Parts {
    pub book: String,
    /// The part that says where the others are.
    pub links: String,
    pub styles: Option<String>,
    /// The order in which formulas were last worked out.
    pub chain: Option<String>,
    /// Each worksheet's name, and its part.
    pub sheets: Vec<(String, String)>,
}

/// What a part links to: the ID, the kind, and the name of the part.
fn links(archive: &mut Archive, name: &str, folder: &str) -> Outcome<Vec<[String; 3]>> {
    let link = |link: &Element| {
        let (kind, target) = (link.get("Type")?, link.get("Target")?);
        let part = (target.strip_prefix('/')).map_or(format!("{folder}{target}"), str::to_owned);
        Some([link.get("Id")?, kind.rsplit('/').next()?.to_owned(), part])
    };
    let text = part(archive, name)?;
    Ok(elements(&text, &["Relationship"])?
        .iter()
        .filter_map(link)
        .collect())
}

impl Parts {
    pub fn find(archive: &mut Archive) -> Outcome<Self> {
        let of_kind = |links: &[[String; 3]], kind: &str| {
            Some(links.iter().find(|link| link[1] == kind)?[2].clone())
        };
        let book = of_kind(&links(archive, "_rels/.rels", "")?, "officeDocument");
        let book = book.ok_or("it is damaged: it names no workbook")?;
        let (folder, file) = book.split_at(book.rfind('/').map_or(0, |slash| slash + 1));
        let name = format!("{folder}_rels/{file}.rels");
        let found = links(archive, &name, folder)?;
        let sheet = |sheet: &Element| {
            let id = sheet.get("id")?;
            let link = found
                .iter()
                .find(|link| link[0] == id && link[1] == "worksheet")?;
            Some((sheet.get("name")?, link[2].clone()))
        };
        Ok(Self {
            sheets: elements(&part(archive, &book)?, &["sheet"])?
                .iter()
                .filter_map(sheet)
                .collect(),
            styles: of_kind(&found, "styles"),
            chain: of_kind(&found, "calcChain"),
            links: name,
            book,
        })
    }

    pub fn of_sheet(&self, name: &str) -> Outcome<&str> {
        let found = self.sheets.iter().find(|sheet| sheet.0 == name);
        Ok(&found.ok_or("it is damaged: a sheet has no part")?.1)
    }
}

/// The rows of a worksheet with their numbers from 0, which they need not state.
pub fn rows(sheet: &str) -> Outcome<Vec<(u32, Element<'_>)>> {
    let stated = |row: &Element| row.number("r")?.checked_sub(1);
    let mut rows = elements(
        sheet,
        &[
            "row",
            "drawing",
            "legacyDrawing",
            "controls",
            "oleObjects",
            "AlternateContent",
            "extLst",
        ],
    )?;
    // What follows the cells has rows of another kind.
    rows.retain(|row| row.is("row"));
    Ok(numbered(rows, stated))
}

/// The same for the cells of a row.
pub fn cells<'a>(row: &Element<'a>) -> Outcome<Vec<(u32, Element<'a>)>> {
    let stated = |cell: &Element| Some(Area::parse(&cell.get("r")?)?.0.1);
    Ok(numbered(elements(row.inner, &["c"])?, stated))
}

fn numbered<'a>(
    elements: Vec<Element<'a>>,
    stated: fn(&Element) -> Option<u32>,
) -> Vec<(u32, Element<'a>)> {
    let mut next = 0;
    let number = |element| {
        let number = stated(&element).unwrap_or(next);
        next = number.saturating_add(1);
        (number, element)
    };
    elements.into_iter().map(number).collect()
}

/// Whether a formula may be in this XML. It is far quicker than looking.
pub fn may_have_formula(xml: &str) -> bool {
    ["<f>", "<f ", ":f>", ":f "]
        .iter()
        .any(|tag| xml.contains(tag))
}

/// What the XML of a sheet shows.
#[derive(Default)]
pub struct Details {
    pub may_have_formulas: bool,
    /// The workbook asks for its formulas to be worked out on opening.
    pub is_uncalculated: bool,
    pub has_hidden: bool,
    pub merged: Vec<Area>,
    /// The cells whose format adds zeros in front, as for a postcode, with the width that it gives.
    pub padded: Vec<(Place, usize)>,
    /// It is neither a template nor has macros, so a copy may be called `.xlsx`.
    pub is_plain: bool,
}

impl Details {
    pub fn of(archive: &mut Archive, name: &str) -> Outcome<Self> {
        let parts = Parts::find(archive)?;
        let (sheet, book) = (
            part(archive, parts.of_sheet(name)?)?,
            part(archive, &parts.book)?,
        );
        let styles = parts.styles.map(|styles| part(archive, &styles));
        let widths = padding_styles(&styles.transpose()?.unwrap_or_default())?;
        let mut details = Self {
            may_have_formulas: may_have_formula(&sheet),
            is_uncalculated: book.contains("fullCalcOnLoad="),
            has_hidden: sheet.contains(" hidden=\"1\"") || sheet.contains(" hidden=\"true\""),
            is_plain: part(archive, CONTENT_TYPES)
                .is_ok_and(|types| types.contains("spreadsheetml.sheet.main")),
            ..Self::default()
        };
        if sheet.contains("mergeCell") {
            let areas = elements(&sheet, &["mergeCell"])?.into_iter();
            details
                .merged
                .extend(areas.filter_map(|area| Area::parse(&area.get("ref")?)));
        }
        if !widths.is_empty() {
            for (number, row) in rows(&sheet)? {
                let padded = |(column, cell): (u32, Element)| {
                    Some(((number, column), *widths.get(&cell.number("s")?)?))
                };
                details
                    .padded
                    .extend(cells(&row)?.into_iter().filter_map(padded));
            }
        }
        Ok(details)
    }
}

/// The styles whose format is such as `00000`, with its width.
fn padding_styles(styles: &str) -> Outcome<BTreeMap<u32, usize>> {
    let width = |format: &Element| {
        let code = format.get("formatCode")?;
        let is_padding = code.len() > 1 && code.bytes().all(|byte| byte == b'0');
        is_padding.then_some((format.number("numFmtId")?, code.len()))
    };
    let widths = BTreeMap::from_iter(elements(styles, &["numFmt"])?.iter().filter_map(width));
    let looks = element(styles, "cellXfs")?.map_or("", |list| list.inner);
    let padding =
        |(style, look): (u32, Element)| Some((style, *widths.get(&look.number("numFmtId")?)?));
    Ok((0..)
        .zip(elements(looks, &["xf"])?)
        .filter_map(padding)
        .collect())
}
