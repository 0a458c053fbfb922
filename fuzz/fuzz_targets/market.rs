//! Matrix Market and plain vectors: whatever is accepted fits its size, and survives a trip through
//! the general form.

#![no_main]

use libfuzzer_sys::fuzz_target;
use matreg_fuzz::read::{self, MatrixFile};
use matreg_fuzz::{attempt, start};

fuzz_target!(init: start(), |data: &[u8]| {
    if let [form, rest @ ..] = data {
        let bytes = [banner(*form).as_bytes(), rest].concat();
        attempt(&bytes, read::matrix_or_vector).inspect(check);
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
    let again = attempt(general.as_bytes(), read::matrix).unwrap();
    assert_eq!(again.entries, matrix.entries);
}
