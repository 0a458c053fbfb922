//! Places and rectangles in a sheet, and their spelling as `B7` and `$B$2:C9`.

/// A row and a column, from 0.
pub type Place = (u32, u32);

/// A rectangle of cells, from its first to its last.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Area(pub Place, pub Place);

impl Area {
    /// Also reads `B7` alone, `B:C` and `2:9`. OpenDocument puts a point before each end.
    pub fn parse(text: &str) -> Option<Self> {
        let (first, last) = text.split_once(':').unwrap_or((text, text));
        match [first, last].map(parts) {
            [Some((Some(a), Some(b))), Some((Some(c), Some(d)))] => {
                Some(Self((a.min(c), b.min(d)), (a.max(c), b.max(d))))
            }
            _ if !text.contains(':') => None,
            [Some((None, Some(b))), Some((None, Some(d)))] => Some(Self((0, b), (u32::MAX, d))),
            [Some((Some(a), None)), Some((Some(c), None))] => Some(Self((a, 0), (c, u32::MAX))),
            _ => None,
        }
    }

    /// Its cells that are no further down or right than `last`.
    pub fn places(self, last: Place) -> impl Iterator<Item = Place> {
        let Self((top, left), (bottom, right)) = self;
        let row = move |row| (left..=right.min(last.1)).map(move |column| (row, column));
        (top..=bottom.min(last.0)).flat_map(row)
    }
}

/// The row and the column that one end of an area has.
fn parts(end: &str) -> Option<(Option<u32>, Option<u32>)> {
    let end = end.rsplit('.').next()?.replace('$', "");
    let digits = end.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let letters = Some(&end[..end.len() - digits.len()]).filter(|letters| letters.len() <= 3)?;
    let column = (letters.bytes()).fold(0, |sum, letter| 26 * sum + u32::from(letter - b'A') + 1);
    let row = if digits.is_empty() {
        0
    } else {
        digits.parse().ok()?
    };
    Some((u32::checked_sub(row, 1), column.checked_sub(1)))
}

/// As in `B7`.
pub fn spell((row, column): Place) -> String {
    let (mut text, mut left) = ((u64::from(row) + 1).to_string(), Some(column));
    while let Some(column) = left {
        text.insert(0, char::from(b'A' + (column % 26) as u8));
        left = (column / 26).checked_sub(1);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_are_read_as_they_are_spelt() {
        assert_eq!(
            [(6, 1), (0, 26), (9, 16_383)].map(spell),
            ["B7", "AA1", "XFD10"]
        );
        for place in (0..16_384).map(|column| (3 * column, column)) {
            assert_eq!(Area::parse(&spell(place)), Some(Area(place, place)));
        }
        assert_eq!(Area::parse("$B$2:.C9"), Some(Area((1, 1), (8, 2))));
        assert_eq!(Area::parse("B:C"), Some(Area((0, 1), (u32::MAX, 2))));
        for other in ["B", "7", "Price2", "B0", ""] {
            assert_eq!(Area::parse(other), None, "{other}");
        }
    }
}
