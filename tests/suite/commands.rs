//! What each command prints.

use std::io::Write;
use std::process::Stdio;

use crate::reported_faults::{ADDITIVE, L};
use crate::support::assert_close;
use crate::support::graphs::zoo;
use crate::support::shell::{Folder, Outcome, market};

#[test]
fn cells_come_in_order_with_the_binding_columns() {
    let folder = Folder::with(&[("in.csv", "10,x,1\n9,y,2\n10,y,3\n")]);
    let cells = |which| {
        let result = folder.run(&format!("impute in.csv --noise-sd 1 --cells {which}"));
        assert!(
            result
                .out
                .starts_with("row,column,estimate,log_std_error,lower,upper,status\n")
        );
        result
            .column("row")
            .iter()
            .zip(result.column("column"))
            .map(|(a, b)| format!("{a}{b} "))
            .collect::<String>()
    };
    assert_eq!(
        ["missing", "observed", "all"].map(cells),
        ["9x ", "9y 10x 10y ", "9x 9y 10x 10y "]
    );
}

#[test]
fn intervals_follow_level_and_kind() {
    let folder = Folder::with(&[("in.csv", L)]);
    for (more, reach) in [
        ("", 1.959_964 * 3f64.sqrt()),
        ("--level 0.5", 0.674_490 * 3f64.sqrt()),
        ("--interval prediction", 1.959_964 * 2.0),
    ] {
        assert_close(
            folder.run(&format!("{ADDITIVE} {more}")).numbers("upper")[0],
            4.0 + reach,
            1e-5,
        );
    }
    assert_close(
        folder.run("impute in.csv --noise-sd 0.1").numbers("lower")[0],
        6.0 / (0.195_996_4 * 3f64.sqrt()).exp(),
        1e-6,
    );
}

#[test]
fn without_redundancy_the_errors_are_empty_and_a_warning_says_why() {
    let result = Folder::with(&[("in.csv", L)]).run("impute in.csv --model additive --quiet");
    assert!(result.out.ends_with("b,y,4,,,,ok\n"));
    result.says("no observation is redundant");
}

#[test]
fn the_order_of_the_lines_changes_nothing() {
    let mut case = zoo(1, 1.0).remove(3);
    let targets = case.targets(50);
    let (folder, command) = (
        Folder::of(&case, &targets),
        "potentials in.csv --targets targets.csv --method circuits --noise-sd estimate",
    );
    let (forwards, text) = (folder.run(command), folder.read("in.csv"));
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].reverse();
    folder.write("in.csv", &lines.join("\n"));
    assert_eq!(
        folder.run(&format!("{command} --threads 3")).out,
        forwards.out
    );
}

#[test]
fn the_report_counts_every_target_and_auto_says_what_it_took() {
    let mut case = zoo(2, 0.0).remove(0);
    let targets = case.targets(40);
    let folder = Folder::of(&case, &targets);
    let mut command = folder.command(&format!(
        "{ADDITIVE} --targets targets.csv --method circuits --efficiency --report report.json"
    ));
    Outcome::of(&mut command).says("back end: cpu, since this job has too little work for a GPU");
    // On so little of a core, the job is long enough for a device.
    let result = Outcome::of(command.envs([("WGPU_BACKEND", "none"), ("MATREG_CORES", "1e-9")]));
    result.says("back end: cpu, since no GPU adapter was found");
    result.says("--method exact would be cheap");
    result.says("median efficiency at least");
    assert!(
        result
            .numbers("efficiency")
            .iter()
            .all(|&value| value > 0.3 && value <= 1.0)
    );
    let report = folder.json("report.json");
    assert!(
        [
            &report["targets"],
            &report["solved_on_cpu"],
            &report["statuses"]["ok"]
        ]
        .iter()
        .all(|&count| *count == targets.len())
    );
    assert!(
        ["solved_on_gpu", "solved_exactly", "bytes_uploaded"]
            .iter()
            .all(|key| report[key] == 0)
    );
    assert!(
        report["backend"] == "cpu"
            && report["adapter"].is_null()
            && report["seconds"]["kernels"].is_f64()
    );
    let refused = Outcome::of(
        folder
            .command(&format!("{ADDITIVE} --backend gpu"))
            .env("WGPU_BACKEND", "none"),
    );
    assert_eq!((refused.code, &*refused.out), (Some(1), ""));
    refused.says("no adapter");
}

#[test]
fn quiet_is_quiet_and_input_may_be_piped() {
    let mut command = Folder::with(&[]).command("impute - --model additive --noise-sd 1 --quiet");
    let mut child = command
        .current_dir(".")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(L.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("\nb,y,4,"));
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
}

#[test]
fn a_row_of_totals_gets_a_warning_even_when_quiet() {
    Folder::with(&[("in.csv", ",x,y\na,1,2\nb,3,\nTotal,4,2\n")])
        .run("impute in.csv --wide --quiet")
        .says("warning: `Total` is read as an ID");
}

#[test]
fn an_odd_cycle_makes_every_sum_estimable() {
    let folder = Folder::with(&[
        ("in.csv", "a,b,3\nb,c,6\nc,a,5\np,q,1\nq,r,2\n"),
        ("targets.csv", "a,a\nb,a\np,r\nq,p\n"),
    ]);
    let result = folder.run("sums in.csv --targets targets.csv --noise-sd 1");
    assert!(result.out.starts_with("first,second,estimate,std_error,"));
    assert_eq!(result.column("status"), ["ok", "ok", "not-estimable", "ok"]);
    assert_close(result.numbers("estimate")[0], 2.0, 1e-12);
    assert_close(result.numbers("std_error")[0].powi(2), 3.0, 1e-12);
    result.says("2 connected parts");
}

#[test]
fn signals_and_plans_get_their_columns() {
    let folder = Folder::with(&[
        ("in.csv", "from,to,up,down\na,b,1,-10\nb,c,2,-20\n"),
        ("plan.csv", "from,to,sd\na,b,3\nb,c,4\n"),
    ]);
    let both = folder.run("potentials in.csv --reference a --columns from,to,up,down --noise-sd 1");
    assert_eq!(
        [both.numbers("estimate_up"), both.numbers("estimate_down")],
        [[1.0, 3.0], [-10.0, -30.0]]
    );
    let planned = folder.run("potentials plan.csv --reference a --variance-only --max-std-error 4");
    assert_eq!(planned.column("estimate"), ["", ""]);
    assert_close(planned.numbers("std_error")[1], 5.0, 1e-12);
    assert_eq!(planned.column("goal"), ["reached", "unreachable"]);
    planned.says("1 reached, 1 unreachable by any method");
}

#[test]
fn solve_and_dual_read_matrix_market() {
    let complex = "%%MatrixMarket matrix array complex general\n3 1\n1 1\n2 0\n3 1\n";
    let [a, b, w] = [
        market(&[[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]),
        market(&[[1.0, 10.0], [2.0, 20.0], [3.0, 30.0]]),
        market(&[[1.0, -1.0]]),
    ];
    let folder = Folder::with(&[
        ("a.mtx", &a),
        ("b.mtx", &b),
        ("w.mtx", &w),
        ("z.mtx", complex),
    ]);
    let every = folder.run("solve a.mtx b.mtx --noise-sd 1");
    assert_eq!(every.column("target"), ["1", "2"]);
    assert_close(every.numbers("estimate_2")[1], 20.0, 1e-12);
    let turned = folder.run("solve a.mtx z.mtx --targets w.mtx --noise-sd 1");
    for (column, expected) in [
        ("estimate_real", -1.0),
        ("estimate_imag", 1.0),
        ("std_error", 2f64.sqrt()),
        ("upper_imag", 2.959_964),
    ] {
        assert_close(turned.numbers(column)[0], expected, 1e-6);
    }
    assert_close(
        folder
            .run("solve a.mtx --variance-only")
            .numbers("std_error")[0]
            .powi(2),
        2.0 / 3.0,
        1e-12,
    );
    // With y = (γ, 2γ), the rows of A give γ, 2γ and 3γ; the third adds nothing to the first two.
    folder.write("y.mtx", &market(&[[1.0], [7.0]]));
    folder.write("w.mtx", &market(&[[1.0], [2.0], [3.0]]));
    let scalar = folder.run("dual a.mtx y.mtx --target w.mtx --noise-sd 1");
    assert!(
        scalar
            .out
            .starts_with("estimate,std_error,lower,upper,status\n")
    );
    assert_close(scalar.numbers("estimate")[0], 3.0, 1e-12);
    assert_close(scalar.numbers("std_error")[0].powi(2), 0.2, 1e-12);
}

#[test]
fn explain_lists_lines_whose_weights_give_the_result() {
    let case = zoo(3, 1.0).remove(0);
    let folder = Folder::of(&case, &[[3, 5]]);
    let more = "--model additive --method circuits --backend reference --noise-sd estimate";
    let (result, listing) = (
        folder.run(&format!("impute in.csv --targets targets.csv {more}")),
        folder.run(&format!("explain in.csv --target 3 5 {more}")),
    );
    let [lines, values, sds, weights] =
        ["line", "value", "sd", "weight"].map(|name| listing.numbers(name));
    assert!(
        lines
            .iter()
            .zip(&values)
            .all(|(&line, &value)| case.observations.values[line as usize - 2] == value)
    );
    assert_close(
        weights.iter().zip(values).map(|(a, b)| a * b).sum(),
        result.numbers("estimate")[0],
        1e-10,
    );
    assert_close(
        weights.iter().zip(sds).map(|(a, b)| (a * b).powi(2)).sum(),
        result.numbers("std_error")[0].powi(2),
        1e-10,
    );
}

#[test]
fn ids_are_escaped_as_each_format_needs() {
    let folder = Folder::with(&[(
        "in.csv",
        "\"=A1\",x,1\n\"=A1\",\"<y,\"\"&>\",2\nb,x,3\nc,\"<y,\"\"&>\",3\n",
    )]);
    let result = folder.run(&format!(
        "{ADDITIVE} --cells all --escape-formulas --plot plot.svg"
    ));
    assert!(
        result.out.contains("\n'=A1,\"<y,\"\"&>\",2,"),
        "{}",
        result.out
    );
    assert!(folder.read("plot.svg").contains("&lt;y,"));
}

#[test]
fn results_in_parquet_and_gzip_can_be_read_again() {
    let folder = Folder::with(&[("in.csv", L)]);
    for name in ["out.parquet", "out.csv.gz"] {
        folder.run(&format!("{ADDITIVE} --cells observed -o {name}"));
        assert_close(
            folder
                .run(&format!("impute {name} --model additive --noise-sd 1"))
                .numbers("estimate")[0],
            4.0,
            1e-12,
        );
    }
}

#[test]
fn devices_and_demo_need_no_files() {
    let folder = Folder::with(&[]);
    assert!(folder.run("devices").out.contains("--backend auto takes"));
    let demo = folder.run("demo --backend cpu").out;
    let held = demo
        .split("intervals held ")
        .skip(1)
        .map(|rest| rest.split('%').next().unwrap().parse::<f64>().unwrap());
    assert!(
        matches!(held.collect::<Vec<_>>()[..], [85.0..=99.0, 93.0..=97.0]),
        "{demo}"
    );
}
