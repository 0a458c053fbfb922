//! A fitted model as bytes: a mark, a format version, a checksum, and a [`Stored`] in postcard.
//!
//! Postcard writes no field names. So any change to `Stored` or to a type in it needs a new
//! version, and the old types kept for reading.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::blend::Trusts;
use super::blunders::Fence;
use super::calibration::{Calibration, HeldOut, Signs};
use super::cells::Grid;
use super::columns::Column;
use super::fit::{Loadings, Normal};
use super::guesses::{GUESSES, Sources};
use super::predict::Guessed;
use super::table_model::TableModel;
use super::units::Profile;
use crate::device::Solver;
use crate::error::{Error, Result};
use crate::tables::kernels::Beliefs;

const MARK: &[u8] = b"matreg imputer ";
const VERSION: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    fences: Vec<Fence>,
    profiles: Vec<Profile>,
    limits: Vec<[f64; 2]>,
    columns: Vec<Column>,
    beliefs: Beliefs,
    column_prior: [Vec<f64>; 2],
    noise: f64,
    is_dense: bool,
    most_rank: usize,
    sources: Sources,
    trusts: Vec<[f64; GUESSES + 1]>,
    coefficients: Vec<[f64; 4]>,
    scores: Vec<[f32; 2]>,
    held_out: HeldOut,
    grid: Grid,
}

pub fn store(model: &TableModel, fences: &[Fence]) -> Vec<u8> {
    let TableModel {
        profiles,
        limits,
        columns,
        loadings,
        most_rank,
        sources,
        trusts,
        calibration,
        held_out,
        known,
    } = model.clone();
    let Normal { mean, covariance } = loadings.column_prior;
    let stored = Stored {
        fences: fences.to_vec(),
        profiles,
        limits,
        columns,
        beliefs: loadings.columns,
        column_prior: [mean.data.into(), covariance.data.into()],
        noise: loadings.noise,
        is_dense: loadings.is_dense,
        most_rank,
        sources,
        trusts: trusts.into_iter().map(Into::into).collect(),
        coefficients: calibration
            .coefficients
            .into_iter()
            .map(Into::into)
            .collect(),
        scores: calibration.scores,
        held_out,
        grid: known.grid,
    };
    let body = postcard::to_extend(&stored, Vec::new()).expect("plain numbers can be written");
    [
        MARK,
        &[VERSION],
        &crc32fast::hash(&body).to_le_bytes(),
        &body,
    ]
    .concat()
}

pub fn open(solver: &Solver, bytes: &[u8]) -> Result<(TableModel, Vec<Fence>)> {
    let damaged = || Error::input("these bytes are not a stored imputer, or they are damaged");
    let (&[version, checksum @ ..], body) = bytes
        .strip_prefix(MARK)
        .and_then(<[u8]>::split_first_chunk::<5>)
        .ok_or_else(damaged)?;
    if version != VERSION {
        return Err(Error::input(format!(
            "the imputer was stored in format {version}, and this release reads format {VERSION}; upgrade matreg"
        )));
    }
    if crc32fast::hash(body).to_le_bytes() != checksum {
        return Err(damaged());
    }
    let stored: Stored = postcard::from_bytes(body).map_err(|_| damaged())?;
    let ([mean, covariance], size) = (stored.column_prior, stored.beliefs.size);
    let loadings = Loadings {
        columns: stored.beliefs,
        column_prior: Normal {
            mean: DVector::from_vec(mean),
            covariance: DMatrix::from_vec(size, size, covariance),
        },
        noise: stored.noise,
        is_dense: stored.is_dense,
    };
    let model = TableModel {
        known: Guessed::placed(solver, stored.grid, &loadings)?,
        profiles: stored.profiles,
        limits: stored.limits,
        columns: stored.columns,
        loadings,
        most_rank: stored.most_rank,
        sources: stored.sources,
        trusts: stored.trusts.into_iter().map(Trusts::from).collect(),
        calibration: Calibration {
            coefficients: stored.coefficients.into_iter().map(Signs::from).collect(),
            scores: stored.scores,
        },
        held_out: stored.held_out,
    };
    Ok((model, stored.fences))
}
