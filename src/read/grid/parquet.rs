//! Reads a table of records from Parquet, where the types say which columns hold numbers.

use super::table::{Grid, are_distinct};
use crate::error::Result;
use crate::labels::{Content, Roles, RowIds};
use crate::read::columns::find_labels;
use crate::read::number::Numbers;
use crate::read::options::{Dialect, LabelColumns};
use crate::read::parquet::ParquetFile;
use crate::read::source::Source;

pub(super) fn read(
    source: Source,
    dialect: &Dialect,
    labels: &LabelColumns,
) -> Result<(Grid, ParquetFile)> {
    let name = source.name.clone();
    let file = ParquetFile::load(source)?;
    let content = |is_number| {
        if is_number {
            Content::Numbers
        } else {
            Content::Other
        }
    };
    let (names, mut contents): (Vec<_>, Vec<_>) = file
        .columns()
        .map(|(name, is_number)| (name.to_owned(), content(is_number)))
        .unzip();
    let (row_ids, ignored) = find_labels(&names, labels).map_err(|error| error.in_file(&name))?;
    if row_ids == RowIds::Auto
        && contents.first() == Some(&Content::Other)
        && file
            .texts(0)
            .is_ok_and(|ids| ids.iter().all(|id| !id.is_empty()) && are_distinct(ids.iter()))
    {
        contents[0] = Content::Labels;
    }
    let has_unnamed_first = names.first().is_some_and(String::is_empty);
    let Roles { id, modelled, .. } = Roles::choose(&contents, has_unnamed_first, row_ids, &ignored);
    let grid = Grid {
        values: file.numbers(&modelled, &Numbers::without_sample(dialect)?)?,
        row_ids: id
            .map(|position| Ok((position, file.texts(position)?)))
            .transpose()?,
        name,
        names,
        modelled,
        ..Grid::default()
    };
    let rows = grid
        .row_ids
        .as_ref()
        .map(|(_, ids)| ids.len() * grid.modelled.len());
    file.common_length(rows.into_iter().chain([grid.values.len()]))?;
    Ok((grid, file))
}
