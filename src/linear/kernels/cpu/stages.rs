//! The fused stages taken apart, for the benchmarks.

use std::hint::black_box;

use pulp::{Simd, WithSimd};

use super::gram::Gram;
use super::panel::{Panel, Scratch};
use super::tile::Tile;
use crate::linear::batch::Half;

impl Panel {
    /// Assembles the kernel of each half in `own` with each of `halves`, and solves none.
    pub fn assemble_only(&self, halves: &[Half], own: &[Half]) {
        self.arch.dispatch(Assemble(self, halves, own));
    }

    /// Factors and solves `count` kernels, as copies of one tile of those of `own`.
    pub fn factor_only(&self, halves: &[Half], own: &Half, count: usize) {
        self.arch.dispatch(Factor(self, halves, own, count));
    }

    #[inline(always)]
    fn assemble_block<S: Simd>(
        &self,
        (number, halves): (usize, &[Half]),
        (own, gram): (&Half, &Gram),
        tile: &mut Tile<S>,
        scratch: &mut Scratch,
    ) {
        let overlaps: &mut [S::f32s] = bytemuck::cast_slice_mut(&mut scratch.overlaps);
        let block = self.block(number, halves, S::F32_LANES);
        block
            .index
            .overlap(tile.simd, own, &self.map, &mut scratch.lookup, overlaps);
        let records: &[S::f32s] = bytemuck::cast_slice(&block.records);
        let records = records.chunks_exact(self.map.record);
        for (shared, overlap) in records.zip(overlaps.chunks_mut(self.map.stride)) {
            tile.assemble(gram, shared, overlap);
            black_box(&tile.record);
        }
    }
}

struct Assemble<'a>(&'a Panel, &'a [Half], &'a [Half]);

impl WithSimd for Assemble<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(panel, halves, own) = self;
        let mut tile = Tile::new(simd, &panel.map);
        let mut scratch = Scratch::default();
        panel.make_room(&mut scratch);
        let grams: Vec<_> = own.iter().map(|own| Gram::new(own, &panel.map)).collect();
        for number in 0..panel.blocks.len() {
            for own in own.iter().zip(&grams) {
                panel.assemble_block((number, halves), own, &mut tile, &mut scratch);
            }
        }
    }
}

struct Factor<'a>(&'a Panel, &'a [Half], &'a Half, usize);

impl WithSimd for Factor<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(panel, halves, own, count) = self;
        let mut tile = Tile::new(simd, &panel.map);
        let mut scratch = Scratch::default();
        panel.make_room(&mut scratch);
        let gram = Gram::new(own, &panel.map);
        panel.assemble_block((0, halves), (own, &gram), &mut tile, &mut scratch);
        let assembled = tile.record.clone();
        for _ in 0..count.div_ceil(S::F32_LANES) {
            tile.record.copy_from_slice(&assembled);
            tile.factor();
            tile.solve();
            black_box(&tile);
        }
    }
}
