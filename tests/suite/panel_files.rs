//! Panels and series as files: their times, their groups, and the rows that they lack.

use calamine::{Data, Reader, Xlsx, open_workbook};
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};
use serde_json::json;

use crate::support::shell::Folder;

/// A table of this `header`, and of the `line` of each of the `steps`.
fn table(
    header: &str,
    steps: impl IntoIterator<Item = usize>,
    line: impl Fn(usize) -> String,
) -> String {
    steps.into_iter().fold(format!("{header}\n"), |text, step| {
        text + &line(step) + "\n"
    })
}

/// 10 + 2 · step, with a gap at step 7.
fn rising(step: usize) -> String {
    if step == 7 {
        String::new()
    } else {
        (10 + 2 * step).to_string()
    }
}

#[test]
fn shuffled_times_are_found_in_any_spelling() {
    let spellings: [fn(usize) -> String; 5] = [
        |step| format!("2024-01-{:02}", step + 1),
        |step| format!("{}/1/24", step + 1),
        |step| format!("{}Q{}", 2000 + step / 4, step % 4 + 1),
        |step| (45_300 + step).to_string(),
        // The clocks go back, so 07:00 comes twice.
        |step| {
            format!(
                "2024-10-27T{:02}:00+0{}:00",
                step - step / 8 % 2 - step / 16,
                2 - usize::from(step > 7)
            )
        },
    ];
    for spell in spellings {
        let line = |step| format!("{},{}", spell(step), rising(step));
        let folder = Folder::with(&[(
            "in.csv",
            &table("date,y", (0..23).map(|row| 7 * row % 23), line),
        )]);
        let result = folder.run("fill in.csv -o out.csv --errors - --report r.json");
        result.has("estimate", &[24.0], 0.2);
        result.says("time: `date`");
        let report = folder.json("r.json");
        assert_eq!(
            json!([report["time"], report["group"], report["period"]]),
            json!(["date", null, null])
        );
    }
}

#[test]
fn doubtful_times_name_their_remedy() {
    let line = |step| format!("01/{:02}/2024,{}", step + 1, rising(step));
    let text = table("date,y", 0..12, line);
    let folder = Folder::with(&[
        ("in.csv", &text),
        ("bad.csv", &text.replace("01/03/2024", "soon")),
    ]);
    folder.warns(
        "fill in.csv",
        &["`date`", "`01/02/2024`", "--dates day-first"],
    );
    folder.refuses("fill in.csv --time date", &["`date`", "--dates day-first"]);
    folder.refuses("fill in.csv --add-rows", &["--dates day-first"]);
    folder
        .run("fill in.csv --dates month-first -o out.csv --errors -")
        .has("estimate", &[24.0], 0.2);
    folder.refuses("fill bad.csv --time date", &["line 4", "`soon`"]);
    folder.warns("fill bad.csv", &["line 4", "`soon`"]);
    folder.refuses("fill in.csv --group site", &["no column `site`"]);
}

#[test]
fn subjects_with_few_visits_are_a_group() {
    // Half of them come twice, which is too seldom for a category.
    let height = |subject: usize| 150 + subject * 37 % 41;
    let line = |row: usize| match (row % 60, row) {
        (subject, 60) => format!("s{subject},,{}", row * row % 13),
        (subject, _) => format!("s{subject},{},{}", height(subject), row * row % 13),
    };
    let folder = Folder::with(&[("in.csv", &table("subject,height,score", 0..90, line))]);
    for options in ["", "--group subject --ignore subject"] {
        let result = folder.run(&format!(
            "fill in.csv {options} -o out.csv --errors - --report r.json"
        ));
        result.has("estimate", &[150.0], 0.01);
        assert_eq!(folder.json("r.json")["group"], json!(["subject"]));
    }
}

#[test]
fn a_row_of_totals_is_no_step() {
    let line = |row: usize| {
        format!(
            "{},2024-01-{:02},{}",
            ["a", "b"][row / 20],
            row % 20 + 1,
            rising(row % 20)
        )
    };
    let folder = Folder::with(&[(
        "in.csv",
        &(table("site,date,y", 0..40, line) + "Total,all,1112\n"),
    )]);
    let result = folder.warns(
        "fill in.csv --time date -o out.csv --errors -",
        &["row of totals"],
    );
    result.has("estimate", &[24.0; 2], 0.2);
}

#[test]
fn a_long_run_stays_and_the_summary_says_why() {
    let line = |step| {
        format!(
            "{step},{}",
            if (12..15).contains(&step) {
                String::new()
            } else {
                rising(step)
            }
        )
    };
    let folder = Folder::with(&[("in.csv", &table("t,y", 0..24, line))]);
    let result = folder.run("fill in.csv --time t --max-gap 2 -o out.csv --errors - --plot p.svg");
    assert_eq!(
        result.column("status"),
        ["ok", "not-estimable", "not-estimable", "not-estimable"]
    );
    result.says("--max-gap, in runs of more than 2 steps: 3 gaps");
    assert!(!result.err.contains("no value at all"), "{}", result.err);
    assert!(folder.read("p.svg").contains("y: 1 fill"));
}

#[test]
fn added_rows_look_like_their_neighbours_and_no_other_byte_changes() {
    let line = |row: usize| {
        let (site, region) = [("\"a; b\"", "north"), ("c", "south")][row / 20];
        let (month, y) = (23 - row % 20, [5, 8][row / 20]);
        format!(
            "{site};{region};r{row};1.{}.{};{y}",
            month % 12 + 1,
            2020 + month / 12
        )
    };
    let lacking = [3, 4, 31];
    let file = |text: String| format!("# Sites\n{}", text.trim_end()).replace('\n', "\r\n");
    let header = "site;region;note;month;y";
    let given = table(header, (0..40).filter(|row| !lacking.contains(row)), line);
    let folder = Folder::with(&[("in.csv", &file(given))]);
    let result = folder.run(
        "fill in.csv --add-rows --group site --dates day-first --id note -o out.csv --errors -",
    );
    let whole = lacking
        .iter()
        .fold(table(header, 0..40, line), |text, row| {
            text.replace(&format!(";r{row};"), ";;")
        });
    assert_eq!(folder.read("out.csv"), file(whole));
    assert_eq!(result.column("row"), ["r5+2", "r5+1", "r32+1"]);
}

#[test]
fn rows_are_added_to_workbooks_and_parquet_in_their_own_types() {
    let (folder, mut workbook) = (Folder::with(&[]), Workbook::new());
    let (sheet, format) = (
        workbook.add_worksheet(),
        Format::new().set_num_format("d mmm yy"),
    );
    sheet.write_row(1, 1, ["date", "y"]).unwrap();
    for (row, day) in (2..).zip((1..=20).filter(|&day| day != 8)) {
        let date = ExcelDateTime::from_ymd(2024, 1, day).unwrap();
        sheet.write_with_format(row, 1, &date, &format).unwrap();
        sheet.write(row, 2, 2 * day).unwrap();
    }
    workbook.save(folder.path("in.xlsx")).unwrap();
    folder.warns(
        "fill in.xlsx --add-rows -o out.xlsx",
        &["does not keep: formatting"],
    );
    let mut workbook: Xlsx<_> = open_workbook(folder.path("out.xlsx")).unwrap();
    let sheet = workbook.worksheet_range_at(0).unwrap().unwrap();
    assert!(
        matches!(sheet.get_value((9, 1)), Some(Data::DateTime(day)) if day.as_f64() == 45_299.0)
    );

    folder.run("fill in.xlsx -o in.parquet");
    let result = folder.run("fill in.parquet --add-rows -o out.parquet");
    assert!(!result.err.contains("does not keep"), "{}", result.err);
    for name in ["out.xlsx", "out.parquet"] {
        let result = folder.run(&format!("fill {name}"));
        let lines = result.out.lines().filter(|line| line.contains("2024"));
        let lines =
            Vec::from_iter(lines.map(|line| line.trim_start_matches(',').split_once(',').unwrap()));
        assert_eq!(lines.len(), 20);
        for (day, (date, y)) in (1..).zip(lines) {
            assert_eq!(date, format!("2024-01-{day:02}"));
            assert!(
                (y.parse::<f64>().unwrap() - f64::from(2 * day)).abs() < 0.2,
                "{name}: {y}"
            );
        }
    }
}
