//! Bad input gets status 2, and a message with its place and cause.

use crate::reported_faults::{ADDITIVE, L};
use crate::support::shell::{Folder, market};

#[test]
fn tables() {
    for (table, parts) in [
        ("a,x,1\na,y,two\n", ["line 2", "not a number"]),
        ("a,x,1\na,y\nb,x,3\n", ["line 2", "fields"]),
        ("a,x,1\n,y,2\n", ["line 2", "empty"]),
        ("a,x,1\na,y,1e200\n", ["line 2", "1e200"]),
        (
            "row,column,value,sd\na,x,1,1\na,y,2,\n",
            ["line 3", "missing"],
        ),
        (
            "row,column,value,sd\na,x,1,0\na,x,2,0\n",
            ["line", "contradict"],
        ),
        (
            "row,column,value,sd\na,x,1,0\na,y,2,0\nb,x,3,0\nb,y,5,0\n",
            ["line", "contradict"],
        ),
        ("row,column,value\n", ["in.csv", "no observations"]),
        ("a,x,NA\nb,x,NA\n", ["in.csv", "no observation"]),
    ] {
        Folder::with(&[("in.csv", table)]).refuses(ADDITIVE, &[&["in.csv"], &parts[..]].concat());
    }
    Folder::with(&[("in.csv", &format!("{L}b,y,-6\n"))]).refuses(
        "impute in.csv",
        &["in.csv, line 4", "sign", "--model additive"],
    );
}

#[test]
fn arguments() {
    let folder = Folder::with(&[("in.csv", L)]);
    for (words, part) in [
        ("impute absent.csv", "absent.csv"),
        ("impute in.csv --circuits 65", "from 1 to 64"),
        ("impute in.csv --threads 0", "--threads"),
        ("impute in.csv --level 95", "--level"),
        ("impute in.csv --noise-sd -1", "--noise-sd"),
        ("impute in.csv --noise-sd nan", "--noise-sd"),
        ("impute in.csv --fill", "--wide"),
        ("impute in.csv --plot plot.gif", "plot.gif"),
        ("impute in.csv --max-std-error 1", "--noise-sd"),
        ("impute in.csv -o absent/out.csv", "folder"),
        ("impute - --targets -", "standard input"),
        ("potentials in.csv", "--targets"),
        ("potentials in.csv --reference A", "they have \"a\""),
        ("explain in.csv --target a q", "\"q\""),
        ("validate in.csv --holdout 1", "--holdout"),
    ] {
        folder.refuses(words, &[part]);
    }
}

#[test]
fn covariances() {
    for (sigma, part) in [
        (
            market(&[[1.0, 0.5, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]),
            "not symmetric",
        ),
        (
            market(&[[1.0, 0.9, -0.9], [0.9, 1.0, 0.9], [-0.9, 0.9, 1.0]]),
            "not positive semi-definite",
        ),
        (market(&[[1.0, 0.0], [0.0, 1.0]]), "line 2"),
    ] {
        Folder::with(&[("in.csv", L), ("sigma.mtx", &sigma)]).refuses(
            &format!("{ADDITIVE} --covariance sigma.mtx"),
            &["sigma.mtx", part],
        );
    }
}

#[test]
fn matrices() {
    let coordinates = |rest: &str| {
        format!("%%MatrixMarket matrix coordinate real general\n% a comment\n{rest}\n")
    };
    for (name, text, parts) in [
        (
            "a.mtx",
            coordinates("3 2 1\n4 1 1"),
            ["line 4", "from 1 to 3"],
        ),
        (
            "a.mtx",
            coordinates("3 2 1\n1 1 nan"),
            ["line 4", "not a number"],
        ),
        (
            "a.mtx",
            coordinates("3 2 2\n1 1 1\n2 2 1e300"),
            ["line 5", "1e300"],
        ),
        (
            "a.mtx",
            coordinates("1000000000 1000000000 1\n1 1 1"),
            ["line 3", "limit"],
        ),
        ("b.mtx", coordinates("4 1 0"), ["line 3", "needs 3 rows"]),
        (
            "b.mtx",
            coordinates("3 1000000 0"),
            ["line 3", "1024 columns"],
        ),
        ("w.mtx", coordinates("2 3 0"), ["line 3", "needs 2 columns"]),
        ("w.mtx", coordinates("1000000000 2 0"), ["line 3", "limit"]),
    ] {
        let good = [
            market(&[[1.0, 0.0], [0.0, 1.0], [1.0, 2.0]]),
            market(&[[1.0], [2.0], [3.0]]),
            market(&[[1.0, 1.0]]),
        ];
        let folder = Folder::with(&[
            ("a.mtx", &good[0]),
            ("b.mtx", &good[1]),
            ("w.mtx", &good[2]),
            (name, &text),
        ]);
        folder.refuses(
            "solve a.mtx b.mtx --targets w.mtx",
            &[name, parts[0], parts[1]],
        );
    }
}

#[test]
fn fill_advises_none_of_the_options_that_only_networks_have() {
    let folder = Folder::with(&[
        ("bare.csv", "a,b\n,4\n40,\n55,3\n"),
        ("zero.csv", "a,b,c\n1,2,3\n0,4,\n3,,9\n2,4,6\n"),
    ]);
    let warned = folder.run("fill bare.csv --model additive");
    warned.says("cannot be estimated and the errors are empty\n");
    let advice = "(1 such in all); use --model additive\n";
    folder.refuses("fill zero.csv --model multiplicative", &[advice]);
    folder.run("fill zero.csv --model additive");
}
