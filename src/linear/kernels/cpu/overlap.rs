//! The `overlap` stage: X = F_own Σ F_sharedᵀ, from the few sources of noise that both halves use.
//! Here one own half meets a whole block of the panel; `filter` serves scattered targets.

use pulp::Simd;

use super::record::{Line, RecordMap, zeroed_lines};
use super::sieve::Sieve;
use crate::device::prefetch::{AHEAD, prefetch_all, prefetch_at};
use crate::linear::batch::{Half, rank};

/// The entries of a block of halves, by key and generator.
pub struct Index {
    sieve: Sieve,
    /// The first run of each of the sieve's numbers, and then all others.
    runs: Vec<Run>,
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
    /// In a first run, the range of the others with its number in the sieve.
    others: [u32; 2],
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
    passed: Vec<[u32; 2]>,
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
                others: [0; 2],
            });
        }
        let mut aligned = zeroed_lines(rows.len());
        bytemuck::cast_slice_mut(&mut aligned)[..rows.len()].copy_from_slice(&rows);
        let sieve = Sieve::new(runs.iter().map(|run| run.key));
        Self {
            runs: firsts_first(&runs, &sieve),
            sieve,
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
        for (index, meeting) in meetings.iter().enumerate() {
            match meetings.get(index + AHEAD) {
                Some(later) if later.is_popular => prefetch_all(&rows[span(later.range)]),
                // A loop over their lines would end at a point that the processor cannot guess.
                Some(later) => {
                    let [first, end] = later.range.map(|at| at as usize);
                    prefetch_at(&self.postings, first);
                    prefetch_at(&self.postings, (first + end) / 2);
                    prefetch_at(&self.postings, end - 1);
                }
                None => {}
            }
            let (sums, weight) = (&mut overlaps[usize::from(meeting.place)..], meeting.weight);
            if meeting.is_popular {
                for (group, &row) in rows[span(meeting.range)].iter().enumerate() {
                    let sum = &mut sums[group * map.stride];
                    *sum = simd.mul_add_e_f32s(simd.splat_f32s(weight), row, *sum);
                }
            } else {
                let floats: &mut [f32] = bytemuck::cast_slice_mut(sums);
                for &(place, other) in &self.postings[span(meeting.range)] {
                    floats[place as usize] += weight * other;
                }
            }
        }
    }

    #[inline(always)]
    fn meet<'a>(&self, own: &Half, map: &RecordMap, lookup: &'a mut Lookup) -> &'a [Meeting] {
        lookup.meetings.clear();
        let passed = self.sieve.sift(&own.keys, &mut lookup.passed);
        for (index, &[entry, number]) in passed.iter().enumerate() {
            if let Some(&[_, last]) = passed.get(index + AHEAD) {
                prefetch_at(&self.runs, last as usize);
                let sooner = &self.runs[passed[index + AHEAD / 2][1] as usize];
                prefetch_at(&self.runs, sooner.others[0] as usize);
            }
            let (entry, first) = (entry as usize, &self.runs[number as usize]);
            let places = &map.either_way[usize::from(own.generators[entry])];
            let (key, weight) = (own.keys[entry], own.weights.get(entry) as f32);
            let meeting = |run: &Run| Meeting {
                place: places[usize::from(run.generator)],
                is_popular: run.is_popular,
                weight,
                range: run.range,
            };
            if first.key == key {
                lookup.meetings.push(meeting(first));
            }
            for run in &self.runs[span(first.others)] {
                if run.key == key {
                    lookup.meetings.push(meeting(run));
                }
            }
        }
        &lookup.meetings
    }
}

#[inline(always)]
fn span([start, end]: [u32; 2]) -> std::ops::Range<usize> {
    start as usize..end as usize
}

/// Puts `runs`, which are sorted by key, in the order of [`Index::runs`].
fn firsts_first(runs: &[Run], sieve: &Sieve) -> Vec<Run> {
    let alike = runs.chunk_by(|a, b| sieve.find(a.key) == sieve.find(b.key));
    let mut ordered = Vec::from_iter(alike.clone().map(|runs| runs[0]));
    for (first, runs) in alike.enumerate() {
        ordered[first].others = [0, runs.len() - 1].map(|at| (ordered.len() + at) as u32);
        ordered.extend(&runs[1..]);
    }
    ordered
}
