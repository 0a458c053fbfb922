//! The way from each node to its root in each forest, stored so that most cost one read from memory.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::device::prefetch::prefetch_all;
use crate::linear::model::{Graph, Link};

/// The start of the way from a node to its root.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Way {
    /// The links up to the next node whose depth is a multiple of 3, and then [`Link::NONE`].
    pub links: [Link; 3],
    /// That node, or [`Way::ARRIVED`] if it is the root.
    pub beyond: u32,
    /// The observed gain over the whole way, in the first signal.
    pub gain: f64,
}

impl Way {
    pub const ARRIVED: u32 = u32::MAX;
    pub const OF_A_ROOT: Self = Self {
        links: [Link::NONE; 3],
        beyond: Self::ARRIVED,
        gain: 0.0,
    };

    /// Only the step over `link` to `parent`. [`Ways::complete`] adds the rest.
    #[inline]
    pub fn step(graph: &Graph, link: Link, parent: u32) -> Self {
        Self {
            links: [link, Link::NONE, Link::NONE],
            beyond: parent,
            gain: gain(graph, link),
        }
    }
}

/// The observed gain across a link in the first signal, if there is one.
#[inline]
pub fn gain(graph: &Graph, link: Link) -> f64 {
    match graph.rows.signals {
        0 => 0.0,
        _ => graph.step(link, 0),
    }
}

/// By node and forest, since a half wants all forests of the same few nodes. Threads fill
/// different ways, so relaxed atomics serve as plain cells.
#[derive(Default)]
pub struct Ways {
    forests: usize,
    cells: Vec<[AtomicU64; 3]>,
}

impl Ways {
    pub fn new(nodes: usize, forests: usize) -> Self {
        Self {
            forests,
            cells: bytemuck::zeroed_vec(nodes * forests),
        }
    }

    pub fn forests(&self) -> usize {
        self.forests
    }

    #[inline]
    pub fn get(&self, node: u32, forest: usize) -> Way {
        let cells = &self.cells[node as usize * self.forests + forest];
        bytemuck::cast([0, 1, 2].map(|word| cells[word].load(Relaxed)))
    }

    #[inline]
    pub fn set(&self, node: u32, forest: usize, way: Way) {
        let cells = &self.cells[node as usize * self.forests + forest];
        for (cell, word) in cells.iter().zip(bytemuck::cast::<_, [u64; 3]>(way)) {
            cell.store(word, Relaxed);
        }
    }

    /// Sends for a node's ways in `forests`.
    #[inline]
    pub fn prefetch(&self, node: u32, forests: std::ops::Range<usize>) {
        prefetch_all(&self.cells[node as usize * self.forests..][forests]);
    }

    /// Makes a whole way of a node's [step](Way::step), once its parent has one.
    #[inline]
    pub fn complete(&self, node: u32, forest: usize) {
        let mut way = self.get(node, forest);
        let onward = self.get(way.beyond, forest);
        way.gain += onward.gain;
        if onward.links[2] == Link::NONE {
            way.links = [way.links[0], onward.links[0], onward.links[1]];
            way.beyond = onward.beyond;
        }
        self.set(node, forest, way);
    }
}

/// The forests whose bits are set in `mask`, in ascending order.
#[inline]
pub fn forests_in(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let forest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        forest
    })
}
