//! Halves and targets as the words that `shaders/kernels.wgsl` reads.

use bytemuck::{Pod, Zeroable};

use crate::backend::precision::{Narrowed, UNFIT};
use crate::batch::{Half, Shape};

pub const SETTLED: u32 = 1;
pub const UNSETTLED: u32 = 2;

/// These two bound the loops of a shader thread to about 55,000 rounds. That keeps a dispatch
/// short, and lavapipe silently abandons loops after 65,535. Larger halves are left to the host.
const ENTRIES_PER_THREAD: usize = 256;
const FULLEST_BUCKET: usize = 200;

/// `Half` in WGSL.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct HalfRecord {
    pub first: u32,
    pub count: u32,
    pub figures: u32,
    pub gram: u32,
    pub roundoff: f32,
}

/// `Entry` in WGSL.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct Entry {
    pub key: u32,
    pub weight: f32,
    pub tag: u32,
}

/// The fields of `Job` in WGSL that precede its targets.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct JobHeader {
    pub count: u32,
    pub particular: u32,
    pub signals: u32,
}

/// The shader's `SIZE` for a kernel.
pub fn padded_size(shape: Shape) -> usize {
    shape.size.next_power_of_two().max(8)
}

/// The shader's `TEAM` for a kernel.
pub fn team(shape: Shape) -> usize {
    (2 * padded_size(shape)).min(64)
}

/// A set of halves, ready to upload.
#[derive(Default)]
pub struct Packed {
    pub halves: Vec<HalfRecord>,
    pub entries: Vec<Entry>,
    pub figures: Vec<f32>,
    /// Floats in `numbers`: the figures, then room for the Gram matrices that the device computes.
    pub numbers: usize,
}

impl Packed {
    /// Replaces the contents with `halves`.
    pub fn fill(&mut self, shape: Shape, halves: &[Half]) {
        let size = padded_size(shape);
        self.halves.clear();
        self.entries.clear();
        self.figures.clear();
        self.numbers = halves.len() * size * (2 + shape.signals);
        for half in halves {
            let mut squares = vec![0.0; shape.size];
            half.entries().for_each(|(_, g, w)| squares[g] += w * w);
            let narrowed = Narrowed::new(half, &squares, shape, size);
            let first = self.entries.len();
            let fits = narrowed.roundoff < UNFIT
                && half.keys.len() <= ENTRIES_PER_THREAD * team(shape)
                && self.push_entries(half) <= FULLEST_BUCKET;
            if !fits {
                self.entries.truncate(first);
            }
            self.halves.push(HalfRecord {
                first: first as u32,
                count: (self.entries.len() - first) as u32,
                figures: self.figures.len() as u32,
                gram: self.numbers as u32,
                roundoff: if fits { narrowed.roundoff } else { UNFIT },
            });
            self.figures.extend(narrowed.numbers);
            self.numbers += size * (size + 1) / 2;
        }
    }

    /// Appends a half's entries with as many buckets, and returns the size of the fullest.
    fn push_entries(&mut self, half: &Half) -> usize {
        let count = half.keys.len();
        let mut sizes = vec![0u32; count];
        for &key in &half.keys {
            sizes[((key as usize >> 16) * count) >> 16] += 1;
        }
        let mut start = 0;
        self.entries.extend(
            half.entries()
                .zip(&sizes)
                .map(|((key, generator, weight), size)| {
                    let tag = start << 8 | generator as u32;
                    start += size;
                    Entry {
                        key,
                        weight: weight as f32,
                        tag,
                    }
                }),
        );
        sizes.into_iter().max().unwrap_or(0) as usize
    }
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use naga::back::{hlsl, msl, pipeline_constants::process_overrides, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    use super::*;
    use crate::backend::gpu::SHADER;
    use crate::backend::precision::{LEAST_PIVOT, TOLERANCE};
    use crate::batch::Target;

    fn module() -> naga::Module {
        naga::front::wgsl::parse_str(SHADER).unwrap()
    }

    fn offsets(name: &str) -> Vec<usize> {
        let module = module();
        let named = |ty: &&naga::Type| ty.name.as_deref() == Some(name);
        let found = module.types.iter().map(|(_, ty)| ty).find(named).unwrap();
        let naga::TypeInner::Struct { members, span } = &found.inner else {
            panic!("{name} is not a struct");
        };
        let starts = members.iter().map(|member| member.offset);
        starts.chain([*span]).map(|at| at as usize).collect()
    }

    macro_rules! rust_offsets {
        ($name:ty: $($field:ident),*) => { [$(offset_of!($name, $field),)* size_of::<$name>()] };
    }

    #[test]
    fn structs_match_the_shader() {
        assert_eq!(
            offsets("Half"),
            rust_offsets!(HalfRecord: first, count, figures, gram, roundoff)
        );
        assert_eq!(offsets("Entry"), rust_offsets!(Entry: key, weight, tag));
        assert_eq!(offsets("Target"), rust_offsets!(Target: own, shared));
        assert_eq!(
            offsets("Job")[..4],
            rust_offsets!(JobHeader: count, particular, signals)
        );
    }

    #[test]
    fn constants_match_the_shader() {
        for declaration in [
            format!("TOLERANCE: f32 = {TOLERANCE:e};"),
            format!("LEAST_PIVOT: f32 = {LEAST_PIVOT:e};"),
            format!("const SETTLED: u32 = {SETTLED}u;"),
            format!("const UNSETTLED: u32 = {UNSETTLED}u;"),
        ] {
            assert!(SHADER.contains(&declaration), "{declaration}");
        }
    }

    #[test]
    fn every_shader_translates_to_spirv_msl_and_hlsl() {
        let module = module();
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        let info = validator.validate(&module).unwrap();
        for size in [8.0, 16.0, 32.0, 64.0] {
            let constants = [("SIZE".to_owned(), size)].into_iter().collect();
            let (module, info) = process_overrides(&module, &info, None, &constants).unwrap();
            let words = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
            assert_eq!(words[0], 0x0723_0203);
            let (metal, _) =
                msl::write_string(&module, &info, &Default::default(), &Default::default())
                    .unwrap();
            let (mut direct, options, pipeline) =
                (String::new(), Default::default(), Default::default());
            hlsl::Writer::new(&mut direct, &options, &pipeline)
                .write(&module, &info, None)
                .unwrap();
            for entry in &module.entry_points {
                assert!(metal.contains(&format!("kernel void {}", entry.name)));
                assert!(direct.contains(&format!("void {}", entry.name)));
            }
        }
    }
}
