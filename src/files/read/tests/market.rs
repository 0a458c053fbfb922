//! Matrix Market in every form, and its faults.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::style::pick;
use super::{assert_refused, long, observations, read, wide};
use crate::files::read::{MatrixFile, Source, matrix};

/// Rows of real and imaginary parts.
pub(super) type Dense = Vec<Vec<[f64; 2]>>;

/// Repeated entries are added up.
pub(super) fn dense(matrix: &MatrixFile) -> Dense {
    let mut dense = vec![vec![[0.0; 2]; matrix.columns]; matrix.rows];
    for (index, &(row, column, real)) in matrix.entries.iter().enumerate() {
        let cell = &mut dense[row as usize][column as usize];
        cell[0] += real;
        cell[1] += matrix.imaginary.as_ref().map_or(0.0, |parts| parts[index]);
    }
    dense
}

/// A random file with this banner, and the matrix that it stands for.
fn random_file(rng: &mut StdRng, [object, format, field, symmetry]: [&str; 4]) -> (String, Dense) {
    let rows = rng.random_range(1..9);
    let (columns, mut size) = match (object, symmetry, rng.random_range(1..9)) {
        ("vector", ..) => (1, format!("{rows}")),
        (_, "general", columns) => (columns, format!("{rows} {columns}")),
        _ => (rows, format!("{rows} {rows}")),
    };
    let (mut matrix, mut lines) = (vec![vec![[0.0; 2]; columns]; rows], Vec::new());
    for (row, column) in (0..columns).flat_map(|column| (0..rows).map(move |row| (row, column))) {
        let is_implied =
            symmetry != "general" && row < column || symmetry == "skew-symmetric" && row == column;
        if is_implied || format == "coordinate" && rng.random_bool(0.4) {
            continue;
        }
        let [x, y] = [(); 2].map(|()| f64::from(rng.random_range(-999..999)));
        let (value, text) = match field {
            "pattern" => ([1.0, 0.0], String::new()),
            "integer" => ([x, 0.0], format!("{x}")),
            "real" => ([x / 7.0, 0.0], format!("{:E}", x / 7.0)),
            _ if symmetry == "hermitian" && row == column => ([x, 0.0], format!("{x} 0")),
            _ => ([x, y / 8.0], format!("{x}\t{}", y / 8.0)),
        };
        match symmetry {
            "symmetric" => matrix[column][row] = value,
            "skew-symmetric" => matrix[column][row] = value.map(|part| -part),
            "hermitian" => matrix[column][row] = [value[0], -value[1]],
            _ => {}
        }
        matrix[row][column] = value;
        let clutter = pick(rng, &["", "", "", "  ", "\n", "% note\n"]);
        lines.push(match (format, object) {
            ("array", _) => format!("{clutter}{text}"),
            (_, "vector") => format!("{clutter}{} {text}", row + 1),
            _ => format!("{clutter}{} {} {text}", row + 1, column + 1),
        });
    }
    if format == "coordinate" {
        size += &format!(" {}", lines.len());
    }
    let case = pick(rng, &[str::to_owned, str::to_uppercase]);
    let banner = case(&format!(
        "%%MatrixMarket {object} {format} {field} {symmetry}"
    ));
    let comments = "% a comment\n".repeat(rng.random_range(0..40));
    let text = format!("{banner}\n{comments}{size}\n{}", lines.join("\n"));
    (text.replace('\n', pick(rng, &["\n", "\r\n"])), matrix)
}

#[test]
fn every_form_gives_the_matrix_that_it_stands_for() {
    for seed in 0..2000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let symmetry = pick(
            rng,
            &["general", "symmetric", "skew-symmetric", "hermitian"],
        );
        let format = pick(rng, &["coordinate", "array"]);
        let objects = ["matrix", "vector"];
        let object = pick(rng, &objects[..if symmetry == "general" { 2 } else { 1 }]);
        let fields = ["real", "integer", "complex", "pattern"];
        let needs_values = format == "array" || symmetry == "skew-symmetric";
        let field = pick(rng, &fields[..if needs_values { 3 } else { 4 }]);
        let (text, expected) = random_file(rng, [object, format, field, symmetry]);
        let matrix = Source::from_bytes("in.mtx", text.as_bytes()).and_then(matrix);
        let matrix = matrix.unwrap_or_else(|error| panic!("{error}: {text}"));
        assert_eq!(dense(&matrix), expected, "{text}");
        assert_eq!(matrix.is_pattern, field == "pattern");
        assert_eq!(matrix.imaginary.is_some(), field == "complex");
    }
}

#[test]
fn faults_and_false_claims_name_the_line_and_the_cause() {
    for (text, line, cause) in [
        ("coordinate real diagonal\n", 1, "found `diagonal`"),
        ("array pattern general\n1 1\n", 1, "a pattern cannot be"),
        (
            "coordinate real general\n2 2\n",
            2,
            "a size line of 3 numbers",
        ),
        ("coordinate real general\n-2 2 1\n", 2, "found `-2`"),
        (
            "coordinate real general\n2000000001 1 1\n",
            2,
            "the limit of 2000000000",
        ),
        (
            "array real general\n2000000000 2000000000\n",
            2,
            "more than the limit",
        ),
        (
            "array real skew-symmetric\n60000 60000\n1\n",
            2,
            "the file ends after 1",
        ),
        (
            "coordinate real general\n9 9 2000000000\n1 1 1\n",
            2,
            "the file ends after 1",
        ),
        (
            "coordinate real symmetric\n2 3 0\n",
            2,
            "cannot have a symmetry",
        ),
        (
            "coordinate real general\n2 2 1\n0 1 1\n",
            3,
            "a row from 1 to 2",
        ),
        (
            "coordinate real general\n2 2 1\n1 3 1\n",
            3,
            "a column from 1 to 2",
        ),
        (
            "coordinate real general\n2 2 1\n1 1\n",
            3,
            "ends before its value",
        ),
        (
            "coordinate real general\n2 2 1\n1 1 1 1\n",
            3,
            "more than the banner declares",
        ),
        ("array real general\n1 1\n1,5\n", 3, "`1,5` is not a number"),
        ("array real general\n1 1\nnan\n", 3, "`nan` is not a number"),
        ("array real general\n1 1\n1e310\n", 3, "too large"),
        ("array real general\n1 1\n1\n2\n", 4, "declares only 1"),
        (
            "coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n",
            4,
            "both triangles",
        ),
        (
            "coordinate real skew-symmetric\n2 2 1\n1 1 1\n",
            3,
            "must be zero",
        ),
        ("array complex hermitian\n1 1\n1 1\n", 3, "must be real"),
    ] {
        let text = format!("%%MatrixMarket matrix {text}");
        let outcome = Source::from_bytes("in.mtx", text.as_bytes()).and_then(matrix);
        assert_refused(outcome, &format!("in.mtx, line {line}"), cause);
    }
}

#[test]
fn a_table_costs_what_its_entries_do_whatever_size_is_declared() {
    let text = "%%MatrixMarket matrix coordinate real symmetric\n\
                2000000000 2000000000 2\n2000000000 1 5\n1 1 0\n";
    let expected = [
        ("2000000000", "1", 5.0),
        ("1", "1", 0.0),
        ("1", "2000000000", 5.0),
    ];
    let expected = expected.map(|(row, column, value)| (row.into(), column.into(), Some(value)));
    assert_eq!(observations(&read(text, &long()).unwrap()), expected);
    assert_refused(read(text, &wide()), "in.csv", "limited to 1000000 rows");
}
