//! Feeds `impute --plot` with observations and results.

use std::path::Path;

use super::ids::inverse;
use super::input::Input;
use crate::Estimates;
use crate::api::Network;
use crate::error::Result;
use crate::options::{Model, Status};
use crate::plot::TablePlot;

/// It shows the first signal.
pub struct Picture {
    plot: TablePlot,
    /// Per row and per column, its place in the picture.
    places: [Vec<u32>; 2],
}

impl Picture {
    pub fn new(input: &Input, network: &Network, order: &[Vec<u32>; 2]) -> Self {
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
        let choices = [
            [&*table.id_names[0], &table.corner, "row"],
            [&table.id_names[1], "", "column"],
        ];
        let axes = choices.map(|names| {
            names
                .into_iter()
                .find(|name| !name.is_empty())
                .unwrap_or_default()
        });
        let mut plot = TablePlot::new(
            [&names[0], &names[1]],
            axes,
            input.error_column(),
            input.model == Model::Multiplicative,
        );
        let places = order.each_ref().map(|order| inverse(order));
        for index in network.used().filter(|_| observations.signals > 0) {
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
