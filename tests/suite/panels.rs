//! Tables whose rows have a time, a group, or both.

use std::f64::consts::TAU;

use matreg::{Backend, Choice, FillOptions, Filled, Imputer, Key, Kind, Status};
use nalgebra::DMatrix;
use rand::seq::SliceRandom;

use crate::support::tables::{Gappy, gaussian, mean, on};
use crate::support::{assert_close, seeded};

const HOUR: f64 = 3600.0;

fn named(names: &str) -> FillOptions {
    let mut settings = FillOptions::default();
    settings.names = names.split(',').map(String::from).collect();
    settings
}

fn fill(table: &Gappy, settings: &FillOptions) -> Filled {
    table.fill_with(settings, &on(Backend::Cpu))
}

/// Down each column, a random walk with steps of SD 1.
fn walks(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut walks = gaussian(rows, columns, seed);
    for at in (0..walks.len()).filter(|at| at % rows > 0) {
        walks[at] += walks[at - 1];
    }
    walks
}

/// A country, a year, and two walks far from those of the other countries. A fifth of those is hidden.
pub fn countries(count: usize, years: usize) -> (Gappy, FillOptions) {
    let (walks, levels) = (walks(years, 2 * count, 1), gaussian(count, 2, 2));
    let cell = |row: usize, column: usize| match (column, row / years, row % years) {
        (0, country, _) => country as f64,
        (1, _, year) => 1990.0 + year as f64,
        (_, country, year) => {
            100.0 * levels[(country, column - 2)] + walks[(year, 2 * country + column - 2)]
        }
    };
    let table = Gappy::of(&DMatrix::from_fn(count * years, 4, cell), 0.2);
    let mut settings = named("country,year,a,b");
    settings.kinds = vec![(0, Kind::Category)];
    (
        table.with_gaps(|_, column, was_gap| was_gap && column > 1),
        settings,
    )
}

/// One series with a daily and a weekly season, and the time of each row as its key.
pub fn hourly(weeks: usize) -> (Gappy, FillOptions) {
    let (rows, noise) = (168 * weeks, gaussian(168 * weeks, 1, 3));
    let value = |hour: usize, _| {
        (TAU * hour as f64 / 24.0).sin() - 2.0 * f64::from(hour / 24 % 7 > 4) + 0.1 * noise[hour]
    };
    let mut settings = FillOptions::default();
    let times = (0..rows).map(|hour| 1.7e9 + HOUR * hour as f64);
    settings.keys = vec![Key::dates("time", times.collect())];
    let table = Gappy::of(&DMatrix::from_fn(rows, 1, value), 0.0);
    (
        table.with_gaps(|row, _, _| row / 30 % 7 == 3 && row / 210 % 2 == 0),
        settings,
    )
}

fn shuffled(table: &Gappy) -> (Gappy, Vec<usize>) {
    let mut order = Vec::from_iter(0..table.truth.len() / table.columns);
    order.shuffle(&mut seeded(4));
    (table.pick(order.iter().copied()), order)
}

/// The best estimate of a gap in a random walk lies on the line between its neighbours, or at the last value.
fn bridge(table: &Gappy, [row, column]: [u32; 2], years: usize) -> (f64, f64) {
    let (row, value) = (row as usize, |row: usize| {
        table.given[row * table.columns + column as usize]
    });
    let (first, has_value) = (row / years * years, |row: &usize| !value(*row).is_nan());
    match (
        (first..row).rfind(has_value),
        (row..first + years).find(has_value),
    ) {
        (Some(a), Some(b)) => {
            let share = (row - a) as f64 / (b - a) as f64;
            (
                value(a) + share * (value(b) - value(a)),
                share * (b - row) as f64,
            )
        }
        (Some(near), None) | (None, Some(near)) => (value(near), near.abs_diff(row) as f64),
        (None, None) => unreachable!("every series has a value"),
    }
}

#[test]
fn random_walks_are_filled_as_the_brownian_bridge_says() {
    let (table, settings) = countries(40, 30);
    let table = table.with_gaps(|row, column, was_gap| was_gap || column == 2 && row % 90 >= 84);
    let filled = fill(&table, &settings);
    assert_eq!(
        (filled.fit.time, &filled.fit.group[..]),
        (Some(1), &[0][..])
    );
    assert!(
        filled.fit.periods.is_empty() && filled.report.warnings.is_empty(),
        "{:?}",
        filled.report.warnings
    );
    let best = Vec::from_iter(filled.cells.iter().map(|&cell| bridge(&table, cell, 30)));
    let off = best
        .iter()
        .zip(&filled.estimates.estimate)
        .map(|(best, ours)| (best.0 - ours).powi(2) / best.1);
    assert!(mean(off) < 0.05);
    // The intervals widen deep in a gap and beyond the last value, as the true errors do.
    for is_deep in [false, true] {
        let errors = best
            .iter()
            .zip(&filled.estimates.std_error)
            .filter(|own| (own.0.1 > 2.0) == is_deep);
        assert_close(
            mean(errors.map(|(best, ours)| ours / best.1.sqrt())),
            1.0,
            0.2,
        );
    }
    assert!(table.held(&filled) > 0.92);
}

#[test]
fn rows_may_come_in_any_order() {
    let (table, settings) = countries(20, 12);
    let (mixed, order) = shuffled(&table);
    let (sorted, filled) = (fill(&table, &settings), fill(&mixed, &settings));
    assert!(filled.cells.is_sorted() && filled.cells.len() == sorted.cells.len());
    for (&[row, column], value) in filled.cells.iter().zip(&filled.values) {
        let at = sorted
            .cells
            .binary_search(&[order[row as usize] as u32, column])
            .unwrap();
        assert_eq!(*value, sorted.values[at]);
    }
}

#[test]
fn a_day_and_a_week_are_found_in_one_series() {
    let (table, mut settings) = hourly(12);
    let filled = fill(&table, &settings);
    assert_eq!(
        (filled.fit.time, &filled.fit.periods[..]),
        (Some(1), &[24.0, 168.0][..])
    );
    assert!(
        table.error(&filled) < 0.14 && table.held(&filled) > 0.9,
        "{}",
        table.error(&filled)
    );
    settings.period = Choice::None;
    assert!(table.error(&fill(&table, &settings)) > 0.5);
}

#[test]
fn a_season_is_found_without_a_calendar_and_none_in_a_walk() {
    let (walk, shape) = (walks(600, 1, 5), gaussian(13, 1, 6));
    for (size, periods) in [(5.0, &[13.0][..]), (0.0, &[])] {
        let table = Gappy::of(
            &DMatrix::from_fn(600, 1, |row, _| walk[row] + size * shape[row % 13]),
            0.2,
        );
        let filled = table.fill();
        assert_eq!(filled.fit.periods, periods);
        assert!(table.error(&filled) < 1.1, "{}", table.error(&filled));
    }
}

#[test]
fn an_empty_row_between_dates_is_filled() {
    let mut settings = FillOptions::default();
    settings.keys = vec![Key::dates(
        "date",
        vec![0.0, 24.0 * HOUR, 48.0 * HOUR, 72.0 * HOUR],
    )];
    let filled = matreg::fill(&[1.0, 2.0, f64::NAN, 4.0], 1, &settings, &on(Backend::Cpu)).unwrap();
    assert_close(filled.values[0], 3.0, 0.1);
    assert!(filled.estimates.lower[0] < 3.0 && filled.estimates.upper[0] > 3.0);
}

#[test]
fn uneven_times_count_by_their_distance() {
    let (steps, noise) = (
        gaussian(400, 1, 7).map(|step| step * step),
        gaussian(400, 1, 8),
    );
    let times = Vec::from_iter(steps.iter().scan(0.0, |time, step| {
        Some(std::mem::replace(time, *time + step))
    }));
    let cell =
        |row: usize, column| [times[row], (times[row] / 3.0).sin() + 0.01 * noise[row]][column];
    let table = Gappy::of(&DMatrix::from_fn(400, 2, cell), 0.2)
        .with_gaps(|_, column, was_gap| was_gap && column == 1);
    let (table, mut settings) = (shuffled(&table).0, named("time,y"));
    let filled = fill(&table, &settings);
    assert!(
        filled.fit.time == Some(0) && table.error(&filled) < 0.05,
        "{}",
        table.error(&filled)
    );
    settings.time = Choice::Given(0);
    let refusal = matreg::lacking_rows(&table.given, 2, &settings).unwrap_err();
    assert!(refusal.to_string().contains("uneven"), "{refusal}");
}

#[test]
fn a_subjects_level_and_constants_need_no_time() {
    let (subjects, noise) = (gaussian(150, 2, 9), gaussian(600, 1, 10));
    let cell = |row: usize, column| {
        [
            (row / 4) as f64,
            subjects[(row / 4, 0)],
            5.0 * subjects[(row / 4, 1)] + noise[row],
        ][column]
    };
    let table = Gappy::of(&DMatrix::from_fn(600, 3, cell), 0.2);
    let table =
        shuffled(&table.with_gaps(|row, column, was_gap| was_gap && column > 0 && row % 4 > 0)).0;
    let filled = fill(&table, &named("subject,birth,score"));
    assert_eq!((filled.fit.time, &filled.fit.group[..]), (None, &[0][..]));
    let [constant, level] = [1, 2].map(|meant| table.scored(|_, column, _| column == meant));
    assert_eq!(
        (constant.error(&filled), constant.held(&filled)),
        (0.0, 1.0)
    );
    // The mean of two or three other visits leaves about 1.2.
    assert!(
        level.error(&filled) < 1.3 && level.held(&filled) > 0.9,
        "{}",
        level.error(&filled)
    );
}

#[test]
fn a_long_table_is_filled_as_its_wide_form() {
    let (mut wide, mut settings) = countries(20, 12);
    (3..wide.truth.len())
        .step_by(4)
        .for_each(|at| wide.truth[at] *= 1e6);
    let wide = wide.with_gaps(|_, _, was_gap| was_gap);
    let lines = |all: &[f64]| {
        Vec::from_iter(
            all.chunks(4)
                .flat_map(|row| [row[0], 0.0, row[1], row[2], row[0], 1.0, row[1], row[3]]),
        )
    };
    let long = Gappy {
        columns: 4,
        truth: lines(&wide.truth),
        given: lines(&wide.given),
    };
    let as_wide = fill(&wide, &settings);
    settings.names = named("country,indicator,year,value").names;
    settings.kinds.push((1, Kind::Category));
    let as_long = fill(&long, &settings);
    assert_eq!(
        (as_long.fit.indicator, as_long.fit.columns[3].gaps),
        (Some(1), as_wide.cells.len())
    );
    for indicator in 0..2 {
        let ours = long
            .scored(|row, _, _| row % 2 == indicator)
            .error(&as_long);
        assert!(
            ours < 1.05
                * wide
                    .scored(|_, column, _| column == 2 + indicator)
                    .error(&as_wide)
        );
    }
}

#[test]
fn times_may_run_across_the_columns() {
    let table = Gappy::of(&walks(40, 60, 11).transpose(), 0.2);
    let years = Vec::from_iter((1980..2020).map(|year| format!("X{year}")));
    let filled = fill(&table, &named(&years.join(",")));
    assert_eq!(filled.fit.times_across, Vec::from_iter(0..40));
    let flat = Gappy {
        columns: 1,
        ..table.clone()
    };
    let miss = |&[row, column]: &[u32; 2]| {
        bridge(&flat, [40 * row + column, 0], 40).0 - flat.truth[(40 * row + column) as usize]
    };
    let best = mean(filled.cells.iter().map(|cell| miss(cell).powi(2))).sqrt();
    assert!(table.error(&filled) < 1.03 * best && table.error(&table.fill()) > 1.1 * best);
}

#[test]
fn a_cross_section_has_no_time() {
    let (others, kinds) = (gaussian(500, 3, 12), gaussian(500, 2, 13));
    let cell = |row: usize, column: usize| match column {
        0 => row as f64,
        1 | 2 => (2010.0 + 4.0 * kinds[(row, column - 1)]).round(),
        _ => others[(row, column - 3)] + kinds[(row, 0)],
    };
    let table = Gappy::of(&DMatrix::from_fn(500, 6, cell), 0.2)
        .with_gaps(|_, column, was_gap| was_gap && column > 2);
    let mut settings = named("n,year,site,a,b,c");
    let found = fill(&table, &settings);
    assert!(found.fit.time.is_none() && found.fit.group.is_empty());
    (settings.time, settings.group) = (Choice::None, Choice::None);
    assert_eq!(found.values, fill(&table, &settings).values);
}

#[test]
fn runs_longer_than_max_gap_stay_empty() {
    let (table, mut settings) = countries(3, 30);
    // The row of the year 2012 is lacking, which makes the second run one step longer.
    let table = table.with_gaps(|row, column, _| {
        column == 2 && [10, 11, 20, 21, 28, 29, 30, 31, 32].contains(&row)
    });
    let table = table.pick((0..90).filter(|&row| row != 22));
    settings.max_gap = Some(2);
    let is_filled = Vec::from_iter(
        fill(&table, &settings)
            .estimates
            .status
            .iter()
            .map(|&status| status == Status::Ok),
    );
    assert_eq!(
        is_filled,
        [true, true, false, false, true, true, false, false, false]
    );
    assert_eq!(
        matreg::lacking_rows(&table.given, 4, &settings)
            .unwrap()
            .rows,
        [(21, 2012.0)]
    );
}

#[test]
fn a_repeated_time_is_a_repeat_with_a_hint() {
    let (table, mut settings) = countries(3, 30);
    (settings.time, settings.group) = (Choice::Given(1), Choice::None);
    let warnings = fill(&table, &settings).report.warnings;
    assert!(
        warnings
            .iter()
            .any(|own| own.contains("`year`") && own.contains("option `group`")),
        "{warnings:?}"
    );
    settings.time = Choice::Given(0);
    let refusal = matreg::fill(&table.given, 4, &settings, &on(Backend::Cpu)).unwrap_err();
    assert!(refusal.to_string().contains("`country`"), "{refusal}");
}

#[test]
fn a_stored_imputer_keeps_its_clock() {
    let ((table, settings), options) = (hourly(6), on(Backend::Cpu));
    let imputer = Imputer::new(&table.given, 1, &settings, &options).unwrap();
    let opened = Imputer::from_bytes(&imputer.to_bytes()).unwrap();
    let [before, after] =
        [imputer, opened].map(|own| own.fill_only(&table.given, &settings, &options).unwrap());
    assert!(before.values == after.values && table.error(&after) < 0.2);
}

#[test]
fn a_gap_across_the_edge_of_a_partition_has_both_its_ends() {
    let (rows, mut settings) = (40_000, FillOptions::default());
    settings.keys = vec![Key::numbers(
        "step",
        (0..rows).map(|row| row as f64).collect(),
    )];
    let table = Gappy::of(&walks(rows, 1, 14), 0.0).with_gaps(|row, _, _| (row + 20) % 1000 < 40);
    let filled = fill(&table, &settings);
    for (&cell, ours) in filled
        .cells
        .iter()
        .zip(&filled.values)
        .filter(|own| own.0[0].abs_diff(20_000) < 30)
    {
        let (best, variance) = bridge(&table, cell, rows);
        assert_close(*ours, best, 0.3 * variance.sqrt());
    }
}

#[test]
fn the_keys_of_a_large_sorted_panel_are_found() {
    let (table, settings) = countries(200, 500);
    let found = matreg::lacking_rows(&table.given, 4, &settings).unwrap();
    assert_eq!((found.time, found.group, found.rows.len()), (1, vec![0], 0));
}

#[test]
fn unlike_indicators_with_years_across_keep_their_own_scales() {
    let (walks, levels) = (walks(12, 60, 15), gaussian(60, 1, 16));
    let cell = |row: usize, column: usize| match column {
        0 => (row / 2) as f64,
        1 => (row % 2) as f64,
        14 => f64::NAN,
        _ => [1e-3, 1e8][row % 2] * (walks[(column - 2, row)] + 20.0 * levels[row]),
    };
    let table = Gappy::of(&DMatrix::from_fn(60, 15, cell), 0.2)
        .with_gaps(|_, column, was_gap| was_gap && column > 1);
    let years = Vec::from_iter((2000..2013).map(|year| year.to_string()));
    let mut settings = named(&format!("country,indicator,{}", years.join(",")));
    settings.kinds = vec![(0, Kind::Category), (1, Kind::Category)];
    let filled = fill(&table, &settings);
    assert_eq!(
        (filled.fit.indicator, filled.fit.times_across.len()),
        (Some(1), 13)
    );
    assert!(table.scored(|row, _, _| row % 2 == 0).error(&filled) < 1.2e-3);
    let left = filled
        .cells
        .iter()
        .zip(&filled.values)
        .filter(|own| own.1.is_nan());
    assert_eq!(Vec::from_iter(left.map(|own| own.0[1])), [14; 60]);
}

#[test]
fn dates_come_before_the_numbers_that_they_are_made_of() {
    let (walk, mut settings) = (walks(24 * 40, 1, 17), named("year,month,day,hour,minute,y"));
    let cell = |row: usize, column: usize| {
        [2024, 1 + row / 744, 1 + row / 24 % 31, row % 24, row % 2, 0][column] as f64
            + f64::from(column == 5) * walk[row]
    };
    let table = Gappy::of(&DMatrix::from_fn(24 * 40, 6, cell), 0.0);
    settings.keys = vec![Key::dates(
        "when",
        (0..24 * 40).map(|hour| HOUR * hour as f64).collect(),
    )];
    let found = matreg::lacking_rows(&table.given, 6, &settings).unwrap();
    assert_eq!((found.time, found.group), (6, vec![]));
}

#[test]
fn a_time_of_survival_is_no_time_of_measurement() {
    let noise = gaussian(400, 4, 18);
    let cell = |row: usize, column: usize| {
        if column == 0 {
            noise[row].exp()
        } else {
            noise[(row, column)] + 0.6 * noise[row]
        }
    };
    let table = Gappy::of(&DMatrix::from_fn(400, 4, cell), 0.2)
        .with_gaps(|_, column, was_gap| was_gap && column > 0);
    assert_eq!(fill(&table, &named("time,a,b,c")).fit.time, None);
}

#[test]
fn a_lacking_step_gets_the_time_that_the_others_imply() {
    // From 1970: the 28th, the 30th and the last of the first five months; every 30 days; and very short steps.
    let days = |days: [f64; 5]| days.map(|day| 24.0 * HOUR * day);
    for (times, is_date) in [
        (days([27.0, 58.0, 86.0, 117.0, 147.0]), true),
        (days([29.0, 58.0, 88.0, 119.0, 149.0]), true),
        (days([30.0, 58.0, 89.0, 119.0, 150.0]), true),
        (days([2.0, 32.0, 62.0, 92.0, 122.0]), true),
        ([0.001, 0.002, 0.003, 0.004, 0.005], true),
        ([0.1, 0.2, 0.3, 0.4, 0.5], false),
        ([1.0, 2.0, 3.0, 4.0, 5.0].map(|k| 1.7e15 + k), false),
    ] {
        let (mut settings, key) = (
            FillOptions::default(),
            if is_date { Key::dates } else { Key::numbers },
        );
        settings.keys = vec![key("time", [0, 1, 3, 4].map(|k| times[k]).into())];
        settings.time = Choice::Given(1);
        assert_eq!(
            matreg::lacking_rows(&[1.0, 2.0, 4.0, 5.0], 1, &settings)
                .unwrap()
                .rows,
            [(1, times[2])]
        );
    }
}

#[test]
fn a_new_row_without_neighbours_gets_a_wide_interval() {
    let ((table, settings), options) = (countries(20, 12), on(Backend::Cpu));
    let imputer = Imputer::new(&table.given, 4, &settings, &options).unwrap();
    let lone = table
        .pick((0..240).step_by(12))
        .with_gaps(|_, column, _| column == 2);
    assert!(lone.held(&imputer.fill(&lone.given, &options).unwrap()) >= 0.9);
}

#[test]
fn intervals_widen_beyond_the_end_of_a_single_trend() {
    let held = (0..8).map(|seed| {
        let mut trend = walks(100, 1, 20 + seed).add_scalar(3.0);
        (1..100).for_each(|row| trend[row] += trend[row - 1]);
        let table = Gappy::of(
            &DMatrix::from_fn(100, 2, |row, column| [row as f64, trend[row]][column]),
            0.0,
        );
        let table = table.with_gaps(|row, column, _| column == 1 && row >= 88);
        let filled = fill(&table, &named("time,y"));
        assert!(filled.estimates.std_error[11] > 2.0 * filled.estimates.std_error[3]);
        table.held(&filled)
    });
    let held = mean(held);
    assert!(held >= 0.85, "{held}");
}
