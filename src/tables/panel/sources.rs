//! The columns and keys that could give a time or a group, numbered as the options number them.

use crate::error::{Error, Result};
use crate::tables::data::Table;
use crate::tables::keys::Holds;
use crate::tables::settings::{FillOptions, Kind};

const TIME_WORDS: &str = "time date datetime timestamp year yr quarter month week day hour minute second \
    years months weeks days hours minutes seconds \
    step period wave visit age t frame epoch cycle round annee anno ano jahr datum zeit fecha";
const GROUP_WORDS: &str = "id subject patient participant person individual group unit site station \
    sensor series country firm household store code nr";

#[derive(Clone, Copy)]
pub struct Source<'a> {
    values: &'a [f64],
    stride: usize,
    pub holds: Holds,
    pub is_whole: bool,
    name: &'a str,
    number: usize,
}

impl<'a> Source<'a> {
    pub fn all(table: &'a Table, options: &'a FillOptions) -> Result<Vec<Self>> {
        let column = |(number, kind): (usize, &Kind)| Self {
            values: table.values.get(number..).unwrap_or_default(),
            stride: table.columns,
            holds: if *kind == Kind::Category {
                Holds::Labels
            } else {
                Holds::Numbers
            },
            is_whole: *kind == Kind::Whole,
            name: options.names.get(number).map_or("", String::as_str),
            number,
        };
        let mut sources = Vec::from_iter(table.kinds.iter().enumerate().map(column));
        for key in &options.keys {
            if key.values.len() != table.rows()
                || key.values.iter().any(|value| value.is_infinite())
            {
                return Err(Error::input(format!(
                    "key `{}` must have a finite number or NaN for each of the {} rows",
                    key.name,
                    table.rows()
                )));
            }
            sources.push(Self {
                values: &key.values,
                stride: 1,
                holds: key.holds,
                is_whole: true,
                name: &key.name,
                number: sources.len(),
            });
        }
        Ok(sources)
    }

    /// Adding zero makes one value of 0 and -0.
    pub fn at(&self, row: usize) -> f64 {
        self.values[row * self.stride] + 0.0
    }

    /// As a message calls it.
    pub fn title(&self) -> String {
        match self.name {
            "" => format!("column {}", self.number + 1),
            name => format!("column `{name}`"),
        }
    }

    /// Whether a word of its name is among `words`.
    fn is_called(&self, words: &str) -> bool {
        let (mut name, mut was_lower) = (String::new(), false);
        for letter in self.name.chars() {
            name.extend((was_lower && letter.is_uppercase()).then_some(' '));
            name.extend(letter.to_lowercase());
            was_lower = letter.is_lowercase();
        }
        let mut own = name.split(|letter: char| !letter.is_alphanumeric());
        own.any(|own| words.split(' ').any(|word| own == word))
    }

    pub fn looks_like_time(&self) -> bool {
        self.holds == Holds::Dates || self.holds == Holds::Numbers && self.is_called(TIME_WORDS)
    }

    pub fn looks_like_group(&self) -> bool {
        self.is_called(GROUP_WORDS)
    }
}
