//! The map and the queue of a search that sees a few nodes of a large graph, again and again.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A sparse set (Briggs and Torczon), which needs no hashing and is emptied at no cost.
pub struct NodeMap<T> {
    /// Per node, its place in `entries`, if the entry there agrees.
    places: Vec<u32>,
    entries: Vec<(u32, T)>,
}

impl<T> Default for NodeMap<T> {
    fn default() -> Self {
        Self {
            places: Vec::new(),
            entries: Vec::new(),
        }
    }
}

impl<T> NodeMap<T> {
    pub fn clear(&mut self, nodes: usize) {
        if self.places.len() < nodes {
            self.places = vec![0; nodes];
        }
        self.entries.clear();
    }

    #[inline]
    pub fn get(&self, node: u32) -> Option<&T> {
        let entry = self.entries.get(self.places[node as usize] as usize);
        entry.filter(|entry| entry.0 == node).map(|entry| &entry.1)
    }

    #[inline]
    pub fn or_insert(&mut self, node: u32, value: T) -> &mut T {
        let place = &mut self.places[node as usize];
        if self
            .entries
            .get(*place as usize)
            .is_none_or(|entry| entry.0 != node)
        {
            *place = self.entries.len() as u32;
            self.entries.push((node, value));
        }
        &mut self.entries[*place as usize].1
    }
}

/// The node must be in the map.
impl<T> std::ops::Index<u32> for NodeMap<T> {
    type Output = T;

    #[inline]
    fn index(&self, node: u32) -> &T {
        let (owner, value) = &self.entries[self.places[node as usize] as usize];
        debug_assert_eq!(*owner, node);
        value
    }
}

/// Nearest first, and then by number. The bits of a positive float sort as the float does.
#[derive(Default)]
pub struct NodeQueue(BinaryHeap<Reverse<u64>>);

impl NodeQueue {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    #[inline]
    pub fn push(&mut self, distance: f32, node: u32) {
        self.0.push(Reverse(
            u64::from(distance.to_bits()) << 32 | u64::from(node),
        ));
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(f32, u32)> {
        let Reverse(key) = self.0.pop()?;
        Some((f32::from_bits((key >> 32) as u32), key as u32))
    }
}
