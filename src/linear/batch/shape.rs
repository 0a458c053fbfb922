//! The dimensions of a kernel.

/// What all targets of a run have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Generators per target: the size of the kernel matrix.
    pub size: usize,
    /// How many leading generators are particular (λᵀA = w). The rest are general (λᵀA = 0).
    pub particular: usize,
    /// Columns of b.
    pub signals: usize,
}

impl Shape {
    /// The generator that a target's [`Border`](super::Border) fills. It comes early, so that a
    /// smaller kernel's generators lead a larger one's, and f64 drops the same dependent ones.
    pub fn bordered(self) -> usize {
        usize::from(self.size > 1)
    }
}
