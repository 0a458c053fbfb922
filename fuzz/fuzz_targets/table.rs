//! Long and wide tables: whatever is accepted is consistent, and survives a trip through CSV.

#![no_main]

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::read::{Dialect, Table, TableOptions, table_from_bytes};
use matreg_fuzz::{NAME, check_refusal, dialect, use_one_thread};

fuzz_target!(init: use_one_thread(), |data: &[u8]| {
    if let [form, choice, bytes @ ..] = data {
        match table_from_bytes(NAME, bytes, &options(*form, *choice)) {
            Ok(table) => check(&table),
            Err(error) => check_refusal(&error),
        }
    }
});

fn options(form: u8, choice: u8) -> TableOptions {
    let columns: &[&str] = match form & 7 {
        5 => &["3", "1", "2"],
        6 => &["row", "column", "value", "4"],
        _ => &[],
    };
    TableOptions {
        dialect: dialect(choice),
        columns: columns.iter().map(|&name| name.to_owned()).collect(),
        wide: matches!(form & 7, 3 | 4),
        values_optional: form & 7 == 7,
    }
}

fn check(table: &Table) {
    let (count, width) = (table.ends[0].len(), table.value_names.len());
    assert_eq!(table.ends[1].len(), count);
    assert_eq!(table.values.len(), count * width);
    assert!(table.noise.iter().all(|(_, noise)| noise.len() == count));
    assert!(!table.values.iter().any(|value| value.is_infinite()));
    assert!((0..count).all(|record| table.lines.of(record) > 0));

    let clean = as_csv(table);
    let options = TableOptions {
        dialect: Dialect {
            header: Some(true),
            ..Dialect::default()
        },
        columns: (1..=2 + width).map(|column| column.to_string()).collect(),
        wide: false,
        values_optional: true,
    };
    let again = table_from_bytes(NAME, clean.as_bytes(), &options).unwrap();
    assert_eq!(as_csv(&again), clean);
}

fn as_csv(table: &Table) -> String {
    let width = table.value_names.len();
    let mut csv = format!("row,column{}\n", ",value".repeat(width));
    for record in 0..table.ends[0].len() {
        let [row, column] = [0, 1].map(|side| table.ids[side].get(table.ends[side][record]));
        assert!(!row.is_empty() && !column.is_empty());
        let [row, column] = [row, column].map(|id| id.replace('"', "\"\""));
        csv += &format!("\"{row}\",\"{column}\"");
        for value in &table.values[record * width..][..width] {
            csv += &format!(",{value:e}");
        }
        csv.push('\n');
    }
    csv
}
