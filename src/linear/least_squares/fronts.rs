//! wᵀN⁻¹w = ‖L⁻¹w‖² for many sparse w, by forward substitution up the elimination tree.
//!
//! Each entry of w climbs from its own supernode, spreading over the rows of those on its way. Once
//! all of w lies on the rows of one supernode, the selected inverse knows the rest of the sum. Near
//! pairs mostly get there at once. The few that a large separator divides climb together, as the
//! columns of one dense *front*, at the speed of a matrix product.

use std::collections::BTreeMap;

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::dot;
use super::schur::CANCELLED;
use super::selected_inverse::{SelectedInverse, Supernodes};
use crate::context::Interrupt;
use crate::error::Result;
use crate::linear::model::SparseVector;

/// Targets that climb together: enough for fast products, and few enough for a front to stay in cache.
const TOGETHER: usize = 256;
/// A target with at most this many entries is worth a search for each in every front on its way.
const FEW_ENTRIES: usize = 4;

/// A Cholesky factor, as the climb needs it.
#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pub supernodes: Supernodes<'a>,
    pub factor: &'a [f64],
    pub inverse: Option<&'a SelectedInverse>,
    /// Per index, its place in the factor.
    pub places: &'a [usize],
}

impl Tree<'_> {
    /// Fills in those `variances` that are NaN.
    pub fn variances(
        self,
        targets: &[SparseVector],
        variances: &mut [f64],
        interrupt: &Interrupt,
    ) -> Result<()> {
        let parents: Vec<u32> = (0..self.supernodes.count())
            .map(|s| self.supernodes.parent(s).map_or(u32::MAX, |s| s as u32))
            .collect();
        let open = (0..targets.len())
            .into_par_iter()
            .filter(|&slot| variances[slot].is_nan());
        let mut order: Vec<_> = open
            .map(|slot| (self.span(&targets[slot], &parents), slot))
            .collect();
        order.par_sort_unstable();
        let climb = |chunk: &[([u32; 2], usize)]| {
            interrupt.check()?;
            Ok(Sweep::new(self, chunk.iter().map(|entry| &targets[entry.1])).run())
        };
        let sums: Vec<Vec<f64>> = order
            .par_chunks(TOGETHER)
            .map(climb)
            .collect::<Result<_>>()?;
        for (entry, sum) in order.iter().zip(sums.into_iter().flatten()) {
            variances[entry.1] = sum;
        }
        Ok(())
    }

    /// The supernode where a target's paths meet, and the lowest where one starts. Targets that
    /// are alike in these share most of their way.
    fn span(self, w: &SparseVector, parents: &[u32]) -> [u32; 2] {
        let starts = w
            .iter()
            .map(|entry| self.supernodes.owners[self.places[entry.0 as usize]]);
        let meet = |mut a: u32, mut b: u32| {
            while a != b && a.max(b) != u32::MAX {
                (a, b) = (parents[a.min(b) as usize], a.max(b));
            }
            a.max(b)
        };
        [starts.clone().reduce(meet), starts.min()].map(|s| s.unwrap_or(0))
    }
}

/// The targets on the rows of one supernode.
struct Front {
    supernode: usize,
    targets: Vec<usize>,
    /// A column for each target.
    values: Vec<f64>,
}

/// One target on its way up.
struct Climber {
    /// Its range of [`Sweep::entries`].
    entries: std::ops::Range<usize>,
    /// Its entries that wait to enter a front, and its columns in fronts that wait for a parent.
    waiting: usize,
    /// Its column in the front that is being assembled.
    column: Option<usize>,
    /// False once the selected inverse has failed it by cancellation, so that it climbs to the root.
    may_stop: bool,
    sum: f64,
}

/// One pass up the tree, for targets that climb together.
struct Sweep<'a> {
    tree: Tree<'a>,
    climbers: Vec<Climber>,
    /// (place, weight, target). The weight is zero once the entry is in a front.
    entries: Vec<(usize, f64, usize)>,
    /// By supernode, the entries that start there and the fronts of its children.
    agenda: BTreeMap<usize, (Vec<usize>, Vec<Front>)>,
}

impl<'a> Sweep<'a> {
    fn new(tree: Tree<'a>, targets: impl Iterator<Item = &'a SparseVector>) -> Self {
        let mut climb = Self {
            tree,
            climbers: Vec::new(),
            entries: Vec::new(),
            agenda: BTreeMap::new(),
        };
        for (target, w) in targets.enumerate() {
            let first = climb.entries.len();
            for &(index, weight) in w.iter().filter(|entry| entry.1 != 0.0) {
                let place = tree.places[index as usize];
                let start = climb
                    .agenda
                    .entry(tree.supernodes.owners[place] as usize)
                    .or_default();
                start.0.push(climb.entries.len());
                climb.entries.push((place, weight, target));
            }
            let entries = first..climb.entries.len();
            climb.climbers.push(Climber {
                waiting: entries.len(),
                entries,
                column: None,
                may_stop: true,
                sum: 0.0,
            });
        }
        climb
    }

    fn run(mut self) -> Vec<f64> {
        while let Some((s, (mut starting, children))) = self.agenda.pop_first() {
            starting.retain(|&entry| self.entries[entry].1 != 0.0);
            let mut front = self.assemble(s, &starting, &children);
            self.stop_early(&mut front);
            if !front.targets.is_empty() {
                self.eliminate(front);
            }
        }
        self.climbers.iter().map(|climber| climber.sum).collect()
    }

    fn assemble(&mut self, s: usize, starting: &[usize], children: &[Front]) -> Front {
        let (supernodes, mut targets) = (self.tree.supernodes, Vec::new());
        let arriving = children
            .iter()
            .flat_map(|child| child.targets.iter().copied());
        for target in starting
            .iter()
            .map(|&entry| self.entries[entry].2)
            .chain(arriving)
        {
            self.climbers[target].column.get_or_insert_with(|| {
                targets.push(target);
                targets.len() - 1
            });
        }
        let height = supernodes.height(s);
        let mut values = vec![0.0; height * targets.len()];
        let mut add = |climber: &mut Climber, rows: &[usize], numbers: &[f64]| {
            let column = &mut values[climber.column.unwrap_or(0) * height..];
            rows.iter()
                .zip(numbers)
                .for_each(|(&row, number)| column[row] += number);
            climber.waiting -= 1;
        };
        for child in children {
            let rows = supernodes.rows_in_parent(child.supernode, s);
            let columns = child.values.chunks(supernodes.height(child.supernode));
            for (&target, column) in child.targets.iter().zip(columns) {
                add(
                    &mut self.climbers[target],
                    &rows,
                    &column[column.len() - rows.len()..],
                );
            }
        }
        // An entry may enter any front that has its row, and the lower the better.
        let ranges = targets
            .iter()
            .map(|&target| self.climbers[target].entries.clone());
        let early: Vec<usize> = ranges
            .filter(|entries| entries.len() <= FEW_ENTRIES)
            .flatten()
            .collect();
        for &entry in starting.iter().chain(&early) {
            let (place, weight, target) = &mut self.entries[entry];
            if *weight != 0.0
                && let Some(row) = supernodes.row_of(s, *place)
            {
                add(
                    &mut self.climbers[*target],
                    &[row],
                    &[std::mem::take(weight)],
                );
            }
        }
        targets
            .iter()
            .for_each(|&target| self.climbers[target].column = None);
        Front {
            supernode: s,
            targets,
            values,
        }
    }

    /// Takes the targets out of `front` that the selected inverse can finish.
    fn stop_early(&mut self, front: &mut Front) {
        let Some(inverse) = self.tree.inverse else {
            return;
        };
        let height = self.tree.supernodes.height(front.supernode);
        let is_whole = |climber: &Climber| climber.waiting == 0 && climber.may_stop;
        let columns = front.targets.iter().zip(front.values.chunks(height));
        let whole = columns.filter(|column| is_whole(&self.climbers[*column.0]));
        let whole: Vec<&[f64]> = whole.map(|column| column.1).collect();
        let mut forms = inverse
            .quadratic_forms(self.tree.supernodes, front.supernode, &whole)
            .into_iter();
        let mut kept = 0;
        for column in 0..front.targets.len() {
            let climber = &mut self.climbers[front.targets[column]];
            if is_whole(climber)
                && let Some((rest, magnitude)) = forms.next()
            {
                climber.may_stop = climber.sum + rest > CANCELLED * magnitude;
                if climber.may_stop {
                    climber.sum += rest;
                    continue;
                }
            }
            front.targets[kept] = front.targets[column];
            front
                .values
                .copy_within(column * height..(column + 1) * height, kept * height);
            kept += 1;
        }
        front.targets.truncate(kept);
        front.values.truncate(kept * height);
    }

    /// Solves for the supernode's own rows, and hands what is left to its parent.
    fn eliminate(&mut self, mut front: Front) {
        let (supernodes, s) = (self.tree.supernodes, front.supernode);
        let (width, height) = (supernodes.columns(s).len(), supernodes.height(s));
        let block =
            MatRef::from_column_major_slice(&self.tree.factor[supernodes.range(s)], height, width);
        let (square, lower) = block.split_at_row(width);
        let values =
            MatMut::from_column_major_slice_mut(&mut front.values, height, front.targets.len());
        let (mut own, rest) = values.split_at_row_mut(width);
        solve_lower_triangular_in_place(square, own.as_mut(), Par::Seq);
        matmul(rest, Accum::Add, lower, own.as_ref(), -1.0, Par::Seq);
        for (&target, column) in front.targets.iter().zip(front.values.chunks(height)) {
            self.climbers[target].sum += dot(&column[..width], &column[..width]);
            self.climbers[target].waiting += 1;
        }
        if let Some(parent) = supernodes.parent(s) {
            self.agenda.entry(parent).or_default().1.push(front);
        }
    }
}
