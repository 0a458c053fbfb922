//! `matreg fill` on tables with categories, in every format.

use calamine::{Data, Reader, Xlsx, open_workbook};
use rust_xlsxwriter::{Format, Workbook};

use crate::support::shell::Folder;

const FILL: &str = "fill in.csv --backend cpu";

/// Sixty rows that take turns between two arms, so each column tells the others. Row 3 lacks its
/// `arm`, which is written as `gap`, row 4 its `visits` and row 5 its `y`.
fn trial([control, treated]: [&str; 2], gap: &str) -> String {
    let line = |row: usize| {
        let (arm, visits, y) = [(control, 10, 10), (treated, 200, 15)][row % 2];
        let mut cells = [
            arm.into(),
            (visits + row % 3).to_string(),
            format!("{y}.{}", row * 7 % 10),
        ];
        if let 2..5 = row {
            cells[row - 2] = [gap, "", ""][row - 2].into();
        }
        cells.join(",") + "\n"
    };
    "arm,visits,y\n".to_owned() + &String::from_iter((0..60).map(line))
}

fn folder(table: &str) -> Folder {
    Folder::with(&[("in.csv", table)])
}

fn plain() -> Folder {
    folder(&trial(["control", "treated"], ""))
}

#[test]
fn a_category_is_read_and_keeps_its_gaps_by_default() {
    let arm = |row: usize| [("control", 10), ("treated", 15)][row * row / 7 % 2];
    let line = |row| {
        format!(
            "{},{},{}.{}\n",
            arm(row).0,
            20 + row * 7 % 31,
            arm(row).1,
            row % 3
        )
    };
    let rows = String::from_iter((0..80).map(line));
    let folder = folder(&format!(
        "arm,age,y\n{rows}control,30,\ntreated,30,\n,30,15\n"
    ));
    let result = folder.run(&format!("{FILL} -o out.csv --errors -"));
    assert_eq!(result.column("column"), ["y", "y"]);
    result.has("estimate", &[10.1, 15.1], 0.5);
    result.says("filled 2 gaps in 83 rows, 2 numeric columns and 1 category");
    result.says("--complete fills them: 1 in `arm`");
    assert!(folder.read("out.csv").ends_with("\n,30,15\n"));
}

#[test]
fn complete_gives_levels_and_whole_numbers_and_errors_keeps_the_estimates() {
    let folder = plain();
    let result = folder.run(&format!("{FILL} --complete --errors errors.csv"));
    assert_eq!(result.column("arm")[2], "control");
    let visits: u32 = result.column("visits")[3].parse().unwrap();
    let errors = folder.read("errors.csv");
    let lines = Vec::from_iter(errors.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!([lines[1][1], lines[2][1]], ["visits", "y"]);
    let estimate: f64 = lines[1][2].parse().unwrap();
    assert!(lines.len() == 3 && estimate.fract() != 0.0 && estimate.round() == f64::from(visits));

    let only = folder.run(&format!("{FILL} --complete --only arm")).out;
    assert_eq!(only, trial(["control", "treated"], "control"));
    let real = folder.run(&format!("{FILL} --complete --kind visits=number"));
    assert_ne!(real.numbers("visits")[3].fract(), 0.0);
}

#[test]
fn a_level_is_spelt_as_in_the_table() {
    let command = format!("{FILL} --complete --only arm");
    for (level, gap) in [
        ("\"a, \"\"b\"\"\"", ""),
        ("\"quoted\"", "\"\""),
        ("\"two\nlines\"", "NaN"),
        ("007", ""),
        ("FALSE", "#N/A"),
    ] {
        let levels = [level, if level == "007" { "010" } else { "TRUE" }];
        assert_eq!(
            folder(&trial(levels, gap)).run(&command).out,
            trial(levels, level)
        );
    }
    let latin = |gap| {
        Vec::from_iter(
            trial(["caf\u{e9}", "th\u{e9}"], gap)
                .chars()
                .map(|c| c as u8),
        )
    };
    let folder = plain();
    std::fs::write(folder.path("in.csv"), latin("")).unwrap();
    folder.run(&format!("{command} -o out.csv"));
    assert_eq!(
        std::fs::read(folder.path("out.csv")).unwrap(),
        latin("caf\u{e9}")
    );

    folder.write("in.csv", &trial(["=A1", "b"], ""));
    let escaped = folder.run(&format!("{command} --escape-formulas"));
    assert_eq!(escaped.column("arm")[..3], ["'=A1", "b", "'=A1"]);
}

#[test]
fn a_word_is_a_gap_in_a_category_only_where_the_table_writes_gaps_so() {
    let command = format!("{FILL} --complete --only arm");
    for level in ["None", "NA", "-", "Na"] {
        let levels = [level, "other"];
        assert_eq!(
            folder(&trial(levels, "")).run(&command).out,
            trial(levels, level)
        );
    }
    folder(&trial(["Male", "male"], "")).warns(&command, &["column `arm`", "`Male` and `male`"]);
    // The numbers have blanks for their gaps, so `NA` stays until the hint is followed.
    let table = trial(["a", "b"], "NA");
    let kept = folder(&table).warns(
        &command,
        &["`NA` is taken for a level", "--missing 'arm=NA'"],
    );
    assert_eq!(kept.out, table);
    let listed = folder(&table).run(&format!("{command} --missing arm=NA"));
    assert_eq!(listed.column("arm")[2], "a");
    listed.says("1 in `arm`");

    let from_r = folder(&table.replace(",,", ",NA,").replace(",\n", ",NA\n"));
    let filled = from_r.run(&command);
    assert_eq!(filled.column("arm")[2], "a");
    filled
        .says("`NA` is taken for a gap in `arm`; if it is a level in `arm`, pass --missing 'arm='");
    assert_eq!(
        from_r
            .run(&format!("{command} --missing arm="))
            .column("arm")[2],
        "NA"
    );
}

#[test]
fn probabilities_need_no_complete_and_are_checked_as_an_output() {
    let folder = plain();
    let result = folder.run(&format!(
        "{FILL} -o out.csv --errors errors.csv --probabilities -"
    ));
    assert!(
        result
            .out
            .starts_with("row,column,value,probability\n3,arm,control,"),
        "{}",
        result.out
    );
    assert!((0.8..=1.0).contains(&result.numbers("probability")[0]));
    result.says("filled 2 gaps");
    assert!(folder.read("out.csv").contains("\n,12,10.4\n"));
    assert!(!folder.read("errors.csv").contains("arm"));
    for (more, cause) in [
        ("--probabilities -", "standard output"),
        ("-o out.csv --errors - --probabilities -", "standard output"),
        ("--probabilities in.csv", "overwrite an input"),
        ("--errors p.csv --probabilities p.csv", "the same file"),
        ("--bounds arm=0,1", "`arm` is a category"),
        ("--kind arm=colour", "`category`"),
    ] {
        folder.refuses(&format!("{FILL} {more}"), &[cause]);
    }
    folder.warns(
        &format!("{FILL} --ignore arm --probabilities p.csv"),
        &["lists nothing"],
    );
}

#[test]
fn a_table_of_categories_alone_needs_complete() {
    let table = |gap| {
        format!(
            "a,b\n{}x,{gap}\n",
            "x,yes\nx,yes\nz,no\nx,yes\nz,no\nz,no\nz,no\n".repeat(8)
        )
    };
    let folder = folder(&table(""));
    folder.refuses(FILL, &["no column of numbers", "--complete"]);
    assert_eq!(
        folder.run(&format!("{FILL} --complete --plot p.svg")).out,
        table("yes")
    );
    assert!(folder.read("p.svg").contains("b: 1 filled"));
}

#[test]
fn the_report_and_the_summary_give_each_column_its_kind() {
    let line = |row: usize| {
        let (day, odd) = (1 + row % 3, ["1", "2", "3+"][row % 3]);
        let y = if row == 4 {
            String::new()
        } else {
            format!("{}.5", row % 7)
        };
        format!(
            "{y},{},name {row},2024-01-0{day},0{day},{day},{odd},{}\n",
            900 - row,
            row * 9
        )
    };
    let rows = String::from_iter((0..40).map(line));
    let folder = folder(&format!("y,PatientID,name,seen,zip,n,kids,wind\n{rows}"));
    folder.refuses(FILL, &["`3+`", "--kind kids=category"]);
    let command = format!("{FILL} --kind kids=category --kind wind=angle -o out.csv --errors -");
    let result = folder.run(&format!("{command} --report r.json"));
    assert_eq!(result.column("row"), ["896"]);
    result.says("passed through: `PatientID`, `name`, `seen`");
    let report = folder.json("r.json");
    let columns = report["columns"].as_array().unwrap();
    let listed = columns
        .iter()
        .map(|it| format!("{} {} {}", it["name"], it["kind"], it["gaps"]).replace('"', ""));
    let expected = [
        "y number 1",
        "zip category 0",
        "n whole 0",
        "kids category 0",
        "wind angle 0",
    ];
    assert_eq!(Vec::from_iter(listed), expected);
    assert_eq!(report["numeric_columns"], 3);
    let shown = result
        .err
        .lines()
        .find(|line| line.starts_with("  `y`"))
        .unwrap();
    let figures = Vec::from_iter(shown.split_whitespace().rev());
    for (figure, key) in [
        (figures[1], "baseline_error"),
        (figures[2], "held_out_error"),
    ] {
        let ratio = figure.parse::<f64>().unwrap() / columns[0][key].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < 0.01, "{shown}");
    }
    for more in ["--id none", "--kind PatientID=number"] {
        assert_eq!(
            folder.run(&format!("{command} {more}")).column("row"),
            ["5"]
        );
    }
}

#[test]
fn a_workbook_gets_text_booleans_and_codes_in_their_own_types() {
    let (folder, mut workbook) = (plain(), Workbook::new());
    let (sheet, padded) = (
        workbook.add_worksheet(),
        Format::new().set_num_format("00000"),
    );
    sheet.write_row(1, 1, ["arm", "ok", "zip", "y"]).unwrap();
    for row in 2..62 {
        let arm = row as usize % 2;
        sheet
            .write(row, 4, 10.0 * arm as f64 + f64::from(row % 7) / 7.0)
            .unwrap();
        if row != 4 {
            sheet.write(row, 1, ["a < b", "c"][arm]).unwrap();
        }
        if row != 6 {
            sheet.write(row, 2, arm == 0).unwrap();
        }
        if row != 8 {
            sheet
                .write_with_format(row, 3, [501, 602][arm], &padded)
                .unwrap();
        }
    }
    workbook.save(folder.path("in.xlsx")).unwrap();
    let cells = |name| {
        let mut workbook: Xlsx<_> = open_workbook(folder.path(name)).unwrap();
        workbook.worksheet_range_at(0).unwrap().unwrap()
    };
    folder.run("fill in.xlsx --complete -o out.xlsx");
    let mut expected = cells("in.xlsx");
    expected.set_value((4, 1), Data::String("a < b".into()));
    expected.set_value((6, 2), Data::Bool(true));
    expected.set_value((8, 3), Data::Float(501.0));
    assert!(cells("out.xlsx").cells().eq(expected.cells()));
    for name in ["in.xlsx --complete", "out.xlsx"] {
        let text = folder.run(&format!("fill {name}")).out;
        assert_eq!(text.matches(",a < b,TRUE,00501,").count(), 30, "{text}");
    }
    folder.run(&format!("{FILL} --complete -o new.xlsx"));
    assert_eq!(cells("new.xlsx")[(3, 0)], "control");
}

/// pandas wrote the file, in two row groups. Each column but `ID` has a gap in each, and `dose` is
/// an ordered categorical with a level that no row has.
#[cfg(feature = "parquet")]
#[test]
fn parquet_keeps_its_types_and_the_order_of_its_levels() {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    let folder = Folder::with(&[]);
    std::fs::write(
        folder.path("in.parquet"),
        include_bytes!("../data/trial.parquet"),
    )
    .unwrap();
    let open =
        |name| SerializedFileReader::new(std::fs::File::open(folder.path(name)).unwrap()).unwrap();
    let errors = folder.run("fill in.parquet --complete -o out.parquet --errors -");
    assert_eq!(errors.column("row"), ["109", "111", "148", "150"]);
    let [before, after] = ["in.parquet", "out.parquet"].map(open);
    let [old, new] = [&before, &after].map(|file| file.metadata().file_metadata());
    assert_eq!(old.schema().get_fields(), new.schema().get_fields());
    assert_eq!(old.key_value_metadata(), new.key_value_metadata());
    let dictionary = |file: &SerializedFileReader<_>| {
        let mut pages = file
            .get_row_group(1)
            .unwrap()
            .get_column_page_reader(2)
            .unwrap();
        pages.get_next_page().unwrap().unwrap().buffer().clone()
    };
    assert_eq!(dictionary(&before), dictionary(&after));

    let text = folder.run("fill out.parquet").out;
    assert_eq!(text, folder.run("fill in.parquet --complete").out);
    let counts =
        [",control,high,False,1", ",treated,low,True,"].map(|row| text.matches(row).count());
    assert_eq!(counts, [30, 30], "{text}");

    // A byte cannot hold this fill.
    folder.run("fill in.parquet --complete --bounds visits=300,400 -o out.parquet");
    assert!(folder.run("fill out.parquet").numbers("visits")[8] >= 300.0);
}
