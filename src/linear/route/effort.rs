//! How large the kernels and bundles of a target are.

use crate::options::{MAX_SIZE, Method, Options};

/// (far size, near size, spread), from the first try to the last.
const RUNGS: [(usize, usize, usize); 5] = [
    (4, 4, 8),
    (8, 16, 16),
    (16, 32, 48),
    (32, 48, 96),
    (MAX_SIZE, MAX_SIZE, 256),
];

/// (most nodes, far size). A small graph has few pairs to spend larger kernels on, and it gains
/// most from them, since its paths are few and often shared.
const SMALL_GRAPHS: [(usize, usize); 2] = [(1 << 11, 32), (1 << 13, 20)];

/// How hard to work on a target.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// The kernel size for halves up the forests, and for all other circuits.
    pub far: usize,
    pub near: usize,
    pub spread: usize,
    /// Near pairs on a mesh try a patch first, whose cycles are more than any kernel holds.
    pub has_patches: bool,
    /// Solve exactly if that is cheap, and otherwise give no answer.
    pub is_last_resort: bool,
}

impl Effort {
    /// The rung that serves when no error is asked for.
    pub const USUAL_RUNG: usize = 2;
    /// The size of the neighbourhood on which choices between methods are based.
    pub const USUAL_NEAR: usize = RUNGS[Self::USUAL_RUNG].1;

    /// For a graph of so many `nodes`.
    pub fn usual(options: &Options, nodes: usize) -> Self {
        let (far, near, spread) = RUNGS[Self::USUAL_RUNG];
        let small = SMALL_GRAPHS.into_iter().find(|small| nodes <= small.0);
        let far = small.map_or(far, |small| small.1);
        Self {
            far: options.circuits.unwrap_or(far),
            near: options.circuits.unwrap_or(near),
            spread: options.spread.unwrap_or(spread),
            has_patches: options.method == Method::Auto && options.circuits.is_none(),
            is_last_resort: false,
        }
    }

    /// The efforts to try in turn for `max_std_error`.
    pub fn ladder(options: &Options, nodes: usize) -> Vec<Self> {
        let size = options.circuits.unwrap_or(MAX_SIZE);
        let rung = |(far, near, spread): (usize, usize, usize)| Self {
            far: far.min(size),
            near: near.min(size),
            spread: spread.min(options.spread.unwrap_or(spread)),
            has_patches: false,
            is_last_resort: false,
        };
        let mut ladder = RUNGS.map(rung).to_vec();
        if options.circuits.is_none() {
            let (usual, rung) = (Self::usual(options, nodes), &mut ladder[Self::USUAL_RUNG]);
            (rung.far, rung.has_patches) = (usual.far, usual.has_patches);
        }
        let top = &mut ladder[RUNGS.len() - 1];
        top.spread = options.spread.unwrap_or(top.spread);
        let last_resort = Self {
            is_last_resort: true,
            ..*top
        };
        ladder.extend((options.method == Method::Auto).then_some(last_resort));
        ladder
    }
}
