//! Feeds `impute --plot` with observations and results.

use std::path::Path;

use super::input::Input;
use crate::Estimates;
use crate::error::Result;
use crate::files::plot::TablePlot;
use crate::labels::inverse;
use crate::options::Status;

/// It shows the first signal.
pub struct Picture {
    plot: TablePlot,
    /// Per row and per column, its place in the picture.
    places: [Vec<u32>; 2],
}

impl Picture {
    /// Shows the `used` observations, with the rows and columns in this `order`.
    pub fn new(input: &Input, used: impl Iterator<Item = usize>, order: &[Vec<u32>; 2]) -> Self {
        let Input {
            table,
            observations,
            ..
        } = input;
        let names = [0, 1].map(|side| {
            order[side]
                .iter()
                .map(|&number| input.ids(side).name(number))
                .collect::<Vec<_>>()
        });
        let axes = [0, 1].map(|side| match table.id_names[side].as_str() {
            "" => input.pairing.names()[side],
            name => name,
        });
        let mut plot = TablePlot::new(
            [&names[0], &names[1]],
            axes,
            input.error_column(),
            input.is_log(),
        );
        let places = order.each_ref().map(|order| inverse(order));
        for index in used.filter(|_| observations.signals > 0) {
            let [row, column] = observations.pairs[index];
            plot.observe(
                places[0][row as usize],
                places[1][column as usize],
                observations.values[index * observations.signals],
            );
        }
        Self { plot, places }
    }

    pub fn add(&mut self, targets: &[[u32; 2]], estimates: &Estimates) {
        for (slot, pair) in targets
            .iter()
            .enumerate()
            .filter(|target| estimates.status[target.0] == Status::Ok)
        {
            let [row, column] = [0, 1].map(|side| self.places[side][pair[side] as usize]);
            self.plot.estimate(
                row,
                column,
                estimates.estimate[slot],
                estimates.std_error[slot],
            );
        }
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        self.plot.save(path)
    }
}
