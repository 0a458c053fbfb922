//! How the caller says which columns give the time and the group of each row.

/// A setting that is found unless it is given.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Choice<T> {
    /// It is sought, and kept if held-out cells come out better so.
    #[default]
    Auto,
    /// The table has none.
    None,
    /// It is this.
    Given(T),
}

impl<T> Choice<T> {
    pub(crate) fn given(&self) -> Option<&T> {
        match self {
            Self::Given(value) => Some(value),
            _ => None,
        }
    }
}

/// A column beside the table's values, which is never filled and may give the time or the group
/// of each row. It has a number for each row, or NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Key {
    pub(crate) name: String,
    pub(crate) values: Vec<f64>,
    pub(crate) holds: Holds,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Holds {
    Dates,
    Numbers,
    Labels,
}

impl Key {
    /// Dates or timestamps, in seconds from the start of 1970. They suggest a day, a week or a year
    /// as a season.
    pub fn dates(name: impl Into<String>, seconds: Vec<f64>) -> Self {
        Self::new(name, seconds, Holds::Dates)
    }

    /// Numbers, such as a year or the number of a subject.
    pub fn numbers(name: impl Into<String>, values: Vec<f64>) -> Self {
        Self::new(name, values, Holds::Numbers)
    }

    /// A code for each distinct label. They can give a group, but no time.
    pub fn labels(name: impl Into<String>, codes: Vec<f64>) -> Self {
        Self::new(name, codes, Holds::Labels)
    }

    pub(crate) fn new(name: impl Into<String>, values: Vec<f64>, holds: Holds) -> Self {
        Self {
            name: name.into(),
            values,
            holds,
        }
    }
}
