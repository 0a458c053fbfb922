//! An output holds what its name says, or is refused before the work starts.

use std::fs::{self, File};
use std::io::Read;

use calamine::{Data, Reader, Xlsx, open_workbook};

use crate::support::shell::Folder;

/// The one missing cell is (`b`, `=y`), and is 4.
const TABLE: &str = "row,column,value\n\"a,\tz\",x,1\n\"a,\tz\",=y,2\nb,x,3\n";
const IMPUTE: &str = "impute in.csv --model additive --noise-sd 1 --backend cpu --cells all";

fn text_of(mut reader: impl Read) -> String {
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    text
}

fn records(text: &str, separator: u8) -> Vec<Vec<String>> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .has_headers(false)
        .delimiter(separator)
        .from_reader(text.as_bytes());
    let fields =
        |record: csv::Result<csv::StringRecord>| record.unwrap().iter().map(String::from).collect();
    reader.into_records().map(fields).collect()
}

#[test]
fn delimited_text_has_the_separator_and_the_packing_of_its_name() {
    let folder = Folder::with(&[("in.csv", TABLE)]);
    let expected = records(&folder.run(IMPUTE).out, b',');
    assert_eq!((expected.len(), expected[0].len()), (5, 7));
    for (name, separator) in [
        ("x.csv", b','),
        ("x.TSV", b'\t'),
        ("x.tab", b'\t'),
        ("x", b','),
    ] {
        for packing in ["", ".gz", ".bz2"] {
            folder.run(&format!("{IMPUTE} -o {name}{packing}"));
            let file = File::open(folder.path(&format!("{name}{packing}"))).unwrap();
            let text = match packing {
                ".gz" => text_of(flate2::read::GzDecoder::new(file)),
                ".bz2" => text_of(bzip2::read::BzDecoder::new(file)),
                _ => text_of(file),
            };
            assert_eq!(records(&text, separator), expected, "{name}{packing}");
        }
    }
}

#[test]
fn a_workbook_has_the_same_numbers_and_text_that_is_no_formula() {
    let folder = Folder::with(&[("in.csv", TABLE)]);
    let expected = records(&folder.run(IMPUTE).out, b',');
    folder.run(&format!("{IMPUTE} -o x.xlsx"));
    let mut workbook: Xlsx<_> = open_workbook(folder.path("x.xlsx")).unwrap();
    assert!(workbook.worksheet_formula("results").unwrap().is_empty());
    let cell = |text: &String| text.parse().map_or(Data::String(text.clone()), Data::Float);
    let expected = Vec::from_iter(
        expected
            .iter()
            .map(|row| Vec::from_iter(row.iter().map(cell))),
    );
    let sheet = workbook.worksheet_range("results").unwrap();
    assert_eq!(Vec::from_iter(sheet.rows()), expected);
}

#[test]
fn a_report_is_packed_by_its_name() {
    let folder = Folder::with(&[("in.csv", TABLE)]);
    folder.run(&format!("{IMPUTE} --report r.json.gz"));
    let text = text_of(flate2::read::GzDecoder::new(
        File::open(folder.path("r.json.gz")).unwrap(),
    ));
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&text).unwrap()["targets"],
        4
    );
}

/// The input is absent, so any other refusal came before an attempt to read it.
#[test]
fn a_false_name_or_an_unwritable_path_is_refused_before_the_input_is_opened() {
    let folder = Folder::with(&[("file", "")]);
    let commands = [
        "impute a",
        "potentials a --reference A",
        "sums a --targets t",
        "solve a b",
        "explain a --target A B",
    ];
    for command in commands {
        for name in [
            "x.xls",
            "x.ods",
            "x.json",
            "x.csv.zst",
            "x.csv.xz",
            "x.zip",
            "x.csv.gz.bz2",
            "x.png",
        ] {
            folder.refuses(
                &format!("{command} -o {name}"),
                &[name, "end the name in .csv"],
            );
        }
        folder.refuses(&format!("{command} --report r.xlsx"), &["r.xlsx", ".json"]);
        for option in ["-o", "--report"] {
            folder.refuses(
                &format!("{command} {option} absent/x"),
                &["absent/x", "folder does not exist"],
            );
            folder.refuses(
                &format!("{command} {option} file/x"),
                &["file/x", "folder does not exist"],
            );
            folder.refuses(&format!("{command} {option} ."), &["names a folder"]);
        }
    }
    folder.refuses("validate a -o x.xlsx", &["x.xlsx", "plain text"]);
    folder.refuses("validate a -o absent/x.txt", &["folder does not exist"]);
    for command in ["impute a", "validate a"] {
        folder.refuses(
            &format!("{command} --plot x.pdf"),
            &["x.pdf", ".png or .svg"],
        );
        folder.refuses(
            &format!("{command} --plot absent/x.png"),
            &["folder does not exist"],
        );
    }
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 1);
}

/// A table of 2.5 billion cells, which no test waits for.
fn endless() -> Folder {
    let cross = String::from_iter((0..50_000).map(|id| format!("{id},0,1\n0,{id},1\n")));
    Folder::with(&[("in.csv", &cross), ("out.csv", "old")])
}

#[test]
fn more_results_than_a_sheet_holds_are_refused_before_they_are_computed() {
    let outcome = endless().attempt(&format!("{IMPUTE} -o x.xlsx"));
    assert_eq!(outcome.code, Some(2));
    outcome.says("1,048,576 rows");
    assert!(
        !outcome.err.contains("2,500,000,000 cells"),
        "{}",
        outcome.err
    );
}

#[cfg(unix)]
#[test]
fn under_nohup_a_hangup_is_ignored_and_termination_cleans_up() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    use crate::support::shell::heeding_signals;

    let folder = endless();
    for (ignored, sent) in [("HUP", "TERM"), ("INT", "HUP")] {
        let script = format!(
            "trap '' {ignored}; exec \"$0\" {IMPUTE} --threads 1 -o /dev/stdout --report r.json"
        );
        let mut child = heeding_signals(&mut Command::new("sh"))
            .args(["-c", &script, env!("CARGO_BIN_EXE_matreg")])
            .current_dir(folder.path(""))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let signal = |name: &str, id: u32| {
            let kill = Command::new("sh")
                .args(["-c", &format!("kill -{name} {id}")])
                .status();
            assert!(kill.unwrap().success());
        };
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next().unwrap().unwrap();
        signal(ignored, child.id());
        // Far more than a pipe holds, so the run has gone on.
        assert_eq!(lines.by_ref().take(100_000).count(), 100_000);
        signal(sent, child.id());
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        assert!(String::from_utf8_lossy(&output.stderr).contains("discarded"));
        assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
    }
}
