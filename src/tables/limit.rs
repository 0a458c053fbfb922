//! How the caller says that a value lies beyond a limit.

/// A gap whose value is known to lie below or above a limit, as that of `<0.5` does.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Limit {
    /// The `[row, column]` of the gap.
    pub cell: [u32; 2],
    /// The limit, in the column's units.
    pub value: f64,
    /// Whether the value lies below it, and not above.
    pub is_below: bool,
}

impl Limit {
    /// The value of `cell` is less than `value`.
    pub fn below(cell: [u32; 2], value: f64) -> Self {
        Self {
            cell,
            value,
            is_below: true,
        }
    }

    /// The value of `cell` is greater than `value`.
    pub fn above(cell: [u32; 2], value: f64) -> Self {
        Self {
            is_below: false,
            ..Self::below(cell, value)
        }
    }

    /// The least and the greatest number that it allows.
    pub(crate) fn span(self) -> [f64; 2] {
        match self.is_below {
            true => [f64::MIN, self.value.next_down()],
            false => [self.value.next_up(), f64::MAX],
        }
    }
}
