//! A fitted model as bytes: a mark, a format version, a checksum, and the model in that format.

mod first;
mod named;

use super::model::TableModel;
use crate::device::Solver;
use crate::error::{Error, Result};

const MARK: &[u8] = b"matreg imputer ";
const VERSION: u8 = 2;

pub fn store(model: &TableModel) -> Vec<u8> {
    let body =
        rmp_serde::to_vec_named(&named::Stored::of(model)).expect("plain numbers can be written");
    let checksum = crc32fast::hash(&body).to_le_bytes();
    [MARK, &[VERSION], &checksum, &body].concat()
}

pub fn open(solver: &Solver, bytes: &[u8]) -> Result<TableModel> {
    let damaged = || Error::input("these bytes are not a stored imputer, or they are damaged");
    let (&[version, checksum @ ..], body) = bytes
        .strip_prefix(MARK)
        .and_then(<[u8]>::split_first_chunk::<5>)
        .ok_or_else(damaged)?;
    let is_whole = crc32fast::hash(body).to_le_bytes() == checksum;
    let stored = match version {
        1 | VERSION if !is_whole => None,
        1 => first::migrate(body),
        VERSION => rmp_serde::from_slice(body).ok(),
        _ => {
            return Err(Error::input(format!(
                "the imputer was stored in format {version}, and this release reads up to format {VERSION}; upgrade matreg"
            )));
        }
    };
    stored.ok_or_else(damaged)?.into_model(solver)
}
