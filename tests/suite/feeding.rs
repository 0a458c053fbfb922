//! What goes to a device, seen with the stand-in that computes nothing.

use matreg::Model;

use crate::support::graphs::{Case, scattered};
use crate::support::shell::{Folder, Outcome};
use crate::support::{has_adapter, seeded};

fn run(folder: &Folder, words: &str, variables: &[(&str, &str)]) -> (String, serde_json::Value) {
    let mut command = folder.command(&format!("impute in.csv --report r.json {words}"));
    let outcome = Outcome::of(command.envs(variables.iter().copied()));
    assert_eq!(outcome.code, Some(0), "{}", outcome.err);
    (outcome.out, folder.json("r.json"))
}

#[test]
fn auto_sends_a_block_of_cells_to_a_device_and_keeps_scattered_ones() {
    const SIDE: u32 = 70_000;
    if !has_adapter() {
        return;
    }
    let cells = scattered(&mut seeded(1), [SIDE; 2], 6 * SIDE as usize);
    let case = Case::new(Model::Additive, [SIDE; 2], cells, 0.0, 1);
    let block = Vec::from_iter((0..SIDE).map(|at| [at / 250, at % 250]));
    let apart = Vec::from_iter((0..SIDE).map(|at| [at, at]));
    for (targets, backend) in [(block, "gpu"), (apart, "cpu")] {
        let words = "--model additive --targets targets.csv --columns from,to,value --circuits 2";
        let (_, report) = run(
            &Folder::of(&case, &targets),
            words,
            &[("MATREG_STAND_IN", "1")],
        );
        assert_eq!(report["backend"], backend, "{report}");
    }
}

#[test]
fn the_stand_in_replays_a_fit_whose_cells_go_up_once_for_each_fold() {
    if !has_adapter() {
        return;
    }
    let (shape, count) = ([60; 2], 40_000);
    let case = Case::new(
        Model::Additive,
        shape,
        scattered(&mut seeded(2), shape, count),
        0.0,
        2,
    );
    let folder = Folder::of(&case, &[[0, 1], [5, 9]]);
    let words = "--model factors --rank 2 --targets targets.csv --columns from,to,value --backend";
    let variables = [("MATREG_TAPE", "."), ("MATREG_STAND_IN", "1")];
    let (recorded, _) = run(&folder, &format!("{words} cpu"), &variables[..1]);
    let (replayed, report) = run(&folder, &format!("{words} gpu"), &variables);
    assert_eq!(recorded, replayed);
    // One fold and then all cells, each by row and by column, at twelve bytes an entry.
    let copies = report["bytes_uploaded"].as_f64().unwrap() / (24 * count) as f64;
    assert!((1.8..2.2).contains(&copies), "{copies}");
}
