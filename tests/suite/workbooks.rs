//! Workbooks in and out. The files in `tests/data` hold one table, as other programs save it.

use std::fs::File;
use std::io::{Read, Write};

use calamine::{Data, Reader, Xlsx, open_workbook};
use rust_xlsxwriter::{Workbook, Worksheet};

use crate::support::shell::Folder;

/// Below a title, exact products with dates for IDs, an empty cell (4) and an error cell (9).
const SAVED: [(&str, &[u8]); 3] = [
    ("plots.xlsx", include_bytes!("../data/plots.xlsx")),
    ("plots.xls", include_bytes!("../data/plots.xls")),
    ("plots.ods", include_bytes!("../data/plots.ods")),
];

fn save(folder: &Folder, sheets: &[(&str, &str)], change: impl Fn(&mut Worksheet)) {
    let mut workbook = Workbook::new();
    for (name, table) in sheets {
        let sheet = workbook.add_worksheet().set_name(*name).unwrap();
        for (row, line) in (0..).zip(table.lines()) {
            for (column, cell) in (0..).zip(line.split(',')) {
                match cell.parse::<f64>() {
                    Ok(number) => sheet.write(row, column, number).unwrap(),
                    Err(_) => sheet.write(row, column, cell).unwrap(),
                };
            }
        }
        change(sheet);
    }
    workbook.save(folder.path("in.xlsx")).unwrap();
}

#[test]
fn a_date_is_a_date_and_an_error_cell_a_gap_in_every_format() {
    let folder = Folder::with(&[]);
    for (name, bytes) in SAVED {
        std::fs::write(folder.path(name), bytes).unwrap();
        for command in ["impute --wide --ignore note", "fill -o out.xlsx --errors -"] {
            let result = folder.run(&format!("{command} {name}"));
            assert_eq!(result.column("row"), ["2020-02-29", "2020-03-31"], "{name}");
            result.has("estimate", &[4.0, 9.0], 1e-9);
        }
        let mut workbook: Xlsx<_> = open_workbook(folder.path("out.xlsx")).unwrap();
        assert!(workbook.worksheet_formula("plots").unwrap().is_empty());
        let sheet = workbook.worksheet_range("plots").unwrap();
        let at = |row, column| sheet.get_value((row, column)).unwrap();
        assert!(matches!(at(4, 0), Data::DateTime(day) if day.as_f64() == 43_890.0));
        let expected = [
            Data::String("Plots".into()),
            Data::Float(4.0),
            Data::String("=1+1".into()),
        ];
        assert_eq!([at(0, 0), at(4, 2), at(3, 4)], expected.each_ref());
    }
}

#[test]
fn filled_cells_alone_are_tinted() {
    let folder = Folder::with(&[("in.csv", "id,a,b\np,1,2\nq,2,\nr,3,6\n")]);
    for command in ["fill in.csv", "impute in.csv --wide --fill"] {
        folder.run(&format!("{command} -o out.xlsx"));
        let mut archive =
            zip::ZipArchive::new(File::open(folder.path("out.xlsx")).unwrap()).unwrap();
        let [sheet, styles] = ["xl/worksheets/sheet1.xml", "xl/styles.xml"].map(|name| {
            let mut text = String::new();
            archive
                .by_name(name)
                .unwrap()
                .read_to_string(&mut text)
                .unwrap();
            text
        });
        let styled = sheet
            .split("<c r=\"")
            .skip(4)
            .filter(|cell| cell[3..].starts_with(" s="));
        assert_eq!(Vec::from_iter(styled.map(|cell| &cell[..2])), ["C3"]);
        assert!(styles.contains("FFF2CC"));
    }
}

#[test]
fn the_only_sheet_with_data_is_taken_and_any_other_by_name() {
    let (folder, long) = (Folder::with(&[]), "row,column,value\na,x,1\na,y,2\nb,x,3");
    save(&folder, &[("blank", ""), ("cells", long)], |_| ());
    folder.run("impute in.xlsx").has("estimate", &[6.0], 1e-9);
    save(&folder, &[("about", "A survey"), ("cells", long)], |_| ());
    folder.refuses("impute in.xlsx", &["`about`, `cells`", "--sheet"]);
    folder.refuses(
        "fill in.xlsx --sheet sells",
        &["no sheet `sells`", "`cells`"],
    );
    folder
        .run("impute in.xlsx --sheet cells")
        .has("estimate", &[6.0], 1e-9);
    save(&folder, &[("cells", &long.replace('2', "two"))], |_| ());
    folder.refuses("impute in.xlsx", &["line 3", "`two`"]);
}

#[test]
fn a_workbook_beyond_a_limit_or_damaged_is_refused() {
    let folder = Folder::with(&[]);
    save(&folder, &[("a", "a,b\n1,2")], |sheet| {
        _ = sheet.write(1_000_000, 16_000, 1)
    });
    folder.refuses("fill in.xlsx", &["limit"]);

    let mut archive = zip::ZipWriter::new(File::create(folder.path("in.xlsx")).unwrap());
    let quick = zip::write::SimpleFileOptions::default().compression_level(Some(1));
    archive
        .start_file("xl/worksheets/sheet1.xml", quick)
        .unwrap();
    let blanks = vec![b' '; 1 << 20];
    (0..513).for_each(|_| archive.write_all(&blanks).unwrap());
    archive.finish().unwrap();
    folder.refuses("fill in.xlsx", &["limit of 512 MiB"]);

    for (name, bytes) in SAVED {
        std::fs::write(folder.path(name), &bytes[..bytes.len() / 2]).unwrap();
        folder.refuses(&format!("fill {name}"), &["damaged"]);
    }
}
