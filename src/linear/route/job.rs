//! One call's targets on a graph, as every method sees them.

use rayon::prelude::*;

use super::run::Run;
use crate::linear::batch::Answers;
use crate::linear::model::{Graph, Parts};

/// The node of an ID that the observations lack.
pub const UNKNOWN: u32 = u32::MAX;
/// Slots that one task sorts: enough to hide the cost of starting it.
const CHUNK: usize = 1 << 14;

/// What the methods share in one call.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub graph: &'a Graph,
    pub parts: &'a Parts,
    pub run: &'a Run,
    pub targets: &'a [[u32; 2]],
    pub answers: &'a Answers,
}

impl Job<'_> {
    /// A target's nodes. Of a target and its mirror image, always the same one.
    #[inline]
    pub fn ends(&self, slot: u32) -> [u32; 2] {
        canonical(self.graph, self.parts, self.targets[slot as usize])
    }

    /// Sorts `slots` into `N` lists, in parallel and in order. A list beyond them drops the slot.
    pub fn sort<const N: usize>(
        &self,
        slots: &[u32],
        list: impl Fn(u32) -> usize + Sync,
    ) -> [Vec<u32>; N] {
        let chosen = slots.par_iter().with_min_len(CHUNK);
        let chosen: Vec<u8> = chosen.map(|&slot| list(slot) as u8).collect();
        std::array::from_fn(|n| {
            let is_in = |chosen: &u8| usize::from(*chosen) == n;
            match chosen.iter().filter(|chosen| is_in(chosen)).count() {
                0 => Vec::new(),
                count if count == slots.len() => slots.to_vec(),
                _ => Vec::from_iter(
                    slots
                        .iter()
                        .zip(&chosen)
                        .filter(|slot| is_in(slot.1))
                        .map(|slot| *slot.0),
                ),
            }
        })
    }
}

/// Of a target and its mirror image in a double cover, the one that stands for both.
#[inline]
pub fn canonical(graph: &Graph, parts: &Parts, [from, to]: [u32; 2]) -> [u32; 2] {
    match graph.mirrored && (parts.number(to ^ 1), to ^ 1) < (parts.number(from), from) {
        true => [to ^ 1, from ^ 1],
        false => [from, to],
    }
}
