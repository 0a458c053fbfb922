//! Format 2: plain numbers under their names, in MessagePack.
//!
//! A guess or a sign that a stored model lacks is not used, and one that we no longer know is
//! ignored. A new field needs a default; renaming one, here or in a type below, needs a new format.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::device::Solver;
use crate::error::Result;
use crate::tables::check::{
    Calibration, HeldOut, LIFT, POWER, Pooling, Reach, SIGNS, Signs, Trusts, Verdict,
};
use crate::tables::data::{
    Clock, Coding, Constant, Encoded, Encoding, Fence, Floor, Profile, Stamp,
};
use crate::tables::factors::{Loadings, Normal, Placed};
use crate::tables::guesses::{Name, Plan};
use crate::tables::header::Header;
use crate::tables::kernels::{Beliefs, Plain};
use crate::tables::model::TableModel;
use crate::tables::series::{PARAMETERS, Process};

pub type Named = BTreeMap<String, f64>;

#[derive(Serialize, Deserialize)]
pub struct Column {
    pub kind: String,
    pub fence: Fence,
    pub limits: [f64; 2],
    pub profile: Profile,
    pub coding: Coding,
    /// In each guess; and `power`, `lift` and `votes`.
    pub trusts: Named,
    /// Of each sign, in the logarithm of the width.
    pub coefficients: Named,
    pub held_out: HeldOut,
    pub doubts: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub columns: Vec<Column>,
    /// Of each coordinate.
    pub loadings: Vec<Plain>,
    pub prior_mean: Vec<f64>,
    pub prior_covariance: Vec<f64>,
    pub noise: f64,
    pub is_dense: bool,
    pub most_rank: usize,
    pub guesses: Vec<String>,
    pub scores: Vec<[f32; 2]>,
    pub held_out: HeldOut,
    pub rows: Encoded,
    #[serde(default)]
    pub pooling: Pooling,
    #[serde(default)]
    pub clock: Clock,
    #[serde(default)]
    pub constants: Vec<Constant>,
    #[serde(default)]
    pub floors: Vec<Floor>,
    #[serde(default)]
    pub header: Header,
    /// The logarithms of their parameters.
    #[serde(default)]
    pub processes: Vec<[Option<Named>; 2]>,
}

/// Each trust's name and place.
fn trust_names() -> impl Iterator<Item = (&'static str, usize)> {
    Name::WORDS
        .iter()
        .copied()
        .zip(0..)
        .chain([("power", POWER), ("lift", LIFT)])
}

impl Stored {
    pub fn of(model: &TableModel) -> Self {
        let TableModel {
            loadings, verdict, ..
        } = model;
        let column = |index: usize| {
            let trusts = trust_names().map(|(name, at)| (name, verdict.trusts[index][at]));
            let trusts = trusts.chain([("votes", verdict.vote_trusts[index])]);
            let coefficients = SIGNS.iter().zip(&verdict.calibration.coefficients[index]);
            let doubts = model.doubts.iter().filter(|doubt| doubt.0 == index);
            Column {
                kind: model.kinds[index].to_string(),
                fence: model.fences[index],
                limits: model.limits[index],
                profile: model.encoding.columns[index].profile,
                coding: model.encoding.columns[index].coding.clone(),
                trusts: trusts.map(|(name, trust)| (name.into(), trust)).collect(),
                coefficients: coefficients
                    .map(|(&name, &number)| (name.into(), number))
                    .collect(),
                held_out: verdict.columns[index],
                doubts: doubts.map(|doubt| doubt.1.to_string()).collect(),
            }
        };
        let named = |own: &Option<Process>| {
            Some(
                PARAMETERS
                    .map(String::from)
                    .into_iter()
                    .zip(own.as_ref()?.0)
                    .collect(),
            )
        };
        let guesses = Name::WORDS
            .iter()
            .zip(verdict.plan.0)
            .filter(|guess| guess.1);
        Self {
            columns: (0..model.kinds.len()).map(column).collect(),
            loadings: loadings.columns.plain(),
            prior_mean: loadings.column_prior.mean.as_slice().into(),
            prior_covariance: loadings.column_prior.covariance.as_slice().into(),
            noise: loadings.noise,
            is_dense: loadings.is_dense,
            most_rank: model.most_rank,
            guesses: guesses.map(|guess| guess.0.to_string()).collect(),
            scores: verdict.calibration.scores.clone(),
            held_out: verdict.held_out,
            rows: model.fitted.table.clone(),
            pooling: verdict.pooling,
            clock: model.clock.clone(),
            constants: model.constants.clone(),
            floors: model.floors.clone(),
            header: model.header.clone(),
            processes: model
                .processes
                .iter()
                .map(|own| own.each_ref().map(named))
                .collect(),
        }
    }

    pub fn into_model(mut self, solver: &Solver) -> Result<TableModel> {
        if self.rows.stamps.is_empty() {
            self.rows.stamps = Stamp::of_order(self.rows.grid.rows);
        }
        let (columns, size) = (&self.columns, self.prior_mean.len());
        let number = |named: &Named, name: &str| named.get(name).copied().unwrap_or(0.0);
        let trusts = |own: &Column| {
            Trusts::from_iterator(trust_names().map(|name| number(&own.trusts, name.0)))
        };
        let coefficients =
            |own: &Column| Signs::from(SIGNS.map(|name| number(&own.coefficients, name)));
        let doubts = columns.iter().enumerate().flat_map(|(index, own)| {
            own.doubts
                .iter()
                .flat_map(|word| word.parse())
                .map(move |doubt| (index, doubt))
        });
        let encoding = Encoding::of(
            columns
                .iter()
                .map(|own| (own.profile, own.coding.clone()))
                .collect(),
        );
        let loadings = Loadings {
            columns: Beliefs::of_plain(size, &self.loadings),
            column_prior: Normal {
                mean: DVector::from_vec(self.prior_mean),
                covariance: DMatrix::from_vec(size, size, self.prior_covariance),
            },
            noise: self.noise,
            is_dense: self.is_dense,
        };
        let plan = Plan(std::array::from_fn(|k| {
            self.guesses.iter().any(|name| name == Name::WORDS[k])
        }));
        let fitted = Placed::new(solver, self.rows, &loadings)?;
        let process =
            |own: Option<Named>| own.map(|own| Process(PARAMETERS.map(|name| number(&own, name))));
        let processes = self
            .processes
            .into_iter()
            .map(|own| own.map(process))
            .collect();
        Ok(TableModel {
            kinds: columns
                .iter()
                .map(|own| own.kind.parse())
                .collect::<Result<_>>()?,
            fences: columns.iter().map(|own| own.fence).collect(),
            limits: columns.iter().map(|own| own.limits).collect(),
            reach: Reach::of(&encoding, &fitted.table.grid, self.clock.time),
            encoding,
            fitted,
            loadings,
            most_rank: self.most_rank,
            clock: self.clock,
            constants: self.constants,
            floors: self.floors,
            header: self.header,
            processes,
            memo: Default::default(),
            verdict: Verdict {
                pooling: self.pooling,
                plan,
                trusts: columns.iter().map(trusts).collect(),
                vote_trusts: columns
                    .iter()
                    .map(|own| number(&own.trusts, "votes"))
                    .collect(),
                columns: columns.iter().map(|own| own.held_out).collect(),
                held_out: self.held_out,
                calibration: Calibration::new(
                    columns.iter().map(coefficients).collect(),
                    self.scores,
                ),
            },
            doubts: doubts.collect(),
        })
    }
}
