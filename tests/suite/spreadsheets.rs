//! `fill` on workbooks as people keep them, with formulas, formats and further sheets.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};

use calamine::{Data, Reader, Xlsx, open_workbook};
use rust_xlsxwriter::{Chart, ChartType, Format, Formula, Note, Workbook};

use crate::support::shell::Folder;

fn parts(folder: &Folder, name: &str) -> BTreeMap<String, String> {
    let mut archive = zip::ZipArchive::new(File::open(folder.path(name)).unwrap()).unwrap();
    let count = archive.len();
    let part = |at| {
        let (mut part, mut text) = (archive.by_index(at).unwrap(), String::new());
        part.read_to_string(&mut text).unwrap();
        (part.name().unwrap().into_owned(), text)
    };
    (0..count).map(part).collect()
}

fn pack(folder: &Folder, name: &str, parts: &BTreeMap<String, String>) {
    let mut archive = zip::ZipWriter::new(File::create(folder.path(name)).unwrap());
    for (name, text) in parts {
        archive
            .start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    }
    archive.finish().unwrap();
}

/// Exact products, with a gap in C4 and a total beside it that took the gap for zero.
fn kept() -> Folder {
    let (folder, mut workbook) = (Folder::with(&[]), Workbook::new());
    let sheet = workbook.add_worksheet().set_name("R&D").unwrap();
    let (percent, postcode) = (
        Format::new().set_num_format("0.0%"),
        Format::new().set_num_format("00000"),
    );
    sheet
        .write_row(0, 0, ["id", "a", "b", "total", "zip"])
        .unwrap();
    for row in 1..=6 {
        let (a, b) = (
            f64::from(row),
            if row == 3 { 0.0 } else { f64::from(2 * row) },
        );
        let total = Formula::new(format!("B{0}+C{0}", row + 1)).set_result((a + b).to_string());
        sheet
            .write(row, 0, format!("r{row}"))
            .unwrap()
            .write(row, 1, a)
            .unwrap();
        sheet.write_formula(row, 3, total).unwrap();
        if row != 3 {
            sheet.write_with_format(row, 2, b, &percent).unwrap();
            sheet
                .write_with_format(row, 4, 500 + row * row, &postcode)
                .unwrap();
        }
    }
    let mut chart = Chart::new(ChartType::Line);
    chart.add_series().set_values(("R&D", 1, 2, 6, 2));
    sheet.insert_chart(9, 0, &chart).unwrap();
    sheet
        .insert_note(1, 1, &Note::new("checked"))
        .unwrap()
        .set_row_hidden(3)
        .unwrap();
    let other = workbook.add_worksheet().set_name("sums").unwrap();
    other
        .write_formula(0, 0, Formula::new("SUM('R&D'!C2:C7)").set_result("36"))
        .unwrap();
    other
        .write_formula(1, 0, Formula::new("6*7").set_result("42"))
        .unwrap();
    workbook
        .add_worksheet()
        .set_name("about")
        .unwrap()
        .write(0, 0, "A survey")
        .unwrap();
    workbook.save(folder.path("in.xlsx")).unwrap();
    folder
}

const SHEET: &str = "xl/worksheets/sheet1.xml";

#[test]
fn only_the_gaps_of_a_workbook_change() {
    let folder = kept();
    let result = folder.run("fill in.xlsx --sheet R&D -o out.xlsx --errors -");
    assert_eq!(result.column("column"), ["b"]);
    result.has("estimate", &[6.0], 1e-9);
    result.says("because they rest on a gap: 1");
    result.says("`zip` holds codes such as `00501`");
    assert!(!result.err.contains("does not keep"));

    let [old, new] = ["in.xlsx", "out.xlsx"].map(|name| parts(&folder, name));
    assert!(old.keys().eq(new.keys()));
    let changed = old
        .keys()
        .filter(|name| old[*name] != new[*name] && *name != "xl/workbook.xml");
    assert!(changed.eq(["xl/styles.xml", SHEET, "xl/worksheets/sheet2.xml"]));
    let stale = "<c r=\"D4\"><f>B4+C4</f><v>3</v></c>";
    let expected = old[SHEET].replace("r=\"4\" spans=\"1:5\"", "r=\"4\"");
    let expected = expected.replace(
        stale,
        "<c r=\"C4\" s=\"3\"><v>6</v></c><c r=\"D4\"><f>B4+C4</f></c>",
    );
    assert_eq!(new[SHEET], expected);
    // The fill is tinted, in the format of its column.
    let styles = &new["xl/styles.xml"];
    let added = styles
        .split_once("</cellXfs>")
        .unwrap()
        .0
        .rsplit_once("<xf")
        .unwrap()
        .1;
    assert!(
        styles.contains("FFF2CC")
            && added.contains("numFmtId=\"164\"")
            && added.contains("fillId=\"2\""),
        "{styles}"
    );
    assert!(new["xl/workbook.xml"].contains("fullCalcOnLoad=\"1\""));
    let mut workbook: Xlsx<_> = open_workbook(folder.path("out.xlsx")).unwrap();
    let sums = workbook.worksheet_range("sums").unwrap();
    assert!(
        sums.used_cells()
            .map(|cell| cell.2)
            .eq([&Data::Float(42.0)])
    );
}

#[test]
fn what_another_format_cannot_keep_is_listed() {
    let lost = [
        "does not keep",
        "other sheets",
        "hiding of rows",
        "charts",
        "comments",
        "formulas",
    ];
    for command in [
        "fill",
        "fill -o out.parquet",
        "impute --wide --fill --ignore zip -o out.xlsx",
    ] {
        kept().warns(&format!("{command} in.xlsx --sheet R&D"), &lost);
    }
}

/// A workbook of one sheet with these rows, which are written with short tags and no places.
fn typed(rows: &str, after: &str) -> Folder {
    let (folder, mut workbook) = (Folder::with(&[]), Workbook::new());
    workbook.add_worksheet();
    workbook.save(folder.path("in.xlsx")).unwrap();
    let cell = |cell: &str| match cell {
        "" => "<x:c/>".to_owned(),
        _ if cell.starts_with('<') => cell.replace('<', "<x:").replace("<x:/", "</x:"),
        _ if cell.parse::<f64>().is_ok() => format!("<x:c><x:v>{cell}</x:v></x:c>"),
        _ => format!("<x:c t=\"inlineStr\"><x:is><x:t>{cell}</x:t></x:is></x:c>"),
    };
    let row = |row: &str| {
        format!(
            "<x:row>{}</x:row>",
            String::from_iter(row.trim().split(',').map(cell))
        )
    };
    let (rows, mut parts) = (
        String::from_iter(rows.lines().map(row)),
        parts(&folder, "in.xlsx"),
    );
    let space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main";
    parts.insert(SHEET.into(), format!("<x:worksheet xmlns:x=\"{space}\"><x:sheetData>{rows}</x:sheetData>{after}</x:worksheet>"));
    pack(&folder, "in.xlsx", &parts);
    folder
}

#[test]
fn formulas_and_merged_cells_are_never_gaps() {
    let folder = typed(
        "id,a,b,c
        p,1,2,3
        q,2,<c><f>2*B3</f></c>,6
        r,3,6,<c t=\"str\"><f>T(B4)</f><v></v></c>
        s,4,8,<c t=\"e\"><f>B5/0</f><v>#DIV/0!</v></c>
        t,5,10,15
        u,,10,15
        v,7,,21",
        "<x:mergeCells><x:mergeCell ref=\"B6:B7\"/></x:mergeCells>",
    );
    let result = folder.warns(
        "fill in.xlsx -o out.xlsx --errors -",
        &["without a stored value", "C3"],
    );
    assert_eq!(result.column("row"), ["v"]);
    let [old, new] =
        ["in.xlsx", "out.xlsx"].map(|name| parts(&folder, name).remove(SHEET).unwrap());
    let (before, after) = old.rsplit_once("<x:c/>").unwrap();
    assert_eq!(
        new,
        format!("{before}<x:c r=\"C8\" s=\"1\"><x:v>14</x:v></x:c>{after}")
    );
}

#[test]
fn a_formula_that_only_marks_a_gap_gives_way_and_leaves_a_sound_file() {
    let folder = typed(
        "id,a,b
        p,1,2
        q,2,<c t=\"e\"><f t=\"shared\" ref=\"C3:C4\" si=\"0\">NA()</f><v>#N/A</v></c>
        r,,<c t=\"e\"><f t=\"shared\" si=\"0\"/><v>#N/A</v></c>
        s,4,8",
        "",
    );
    let (mut old, links) = (parts(&folder, "in.xlsx"), "xl/_rels/workbook.xml.rels");
    let link =
        "<Relationship Id=\"c\" Type=\"relationships/calcChain\" Target=\"calcChain.xml\"/></Rel";
    let without = old
        .insert(links.into(), old[links].replace("</Rel", link))
        .unwrap();
    old.insert(
        "xl/calcChain.xml".into(),
        "<calcChain><c r=\"C3\"/></calcChain>".into(),
    );
    pack(&folder, "in.xlsx", &old);
    folder.run("fill in.xlsx -o out.xlsx");
    let new = parts(&folder, "out.xlsx");
    assert!(new[links] == without && !new.contains_key("xl/calcChain.xml"));
    assert!(new[SHEET].contains("<x:v>4</x:v></x:c></x:row>") && !new[SHEET].contains("shared"));
    assert_eq!(new[SHEET].matches("<x:f>NA()</x:f>").count(), 1);
}

#[test]
fn zeros_that_stand_in_for_the_values_of_formulas_are_not_fitted() {
    let row = |a: u32| {
        format!(
            "\nr{a},{a},{},<c><f>B{}*3</f><v>0</v></c>",
            if a == 2 { 99 } else { 2 * a },
            a + 1
        )
    };
    let folder = typed(
        &format!("id,a,b,c{}", String::from_iter((1..5).map(row))),
        "",
    );
    let result = folder.warns(
        "fill in.xlsx --missing 99 -o out.xlsx --errors -",
        &["without a stored value"],
    );
    result.has("estimate", &[4.0], 1e-9);
}

#[test]
fn a_merged_range_of_an_open_document_is_no_gap() {
    let folder = Folder::with(&[]);
    std::fs::write(folder.path("in.ods"), include_bytes!("../data/plots.ods")).unwrap();
    let mut archive = zip::ZipArchive::new(File::open(folder.path("in.ods")).unwrap()).unwrap();
    let mut parts = BTreeMap::new();
    for name in ["mimetype", "META-INF/manifest.xml", "content.xml"] {
        let text = parts.entry(name.to_owned()).or_default();
        archive.by_name(name).unwrap().read_to_string(text).unwrap();
    }
    // The first 2 stands above the empty cell.
    let merged = parts["content.xml"].replacen(
        "office:value=\"2\"",
        "table:number-rows-spanned=\"2\" office:value=\"2\"",
        1,
    );
    parts.insert("content.xml".into(), merged);
    pack(&folder, "in.ods", &parts);
    let result = folder.warns(
        "fill in.ods -o out.xlsx --errors -",
        &["merged cells", "formatting"],
    );
    assert_eq!(result.column("column"), ["c"]);
}
