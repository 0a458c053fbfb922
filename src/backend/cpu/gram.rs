//! The `gram` stage: what a half contributes to every kernel that it is part of.

use super::tile::Layout;
use crate::backend::precision::Narrowed;
use crate::batch::Half;

/// G = FΣFᵀ and the half's narrowed figures, as one record in the order of [`Layout`].
pub struct Gram(pub Vec<f32>);

impl Gram {
    pub fn new(half: &Half, layout: &Layout) -> Self {
        let mut sums = vec![0.0; layout.slots];
        half.for_each_source(|generators, weights| {
            for (index, (&i, left)) in generators.iter().zip(weights).enumerate() {
                let row = &mut sums[Layout::slot(i.into(), 0)..];
                for (&j, right) in generators[..=index].iter().zip(weights) {
                    row[4 * usize::from(j)] += left * right;
                }
            }
        });
        let diagonal = (0..layout.shape.size).map(|g| sums[Layout::slot(g, g)]);
        let squares: Vec<f64> = diagonal.collect();
        let narrowed = Narrowed::new(half, &squares, layout.shape, layout.padded);
        let mut record = Vec::with_capacity(layout.record);
        record.extend(sums.iter().map(|&sum| sum as f32));
        record.push(narrowed.roundoff);
        record.extend(narrowed.numbers);
        Self(record)
    }
}
