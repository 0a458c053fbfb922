//! Targets files: the size of the windows changes nothing.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::read::{PairReader, Table, TableOptions, table_from_bytes};
use matreg_fuzz::{Error, NAME, check_refusal, dialect, use_one_thread};

static OBSERVATIONS: LazyLock<Table> = LazyLock::new(|| {
    let text = b"who,what,value\na,1,1\na,2,2\nb,1,3\n";
    table_from_bytes("observations", text, &TableOptions::default()).unwrap()
});

fuzz_target!(init: use_one_thread(), |data: &[u8]| {
    if let [window, choice, bytes @ ..] = data {
        let whole = read(bytes, *choice, usize::MAX).inspect_err(check_refusal);
        let pieces = read(bytes, *choice, usize::from(window & 7) + 1);
        let [whole, pieces] = [whole, pieces].map(|read| read.map_err(|error| error.to_string()));
        assert_eq!(whole, pieces);
    }
});

fn read(bytes: &[u8], choice: u8, at_most: usize) -> Result<Vec<[String; 2]>, Error> {
    let mut reader = PairReader::from_bytes(NAME, bytes, &dialect(choice), &OBSERVATIONS)?;
    let mut targets = Vec::new();
    while let Some(window) = reader.next_window(at_most)? {
        let count = window.ends[0].len();
        assert!((1..=at_most).contains(&count) && window.ends[1].len() == count);
        let id = |side: usize, i: usize| window.ids[side].get(window.ends[side][i]).to_owned();
        targets.extend((0..count).map(|i| [id(0, i), id(1, i)]));
    }
    assert!(!targets.iter().flatten().any(String::is_empty));
    Ok(targets)
}
