//! A table of observations as the library wants it, with what is needed to talk about its lines.

use std::mem::take;
use std::path::Path;

use rayon::prelude::*;

use super::args::TableArguments;
use super::ids::Ids;
use super::matrices;
use super::summary::Summary;
use crate::api::{Network, Observations};
use crate::error::{Error, Result};
use crate::model::Noise;
use crate::options::{Model, Options};
use crate::read::{self, NoiseColumn, Table};

pub struct Input {
    pub model: Model,
    pub observations: Observations,
    pub options: Options,
    /// Its numbers have moved to `observations`.
    pub table: Table,
    /// Two sides of a matrix, or the nodes of a network.
    ids: Vec<Ids>,
    covariance: Option<String>,
}

impl Input {
    pub fn read(
        path: &Path,
        model: Model,
        arguments: &TableArguments,
        summary: &mut Summary,
    ) -> Result<Self> {
        let common = summary.common;
        summary.progress.stage("reading");
        let mut table = summary.time("read", || {
            read::table(path, &arguments.options(!common.needs_values()))
        })?;
        summary.notes.append(&mut table.notes);
        summary.warnings.extend(table.warn_of_totals());
        let (ids, pairs) = summary.time("graph", || number(&mut table, model));
        let mut observations = Observations::new(pairs, take(&mut table.values));
        observations.signals = table.value_names.len();
        observations.shape = Some([ids[0].len(), ids[ids.len() - 1].len()]);
        if !common.needs_values() {
            (observations.values, observations.signals) = (Vec::new(), 0);
        }
        observations.noise = match (&common.covariance, table.noise.take()) {
            (Some(path), column) => {
                summary.notes.extend(
                    column.map(|_| "--covariance takes the place of the column of noise".into()),
                );
                summary.time("read", || {
                    matrices::covariance(path, observations.pairs.len())
                })?
            }
            (None, Some((NoiseColumn::Variance, given))) => Noise::Variance(given),
            (None, Some((NoiseColumn::Sd, given))) => Noise::Sd(given),
            (None, Some((NoiseColumn::Weight, given))) => Noise::Weight(given),
            (None, None) => Noise::Equal,
        };
        let options = Options {
            zeros: arguments.zeros,
            ..common.options()
        };
        let covariance = common
            .covariance
            .as_ref()
            .map(|path| path.display().to_string());
        summary.progress.stage("preparing");
        Ok(Self {
            model,
            observations,
            options,
            table,
            ids,
            covariance,
        })
    }

    pub fn ids(&self, side: usize) -> &Ids {
        &self.ids[side % self.ids.len()]
    }

    /// The names of the result's two ID columns.
    pub fn id_columns(&self) -> [&'static str; 2] {
        match self.model {
            Model::Potentials => ["from", "to"],
            Model::Sums => ["first", "second"],
            _ => ["row", "column"],
        }
    }

    pub fn error_column(&self) -> &'static str {
        if self.model == Model::Multiplicative {
            "log_std_error"
        } else {
            "std_error"
        }
    }

    pub fn network(&self) -> Result<Network> {
        Network::new(self.model, &self.observations, &self.options)
            .map_err(|error| self.locate(error))
    }

    /// Gives an error from the library its file and line.
    pub fn locate(&self, error: Error) -> Error {
        match error.observation() {
            Some(index) => error.at_line(&self.table.name, self.table.lines.of(index)),
            None => matrices::locate(error, &self.table.name, self.covariance.as_deref()),
        }
    }

    /// For the commands that look at a single column of values.
    pub fn expect_one_signal(&self, what: &str) -> Result<()> {
        match self.observations.signals {
            1 => Ok(()),
            count => Err(Error::input(format!(
                "{what} needs one column of values, not {count}"
            ))),
        }
    }
}

/// The IDs in their fixed order, and each record's pair of numbers.
fn number(table: &mut Table, model: Model) -> (Vec<Ids>, Vec<[u32; 2]>) {
    let (ids, seconds);
    if matches!(model, Model::Potentials | Model::Sums) {
        let mut nodes = table.ids[0].clone();
        let places: Vec<u32> = table.ids[1].iter().map(|id| nodes.intern(id)).collect();
        ids = vec![Ids::new(nodes)];
        seconds = places
            .iter()
            .map(|&place| ids[0].numbers[place as usize])
            .collect();
    } else {
        ids = table
            .ids
            .par_iter()
            .map(|labels| Ids::new(labels.clone()))
            .collect::<Vec<_>>();
        seconds = ids[1].numbers.clone();
    }
    let ends: [_; 2] = take(&mut table.ends);
    let pairs = (&ends[0], &ends[1])
        .into_par_iter()
        .map(|(&a, &b)| [ids[0].numbers[a as usize], seconds[b as usize]])
        .collect();
    (ids, pairs)
}
