//! Format 1, which is only read. It is postcard, which has no names, so the order of the fields here
//! and in the types that they hold must stay.

use serde::Deserialize;

use super::named::{Column, Named, Stored};
use crate::tables::check::{HeldOut, SIGNS};
use crate::tables::data::{Coding, Encoded, Fence, Grid, Profile, Unit};
use crate::tables::kernels::Beliefs;

/// Its trusts, each with whether the guess needs similar rows and the order.
const TRUSTS: [(&str, [bool; 2]); 8] = [
    ("factors", [false, false]),
    ("similar", [true, false]),
    ("similar-values", [true, false]),
    ("drift", [false, true]),
    ("similar-drift", [true, true]),
    ("series", [false, true]),
    ("series-factors", [false, true]),
    ("power", [false, false]),
];

#[derive(Deserialize)]
struct First {
    fences: Vec<Fence>,
    profiles: Vec<Profile>,
    limits: Vec<[f64; 2]>,
    /// Those that have a coordinate, by their numbers. The trusts and coefficients are of these.
    modelled: Vec<(usize, Profile, Unit)>,
    beliefs: (usize, Vec<f32>, Vec<f32>),
    prior: [Vec<f64>; 2],
    noise: f64,
    is_dense: bool,
    most_rank: usize,
    sources: [bool; 2],
    trusts: Vec<[f64; 8]>,
    coefficients: Vec<[f64; 4]>,
    scores: Vec<[f32; 2]>,
    held_out: HeldOut,
    grid: Grid,
}

pub fn migrate(body: &[u8]) -> Option<Stored> {
    let old: First = postcard::from_bytes(body).ok()?;
    let mut columns = Vec::from_iter((0..old.profiles.len()).map(|index| Column {
        kind: "number".into(),
        fence: old.fences[index],
        limits: old.limits[index],
        profile: old.profiles[index],
        coding: Coding::Unread,
        trusts: Named::new(),
        coefficients: Named::new(),
        held_out: HeldOut::NONE,
        doubts: Vec::new(),
    }));
    for (k, &(index, _, unit)) in old.modelled.iter().enumerate() {
        let column = &mut columns[index];
        column.coding = Coding::Number(unit);
        column.trusts = TRUSTS
            .map(|trust| trust.0.into())
            .into_iter()
            .zip(old.trusts[k])
            .collect();
        column.coefficients = SIGNS
            .map(Into::into)
            .into_iter()
            .zip(old.coefficients[k])
            .collect();
    }
    let made = TRUSTS
        .iter()
        .filter(|(_, needs)| (0..2).all(|k| old.sources[k] || !needs[k]));
    let ((size, moments, spreads), [prior_mean, prior_covariance]) = (old.beliefs, old.prior);
    Some(Stored {
        loadings: Beliefs {
            size,
            moments,
            spreads,
        }
        .plain(),
        prior_mean,
        prior_covariance,
        noise: old.noise,
        is_dense: old.is_dense,
        most_rank: old.most_rank,
        guesses: made.map(|guess| guess.0.into()).collect(),
        scores: old.scores,
        held_out: old.held_out,
        rows: Encoded {
            grid: old.grid,
            levels: vec![Vec::new(); columns.len()],
            stamps: Vec::new(),
        },
        pooling: Default::default(),
        clock: Default::default(),
        constants: Vec::new(),
        floors: Vec::new(),
        header: Default::default(),
        processes: Vec::new(),
        columns,
    })
}
