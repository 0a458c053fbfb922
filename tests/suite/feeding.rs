//! What goes to a device, seen with the stand-in that computes nothing.

use matreg::Model;

use crate::support::graphs::{Case, scattered};
use crate::support::shell::{Folder, Outcome};
use crate::support::tables::Gappy;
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
        let folder = Folder::of(&case, &targets);
        // On a hundredth of a core, the job is long enough for a device.
        for (cores, backend) in [("0.01", backend), ("1", "cpu")] {
            let variables = [("MATREG_STAND_IN", "1"), ("MATREG_CORES", cores)];
            let (_, report) = run(&folder, words, &variables);
            assert_eq!(report["backend"], backend, "{report}");
        }
    }
}

#[test]
fn auto_opens_a_device_only_for_a_fill_that_takes_the_cpu_a_second() {
    if !has_adapter() {
        return;
    }
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(2000, 20).as_csv())]);
    // The number of draws has no say, since the back end would change each of them.
    for (cores, words, is_opened) in [
        ("0.01", "", true),
        ("1", "", false),
        ("0.06", "--draws 12", false),
    ] {
        // With a fault planted, `auto` takes a software adapter, and leaves it at once.
        let mut command = folder.command(&format!("fill in.csv -o out.csv --order none {words}"));
        let outcome =
            Outcome::of(command.envs([("MATREG_FAULT", "self-test"), ("MATREG_CORES", cores)]));
        assert_eq!(
            outcome.err.contains("the GPU failed"),
            is_opened,
            "{}",
            outcome.err
        );
        // It says so only if no driver has been loaded.
        assert_eq!(
            outcome.err.contains("too little work for a GPU"),
            !is_opened
        );
    }
}

#[test]
fn a_fit_that_exceeds_a_binding_is_split_and_gives_the_same() {
    if !has_adapter() {
        return;
    }
    let shape = [400, 40];
    let case = Case::new(
        Model::Additive,
        shape,
        scattered(&mut seeded(3), shape, 7000),
        0.0,
        3,
    );
    let list = Folder::of(&case, &[]);
    let table = Folder::with(&[("in.csv", &Gappy::of_waves(300, 12).as_csv())]);
    for (folder, words) in [
        (
            list,
            "impute in.csv --model factors --columns from,to,value -o out.csv",
        ),
        (
            table,
            "fill in.csv --model factors --order none -o filled.csv --errors out.csv",
        ),
    ] {
        // Either side then has several blocks.
        let [whole, split] = ["1000000000", "8192"].map(|bytes| {
            let mut command =
                folder.command(&format!("{words} --rank 2 --backend gpu --report r.json"));
            let variables = [
                ("MATREG_BINDING", bytes),
                ("MATREG_WITHOUT", "similar,donors,trees"),
            ];
            let mut outcome = Outcome::of(command.envs(variables));
            assert_eq!(folder.json("r.json")["solved_on_cpu"], 0, "{}", outcome.err);
            outcome.out = folder.read("out.csv");
            outcome
        });
        for name in ["estimate", "std_error"] {
            split.has(name, &whole.numbers(name), 1e-3);
        }
    }
}

#[test]
fn the_stand_in_replays_a_fill_whose_columns_go_up_together() {
    if !has_adapter() {
        return;
    }
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(300, 5).as_csv())]);
    let variables = [("MATREG_TAPE", "."), ("MATREG_STAND_IN", "1")];
    let [recorded, replayed] = [("cpu", 1), ("gpu", 2)].map(|(backend, count)| {
        let mut command = folder.command(&format!("fill in.csv --threads 1 --backend {backend}"));
        Outcome::of(command.envs(variables[..count].iter().copied()))
    });
    assert_eq!(replayed.code, Some(0), "{}", replayed.err);
    assert!(recorded.out == replayed.out && !recorded.out.is_empty());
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

#[test]
fn the_columns_of_a_series_share_their_submissions() {
    if !has_adapter() {
        return;
    }
    // Long enough for one fold: a short table has several, and each makes its own submissions.
    let folder = Folder::with(&[("in.csv", &Gappy::of_waves(6000, 20).as_csv())]);
    // A submission can be lost only if the run comes to it.
    let makes_more_than = |count: usize| {
        let mut command = folder.command("fill in.csv --period none --backend gpu");
        let outcome = Outcome::of(command.env("MATREG_LOSE", format!("submission:{count}")));
        let is_lost = outcome.err.contains("lost on request");
        assert_eq!(outcome.code, Some(is_lost.into()), "{}", outcome.err);
        is_lost
    };
    assert!(makes_more_than(20) && !makes_more_than(150));
}
