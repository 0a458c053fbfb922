//! The tables of `matreg fill`, as text, workbooks and Parquet. Text without fills comes back byte
//! for byte, fills land in the gaps and nowhere else, and a new row moves no other.

#![no_main]

use std::io::{Cursor, Write};

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::labels::{DayOrder, read_times};
use matreg_fuzz::read::{self, Fills, Grid, LabelColumns, NewRow, NewRows, Original};
use matreg_fuzz::{attempt, check_refusal, dialect, start};

const FILL: f64 = 7.25;

fuzz_target!(init: start(), |data: &[u8]| {
    match data {
        [240..=255, _, rows @ ..] => check(&workbook(rows), 0, 0),
        [form, choice, bytes @ ..] => check(bytes, *form, *choice),
        _ => {}
    }
});

fn check(bytes: &[u8], form: u8, choice: u8) {
    let (mut labels, dialect) = (LabelColumns::default(), dialect(choice));
    match form & 7 {
        4 => labels.kinds = vec!["2=category".into()],
        5 => labels.id = Some("none".into()),
        6 => labels.id = Some("2".into()),
        7 => labels.ignore = vec!["1".into()],
        _ => {}
    }
    let read = |bytes: &[u8]| attempt(bytes, |source| read::grid(source, &dialect, &labels));
    let Some((mut grid, mut original)) = read(bytes) else {
        return;
    };
    assert_eq!(grid.values.len(), grid.rows() * grid.modelled.len());
    assert!(grid.row_ids.iter().all(|ids| ids.1.len() == grid.rows()));
    assert!(!grid.values.iter().any(|value| value.is_infinite()));

    let mut rows = Vec::new();
    let walked = original.for_each_line(&grid, |row, _| {
        rows.extend(row);
        Ok(())
    });
    let is_walked = walked.inspect_err(check_refusal).is_ok();
    assert!(!is_walked || rows.into_iter().eq(0..grid.rows()));

    // Packing, Ctrl-Z and the spare codes of a named encoding are not kept.
    let is_plain = !matches!(
        bytes,
        [0x1f, ..] | [b'B', b'Z', ..] | [.., 0x1a] | [.., 0x1a, 0]
    );
    if original.is_text() && is_plain && dialect.encoding.is_none() {
        assert_eq!(copy(&grid, &original, f64::NAN).unwrap(), bytes);
    }
    // Fills may change what is detected, and then the two tables cannot be compared.
    let layout = |grid: &Grid| (grid.names.clone(), grid.modelled.clone(), grid.rows());
    if let Some((again, _)) = copy(&grid, &original, FILL).and_then(|filled| read(&filled))
        && layout(&again) == layout(&grid)
        && again.notes == grid.notes
        && again.level_doubts == grid.level_doubts
        && grid.spared.is_empty()
    {
        for (at, (&old, &new)) in grid.values.iter().zip(&again.values).enumerate() {
            let column = at % grid.modelled.len();
            let expected = if old.is_nan() {
                fill_for(&grid, column, FILL)
            } else {
                old
            };
            assert!(new == expected || new.is_nan() && expected.is_nan());
        }
    }
    check_times(&mut grid, &mut original, form & 8 > 0);
}

/// Reads the first column as times, and adds a row beside the last.
fn check_times(grid: &mut Grid, original: &mut Original, are_above: bool) {
    let first = |grid: &Grid, original: &Original| original.columns(grid, &[0]).remove(0);
    let Ok(texts) = first(grid, original) else {
        return;
    };
    let like = grid.rows() - 1;
    let text = match read_times(texts.iter(), DayOrder::Auto) {
        Ok(Some(times)) => times.spell(1e9, texts.get(like)),
        _ => "1".into(),
    };
    let new = NewRows {
        time: 0,
        copied: vec![1],
        are_above,
        is_local: true,
        rows: vec![NewRow {
            like,
            text,
            number: 1.0,
            delay: 1.0,
        }],
    };
    if original.insert(grid, &new).is_ok() {
        let longer = first(grid, original).unwrap();
        assert_eq!([longer.len(), grid.rows()], [texts.len() + 1; 2]);
        assert_eq!(longer.get(like + usize::from(are_above)), texts.get(like));
        copy(grid, original, FILL);
    }
}

/// A category gets its first level, which leaves the numbers of all levels as they are.
fn fill_for(grid: &Grid, column: usize, fill: f64) -> f64 {
    match &grid.levels[column] {
        Some(levels) if levels.is_empty() => f64::NAN,
        Some(_) => 0.0 * fill,
        None => fill,
    }
}

/// The file again, with `fill` in every gap.
fn copy(grid: &Grid, original: &Original, fill: f64) -> Option<Vec<u8>> {
    let (width, mut bytes) = (grid.modelled.len(), Vec::new());
    let gaps = (0..grid.values.len()).filter(|&at| grid.values[at].is_nan());
    let gaps = gaps.map(|at| [at / width, at % width].map(|n| n as u32));
    let cells = &Vec::from_iter(gaps.filter(|&cell| grid.is_gap(cell)));
    let values = &Vec::from_iter(
        cells
            .iter()
            .map(|cell| fill_for(grid, cell[1] as usize, fill)),
    );
    let send = |piece: &[u8]| {
        bytes.extend(piece);
        Ok(())
    };
    (original.is_text() || original.is_parquet() || original.is_xlsx()).then_some(())?;
    let copied = original.copy(
        grid,
        Fills {
            cells,
            values,
            keeps_integers: true,
        },
        0,
        send,
    );
    copied.inspect_err(check_refusal).ok().map(|()| bytes)
}

/// An xlsx file around the XML of its `rows`, since a changed archive would fail its checksums.
fn workbook(rows: &[u8]) -> Vec<u8> {
    let link = |kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(
            r#"<Relationships><Relationship Id="a" Type="{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let book = r#"<workbook><sheets><sheet name="a" r:id="a"/></sheets></workbook>"#;
    let styles = r#"<styleSheet><cellXfs><xf/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>"#;
    let sheet = [b"<worksheet><sheetData>", rows, b"</sheetData></worksheet>"].concat();
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for (name, part) in [
        (
            "_rels/.rels",
            link("officeDocument", "xl/workbook.xml").as_bytes(),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            link("worksheet", "a.xml").as_bytes(),
        ),
        (
            "[Content_Types].xml",
            b"<Types>spreadsheetml.sheet.main</Types>",
        ),
        ("xl/workbook.xml", book.as_bytes()),
        ("xl/styles.xml", styles.as_bytes()),
        ("xl/a.xml", &sheet),
    ] {
        archive.start_file(name, stored).unwrap();
        archive.write_all(part).unwrap();
    }
    archive.finish().unwrap().into_inner()
}
