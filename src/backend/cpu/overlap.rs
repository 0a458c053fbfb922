//! The `overlap` stage: X = F_own Σ F_sharedᵀ, from the few sources of noise that both halves use.
//! Here one own half meets a whole block of the panel; `filter` serves scattered targets.

use pulp::Simd;

use super::record::{Line, RecordMap, zeroed_lines};
use super::sieve::Sieve;
use crate::batch::{Half, rank};
use crate::prefetch::{AHEAD, prefetch, prefetch_all};

/// The entries of a block of halves, by key and generator.
pub struct Index {
    /// Per value of a key's leading bits, where its runs start.
    shift: u32,
    starts: Vec<u32>,
    runs: Vec<Run>,
    sieve: Sieve,
    /// The half's first float among the block's overlaps, and its weight.
    postings: Vec<(u32, f32)>,
    /// The weights of popular runs, with a lane for every half of the block.
    rows: Vec<Line>,
}

/// The halves that have one source of noise in one generator.
#[derive(Clone, Copy)]
struct Run {
    key: u32,
    generator: u8,
    /// Edges near a root are in most halves, and are then cheaper as vectors.
    is_popular: bool,
    /// Its range of `postings`, or of the vectors in `rows`.
    range: [u32; 2],
}

/// An entry of an own half, and a run with the same source of noise.
struct Meeting {
    place: u16,
    is_popular: bool,
    weight: f32,
    range: [u32; 2],
}

/// Working memory for [`Index::overlap`].
#[derive(Default)]
pub struct Lookup {
    passed: Vec<u32>,
    meetings: Vec<Meeting>,
}

impl Index {
    pub fn new(halves: &[Half], stride: usize, lanes: usize) -> Self {
        let numbered = (0u32..).zip(halves).flat_map(|(number, half)| {
            half.entries()
                .map(move |(key, g, weight)| (rank(key, g), number, weight as f32))
        });
        let mut entries: Vec<_> = numbered.collect();
        entries.sort_unstable_by_key(|entry| entry.0);
        let (groups, mut runs, mut postings, mut rows) = (
            halves.len().div_ceil(lanes),
            Vec::new(),
            Vec::new(),
            Vec::new(),
        );
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let is_popular = run.len() > 2 * groups;
            let range = if is_popular {
                let start = rows.len();
                rows.resize(start + groups * lanes, 0.0);
                run.iter()
                    .for_each(|&(_, number, weight)| rows[start + number as usize] = weight);
                [start / lanes, rows.len() / lanes]
            } else {
                let place =
                    |number: usize| (number / lanes * lanes * stride + number % lanes) as u32;
                postings.extend(
                    run.iter()
                        .map(|&(_, number, weight)| (place(number as usize), weight)),
                );
                [postings.len() - run.len(), postings.len()]
            };
            runs.push(Run {
                key: (run[0].0 >> 8) as u32,
                generator: run[0].0 as u8,
                is_popular,
                range: range.map(|at| at as u32),
            });
        }
        let shift = 32 - (2 * runs.len()).max(2).ilog2().min(24);
        let mut starts = vec![0u32; (1 << (32 - shift)) + 1];
        runs.iter()
            .for_each(|run| starts[(run.key >> shift) as usize + 1] += 1);
        (1..starts.len()).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        let mut aligned = zeroed_lines(rows.len());
        bytemuck::cast_slice_mut(&mut aligned)[..rows.len()].copy_from_slice(&rows);
        let mut sieve = Sieve::default();
        sieve.fill(runs.iter().map(|run| run.key), 6 * runs.len());
        Self {
            sieve,
            shift,
            starts,
            runs,
            postings,
            rows: aligned,
        }
    }

    /// Adds the overlap of `own` with each half of the block to that half's lane of `overlaps`.
    #[inline(always)]
    pub fn overlap<S: Simd>(
        &self,
        simd: S,
        own: &Half,
        map: &RecordMap,
        lookup: &mut Lookup,
        overlaps: &mut [S::f32s],
    ) {
        let meetings = self.meet(own, map, lookup);
        let rows: &[S::f32s] = bytemuck::cast_slice(&self.rows);
        let range = |meeting: &Meeting| meeting.range[0] as usize..meeting.range[1] as usize;
        for (index, meeting) in meetings.iter().enumerate() {
            match meetings.get(index + AHEAD) {
                Some(later) if later.is_popular => prefetch_all(&rows[range(later)]),
                Some(later) => prefetch_all(&self.postings[range(later)]),
                None => {}
            }
            let (sums, weight) = (&mut overlaps[usize::from(meeting.place)..], meeting.weight);
            if meeting.is_popular {
                for (group, &row) in rows[range(meeting)].iter().enumerate() {
                    let sum = &mut sums[group * map.stride];
                    *sum = simd.mul_add_e_f32s(simd.splat_f32s(weight), row, *sum);
                }
            } else {
                let floats: &mut [f32] = bytemuck::cast_slice_mut(sums);
                for &(place, other) in &self.postings[range(meeting)] {
                    floats[place as usize] += weight * other;
                }
            }
        }
    }

    #[inline(always)]
    fn meet<'a>(&self, own: &Half, map: &RecordMap, lookup: &'a mut Lookup) -> &'a [Meeting] {
        lookup.meetings.clear();
        let passed = self.sieve.sift(&own.keys, &mut lookup.passed);
        let bucket =
            |entry: u32| &self.starts[(own.keys[entry as usize] >> self.shift) as usize..][..2];
        for (index, &entry) in passed.iter().enumerate() {
            if let Some(&last) = passed.get(index + 2 * AHEAD) {
                prefetch(&bucket(last)[0]);
                let first = bucket(passed[index + AHEAD])[0];
                self.runs.get(first as usize).into_iter().for_each(prefetch);
            }
            let runs = &self.runs[bucket(entry)[0] as usize..bucket(entry)[1] as usize];
            let entry = entry as usize;
            let places = &map.either_way[usize::from(own.generators[entry])];
            for run in runs.iter().filter(|run| run.key == own.keys[entry]) {
                lookup.meetings.push(Meeting {
                    place: places[usize::from(run.generator)],
                    is_popular: run.is_popular,
                    weight: own.weights.get(entry) as f32,
                    range: run.range,
                });
            }
        }
        &lookup.meetings
    }
}
