//! Reads the lines of a table of records, and keeps them.

use rayon::prelude::*;

use super::commas;
use super::heading::has_header;
use super::levels::{Category, Tally, categories};
use super::splice::{BLOCKS_AT_ONCE, KeptLines};
use super::table::{Grid, are_distinct, require_for_cells};
use crate::error::{Error, Result};
use crate::files::read::columns::{Columnar, Declared, mostly_words};
use crate::files::read::lines::Lines;
use crate::files::read::market;
use crate::files::read::number::{Fault, Numbers};
use crate::files::read::options::{Dialect, LabelColumns};
use crate::files::read::sample::{Form, Sample};
use crate::files::read::subheaders::Leniency;
use crate::files::read::text::{Block, Text, parse_in_parallel};
use crate::labels::{
    Census, Content, Finding, Habit, RowIds, Texts, as_category, as_selection, column_name,
    is_list, names_rows,
};

/// All that is needed to parse any block.
struct Parser {
    columnar: Columnar,
    numbers: Numbers,
    has_unnamed_first: bool,
    /// The column that may name the rows.
    id: Option<usize>,
    /// The columns that may be modelled.
    candidates: Vec<usize>,
}

/// The rows of one block.
struct Piece {
    block: Block,
    /// Of the candidates, row by row; NaN for whatever is no number.
    values: Vec<f64>,
    census: Vec<Census>,
    /// Per candidate, the line of the first cell that could not be read, and the cause.
    faults: Vec<Option<(u64, String)>>,
    ids: Texts,
    /// A row that is not blank has no ID.
    lacks_id: bool,
    lines: Lines,
}

pub(super) fn read(
    mut text: Text,
    dialect: &Dialect,
    labels: &LabelColumns,
) -> Result<(Grid, KeptLines)> {
    let mut grid = Grid {
        name: text.head().file.to_string(),
        ..Grid::default()
    };
    if market::has_banner(text.head()) {
        let cause =
            "expected a table, found Matrix Market; `matreg impute --model factors` reads that";
        return Err(Error::input(cause).in_file(grid.name));
    }
    let sample = Sample::of(&text, dialect, Form::Wide)?;
    let sample =
        sample.ok_or_else(|| Error::input("there are no rows in it").in_file(&grid.name))?;
    let parser = Parser::detect(sample, dialect, labels, &mut grid.warnings)?;
    let mut pieces = Vec::new();
    parse_in_parallel(
        || parser.columnar.shape.next_block(&mut text),
        &mut pieces,
        |_, block| parser.parse(block),
        |pieces, mut more| {
            pieces.append(&mut more);
            Ok(())
        },
    )?;
    (parser.columnar.shape).finish(&text, &mut grid.notes, &mut grid.warnings)?;
    let categories = parser.assign_roles(&mut pieces, &mut grid)?;
    let cells = pieces.iter().map(|piece| piece.ids.len()).sum::<usize>() * grid.modelled.len();
    require_for_cells(cells).map_err(|error| error.in_file(&grid.name))?;
    let blocks = parser.gather(pieces, &mut grid);
    let Parser {
        columnar, numbers, ..
    } = parser;
    (grid.names, grid.kinds) = (columnar.names, columnar.declared.kinds);
    (grid.ignored, grid.marks) = (columnar.declared.ignored, numbers.marks.clone());
    grid.take_categories(categories);
    let kept = KeptLines {
        blocks,
        shape: columnar.shape,
        short_header: columnar.short_header,
        numbers,
        style: text.into_style(),
    };
    Ok((grid, kept))
}

impl Parser {
    fn detect(
        mut sample: Sample,
        dialect: &Dialect,
        labels: &LabelColumns,
        guesses: &mut Vec<String>,
    ) -> Result<Self> {
        let mut wanted = labels
            .ignore
            .iter()
            .chain(labels.id.iter().filter(|id| *id != "none"));
        let has_header = match dialect.header {
            Some(given) => given,
            None if wanted.any(|name| name.parse::<u16>().is_err()) => true,
            None if labels.known.iter().any(|own| own.0.parse::<u16>().is_err()) => true,
            None => has_header(&sample, guesses)?,
        };
        let mut columnar = Columnar::new(&mut sample, has_header, labels, Leniency::Kept, guesses)?;
        let has_unnamed_first = has_header && columnar.names.first().is_some_and(String::is_empty);
        let margin = columnar.shape.margin;
        let is_text = |column: usize| {
            columnar.declared.categories.contains(&column)
                || mostly_words(
                    sample
                        .data(has_header)
                        .map(|record| record.get(margin + column)),
                )
        };
        let (id, is_certain) = match columnar.declared.row_ids {
            RowIds::Auto => (Some(0), has_unnamed_first),
            RowIds::Numbers => (None, false),
            RowIds::Column(column) => (Some(column), true),
        };
        let is_candidate = |column: &usize| {
            !(columnar.declared.ignored.contains(column) || is_certain && id == Some(*column))
        };
        let candidates = Vec::from_iter((0..columnar.names.len()).filter(is_candidate));
        let numeric = Vec::from_iter(
            candidates
                .iter()
                .filter(|&&column| !is_text(column))
                .map(|column| margin + column),
        );
        columnar.shape.takes_bare_ids = numeric.first() != Some(&margin);
        columnar.shape.takes_empty_lines = true;
        let cells = sample.cells(has_header, numeric.iter().copied());
        let mut numbers = commas::numbers(&sample, &columnar.names, cells, guesses)?;
        numbers.takes_limits = true;
        Ok(Self {
            columnar,
            numbers,
            has_unnamed_first,
            id,
            candidates,
        })
    }

    fn parse(&self, block: Block) -> Result<Piece> {
        let shape = &self.columnar.shape;
        let most_rows = memchr::memchr_iter(b'\n', block.text.as_bytes()).count();
        // No cell is shorter than its separator, unless its line ends early.
        let mut values =
            Vec::with_capacity(block.text.len().min(most_rows * self.candidates.len()));
        let mut census = vec![Census::default(); self.candidates.len()];
        let mut faults = vec![None; self.candidates.len()];
        let (mut ids, mut lacks_id, mut lines) = (Texts::default(), false, Lines::default());
        shape.for_each_record(&block, |record| {
            for ((&column, census), first) in
                self.candidates.iter().zip(&mut census).zip(&mut faults)
            {
                let cell = record.get(shape.margin + column);
                let read = self.numbers.read(cell, column);
                match read {
                    Ok(value) => census.count_value(cell, value),
                    Err(fault) if fault == Fault::Word || is_list(cell) => census.count_word(cell),
                    Err(_) => census.numbers += 1,
                }
                if let (Err(fault), None) = (read, &first) {
                    *first = Some((record.line, fault.describe(cell) + &shape.advice(record)));
                }
                values.push(read.unwrap_or(f64::NAN));
            }
            let id = self.id.map_or("", |id| record.get(shape.margin + id));
            lacks_id |= id.is_empty() && record.used() > 0;
            ids.push(id);
            lines.push(record.line);
            Ok(())
        })?;
        Ok(Piece {
            block,
            values,
            census,
            faults,
            ids,
            lacks_id,
            lines,
        })
    }

    /// Decides by all rows which columns are modelled, and which names the rows.
    fn assign_roles(&self, pieces: &mut [Piece], grid: &mut Grid) -> Result<Vec<Category>> {
        let declared = &self.columnar.declared;
        let Declared {
            row_ids,
            ignored,
            numeric,
            ..
        } = declared;
        let names = self.columnar.names();
        let mut census = vec![Census::default(); self.candidates.len()];
        for piece in pieces.iter_mut() {
            census
                .iter_mut()
                .zip(piece.census.drain(..))
                .for_each(|(sum, more)| sum.add(more));
        }
        let (mut contents, mut faults, mut doubts) =
            (vec![Content::Other; names.len()], Vec::new(), Vec::new());
        let (mut tallies, mut habit) = (Vec::new(), Habit::default());
        let rows = pieces.iter().map(|piece| piece.ids.len()).sum();
        for (at, (&column, census)) in self.candidates.iter().zip(&census).enumerate() {
            let is_certain = declared.categories.contains(&column);
            let finding = match numeric.contains(&column) {
                true => Finding::Numbers,
                false if is_certain => Finding::Words(None),
                false => census.finding(names[column], || as_selection(&names, column)),
            };
            match (
                finding,
                pieces.iter().find_map(|piece| piece.faults[at].as_ref()),
            ) {
                (Finding::Words(doubt) | Finding::Codes(doubt), _) => {
                    doubts.extend(doubt.map(|doubt| (column, doubt)));
                    if is_certain || census.may_have_levels() {
                        tallies.push(Tally::new(column, rows, is_certain));
                    }
                }
                (Finding::Lists(doubt), _) => {
                    doubts.push((
                        column,
                        doubt + "; if these are decimal commas, pass --decimal ,",
                    ));
                }
                (_, Some((line, cause))) => {
                    faults.push((*line, column, cause, census.has_fraction))
                }
                (_, None) => {
                    contents[column] = Content::Numbers;
                    if census.numbers > 0 {
                        habit.among_numbers.extend(census.gaps.iter().cloned());
                    }
                }
            }
        }
        if let Some((line, column, cause, has_fraction)) = faults.into_iter().min() {
            let (name, argument) = (column_name(&names, column), as_selection(&names, column));
            let mut cause =
                format!("in column {name}, {cause}; --ignore {argument} passes the column through");
            if !has_fraction {
                cause += &format!(", and --kind {argument}=category takes its cells for levels");
            }
            return Err(Error::input(cause).at_line(&grid.name, line));
        }
        let ids = || pieces.iter().flat_map(|piece| piece.ids.iter());
        let is_text = *row_ids == RowIds::Auto
            && contents.first() == Some(&Content::Other)
            && !ignored.contains(&0)
            && !declared.categories.contains(&0);
        let is_ignored_text =
            *row_ids == RowIds::Auto && ignored.contains(&0) && mostly_words(ids());
        if (is_text || is_ignored_text)
            && !pieces.iter().any(|piece| piece.lacks_id)
            && are_distinct(ids().filter(|id| !id.is_empty()))
        {
            contents[0] = Content::Labels;
        }
        // A column of names is not worth a count.
        tallies.retain(|tally| contents[tally.position] != Content::Labels);
        self.count_texts(pieces, &mut tallies)?;
        let categories = categories(tallies, &habit, &self.numbers.marks);
        for category in &categories {
            contents[category.position] = Content::Category;
        }
        let mut keys = Vec::new();
        for column in (0..names.len()).filter(|&at| declared.may_be_id(at, names[at])) {
            keys.extend(self.keys(pieces, column)?.map(|ids| (column, ids)));
        }
        let numbered = Vec::from_iter(keys.iter().map(|key| key.0));
        let roles = declared.roles(contents, self.has_unnamed_first, &numbered);
        for (column, doubt) in doubts.into_iter().filter(|doubt| Some(doubt.0) != roles.id) {
            let doubt = match roles.modelled.contains(&column) {
                true => as_category(&doubt),
                false => doubt,
            };
            let name = column_name(&names, column);
            grid.warnings.push(format!("column {name} {doubt}"));
        }
        let key = keys.into_iter().find(|key| Some(key.0) == roles.id);
        grid.row_ids = key.or_else(|| Some((roles.id?, ids().collect())));
        grid.modelled = roles.modelled;
        Ok(categories)
    }

    /// Goes through the rows again for the texts of some columns, and drops those with too many.
    fn count_texts(&self, pieces: &[Piece], tallies: &mut Vec<Tally>) -> Result<()> {
        let shape = &self.columnar.shape;
        for pieces in pieces.chunks(BLOCKS_AT_ONCE) {
            if tallies.is_empty() {
                break;
            }
            let split = |piece: &Piece| {
                let mut columns = vec![(Texts::default(), Vec::new()); tallies.len()];
                shape.for_each_record(&piece.block, |record| {
                    for ((texts, quoted), tally) in columns.iter_mut().zip(&*tallies) {
                        texts.push(record.get(shape.margin + tally.position));
                        quoted.push(record.is_quoted(shape.margin + tally.position));
                    }
                    Ok(())
                })?;
                Ok(columns)
            };
            let blocks: Vec<_> = pieces.par_iter().map(split).collect::<Result<_>>()?;
            tallies.par_iter_mut().enumerate().for_each(|(at, tally)| {
                for (texts, quoted) in blocks.iter().map(|block| &block[at]) {
                    tally.add(texts, |row| quoted[row]);
                }
            });
            tallies.retain(Tally::may_be_category);
        }
        Ok(())
    }

    /// The cells of `column`, if each row that is not blank has a whole number of its own there.
    fn keys(&self, pieces: &[Piece], column: usize) -> Result<Option<Texts>> {
        let (shape, mut ids, mut lacks_id) = (&self.columnar.shape, Texts::default(), false);
        for piece in pieces {
            shape.for_each_record(&piece.block, |record| {
                let id = record.get(shape.margin + column);
                lacks_id |=
                    record.used() > 0 && !self.numbers.read(id, column).is_ok_and(f64::is_finite);
                ids.push(id);
                Ok(())
            })?;
            if lacks_id {
                return Ok(None);
            }
        }
        Ok(names_rows(ids.iter().filter(|id| !id.is_empty())).then_some(ids))
    }

    /// Moves the modelled columns into `grid`, and gives each block with the rows that it holds.
    fn gather(&self, pieces: Vec<Piece>, grid: &mut Grid) -> Vec<(Block, std::ops::Range<usize>)> {
        let kept = grid
            .modelled
            .iter()
            .filter_map(|column| self.candidates.binary_search(column).ok());
        let kept = Vec::from_iter(kept);
        let rows: usize = pieces.iter().map(|piece| piece.ids.len()).sum();
        // Its pages are not taken until they are written, while those of the pieces are given back.
        grid.values = vec![0.0; rows * kept.len()];
        let (lines, mut first) = (grid.lines.insert(Lines::default()), 0);
        let mut rest = &mut grid.values[..];
        let place = |piece: Piece| {
            let rows = first..first + piece.ids.len();
            lines.append(&piece.lines);
            first = rows.end;
            let room = rest.split_off_mut(..rows.len() * kept.len());
            (piece, rows, room.unwrap_or_default())
        };
        let take = |(piece, rows, room): (Piece, _, &mut [f64])| {
            let given = piece.values.chunks(self.candidates.len().max(1));
            for (row, given) in room.chunks_mut(kept.len().max(1)).zip(given) {
                (row.iter_mut().zip(&kept)).for_each(|(value, &at)| *value = given[at]);
            }
            (piece.block, rows)
        };
        let placed = Vec::from_iter(pieces.into_iter().map(place));
        placed.into_par_iter().map(take).collect()
    }
}
