//! Counts what an untyped column holds, to tell a column of numbers from one of words.

use super::words::quote;

/// In bytes. Anything longer after a number is more likely a street than a flag or a unit.
const LONGEST_FLAG: usize = 3;

/// What has been seen of one column. Gaps do not count.
#[derive(Clone, Debug, Default)]
pub struct Census {
    /// The cells that are numbers.
    pub numbers: u64,
    words: u64,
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
}

impl Census {
    /// Counts a cell that is neither a number nor a gap.
    pub fn count_word(&mut self, word: &str) {
        self.words += 1;
        self.is_varied |= self.word.get_or_insert_with(|| word.to_owned()) != word;
    }

    /// Adds the count of cells further down.
    pub fn add(&mut self, later: Self) {
        self.numbers += later.numbers;
        self.words += later.words;
        self.is_varied |=
            later.is_varied || matches!((&self.word, &later.word), (Some(a), Some(b)) if a != b);
        self.word = self.word.take().or(later.word);
    }

    /// One word among numbers is a mark for a gap, however often it comes. Only different words that
    /// outnumber the numbers make a column of text.
    pub fn finding(&self) -> Finding {
        let Some(word) = &self.word else {
            return Finding::Numbers;
        };
        let unsigned = word.trim_matches(['%', '$', '\u{a3}', '\u{20ac}']);
        let is_amount = unsigned != word && unsigned.replace(',', "").trim().parse::<f64>().is_ok();
        let is_flagged = word.rsplit_once(' ').is_some_and(|(number, flag)| {
            flag.len() <= LONGEST_FLAG && number.replace(',', "").parse::<f64>().is_ok()
        });
        let doubt =
            |text: String| Finding::Words(Some(format!("{text}, so it passes through as text")));
        match (self.numbers, self.words, quote(word)) {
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
