//! The test files of fast_matrix_market, which lie outside the project.

use std::path::{Path, PathBuf};

use super::assert_refused;
use super::market::{Dense, dense};
use crate::files::read::{Source, matrix};

fn matrices_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let expand = |path: PathBuf| match path.to_string_lossy().contains(".mtx") {
        _ if path.is_dir() => matrices_in(&path),
        true => vec![path],
        false => Vec::new(),
    };
    paths.flat_map(expand).collect()
}

fn refusal(name: &str) -> Option<(u64, &'static str)> {
    match name {
        "matrix_coordinate_complex_hermitian.mtx" => Some((6, "must be real")),
        "matrix_coordinate_real_skew-symmetric.mtx" => Some((6, "must be zero")),
        _ if name.starts_with("long") => Some((4, "too large for a 64-bit float")),
        _ => None,
    }
}

/// A general matrix, read with no checks and none of the reader's code.
fn read_naively(text: &str) -> Dense {
    let mut lines = text.split(['\r', '\n']).map(str::trim);
    let banner = lines.next().unwrap().to_lowercase();
    let [is_vector, is_array] = ["vector", "array"].map(|word| banner.contains(word));
    let words = lines
        .filter(|line| !line.starts_with('%'))
        .flat_map(str::split_whitespace);
    let mut numbers = words.map(|word| word.parse::<f64>().unwrap());
    let mut next = |is_given: bool, default| {
        if is_given {
            numbers.next().unwrap()
        } else {
            default
        }
    };
    let (rows, columns) = (next(true, 0.0), next(!is_vector, 1.0));
    let mut matrix = vec![vec![[0.0; 2]; columns as usize]; rows as usize];
    for index in 0..next(!is_array, rows * columns) as u32 {
        let row = next(!is_array, f64::from(index) % rows + 1.0);
        let column = if is_vector {
            1.0
        } else {
            next(!is_array, f64::from(index) / rows + 1.0)
        };
        let cell = &mut matrix[row as usize - 1][column as usize - 1];
        cell[0] += next(!banner.contains("pattern"), 1.0);
        cell[1] += next(banner.contains("complex"), 0.0);
    }
    matrix
}

/// The text of the same matrix in general form, uncompressed.
fn general_twin(path: &Path, name: &str) -> String {
    let twin = path.with_file_name(name.replace(".mtx", "_general.mtx"));
    match name {
        "matrix_coordinate_real_symmetric.mtx" => {
            "real\n3 3 5 1 3 10 3 1 10 2 3 20 3 2 20 3 3 30".into()
        }
        "matrix_coordinate_pattern_symmetric.mtx" => "pattern\n3 3 5 1 3 3 1 2 3 3 2 3 3".into(),
        _ if twin.exists() => std::fs::read_to_string(twin).unwrap(),
        _ => std::fs::read_to_string(path.with_extension("").with_extension("mtx")).unwrap(),
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_matrix_market_files_are_read_right_or_refused_with_a_reason() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data/matrix-market");
    let paths = matrices_in(&folder);
    assert!(paths.len() >= 78, "only {} files", paths.len());
    for path in paths {
        let name = path.file_name().unwrap().to_str().unwrap();
        let outcome = Source::open(&path).and_then(matrix);
        if let Some((line, cause)) = refusal(name) {
            assert_refused(outcome, &format!("{}, line {line}", path.display()), cause);
        } else {
            assert_eq!(
                dense(&outcome.unwrap()),
                read_naively(&general_twin(&path, name)),
                "{name}"
            );
        }
    }
}
