//! A table of observations as the library wants it, with what is needed to talk about its lines.

use std::mem::take;
use std::path::Path;

use rayon::prelude::*;

use super::args::{Common, TableArguments};
use super::matrices;
use super::summary::Summary;
use crate::api::{Matrix, Network, Noise, Observations, UNKNOWN};
use crate::error::{Error, Result};
use crate::files::read::{self, Mirror, Source, Table};
use crate::labels::{Ids, NoiseColumn, Pairing, find_named, id_warnings, is_mirrored, near_match};
use crate::options::{Model, NoiseSd, Options, Zeros};

pub struct Input {
    /// `None` for the model of several factors.
    pub model: Option<Model>,
    pub pairing: Pairing,
    pub observations: Observations,
    pub options: Options,
    /// Its numbers have moved to `observations`, and its IDs to `ids`.
    pub table: Table,
    /// Two sides of a matrix, or the nodes of a network.
    ids: Vec<Ids>,
    covariance: Option<String>,
}

impl Input {
    pub fn read(
        path: &Path,
        model: Option<Model>,
        arguments: &TableArguments,
        common: &Common,
        summary: &mut Summary,
    ) -> Result<Self> {
        let pairing = model.map_or(Pairing::Cell, |model| Pairing::of(model.as_str()));
        summary.progress.stage("reading");
        let layout = arguments.options(pairing, !common.needs_values());
        let mut table = summary.time("read", || read::table(Source::open(path)?, &layout))?;
        summary.notes.append(&mut table.notes);
        summary.warnings.append(&mut table.warnings);
        let (ids, mut pairs) = summary.time("graph", || number(&mut table, pairing));
        if table.is_matrix
            && common.covariance.is_none()
            && is_mirrored(&pairs, &table.values, pairing)
        {
            keep_one_triangle(&mut pairs, &mut table);
            summary.warnings.push(
                "every entry has its mirror image, and the two count as one observation".into(),
            );
        }
        for ids in &ids {
            summary
                .warnings
                .extend(id_warnings(&Vec::from_iter(ids.labels().iter())));
        }
        let mut observations = Observations::new(pairs, take(&mut table.values));
        observations.signals = table.value_names.len();
        observations.shape = Some([&ids[0], &ids[ids.len() - 1]].map(|ids| ids.labels().len()));
        if !common.needs_values() {
            (observations.values, observations.signals) = (Vec::new(), 0);
        }
        let options = Options {
            zeros: arguments.zeros,
            noise_units: arguments.noise_units,
            ..common.options()
        };
        let covariance = common
            .covariance
            .as_ref()
            .map(|path| path.display().to_string());
        let mut input = Self {
            model,
            pairing,
            observations,
            options,
            table,
            ids,
            covariance,
        };
        input.observations.noise = input.noise(common, summary)?;
        summary.progress.stage("preparing");
        Ok(input)
    }

    fn noise(&mut self, common: &Common, summary: &mut Summary) -> Result<Noise> {
        let (column, count) = (self.table.noise.take(), self.observations.pairs.len());
        if let Some(path) = &common.covariance {
            summary.notes.extend(
                column.map(|_| "--covariance takes the place of the column of noise".into()),
            );
            return summary.time("read", || matrices::covariance(path, count));
        }
        summary.warnings.extend(self.table.noise_warning.take());
        let Some(column) = column else {
            return self.noise_of_mirrors();
        };
        summary.noise_column = Some((column.name, column.kind.word()));
        Ok(match column.kind {
            NoiseColumn::Variance => Noise::Variance(column.values),
            NoiseColumn::Sd => Noise::Sd(column.values),
            NoiseColumn::Weight => Noise::Weight(column.values),
        })
    }

    /// A cell and its mirror image have one and the same noise, of a scale that is still unknown.
    /// Several factors take no covariance, and give each of the two half the weight.
    fn noise_of_mirrors(&mut self) -> Result<Noise> {
        let (count, mirrors) = (self.observations.pairs.len(), &self.table.mirrors);
        let images = (count - mirrors.len()..).zip(mirrors);
        if mirrors.is_empty() {
            return Ok(Noise::Equal);
        }
        let Some(model) = self.model else {
            let mut weights = vec![1.0; count];
            images.for_each(|(image, mirror)| (weights[image], weights[mirror.of]) = (0.5, 0.5));
            return Ok(Noise::Weight(weights));
        };
        if self.options.noise_sd == NoiseSd::Auto && self.observations.signals > 0 {
            self.options.noise_sd = NoiseSd::Estimate;
        }
        let links = images.flat_map(|(image, &Mirror { of, sign })| {
            let sign = if model == Model::Multiplicative {
                1.0
            } else {
                sign
            };
            [(image, of, sign), (of, image, sign)]
        });
        let entries = (0..count).map(|index| (index, index, 1.0)).chain(links);
        Matrix::real(count, count, entries).map(Noise::Covariance)
    }

    pub fn ids(&self, side: usize) -> &Ids {
        &self.ids[side % self.ids.len()]
    }

    /// The number of `id`, or [`UNKNOWN`].
    pub fn number(&self, side: usize, id: &str) -> u32 {
        self.ids(side).number(id).unwrap_or(UNKNOWN)
    }

    /// The number of an ID that `option` gives, which must be known.
    pub fn expect_id(&self, side: usize, id: &str, option: &str) -> Result<u32> {
        self.ids(side).number(id).ok_or_else(|| {
            Error::input(format!("{option} {}", self.describe_unknown(side, id)))
                .in_file(&self.table.name)
        })
    }

    /// The numbers of the matrix's columns that a name or a pattern stands for.
    pub fn find_columns(&self, wanted: &str) -> Result<Vec<usize>> {
        find_named(&self.ids(1).names(), wanted).map_err(|error| error.in_file(&self.table.name))
    }

    /// An error or a warning about an ID that is not among those of `side`.
    pub fn describe_unknown(&self, side: usize, id: &str) -> String {
        let hint = match near_match(self.ids(side).labels().iter(), id) {
            _ if self.ids(1 - side).number(id).is_some() => {
                format!(
                    "it is a {} ID, so the two may be swapped",
                    self.pairing.names()[1 - side]
                )
            }
            Some(known) => format!("they have {known:?}"),
            None => format!("their IDs look like {:?}", self.ids(side).name(0)),
        };
        format!("{id:?} is not among the observations; {hint}")
    }

    pub fn is_log(&self) -> bool {
        self.model == Some(Model::Multiplicative)
    }

    pub fn error_column(&self) -> &'static str {
        if self.is_log() {
            "log_std_error"
        } else {
            "std_error"
        }
    }

    pub fn skips_zeros(&self) -> bool {
        self.options.zeros == Zeros::Skip
    }

    pub fn network(&self, model: Model) -> Result<Network> {
        Network::new(model, &self.observations, &self.options).map_err(|error| self.locate(error))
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

fn keep_one_triangle(pairs: &mut Vec<[u32; 2]>, table: &mut Table) {
    let kept = (0..pairs.len()).filter(|&index| pairs[index][0] <= pairs[index][1]);
    table.values = kept
        .clone()
        .filter_map(|index| table.values.get(index).copied())
        .collect();
    table.lines = kept.map(|index| table.lines.of(index)).collect();
    pairs.retain(|pair| pair[0] <= pair[1]);
}

/// The IDs in their fixed order, and each record's pair of numbers.
fn number(table: &mut Table, pairing: Pairing) -> (Vec<Ids>, Vec<[u32; 2]>) {
    let (ids, seconds): (Vec<Ids>, Vec<u32>);
    if pairing == Pairing::Cell {
        ids = take(&mut table.ids).into_par_iter().map(Ids::new).collect();
        seconds = ids[1].numbers().to_vec();
    } else {
        let [mut nodes, others] = take(&mut table.ids);
        let places: Vec<u32> = others.iter().map(|id| nodes.intern(id)).collect();
        ids = vec![Ids::new(nodes)];
        seconds = places
            .iter()
            .map(|&place| ids[0].numbers()[place as usize])
            .collect();
    }
    let (ends, firsts): ([_; 2], _) = (take(&mut table.ends), ids[0].numbers());
    let pairs = (&ends[0], &ends[1])
        .into_par_iter()
        .map(|(&a, &b)| [firsts[a as usize], seconds[b as usize]])
        .collect();
    (ids, pairs)
}
