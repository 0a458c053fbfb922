//! What the writers write, the readers read back.

use std::path::Path;

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::dialects::random_observations;
use super::{Observation, assert_refused, long, observations, read, targets, wide};
use crate::files::read::{Source, table};
use crate::files::write::{Column, ColumnKind, TableWriter};

/// Writes `records` in two windows, and gives the bytes of the file.
fn write(path: &Path, records: &[Observation]) -> Vec<u8> {
    let header = [
        ("row", ColumnKind::Text),
        ("column", ColumnKind::Text),
        ("value", ColumnKind::Number),
    ];
    let header = header.map(|(name, kind)| (name.to_owned(), kind));
    let mut writer = TableWriter::create(Some(path), &header, false).unwrap();
    for window in records.chunks(records.len().div_ceil(2)) {
        let rows = Vec::from_iter(window.iter().map(|record| record.0.as_str()));
        let columns = Vec::from_iter(window.iter().map(|record| record.1.as_str()));
        let values = Vec::from_iter(window.iter().map(|record| record.2.unwrap_or(f64::NAN)));
        let index = &Vec::from_iter(0..window.len() as u32);
        let text = |labels| Column::Text { labels, index };
        writer
            .write(&[text(&rows), text(&columns), Column::Number(&values)])
            .unwrap();
    }
    writer.finish().unwrap();
    std::fs::read(path).unwrap()
}

#[test]
fn tables_come_back_from_files_and_from_streams() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..50 {
        let mut expected = random_observations(&mut StdRng::seed_from_u64(seed));
        if seed == 0 {
            // More rows than a batch holds.
            expected = expected.into_iter().cycle().take(70_000).collect();
        }
        let pairs = Vec::from_iter(expected.iter().cloned().map(|(a, b, _)| [a, b]));
        for name in ["t.parquet", "t.csv", "t.csv.gz"] {
            let path = folder.path().join(name);
            let bytes = write(&path, &expected);
            let found = table(Source::open(&path).unwrap(), &long()).unwrap();
            assert!(observations(&found) == expected, "seed {seed}, {name}");
            assert!(observations(&read(&bytes, &long()).unwrap()) == expected);
            assert!(targets(&bytes, &found, 1000).unwrap() == pairs);
        }
    }
}

#[test]
fn faults_name_the_row_and_the_cause() {
    let folder = tempfile::tempdir().unwrap();
    let file = |id: &str, value| {
        let records = [("a", 1.0), (id, value)].map(|(id, v)| (id.into(), "x".into(), Some(v)));
        write(&folder.path().join("t.parquet"), &records)
    };
    assert_refused(
        read(file("b", f64::INFINITY), &long()),
        "in.csv, row 2",
        "infinite",
    );
    assert_refused(
        read(file("", 2.0), &long()),
        "in.csv, row 2",
        "the ID is missing",
    );
    let sound = file("b", 2.0);
    assert_refused(read(&sound, &wide()), "in.csv", "long table only");
    for length in 5..sound.len() {
        assert_refused(read(&sound[..length], &long()), "in.csv", "cannot read it");
    }
}
