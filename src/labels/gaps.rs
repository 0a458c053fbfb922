//! The marks that stand for a missing value.

use rayon::prelude::*;

/// Marks that can mean nothing else. `-` may be nil and `n.d.` may be "not detected", so they are
/// for the user to declare.
const PLAIN_MARKS: [&str; 21] = [
    "", "NA", "NaN", "-NaN", "null", "None", "N/A", "#N/A", "#NA", "#NV", "<NA>", "n.a.", "\\N",
    ".", "..", "...", "\u{2026}", ":", "?", "***", "#N/A N/A",
];
/// Numbers that instruments and surveys write for a gap, with either sign.
const USUAL_CODES: [f64; 14] = [
    99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999_999.0, 32767.0, 32768.0,
    1e20, 1e30,
];

/// The spellings of a gap: those that can mean nothing else, and those that the user adds.
#[derive(Clone, Debug, Default)]
pub struct Missing {
    words: Vec<String>,
    numbers: Vec<f64>,
}

impl Missing {
    /// A mark that is a number matches by value, so `-999` is `-999.00` too.
    pub fn new(marks: &[impl AsRef<str>]) -> Self {
        let words = Vec::from_iter(marks.iter().map(|mark| mark.as_ref().trim().to_owned()));
        let numbers = words.iter().filter_map(|word| word.parse().ok()).collect();
        Self { words, numbers }
    }

    /// Whether `text` stands for a gap, in any letter case.
    pub fn has_word(&self, text: &str) -> bool {
        let added = self.words.iter().map(String::as_str);
        let mut marks = PLAIN_MARKS.into_iter().chain(added);
        marks.any(|mark| mark.eq_ignore_ascii_case(text))
    }

    /// `value`, or NaN if it stands for a gap.
    #[inline]
    pub fn screen(&self, value: f64) -> f64 {
        // A column of single precision holds the mark only to that precision.
        let is_it = |&mark: &f64| value == mark || value == f64::from(mark as f32);
        if self.numbers.iter().any(is_it) {
            f64::NAN
        } else {
            value
        }
    }
}

/// The warning about a repeated value such as -999 that lies far outside the rest of its column.
/// `column_of` gives the column, below `columns`, of an index into `values`.
pub fn mark_warning(
    values: &[f64],
    columns: usize,
    column_of: impl Fn(usize) -> usize,
) -> Option<String> {
    let is_code = |value: f64| {
        let size = value.abs() as f32;
        USUAL_CODES
            .iter()
            .fold(false, |found, &code| found | (code as f32 == size))
    };
    let has_code = |chunk: &[f64]| {
        chunk
            .iter()
            .fold(false, |found, &value| found | is_code(value))
    };
    if !values.par_chunks(4096).any(has_code) {
        return None;
    }
    let (mut ranges, mut coded) = (
        vec![[f64::INFINITY, f64::NEG_INFINITY]; columns],
        Vec::new(),
    );
    for (index, &value) in values.iter().enumerate() {
        if is_code(value) {
            coded.push(index);
        } else {
            let [least, most] = &mut ranges[column_of(index)];
            (*least, *most) = (least.min(value), most.max(value));
        }
    }
    coded.retain(|&index| is_far_outside(values[index], ranges[column_of(index)]));
    let mut marks = Vec::from_iter(coded.into_iter().map(|index| values[index] as f32));
    marks.sort_by(f32::total_cmp);
    let run = marks.chunk_by(|a, b| a == b).max_by_key(|run| run.len())?;
    let (mark, count) = (run[0], run.len());
    (count > 1).then(|| {
        format!(
            "{mark} occurs {count} times, far outside the other values; \
             if it marks a gap, pass option `missing = {mark}`"
        )
    })
}

/// Further from the range than the range is long, or negative where nothing else is.
fn is_far_outside(value: f64, [least, most]: [f64; 2]) -> bool {
    let distance = (least - value).max(value - most);
    let reach = (most - least).max(value.abs() / 2.0);
    least <= most && (distance > reach || value < 0.0 && least >= 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_repeated_code_far_from_its_column_is_suspect() {
        for (values, columns, expected) in [
            (&[1.0, -999.0, 3.0, -999.0][..], 1, true),
            (&[10.0, -999.0, 5000.0, -999.0], 1, true),
            (&[1.0, 8000.0, 99.0, 20.0, 99.0, 30.0], 2, true),
            (&[1.0, 8000.0, 99.0, 20.0, 99.0, 30.0], 1, false),
            (&[1.0, -999.0, 3.0, 4.0], 1, false),
            (&[97.0, 99.0, 96.0, 99.0], 1, false),
            (&[99.0, 99.0], 1, false),
        ] {
            let warning = mark_warning(values, columns, |index| index % columns);
            assert_eq!(warning.is_some(), expected, "{values:?}");
        }
    }
}
