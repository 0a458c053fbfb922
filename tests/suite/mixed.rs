//! Categories, whole numbers and angles, on tables whose truth is known.

use matreg::{Backend, FillModel, FillOptions, Filled, Imputer, Kind, RowOrder, Status};
use nalgebra::DMatrix;

use crate::support::assert_close;
use crate::support::tables::{Gappy, gaussian, mean, on};

const CODES: [f64; 3] = [3.0, 8.0, 1.0];

fn with_kinds(kinds: &[(usize, Kind)]) -> FillOptions {
    let mut settings = FillOptions::default();
    settings.kinds = kinds.into();
    settings
}

/// An arm, a whole age that tells nothing, and an outcome near 10, 15 or 20 with an SD of `noise`.
fn arms_with(rows: usize, noise: f64) -> (Gappy, FillOptions) {
    let lots = gaussian(rows, 3, 31);
    let cell = |row, column: usize| {
        let arm = (lots[(row, 0)].abs() * 1e6) as usize % 3;
        let outcome = 10.0 + 5.0 * arm as f64 + noise * lots[(row, 2)];
        [CODES[arm], (50.0 + 10.0 * lots[(row, 1)]).round(), outcome][column]
    };
    let table = Gappy::of(&DMatrix::from_fn(rows, 3, cell), 0.3);
    // No row lacks both its arm and its outcome.
    let table = table.with_gaps(|row, column, is_gap| is_gap && column != 2 * (row % 2));
    (table, with_kinds(&[(0, Kind::Category)]))
}

pub fn arms(rows: usize) -> (Gappy, FillOptions) {
    arms_with(rows, 1.0)
}

/// The share of a column's gaps whose `values` are right.
fn right(table: &Gappy, filled: &Filled, column: u32) -> f64 {
    let gaps = filled
        .cells
        .iter()
        .zip(&filled.values)
        .filter(|gap| gap.0[1] == column);
    let truth = |row: u32| table.truth[row as usize * table.columns + column as usize];
    mean(gaps.map(|(cell, &value)| f64::from(value == truth(cell[0]))))
}

#[test]
fn a_category_is_read_by_default_and_filled_on_request() {
    for rows in [30, 600] {
        let (table, mut settings) = arms(rows);
        let plain = table.fill_with(&settings, &on(Backend::Cpu));
        assert!(plain.cells.iter().all(|cell| cell[1] > 0) && plain.probabilities.is_empty());
        // Without the arm it would be 4.2.
        assert!(table.scored(|_, column, _| column == 2).error(&plain) < 1.6);

        settings.complete = true;
        let whole = table.fill_with(&settings, &on(Backend::Cpu));
        let kinds = Vec::from_iter(whole.fit.columns.iter().map(|column| column.kind));
        assert_eq!(kinds, [Kind::Category, Kind::Whole, Kind::Number]);
        assert!(right(&table, &whole, 0) >= if rows > 100 { 0.95 } else { 0.6 });
        let gaps = || {
            whole
                .cells
                .iter()
                .zip(&whole.estimates.estimate)
                .zip(&whole.values)
        };
        assert!(gaps().all(|((cell, estimate), &value)| match cell[1] {
            0 => CODES.contains(&value),
            1 => value == estimate.round(),
            _ => value == *estimate,
        }));
        let numbers = gaps().filter(|gap| gap.0.0[1] > 0).map(|gap| gap.0.1);
        assert!(numbers.eq(&plain.estimates.estimate));
    }
}

#[test]
fn one_short_column_is_filled_from_its_category() {
    let rows = (0..12).map(|row| {
        [
            f64::from(row % 2),
            f64::from(10 + 5 * (row % 2)) + f64::from(row).sin() / 2.0,
        ]
    });
    let mut given = Vec::from_iter(rows.flatten());
    (given[1], given[3]) = (f64::NAN, f64::NAN);
    let filled = matreg::fill(
        &given,
        2,
        &with_kinds(&[(0, Kind::Category)]),
        &on(Backend::Cpu),
    )
    .unwrap();
    assert_close(filled.values[0], 10.0, 1.0);
    assert_close(filled.values[1], 15.0, 1.0);
}

#[test]
fn probabilities_near_those_of_bayes_rule() {
    const NOISE: f64 = 3.0;
    let (table, mut settings) = arms_with(4000, NOISE);
    settings.probabilities = true;
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    let apart = filled.probabilities.iter().map(|likely| {
        let outcome = table.truth[3 * likely.cell[0] as usize + 2];
        let density =
            |arm: usize| (-((outcome - 10.0 - 5.0 * arm as f64) / NOISE).powi(2) / 2.0).exp();
        let arm = CODES.iter().position(|&code| code == likely.level).unwrap();
        (likely.probability - density(arm) / (0..3).map(density).sum::<f64>()).abs()
    });
    assert!(mean(apart) < 0.05);
    for levels in filled.probabilities.chunk_by(|a, b| a.cell == b.cell) {
        assert!(levels.is_sorted_by(|a, b| a.probability >= b.probability));
        assert_close(
            levels.iter().map(|level| level.probability).sum(),
            0.99,
            0.0101,
        );
    }
    let mut gaps = filled.cells.iter().zip(&filled.values);
    assert!(gaps.all(|(cell, value)| value.is_nan() == (cell[1] == 0)));
}

#[test]
fn levels_that_matter_only_together_are_found() {
    let lots = gaussian(1500, 3, 32);
    let cell = |row, column: usize| {
        let [a, b] = [0, 1].map(|k| lots[(row, k)] > 0.0);
        [
            f64::from(a),
            f64::from(b),
            f64::from(a != b) + 0.1 * lots[(row, 2)],
        ][column]
    };
    let table = Gappy::of(&DMatrix::from_fn(1500, 3, cell), 0.0)
        .with_gaps(|row, column, _| row % 9 == column);
    let mut settings = with_kinds(&[(0, Kind::Category), (1, Kind::Category)]);
    settings.complete = true;
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    assert!(right(&table, &filled, 0) > 0.98);
    assert!(table.scored(|_, column, _| column == 2).error(&filled) < 0.115);
}

#[test]
fn a_column_of_one_level_or_of_thousands_is_filled_with_true_probabilities() {
    let (rows, places, lots) = (8000, gaussian(1000, 3, 33), gaussian(8000, 1, 34));
    let cell = |row: usize, column| match column {
        0 => (row * 7919 % 1000) as f64,
        1 => (lots[row].abs() * 1e6).floor() % 3000.0,
        2 => 5.0,
        _ => places[(row * 7919 % 1000, column - 3)],
    };
    let table = Gappy::of(&DMatrix::from_fn(rows, 6, cell), 0.1)
        .with_gaps(|_, column, is_gap| is_gap && column < 3);
    let mut settings = with_kinds(&[0, 1, 2].map(|column| (column, Kind::Category)));
    (settings.complete, settings.probabilities) = (true, true);
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    for (column, share) in [(0, 1.0), (1, 0.0), (2, 1.0)] {
        let gaps = filled.probabilities.chunk_by(|a, b| a.cell == b.cell);
        let chosen = gaps
            .map(|levels| levels[0])
            .filter(|level| level.cell[1] == column);
        assert_close(right(&table, &filled, column), share, 0.03);
        assert_close(mean(chosen.map(|level| level.probability)), share, 0.03);
    }
}

#[test]
fn an_angle_of_359_lies_beside_one_of_1() {
    let lots = gaussian(600, 2, 35);
    let degrees = |row| (20.0 * lots[(row, 0)] + 3.0 * lots[(row, 1)]).rem_euclid(360.0);
    let cell = |row, column: usize| [lots[(row, 0)], degrees(row)][column];
    let mut table = Gappy::of(&DMatrix::from_fn(600, 2, cell), 0.3)
        .with_gaps(|_, column, is_gap| is_gap && column == 1);
    let filled = table.fill_with(&with_kinds(&[(1, Kind::Angle)]), &on(Backend::Cpu));
    for (cell, value) in filled.cells.iter().zip(&filled.values) {
        assert!((0.0..=360.0).contains(value));
        let truth = &mut table.truth[2 * cell[0] as usize + 1];
        *truth -= 360.0 * ((*truth - value) / 360.0).round();
    }
    assert!(table.error(&filled) < 3.6);
    assert_close(table.held(&filled), 0.95, 0.04);
    assert_close(filled.fit.columns[1].held_out_error, 3.0, 0.6);
}

#[test]
fn text_is_neither_read_nor_filled() {
    let (mut table, mut settings) = arms(200);
    settings.kinds.push((1, Kind::Text));
    settings.complete = true;
    let before = table.fill_with(&settings, &on(Backend::Cpu));
    table
        .given
        .iter_mut()
        .skip(1)
        .step_by(3)
        .for_each(|value| *value = f64::INFINITY);
    let after = table.fill_with(&settings, &on(Backend::Cpu));
    assert!(after.values == before.values && after.cells.iter().all(|cell| cell[1] != 1));
}

#[test]
fn a_rank_one_model_leaves_categories_alone_or_says_why_not() {
    let (table, mut settings) = arms(200);
    settings.model = FillModel::Additive;
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    assert!(!filled.cells.is_empty() && filled.cells.iter().all(|cell| cell[1] > 0));
    settings.complete = true;
    let refusal = matreg::fill(&table.given, 3, &settings, &on(Backend::Cpu)).unwrap_err();
    assert!(refusal.to_string().contains("cannot fill a category"));
}

#[test]
fn an_imputer_keeps_its_categories_and_ignores_a_new_level() {
    let ((table, mut settings), options) = (arms(300), on(Backend::Cpu));
    settings.order = RowOrder::None;
    let imputer = Imputer::new(&table.given, 3, &settings, &options).unwrap();
    settings.complete = true;
    let nan = f64::NAN;
    let rows = [77.0, 50.0, nan, nan, 50.0, nan, nan, 50.0, 15.0];
    let fill = |imputer: &Imputer| imputer.fill_only(&rows, &settings, &options).unwrap();
    let filled = fill(&imputer);
    assert_eq!(filled.cells, [[0, 2], [1, 0], [1, 2], [2, 0]]);
    assert_eq!(filled.estimates.status, [Status::Ok; 4]);
    assert_eq!(
        [filled.values[0], filled.values[3]],
        [filled.values[2], 8.0]
    );
    assert_eq!(
        fill(&Imputer::from_bytes(&imputer.to_bytes()).unwrap()).values,
        filled.values
    );
}
