//! What an exact solve would cost, and what it may cost.

use std::sync::OnceLock;

use crate::error::{Error, ErrorKind, Result};

/// A forecast, made before anything large is allocated.
#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub flops: f64,
    pub bytes: f64,
}

/// The most that a solve may cost.
#[derive(Clone, Copy, Debug)]
pub struct Budget(Cost);

impl Budget {
    /// About a second on a laptop.
    pub const TRIFLING: f64 = 2e10;
    /// Seconds: enough for a grid of a few million nodes.
    pub const CHEAP: f64 = 3e11;
    /// The user asked for it, so only memory counts.
    pub const ANY: f64 = f64::INFINITY;

    pub fn new(flops: f64, max_memory: Option<u64>) -> Self {
        let bytes = max_memory.map_or_else(|| 0.8 * free_memory(), |bytes| bytes as f64);
        Self(Cost { flops, bytes })
    }

    pub fn allows(self, cost: Cost) -> bool {
        cost.flops <= self.0.flops && cost.bytes <= self.0.bytes
    }

    pub fn check(self, cost: Cost, unknowns: usize) -> Result<()> {
        if self.allows(cost) {
            Ok(())
        } else {
            Err(self.refusal(cost, unknowns))
        }
    }

    pub fn refusal(self, cost: Cost, unknowns: usize) -> Error {
        let [needed, allowed] =
            [cost.bytes, self.0.bytes].map(|bytes| match bytes / f64::from(1 << 20) {
                mebibytes if mebibytes < 1024.0 => format!("{mebibytes:.1} MiB"),
                mebibytes => format!("{:.1} GiB", mebibytes / 1024.0),
            });
        let cause = format!(
            "an exact solve of {unknowns} connected unknowns needs about {needed} of memory, and {allowed} may be used \
             (option `max_memory`); option `method = circuits` needs no factorisation"
        );
        Error::new(ErrorKind::TooLarge, cause)
    }
}

/// The bytes that were free on first use, within any container's limit.
pub fn free_memory() -> f64 {
    static FREE: OnceLock<f64> = OnceLock::new();
    *FREE.get_or_init(|| {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let container = system
            .cgroup_limits()
            .map(|limits| limits.total_memory.saturating_sub(limits.rss));
        match system.available_memory().min(container.unwrap_or(u64::MAX)) {
            // The platform does not say.
            0 => 4e9,
            bytes => bytes as f64,
        }
    })
}

/// Which parts to solve exactly. The targets of other parts are left to circuits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Exactly {
    Small,
    Cheap,
    IfItFits,
    /// A part that does not fit is an error.
    Always,
}

impl Exactly {
    pub fn flops(self) -> f64 {
        match self {
            Self::Small | Self::Cheap => Budget::CHEAP,
            Self::IfItFits | Self::Always => Budget::ANY,
        }
    }
}
