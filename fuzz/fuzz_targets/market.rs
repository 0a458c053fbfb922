//! Matrix Market: whatever is accepted fits its size, and survives a trip through the general form.

#![no_main]

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::read::{MatrixFile, matrix_market_from_bytes};
use matreg_fuzz::{NAME, check_refusal, use_one_thread};

fuzz_target!(init: use_one_thread(), |data: &[u8]| {
    if let [form, rest @ ..] = data {
        match matrix_market_from_bytes(NAME, &[banner(*form).as_bytes(), rest].concat()) {
            Ok(matrix) => check(&matrix),
            Err(error) => check_refusal(&error),
        }
    }
});

/// Half of all inputs get a banner, which the fuzzer is slow to spell.
fn banner(form: u8) -> String {
    let form = usize::from(form);
    let object = ["matrix", "vector"][form & 1];
    let format = ["coordinate", "array"][form >> 1 & 1];
    let field = ["real", "integer", "complex", "pattern"][form >> 2 & 3];
    let symmetry = ["general", "symmetric", "skew-symmetric", "hermitian"][form >> 4 & 3];
    match form {
        ..128 => format!("%%MatrixMarket {object} {format} {field} {symmetry}\n"),
        _ => String::new(),
    }
}

fn check(matrix: &MatrixFile) {
    let (rows, columns, count) = (matrix.rows, matrix.columns, matrix.entries.len());
    let mut general =
        format!("%%MatrixMarket matrix coordinate real general\n{rows} {columns} {count}\n");
    for (index, &(row, column, value)) in matrix.entries.iter().enumerate() {
        assert!((row as usize) < rows && (column as usize) < columns && value.is_finite());
        assert!(matrix.lines.of(index) >= matrix.size_line);
        general += &format!("{} {} {value:e}\n", row + 1, column + 1);
    }
    assert!(matrix.imaginary.iter().all(|parts| parts.len() == count));
    let again = matrix_market_from_bytes(NAME, general.as_bytes()).unwrap();
    assert_eq!(again.entries, matrix.entries);
}
