//! Makes the device misbehave on request, so that tests can watch the recovery.
//!
//! `MATREG_FAULT` is read only in builds with the `unstable` feature.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// The self-test gets wrong answers.
    SelfTest,
    Lost,
    Memory,
    Hang,
    Uncomputed,
}

pub fn planted() -> Option<Fault> {
    static FAULT: OnceLock<Option<Fault>> = OnceLock::new();
    let read = || match std::env::var("MATREG_FAULT").ok()?.as_str() {
        "self-test" => Some(Fault::SelfTest),
        "lost" => Some(Fault::Lost),
        "memory" => Some(Fault::Memory),
        "hang" => Some(Fault::Hang),
        "uncomputed" => Some(Fault::Uncomputed),
        _ => None,
    };
    cfg!(feature = "unstable")
        .then(|| *FAULT.get_or_init(read))
        .flatten()
}

/// The fault for the next submission. The self-test and the first two batches are left alone.
pub fn next() -> Option<Fault> {
    static SUBMISSIONS: AtomicUsize = AtomicUsize::new(0);
    planted().filter(|_| SUBMISSIONS.fetch_add(1, Ordering::Relaxed) >= 3)
}
