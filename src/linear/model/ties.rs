//! Disjoint sets whose members lie at known distances from each other.

/// Union-find with offsets.
pub struct Ties {
    /// Per member, its parent and its own position less the parent's.
    parents: Vec<(usize, f64)>,
}

impl Ties {
    pub fn new(count: usize) -> Self {
        Self {
            parents: (0..count).map(|member| (member, 0.0)).collect(),
        }
    }

    /// The root of a member's set, and the member's position less the root's.
    pub fn find(&mut self, mut member: usize) -> (usize, f64) {
        let mut position = 0.0;
        loop {
            let (parent, offset) = self.parents[member];
            if parent == member {
                return (member, position);
            }
            let (grandparent, more) = self.parents[parent];
            self.parents[member] = (grandparent, offset + more);
            position += offset + more;
            member = grandparent;
        }
    }

    /// Puts `to` at `step` beyond `from`. If the two were tied already, returns their known step.
    pub fn join(&mut self, from: usize, to: usize, step: f64) -> Option<f64> {
        let ((a, at_from), (b, at_to)) = (self.find(from), self.find(to));
        let between_roots = at_from + step - at_to;
        match a.cmp(&b) {
            std::cmp::Ordering::Equal => return Some(at_to - at_from),
            std::cmp::Ordering::Less => self.parents[b] = (a, between_roots),
            std::cmp::Ordering::Greater => self.parents[a] = (b, -between_roots),
        }
        None
    }

    /// The sets, each in ascending order, by their least members.
    pub fn groups(mut self) -> impl Iterator<Item = Vec<usize>> {
        let mut members: Vec<_> = (0..self.parents.len())
            .map(|m| (self.find(m).0, m))
            .collect();
        members.sort_unstable();
        let mut members = members.into_iter().peekable();
        std::iter::from_fn(move || {
            let root = members.peek()?.0;
            Some(
                std::iter::from_fn(|| members.next_if(|m| m.0 == root))
                    .map(|m| m.1)
                    .collect(),
            )
        })
    }
}
