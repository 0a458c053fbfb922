//! Runs the chains.

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::drift::Moves;
use super::plan::{first_way, plan};
use super::scene::Scene;
use super::target::Target;
use super::visit::{Method, visit};
use crate::device::Solver;
use crate::error::Result;
use crate::tables::data::{Grid, Profile, Table};
use crate::tables::factors::Random;
use crate::tables::kernels::State;
use crate::tables::model::TableModel;

/// A sweep keeps about the missing share of what a chain started from. They go on until this is left.
const FORGOTTEN: f64 = 0.01;
const SWEEPS: [f64; 2] = [4.0, 20.0];
/// Those of the chain from whose state the plan is made.
const PILOT_SWEEPS: usize = 2;
/// Fewer draws in a column may all move alike by chance, and show no drift.
const TELLING: usize = 20;

/// One completed table.
pub struct Draw {
    /// Each has values only where the table has none, and is empty unless it has been drawn.
    columns: Vec<Vec<f64>>,
    pub moves: Moves,
}

pub struct Sampler {
    scene: Scene,
    /// Every column that is read, and how it is drawn.
    targets: Vec<Target>,
    methods: Vec<Method>,
    seed: u64,
}

impl Sampler {
    /// For the `table` that `model` was fitted to, or to a sample of.
    pub fn new(solver: &Solver, model: TableModel, table: &Table, seed: u64) -> Result<Self> {
        let (scene, random) = (Scene::new(model, table), &mut Random::seed_from_u64(seed));
        let mut state = scene.start(solver, random)?;
        let columns = (0..table.columns).into_par_iter();
        let targets: Vec<_> = columns
            .filter_map(|k| Target::new(&scene, &state, k))
            .collect();
        let first = |target| Method::Offers(first_way(target), None, None);
        let mut sampler = Self {
            methods: targets.iter().map(first).collect(),
            scene,
            targets,
            seed: random.random(),
        };
        for _ in 0..PILOT_SWEEPS {
            sampler.sweep(solver, &mut state, random)?;
        }
        sampler.methods = plan(solver, (&sampler.scene, &state), &mut sampler.targets)?;
        Ok(sampler)
    }

    /// The share of the cells that are drawn, in the column where it is largest.
    pub fn missing_share(&self) -> f64 {
        let open = self
            .targets
            .iter()
            .map(|own| own.gaps.len() + own.limited.len());
        open.max().unwrap_or(0) as f64 / self.scene.table.rows() as f64
    }

    /// The draw of this `number`, which nothing else has a say in.
    pub fn draw(&self, solver: &Solver, number: usize) -> Result<Draw> {
        let random = &mut Random::seed_from_u64(self.seed.wrapping_add(number as u64));
        let mut state = self.scene.start(solver, random)?;
        let sweeps = FORGOTTEN.log(self.missing_share()).ceil();
        let sweeps = sweeps.clamp(SWEEPS[0], SWEEPS[1]) as usize;
        let (mut columns, mut moves) = (Vec::new(), Moves::new());
        for sweep in 1..=sweeps {
            columns = self.sweep(solver, &mut state, random)?;
            if sweep == sweeps / 2 {
                moves = self.moments(&state);
            }
        }
        for (before, after) in moves.iter_mut().zip(self.moments(&state)) {
            before.1 = [0, 1].map(|k| after.1[k] - before.1[k]);
        }
        Ok(Draw { columns, moves })
    }

    /// What a `draw` has in a cell, unless its column is whole or unread.
    pub fn value(&self, draw: &Draw, cell @ [row, column]: [u32; 2]) -> Option<f64> {
        let drawn = *draw.columns[column as usize].get(row as usize)?;
        let given = self.scene.table.at(cell);
        Some(if given.is_nan() { drawn } else { given })
    }

    /// From a state that `own` makes: a new start by `solver`, and then each target after one visit.
    #[cfg(feature = "unstable")]
    pub fn steps(&self, [own, solver]: [&Solver; 2]) -> Result<Vec<f32>> {
        let start = |solver| self.scene.start(solver, &mut Random::seed_from_u64(0));
        let (state, mut all) = (start(own)?, start(solver)?.values.clone());
        for (k, target) in self.targets.iter().enumerate() {
            let (mut state, step) = (
                State::new(state.clone()),
                (&self.targets[..], k, &self.methods[k]),
            );
            visit(
                solver,
                (&self.scene, &mut state),
                step,
                &mut Random::seed_from_u64(0),
            )?;
            all.extend(target.coordinates.clone().flat_map(|k| state.column(k)));
        }
        Ok(all)
    }

    fn sweep(
        &self,
        solver: &Solver,
        state: &mut State,
        random: &mut Random,
    ) -> Result<Vec<Vec<f64>>> {
        let mut columns = vec![Vec::new(); self.scene.table.columns];
        for (k, target) in self
            .targets
            .iter()
            .enumerate()
            .filter(|own| !own.1.is_whole())
        {
            let step = (&self.targets[..], k, &self.methods[k]);
            columns[target.index] = visit(solver, (&self.scene, state), step, random)?;
        }
        Ok(columns)
    }

    /// The mean and the SD of each coordinate's draws.
    fn moments(&self, state: &Grid) -> Moves {
        let mut moments = Moves::new();
        let has_enough = |own: &&Target| own.gaps.len() + own.limited.len() >= TELLING;
        for target in self.targets.iter().filter(has_enough) {
            let rows = target
                .gaps
                .iter()
                .chain(target.limited.iter().map(|own| &own.0));
            moments.extend(target.coordinates.clone().map(|k| {
                let values = rows.clone().map(|&row| state.at(row as usize, k).into());
                let Profile { mean, sd, .. } = Profile::of(&Vec::from_iter(values));
                (target.index, [mean, sd])
            }));
        }
        moments
    }
}
