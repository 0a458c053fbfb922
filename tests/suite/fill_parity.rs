//! The model of several factors: `gpu` and `cpu` against `reference`, and a device that fails.

use matreg::{Backend, Estimates, Factors, FillModel, FillOptions, Observations, Report, Status};
use nalgebra::DMatrix;

use crate::support::shell::{Folder, Outcome};
use crate::support::tables::{Gappy, gaussian, mean, on};
use crate::support::{fast_backends, has_adapter};

/// In standard errors: how far an estimate, its error or an end of its interval may be off.
const USUAL: f64 = 0.01;
/// A tie between two similar rows may fall either way, and so move 1% of the cells by up to this.
const AT_A_TIE: f64 = 0.25;

#[track_caller]
fn compare(
    name: &str,
    backends: Vec<Backend>,
    has_ties: bool,
    run: impl Fn(Backend) -> (Estimates, Report),
) {
    let (reference, _) = run(Backend::Reference);
    for backend in backends {
        let (found, report) = run(backend);
        assert_eq!(found.status, reference.status);
        assert_eq!(
            [report.solved_on_gpu, report.solved_on_cpu].map(|count| count > 0),
            [Backend::Gpu, Backend::Cpu].map(|used| used == backend)
        );
        let apart = |k: usize| {
            let [ours, theirs] = [&found, &reference].map(|all| {
                [
                    all.estimate[k],
                    all.std_error[k],
                    all.lower[k] / 2.0,
                    all.upper[k] / 2.0,
                ]
            });
            assert!(
                ours.iter().chain(&theirs).all(|number| number.is_finite()),
                "{name} on {backend}: {ours:?}, not {theirs:?}"
            );
            let apart = (0..4).map(|at| (ours[at] - theirs[at]).abs());
            apart.fold(0.0, f64::max) / reference.std_error[k].max(f64::MIN_POSITIVE)
        };
        let cells = (0..found.status.len()).filter(|&k| found.status[k] == Status::Ok);
        let apart = Vec::from_iter(cells.map(apart));
        let share = mean(apart.iter().map(|&apart| f64::from(apart > USUAL)));
        let most = apart.into_iter().fold(0.0, f64::max);
        println!("{name} on {backend}: {share} of the cells differ, by up to {most}");
        assert!(
            share <= 0.01 && most <= if has_ties { AT_A_TIE } else { USUAL },
            "{name} on {backend}: {share} of the cells differ, by up to {most}"
        );
    }
}

#[track_caller]
fn compare_fills(name: &str, table: &Gappy, backends: Vec<Backend>) {
    let mut settings = FillOptions::default();
    settings.model = FillModel::Factors;
    compare(name, backends, true, |backend| {
        let filled = table.fill_with(&settings, &on(backend));
        (filled.estimates, filled.report)
    });
}

fn compare_lists(name: &str, observations: &Observations, targets: &[[u32; 2]], rank: usize) {
    let mut settings = FillOptions::default();
    settings.rank = Some(rank);
    compare(name, fast_backends(), false, |backend| {
        let mut model = Factors::new(observations, &settings, &on(backend)).unwrap();
        assert_eq!(model.fit().rank, rank, "{name} on {backend}");
        (model.estimate(targets).unwrap(), model.report())
    });
}

#[test]
fn small_line_kernels_agree() {
    compare_ranks(&[1, 7, 8]);
}

#[test]
#[ignore = "slow"]
fn slow_large_line_kernels_agree() {
    compare_ranks(&[15, 31, 63]);
}

fn compare_ranks(ranks: &[usize]) {
    for &rank in ranks {
        let (rows, columns) = (100 + 2 * rank, 100 + 2 * rank);
        let truth =
            gaussian(rows, rank, 1) * gaussian(rank, columns, 2) + gaussian(rows, columns, 3) * 0.5;
        let (observations, gaps) = crate::fill::listed(&Gappy::of(&truth, 0.1));
        compare_lists(&format!("rank {rank}"), &observations, &gaps, rank);
    }
}

#[test]
fn cell_kernels_agree() {
    compare_fills("a few waves", &Gappy::of_waves(150, 4), fast_backends());
}

/// Enough rows for a tree, whose centres take two blocks.
#[test]
#[ignore = "slow"]
fn slow_cell_kernels_and_searches_agree_among_many_rows() {
    let (table, mut settings) = (Gappy::of_waves(6000, 4), FillOptions::default());
    settings.order = matreg::RowOrder::None;
    let imputer = matreg::Imputer::new(&table.given, 4, &settings, &on(Backend::Cpu)).unwrap();
    compare("many rows", fast_backends(), true, |backend| {
        let filled = imputer.fill(&table.given[..2000], &on(backend)).unwrap();
        (filled.estimates, filled.report)
    });
}

#[test]
fn series_kernels_agree() {
    let tables = [
        ("countries", crate::panels::countries(8, 12)),
        ("hours", crate::panels::hourly(2)),
    ];
    for (name, (table, settings)) in tables {
        compare(name, fast_backends(), true, |backend| {
            let filled = table.fill_with(&settings, &on(backend));
            assert!(
                filled.fit.time.is_some() && filled.fit.periods.is_empty() == (name == "countries")
            );
            (filled.estimates, filled.report)
        });
    }
}

#[test]
fn categories_agree() {
    let (table, mut settings) = crate::mixed::arms(200);
    settings.probabilities = true;
    let run = |backend| table.fill_with(&settings, &on(backend));
    let reference = run(Backend::Reference);
    for backend in fast_backends() {
        let found = run(backend);
        let gaps = |filled: &matreg::Filled| {
            let runs = filled.probabilities.chunk_by(|a, b| a.cell == b.cell);
            Vec::from_iter(runs.map(|levels| levels[0].probability))
        };
        let (ours, theirs) = (gaps(&found), gaps(&reference));
        assert!(ours.len() == theirs.len() && ours.len() > 20);
        for (ours, theirs) in ours.into_iter().zip(theirs) {
            assert!(
                (ours - theirs).abs() <= USUAL / 2.0,
                "{backend}: {ours}, not {theirs}"
            );
        }
    }
}

/// One rounding can send a chain another way, so only single steps agree number by number.
#[test]
fn steps_of_a_chain_agree() {
    let mut unordered = FillOptions::default();
    unordered.order = matreg::RowOrder::None;
    for (table, settings) in [
        (Gappy::of_waves(400, 4), unordered),
        crate::draws::walk(400),
    ] {
        let draws =
            matreg::draw(&table.given, table.columns, 1, &settings, &on(Backend::Cpu)).unwrap();
        let (reference, _) = draws.steps(&on(Backend::Reference)).unwrap();
        for backend in fast_backends() {
            let (found, report) = draws.steps(&on(backend)).unwrap();
            // The start solves a kernel for each row, and a visit one for each gap of a series.
            let solved =
                [report.solved_on_cpu, report.solved_on_gpu][usize::from(backend == Backend::Gpu)];
            let in_series = table
                .given
                .iter()
                .filter(|value| value.is_nan() && table.columns == 1)
                .count();
            assert_eq!(
                (solved as usize, found.len()),
                (400 + in_series, reference.len())
            );
            for (ours, theirs) in found.iter().zip(&reference) {
                assert!(
                    (ours - theirs).abs() < 1e-3,
                    "{backend}: {ours}, not {theirs}"
                );
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn slow_whole_chains_agree_in_their_statistics() {
    let (table, mut settings) = (Gappy::of_waves(300, 4), FillOptions::default());
    settings.order = matreg::RowOrder::None;
    let moments = |backend| {
        let tables = table.draw(8, &settings, &on(backend));
        let gaps = (0..table.given.len())
            .filter(|&at| table.given[at].is_nan() && !tables[0][at].is_nan());
        let errors = gaps.flat_map(|at| tables.iter().map(move |own| (own[at], at)));
        let errors = Vec::from_iter(errors.map(|(value, at)| value - table.truth[at]));
        [
            mean(errors.iter().copied()),
            mean(errors.iter().map(|error| error.abs())),
        ]
    };
    let [bias, size] = moments(Backend::Reference);
    for found in fast_backends().into_iter().map(moments) {
        assert!(
            (found[0] - bias).abs().max((found[1] - size).abs()) < 0.15 * size,
            "{found:?}, not {bias} and {size}"
        );
    }
}

#[test]
#[ignore = "slow"]
fn slow_cell_kernels_agree_on_larger_tables() {
    compare_fills("waves", &Gappy::of_waves(1500, 8), fast_backends());
    compare_fills(
        "employment",
        &Gappy::of_csv(include_str!("../../data/employment.csv")),
        fast_backends(),
    );
}

#[test]
#[ignore = "slow"]
fn slow_a_column_of_200_000_observations_agrees() {
    let truth = gaussian(200_000, 1, 4) * DMatrix::from_row_slice(1, 4, &[1.0, -2.0, 0.5, 1.5]);
    let mut table = Gappy::of(&(truth + gaussian(200_000, 4, 5) * 0.3), 0.3);
    (0..200_000).for_each(|row| table.given[4 * row] = table.truth[4 * row]);
    let (observations, gaps) = crate::fill::listed(&table);
    compare_lists("a long column", &observations, &gaps, 1);
}

#[test]
#[ignore = "reads ../shared"]
fn shared_real_tables_agree() {
    for (name, rows_on_device) in [
        ("wine.csv", Some(178)),
        ("cancer.csv", None),
        ("fertility.csv", Some(60)),
        ("mice.csv", None),
        ("digits.csv", None),
        ("chicago.csv", None),
        ("weather.csv.gz", Some(1000)),
    ] {
        let mut table = Gappy::of_shared(name);
        compare_fills(name, &table, vec![Backend::Cpu]);
        // A software adapter would take ten minutes over the whole tables.
        if let Some(rows) = rows_on_device.filter(|_| has_adapter()) {
            table.given.truncate(rows * table.columns);
            compare_fills(name, &table, vec![Backend::Gpu]);
        }
    }
}

#[test]
fn a_failing_device_leaves_the_results_of_the_cpu() {
    if !has_adapter() {
        return;
    }
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(150, 5).as_csv())]);
    let expected = folder.run("fill in.csv --backend cpu").out;
    for fault in ["self-test", "lost", "memory", "panic", "uncomputed"] {
        let run = |backend| {
            Outcome::of(
                folder
                    .command(&format!("fill in.csv --adapter 1 --backend {backend}"))
                    .env("MATREG_FAULT", fault),
            )
        };
        let (moved, refused) = (run("auto"), run("gpu"));
        moved.says("the GPU failed");
        assert!(
            moved.code == Some(0) && moved.out == expected,
            "{fault}: {}",
            moved.err
        );
        refused.says("the gpu back end failed");
        assert!(refused.code != Some(0) && refused.out.is_empty(), "{fault}");
    }
}
