//! Cells as delimited text: line by line, or as a stack of tables that differ only in their fills.

use super::cells::{Line, Survey};
use crate::error::Result;
use crate::files::read::{Cell, CellKind, Fills, push_number};
use crate::files::write::{Destination, push_field};

/// A stack is sent in pieces of about so many bytes.
const PIECE: usize = 1 << 16;

/// Text that has yet to be sent, and how its cells are spelt.
pub struct Delimited {
    separator: u8,
    decimal: char,
    escapes_formulas: bool,
    text: Vec<u8>,
    digits: String,
}

impl Delimited {
    pub fn new(separator: u8, decimal: char, escapes_formulas: bool) -> Self {
        Self {
            separator,
            decimal,
            escapes_formulas,
            text: Vec::new(),
            digits: String::new(),
        }
    }

    fn push(&mut self, (cell, is_fill): (Cell, bool)) {
        self.digits.clear();
        let text = match (cell.text, cell.kind) {
            ("", CellKind::Number(value)) if is_fill && !value.is_nan() => {
                push_number(&mut self.digits, value, self.decimal);
                &self.digits
            }
            (text, _) => text,
        };
        let escapes = self.escapes_formulas && cell.kind == CellKind::Text;
        push_field(&mut self.text, text.as_bytes(), self.separator, escapes);
    }

    fn flush(&mut self, destination: &mut Destination) -> Result<()> {
        destination.send(&self.text).map(|()| self.text.clear())
    }

    /// Sends a line of `cells`, each with whether it is a fill.
    pub fn send(&mut self, cells: &[(Cell, bool)], destination: &mut Destination) -> Result<()> {
        for (at, &cell) in cells.iter().enumerate() {
            self.text.extend((at > 0).then_some(self.separator));
            self.push(cell);
        }
        self.text.push(b'\n');
        self.flush(destination)
    }

    /// Sends the rows once for each of the `tables`: its number, and its values for the cells of
    /// `fills`. All the rest is spelt only once.
    pub fn send_stack(
        &mut self,
        (survey, fills): (&Survey, Fills),
        tables: impl Iterator<Item = (usize, Result<Vec<f64>>)>,
        destination: &mut Destination,
    ) -> Result<()> {
        // Each place in the text where something is left out, and whether that is a fill or the number.
        let (mut holes, mut row) = (Vec::new(), 0);
        survey.for_each_line(fills, &mut |line, cells| {
            if line == Line::Data {
                row += 1;
                holes.push((self.text.len(), false));
                self.text.push(self.separator);
                self.text.extend(row.to_string().bytes());
                for &cell in survey.columns_of(cells) {
                    self.text.push(self.separator);
                    match cell.1 {
                        true => holes.push((self.text.len(), true)),
                        false => self.push(cell),
                    }
                }
                self.text.push(b'\n');
            }
            Ok(())
        })?;
        let rest = std::mem::take(&mut self.text);
        for (number, values) in tables {
            let (number, values, mut copied) = (number.to_string(), values?, 0);
            let cells = fills.cells.iter().zip(fills.values).zip(values);
            let mut cells = cells.filter(|((_, fill), _)| !fill.is_nan());
            for &(place, is_fill) in &holes {
                self.text.extend_from_slice(&rest[copied..place]);
                copied = place;
                match is_fill.then(|| cells.next()).flatten() {
                    Some(((cell, _), value)) => {
                        self.push((survey.cell(cell[1] as usize, value), true))
                    }
                    None => self.text.extend(number.bytes()),
                }
                if self.text.len() > PIECE {
                    self.flush(destination)?;
                }
            }
            self.text.extend_from_slice(&rest[copied..]);
        }
        self.flush(destination)
    }
}
