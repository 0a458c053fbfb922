//! What an exact solve would cost, and what it may cost.

use crate::error::{Error, ErrorKind, Result};
use crate::memory::{amount, free_memory};

/// The rest is left for the results, and for what the forecasts miss.
const SHARE_OF_FREE: f64 = 0.8;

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

    /// The bytes that may be used: `max_memory`, or most of those that are free now.
    pub fn bytes(max_memory: Option<u64>) -> f64 {
        max_memory.map_or_else(|| SHARE_OF_FREE * free_memory(), |bytes| bytes as f64)
    }

    pub fn new(flops: f64, bytes: f64) -> Self {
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
        let cause = format!(
            "an exact solve of {unknowns} connected unknowns needs {}; option `method = circuits` needs no factorisation",
            self.shortfall(cost.bytes)
        );
        Error::new(ErrorKind::TooLarge, cause)
    }

    /// Sets the `bytes` that are needed beside those allowed.
    pub fn shortfall(self, bytes: f64) -> String {
        let [needed, allowed] = [bytes, self.0.bytes].map(amount);
        format!("about {needed} of memory, and {allowed} may be used (option `max_memory`)")
    }
}

/// Which parts to solve exactly. The targets of other parts are left to circuits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Exactly {
    /// Those of at most [`SMALL_PART`](super::SMALL_PART) unknowns.
    Small,
    /// Those that take seconds.
    Cheap,
    /// Those that fit in memory.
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
