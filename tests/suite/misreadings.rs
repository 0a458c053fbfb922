//! Ordinary inputs that are easy to misread: each gives the right number or a warning, and each hint
//! gives the right number when it is followed.

use crate::reported_faults::L;
use crate::support::assert_close;
use crate::support::shell::Folder;

fn folder(table: &str) -> Folder {
    Folder::with(&[("in.csv", table)])
}

#[test]
fn own_names_decide_in_every_command_and_among_targets() {
    let folder = Folder::with(&[
        ("in.csv", "to,from,value\nB,A,1\nC,B,2\n"),
        ("pairs.csv", "TO,From\nC,A\n"),
        ("cells.csv", "Value,Column,ROW\n1,x,a\n2,y,a\n3,x,b\n"),
        ("cell.csv", "column,row\ny,b\n"),
        ("sums.csv", "value,second,first\n3,b,a\n6,c,b\n5,a,c\n"),
        ("sum.csv", "note,second,first\nq,a,a\n"),
    ]);
    for (command, column, expected) in [
        (
            "potentials in.csv --reference A",
            "estimate",
            &[1.0, 3.0][..],
        ),
        ("potentials in.csv --targets pairs.csv", "estimate", &[3.0]),
        (
            "explain in.csv --problem potentials --target A C",
            "weight",
            &[1.0, 1.0],
        ),
        ("impute cells.csv --targets cell.csv", "estimate", &[6.0]),
        ("sums sums.csv --targets sum.csv", "estimate", &[2.0]),
    ] {
        folder
            .run(&format!("{command} --noise-sd 1"))
            .has(column, expected, 1e-9);
    }
}

#[test]
fn skipped_zeros_are_filled_under_either_model() {
    let folder = folder("id,a,b,c\nP1,100,110,121\nP2,50,0,62\nP3,200,215,0\n");
    let filled = folder.run("impute in.csv --wide --fill --zeros skip");
    filled.has("b", &[110.0, 55.033, 215.0], 1e-3);
    filled.has("c", &[121.0, 62.0, 242.145], 1e-3);
    folder.write("in.csv", "id,a,b\np,1,2\nq,3,0\n");
    let filled = folder.run("impute in.csv --wide --fill --zeros skip --model additive");
    filled.has("b", &[2.0, 4.0], 1e-9);
}

#[test]
fn a_mirrored_entry_is_one_observation() {
    let market = |symmetry: &str, entries: &str| {
        let count = entries.lines().count();
        format!("%%MatrixMarket matrix coordinate real {symmetry}\n3 3 {count}\n{entries}")
    };
    let potentials = "potentials in.csv --reference 1 --noise-sd 1";
    for (table, more) in [
        (market("skew-symmetric", "2 1 1\n3 2 2\n"), ""),
        (market("general", "2 1 1\n1 2 -1\n3 2 2\n2 3 -2\n"), ""),
        (",1,2,3\n1,,-1,\n2,1,,-2\n3,,2,\n".into(), "--wide --header"),
    ] {
        let result = folder(&table).run(&format!("{potentials} {more}"));
        result.has("estimate", &[-1.0, -3.0], 1e-9);
        result.has("std_error", &[1.0, 2f64.sqrt()], 1e-9);
    }
    // (2, 2) = 2 (2, 1) - (1, 1), in which the one observation counts twice.
    let cells = folder(&market("symmetric", "1 1 1\n2 1 3\n"));
    let result = cells.run("impute in.csv --model additive --noise-sd 1");
    result.has("estimate", &[5.0], 1e-6);
    result.has("std_error", &[5f64.sqrt()], 1e-6);
}

#[test]
fn an_estimate_beyond_the_floats_is_not_ok() {
    let result = folder("a,x,1e-200\na,y,1e200\nb,x,1e200\n").run("impute in.csv --noise-sd 1");
    assert!(
        result
            .out
            .ends_with("\nb,y,,1.7320508075688772,,,out-of-range\n"),
        "{}",
        result.out
    );
}

#[test]
fn noise_that_cannot_be_right_is_warned_of_in_every_command() {
    let folder = Folder::with(&[
        (
            "in.csv",
            "from,to,value,sd\nA,B,1,.1\nB,C,2,.1\nA,C,8,.1\nC,D,1,.1\nA,D,4,.1\nB,D,3,.1\n",
        ),
        ("known.csv", "A,0\n"),
    ]);
    for command in [
        "potentials in.csv --reference A",
        "potentials in.csv --zero-mean",
        "potentials in.csv --fixed known.csv",
        "explain in.csv --problem potentials --target A B",
    ] {
        folder.warns(
            command,
            &["χ² = 1250 on 3", "validate", "--noise-sd estimate"],
        );
        folder.is_silent(&format!("{command} --noise-sd estimate"));
    }
    // Each pair of a complete graph on four nodes has half the variance of an observation.
    let rescaled = folder.run("potentials in.csv --reference A --noise-sd estimate");
    rescaled.has(
        "std_error",
        &[0.1 * (1250.0_f64 / 3.0 / 2.0).sqrt(); 3],
        1e-9,
    );
}

#[test]
fn an_sd_in_the_units_of_the_values_is_suspected() {
    let folder = folder("row,column,value,sd\na,x,1000,50\na,y,2000,100\nb,x,3000,150\n");
    folder.warns("impute in.csv", &["--noise-units value"]);
    let result = folder.is_silent("impute in.csv --noise-units value");
    result.has("lower", &[5063.0], 0.5);
    result.has("upper", &[7110.0], 0.5);
}

#[test]
fn a_column_that_looks_like_an_error_is_named_with_the_option_that_takes_it() {
    let sds = [0.1, 0.5, 0.2, 0.3];
    for (name, hint, power) in [
        ("seTE", "--sd-column seTE", 1),
        ("se", "--sd-column se", 1),
        ("stderr", "--sd-column stderr", 1),
        ("sigma", "--sd-column sigma", 1),
        ("uncertainty", "--sd-column uncertainty", 1),
        ("Std. Error", "--sd-column 4", 1),
        ("vi", "--variance-column vi", 2),
        ("wt", "--weight-column wt", -2),
    ] {
        let [a, b, c, d] = sds.map(|sd| f64::powi(sd, power));
        let lines = format!("plac,A,-.5,{a}\nplac,A,-.1,{b}\nplac,B,-.3,{c}\nA,B,.4,{d}\n");
        let folder = folder(&format!("from,to,TE,{name}\n{lines}"));
        let command = "potentials in.csv --reference plac --noise-sd 1";
        folder.warns(command, &[hint]);
        let result = folder.run(&format!("{command} {hint}"));
        assert_close(result.numbers("estimate")[0], -0.4994, 5e-5);
        assert_close(result.numbers("std_error")[0], 0.0946, 5e-5);
        result.says(&format!("in column `{name}`"));
        result.says("1 repeat pooled");
    }
}

#[test]
fn the_hint_about_a_header_among_targets_can_be_followed() {
    let folder = Folder::with(&[("in.csv", L), ("t.csv", "who,what\nb,y\n")]);
    let command = "impute in.csv --targets t.csv --noise-sd 1";
    let doubtful = folder.run(command);
    doubtful.says("give the ID columns the names `row` and `column`");
    assert!(!doubtful.err.contains("--header"));
    folder.write("t.csv", "row,column\nb,y\n");
    folder.run(command).has("estimate", &[6.0], 1e-9);
}

/// The options of a dialect describe the observations, so a second file may not ask for them.
#[test]
fn no_hint_about_a_second_file_names_an_option_of_the_first() {
    let folder = Folder::with(&[("in.csv", "A,B,1\nB,C,2\n")]);
    for (option, text, cause) in [
        ("--targets", "A\nB\n", "two IDs"),
        ("--targets", "A,B\nA,C\nA,B,C\n", "expected 2 fields"),
        ("--fixed", "A;437,596\n", "a decimal point"),
        ("--fixed", "node,value\nA,1\nB,n.d.\n", "not a number"),
    ] {
        folder.write("second.csv", text);
        let outcome = folder.attempt(&format!("potentials in.csv {option} second.csv"));
        outcome.says(cause);
        assert!(
            outcome.code == Some(2) && !outcome.err.contains(" --"),
            "{}",
            outcome.err
        );
    }
}

#[test]
fn row_names_from_r_shift_no_column() {
    let named = "\"user\" \"item\" \"rating\"\n\"1\" \"a\" \"x\" 1\n\"2\" \"a\" \"y\" 2\n\"3\" \"b\" \"x\" 3\n";
    let numbered = "u\ti\tr\n1\t1\t1\t1\n2\t1\t2\t2\n3\t2\t1\t3\n";
    for (table, more) in [
        (named, ""),
        (named, "--columns 2,3,4"),
        (named, "--columns user,item,rating"),
        (numbered, ""),
    ] {
        let result = folder(table).run(&format!("impute in.csv --noise-sd 1 {more}"));
        result.has("estimate", &[6.0], 1e-9);
    }
    let doubtful = folder("u i r\np 1 1 1\nq 1 2 2\ns 2 1 3\n");
    doubtful.refuses("impute in.csv", &["--wide", "--columns 2,3,4"]);
    let long = doubtful.run("impute in.csv --noise-sd 1 --columns 2,3,4");
    long.has("estimate", &[6.0], 1e-9);
    let wide = doubtful.run("impute in.csv --wide --fill");
    assert_eq!(wide.out, ",u,i,r\np,1,1,1\nq,1,2,2\ns,2,1,3\n");
}

#[test]
fn a_tiny_holdout_ends() {
    let result = folder("a,x,1\na,y,2\nb,x,3\nb,y,5\n").run("validate in.csv --holdout 1e-12");
    assert!(result.out.contains("Verdict"));
}
