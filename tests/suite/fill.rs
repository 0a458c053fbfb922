//! The model of several factors, on tables whose truth is known.

use matreg::{
    Backend, Bounds, Factors, FillModel, FillOptions, Filled, Imputer, Noise, Observations,
    RowOrder, Status, ValueScale,
};
use nalgebra::{DMatrix, DVector};
use rand::seq::SliceRandom;

use crate::support::tables::{Gappy, gaussian, mean, on};
use crate::support::{assert_close, seeded};

const NOISE: f64 = 0.5;

fn bits(filled: &Filled) -> Vec<u64> {
    let found = &filled.estimates;
    let all = [
        &found.estimate,
        &found.std_error,
        &found.lower,
        &found.upper,
    ];
    all.into_iter()
        .flatten()
        .map(|value| value.to_bits())
        .collect()
}

/// The error of the conditional mean under the true loadings and noise.
fn oracle_error(table: &Gappy, loadings: &DMatrix<f64>) -> f64 {
    let row_squares = |(given, truth): (&[f64], &[f64])| {
        let (gaps, seen): (Vec<_>, Vec<_>) = (0..given.len()).partition(|&j| given[j].is_nan());
        let known = loadings.select_columns(&seen);
        let kernel = &known * known.transpose()
            + DMatrix::identity(known.nrows(), known.nrows()) * NOISE.powi(2);
        let values = DVector::from_iterator(seen.len(), seen.iter().map(|&j| given[j]));
        let factors = kernel.cholesky().unwrap().solve(&(known * values));
        Vec::from_iter(
            gaps.into_iter()
                .map(|j| (loadings.column(j).dot(&factors) - truth[j]).powi(2)),
        )
    };
    let rows = table
        .given
        .chunks(table.columns)
        .zip(table.truth.chunks(table.columns));
    mean(rows.flat_map(row_squares)).sqrt()
}

/// The cells that are given, and those that are hidden.
pub fn listed(table: &Gappy) -> (Observations, Vec<[u32; 2]>) {
    let cell = |at: usize| [(at / table.columns) as u32, (at % table.columns) as u32];
    let (gaps, seen): (Vec<_>, Vec<_>) =
        (0..table.given.len()).partition(|&at| table.given[at].is_nan());
    let values = seen.iter().map(|&at| table.given[at]).collect();
    (
        Observations::new(seen.into_iter().map(cell).collect(), values),
        gaps.into_iter().map(cell).collect(),
    )
}

#[test]
fn a_dense_fit_finds_the_rank_and_nears_the_oracle() {
    for (rows, columns, rank) in [(600, 12, 2), (1000, 40, 5), (1000, 60, 14)] {
        let loadings = gaussian(rank, columns, 1);
        let table = Gappy::of_factors(rows, &loadings, NOISE);
        let filled = table.fill();
        assert_eq!(
            (filled.fit.model, filled.fit.rank, filled.fit.order),
            (FillModel::Factors, rank, RowOrder::None)
        );
        assert!(table.error(&filled) < 1.1 * oracle_error(&table, &loadings));
        assert_close(table.held(&filled), 0.95, 0.02);
        assert_close(filled.fit.held_out_coverage, 0.95, 0.02);
    }
}

#[test]
fn a_sparse_fit_finds_the_rank_and_nears_the_oracle() {
    let loadings = gaussian(4, 300, 2);
    let table = Gappy::of(
        &(gaussian(1500, 4, 3) * &loadings + gaussian(1500, 300, 4) * NOISE),
        0.9,
    );
    let (observations, gaps) = listed(&table);
    let mut model =
        Factors::new(&observations, &FillOptions::default(), &on(Backend::Cpu)).unwrap();
    let mut filled = table.fill();
    assert_eq!(
        (model.fit().rank, filled.fit.rank, &filled.cells),
        (4, 4, &gaps)
    );
    for estimates in [filled.estimates.clone(), model.estimate(&gaps).unwrap()] {
        filled.estimates = estimates;
        assert!(table.error(&filled) < 1.1 * oracle_error(&table, &loadings));
        assert_close(table.held(&filled), 0.95, 0.015);
    }
}

#[test]
fn a_list_of_cells_is_weighed_by_its_noise() {
    let clean = Gappy::of(&(gaussian(400, 3, 5) * gaussian(3, 100, 6)), 0.8);
    let (mut observations, gaps) = listed(&clean);
    let sds = Vec::from_iter((0..observations.values.len()).map(|k| [0.1, 2.0][k % 2]));
    let noise = gaussian(sds.len(), 1, 7);
    (0..sds.len()).for_each(|k| observations.values[k] += sds[k] * noise[k]);
    let error = |observations: &Observations| {
        let model = Factors::new(observations, &FillOptions::default(), &on(Backend::Cpu));
        let found = model.unwrap().estimate(&gaps).unwrap().estimate;
        let actual = gaps
            .iter()
            .map(|cell| clean.truth[(100 * cell[0] + cell[1]) as usize]);
        mean(
            actual
                .zip(found)
                .map(|(actual, found)| (actual - found).powi(2)),
        )
        .sqrt()
    };
    let unweighted = error(&observations);
    observations.noise = Noise::Sd(sds);
    assert!(error(&observations) < 0.3 * unweighted);
}

#[test]
fn a_column_in_other_units_costs_little() {
    let tables = [
        Gappy::of_factors(600, &gaussian(4, 20, 8), NOISE),
        Gappy::of_waves(500, 10),
    ];
    for table in tables {
        let mut scaled = table.clone();
        scaled
            .given
            .iter_mut()
            .step_by(table.columns)
            .for_each(|value| *value *= 1000.0);
        let mut filled = scaled.fill();
        for (estimate, cell) in filled.estimates.estimate.iter_mut().zip(&filled.cells) {
            *estimate /= if cell[1] == 0 { 1000.0 } else { 1.0 };
        }
        assert!(table.error(&filled) < 1.03 * table.error(&table.fill()));
    }
}

#[test]
fn an_order_is_used_until_the_rows_are_shuffled() {
    let table = Gappy::of_waves(800, 10);
    let ordered = table.fill();
    assert_eq!(ordered.fit.order, RowOrder::Rows);
    assert_close(table.held(&ordered), 0.95, 0.025);
    for seed in 0..4 {
        let mut shuffled = table.clone();
        for values in [&mut shuffled.given, &mut shuffled.truth] {
            values.as_chunks_mut::<10>().0.shuffle(&mut seeded(seed));
        }
        let filled = shuffled.fill();
        assert_eq!(filled.fit.order, RowOrder::None);
        assert!(table.error(&ordered) < 0.5 * shuffled.error(&filled));
    }
}

#[test]
fn similar_rows_find_what_no_straight_line_can() {
    // Each column is uncorrelated with every other, and yet is fixed by the first two.
    let plane = gaussian(2000, 2, 9);
    let curved = DMatrix::from_fn(2000, 5, |row, column| {
        let (x, y) = (plane[(row, 0)], plane[(row, 1)]);
        [x, y, x * y, x * x - 1.0, y * y - 1.0][column]
    });
    let mut table = Gappy::of(&curved, 0.0);
    table
        .given
        .iter_mut()
        .skip(2)
        .step_by(25)
        .for_each(|value| *value = f64::NAN);
    assert!(table.error(&table.fill()) < 0.3);
}

#[test]
fn intervals_hold_in_long_outages() {
    let mut table = Gappy::of_waves(4000, 8);
    // At random times: outages that kept step with a wave would depend on the values.
    let lots = gaussian(150, 8, 18);
    let is_out = |at: usize| lots[((at / 8 + 7 * (at % 8)) / 30, at % 8)] > 0.84;
    (0..table.given.len()).for_each(|at| {
        table.given[at] = if is_out(at) {
            f64::NAN
        } else {
            table.truth[at]
        }
    });
    assert_close(table.held(&table.fill()), 0.95, 0.03);
}

#[test]
fn products_of_factors_are_fitted_as_logarithms() {
    let mut table = Gappy::of_factors(500, &(gaussian(3, 20, 10) * 0.6), 0.1);
    table
        .given
        .iter_mut()
        .chain(&mut table.truth)
        .for_each(|value| *value = value.exp());
    let filled = table.fill();
    assert_eq!((filled.fit.scale, filled.fit.rank), (ValueScale::Log, 3));
    assert_close(table.held(&filled), 0.95, 0.025);
}

#[test]
fn bounds_limit_fills_and_intervals() {
    let mut table = Gappy::of_factors(300, &gaussian(2, 10, 11), NOISE);
    table
        .given
        .iter_mut()
        .filter(|value| **value < 0.0)
        .for_each(|value| *value = 0.0);
    let ends = |bounds| {
        let mut settings = FillOptions::default();
        settings.bounds = bounds;
        let found = table.fill_with(&settings, &on(Backend::Cpu)).estimates;
        [
            found.lower.into_iter().fold(f64::MAX, f64::min),
            found.upper.into_iter().fold(f64::MIN, f64::max),
        ]
    };
    assert_eq!(ends(Bounds::Auto)[0], 0.0);
    assert_eq!(ends(Bounds::Between(0.5, 1.0)), [0.5, 1.0]);
    assert!(ends(Bounds::None)[0] < 0.0);
}

#[test]
fn some_columns_get_the_fills_that_they_would_among_all() {
    let (table, options) = (Gappy::of_waves(300, 5), on(Backend::Cpu));
    let (all, mut settings) = (table.fill(), FillOptions::default());
    settings.only = Some(vec![3]);
    let some = table.fill_with(&settings, &options);
    let fills = all.cells.iter().zip(&all.estimates.estimate);
    assert!(
        fills
            .filter(|fill| fill.0[1] == 3)
            .eq(some.cells.iter().zip(&some.estimates.estimate))
    );
    assert!(Imputer::new(&table.given, 5, &settings, &options).is_err());
    for (only, bounded) in [(5, 0), (0, 5)] {
        (settings.only, settings.column_bounds) = (Some(vec![only]), vec![(bounded, Bounds::None)]);
        let refusal = matreg::fill(&table.given, 5, &settings, &options).unwrap_err();
        assert!(refusal.to_string().contains("names column 5"), "{refusal}");
    }
}

#[test]
fn a_seed_fixes_every_bit_on_any_number_of_threads() {
    let table = Gappy::of_waves(2500, 12);
    let run = |seed, threads| {
        let (mut settings, mut options) = (FillOptions::default(), on(Backend::Cpu));
        (settings.seed, options.threads) = (seed, Some(threads));
        bits(&table.fill_with(&settings, &options))
    };
    let first = run(5, 1);
    assert!(first == run(5, 2) && first == run(5, 5));
    assert!(first != run(6, 2));
}

#[test]
fn exact_products_get_the_exact_value() {
    let products = DVector::from_vec(vec![1.0, 3.0, 5.0, 2.5])
        * DVector::from_vec(vec![2.0, 7.0, 11.0]).transpose();
    for gap in 0..12 {
        let mut table = Gappy::of(&products, 0.0);
        table.given[gap] = f64::NAN;
        assert!(table.error(&table.fill()) < 1e-9);
    }
}

#[test]
fn a_small_table_of_unlike_columns_gets_no_rank_one_model() {
    let noise = gaussian(12, 3, 19);
    let cell = |row, column| {
        [40_000.0, -3.0, 170.0][column] + [9000.0, 4.0, 0.1][column] * noise[(row, column)]
    };
    let mut table = Gappy::of(&DMatrix::from_fn(12, 3, cell), 0.0);
    table.given[5] = f64::NAN;
    assert!(table.error(&table.fill()) < 0.5);
}

/// Every fill is finite, inside its interval, and near the range of the values. Returns the result.
#[track_caller]
fn sensibly(given: &[f64], columns: usize) -> Filled {
    let size = given
        .iter()
        .fold(0.0, |size: f64, value| size.max(value.abs()));
    let check = |model| {
        let mut settings = FillOptions::default();
        settings.model = model;
        let filled = matreg::fill(given, columns, &settings, &on(Backend::Cpu)).unwrap();
        let found = &filled.estimates;
        for k in (0..found.status.len()).filter(|&k| found.status[k] == Status::Ok) {
            let [low, fill, high, error] = [
                found.lower[k],
                found.estimate[k],
                found.upper[k],
                found.std_error[k],
            ];
            assert!(
                low <= fill && fill <= high && (high - low + error).is_finite(),
                "{model}: {low} {fill} {high} {error}"
            );
            assert!(
                fill.abs() <= 2.0 * size,
                "{model}: {fill} among values up to {size}"
            );
        }
        filled
    };
    check(FillModel::Factors);
    check(FillModel::Auto)
}

#[test]
fn awkward_tables_give_sensible_results() {
    let table = Gappy::of_factors(120, &gaussian(2, 8, 12), NOISE);
    let changed = |change: &dyn Fn(usize, usize, f64) -> f64| {
        let values = table
            .given
            .iter()
            .enumerate()
            .map(|(at, &value)| change(at / 8, at % 8, value));
        sensibly(&Vec::from_iter(values), 8)
    };
    let count = |filled: &Filled, status| {
        filled
            .estimates
            .status
            .iter()
            .filter(|&&found| found == status)
            .count()
    };
    let all_ok = |filled: Filled| assert_eq!(count(&filled, Status::Ok), filled.cells.len());

    let constant = changed(&|_, column, value| {
        if column == 3 {
            0.0 * value + 7.0
        } else {
            value
        }
    });
    let mut fills = constant.cells.iter().zip(&constant.estimates.estimate);
    assert!(fills.all(|(cell, &fill)| (cell[1] == 3) == (fill == 7.0)));
    let empty = changed(&|row, column, value| {
        if column == 3 || row == 5 {
            f64::NAN
        } else {
            value
        }
    });
    assert_eq!(
        (
            empty.fit.empty_rows,
            empty.fit.empty_columns,
            count(&empty, Status::NotEstimable)
        ),
        (1, 1, 127)
    );
    assert!(
        changed(&|row, column, _| table.truth[8 * row + column])
            .cells
            .is_empty()
    );
    // All three of these rows lack the last column, which is therefore empty.
    let three = changed(&|row, column, _| table.given[8 * (row % 3) + column]);
    let mut statuses = three.cells.iter().zip(&three.estimates.status);
    assert!(statuses.all(|(cell, &status)| (status == Status::Ok) == (cell[1] < 7)));
    let twin = |row: usize, column: usize| table.truth[8 * (row % 3) + column];
    let twins = changed(&|row, column, value| 0.0 * value + twin(row, column));
    for (&[row, column], &fill) in twins.cells.iter().zip(&twins.estimates.estimate) {
        // Three rows span a plane, in which it takes two values to fix a point.
        let given = &table.given[8 * row as usize..][..8];
        if given.iter().filter(|value| !value.is_nan()).count() >= 2 {
            assert_close(fill, twin(row as usize, column as usize), 0.01 * NOISE);
        }
    }
    all_ok(changed(&|row, column, _| {
        table.given[8 * (row % 10) + column]
    }));
    all_ok(changed(&|row, column, value| {
        0.0 * value + table.truth[8 * row + column % 2]
    }));
    all_ok(changed(&|row, column, value| {
        if row % 8 == column { f64::NAN } else { value }
    }));
    all_ok(changed(&|_, _, value| 0.0 * value));
    for unit in [1e300, 1e-300] {
        let mut filled = changed(&|_, _, value| value * unit);
        filled
            .estimates
            .estimate
            .iter_mut()
            .for_each(|fill| *fill /= unit);
        assert_close(table.error(&filled), table.error(&table.fill()), 0.01);
    }
    // A gap in a single row has an empty column, and one in a single column has an empty row.
    for columns in [40, 1] {
        let line = sensibly(&table.given[..40], columns);
        assert!(!line.cells.is_empty() && count(&line, Status::NotEstimable) == line.cells.len());
    }
    assert_eq!(count(&sensibly(&[f64::NAN; 6], 3), Status::NotEstimable), 6);
    assert!(sensibly(&[], 3).cells.is_empty());
}

#[test]
fn every_tiny_shape_gives_a_sensible_result() {
    for (rows, columns) in (1..8).flat_map(|rows| (1..6).map(move |columns| (rows * rows, columns)))
    {
        sensibly(
            &Gappy::of(&gaussian(rows, columns, 13).add_scalar(3.0), 0.3).given,
            columns,
        );
    }
}

#[test]
fn twenty_rows_of_twenty_thousand_columns() {
    let table = Gappy::of_factors(20, &gaussian(2, 20_000, 14), NOISE);
    let filled = table.fill();
    assert!(
        table.error(&filled) < 1.25 * NOISE,
        "{}",
        table.error(&filled)
    );
    assert_close(table.held(&filled), 0.95, 0.02);
}

#[test]
fn an_infinite_value_is_refused_with_its_place() {
    let refusal = matreg::fill(
        &[1.0, f64::NAN, f64::INFINITY, 2.0],
        2,
        &FillOptions::default(),
        &on(Backend::Cpu),
    );
    assert_eq!(refusal.unwrap_err().observation(), Some(2));
}

#[test]
fn a_blunder_is_reported_and_moves_no_other_row() {
    for mut table in [
        Gappy::of_factors(400, &gaussian(3, 15, 15), NOISE),
        Gappy::of_waves(400, 15),
    ] {
        table.given[15 * 77 + 4] = table.truth[15 * 77 + 4];
        let before = table.fill();
        table.given[15 * 77 + 4] = 2e6;
        let after = table.fill();
        assert_eq!(
            (&before.fit.blunders[..], &after.fit.blunders[..]),
            (&[][..], &[[77, 4]][..])
        );
        assert!(
            after
                .report
                .warnings
                .iter()
                .any(|warning| warning.contains("blunder"))
        );
        for k in (0..after.cells.len()).filter(|&k| after.cells[k][0] != 77) {
            assert_close(
                after.estimates.estimate[k],
                before.estimates.estimate[k],
                before.estimates.std_error[k],
            );
        }
    }
}

#[test]
fn a_table_of_several_partitions_nears_the_oracle() {
    let loadings = gaussian(2, 6, 16);
    let table = Gappy::of_factors(70_000, &loadings, NOISE);
    let mut filled = table.fill();
    assert_eq!(filled.cells, listed(&table).1);
    // The oracle gives an empty row its prior mean.
    filled
        .estimates
        .estimate
        .iter_mut()
        .filter(|fill| fill.is_nan())
        .for_each(|fill| *fill = 0.0);
    assert!(table.error(&filled) < 1.02 * oracle_error(&table, &loadings));
    assert_close(table.held(&filled), 0.95, 0.01);
}

#[test]
fn an_imputer_fills_each_new_row_alone_and_survives_storage() {
    let (table, options, mut settings) = (
        Gappy::of_waves(700, 9),
        on(Backend::Cpu),
        FillOptions::default(),
    );
    settings.order = RowOrder::None;
    let (old, new) = table.given.split_at(9 * 680);
    let imputer = Imputer::new(old, 9, &settings, &options).unwrap();
    let together = imputer.fill(new, &options).unwrap();
    let alone = new
        .chunks(9)
        .flat_map(|row| imputer.fill(row, &options).unwrap().estimates.estimate);
    assert_eq!(Vec::from_iter(alone), together.estimates.estimate);

    let mut bytes = imputer.to_bytes();
    assert_eq!(
        bits(
            &Imputer::from_bytes(&bytes)
                .unwrap()
                .fill(new, &options)
                .unwrap()
        ),
        bits(&together)
    );
    assert!(Imputer::from_bytes(&bytes[..bytes.len() - 1]).is_err());
    bytes[1000] ^= 1;
    assert!(Imputer::from_bytes(&bytes).is_err());
}

#[test]
fn sums_over_partitions_bring_a_small_sample_up_to_the_whole() {
    let (loadings, options) = (gaussian(6, 30, 17), on(Backend::Cpu));
    let table = Gappy::of_factors(3000, &loadings, NOISE);
    let mut imputer = Imputer::new(
        &table.given[..30 * 60],
        30,
        &FillOptions::default(),
        &options,
    )
    .unwrap();
    let excess = |imputer: &Imputer| {
        table.error(&imputer.fill(&table.given, &options).unwrap())
            / oracle_error(&table, &loadings)
            - 1.0
    };
    let before = excess(&imputer);
    for _ in 0..3 {
        let parts = table
            .given
            .chunks(30 * 700)
            .map(|part| DVector::from_vec(imputer.column_sums(part, &options).unwrap()));
        let total: DVector<f64> = parts.sum();
        imputer.update(total.as_slice()).unwrap();
    }
    assert!(
        excess(&imputer) < before / 3.0,
        "{before} to {}",
        excess(&imputer)
    );
}
