//! The model of several factors: `gpu` and `cpu` against `reference`, and a device that fails.

use std::io::Read;

use matreg::{Backend, Estimates, Factors, FillModel, FillOptions, Observations, Report};
use nalgebra::DMatrix;

use crate::support::shell::{Folder, Outcome};
use crate::support::tables::{Gappy, gaussian, mean, on};
use crate::support::{fast_backends, has_adapter};

/// A hundredth of a standard error in 99% of the cells: a tie between neighbours may fall either way.
#[track_caller]
fn compare(name: &str, run: impl Fn(Backend) -> (Estimates, Report)) {
    let (reference, _) = run(Backend::Reference);
    for backend in fast_backends() {
        let (found, report) = run(backend);
        assert_eq!(found.status, reference.status);
        assert_eq!(
            [report.solved_on_gpu, report.solved_on_cpu].map(|count| count > 0),
            [Backend::Gpu, Backend::Cpu].map(|used| used == backend)
        );
        let is_far = |k: usize| {
            let apart = [
                found.estimate[k] - reference.estimate[k],
                found.std_error[k] - reference.std_error[k],
            ];
            f64::from(
                apart
                    .iter()
                    .any(|apart| apart.abs() > 0.01 * reference.std_error[k]),
            )
        };
        let share = mean((0..found.status.len()).map(is_far));
        assert!(
            share <= 0.01,
            "{name} on {backend}: {share} of the cells differ"
        );
    }
}

#[track_caller]
fn compare_fills(name: &str, table: &Gappy, rank: Option<usize>) {
    let mut settings = FillOptions::default();
    (settings.model, settings.rank) = (FillModel::Factors, rank);
    compare(name, |backend| {
        let filled = table.fill_with(&settings, &on(backend));
        (filled.estimates, filled.report)
    });
}

fn compare_lists(name: &str, observations: &Observations, targets: &[[u32; 2]], rank: usize) {
    let mut settings = FillOptions::default();
    settings.rank = Some(rank);
    compare(name, |backend| {
        let mut model = Factors::new(observations, &settings, &on(backend)).unwrap();
        assert_eq!(model.fit().rank, rank, "{name} on {backend}");
        (model.estimate(targets).unwrap(), model.report())
    });
}

#[test]
fn line_kernels_of_every_padded_size_agree() {
    for rank in [1, 7, 8, 15, 31, 63] {
        let (rows, columns) = (100 + 2 * rank, 100 + 2 * rank);
        let truth =
            gaussian(rows, rank, 1) * gaussian(rank, columns, 2) + gaussian(rows, columns, 3) * 0.5;
        let (observations, gaps) = crate::fill::listed(&Gappy::of(&truth, 0.1));
        compare_lists(&format!("rank {rank}"), &observations, &gaps, rank);
    }
}

#[test]
fn cell_kernels_agree() {
    compare_fills("waves", &Gappy::of_waves(1500, 8), None);
    compare_fills(
        "employment",
        &Gappy::of_csv(include_str!("../../data/employment.csv")),
        None,
    );
}

#[test]
fn a_column_of_200_000_observations_agrees() {
    let truth = gaussian(200_000, 1, 4) * DMatrix::from_row_slice(1, 4, &[1.0, -2.0, 0.5, 1.5]);
    let mut table = Gappy::of(&(truth + gaussian(200_000, 4, 5) * 0.3), 0.3);
    (0..200_000).for_each(|row| table.given[4 * row] = table.truth[4 * row]);
    let (observations, gaps) = crate::fill::listed(&table);
    compare_lists("a long column", &observations, &gaps, 1);
}

#[test]
#[ignore = "reads ../shared, and takes ten minutes on a software adapter"]
fn real_tables_agree() {
    for name in [
        "wine.csv",
        "cancer.csv",
        "fertility.csv",
        "mice.csv",
        "digits.csv",
        "chicago.csv",
        "weather.csv.gz",
    ] {
        let bytes = std::fs::read(format!(
            "{}/../shared/data/tables/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap();
        let mut text = String::new();
        match name.ends_with(".gz") {
            true => flate2::read::GzDecoder::new(&bytes[..]).read_to_string(&mut text),
            false => (&bytes[..]).read_to_string(&mut text),
        }
        .unwrap();
        compare_fills(name, &Gappy::of_csv(&text), None);
    }
}

#[test]
fn a_failing_device_leaves_the_results_of_the_cpu() {
    if !has_adapter() {
        return;
    }
    let cell = |value: &f64| {
        if value.is_nan() {
            String::new()
        } else {
            value.to_string()
        }
    };
    let table = Gappy::of_waves(150, 5);
    let lines = table
        .given
        .chunks(5)
        .map(|row| Vec::from_iter(row.iter().map(cell)).join(",") + "\n");
    let folder = Folder::with(&[(
        "in.csv",
        &format!("a,b,c,d,e\n{}", String::from_iter(lines)),
    )]);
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
