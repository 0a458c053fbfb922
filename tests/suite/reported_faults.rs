//! Faults that users of similar tools have reported.

use crate::support::shell::{Folder, Outcome};
use crate::support::{all_backends, assert_close};

/// (b, y) is 4 with variance 3.
pub const L: &str = "a,x,1\na,y,2\nb,x,3\n";
pub const ADDITIVE: &str = "impute in.csv --model additive --noise-sd 1";

fn run(table: &str, targets: &str, more: &str) -> Outcome {
    Folder::with(&[("in.csv", table), ("targets.csv", targets)])
        .run(&format!("{ADDITIVE} --targets targets.csv {more}"))
}

#[track_caller]
fn assert_first(result: &Outcome, estimate: f64, variance: f64) {
    assert_close(result.numbers("estimate")[0], estimate, 1e-9);
    assert_close(
        result.numbers("std_error")[0].powi(2),
        variance,
        1e-14 * variance,
    );
}

#[test]
fn another_part_is_not_estimable_and_the_rest_is_answered() {
    let result = run(&format!("{L}c,z,7\n"), "b,y\nc,x\n", "");
    assert_first(&result, 4.0, 3.0);
    assert!(result.out.ends_with("c,x,,,,,not-estimable\n"));
    result.says("2 connected parts");
}

#[test]
fn an_unknown_id_is_flagged_and_many_get_a_near_match() {
    let result = run(L, "b,y\nq,x\nb,y\n", "");
    assert_eq!(result.column("status"), ["ok", "unknown-id", "ok"]);
    assert!(!result.err.contains("warning"));
    run("10,x,1\n10,y,2\n11,x,3\n", "10.0,x\n11.0,y\n", "--quiet")
        .says("\"10.0\" is not among the observations; they have \"10\"");
    run(L, "x,a\ny,b\n", "").says("swapped");
}

#[test]
fn ids_are_text() {
    let result = run("007,x,1\n7,x,5\n7,y,6\n", "007,y\n", "");
    assert_first(&result, 2.0, 3.0);
    assert_eq!(result.column("row"), ["007"]);
}

#[test]
fn repeats_are_pooled() {
    assert_first(&run(&format!("{L}a,x,3\n"), "b,y\n", ""), 3.0, 2.5);
}

#[test]
fn weight_zero_counts_for_nothing() {
    let result = run(
        "row,column,value,weight\na,x,1,0\na,y,2,1\nb,x,3,1\n",
        "b,y\n",
        "",
    );
    assert_eq!(result.column("status"), ["not-estimable"]);
    result.says("weight 0: 1");
}

#[test]
fn a_negative_variance_or_an_infinite_value_names_its_line() {
    let folder = Folder::with(&[(
        "in.csv",
        "row,column,value,variance\na,x,1,1\n\na,y,2,-1\nb,x,3,1\n",
    )]);
    folder.refuses(ADDITIVE, &["in.csv, line 4", "negative"]);
    folder.write("in.csv", "a,x,1\na,y,inf\nb,x,3\n");
    folder.refuses(ADDITIVE, &["in.csv, line 2", "infinite"]);
}

#[test]
fn a_wild_observation_on_every_path_keeps_the_small_variances() {
    let table = "row,column,value,variance\na,x,1,1e8\na,y,2,1\na,y,4,1\nb,x,3,1\n";
    for backend in all_backends() {
        for method in ["auto", "circuits"] {
            let result = run(
                table,
                "b,y\n",
                &format!("--backend {backend} --method {method}"),
            );
            assert_close(result.numbers("estimate")[0], 5.0, 1e-9);
            assert_close(result.numbers("std_error")[0].powi(2), 1e8 + 1.5, 1e-3);
        }
    }
}

#[test]
fn large_numbers_as_ids_need_no_large_memory() {
    let result = run(
        "1,1,1\n4000000000,1,2\n1,4000000000,3\n",
        "4000000000,4000000000\n",
        "",
    );
    assert_first(&result, 4.0, 3.0);
}

#[test]
fn fill_keeps_an_empty_column_and_reports_it() {
    let result = Folder::with(&[("in.csv", "id,y,gap,x\nb,,,3\na,2,NA,1\n")])
        .run(&format!("{ADDITIVE} --wide --fill"));
    assert_eq!(result.out, "id,y,gap,x\nb,4,,3\na,2,,1\n");
    result.says("1 column without observations left empty: \"gap\"");
}

#[test]
fn a_wide_table_without_the_option_suggests_it() {
    Folder::with(&[("in.csv", "id,x,y,z\na,1,2,3\nb,3,,5\nc,4,5,6\n")])
        .refuses(ADDITIVE, &["in.csv", "--wide"]);
}

#[test]
fn zeros_have_no_logarithm_unless_skipped() {
    let folder = Folder::with(&[("in.csv", "a,x,1\na,z,0\na,y,2\nb,x,3\nb,z,0\n")]);
    folder.refuses(
        "impute in.csv",
        &[
            "in.csv, line 2",
            "2 such",
            "--zeros skip",
            "--model additive",
        ],
    );
    let result = folder.run("impute in.csv --zeros skip --noise-sd 1");
    assert_eq!(
        result.column("status"),
        ["not-estimable", "ok", "not-estimable"]
    );
    assert_close(result.numbers("estimate")[1], 6.0, 1e-12);
    result.says("zeros: 2");
}
