//! A random table in a random dialect reads as it was meant, with no options.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::style::{Cell, Style, pick};
use super::{Observation, long, observations, read, targets, wide};
use crate::labels::NoiseColumn;

const SEEDS: u64 = 2000;
const AWKWARD_IDS: [&str; 14] = [
    "NA",
    "007",
    "7",
    "São Paulo",
    "Müller",
    "Doe, J.",
    "5\" nail",
    "a;b",
    "#1",
    "=1+1",
    "two\nlines",
    "10:30",
    "x",
    "null",
];

/// Distinct IDs of one kind.
pub(super) fn random_ids(rng: &mut StdRng, count: usize) -> Vec<String> {
    let (kind, start) = (
        rng.random_range(0..4),
        rng.random_range(0..AWKWARD_IDS.len()),
    );
    let id = |n: usize| match kind {
        0 => (start + n).to_string(),
        1 => format!("item{n}"),
        2 => format!("2024-01-{:02}", n + 1),
        _ => AWKWARD_IDS[(start + n) % AWKWARD_IDS.len()].to_owned(),
    };
    (0..count).map(id).collect()
}

/// The first value shows the decimal mark, without which `1,234` has two readings.
fn random_value(rng: &mut StdRng, is_first: bool) -> Option<f64> {
    let whole = f64::from(rng.random_range(-2_000_000..2_000_000));
    match rng.random_range(0..8) {
        _ if is_first => Some(whole + 0.5),
        0 => None,
        1 => Some(0.0),
        2 => Some(rng.random()),
        _ => Some(whole / pick(rng, &[1.0, 100.0, 1000.0, 100_000.0])),
    }
}

/// The first row ID recurs, as in any long table that ties two cells together.
pub(super) fn random_observations(rng: &mut StdRng) -> Vec<Observation> {
    let ids = [(); 2].map(|()| random_ids(rng, 6));
    let count = pick(rng, &[3, 5, 12, 60]);
    let observation = |n| {
        let row = if n < 2 { 0 } else { rng.random_range(0..6) };
        let column = rng.random_range(0..6);
        (
            ids[0][row].clone(),
            ids[1][column].clone(),
            random_value(rng, n == 0),
        )
    };
    (0..count).map(observation).collect()
}

fn random_header(rng: &mut StdRng, width: usize) -> Option<Vec<Cell>> {
    let names = pick(
        rng,
        &[
            ["row", "column", "value", "sd"],
            ["User", "Item", "Rating", "SD"],
        ],
    );
    let case = pick(rng, &[str::to_owned, str::to_uppercase]);
    let cells = names[..width].iter().map(|name| Cell::Text(case(name)));
    (width > 3 || rng.random_bool(0.7)).then(|| cells.collect())
}

#[test]
fn long_tables_keep_their_ids_values_noise_and_lines() {
    for seed in 0..SEEDS {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (expected, width) = (random_observations(rng), pick(rng, &[3, 3, 4]));
        let noise = Vec::from_iter((1..=expected.len()).map(|n| n as f64 / 8.0));
        let mut records = Vec::from_iter(random_header(rng, width));
        let above = records.len();
        for ((row, column, value), &sd) in expected.iter().cloned().zip(&noise) {
            let cells = [
                Cell::Text(row),
                Cell::Text(column),
                Cell::Value(value),
                Cell::Value(Some(sd)),
            ];
            records.push(cells[..width].to_vec());
        }
        let style = Style::random(rng, above > 0);
        let file = style.write(rng, &records);
        let case = format!("seed {seed}, {style:?}\n{}", file.text);
        let table = read(&file.bytes, &long()).unwrap_or_else(|error| panic!("{error}: {case}"));
        assert_eq!(observations(&table), expected, "{case}");
        let lines = Vec::from_iter((0..expected.len()).map(|i| table.lines.of(i)));
        assert_eq!(lines, file.lines[above..], "{case}");
        assert_eq!(
            table.noise.map(|noise| (noise.kind, noise.values)),
            (width > 3).then_some((NoiseColumn::Sd, noise)),
            "{case}"
        );
    }
}

#[test]
fn wide_tables_keep_their_shape_and_cells() {
    for seed in 0..SEEDS {
        let rng = &mut StdRng::seed_from_u64(seed);
        let ids = [2..14, 2..8].map(|range| {
            let count = rng.random_range(range);
            random_ids(rng, count)
        });
        let corner = pick(rng, &["", "name"]).to_owned();
        let mut records = vec![Vec::from_iter(
            [&corner]
                .into_iter()
                .chain(&ids[1])
                .cloned()
                .map(Cell::Text),
        )];
        let mut expected = Vec::new();
        for row in &ids[0] {
            let mut record = vec![Cell::Text(row.clone())];
            for column in &ids[1] {
                let value = random_value(rng, expected.is_empty());
                expected.extend(value.map(|_| (row.clone(), column.clone(), value)));
                record.push(Cell::Value(value));
            }
            records.push(record);
        }
        let style = Style::random(rng, true);
        let file = style.write(rng, &records);
        let case = format!("seed {seed}, {style:?}\n{}", file.text);
        // Such a header could be a row of values, and the reader asks.
        let mut options = wide();
        options.dialect.header = ids[1].iter().any(|id| id == "NA").then_some(true);
        let table = read(&file.bytes, &options).unwrap_or_else(|error| panic!("{error}: {case}"));
        assert_eq!(observations(&table), expected, "{case}");
        assert!(
            (0..2).all(|side| table.ids[side].iter().eq(&ids[side])),
            "{case}"
        );
        assert_eq!(table.id_names[0], corner, "{case}");
    }
}

#[test]
fn targets_keep_their_order_in_windows_of_any_size() {
    for seed in 0..SEEDS {
        let rng = &mut StdRng::seed_from_u64(seed);
        let expected = Vec::from_iter(random_observations(rng).into_iter().map(|(a, b, _)| [a, b]));
        let mut table = crate::files::read::Table::default();
        for (ids, id) in table.ids.iter_mut().zip(&expected[0]) {
            ids.intern(id);
        }
        let mut records = Vec::from_iter(random_header(rng, 2));
        let style = Style::random(rng, !records.is_empty());
        records.extend(
            expected
                .iter()
                .map(|pair| pair.clone().map(Cell::Text).to_vec()),
        );
        let file = style.write(rng, &records);
        let case = format!("seed {seed}, {style:?}\n{}", file.text);
        let found = targets(&file.bytes, &table, pick(rng, &[1, 7, usize::MAX]));
        assert_eq!(
            found.unwrap_or_else(|error| panic!("{error}: {case}")),
            expected,
            "{case}"
        );
    }
}
