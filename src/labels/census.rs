//! Counts what an untyped column holds, to tell a column of numbers from one of words or codes.

use super::gaps::is_marked;
use super::limits::is_limited;
use super::words::quote;

/// In bytes. Anything longer after a number is more likely a street than a flag or a unit.
const LONGEST_FLAG: usize = 3;
/// A float keeps every whole number of this many digits.
const KEPT_DIGITS: usize = 15;

const PASSES: &str = "it passes through as text";

/// The days from 1950 to 2100, as workbooks count them.
const SERIAL_DAYS: std::ops::Range<f64> = 18_264.0..73_051.0;

/// What has been seen of one column.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// The cells that are numbers.
    pub numbers: u64,
    /// Whether any of them is not whole.
    pub has_fraction: bool,
    /// Whether any is no serial day.
    has_other_than_day: bool,
    /// The ways in which its gaps are spelt, but for the user's marks.
    pub gaps: Vec<String>,
    /// The first number that [is a code](is_code), and the first word that lists ticked boxes.
    code: Option<String>,
    list: Option<String>,
    words: u64,
    /// Those of the words that are limits. Among numbers alone they are values.
    limits: u64,
    /// The first word, and whether there is another beside it.
    word: Option<String>,
    is_varied: bool,
}

/// What a column turns out to be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Finding {
    /// Numbers alone, or nothing at all.
    Numbers,
    /// Numbers, among which the first word is an error.
    Spoilt,
    /// Text. Any doubt about that completes "column x".
    Words(Option<String>),
    /// Digits that name things, with any doubt likewise. They pass through as text does.
    Codes(Option<String>),
    /// Lists of ticked boxes, which pass through too, with the doubt.
    Lists(String),
}

/// The doubt of a [`Finding`], for a column that has turned out to be a category.
pub fn as_category(doubt: &str) -> String {
    doubt.replace(PASSES, "it is read as a category")
}

/// Whether `numeral` would lose something as a float: the zeros of `00501`, or its last digits.
#[inline]
pub fn is_code(numeral: &str) -> bool {
    let is_lossy =
        |whole: i128| whole as f64 as i128 != whole && (whole as f64).to_string() != numeral;
    match numeral.as_bytes() {
        [b'0', rest @ ..] if !rest.is_empty() => rest.iter().all(u8::is_ascii_digit),
        long if long.len() <= KEPT_DIGITS => false,
        long => (numeral.parse()).map_or_else(|_| long.iter().all(u8::is_ascii_digit), is_lossy),
    }
}

/// Whether `cell` may list the boxes that were ticked on a form, as `1,4` and `3;1;2` do.
pub fn is_list(cell: &str) -> bool {
    let boxes = cell.split([',', ';']).map(str::trim);
    let boxes = boxes.map(|part| part.parse::<u8>().ok().filter(|_| !part.starts_with('0')));
    boxes.collect::<Option<Vec<_>>>().is_some_and(|mut boxes| {
        let (count, is_ordered) = (boxes.len(), boxes.is_sorted());
        boxes.sort_unstable();
        boxes.dedup();
        count > 1 && boxes.len() == count && boxes[count - 1] < if is_ordered { 100 } else { 10 }
    })
}

impl Census {
    /// Counts a `cell` that was read as `value`, which is NaN for a gap.
    #[inline]
    pub fn count_value(&mut self, cell: &str, value: f64) {
        if value.is_nan() {
            // The user's marks are for columns that are read, which one of codes is not.
            if is_limited(value) {
                self.limits += 1;
                self.count_word(cell);
            } else if !is_marked(value) {
                self.count_gap(cell.trim());
            }
            return;
        }
        self.numbers += 1;
        // A fraction rules codes out, so most columns are done with after their first cell.
        if !self.has_fraction {
            self.has_fraction = value.fract() != 0.0;
            self.has_other_than_day |= !SERIAL_DAYS.contains(&value);
            if self.code.is_none() && is_code(cell) {
                self.code = Some(cell.to_owned());
            }
        }
    }

    fn count_gap(&mut self, mark: &str) {
        // Byte by byte, since `memcmp` is very slow on an empty string, which is the usual mark.
        if !self.gaps.iter().any(|known| known.bytes().eq(mark.bytes())) {
            self.gaps.push(mark.to_owned());
        }
    }

    /// Whether it has words or leading zeros, which may be levels, and no digits that are too many
    /// for a float. It then takes a count of its distinct texts to tell.
    pub fn may_have_levels(&self) -> bool {
        (self.code.as_ref()).map_or(self.words > 0, |code| {
            self.has_fraction || code.starts_with('0')
        })
    }

    /// Counts a cell that is neither a number nor a gap.
    pub fn count_word(&mut self, word: &str) {
        self.words += 1;
        self.is_varied |= self.word.get_or_insert_with(|| word.to_owned()) != word;
        if self.list.is_none() && is_list(word) {
            self.list = Some(word.to_owned());
        }
    }

    /// Adds the count of cells further down.
    pub fn add(&mut self, later: Self) {
        self.numbers += later.numbers;
        self.has_fraction |= later.has_fraction;
        self.has_other_than_day |= later.has_other_than_day;
        later.gaps.iter().for_each(|mark| self.count_gap(mark));
        self.code = self.code.take().or(later.code);
        self.list = self.list.take().or(later.list);
        self.words += later.words;
        self.limits += later.limits;
        self.is_varied |=
            later.is_varied || matches!((&self.word, &later.word), (Some(a), Some(b)) if a != b);
        self.word = self.word.take().or(later.word);
    }

    /// Whether a column of this `name` holds dates as workbooks count them.
    pub fn holds_serial_days(&self, name: &str) -> bool {
        let is_date = |word: &str| {
            ["date", "day"]
                .iter()
                .any(|date| date.eq_ignore_ascii_case(word))
        };
        let are_days = !(self.has_other_than_day || self.has_fraction) && self.words == 0;
        are_days && self.numbers > 0 && name.split([' ', '_', '.']).any(is_date)
    }

    /// Among whole numbers, a single code or list decides. One word among numbers is a mark for a
    /// gap, however often it comes. Only different words that outnumber the numbers make a column
    /// of text. `selection` gives what to type for this column, which has that `name`.
    pub fn finding(&self, name: &str, selection: impl Fn() -> String) -> Finding {
        let hint = || {
            format!(
                "if they are amounts, pass option `kind = {}=number`",
                selection()
            )
        };
        let passes = |text: String| format!("{text}, so {PASSES}");
        let doubt = |text: String| Finding::Words(Some(passes(text)));
        match (&self.code, &self.list) {
            _ if self.has_fraction => {}
            (Some(code), _) => {
                let cause = passes(format!("holds codes such as {}", quote(code)));
                let has_gap = !self.gaps.is_empty();
                return Finding::Codes(has_gap.then(|| format!("{cause}; {}", hint())));
            }
            _ if self.holds_serial_days(name) => {
                let cause = passes("seems to hold dates as serial numbers".into());
                return Finding::Codes(Some(format!("{cause}; {}", hint())));
            }
            (_, Some(list)) => {
                return Finding::Lists(passes(format!("holds lists such as {}", quote(list))));
            }
            _ => {}
        }
        let Some(word) = &self.word else {
            return Finding::Numbers;
        };
        let unsigned = word.trim_matches(['%', '$', '\u{a3}', '\u{20ac}']);
        let is_amount = unsigned != word && unsigned.replace(',', "").trim().parse::<f64>().is_ok();
        let is_flagged = word.rsplit_once(' ').is_some_and(|(number, flag)| {
            flag.len() <= LONGEST_FLAG && number.replace(',', "").parse::<f64>().is_ok()
        });
        match (self.numbers, self.words, quote(word)) {
            (1.., words, _) if words == self.limits => Finding::Numbers,
            (0, _, word) if is_amount => doubt(format!(
                "holds amounts such as {word}, whose sign is not read"
            )),
            (0, _, word) if is_flagged => doubt(format!(
                "holds numbers with a flag or a unit, such as {word}"
            )),
            (0, ..) => Finding::Words(None),
            (numbers, words, _) if numbers >= words || !self.is_varied => Finding::Spoilt,
            (numbers, words, word) => doubt(format!(
                "has numbers in {numbers} of its cells, but words such as {word} in {words}"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_is_what_a_float_would_change() {
        let long = "7".repeat(45);
        for code in [
            "00501",
            "00",
            "9007199254740993",
            "-1234567890123456789",
            &long,
        ] {
            assert!(is_code(code), "{code}");
        }
        for number in [
            "0",
            "0.50",
            "007.5",
            "9007199254740992",
            "1234567890123456800",
        ] {
            assert!(!is_code(number), "{number}");
        }
    }

    #[test]
    fn a_list_has_distinct_small_numbers() {
        for list in ["1,4", "4,1", "2, 11", "3;1;2"] {
            assert!(is_list(list), "{list}");
        }
        for other in ["4", "1,0", "0,5", "2,05", "70,5", "3,3", "1,234", "a,b"] {
            assert!(!is_list(other), "{other}");
        }
    }
}
