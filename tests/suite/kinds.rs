//! The kinds of table that people bring, in every command that reads them.
//!
//! The tables hold exact products, so the right value of a gap is plain.

use crate::support::shell::{Folder, market};

/// The commands that read a wide table. Each writes a line for each gap to standard output.
const WIDE: [&str; 2] = ["impute in.csv --wide", "fill in.csv -o out.csv --errors -"];

/// A table whose last cell is 24, and is written as `last`.
fn products(last: &str) -> String {
    format!("id,a,b,c\np,1,2,3\nq,2,4,6\nr,5,10,15\ns,8,16,{last}\n")
}

fn folder(table: &str) -> Folder {
    Folder::with(&[("in.csv", table)])
}

/// Both commands give these estimates, and say all of `notes`.
#[track_caller]
fn gives(table: &str, more: &str, expected: &[f64], notes: &[&str]) {
    for command in WIDE {
        let result = folder(table).run(&format!("{command} {more}"));
        result.has("estimate", expected, 1e-6);
        notes.iter().for_each(|note| result.says(note));
    }
}

#[track_caller]
fn is_refused(table: &str, parts: &[&str]) {
    for command in WIDE {
        folder(table).refuses(command, parts);
    }
}

#[test]
fn plain_marks_are_gaps_and_other_words_name_their_cell() {
    let long = |mark| folder(&format!("a,x,1\na,y,2\nb,x,3\nb,y,{mark}\n"));
    for mark in ["..", ":", "***", "#N/A", "NA"] {
        gives(&products(mark), "", &[24.0], &[]);
        long(mark)
            .run("impute in.csv")
            .has("estimate", &[6.0], 1e-9);
    }
    for mark in ["n.d.", "-", "<LOD"] {
        is_refused(
            &products(mark),
            &["line 5", "column `c`", mark, "--missing"],
        );
        let hint = format!("--missing x,{mark}");
        gives(&products(mark), &hint, &[24.0], &[]);
        long(mark).refuses("impute in.csv", &["line 4", mark, "--missing"]);
        long(mark)
            .run(&format!("impute in.csv {hint}"))
            .has("estimate", &[6.0], 1e-9);
    }
}

#[test]
fn a_number_as_the_mark_is_warned_of_and_matches_by_value() {
    let table = products("-999").replace("q,2,4", "q,2,-999.00");
    for command in WIDE {
        folder(&table).warns(&format!("{command} --model additive"), &["--missing -999"]);
    }
    for hint in ["--missing -999", "--missing=-999.0"] {
        gives(&table, hint, &[4.0, 24.0], &[]);
    }
    let network = folder("A,B,1\nB,C,2\nA,C,-999\nC,A,-999.00\n");
    let command = "potentials in.csv --reference A";
    network.warns(command, &["--missing -999"]);
    network
        .run(&format!("{command} --missing -999"))
        .has("estimate", &[1.0, 3.0], 1e-9);
}

#[test]
fn a_flag_after_a_number_is_named() {
    is_refused(
        &products("24 p"),
        &["line 5", "column `c`", "`p` follows 24"],
    );
    folder("a,x,1\na,y,98 e\n").refuses("impute in.csv", &["line 2", "`e` follows 98"]);
    folder("id,a,b\np,121 p,1\nq,98 e,2\n").warns("fill in.csv", &["column `a`", "`121 p`"]);
}

#[test]
fn several_label_columns_are_named_with_the_options_that_set_them_aside() {
    let countries = folder(
        "Name,Code,Indicator,1990,1991\nAruba,ABW,GDP,1,2\nChad,TCD,GDP,2,\nPeru,PER,GDP,3,6\n",
    );
    countries.refuses(WIDE[0], &["--ignore Code,Indicator", "--id"]);
    countries.refuses("impute in.csv", &["--wide"]);
    let filled = countries.run("impute in.csv --wide --ignore Code,Indicator --fill");
    assert_eq!(filled.column("Code"), ["ABW", "TCD", "PER"]);
    filled.has("1991", &[2.0, 4.0, 6.0], 1e-9);

    let genes = "gene,symbol,length,a,b\nG1,TP53,2512,1,2\nG2,MYC,90,2,\nG3,KIT,700,3,6\n";
    gives(genes, "--id symbol --ignore gene,length", &[4.0], &[]);
    for command in WIDE {
        let result = folder(genes).run(&format!("{command} --id symbol --ignore gene,length"));
        assert_eq!(result.column("row"), ["MYC"]);
    }
}

#[test]
fn a_row_of_totals_is_warned_of() {
    for command in WIDE {
        folder("id,a,b\nx,1,2\ny,2,\nTotal,3,6\n").warns(command, &["`Total`", "remove it"]);
    }
}

#[test]
fn a_table_without_labels_is_warned_of() {
    let table = folder("a,b,c,d\n1.1,2.3,3.2,4.1\n2.2,,6.1,8.3\n3.1,6.2,,12.4\nNA,8.1,12.2,16.5\n");
    table.warns(WIDE[0], &["column `a`", "--id none"]);
    for command in WIDE {
        let result = table.is_silent(&format!("{command} --id none"));
        assert_eq!(result.column("row"), ["2", "3", "4"]);
        result.has("estimate", &[4.30, 9.03, 4.19], 0.005);
    }
}

#[test]
fn short_lines_have_gaps_unless_the_file_was_cut_off() {
    let triangle = "origin,d1,d2,d3\n2001,10,20,30\n2002,20,40\n2003,30\n";
    for separator in [",", ";", "\t", " "] {
        let table = triangle.replace(',', separator);
        gives(
            &table,
            "--id origin",
            &[60.0, 60.0, 90.0],
            &["2 short lines"],
        );
    }
    let filled = folder(triangle).run("fill in.csv --id origin").out;
    assert!(
        filled.ends_with("2002,20,40,60\n2003,30,60,90\n"),
        "{filled}"
    );
    is_refused("id,a,b,c\np,1,2,3\nq,2,4,6\nr,3,6", &["line 4", "cut off"]);
}

#[test]
fn lines_that_are_not_data_are_counted_and_kept_in_place() {
    let table = |gap: &str| {
        format!(
            "Survey of plots\nMade in May, by the office\n\nid,mass,length,width\n,kg,cm,cm\n\
             p,1,2,3\nq,2,{gap},6\nid,mass,length,width\nr,3,6,9\ns,4,8,12\n\n\
             Source: the office\n* provisional, see the note\n"
        )
    };
    let notes = [
        "title on line 1",
        "units on line 5",
        "header on line 8",
        "2 remarks",
    ];
    gives(&table(""), "", &[4.0], &notes);
    assert_eq!(folder(&table("")).run("fill in.csv").out, table("4"));

    let long = "Plots\nrow,column,value\n,,kg\na,x,1\nrow,column,value\na,y,2\nb,x,3\nSource: us\n";
    let result = folder(long).run("impute in.csv");
    result.has("estimate", &[6.0], 1e-9);
    ["title", "units", "repeated header", "remark"]
        .iter()
        .for_each(|note| result.says(note));
    is_refused(
        &products("24").replace("q,", "see,the,note,here\nq,"),
        &["line 3"],
    );
}

#[test]
fn the_short_header_of_r_names_the_columns_after_the_row_names() {
    let table = "\"a\" \"b\"\n\"p\" 1 2\n\"q\" 2 NA\n\"r\" 3 6\n";
    gives(table, "", &[4.0], &["one field short"]);
    let folder = folder(table);
    assert_eq!(folder.run("fill in.csv -o out.tsv").out, "");
    assert_eq!(
        folder.read("out.tsv"),
        "\ta\tb\np\t1\t2\nq\t2\t4\nr\t3\t6\n"
    );
    assert_eq!(folder.run("fill in.csv").out, table.replace("NA", "4"));
}

#[test]
fn targets_with_more_columns_are_matched_by_name() {
    let folder = folder("user,movie,rating\n1,7,1\n1,8,2\n2,7,3\n");
    for targets in [
        "Id,user,movie\n1,2,8\n",
        "movie,Id,USER\n8,1,2\n",
        "user movie\n1 2 8\n",
    ] {
        folder.write("t.csv", targets);
        folder
            .run("impute in.csv --targets t.csv")
            .has("estimate", &[6.0], 1e-9);
    }
    folder.write("t.csv", "Id,who,what\n1,2,8\n");
    folder.warns(
        "impute in.csv --targets t.csv",
        &["`Id`", "`row` and `column`"],
    );
}

#[test]
fn a_right_hand_side_may_be_one_number_on_each_line() {
    let a = market(&[[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]);
    let folder = Folder::with(&[("a.mtx", &a), ("w.txt", "1\n2\n3\n"), ("y.txt", "3\n6\n")]);
    for b in [
        "1\n2\n3\n",
        "b\r\n1.0\r\n2e0\r\n3",
        "# b\n 1\n 2\n 3\n\n",
        "\"x\"\n\"1\" 1\n\"2\" 2\n\"3\" 3\n",
    ] {
        folder.write("b.txt", b);
        folder
            .run("solve a.mtx b.txt")
            .has("estimate", &[1.0, 2.0], 1e-9);
    }
    folder
        .run("dual a.mtx y.txt --target w.txt")
        .has("estimate", &[3.0], 1e-9);
    for (b, cause) in [
        ("1\n2\n", "needs 3 rows"),
        ("1\nNA\n3\n", "line 2"),
        ("1,5\n2,5\n3,5\n", "one number"),
    ] {
        folder.write("b.txt", b);
        folder.refuses("solve a.mtx b.txt", &[cause]);
    }
}

#[test]
fn ids_that_nearly_match_stay_apart_with_a_warning() {
    for (one, other) in [("Paris", "paris "), ("caf\u{e9}", "cafe\u{301}")] {
        let pair = [one, other.trim()];
        let long = folder(&format!("{one},x,1\n{other},y,2\n"));
        assert_eq!(
            long.warns("impute in.csv", &pair).column("status"),
            ["not-estimable"; 2]
        );
        long.warns("potentials in.csv --reference x", &pair);
        folder(&format!("id,a,b\n{one},1,2\n{other},2,\n")).warns(WIDE[0], &pair);
    }
}

/// Ghilani, Adjustment Computations, 5th edition, example 12.6.
#[test]
fn known_nodes_and_the_mean_give_a_value_for_each_node() {
    let levelling = "from,to,value,sd\nA,B,10.509,0.006\nB,C,5.360,0.004\nC,D,-8.523,0.005\n\
                     D,A,-7.348,0.003\nB,D,-3.167,0.004\nA,C,15.881,0.012\n";
    let folder = folder(levelling);
    let command = "potentials in.csv --fixed known.csv --noise-sd estimate";
    for known in [
        "node,value\nA,437.596\n",
        "A 437.596\n",
        "sd,Value,node\n0,437.596,A\n",
    ] {
        folder.write("known.csv", known);
        let result = folder.run(command);
        assert_eq!(result.column("node"), ["B", "C", "D"]);
        result.has("estimate", &[448.1087, 453.4685, 444.9436], 5e-5);
        result.has("std_error", &[0.00230, 0.00264, 0.00176], 5e-6);
    }
    for (known, cause) in [
        ("A,1\na,2\n", "they have \"A\""),
        ("A,1\nA,2\n", "earlier line"),
        ("node,value,se\nA,1,1\n", "perhaps `sd`"),
    ] {
        folder.write("known.csv", known);
        folder.refuses(command, &["known.csv", cause]);
    }
    folder.write("in.csv", "A,B,3\nB,C,3\nP,Q,2\n");
    folder.write("known.csv", "A,10,4\n");
    let result = folder.run("potentials in.csv --fixed known.csv --noise-sd 3");
    assert_eq!(
        result.column("status"),
        ["ok", "ok", "not-estimable", "not-estimable"]
    );
    crate::support::assert_close(result.numbers("std_error")[0], 5.0, 1e-9);
    let centred = folder.run("potentials in.csv --zero-mean --noise-sd 1");
    centred.has("estimate", &[-3.0, 0.0, 3.0, -1.0, 1.0], 1e-9);
}

#[test]
fn effects_add_up_to_the_cells() {
    let command = "impute in.csv --model additive --noise-sd 1 --effects - -o out.csv";
    let effects = folder("a,x,1\na,y,2\nb,x,3\n").run(command);
    assert_eq!(effects.column("side"), ["row", "row", "column", "column"]);
    assert_eq!(effects.column("id"), ["a", "b", "x", "y"]);
    effects.has("estimate", &[1.5, 3.5, -0.5, 0.5], 1e-9);
    effects.has("std_error", &[0.5, 1.5, 0.5, 0.5].map(f64::sqrt), 1e-9);
}
