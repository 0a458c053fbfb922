//! Makes the device misbehave on request, so that tests can watch the recovery.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Faults other than `SelfTest` spare this many readbacks, so that they strike in mid-run.
const SPARED: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Every number comes back doubled, from the first readback on.
    SelfTest,
    /// The device is destroyed.
    Lost,
    /// An allocation fails.
    Memory,
    /// `Device::poll` panics, as it does when the driver reports a lost device or no memory.
    Panic,
    /// The results never arrive.
    Hang,
    /// The last workgroup of each dispatch does not run, and no error says so.
    Uncomputed,
}

/// An environment variable that only builds with the `unstable` feature read.
pub fn variable(name: &str) -> Option<String> {
    cfg!(feature = "unstable").then(|| std::env::var(name).ok())?
}

pub fn planted() -> Option<Fault> {
    static FAULT: LazyLock<Option<Fault>> =
        LazyLock::new(|| match variable("MATREG_FAULT")?.as_str() {
            "self-test" => Some(Fault::SelfTest),
            "lost" => Some(Fault::Lost),
            "memory" => Some(Fault::Memory),
            "panic" => Some(Fault::Panic),
            "hang" => Some(Fault::Hang),
            "uncomputed" => Some(Fault::Uncomputed),
            _ => None,
        });
    *FAULT
}

/// Whether this piece of work is to vanish without an error. `MATREG_LOSE=gram:2` loses the third
/// dispatch of that entry point, and `ticket` and `submission` count likewise.
pub fn loses(work: &str) -> bool {
    static WANTED: LazyLock<Option<(String, usize)>> = LazyLock::new(|| {
        let text = variable("MATREG_LOSE")?;
        let (work, number) = text.split_once(':')?;
        Some((work.to_owned(), number.parse().ok()?))
    });
    static SEEN: AtomicUsize = AtomicUsize::new(0);
    let is_next = |(wanted, number): &(String, usize)| {
        wanted == work && SEEN.fetch_add(1, Ordering::Relaxed) == *number
    };
    let is_lost = WANTED.as_ref().is_some_and(is_next);
    if is_lost {
        eprintln!("lost on request: {work}");
    }
    is_lost
}

/// The fault for the next submission that is read back.
pub fn next() -> Option<Fault> {
    static READBACKS: AtomicUsize = AtomicUsize::new(0);
    planted().filter(|&fault| {
        fault == Fault::SelfTest || READBACKS.fetch_add(1, Ordering::Relaxed) >= SPARED
    })
}
