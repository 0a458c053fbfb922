//! The banner and the size line of a Matrix Market file.

use crate::files::read::table::MOST_RECORDS;
use crate::labels::quote;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Complex,
    Pattern,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Symmetry {
    General,
    Symmetric,
    Skew,
    Hermitian,
}

/// What the first line declares.
#[derive(Clone, Copy)]
pub(super) struct Banner {
    pub is_vector: bool,
    /// Every entry is stored, column by column, without its indexes.
    pub is_array: bool,
    pub field: Field,
    pub symmetry: Symmetry,
}

/// What the size line declares.
#[derive(Clone, Copy)]
pub(super) struct Size {
    pub rows: usize,
    pub columns: usize,
    /// The number of entries in the file.
    pub stored: usize,
}

/// The words after `%%MatrixMarket`, if `line` starts with that.
pub(super) fn declarations(line: &str) -> Option<impl Iterator<Item = &str>> {
    let mut words = line
        .trim_start()
        .strip_prefix('%')?
        .trim_start_matches('%')
        .split_whitespace();
    words
        .next()?
        .eq_ignore_ascii_case("MatrixMarket")
        .then_some(words)
}

impl Banner {
    pub fn parse(line: &str) -> Result<Self, String> {
        let example = "`%%MatrixMarket matrix coordinate real general`";
        let mut words = declarations(line)
            .ok_or_else(|| format!("expected a Matrix Market banner such as {example}"))?;
        let fields = [
            ("real", Field::Real),
            ("double", Field::Real),
            ("integer", Field::Real),
            ("unsigned-integer", Field::Real),
            ("complex", Field::Complex),
            ("pattern", Field::Pattern),
        ];
        let symmetries = [
            ("general", Symmetry::General),
            ("symmetric", Symmetry::Symmetric),
            ("skew-symmetric", Symmetry::Skew),
            ("hermitian", Symmetry::Hermitian),
        ];
        let banner = Self {
            is_vector: one_of(words.next(), &[("matrix", false), ("vector", true)])?,
            is_array: one_of(words.next(), &[("coordinate", false), ("array", true)])?,
            field: one_of(words.next(), &fields)?,
            symmetry: one_of(words.next(), &symmetries)?,
        };
        if banner.field == Field::Pattern && (banner.is_array || banner.symmetry == Symmetry::Skew)
        {
            return Err("a pattern cannot be an array or skew-symmetric".to_owned());
        }
        Ok(banner)
    }

    pub fn parse_size(self, line: &str) -> Result<Size, String> {
        let words = line.split_whitespace().take(4);
        let numbers: Vec<usize> = words.map(count).collect::<Result<_, _>>()?;
        let (rows, columns, listed) = match (self.is_vector, self.is_array, &numbers[..]) {
            (false, false, &[rows, columns, listed]) => (rows, columns, Some(listed)),
            (false, true, &[rows, columns]) => (rows, columns, None),
            (true, false, &[rows, listed]) => (rows, 1, Some(listed)),
            (true, true, &[rows]) => (rows, 1, None),
            _ => {
                let expected = 1 + usize::from(!self.is_vector) + usize::from(!self.is_array);
                return Err(format!(
                    "expected a size line of {expected} numbers, found {}",
                    quote(line)
                ));
            }
        };
        if self.symmetry != Symmetry::General && rows != columns {
            return Err(format!(
                "a matrix of {rows} x {columns} cannot have a symmetry"
            ));
        }
        let stored = listed.unwrap_or(match self.symmetry {
            Symmetry::General => rows.saturating_mul(columns),
            Symmetry::Skew => rows.saturating_mul(rows.saturating_sub(1)) / 2,
            Symmetry::Symmetric | Symmetry::Hermitian => rows.saturating_mul(rows + 1) / 2,
        });
        if stored > MOST_RECORDS {
            return Err(format!(
                "{stored} entries are more than the limit of {MOST_RECORDS}"
            ));
        }
        Ok(Size {
            rows,
            columns,
            stored,
        })
    }

    /// The first row of `column` that an array stores.
    pub fn top_row(self, column: u32) -> u32 {
        match self.symmetry {
            Symmetry::General => 0,
            Symmetry::Symmetric | Symmetry::Hermitian => column,
            Symmetry::Skew => column + 1,
        }
    }
}

fn one_of<T: Copy>(word: Option<&str>, choices: &[(&str, T)]) -> Result<T, String> {
    let word = word.unwrap_or_default();
    let found = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(word));
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        format!(
            "expected one of {} in the banner, found {}",
            names.join(", "),
            quote(word)
        )
    })
}

fn count(word: &str) -> Result<usize, String> {
    let count = word.parse().ok().filter(|&count| count <= MOST_RECORDS);
    count.ok_or_else(|| {
        format!(
            "expected a size from 0 to the limit of {MOST_RECORDS}, found {}",
            quote(word)
        )
    })
}
