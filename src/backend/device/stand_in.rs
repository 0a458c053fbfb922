//! A device whose dispatches cost nothing, so that benchmarks can time the host's side. Transfers
//! still happen. In a build with the `unstable` feature, `MATREG_STAND_IN` switches it on.
//!
//! Every number that it gives back is 1, which would lead a fit of factors astray. So a real device
//! records its results in the folder `MATREG_TAPE`, if that is set, and the stand-in replays them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Read;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};

use super::fault::variable;
use super::handle::Failure;

pub fn is_on() -> bool {
    static IS_ON: LazyLock<bool> = LazyLock::new(|| variable("MATREG_STAND_IN").is_some());
    cfg!(feature = "unstable") && *IS_ON
}

/// A recording leaves out the self-tests, as the stand-in does.
pub fn has_tape() -> bool {
    variable("MATREG_TAPE").is_some()
}

/// What the host is to see of the results that were `read` back.
pub fn results(read: &[f32]) -> Result<Cow<'_, [f32]>, Failure> {
    let broken = |error| format!("the tape failed: {error}");
    let file = next_file(read.len());
    if !is_on() {
        let record = |file| std::fs::write(file, bytemuck::cast_slice(read));
        file.map_or(Ok(()), record).map_err(broken)?;
        return Ok(read.into());
    }
    let mut results = vec![1.0; read.len()];
    let replay =
        |file| std::fs::File::open(file)?.read_exact(bytemuck::cast_slice_mut(&mut results));
    file.map_or(Ok(()), replay).map_err(broken)?;
    Ok(results.into())
}

/// Results are numbered by their length, since threads may read different ones in any order.
fn next_file(words: usize) -> Option<PathBuf> {
    static COUNTS: LazyLock<Mutex<HashMap<usize, usize>>> = LazyLock::new(Mutex::default);
    let folder = PathBuf::from(variable("MATREG_TAPE")?);
    let mut counts = COUNTS.lock().unwrap_or_else(PoisonError::into_inner);
    let count = counts.entry(words).or_default();
    *count += 1;
    Some(folder.join(format!("{words}-{count}")))
}
