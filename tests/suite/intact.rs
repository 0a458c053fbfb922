//! `fill` gives back what it was given: codes, marks, headers and all, and says what it has guessed.

use std::fmt::Write;

use calamine::{Data, Reader, Xlsx, open_workbook};

use crate::support::shell::Folder;
use crate::support::tables::Gappy;

fn with(table: &str) -> Folder {
    Folder::with(&[("in.csv", table)])
}

#[test]
fn codes_pass_through_every_format_and_can_be_declared_amounts() {
    let table = "a,zip,key,part,b\n1,00501,1234567890123456789,2E5,2\n2,,7,x,\n3,10001,,y,6\n";
    let (folder, expected) = (with(table), table.replace("x,\n", "x,4\n"));
    let warned = folder.warns("fill in.csv", &["`zip` holds codes", "--kind zip=number"]);
    assert_eq!(warned.out, expected);
    for name in ["t.xlsx", "t.parquet"] {
        folder.run(&format!("fill in.csv -o {name}"));
        assert_eq!(folder.run(&format!("fill {name}")).out, expected, "{name}");
    }
    let mut workbook: Xlsx<_> = open_workbook(folder.path("t.xlsx")).unwrap();
    let sheet = workbook.worksheet_range("filled").unwrap();
    assert_eq!(sheet[(3, 1)], Data::String("10001".into()));

    let folder = with("a,b\n1,02\n2,\n3,06\n");
    assert_eq!(
        folder.is_silent("fill in.csv --kind b=number").out,
        "a,b\n1,02\n2,4\n3,06\n"
    );
    assert_eq!(
        folder.is_silent("fill in.csv --kind b=text").out,
        folder.read("in.csv")
    );
    folder.refuses(
        "fill in.csv --kind b=word",
        &["`number`, `whole`, `category`, `angle` or `text`"],
    );
    folder.warns(
        "impute in.csv --wide --id none",
        &["`b`", "codes", "--ignore b"],
    );
    // One untidy cell does not make codes of measurements.
    with("a,b\n1,1.5\n2,03\n3,\n")
        .is_silent("fill in.csv")
        .has("b", &[1.5, 3.0, 4.5], 1e-9);
}

#[test]
fn marks_and_changes_can_be_kept_to_some_columns() {
    let folder = with("id,age,q1,q2\na,99,4,2\nb,40,99,1\nc,55,3,99\nd,,2,5\n");
    let is_99 = |words: &str| {
        let result = folder.run(&format!("fill in.csv {words}"));
        [("age", 0), ("q1", 1), ("q2", 2)].map(|(name, row)| result.numbers(name)[row] == 99.0)
    };
    assert_eq!(is_99("--missing q1=99"), [true, false, true]);
    for words in [
        "q*=99",
        "q1,q2=98,99",
        "q1=99 --missing 4=99",
        "99 --only q*",
    ] {
        assert_eq!(
            is_99(&format!("--missing {words}")),
            [true, false, false],
            "{words}"
        );
    }
    let everywhere = folder.run("fill in.csv --missing 99");
    everywhere.says("1 in `age`, 1 in `q1`, 1 in `q2`");
    for words in [
        "--missing z=99",
        "--only z*",
        "--bounds z=0,1",
        "--ignore z*",
    ] {
        folder.refuses(&format!("fill in.csv {words}"), &["no column `z"]);
    }
    folder.refuses(
        "fill in.csv --only id",
        &["`id` names no column of numbers"],
    );

    let errors = "fill in.csv -o out.csv --errors - --missing q*=99";
    let bounded = folder.run(&format!(
        "{errors} --bounds 60,61 --bounds q*=1,2 --bounds q2=7,8"
    ));
    let limits = [1.0..=2.0, 7.0..=8.0, 60.0..=61.0];
    assert!(
        bounded
            .numbers("estimate")
            .iter()
            .zip(limits)
            .all(|(fill, limits)| limits.contains(fill))
    );
    assert_eq!(
        folder.run(&format!("{errors} --only q2")).column("column"),
        ["q2"]
    );
    assert!(folder.read("out.csv").ends_with("d,,2,5\n"));
}

#[test]
fn a_mark_that_is_not_filled_stays_in_every_format() {
    let folder = with("id,a,b,c\np,1,2,5\nq,2,99,99\nr,3,6,7\ns,99,99,99\n");
    folder.run("fill in.csv -o t.parquet");
    for (from, to) in [
        ("in.csv", "u.xlsx"),
        ("in.csv", "u.parquet"),
        ("t.parquet", "u.parquet"),
    ] {
        let words = format!("fill {from} -o {to} --missing 99 --only b");
        folder.warns(&words, &["not estimable stay: 1 in `b`"]);
        let again = folder.run(&format!("fill {to}")).out;
        assert!(
            again.ends_with(",99\nr,3,6,7\ns,99,99,99\n") && !again.contains("2,99"),
            "{again}"
        );
    }
}

#[test]
fn other_commands_take_marks_and_bounds_by_column() {
    let folder = with("id,x,y\na,99,2\nb,3,99\nc,5,6\n");
    let wide = folder.run("impute in.csv --wide --model additive --missing y=99");
    assert_eq!(wide.column("row"), ["b"]);
    wide.says("1 in `y`");
    let bounded = folder.run("impute in.csv --wide --model factors --missing 99 --bounds x=20,21");
    assert!(matches!(bounded.numbers("estimate")[..], [20.0, ..10.0]));
    folder.write(
        "in.csv",
        "row,column,v1,sd\na,x,1,9\na,y,2,1\nb,x,3,1\nb,y,9,1\n",
    );
    let long = folder.run("impute in.csv --columns row,column,v* --missing v1=9");
    long.has("estimate", &[6.0], 1e-9);
}

#[test]
fn a_header_of_years_is_found_though_each_line_ends_in_a_separator() {
    let titles = "\"Data Source\",\"Indicators\",\n\n\"Last Updated Date\",\"2024-06-28\",\n\n";
    for table in [
        "name,2014,2015,2016,\nA,70.1,70.4,,\nB,60.2,@,,\nC,80.0,80.1,,\n",
        "name,2014,2015,\nA,70.1,70.4,\nB,60.2,@,\nC,80.0,80.1,\n",
        "name,2014,,2015\nA,70.1,,70.4\nB,60.2,,@\nC,80.0,,80.1\n",
    ] {
        for (above, more) in [("", ""), (titles, ""), (titles, "--skip-lines 4")] {
            let folder = with(&(above.to_owned() + &table.replace('@', "")));
            let out = folder
                .warns(&format!("fill in.csv {more}"), &["as the header"])
                .out;
            let (before, after) = table.split_once('@').unwrap();
            let fill = out
                .strip_prefix(&(above.to_owned() + before))
                .and_then(|rest| rest.strip_suffix(after));
            assert!(
                fill.is_some_and(|fill| (fill.parse::<f64>().unwrap() - 60.4).abs() < 0.2),
                "{out}"
            );
        }
    }
}

#[test]
fn lists_of_ticked_boxes_are_no_decimal_commas() {
    for [first, second] in [
        ["3", "\"1,4\""],
        ["\"4,1\"", "\"2,3\""],
        ["\"1,2,4\"", "\"1,4\""],
    ] {
        let table = format!("id,q1,q2,pick\na,2,3,{first}\nb,3,@,{second}\nc,4,6,2\nd,6,9,\n");
        let result = with(&table.replace('@', "")).warns("fill in.csv", &["`pick` holds lists"]);
        assert_eq!(result.out, table.replace('@', "4.5"));
    }
    let folder = with("id,a,b\np,1,\"1,5\"\nq,2,3\nr,3,\n");
    assert!(
        folder
            .is_silent("fill in.csv --decimal ,")
            .out
            .ends_with("\"4,5\"\n")
    );
    folder.write("in.csv", "id,a,b\np,7,\"10,5\"\nq,9,\"13,5\"\nr,3,\n");
    assert!(
        folder
            .warns("fill in.csv", &["decimal comma"])
            .out
            .ends_with("\"4,5\"\n")
    );
}

#[test]
fn further_rows_of_the_header_pass_through_and_the_names_stay() {
    for (header, more) in [
        (
            "id,a,b\nWho are you?,1. How old are you?,How tall?\n{id},\"{\"\"Q\"\":1}\",\"{\"\"Q\"\":2}\"\n",
            "",
        ),
        ("id,a,b\nRespondent,Age,Height\n", ""),
        ("TOA5,Station,CR1000\nid,a,b\nTS,degC,mV\n,Avg,Smp\n", ""),
        ("id,a,b\nunit,1,100\n", "--header-rows 2"),
    ] {
        let folder = with(&format!("{header}p,1,2\nq,2,\nr,3,6\n"));
        let errors = folder.run(&format!("fill in.csv -o out.csv --errors - {more}"));
        assert_eq!(
            [errors.column("row"), errors.column("column")],
            [["q"], ["b"]],
            "{header}"
        );
        assert_eq!(
            folder.read("out.csv"),
            format!("{header}p,1,2\nq,2,4\nr,3,6\n")
        );
        folder.warns(
            &format!("fill in.csv -o out.parquet {more}"),
            &["does not keep", "titles, units"],
        );
    }
    let folder = with("id,a,b\nName,How old are you?,How tall are you?\np,1,2\nq,2,\n");
    let wide = folder.warns("impute in.csv --wide", &["line 2", "part of the header"]);
    wide.has("estimate", &[4.0], 1e-9);
    folder.write(
        "in.csv",
        "row,column,value\nWho,What,Score\np,a,1\np,b,2\nq,a,2\n",
    );
    folder.refuses("impute in.csv", &["--header-rows"]);
    folder
        .is_silent("impute in.csv --header-rows 2 --noise-sd 1")
        .has("estimate", &[4.0], 1e-9);
}

#[test]
fn following_the_hint_about_odd_values_spares_the_real_ones() {
    let mut table = String::from("age,q1,sensor\n");
    for row in 0..60 {
        let answer = if row % 9 == 0 {
            98 + row % 2
        } else {
            1 + row % 5
        };
        let reading = if row % 7 == 3 { -200 } else { 700 + 17 * row };
        writeln!(table, "{},{answer},{reading}", 40 + row).unwrap();
    }
    let folder = with(&table);
    let warned = folder.warns(
        "fill in.csv",
        &["-200 occurs 9 times", "98 occurs 4", "99 occurs 3"],
    );
    let hint = warned
        .err
        .lines()
        .find_map(|line| line.split_once("pass "))
        .unwrap()
        .1;
    let result = folder.is_silent(&format!("fill in.csv {hint}"));
    assert!(
        result
            .numbers("age")
            .into_iter()
            .eq((40..100).map(f64::from))
    );
    assert!(result.numbers("q1").iter().all(|&answer| answer < 9.0));
    assert!(
        result
            .numbers("sensor")
            .iter()
            .all(|&reading| reading > 0.0)
    );
}

#[test]
fn a_guess_that_changes_the_result_and_a_gap_that_stays_are_warnings() {
    for (table, command, warning) in [
        ("1.5,2\n3,4\n6,\n", "fill", "line 1 is taken as data"),
        ("a,b\np,1,2\nq,2,\n", "fill", "one field short"),
        (
            "id,a,b\np,1,2\nq,2\nr,3,6\n",
            "fill",
            "absent cells as gaps",
        ),
        (
            "id,a,b\np,1,2\nq,,\nr,3,\n",
            "fill",
            "1 in `a`, 1 in `b`; the first is on line 3",
        ),
        (
            "id,2001,2002\np,1,2\nq,2,\n",
            "impute --wide",
            "taken as column IDs",
        ),
        (
            "id,a,b\np,1,\nq,,2\n",
            "impute --wide --fill",
            "2 gaps left empty",
        ),
    ] {
        with(table).warns(&format!("{command} in.csv"), &[warning]);
    }
    // A word above numbers is no value, so taking it for a name changes nothing.
    with("site,species,mass\na,x,1\na,y,2\nb,x,3\n").is_silent("impute in.csv --noise-sd 1");
}

#[test]
fn totals_and_serial_dates_pass_through_and_are_not_fitted() {
    for (table, warning) in [
        ("id,a,b\np,1,2\nq,2,@\nr,3,6\nTotal,6,8\n", "row of totals"),
        (
            "a,due date,b\n1,45301,2\n2,,@\n3,45303,6\n",
            "--kind 2=number",
        ),
    ] {
        let result = with(&table.replace('@', "")).warns("fill in.csv", &[warning]);
        assert_eq!(result.out, table.replace('@', "4"));
    }
    let firm = with("id,a,b\np,1,2\nq,3,6\nTotal,2,\n").warns("fill in.csv", &["read as an ID"]);
    firm.has("b", &[2.0, 6.0, 4.0], 1e-9);
}

#[test]
fn equal_values_are_said_to_tell_nothing() {
    let cells = (0..400).filter(|at| at % 3 > 0);
    let lines = cells.map(|at| format!("u{},i{},1\n", at / 20, at % 20));
    let folder = with(&format!("row,column,value\n{}", String::from_iter(lines)));
    let result = folder.warns(
        "impute in.csv --model factors",
        &["equal values tell nothing"],
    );
    assert!(!result.err.contains("too few"));
    assert!(
        result
            .numbers("std_error")
            .iter()
            .all(|error| error.is_nan())
    );
    folder.warns("impute in.csv", &["equal values tell nothing"]);
    with("a,b\n1,1\n1,\n1,1\n").warns("fill in.csv", &["equal values tell nothing"]);
}

#[test]
fn a_column_may_be_empty_for_a_whole_partition() {
    let mut table = Gappy::of_waves(40_000, 4);
    (0..21_000).for_each(|row| table.given[4 * row + 2] = f64::NAN);
    let mut filled = table.fill();
    assert_eq!(filled.fit.order, matreg::RowOrder::Rows);
    let (mut squares, mut spread) = (0.0, 0.0);
    for (cell, fill) in filled.cells.iter().zip(&mut filled.estimates.estimate) {
        if cell[1] == 2 && cell[0] < 20_000 && !fill.is_nan() {
            let truth = table.truth[4 * cell[0] as usize + 2];
            (squares, spread) = (squares + (*fill - truth).powi(2), spread + truth * truth);
        }
    }
    assert!(squares < 0.5 * spread, "{squares} against {spread}");
}
