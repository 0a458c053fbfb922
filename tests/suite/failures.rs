//! Nothing is lost when the output or the device fails.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use matreg::Model;

use crate::reported_faults::{ADDITIVE, L};
use crate::support::graphs::{Case, scattered};
use crate::support::shell::{Folder, Outcome, heeding_signals};
use crate::support::tables::{Gappy, gaussian};
use crate::support::{assert_close, has_adapter, seeded};

/// A table of 2.5 billion cells, which no test waits for.
fn endless() -> Folder {
    let cross: String = (0..50_000)
        .map(|id| format!("{id},0,1\n0,{id},1\n"))
        .collect();
    Folder::with(&[("in.csv", &cross), ("out.csv", "old")])
}

/// Returns once the run has announced its size, by which time its output is open.
fn start(folder: &Folder, more: &str) -> Child {
    let mut command = folder.command(&format!("{ADDITIVE} --backend cpu --threads 1 {more}"));
    let mut child = heeding_signals(&mut command)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().unwrap())
        .read_line(&mut line)
        .unwrap();
    assert!(line.contains("2,499,900,001 cells"), "{line}");
    child
}

fn assert_untouched(folder: &Folder) {
    assert_eq!(folder.read("out.csv"), "old");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_leaves_the_old_file_and_nothing_else() {
    let folder = endless();
    for (signal, code) in [("INT", Some(130)), ("TERM", Some(130)), ("KILL", None)] {
        let mut child = start(&folder, "-o out.csv");
        let sent = std::process::Command::new("sh")
            .args(["-c", &format!("kill -{signal} {}", child.id())])
            .status();
        assert!(sent.unwrap().success());
        assert_eq!(child.wait().unwrap().code(), code);
        assert_untouched(&folder);
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_runs_out_of_room_leaves_the_old_file() {
    let folder = endless();
    let script =
        format!("trap '' XFSZ; ulimit -f 100; exec \"$0\" {ADDITIVE} --backend cpu -o out.csv");
    let mut shell = std::process::Command::new("sh");
    let outcome = Outcome::of(
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_matreg")])
            .current_dir(folder.path("")),
    );
    assert_eq!(outcome.code, Some(1));
    outcome.says("out.csv: cannot write");
    assert_untouched(&folder);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = endless();
    let mut child = start(&folder, "");
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &b""[..])
    );
}

#[test]
fn a_closed_pipe_does_not_keep_the_named_files_from_being_finished() {
    let table = Gappy::of_factors(3000, &gaussian(2, 5, 1), 0.5).as_csv();
    let wide = "impute in.csv --wide --id none --model additive";
    for (command, named) in [
        ("fill in.csv --errors - -o", "out.csv"),
        ("fill in.csv --report", "out.json"),
        (&format!("{wide} --plot"), "out.svg"),
        (&format!("{wide} --effects - -o"), "out.csv"),
    ] {
        let folder = Folder::with(&[("in.csv", &table), (named, "old")]);
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let outcome = Outcome::of(folder.command(&format!("{command} {named}")).stdout(writer));
        assert_eq!(outcome.code, Some(0), "{}", outcome.err);
        assert!(folder.read(named).len() > 500, "{command}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn want_of_memory_is_a_clear_error_and_leaves_the_old_file() {
    let table = Gappy::of_factors(20, &gaussian(2, 40_000, 1), 0.5).as_csv();
    // What a workbook's library asks for cannot be foreseen.
    let folder = Folder::with(&[("in.csv", &table), ("out.csv", "old")]);
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    sheet.write(0, 0, 1).unwrap().write(9000, 5000, 1).unwrap();
    workbook.save(folder.path("in.xlsx")).unwrap();
    for (name, cause) in [
        ("in.csv", "40000 columns needs about"),
        ("in.xlsx", "out of memory"),
    ] {
        let script = format!(
            "ulimit -v 500000; exec \"$0\" fill {name} --backend cpu --threads 2 -o out.csv"
        );
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_matreg")]);
        let outcome = Outcome::of(shell.current_dir(folder.path("")));
        outcome.says(cause);
        assert_eq!((outcome.code, &*folder.read("out.csv")), (Some(1), "old"));
    }
}

#[test]
fn an_input_is_never_overwritten_and_bad_targets_spoil_no_output() {
    let folder = Folder::with(&[
        ("in.csv", L),
        ("out.csv", "old"),
        ("targets.csv", "b,y\nb,\n"),
    ]);
    for more in [
        "-o in.csv",
        "--report ./in.csv",
        "--targets targets.csv -o targets.csv",
    ] {
        folder.refuses(&format!("{ADDITIVE} {more}"), &["would overwrite an input"]);
    }
    folder.refuses(
        &format!("{ADDITIVE} --targets targets.csv -o out.csv"),
        &["targets.csv, line 2"],
    );
    assert_eq!([folder.read("in.csv"), folder.read("out.csv")], [L, "old"]);
}

#[cfg(unix)]
#[test]
fn devices_and_named_pipes_take_output() {
    let folder = Folder::with(&[("in.csv", L)]);
    folder.run(&format!("{ADDITIVE} -o /dev/null"));
    assert!(
        std::process::Command::new("mkfifo")
            .arg(folder.path("pipe"))
            .status()
            .unwrap()
            .success()
    );
    let received = std::thread::scope(|scope| {
        let reader = scope.spawn(|| folder.read("pipe"));
        folder.run(&format!("{ADDITIVE} -o pipe"));
        reader.join().unwrap()
    });
    assert_eq!(received, folder.run(ADDITIVE).out);
}

#[test]
#[ignore = "slow"]
fn slow_after_each_fault_of_the_device_auto_finishes_and_gpu_fails() {
    if !has_adapter() {
        return;
    }
    let case = Case::new(
        Model::Additive,
        [400, 300],
        scattered(&mut seeded(1), [400, 300], 6000),
        0.0,
        1,
    );
    let (folder, command) = (
        Folder::of(&case, &[]),
        format!("{ADDITIVE} --method circuits --circuits 4 --threads 1"),
    );
    let expected = folder.run(&format!("{command} --backend cpu"));
    let causes = [
        ("self-test", "self-test failed"),
        ("lost", "lost"),
        ("memory", "out of memory"),
        ("panic", "Device::poll"),
        ("hang", "stopped answering"),
        ("uncomputed", "not computed"),
    ];
    for (fault, cause) in causes {
        let auto = Outcome::of(
            folder
                .command(&format!("{command} --report report.json"))
                // On so little of a core, the job is long enough for `auto` to open a device.
                .envs([("MATREG_FAULT", fault), ("MATREG_CORES", "0.001")]),
        );
        assert_eq!(auto.code, Some(0), "{}", auto.err);
        auto.says("warning: the GPU failed");
        auto.says(cause);
        assert!(
            auto.column("row") == expected.column("row")
                && auto.column("column") == expected.column("column")
        );
        for name in ["estimate", "std_error"] {
            auto.numbers(name)
                .into_iter()
                .zip(expected.numbers(name))
                .for_each(|(ours, theirs)| assert_close(ours, theirs, 1e-4));
        }
        let report = folder.json("report.json");
        assert_eq!(report["solved_on_gpu"] == 0, fault == "self-test");
        assert_eq!(
            report["targets"],
            report["solved_on_gpu"].as_u64().unwrap() + report["solved_on_cpu"].as_u64().unwrap()
        );

        let gpu = Outcome::of(
            folder
                .command(&format!("{command} --backend gpu -o out.csv"))
                .env("MATREG_FAULT", fault),
        );
        assert_eq!(gpu.code, Some(1), "{}", gpu.err);
        gpu.says(cause);
        assert!(!folder.path("out.csv").exists());
    }
}
