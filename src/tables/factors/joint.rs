//! Draws and estimates the limited cells of a table row by row, under the factors and within their spans.

use rand::distr::Open01;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::fit::Loadings;
use super::predict::Predictor;
use super::row::Row;
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Coding, Encoding, Grid, Table, narrowed};

/// Rows that are placed at once. The belief about each takes some kilobytes.
const ROWS: usize = 4096;

/// Its numbers are the same on every machine.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

#[derive(Clone, Copy)]
pub struct Joint<'a> {
    pub solver: &'a Solver,
    pub table: &'a Table<'a>,
    pub encoding: &'a Encoding,
    pub loadings: &'a Loadings,
    /// The ends of each column.
    pub bounds: &'a [[f64; 2]],
}

impl Joint<'_> {
    /// Row by row, what `work` makes of the limited cells. It gets a row's number, their
    /// columns and coordinates, and their distribution.
    pub fn map<T: Send>(
        self,
        work: impl Fn(usize, &[(usize, usize)], Row) -> Vec<T> + Sync,
    ) -> Result<Vec<T>> {
        let (mut all, coordinates) = (Vec::new(), self.encoding.coordinates_by_column());
        for first in (0..self.table.rows()).step_by(ROWS) {
            let part = self.table.part(first..self.table.rows().min(first + ROWS));
            if part.limited().next().is_none() {
                continue;
            }
            let cells = self.encoding.encode(&part).grid.cells();
            let beliefs = self.loadings.place(self.solver, &cells)?;
            let predictor = Predictor::new(beliefs, &self.loadings.columns);
            let of_row = |row: usize| {
                let gap = |&(index, coordinate): &(usize, usize)| {
                    let Coding::Number(unit) = self.encoding.columns[index].coding else {
                        return None;
                    };
                    let span = narrowed(part.span(part.row(row)[index])?, self.bounds[index]);
                    Some(((index, coordinate), (coordinate, unit.span(span))))
                };
                let (places, gaps): (Vec<_>, Vec<_>) = coordinates.iter().filter_map(gap).unzip();
                match gaps.is_empty() {
                    true => Vec::new(),
                    false => work(first + row, &places, Row::new(&predictor, row, &gaps)),
                }
            };
            all.par_extend((0..part.rows()).into_par_iter().flat_map_iter(of_row));
        }
        Ok(all)
    }

    /// The table's coordinates, with one draw in its limited cells.
    pub fn draw(self, seed: u64) -> Result<Grid> {
        let mut grid = self.encoding.encode(self.table).grid;
        let drawn = self.map(|number, places, mut row| {
            let mut random = Random::seed_from_u64(seed.wrapping_add(number as u64));
            let draw = |(k, place): (usize, &(usize, usize))| {
                let at = place.1 * grid.rows + number;
                (at, row.draw(k, random.sample(Open01)) as f32)
            };
            places.iter().enumerate().map(draw).collect()
        })?;
        (drawn.into_iter()).for_each(|(at, value)| grid.values[at] = value);
        Ok(grid)
    }
}
