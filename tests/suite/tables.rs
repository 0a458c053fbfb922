//! `matreg fill` and `--model factors`: what goes in, what comes out, and what is said about it.

use std::fmt::Write;

use crate::support::shell::Folder;
use crate::support::{normal, seeded};

const ROWS: usize = 150;
const NAMES: [&str; 6] = ["a", "b", "c", "d", "e", "f"];

/// Two factors and a little noise, in units that differ widely.
fn truth() -> Vec<[f64; 6]> {
    let mut random = seeded(1);
    let row = |_| {
        let [u, v] = [(); 2].map(|()| normal(&mut random));
        std::array::from_fn(|k| {
            let (sin, cos) = (k as f64).sin_cos();
            10f64.powi(k as i32) * (9.0 + u * cos + v * sin + 0.1 * normal(&mut random))
        })
    };
    (0..ROWS).map(row).collect()
}

fn is_gap(row: usize, column: usize) -> bool {
    (row + 2 * column).is_multiple_of(11)
}

/// With a column of IDs and one of text, which has gaps too.
fn folder() -> Folder {
    let mut table = format!("id,{},note\n", NAMES.join(","));
    for (row, values) in truth().iter().enumerate() {
        let cell = |k| {
            if is_gap(row, k) {
                String::new()
            } else {
                format!("{:.3}", values[k])
            }
        };
        let cells = Vec::from_iter((0..6).map(cell)).join(",");
        writeln!(table, "r{row},{cells},{}", ["dry", "", "wet"][row % 3]).unwrap();
    }
    Folder::with(&[("in.csv", &table)])
}

#[test]
fn the_table_the_errors_the_summary_and_the_report_agree() {
    let (folder, truth) = (folder(), truth());
    let result = folder.run("fill in.csv -o out.csv --errors - --report r.json --plot p.svg");
    assert!(
        result
            .out
            .starts_with("row,column,estimate,std_error,lower,upper,status\n")
    );
    let [estimate, error, lower, upper] =
        ["estimate", "std_error", "lower", "upper"].map(|name| result.numbers(name));
    let (rows, columns) = (result.column("row"), result.column("column"));
    let (before, after) = (folder.read("in.csv"), folder.read("out.csv"));
    assert_eq!(before.lines().count(), after.lines().count());
    let (mut gap, mut held) = (0, 0);
    for (row, (old, new)) in before.lines().zip(after.lines()).skip(1).enumerate() {
        for (at, (old, new)) in old.split(',').zip(new.split(',')).enumerate() {
            if !(1..=6).contains(&at) || !is_gap(row, at - 1) {
                assert_eq!(old, new);
                continue;
            }
            assert_eq!(
                [rows[gap], columns[gap]],
                [&format!("r{row}"), NAMES[at - 1]]
            );
            assert!((new.parse::<f64>().unwrap() - estimate[gap]).abs() <= error[gap] / 100.0);
            held += usize::from((lower[gap]..upper[gap]).contains(&truth[row][at - 1]));
            gap += 1;
        }
    }
    assert!(
        gap == estimate.len() && 100 * held > 85 * gap,
        "{held} of {gap}"
    );
    for part in [
        "passed through: `id`\n",
        "--complete fills them: 50 in `note`",
        "factors",
        "order of the rows",
        "for column means",
        "intervals held",
    ] {
        result.says(part);
    }
    let report = folder.json("r.json");
    assert!(report["model"] == "factors" && report["order"] == "none" && report["targets"] == gap);
    assert!(report["rank"].as_u64() >= Some(2) && report["scale"].is_string());
    assert!(report["held_out_error"].as_f64().unwrap() < 0.4);
    assert!(report["held_out_coverage"].as_f64().unwrap() > 0.85);
    assert!(folder.read("p.svg").contains("a: 14 filled"));
    assert_eq!(folder.run("fill in.csv --threads 1").out, after);
}

#[test]
fn options_reach_the_model() {
    let folder = folder();
    let report = |more: &str| {
        folder.run(&format!("fill in.csv --report r.json {more}"));
        let report = folder.json("r.json");
        Vec::from_iter(["model", "rank", "scale", "order"].map(|key| report[key].to_string()))
            .join(" ")
    };
    assert_eq!(
        report("--rank 1 --scale log --order rows"),
        r#""factors" 1 "log" "rows""#
    );
    assert_eq!(
        report("--model additive"),
        r#""additive" 1 "linear" "none""#
    );
    let errors = |more: &str| folder.run(&format!("fill in.csv -o out.csv --errors - {more}"));
    let bounded = errors("--bounds 9,1e5");
    let ends = [bounded.numbers("lower"), bounded.numbers("upper")].concat();
    assert!(ends.iter().all(|end| (9.0..=1e5).contains(end)));
    assert!(errors("--level 0.5").numbers("upper")[0] < errors("").numbers("upper")[0]);
    assert!(!errors("--ignore a,c").column("column").contains(&"c"));
    folder.refuses("fill in.csv --rank 64", &["--rank", "63"]);
    folder.refuses("fill in.csv --ignore z", &["no column `z`"]);
    folder.refuses("fill in.csv --errors -", &["standard output"]);
    folder.refuses(
        "fill absent.csv --errors absent/e.csv",
        &["folder does not exist"],
    );
    folder.refuses("fill in.csv -o in.csv", &["overwrite"]);
}

#[test]
fn every_byte_but_the_gap_stays() {
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let latin = |text: &str| Vec::from_iter(text.chars().map(|c| c as u8));
    let utf8 = |text: &str| text.as_bytes().to_vec();
    let folder = Folder::with(&[]);
    for (table, gap, fill, encode) in [
        (
            "\u{feff}id;a;b\r\np;1,0;1,50\r\nq;+2;3e0\r\n\"r\";3;@",
            "",
            "4,5",
            utf8 as fn(&str) -> Vec<u8>,
        ),
        (
            "id,a,b\np,\"1,0\",\"1,5\"\nq,2,3\nr,3,@\n",
            "NA",
            "\"4,5\"",
            utf8,
        ),
        (
            "\u{feff}id\ta\tb\n\u{e9}\t1\t1.5\nq\t2\t3\nr\t3\t@\n",
            "..",
            "4.5",
            utf16,
        ),
        (
            "# made by hand\n id | a | b\n \u{e9} | 1 | 1.5\n\n q | 2 | 3\n r | 3 | @ \n",
            "n/a",
            "4.5",
            latin,
        ),
        (
            "when,a,b\n2020-01-31,1,\"1,500.0\"\n,2,3000\n2020-03-31,3,\"@\"\n",
            "",
            "4500",
            utf8,
        ),
    ] {
        let [given, expected] = [gap, fill].map(|cell| encode(&table.replace('@', cell)));
        for input in [given, expected.clone()] {
            std::fs::write(folder.path("in.csv"), input).unwrap();
            folder.run("fill in.csv -o out.csv");
            assert_eq!(
                std::fs::read(folder.path("out.csv")).unwrap(),
                expected,
                "{table}"
            );
        }
    }
    folder.write("in.csv", "id;a;b\n=p;1;1,5\nq;-2;-3\nr;3;\n");
    let escaped = folder.run("fill in.csv --escape-formulas").out;
    assert_eq!(escaped, "id;a;b\n'=p;1;1,5\nq;-2;-3\nr;3;4,5\n");
}

#[test]
fn a_row_is_named_by_the_option_or_a_label_or_its_number() {
    for (header, ids, more, expected) in [
        ("id", ["p", "q", "r"], "", "r"),
        (
            "day",
            ["2020-01-01", "2020-01-02", "2020-01-03"],
            "",
            "2020-01-03",
        ),
        ("", ["7", "5", "9"], "", "9"),
        ("year", ["7", "5", "9"], "--id year", "9"),
        ("kind", ["p", "q", "p"], "", "3"),
        ("id", ["p", "q", "r"], "--id none", "3"),
    ] {
        let [p, q, r] = ids;
        let table = format!("{header},a,b\n{p},1,2\n{q},2,4\n{r},3,\n");
        let result = Folder::with(&[("in.csv", &table)])
            .run(&format!("fill in.csv -o out.csv --errors - {more}"));
        assert_eq!(result.column("row"), [expected]);
        result.has("estimate", &[6.0], 1e-9);
    }
}

#[test]
fn a_row_or_column_without_a_value_stays_empty() {
    let folder = Folder::with(&[("in.csv", "id,a,b,c\np,1,2,\nq,,NA,\nr,2,4,\ns,3,,\n")]);
    let result = folder.run("fill in.csv --errors e.csv");
    assert_eq!(result.out, "id,a,b,c\np,1,2,\nq,,NA,\nr,2,4,\ns,3,6,\n");
    result.says("1 row and 1 column");
    assert_eq!(
        folder.read("e.csv").matches(",,,,,not-estimable").count(),
        6
    );
    for (table, cause) in [
        ("", "no rows"),
        ("a,b\n", "no rows"),
        ("a,b\np,q\n", "no column of numbers"),
        ("a,b\n1,inf\n2,3\n", "line 2"),
    ] {
        folder.write("in.csv", table);
        folder.refuses("fill in.csv", &[cause]);
    }
}

#[test]
fn other_formats_hold_the_same_table() {
    let folder = folder();
    let expected = folder.run("fill in.csv");
    for name in ["t.parquet", "t.xlsx", "t.tsv.gz"] {
        // Once with its gaps kept, and once filled in its own format.
        folder.run(&format!(
            "fill in.csv --ignore a,b,c,d,e -o gaps-{name} --model additive"
        ));
        folder.run(&format!("fill in.csv -o {name}"));
        folder.run(&format!("fill {name} -o again-{name}"));
        let mut found = folder.run(&format!("fill again-{name}"));
        found.out = found.out.replace('\t', ",");
        found.says("0 gaps");
        NAMES
            .iter()
            .for_each(|name| found.has(name, &expected.numbers(name), 0.0));
        assert_eq!(found.column("note"), expected.column("note"));
        folder.run(&format!("fill gaps-{name} -o filled-{name}"));
        folder.run(&format!("fill filled-{name}")).says("0 gaps");
    }
}

#[test]
fn a_poor_rank_one_fit_points_to_factors_which_then_fit() {
    let folder = folder();
    let wide = "in.csv --wide --ignore note";
    folder.warns(
        &format!("impute {wide} --model additive"),
        &["column means", "--model factors"],
    );
    let poor = folder.run(&format!("validate {wide} --model additive")).out;
    assert!(
        poor.contains("poor fit") && poor.contains("--model factors"),
        "{poor}"
    );
    let good = folder.run(&format!("validate {wide} --model factors")).out;
    assert!(good.contains("the model fits"), "{good}");

    let cells = folder.is_silent(&format!("impute {wide} --model factors"));
    assert!(
        cells
            .out
            .starts_with("row,column,estimate,std_error,lower,upper,status\n")
    );
    let truth = truth();
    let hidden = (0..6 * ROWS).filter(|at| is_gap(at / 6, at % 6));
    let misses = hidden.zip(cells.numbers("estimate")).map(|(at, estimate)| {
        ((estimate - truth[at / 6][at % 6]) / 10f64.powi(at as i32 % 6)).powi(2)
    });
    assert!(misses.sum::<f64>() < 0.3f64.powi(2) * cells.column("row").len() as f64);

    folder.write("t.csv", "row,column\nr0,a\nr0,z\n");
    let listed = folder.run(&format!("impute {wide} --model factors --targets t.csv"));
    assert_eq!(listed.column("status"), ["ok", "unknown-id"]);
    assert_eq!(listed.column("estimate")[0], cells.column("estimate")[0]);
    for option in [
        "--method exact",
        "--noise-sd 1",
        "--efficiency",
        "--effects e.csv",
    ] {
        folder.refuses(
            &format!("impute {wide} --model factors {option}"),
            &["no meaning"],
        );
    }
    folder.refuses(&format!("impute {wide} --rank 2"), &["--model factors"]);
}
