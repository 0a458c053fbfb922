//! Long and wide tables, targets and known nodes. An accepted table is consistent and survives a
//! trip through CSV, and the size of the windows changes no target.

#![no_main]

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::labels::{Pairing, id_warnings};
use matreg_fuzz::read::{self, Dialect, KnownIds, LabelColumns, PairReader, Table, TableOptions};
use matreg_fuzz::{attempt, dialect, start};

fuzz_target!(init: start(), |data: &[u8]| {
    if let [form, choice, bytes @ ..] = data {
        let (dialect, window) = (dialect(*choice), usize::from(form >> 4) + 1);
        match form & 15 {
            0..=2 => assert_eq!(targets(bytes, &dialect, window), targets(bytes, &dialect, usize::MAX)),
            3 => check_nodes(bytes, &dialect),
            form => _ = attempt(bytes, |it| read::table(it, &options(form, dialect))).inspect(check),
        }
    }
});

fn options(form: u8, dialect: Dialect) -> TableOptions {
    let words = |list: &str| Vec::from_iter(list.split(',').map(String::from));
    let mut options = TableOptions {
        dialect,
        wide: (form >= 12).then(LabelColumns::default),
        ..TableOptions::default()
    };
    match (form, &mut options.wide) {
        (4, _) => options.columns = words("3,1,2"),
        (5, _) => options.columns = words("row,column,value,4"),
        (6, _) => options.values_optional = true,
        (7, _) => options.pairing = Pairing::Difference,
        (12, Some(labels)) => labels.id = Some("none".into()),
        (13, Some(labels)) => (labels.id, labels.ignore) = (Some("2".into()), words("1")),
        _ => {}
    }
    options
}

fn targets(bytes: &[u8], dialect: &Dialect, at_most: usize) -> Option<Vec<[String; 2]>> {
    let observed = b"who,what,value\na,1,1\na,2,2\nb,1,3\n";
    let observed = attempt(observed, |it| read::table(it, &TableOptions::default())).unwrap();
    let observed = KnownIds {
        id_names: &observed.id_names,
        ids: observed.ids.each_ref(),
    };
    attempt(bytes, |source| {
        let mut reader = PairReader::open(source, dialect, Pairing::Cell, observed)?;
        let mut targets = Vec::new();
        while let Some(window) = reader.next_window(at_most)? {
            let count = window.ends[0].len();
            assert!((1..=at_most).contains(&count) && window.ends[1].len() == count);
            let id = |side: usize, i: usize| window.ids[side].get(window.ends[side][i]).to_owned();
            targets.extend((0..count).map(|i| [id(0, i), id(1, i)]));
        }
        assert!(!targets.iter().flatten().any(String::is_empty));
        Ok(targets)
    })
}

fn check_nodes(bytes: &[u8], dialect: &Dialect) {
    if let Some(nodes) = attempt(bytes, |source| read::known_nodes(source, dialect)) {
        assert_eq!([nodes.values.len(), nodes.sds.len()], [nodes.ids.len(); 2]);
        assert!(nodes.values.iter().chain(&nodes.sds).all(|x| x.is_finite()));
    }
}

fn check(table: &Table) {
    let (count, width) = (table.ends[0].len(), table.value_names.len());
    assert_eq!(table.ends[1].len(), count);
    assert_eq!(table.values.len(), count * width);
    assert!(table.noise.iter().all(|noise| noise.values.len() == count));
    assert!(!table.values.iter().any(|value| value.is_infinite()));
    assert!((0..count).all(|record| table.lines.of(record) > 0));
    let warnings = id_warnings(&Vec::from_iter(table.ids[0].iter())).concat();
    assert!(!warnings.contains(char::is_control));

    let clean = as_csv(table);
    let options = TableOptions {
        dialect: Dialect {
            header: Some(true),
            ..Dialect::default()
        },
        columns: (1..=2 + width).map(|column| column.to_string()).collect(),
        values_optional: true,
        ..TableOptions::default()
    };
    let again = attempt(clean.as_bytes(), |source| read::table(source, &options)).unwrap();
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
