//! Offers work to the device of a run, and does on the host what that does not take.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::design::{Bootstrap, Design};
use super::gpu_lines::Sides;
use super::grid::{Cells, Entries, Grid};
use super::index::{Found, Search};
use super::lags::{Lags, Weighed};
use super::nearby::Nearby;
use super::records::{Beliefs, Covariance, Guess, Kriged, Neighbourhoods, Placing, Side};
use super::{
    cpu_cells, cpu_design, cpu_grid, cpu_series, gpu_cells, gpu_design, on_host, reference,
    self_test,
};
use crate::device::{Failure, Gpu, Solver, has_tape, tape};
use crate::error::{Error, ErrorKind, Result};

/// The CPU does fewer multiplications sooner than a device answers at all. The choice rests on
/// size alone, so that the order of the threads changes no result.
const WORTH_A_ROUND_TRIP: usize = 1 << 25;
/// Columns go to a device together while they take fewer floats than this.
const TOGETHER: usize = 1 << 23;

impl Solver {
    /// What `work` gives, if there is a device and it is to have so many multiplications.
    pub(super) fn offer<T>(
        &self,
        multiplications: usize,
        work: impl FnOnce(Gpu) -> std::result::Result<Option<T>, Failure>,
    ) -> Result<Option<T>> {
        self.interrupt.check()?;
        let least = match self.accelerator.is_asked_for() {
            true => 1,
            false => WORTH_A_ROUND_TRIP,
        };
        match multiplications >= least && self.accelerator.is_worth_opening() {
            true => Ok(self.accelerator.attempt(work)?.flatten()),
            false => Ok(None),
        }
    }

    /// Does `work` on beliefs that only the device has. If that fails, the whole call must start again.
    pub(super) fn insist<T>(
        &self,
        work: impl FnOnce(Gpu) -> std::result::Result<T, Failure>,
    ) -> Result<T> {
        let cause = "the device failed in the middle of a fit";
        (self.accelerator.attempt(work)?).ok_or_else(|| Error::new(ErrorKind::Device, cause))
    }

    /// What `then` makes of rows that have been placed on the device, if that takes them.
    fn offer_rows<T>(
        &self,
        entries: Entries,
        placing: &Placing,
        then: impl FnOnce(Gpu, &mut Sides) -> std::result::Result<T, Failure>,
    ) -> Result<Option<T>> {
        let size = placing.columns.size;
        let found = self.offer(entries.visited() * Beliefs::strides(size)[0], |gpu| {
            self_test::verify_lines(gpu, size)?;
            let place = |mut sides: Sides| {
                sides.place(gpu, placing)?;
                then(gpu, &mut sides)
            };
            Sides::new(gpu, entries, size).map(place).transpose()
        })?;
        (self.tally.of(found.is_some())).add(placing.passes * entries.shape()[0]);
        Ok(found)
    }

    /// The beliefs about the rows of `cells`. Each depends on its own entries alone.
    pub fn place(&self, cells: &Cells, placing: &Placing) -> Result<Beliefs> {
        let take = |gpu: Gpu, sides: &mut Sides| sides.take(gpu, Side::Rows);
        let on_device = self.offer_rows(Entries::Listed(cells), placing, take)?;
        let mut rows =
            on_device.unwrap_or_else(|| on_host::place(self.is_reference, &cells.rows, placing));
        tape(&mut rows.moments)?;
        tape(&mut rows.spreads).map(|()| rows)
    }

    /// From those beliefs, what [`Guess::without`] gives at every cell, row by row.
    pub fn predict(&self, grid: &Grid, placing: &Placing) -> Result<Vec<Guess>> {
        let predict = |gpu: Gpu, sides: &mut Sides| sides.predict(gpu);
        let mut guesses = match self.offer_rows(Entries::Grid(grid), placing, predict)? {
            Some(guesses) => guesses,
            None if self.is_reference => {
                let rows = on_host::place(true, &grid.cells().rows, placing);
                reference::predict(grid, &rows, placing.columns)
            }
            None => cpu_grid::predict(grid, placing),
        };
        tape(&mut guesses).map(|()| guesses)
    }

    /// The points that a search finds, place by place and in no order.
    pub fn search(&self, search: Search) -> Result<Vec<Found>> {
        let on_device = self.offer(search.len() * search.multiplications(), |gpu| {
            self_test::verify_search(gpu)?;
            gpu_cells::search(gpu, search)
        })?;
        let mut found = on_device.unwrap_or_else(|| search.on_host());
        tape(&mut found).map(|()| found)
    }

    /// How many columns of so many `floats` to work on at once. On the CPU, one stays in the cache.
    pub fn together(&self, floats: usize) -> usize {
        // A tape is recorded in the order in which it is to be replayed.
        match self.accelerator.is_worth_opening() || has_tape() {
            true => TOGETHER.div_ceil(floats.max(1)),
            false => 1,
        }
    }

    /// An answer for each cell of each of the `columns`.
    pub fn krige_nearby(
        &self,
        columns: &mut [Nearby],
        covariance: Covariance,
    ) -> Result<Vec<Kriged>> {
        let searches = columns.iter().map(Nearby::search);
        let each = |own: Search| own.multiplications() + Nearby::SIZE.pow(2) * own.width;
        let on_device = self.offer(searches.map(|own| own.len() * each(own)).sum(), |gpu| {
            self_test::verify_search(gpu)?;
            self_test::verify_cells(gpu, Nearby::SIZE)?;
            gpu_cells::krige_nearby(gpu, columns, covariance)
        })?;
        let on_host = |own: &mut Nearby| {
            let (lists, units) = own.enlist(&own.search().on_host());
            let cells = Neighbourhoods {
                dimensions: own.index.dimensions,
                points: [own.known, &own.cells],
                size: Nearby::SIZE,
                lists,
                units,
            };
            self.krige_on_host(&cells, &[covariance])
        };
        let tally = self.tally.of(on_device.is_some());
        let mut answers =
            on_device.unwrap_or_else(|| columns.par_iter_mut().flat_map_iter(on_host).collect());
        tally.add(answers.len());
        tape(&mut answers).map(|()| answers)
    }

    /// An answer for each cell and covariance.
    pub fn krige(&self, cells: &Neighbourhoods, covariances: &[Covariance]) -> Result<Vec<Kriged>> {
        let count = cells.units.len() * covariances.len();
        let each = cells.size.pow(2) * (cells.size + cells.dimensions);
        let on_device = self.offer(count * each, |gpu| {
            self_test::verify_cells(gpu, cells.size)?;
            gpu_cells::krige(gpu, cells, covariances)
        })?;
        self.tally.of(on_device.is_some()).add(count);
        let mut answers = on_device.unwrap_or_else(|| self.krige_on_host(cells, covariances));
        tape(&mut answers).map(|()| answers)
    }

    fn krige_on_host(&self, cells: &Neighbourhoods, covariances: &[Covariance]) -> Vec<Kriged> {
        match self.is_reference {
            true => reference::krige(cells, covariances),
            false => cpu_cells::krige(cells, covariances),
        }
    }

    /// For each of some `tracks`, the answer of each cell's series kernel.
    pub fn weigh(&self, tracks: &[&Lags]) -> Result<Vec<Weighed>> {
        let work = tracks.iter().map(|own| own.cells() * own.size.pow(3));
        let on_device = self.offer(work.sum(), |gpu| {
            (tracks.iter()).try_for_each(|own| self_test::verify_series(gpu, own.size))?;
            gpu_cells::weigh(gpu, tracks)
        })?;
        (self.tally.of(on_device.is_some())).add(tracks.iter().map(|own| own.cells()).sum());
        let on_host = |cells: &&Lags| match self.is_reference {
            true => reference::weigh(cells),
            false => cpu_series::weigh(cells),
        };
        let all = on_device.unwrap_or_else(|| tracks.par_iter().map(on_host).collect());
        let weighed = |(mut records, &&Lags { size, .. }): (Vec<f32>, _)| {
            tape(&mut records).map(|()| Weighed { size, records })
        };
        all.into_iter().zip(tracks).map(weighed).collect()
    }

    /// One stage of a design: on the device, or else by the first of `on_host` or by the reference.
    fn regress<T>(
        &self,
        design: &Design,
        on_device: impl FnOnce(Gpu) -> std::result::Result<Option<T>, Failure>,
        on_host: [&dyn Fn() -> T; 2],
    ) -> Result<T> {
        let found = self.offer(design.multiplications(), |gpu| {
            self_test::verify_design(gpu)?;
            on_device(gpu)
        })?;
        Ok(found.unwrap_or_else(on_host[usize::from(self.is_reference)]))
    }

    /// At least the lower triangle of the products of a design's columns, over its sample.
    pub fn correlate(&self, design: &Design) -> Result<DMatrix<f64>> {
        let mut sums = self.regress(
            design,
            |gpu| gpu_design::correlate(gpu, design),
            [&|| cpu_design::correlate(design), &|| {
                reference::correlate(design)
            }],
        )?;
        tape(sums.as_mut_slice()).map(|()| sums)
    }

    /// By term and vector, the products with some `vectors` that follow each other, over the sample.
    pub fn project(&self, design: &Design, vectors: &[f32]) -> Result<DMatrix<f64>> {
        let mut sums = self.regress(
            design,
            |gpu| gpu_design::project(gpu, design, vectors),
            [&|| cpu_design::project(design, vectors), &|| {
                reference::project(design, vectors)
            }],
        )?;
        tape(sums.as_mut_slice()).map(|()| sums)
    }

    /// The same with each output's residuals, times their multipliers.
    pub fn perturb(&self, design: &Design, bootstrap: &Bootstrap) -> Result<DMatrix<f64>> {
        let mut sums = self.regress(
            design,
            |gpu| gpu_design::perturb(gpu, design, bootstrap),
            [&|| cpu_design::perturb(design, bootstrap), &|| {
                reference::perturb(design, bootstrap)
            }],
        )?;
        tape(sums.as_mut_slice()).map(|()| sums)
    }

    /// For each set of `coefficients`, the sum of the terms with those, in all rows.
    pub fn combine(&self, design: &Design, coefficients: &[f64]) -> Result<Vec<Vec<f32>>> {
        let weights = &Vec::from_iter(coefficients.iter().map(|&weight| weight as f32));
        let mut sums = self.regress(
            design,
            |gpu| gpu_design::combine(gpu, design, weights),
            [&|| cpu_design::combine(design, weights), &|| {
                reference::combine(design, weights)
            }],
        )?;
        tape(&mut sums)?;
        Ok(sums
            .chunks(design.state.rows)
            .map(<[f32]>::to_vec)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::super::design::{Sample, Source, State};
    use super::*;
    use crate::options::{Backend, Options};

    /// Its columns and rows fill no whole number of tiles or blocks.
    #[test]
    fn the_stages_of_a_design_have_parity_as_its_state_changes() {
        const ROWS: usize = 2500;
        let waves = |count: usize| {
            Vec::from_iter((0..count).map(|at| (0.37 * (at * at % 9973) as f32).sin()))
        };
        let stages = |backend| {
            let solver = Solver::new(&Options {
                backend,
                ..Options::default()
            });
            assert!(solver.is_ok() || std::env::var_os("MATREG_REQUIRE_GPU").is_none());
            let solver = solver.ok()?;
            let (mut state, mut all) = (State::new(Grid::new(ROWS, waves(11 * ROWS))), Vec::new());
            let rows = (0..ROWS as u32).filter(|row| row % 7 > 0).collect();
            let mut sample = Sample::new(rows, |a, b| a / 100 == b / 100);
            for carry in [0.0, 0.8] {
                sample.carry = carry;
                state.set(1, 3, 100.0 * carry);
                let terms = (2..10)
                    .map(Source::State)
                    .chain([Source::Own(waves(ROWS)), Source::Ones]);
                let design = Design::new((&state, &sample), terms, 0..2);
                let weights = DMatrix::from_fn(10, 2, |i, j| i as f64 - 4.0 * j as f64);
                all.extend(solver.correlate(&design).unwrap().lower_triangle().iter());
                let vectors = waves(3 * sample.rows.len());
                all.extend(solver.project(&design, &vectors).unwrap().iter());
                let bootstrap = Bootstrap {
                    coefficients: waves(20),
                    seed: 5,
                    has_groups: carry > 0.0,
                };
                all.extend(solver.perturb(&design, &bootstrap).unwrap().iter());
                let sums = solver.combine(&design, weights.as_slice()).unwrap();
                all.extend(sums.concat().into_iter().map(f64::from));
            }
            Some(all)
        };
        let expected: Vec<f64> = stages(Backend::Reference).unwrap();
        for found in [Backend::Cpu, Backend::Gpu].into_iter().filter_map(stages) {
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(&expected) {
                assert!(
                    (found - expected).abs() < 1e-3 + 1e-5 * expected.abs(),
                    "{found}, not {expected}"
                );
            }
        }
    }
}
