//! A driver may drop work and report it as done. No such work is ever taken for an answer.

use matreg::Model;

use crate::support::graphs::{Case, scattered};
use crate::support::shell::{Folder, Outcome};
use crate::support::tables::Gappy;
use crate::support::{has_adapter, seeded};

/// Loses one piece of each kind of `work` at a time: the first, then the one that `next` gives, and
/// so on until there are no more. `check` sees what `auto` makes of it.
fn lose_in_turn(
    folder: &Folder,
    command: &str,
    work: &[&str],
    next: fn(usize) -> usize,
    check: impl Fn(&Outcome),
) {
    for work in work {
        let run = |number: usize, backend: &str| {
            let mut run = folder.command(&format!(
                "{command} --adapter 1 --threads 1 --backend {backend}"
            ));
            let outcome = Outcome::of(run.env("MATREG_LOSE", format!("{work}:{number}")));
            outcome.err.contains("lost on request").then_some(outcome)
        };
        let mut number = 0;
        while let Some(moved) = run(number, "auto") {
            assert_eq!(moved.code, Some(0), "{work} {number}: {}", moved.err);
            moved.says("warning: the GPU failed");
            check(&moved);
            let refused = run(number, "gpu -o out.csv").unwrap();
            refused.says("had not computed");
            assert!(
                refused.code == Some(1) && !folder.path("out.csv").exists(),
                "{work} {number}"
            );
            number = next(number);
        }
        assert!(
            number > 1,
            "{work} ran too seldom to be lost after an earlier one"
        );
    }
}

#[test]
fn each_lost_piece_of_the_circuits_is_noticed() {
    if !has_adapter() {
        return;
    }
    // Two batches, so that the second finds the results of the first in its buffers.
    let shape = [200, 190];
    let case = Case::new(
        Model::Additive,
        shape,
        scattered(&mut seeded(1), shape, 1500),
        0.0,
        1,
    );
    let folder = Folder::of(&case, &[]);
    let command =
        "impute in.csv --columns from,to,value --model additive --method circuits --circuits 2";
    let expected = folder.run(&format!("{command} --backend cpu"));
    let work = ["submission", "ticket", "gram", "estimate"];
    lose_in_turn(
        &folder,
        command,
        &work,
        |number| number + 1,
        |moved| {
            for name in ["estimate", "std_error"] {
                moved.has(name, &expected.numbers(name), 1e-4);
            }
        },
    );
}

/// A fit has hundreds of like pieces, so after the first few a sample has to do.
#[test]
#[ignore = "slow"]
fn slow_a_lost_piece_of_any_stage_of_the_factors_is_noticed() {
    if !has_adapter() {
        return;
    }
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(200, 3).as_csv())]);
    let expected = folder.run("fill in.csv --backend cpu").out;
    let work = [
        "submission",
        "ticket",
        "assemble",
        "gather",
        "solve_lines",
        "total",
        "lift",
        "predict",
        "search",
        "enlist",
        "solve_cells",
        "solve_series",
    ];
    lose_in_turn(
        &folder,
        "fill in.csv",
        &work,
        |number| 1 + 12 * number,
        |moved| assert!(moved.out == expected),
    );
}

#[test]
#[ignore = "slow"]
fn slow_a_lost_piece_of_a_regression_is_noticed() {
    if !has_adapter() {
        return;
    }
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(40, 3).as_csv())]);
    let command = "fill in.csv --draws 1 --order none";
    let is_drawn = |moved: &Outcome| assert!(moved.out.lines().count() == 41);
    let work = ["correlate", "project", "perturb", "combine"];
    lose_in_turn(&folder, command, &work, |number| 1 + 100 * number, is_drawn);
}
