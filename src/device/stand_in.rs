//! A device whose dispatches cost nothing, so that benchmarks can time the host's side. Transfers
//! still happen. In a build with the `unstable` feature, `MATREG_STAND_IN` switches it on.
//!
//! Every number that it gives back is 1, which would lead a fit of factors astray. So an ordinary
//! run records its results on a *tape*, the folder `MATREG_TAPE`, and the stand-in replays them.

use std::collections::HashMap;
use std::io::Read;
use std::path::PathBuf;
use std::sync::{LazyLock, Mutex, PoisonError};

use super::fault::variable;
use crate::error::{Error, ErrorKind, Result};

pub fn is_on() -> bool {
    static IS_ON: LazyLock<bool> = LazyLock::new(|| variable("MATREG_STAND_IN").is_some());
    cfg!(feature = "unstable") && *IS_ON
}

pub fn has_tape() -> bool {
    variable("MATREG_TAPE").is_some()
}

/// Records or replays `results`, if there is a tape. They are numbered by their length, since
/// threads may get different ones in any order.
pub fn tape<T: bytemuck::Pod>(results: &mut [T]) -> Result<()> {
    static COUNTS: LazyLock<Mutex<HashMap<usize, usize>>> = LazyLock::new(Mutex::default);
    let Some(folder) = variable("MATREG_TAPE").map(PathBuf::from) else {
        return Ok(());
    };
    let bytes: &mut [u8] = bytemuck::cast_slice_mut(results);
    let file = {
        let mut counts = COUNTS.lock().unwrap_or_else(PoisonError::into_inner);
        let count = counts.entry(bytes.len()).or_default();
        *count += 1;
        folder.join(format!("{}-{count}", bytes.len()))
    };
    let outcome = match is_on() {
        true => std::fs::File::open(file).and_then(|mut file| file.read_exact(bytes)),
        false => std::fs::write(file, bytes),
    };
    outcome.map_err(|error| Error::new(ErrorKind::Device, format!("the tape failed: {error}")))
}
