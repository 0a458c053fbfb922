//! `matreg validate`.

use matreg::{Model, NoiseSd, Observations, Options, ValidateOptions, Verdict};

use crate::reported_faults::L;
use crate::support::graphs::{Case, grid, scattered};
use crate::support::shell::Folder;
use crate::support::{assert_close, normal, seeded};

fn matrix(seed: u64) -> Case {
    Case::new(
        Model::Additive,
        [900, 400],
        scattered(&mut seeded(seed), [900, 400], 30_000),
        0.5,
        seed,
    )
}

fn validate(case: &Case, more: &str) -> (String, serde_json::Value) {
    let folder = Folder::of(case, &[]);
    let text = folder
        .run(&format!(
            "validate in.csv --report report.json --plot plot.png {more}"
        ))
        .out;
    assert!(
        std::fs::read(folder.path("plot.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
    (text, folder.json("report.json")["validation"].clone())
}

#[test]
fn a_true_model_fits_and_beats_the_column_means() {
    let (text, found) = validate(&matrix(1), "--model additive");
    assert!(
        text.contains("Verdict: the model fits.") && !text.contains("beyond chance"),
        "{text}"
    );
    assert_close(found["coverage"].as_f64().unwrap(), 0.95, 0.015);
    assert!(5.0 * found["rmse"].as_f64().unwrap() < found["baseline_rmse"].as_f64().unwrap());
    assert_ne!(
        validate(&matrix(1), "--model additive --seed 2").1["rmse"],
        found["rmse"]
    );
}

#[test]
fn a_second_factor_is_found_even_when_the_coverage_is_right() {
    let mut case = matrix(2);
    case.variances.fill(1.0);
    case.measure(1.0);
    let factors: Vec<f64> = (0..1300).map(|_| 0.7 * normal(&mut case.random)).collect();
    for (value, &[row, column]) in case
        .observations
        .values
        .iter_mut()
        .zip(&case.observations.pairs)
    {
        *value += factors[row as usize] * factors[900 + column as usize];
    }
    let (text, found) = validate(&case, "--model additive --noise-sd estimate");
    assert_close(found["coverage"].as_f64().unwrap(), 0.95, 0.015);
    assert!(
        found["verdict"] == "poor" && text.contains("not independent"),
        "{text}"
    );
}

#[test]
fn a_wrong_noise_scale_is_a_poor_fit() {
    assert!(
        validate(&matrix(3), "--model additive --noise-sd 0.7")
            .0
            .contains("too narrow")
    );
}

#[test]
fn a_planted_blunder_tops_the_list() {
    let mesh = Case::new(Model::Potentials, [4900; 2], grid(70, 70), 0.2, 4);
    for (mut case, problem) in [
        (matrix(5), "--model additive"),
        (mesh, "--problem potentials"),
    ] {
        case.observations.values[4321] += 10.0 * case.variances[4321].sqrt();
        let top = &validate(&case, problem).1["suspects"][0];
        assert!(top["line"] == 4323 && top["blunder"] == true, "{top}");
    }
}

#[test]
fn too_little_data_gets_no_verdict() {
    assert!(
        Folder::with(&[("in.csv", L)])
            .run("validate in.csv --model additive")
            .out
            .contains("undecided")
    );
}

#[test]
fn a_tiny_holdout_ends_and_a_poor_fit_names_the_other_model() {
    let case = Case::new(
        Model::Additive,
        [20, 10],
        scattered(&mut seeded(6), [20, 10], 150),
        0.0,
        6,
    );
    let (mut settings, mut options) = (ValidateOptions::default(), Options::default());
    (settings.holdout, options.noise_sd) = (1e-12, NoiseSd::Known(0.3));
    let found = matreg::validate(case.model, &case.observations, &settings, &options).unwrap();
    assert_eq!((found.verdict, found.points.len()), (Verdict::Poor, 150));
    assert!(found.report.notes.concat().contains("was raised"));
    assert!(found.advice.unwrap().contains("model = factors"));
}

#[test]
fn the_model_of_factors_passes_where_rank_one_fails() {
    let mut case = Case::new(
        Model::Additive,
        [300, 60],
        scattered(&mut seeded(7), [300, 60], 12_000),
        0.0,
        7,
    );
    let factors: Vec<f64> = (0..360).map(|_| 2.0 * normal(&mut case.random)).collect();
    let Observations { pairs, values, .. } = &mut case.observations;
    for (value, &[row, column]) in values.iter_mut().zip(&*pairs) {
        *value += factors[row as usize] * factors[300 + column as usize];
    }
    let (settings, options) = (ValidateOptions::default(), Options::default());
    let one = matreg::validate(case.model, &case.observations, &settings, &options).unwrap();
    let several =
        matreg::validate_factors(&case.observations, &Default::default(), &settings, &options)
            .unwrap();
    assert_eq!(
        (one.verdict, several.verdict),
        (Verdict::Poor, Verdict::Fits),
        "{:?}",
        several.faults
    );
    assert!(several.rmse < 1.3 && one.rmse > 3.0 && several.suspects.len() == 10);
    assert_close(several.baseline_rmse, one.baseline_rmse, 1e-9);
    assert_close(several.coverage, 0.95, 0.02);
}
