//! Doubtful and damaged tables: what is refused, where, and which option settles it.

use std::io::{Read, repeat};

use super::style::gzip;
use super::{assert_refused, long, observations, read, targets, wide};
use crate::files::read::{Dialect, Source, TableOptions, table};

fn at(line: u64) -> String {
    format!("in.csv, line {line}")
}

fn with(change: impl FnOnce(&mut Dialect)) -> TableOptions {
    let mut options = long();
    change(&mut options.dialect);
    options
}

#[test]
fn faults_in_a_long_table_name_the_line_and_the_cause() {
    for (text, line, cause) in [
        ("a,x,1\na,y,inf\n", 2, "`inf` is infinite"),
        ("a,x,1\n\n# note\na,y,1O\n", 4, "`1O` is not a number"),
        ("a,x,#DIV/0!\na,y,1\n", 1, "`#DIV/0!` is not a number"),
        (
            "a,x,1\n\"b\nc\",y,2\na,,3\n",
            4,
            "the ID in column 2 is empty",
        ),
        (
            "a,x,1\na,y,2\nb,x\n",
            3,
            "expected 3 fields as on line 1, found 2",
        ),
        ("a,x,1\na,y,2\nb,x,3,5\n", 3, "found 4"),
        ("a,x,1\na,y,2\n\"b,x,3\n", 3, "a quote is never closed"),
        ("\"a,x,1\na,y,2\n", 1, "a quote is never closed"),
        (
            "a,x,1\na,y,2\n\"b\"c,x,3\n",
            3,
            "text follows a closing quote",
        ),
        ("a,x\nb,y\n", 1, "expected columns for two IDs and a value"),
        ("value,user,item\n1,a,x\n", 1, "--columns"),
        (
            "row,column,value,sd,weight\na,x,1,1,1\n",
            1,
            "both `sd` and `weight`",
        ),
        ("id,p,q,r\na,1.5,2,3\nb,4,5,6\n", 1, "--wide"),
        ("0,1,2\na,x,1\na,y,2\n", 1, "--header"),
        ("row,column,value\na,x,1,5\n", 2, "quote any field"),
        ("sep=#\na#x#1\n", 1, "`#` cannot be the separator"),
        ("a;x;1,5\na;y;2.5\n", 2, "--decimal"),
    ] {
        assert_refused(read(text, &long()), &at(line), cause);
    }
    for empty in ["", "\n# note\n", "row,column,value\n"] {
        assert_refused(read(empty, &long()), "in.csv", "no observations");
    }
}

#[test]
fn faults_in_a_wide_table_name_the_line_and_the_cause() {
    for (text, line, cause) in [
        (
            ",x,y\na,1,2\nb,3,oops\n",
            3,
            "in column `y`, `oops` is not a number",
        ),
        (
            ",x,y\na,1,2\na,3,4\n",
            3,
            "the row ID `a` is on an earlier line",
        ),
        (",x,x\na,1,2\n", 1, "the column ID `x` twice"),
        (",x,y\na,1,2\nb,3", 3, "cut off"),
        ("a,1.5,2\nb,3,4\n", 1, "--no-header"),
    ] {
        assert_refused(read(text, &wide()), &at(line), cause);
    }
}

#[test]
fn faults_among_targets_name_the_line_and_the_cause() {
    let table = read("a,x,1\na,y,2\n", &long()).unwrap();
    for (text, line, cause) in [
        ("\"a,x\na,y\n", 1, "a quote is never closed"),
        ("a,x\na,y\nb\n", 3, "expected 2 fields"),
        ("a,x\na,y\n,y\n", 3, "the ID in column 1 is empty"),
        ("a\nb\n", 1, "expected columns for two IDs"),
    ] {
        assert_refused(targets(text.as_bytes(), &table, 9), &at(line), cause);
    }
}

#[test]
fn the_option_that_a_message_names_settles_the_doubt() {
    let cases: [(&[u8], _, _, _, _); 6] = [
        (
            b"a;x;1.234\n",
            "--decimal",
            with(|d| d.decimal = Some(',')),
            "a",
            1234.0,
        ),
        (
            b"a\tx\t1,234\n",
            "--decimal",
            with(|d| d.decimal = Some(',')),
            "a",
            1.234,
        ),
        (
            b"a x 1,5 0,5\na y 2,5 0,5\n",
            "--separator",
            with(|d| d.separator = Some("space".into())),
            "a",
            1.5,
        ),
        (
            b"\xcc\xe8\xf0,x,1\n",
            "--encoding",
            with(|d| d.encoding = Some("cp1251".into())),
            "Мир",
            1.0,
        ),
        (
            b"Title\na,x,1\na,y,2\n",
            "--skip-lines",
            with(|d| d.skip_lines = Some(1)),
            "a",
            1.0,
        ),
        (
            b"p,q,2024\n1,1,5\n1,2,6\n2,1,7\n",
            "--header",
            with(|d| d.header = Some(true)),
            "1",
            5.0,
        ),
    ];
    for (bytes, option, options, id, value) in cases {
        let message = read(bytes, &long()).unwrap_err().to_string();
        assert!(message.contains(option), "{message}");
        let (row, _, found) = observations(&read(bytes, &options).unwrap()).remove(0);
        assert_eq!((row.as_str(), found), (id, Some(value)));
    }
}

#[test]
fn a_title_as_wide_as_the_table_is_skipped_only_if_it_cannot_be_data() {
    let table = read("Sales by region\nrow column value\na x 1\n", &long()).unwrap();
    assert_eq!(observations(&table), [("a".into(), "x".into(), Some(1.0))]);
    let dated = read("Sales in 2024\nrow column value\na x 1\n", &long());
    assert_refused(dated, &at(2), "--skip-lines");
    let matrix = read("Sales by region\nname x y\na 1 2\n", &wide());
    assert_refused(matrix, &at(2), "--skip-lines");
}

#[test]
fn a_title_does_not_outvote_the_separator() {
    for text in [
        "Sales in 2024\nrow\tcolumn\tvalue\na\tx\t1\n",
        "row column value\na\tx\t1\n",
        "The sales of the year\nrow , column , value\na , x , 1\n",
    ] {
        let expected = [("a".into(), "x".into(), Some(1.0))];
        assert_eq!(
            observations(&read(text, &long()).unwrap()),
            expected,
            "{text}"
        );
    }
}

#[test]
fn leftovers_of_other_tools_change_nothing() {
    let clean = read("a,x,1\na,y,2\n", &long()).unwrap();
    for text in [
        "a,x,1\r\na,y,2\r\n\x1a",
        "a,x,1\n\u{feff}\"a\",y,2\n",
        "sep=;\na;x;1\na;y;2\n",
        ",,,\n,row,column,value\n,a,x,1\n,a,y,2\n,,,\n",
    ] {
        assert_eq!(
            observations(&read(text, &long()).unwrap()),
            observations(&clean),
            "{text}"
        );
    }
    let remarked = targets(b"a,x,\nb,y,check\n", &clean, 9).unwrap();
    assert_eq!(remarked, [["a", "x"], ["b", "y"]]);
}

#[test]
fn what_is_left_out_is_noted_and_a_guess_is_warned_of() {
    let cases: [(&[u8], _, _); 6] = [
        (b"0,1,2\n0,0,1.5\n", long(), "line 1 is taken as data"),
        (b"x,y\na,1,2\n", wide(), "`x` is taken as a column ID"),
        (
            b"Title\nrow,column,value\na,x,1\n",
            long(),
            "a title on line 1",
        ),
        (
            b"row,column,value,when\na,x,1,May\n",
            long(),
            "ignored columns: `when`",
        ),
        (b"\xe9,x,1\n", long(), "Windows-1252"),
        (b"a,x,1\n#b,x,2\n", long(), "`#b` is read as an ID"),
    ];
    for (bytes, options, note) in cases {
        let table = read(bytes, &options).unwrap();
        let is_guess = note.contains(" as ") || note == "Windows-1252";
        let notes = if is_guess {
            table.warnings
        } else {
            table.notes
        };
        assert!(notes.iter().any(|found| found.contains(note)), "{notes:?}");
    }
}

#[test]
fn the_first_of_many_faults_is_reported_on_any_number_of_threads() {
    let line = |n| if n < 700 { "a,x,1\n" } else { "a,x,!\n" };
    let text = String::from_iter((1..2000).map(line));
    for threads in [1, 4] {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        assert_refused(pool.install(|| read(&text, &long())), &at(700), "`!`");
    }
}

#[test]
fn damaged_and_foreign_files_are_refused() {
    let packed = gzip("a,x,1\n".repeat(500).as_bytes());
    for length in 2..packed.len() {
        assert_refused(read(&packed[..length], &long()), "in.csv", "cut short");
    }
    assert_refused(read(b"PK\x03\x04", &long()), "in.csv", "zip archive");
    assert_refused(read(b"a,x,1\na,y,2\0\n", &long()), &at(2), "not text");
    assert_refused(
        read(b"\xc3\xa9,x,1\n\xe9,y,2\n", &long()),
        &at(2),
        "not text",
    );
}

#[test]
fn endless_lines_and_quotes_are_refused_at_their_limits() {
    let endless = |start: &'static [u8]| {
        let stream = Box::new(start.chain(repeat(b'7')));
        table(Source::new("in.csv", stream, None)?, &long())
    };
    assert_refused(endless(b"a,x,1\na,y,"), &at(2), "the limit of 64 MiB");
    let open = format!(
        "a,x,1\n\"{}",
        format!("a,{},2\n", "y".repeat(1 << 16)).repeat(17)
    );
    assert_refused(read(open, &long()), &at(2), "not closed within 1 MiB");
}
