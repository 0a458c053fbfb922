//! Halves and targets as the words that `shaders/kernels.wgsl` reads.

use bytemuck::{Pod, Zeroable, cast_slice};

use crate::device::simd::collected;
use crate::linear::batch::{Border, Half, Shape, Target, Weights};
use crate::linear::kernels::precision::{narrow, narrow_border};

pub const SHADER: &str = include_str!("../../../../shaders/kernels.wgsl");
/// Threads in a workgroup.
pub const WORKGROUP: usize = 64;
/// What the shader writes in place of a variance that f32 cannot settle.
pub const UNSETTLED: f32 = -1.0;

/// The rounds that a thread may spend on `overlap`. That keeps a dispatch short, and lavapipe
/// silently abandons a thread's loops after 65,535 in all.
const MOST_ROUNDS: usize = 45_000;
/// A border with more entries would use up the rounds that [`MOST_ROUNDS`] leaves.
pub const MOST_BORDER_ENTRIES: usize = 16;

/// `Half` in WGSL.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub struct HalfRecord {
    figures: u32,
    entries: u32,
    count: u32,
    gram: u32,
    shift: u32,
    is_short: u32,
    roundoff: f32,
}

/// The fields of `Job` in WGSL that precede its words.
#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
struct JobHeader {
    count: u32,
    first: u32,
    particular: u32,
    signals: u32,
    bordered: u32,
}

/// The shader's `SIZE` for a kernel.
pub fn padded_size(shape: Shape) -> usize {
    shape.size.next_power_of_two().max(8)
}

/// The words in a half's sieve: 8 to 16 bits for each entry.
fn buckets(half: &Half) -> usize {
    (half.keys.len() / 4).next_power_of_two()
}

fn is_short(half: &Half) -> bool {
    matches!(half.weights, Weights::Short(_))
}

/// Whether the shader can take `half` within [`MOST_ROUNDS`]. At worst, each entry that a thread
/// sifts makes it search a whole bucket, so both the entries and the buckets are limited.
pub fn fits(shape: Shape, half: &Half) -> bool {
    // One source of noise can put an entry for every generator into a bucket, by itself.
    let fullest = 3 * padded_size(shape) + 48;
    let bucket = |key: &u32| (u64::from(*key) * buckets(half) as u64) >> 32;
    // A fuller bucket would hold eight in a row of these.
    let samples = half.keys.iter().step_by(fullest / 8).map(bucket);
    half.keys.len().div_ceil(padded_size(shape)) * fullest <= MOST_ROUNDS
        && samples.clone().zip(samples.skip(7)).all(|(a, b)| a != b)
}

/// A place in, or an amount of, the two buffers of a set of halves, in words.
#[derive(Clone, Copy)]
pub struct Extent {
    pub uploaded: usize,
    pub derived: usize,
}

impl Extent {
    /// Where the first of `count` halves starts: after the records of all.
    pub fn first(count: usize) -> Self {
        Self {
            uploaded: count * size_of::<HalfRecord>() / 4,
            derived: 0,
        }
    }

    /// Where `half` ends if it starts here.
    pub fn after(self, shape: Shape, half: &Half) -> Self {
        let (size, count) = (padded_size(shape), half.keys.len());
        let entries = count + count.div_ceil(4) + count.div_ceil(1 + usize::from(is_short(half)));
        Self {
            uploaded: self.uploaded + size * (2 + shape.signals) + entries,
            derived: self.derived + size * (size + 4) / 2 + 2 * buckets(half) + 1,
        }
    }
}

/// What a half occupies on a device.
pub fn bytes(shape: Shape, half: &Half) -> usize {
    let extent = Extent::first(1).after(shape, half);
    4 * (extent.uploaded + extent.derived)
}

/// Gives `put` the parts of `half`, each of which starts a word. The half is to lie `at` that place.
pub fn pack(shape: Shape, half: &Half, at: Extent, put: &mut dyn FnMut(&[u8])) -> HalfRecord {
    let size = padded_size(shape);
    let mut figures = vec![0.0; size * (2 + shape.signals)];
    let roundoff = narrow(half, &half.squares()[..shape.size], size, &mut figures);
    put(cast_slice(&figures));
    put(cast_slice(&half.keys));
    put(&half.generators);
    match &half.weights {
        Weights::Short(weights) => put(cast_slice(weights)),
        Weights::Long(weights) => put(cast_slice(&collected(weights, |weight| weight as f32))),
    }
    HalfRecord {
        figures: at.uploaded as u32,
        entries: (at.uploaded + figures.len()) as u32,
        count: half.keys.len() as u32,
        gram: at.derived as u32,
        shift: 27 - buckets(half).ilog2(),
        is_short: is_short(half).into(),
        roundoff,
    }
}

/// The `Job` for `targets`, whose results start at number `first`.
pub fn job(shape: Shape, first: usize, targets: &[Target], borders: &[&Border]) -> Vec<u32> {
    let header = JobHeader {
        count: targets.len() as u32,
        first: first as u32,
        particular: shape.particular as u32,
        signals: shape.signals as u32,
        bordered: match borders {
            [] => padded_size(shape),
            _ => shape.bordered(),
        } as u32,
    };
    let (mut offsets, mut records) = (Vec::new(), Vec::new());
    for border in borders {
        offsets.push((3 * targets.len() + records.len()) as u32);
        records.push(border.entries.len() as u32);
        let y = border.y.iter().map(|&y| y as f32);
        records.extend(narrow_border(border).into_iter().chain(y).map(f32::to_bits));
        let pair = |&(key, weight): &(u32, f64)| [key, (weight as f32).to_bits()];
        records.extend(border.entries.iter().flat_map(pair));
    }
    [
        cast_slice(&[header]),
        cast_slice(targets),
        &offsets[..],
        &records,
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use std::mem::offset_of;

    use naga::back::{hlsl, msl, pipeline_constants::process_overrides, spv};
    use naga::valid::{Capabilities, ValidationFlags, Validator};

    use super::*;
    use crate::linear::kernels::precision::{LEAST_PIVOT, TOLERANCE};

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
            rust_offsets!(HalfRecord: figures, entries, count, gram, shift, is_short, roundoff)
        );
        assert_eq!(
            offsets("Job")[..6],
            rust_offsets!(JobHeader: count, first, particular, signals, bordered)
        );
    }

    #[test]
    fn constants_match_the_shader() {
        for declaration in [
            format!("TOLERANCE: f32 = {TOLERANCE:e};"),
            format!("LEAST_PIVOT: f32 = {LEAST_PIVOT:e};"),
            format!("UNSETTLED: f32 = {UNSETTLED:?};"),
            format!("QUANTUM: f32 = 1.0 / {:?};", Weights::QUANTUM.recip()),
            format!("WORKGROUP: u32 = {WORKGROUP}u;"),
            format!("let at = {}u * number;", Extent::first(1).uploaded),
        ] {
            assert!(SHADER.contains(&declaration), "{declaration}");
        }
    }

    #[test]
    fn every_shader_translates_to_spirv_msl_and_hlsl() {
        translate(SHADER);
        translate(include_str!("../../../../shaders/factors.wgsl"));
        translate(include_str!("../../../../shaders/search.wgsl"));
        translate(include_str!("../../../../shaders/regression.wgsl"));
    }

    fn translate(source: &str) {
        let module = naga::front::wgsl::parse_str(source).unwrap();
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::empty());
        let info = validator.validate(&module).unwrap();
        for size in [8.0, 16.0, 32.0, 64.0] {
            let size = (!module.overrides.is_empty()).then(|| ("SIZE".to_owned(), size));
            let constants = size.into_iter().collect();
            let (module, info) = process_overrides(&module, &info, None, &constants).unwrap();
            let words = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
            assert_eq!(words[0], 0x0723_0203);
            // The default is Metal 1.0, older than any that wgpu runs on.
            let options = msl::Options {
                lang_version: (2, 0),
                ..Default::default()
            };
            let (metal, _) =
                msl::write_string(&module, &info, &options, &Default::default()).unwrap();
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
