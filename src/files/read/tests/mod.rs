//! Tests of whole files. Blocks are tiny here, so that records straddle their ends.

mod dialects;
mod faults;
mod market;
#[cfg(feature = "parquet")]
mod parquet;
mod samples;
mod style;

use super::{Dialect, KnownIds, LabelColumns, PairReader, Source, Table, TableOptions, table};
use crate::error::{ErrorKind, Result};
use crate::labels::Pairing;
use crate::{Spelling, respell};

/// Two IDs, and a value unless it is missing.
type Observation = (String, String, Option<f64>);

fn long() -> TableOptions {
    TableOptions::default()
}

fn wide() -> TableOptions {
    TableOptions {
        wide: Some(LabelColumns::default()),
        ..long()
    }
}

fn read(bytes: impl AsRef<[u8]>, options: &TableOptions) -> Result<Table> {
    table(Source::from_bytes("in.csv", bytes.as_ref())?, options)
}

fn observations(table: &Table) -> Vec<Observation> {
    let id = |side: usize, i: usize| table.ids[side].get(table.ends[side][i]).to_owned();
    let values = table.values.iter().enumerate();
    values
        .map(|(i, &value)| (id(0, i), id(1, i), (!value.is_nan()).then_some(value)))
        .collect()
}

fn targets(bytes: &[u8], table: &Table, at_most: usize) -> Result<Vec<[String; 2]>> {
    let source = Source::from_bytes("in.csv", bytes)?;
    let observed = KnownIds {
        id_names: &table.id_names,
        ids: table.ids.each_ref(),
    };
    let mut reader = PairReader::open(source, &Dialect::default(), Pairing::Cell, observed)?;
    let mut pairs = Vec::new();
    while let Some(window) = reader.next_window(at_most)? {
        assert!(window.ends[0].len() <= at_most);
        let id = |side: usize, i: usize| window.ids[side].get(window.ends[side][i]).to_owned();
        pairs.extend((0..window.ends[0].len()).map(|i| [id(0, i), id(1, i)]));
    }
    Ok(pairs)
}

/// Checks for an input error that starts with `place` and mentions `cause`.
#[track_caller]
fn assert_refused<T>(outcome: Result<T>, place: &str, cause: &str) {
    let Err(error) = outcome else {
        panic!("accepted, instead of {place}: {cause}");
    };
    let message = respell(&error.to_string(), Spelling::Flag);
    assert_eq!(error.kind(), ErrorKind::Input, "{message}");
    assert!(
        message.starts_with(&format!("{place}: ")) && message.contains(cause),
        "{message}, instead of {place}: {cause}"
    );
}
