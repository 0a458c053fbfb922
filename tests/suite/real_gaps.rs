//! Gaps that are not random. The intervals hold, or a warning names the column.

use matreg::{Backend, Factors, FillOptions, Filled, Observations, RowOrder, ValueScale};
use nalgebra::DMatrix;
use rand::seq::SliceRandom;

use crate::fill::listed;
use crate::support::tables::{Gappy, gaussian, mean, on};
use crate::support::{assert_close, seeded};

#[track_caller]
fn holds(table: &Gappy, filled: &Filled) {
    let held = table.held(filled);
    assert!(held >= 0.9, "{held}");
}

#[track_caller]
fn warns(filled: &Filled, words: &str) {
    let warnings = &filled.report.warnings;
    assert!(
        warnings.iter().any(|warning| warning.contains(words)),
        "{warnings:?}"
    );
}

fn factors(rows: usize, columns: usize) -> Gappy {
    Gappy::of_factors(rows, &gaussian(3, columns, 41), 0.7)
}

fn shuffled(rows: impl Iterator<Item = usize>) -> std::vec::IntoIter<usize> {
    let mut rows = Vec::from_iter(rows);
    rows.shuffle(&mut seeded(42));
    rows.into_iter()
}

fn sorted_with_gaps_last(table: Gappy, column: usize) {
    let table = table.with_gaps(|_, own, is_gap| is_gap && own == column);
    let mut rows = Vec::from_iter(0..table.given.len() / table.columns);
    let value = |row: &usize| table.given[row * table.columns + column];
    rows.sort_by(|a, b| value(a).total_cmp(&value(b)));
    let sorted = table.pick(rows.into_iter());
    let filled = sorted.fill();
    holds(&sorted, &filled);
    warns(&filled, &format!("sorted by column {}", column + 1));
    assert!(sorted.error(&filled) < 1.1 * table.error(&table.fill()));
}

fn with_each_row_three_times(table: &Gappy) {
    let rows = (0..3 * table.given.len() / table.columns).map(|row| row / 3);
    for thrice in [table.pick(rows.clone()), table.pick(shuffled(rows))] {
        holds(&thrice, &thrice.fill());
    }
}

fn cut_to_a_few_rows(table: &Gappy) {
    for rows in [4, 6, 8] {
        let held = (0..6).map(|k| {
            let short = table.pick(100 * k..100 * k + rows);
            let filled = short.fill();
            // A column with no value at all has no interval.
            short
                .scored(|_, column, _| filled.fit.columns[column].gaps < rows)
                .held(&filled)
        });
        let held = mean(held);
        assert!(held >= 0.9, "{rows} rows: {held}");
    }
}

#[test]
fn a_table_that_is_sorted_with_its_gaps_last() {
    sorted_with_gaps_last(factors(1000, 8), 2);
}

#[test]
fn rows_that_repeat_with_their_gaps() {
    with_each_row_three_times(&factors(200, 8));
}

#[test]
fn a_table_of_a_few_rows() {
    cut_to_a_few_rows(&factors(600, 40));
}

#[test]
#[ignore = "reads ../shared"]
fn shared_tables_that_are_sorted_repeated_or_short() {
    sorted_with_gaps_last(Gappy::of_shared("cancer.csv"), 8);
    with_each_row_three_times(&Gappy::of_shared("wine.csv"));
    cut_to_a_few_rows(&Gappy::of_shared("mice.csv"));
}

#[test]
fn a_subjects_columns_over_six_visits() {
    let (subjects, noise) = (factors(250, 8), gaussian(1500, 8, 43));
    let mut visits = subjects.pick((0..1500).map(|row| row / 6));
    for at in (0..visits.truth.len()).filter(|at| at % 8 >= 4) {
        visits.truth[at] += noise[at];
    }
    let is_gap = |row: usize, column: usize, was_gap| {
        if column < 4 {
            was_gap
        } else {
            (row * 7 + column).is_multiple_of(11)
        }
    };
    let visits = visits.with_gaps(is_gap);
    for table in [visits.pick(shuffled(0..1500)), visits] {
        holds(&table.scored(|_, column, _| column < 4), &table.fill());
    }
}

#[test]
fn copies_of_the_lines_of_a_list_change_nothing() {
    let table = factors(300, 60).with_gaps(|row, column, _| (row * 31 + column * column) % 7 > 0);
    let (once, gaps) = listed(&table);
    let twice = Observations::new(once.pairs.repeat(2), once.values.repeat(2));
    let [once, twice] = [once, twice].map(|lines| {
        let mut model = Factors::new(&lines, &FillOptions::default(), &on(Backend::Cpu)).unwrap();
        model.estimate(&gaps).unwrap().estimate
    });
    assert!(
        once.iter()
            .zip(twice)
            .all(|(once, twice)| once.to_bits() == twice.to_bits())
    );
}

#[test]
fn the_baseline_of_a_short_column_has_not_seen_the_cell() {
    // The mean of n − 1 other values has n / (n − 1) times the variance, and the SD of n has (n − 1) / n.
    let noise = gaussian(4, 3000, 44);
    let cell = |at: usize| [(at % 4 + 4 * (at / 4 % 50)) as u32, (at / 4) as u32];
    let lines = Observations::new((0..12_000).map(cell).collect(), noise.as_slice().into());
    let model = Factors::new(&lines, &FillOptions::default(), &on(Backend::Cpu)).unwrap();
    assert_close(model.fit().column_means_error, 4.0 / 3.0, 0.05);
}

#[test]
fn a_column_with_a_few_values() {
    let held = [2, 3, 4, 5].map(|values| {
        mean((0..6).map(|scarce| {
            let table = factors(150, 6).with_gaps(|row, column, is_gap| {
                if column == scarce {
                    row % 30 != scarce || row / 30 >= values
                } else {
                    is_gap
                }
            });
            let filled = table.fill();
            warns(
                &filled,
                &format!("very few values in column {}", scarce + 1),
            );
            table.scored(|_, column, _| column == scarce).held(&filled)
        }))
    });
    assert!(mean(held.into_iter()) >= 0.9, "{held:?}");
}

#[test]
fn a_trend_goes_on_beyond_the_last_value() {
    let noise = gaussian(200, 1, 45);
    let cell = |row: usize, column: usize| {
        let first = 103.0 + row as f64;
        [first, 2.0 * first + 2.0 * noise[row]][column]
    };
    let table = Gappy::of(&DMatrix::from_fn(200, 2, cell), 0.0)
        .with_gaps(|row, column, _| row >= 140 && column == 1);
    let filled = table.fill();
    holds(&table, &filled);
    assert_close(filled.values[59], 604.0, 15.0);
}

#[test]
fn a_column_that_only_older_children_have() {
    let noise = gaussian(1500, 4, 46);
    let cell = |row: usize, column: usize| {
        let age = (row * 7919 % 1800) as f64 / 100.0;
        [
            age,
            50.0 + 25.0 * age.sqrt(),
            3.0 + age.powf(1.4),
            20.0 + 30.0 * (age / 4.0).tanh(),
        ][column]
            + [0.0, 5.0, 1.0, 1.0][column] * noise[(row, column)]
    };
    let all = Gappy::of(&DMatrix::from_fn(1500, 4, cell), 0.1);
    assert_eq!(all.fill().report.warnings, [""; 0]);
    let table = all.with_gaps(|row, column, is_gap| is_gap || column == 3 && cell(row, 0) < 8.0);
    warns(&table.fill(), "the gaps of column 4 lie in rows unlike");
}

#[test]
fn each_column_has_its_scale_whatever_the_seed_and_stays_positive() {
    let mut table = Gappy::of_factors(400, &(gaussian(2, 12, 47) * 0.8), 0.6);
    for values in [&mut table.given, &mut table.truth] {
        let skewed = values
            .iter_mut()
            .enumerate()
            .filter(|cell| cell.0 % 12 >= 2);
        skewed.for_each(|(_, value)| *value = value.exp());
    }
    for seed in 0..3 {
        let mut settings = FillOptions::default();
        settings.seed = seed;
        let filled = table.fill_with(&settings, &on(Backend::Cpu));
        let mut columns = filled.fit.columns.iter().enumerate();
        assert!(columns.all(|(at, column)| (column.scale == ValueScale::Log) == (at >= 2)));
        holds(&table, &filled);
        settings.scale = ValueScale::Linear;
        let linear = table.fill_with(&settings, &on(Backend::Cpu));
        assert!(
            linear
                .cells
                .iter()
                .zip(linear.values)
                .all(|(cell, value)| cell[1] < 2 || value > 0.0)
        );
    }
}

#[test]
fn counts_that_are_mostly_or_only_zero() {
    let mut table = factors(3000, 6);
    for row in table.truth.chunks_mut(6) {
        let lot = (row[0].abs() * 1e6) as usize;
        (row[0], row[1]) = (
            f64::from(lot.is_multiple_of(10)) * (1 + lot / 10 % 7) as f64,
            0.0,
        );
    }
    let table = table.with_gaps(|_, _, is_gap| is_gap);
    let filled = table.fill();
    holds(
        &table.scored(|_, column, value| column == 0 && value > 0.0),
        &filled,
    );
    assert_close(
        table.scored(|_, column, _| column > 1).held(&filled),
        0.95,
        0.02,
    );
    warns(&filled, "all values are equal in column 2");
    let at = filled.cells.iter().position(|cell| cell[1] == 1).unwrap();
    let found = &filled.estimates;
    assert_eq!(
        [found.estimate[at], found.lower[at], found.upper[at]],
        [0.0, 0.0, 1.0]
    );
}

#[test]
fn noise_gets_a_warning() {
    let mut settings = FillOptions::default();
    settings.model = matreg::FillModel::Factors;
    let table = Gappy::of(&gaussian(1000, 6, 48), 0.2);
    warns(
        &table.fill_with(&settings, &on(Backend::Cpu)),
        "no better than the means",
    );
}

#[test]
fn a_row_with_few_values_is_as_doubtful_as_the_unlike_rows_around_it() {
    let mut table = Gappy::of_factors(8000, &gaussian(2, 6, 49), 0.3);
    let unlike = Gappy::of_factors(300, &(gaussian(2, 6, 50) * 2.0), 0.3);
    let cells = table.truth[6 * 2000..].iter_mut().zip(&unlike.truth);
    cells.for_each(|(value, unlike)| *value = unlike + 3.0);
    let is_bare = |row: usize| (2000..2300).contains(&row) && row.is_multiple_of(10);
    let table =
        table.with_gaps(|row, column, is_gap| if is_bare(row) { column > 1 } else { is_gap });
    let mut settings = FillOptions::default();
    settings.order = RowOrder::Rows;
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    let held = table.scored(|row, _, _| is_bare(row)).held(&filled);
    assert!(held >= 0.85, "{held}");
}

#[test]
#[ignore = "slow"]
fn slow_groups_of_unlike_rows_in_a_large_table() {
    let mut table = Gappy::of_factors(160_000, &gaussian(2, 6, 49), 0.3);
    let (unlike, sites) = (
        Gappy::of_factors(2000, &(gaussian(2, 6, 50) * 2.0), 0.3),
        gaussian(200, 6, 51),
    );
    let mut by_site = table.clone();
    for (value, unlike) in table.truth[6 * 54_000..].iter_mut().zip(&unlike.truth) {
        *value = unlike + 3.0;
    }
    let table = table.with_gaps(|_, _, is_gap| is_gap);
    holds(
        &table.scored(|row, _, _| (54_000..56_000).contains(&row)),
        &table.fill(),
    );

    (by_site.truth.iter_mut().enumerate())
        .for_each(|(at, value)| *value += 2.0 * sites[(at / 4800, at % 6)]);
    let (table, mut settings) = (
        by_site.with_gaps(|_, _, is_gap| is_gap),
        FillOptions::default(),
    );
    settings.order = RowOrder::None;
    let filled = table.fill_with(&settings, &on(Backend::Cpu));
    let table = table.scored(|row, _, _| {
        table.given[6 * row..][..6]
            .iter()
            .any(|value| !value.is_nan())
    });
    holds(&table, &filled);
    // Column means have 2.5.
    assert!(table.error(&filled) < 1.8, "{}", table.error(&filled));
}

#[test]
fn a_few_small_values_beside_a_huge_column_keep_their_size() {
    let noise = gaussian(40, 2, 60);
    let cell =
        |row: usize, column: usize| [1e12 * noise[row], 20.0 + 5.0 * noise[40 + row]][column];
    let table = Gappy::of(&DMatrix::from_fn(40, 2, cell), 0.0)
        .with_gaps(|row, column, _| column == 1 && row % 5 > 0);
    let filled = table.fill();
    assert!(table.error(&filled) < 10.0 && table.held(&filled) >= 0.9);
    assert!(filled.estimates.std_error.iter().all(|&error| error < 50.0));
}
