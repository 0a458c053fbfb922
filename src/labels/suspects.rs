//! Finds numbers such as -999 that may stand for a gap, though nobody has said so.
//!
//! A *suspect* is a repeated value among the few at one end of its column that lie far from the rest.

use std::collections::{BTreeMap, BTreeSet};

/// Numbers that instruments and surveys write for a gap, with either sign.
const USUAL_CODES: [f64; 14] = [
    99.0, 99.9, 99.99, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999_999.0, 32767.0, 32768.0,
    1e20, 1e30,
];
/// The most distinct suspects at one end: a survey may use 95 to 99. As many further values show
/// how closely the rest lie.
const MOST: usize = 5;
/// Another value than a usual code must lie this many lengths of the rest's range away from it:
/// where the rest has [`MOST`] distinct values, and where it has fewer.
const FAR: [f64; 2] = [3.0, 7.0];

/// The least distinct values of a column, ascending.
#[derive(Clone)]
struct Least([f64; 2 * MOST]);

impl Least {
    #[inline]
    fn see(&mut self, value: f64) {
        if value < self.0[2 * MOST - 1] && !self.0.contains(&value) {
            self.0[2 * MOST - 1] = value;
            self.0.sort_unstable_by(f64::total_cmp);
        }
    }
}

/// The warning about the suspects among `values`. `column_of` gives the column, below `columns`, of
/// an index into them, and `selection` what to type for a column, if columns can be named.
pub fn mark_warning(
    values: &[f64],
    columns: usize,
    column_of: impl Fn(usize) -> usize,
    selection: impl Fn(usize) -> Option<String>,
) -> Option<String> {
    let mut ends = vec![[(); 2].map(|()| Least([f64::INFINITY; 2 * MOST])); columns];
    for (index, &value) in values.iter().enumerate() {
        let [least, negated] = &mut ends[column_of(index)];
        least.see(value);
        negated.see(-value);
    }
    let ranges = Vec::from_iter(ends.iter().map(ordinary_range));
    let exceeds = |([least, negated], range): ([Least; 2], &[f64; 2])| {
        least.0[0] < range[0] || -negated.0[0] > range[1]
    };
    ends.into_iter().zip(&ranges).any(exceeds).then_some(())?;
    let is_far = |index: usize| {
        let [least, most] = ranges[column_of(index)];
        values[index] < least || values[index] > most
    };
    let mut far = BTreeMap::<_, (usize, BTreeSet<usize>)>::new();
    for index in (0..values.len()).filter(|&index| is_far(index)) {
        let (count, columns) = far.entry(values[index].to_bits()).or_default();
        *count += 1;
        columns.insert(column_of(index));
    }
    let mut suspects = Vec::from_iter(far.into_iter().filter(|(_, (count, _))| *count > 1));
    suspects.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
    suspects.truncate(2 * MOST);
    let last = suspects.len().checked_sub(1)?;

    let marks = Vec::from_iter(suspects.iter().map(|suspect| f64::from_bits(suspect.0)));
    let counts = suspects.iter().zip(&marks);
    let counts =
        counts.map(|((_, (count, _)), &mark)| format!("{} occurs {count} times", spell(mark)));
    // Where a suspect is an ordinary value in some other column, the hint must spare that one.
    let mut by_column = BTreeMap::<usize, Vec<String>>::new();
    if (0..values.len()).any(|index| marks.contains(&values[index]) && !is_far(index)) {
        for ((_, (_, columns)), &mark) in suspects.iter().zip(&marks) {
            for &column in columns {
                by_column.entry(column).or_default().push(spell(mark));
            }
        }
    }
    let rule = |(&column, marks): (&usize, &Vec<String>)| {
        Some(format!("{}={}", selection(column)?, marks.join(",")))
    };
    let rules: Option<Vec<_>> = by_column.iter().map(rule).collect();
    let hint = match rules.filter(|rules| !rules.is_empty()) {
        Some(rules) => rules,
        None => marks.iter().copied().map(spell).collect(),
    };
    Some(format!(
        "{}, far outside the other values; if {}, pass option `missing = {}`",
        Vec::from_iter(counts).join(", "),
        ["it marks a gap", "they mark gaps"][last.min(1)],
        hint.join(",")
    ))
}

/// With the digits of single precision, if that is where it came from.
fn spell(mark: f64) -> String {
    let single = mark as f32;
    match (f64::from(single) == mark, mark.abs() < 1e15) {
        (true, true) if mark.fract() != 0.0 => single.to_string(),
        (_, true) => mark.to_string(),
        (true, false) => format!("{single:e}"),
        (false, false) => format!("{mark:e}"),
    }
}

/// The range of a column without the values that lie far outside it at either end.
fn ordinary_range([least, negated]: &[Least; 2]) -> [f64; 2] {
    let both = least.0.into_iter().chain(negated.0.map(|value| -value));
    let mut distinct = Vec::from_iter(both.filter(|value| value.is_finite()));
    distinct.sort_unstable_by(f64::total_cmp);
    distinct.dedup();
    let cuts = (0..=MOST).flat_map(|low| (0..=MOST).map(move |high| (low, high)));
    let rest = |(low, high): (usize, usize)| {
        let (inner, above) = distinct.split_at(distinct.len().checked_sub(high)?);
        let (below, rest) = inner.split_at_checked(low)?;
        let range = [*rest.first()?, *rest.last()?];
        (are_far(below, rest) && are_far(above, rest)).then_some((rest.len(), range))
    };
    let shortest = cuts.filter_map(rest).min_by_key(|rest| rest.0);
    shortest.map_or([f64::MIN, f64::MAX], |rest| rest.1)
}

/// Whether the distinct values in `group` lie far from the `rest`, which are all on one side.
fn are_far(group: &[f64], rest: &[f64]) -> bool {
    let (least, most) = (rest[0], rest[rest.len() - 1]);
    let (nearest, distance) = match *group {
        [] => return true,
        [.., nearest] if nearest < least => (nearest, least - nearest),
        [nearest, ..] => (nearest, nearest - most),
    };
    let is_only_negative = nearest < 0.0 && least >= 0.0;
    let is_code = |value: &&f64| {
        USUAL_CODES
            .map(|code| code as f32)
            .contains(&(value.abs() as f32))
    };
    let is_by_code = |value: &f64| {
        let mut codes = group.iter().filter(is_code);
        codes.any(|code| (value - code).abs() <= code.abs() / 10.0)
    };
    if group.iter().all(is_by_code) {
        return is_only_negative || distance > (most - least).max(nearest.abs() / 2.0);
    }
    let is_few = rest.len() < MOST;
    let is_far_below = || is_only_negative && distance > 2.0 * (rest[MOST - 1] - least);
    rest.len() > group.len()
        && (distance > FAR[usize::from(is_few)] * (most - least) || !is_few && is_far_below())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What the warning about these columns tells the user to pass.
    fn hint(columns: &[&[f64]]) -> Option<String> {
        let places = (0..columns.len()).flat_map(|column| vec![column; columns[column].len()]);
        let (places, name) = (Vec::from_iter(places), |column| Some(format!("c{column}")));
        let warning = mark_warning(&columns.concat(), columns.len(), |at| places[at], name)?;
        let (_, hint) = warning.trim_end_matches('`').split_once(" = ").unwrap();
        Some(hint.to_owned())
    }

    #[test]
    fn a_repeated_value_far_from_its_column_is_suspect() {
        let sensor = Vec::from_iter((7..1200).map(f64::from).chain([-200.0; 9000]));
        for (column, expected) in [
            (&[1.0, -999.0, 3.0, -999.0][..], "-999"),
            (&[10.0, -999.0, 5000.0, -999.0], "-999"),
            (&sensor, "-200"),
            (&[-1.9, 3.0, 20.0, 31.0, 44.6, -200.0, -200.0], "-200"),
            (&[1.0, 2.0, 3.0, 5.0, 98.0, 98.0, 98.0, 99.0, 99.0], "98,99"),
            (
                &[1.0, 2.0, 3.0, 4.0, 5.0, 77.0, 77.0, 77.0, -9.0, -9.0],
                "77,-9",
            ),
            (&[36.5, 36.6, 37.0, 38.1, 0.0, 0.0], "0"),
            (&[0.0, 1.0, 9.0, 9.0], "9"),
        ] {
            assert_eq!(hint(&[column]).as_deref(), Some(expected), "{column:?}");
        }
    }

    #[test]
    fn ordinary_columns_have_no_suspect() {
        for column in [
            &[1.0, 8000.0, 99.0, 20.0, 99.0, 30.0][..],
            &[1.0, -999.0, 3.0, 4.0],
            &[97.0, 99.0, 96.0, 99.0],
            &[99.0, 99.0],
            &[0.0, 0.0, 50.0, 50.0],
            &[-2.0, -2.0, -1.0, -1.0, 0.0, 1.0, 2.0, 3.0, 4.0],
            &[-10.0, -10.0, 0.0, 10.0, 20.0, 30.0, 40.0],
            &[1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 64.0],
            &[0.0, 0.0, 1.0, 1.0, 500.0, 500.0, 501.0, 501.0],
        ] {
            assert_eq!(hint(&[column]), None, "{column:?}");
        }
    }

    #[test]
    fn the_hint_spares_a_column_in_which_the_value_is_ordinary() {
        let (answers, ages) = ([1.0, 5.0, 99.0, 99.0], [20.0, 60.0, 95.0, 99.0]);
        assert_eq!(hint(&[&ages, &answers]).unwrap(), "c1=99");
        assert_eq!(hint(&[&ages[..3], &answers]).unwrap(), "99");
    }
}
