//! Reads long tables and targets from Parquet, a batch of rows at a time.

use super::column::Column;
use super::file::ParquetFile;
use crate::error::Result;
use crate::files::read::number::Numbers;
use crate::files::read::options::TableOptions;
use crate::files::read::source::Source;
use crate::files::read::table::{Piece, Table, choose_columns};
use crate::labels::{Heading, TargetColumns, Texts};

pub(crate) fn table(source: Source, options: &TableOptions) -> Result<Table> {
    let file = ParquetFile::open(source)?;
    if options.wide.is_some() {
        return Err(file.error(
            "Parquet is read as a long table only, not with --wide; `matreg fill` takes a wide one",
        ));
    }
    let names = file.names();
    let heading = file.heading(&names, if options.values_optional { 2 } else { 3 });
    let chosen = choose_columns(heading, options).map_err(|error| error.in_file(&file.name))?;
    let is_named =
        !options.columns.is_empty() || heading.find_both(options.pairing.names()).is_some();
    if !is_named && names.len() > heading.margin + 3 && file.fields[chosen.ids[1]].is_float {
        let [a, b, value] = [1, 2, 3].map(|column| heading.margin + column);
        return Err(file.error(format!(
            "this looks like a wide table, which `matreg fill` takes; for a long one pass --columns {a},{b},{value}"
        )));
    }
    let mut table = Table::with_columns(&file.name, &names, &chosen);
    let open = |position| Column::new(&file, position);
    let mut id_columns = [open(chosen.ids[0])?, open(chosen.ids[1])?];
    let mut number_columns: Vec<_> = chosen.numeric().map(open).collect::<Result<_>>()?;
    let spelling = Numbers::without_sample(&options.dialect, &names)
        .map_err(|error| error.in_file(&file.name))?;
    loop {
        // Handles of one file share their position, so its columns are read in turn.
        let ids = [
            id_columns[0].next_ids(&file)?,
            id_columns[1].next_ids(&file)?,
        ];
        let numbers = number_columns
            .iter_mut()
            .map(|column| column.next_numbers(&file, &spelling));
        let mut numbers: Vec<_> = numbers.collect::<Result<_>>()?;
        let length = file.common_length(
            ids.iter()
                .map(Texts::len)
                .chain(numbers.iter().map(Vec::len)),
        )?;
        if length == 0 {
            return Ok(table);
        }
        let noise = chosen.noise.and_then(|_| numbers.pop()).unwrap_or_default();
        let rows = (0..length).flat_map(|row| numbers.iter().map(move |column| column[row]));
        let lines = (1..=length)
            .map(|row| (table.ends[0].len() + row) as u64)
            .collect();
        let look_up = |side: usize| table.ids[side].look_up(&ids[side].iter().collect::<Vec<_>>());
        let ids = rayon::join(|| look_up(0), || look_up(1)).into();
        table.append(&[Piece {
            ids,
            values: rows.collect(),
            noise,
            lines,
        }])?;
    }
}

/// The two ID columns of a targets file.
pub(crate) struct ParquetPairs {
    file: ParquetFile,
    columns: [Column; 2],
}

impl ParquetPairs {
    pub fn new(
        source: Source,
        choose: impl Fn(Heading) -> Result<TargetColumns>,
    ) -> Result<(Self, TargetColumns)> {
        let file = ParquetFile::open(source)?;
        let chosen =
            choose(file.heading(&file.names(), 2)).map_err(|error| error.in_file(&file.name))?;
        let columns = [
            Column::new(&file, chosen.ids[0])?,
            Column::new(&file, chosen.ids[1])?,
        ];
        Ok((Self { file, columns }, chosen))
    }

    pub fn next_block(&mut self) -> Result<Option<[Texts; 2]>> {
        let [first, second] = &mut self.columns;
        let ids = [first.next_ids(&self.file)?, second.next_ids(&self.file)?];
        let length = self.file.common_length(ids.iter().map(Texts::len))?;
        Ok((length > 0).then_some(ids))
    }
}
