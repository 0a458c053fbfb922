//! Pools repeated observations into rows: b = Σ (bᵢ / σᵢ²) / Σ (1 / σᵢ²), which loses no information.

use rayon::prelude::*;
use sprs::CsMat;

use super::{Rows, Whitening};
use crate::device::prefetch::{AHEAD, prefetch_at};
use crate::error::{Error, Result};

/// An observation, with the key that its repeats share.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub struct Member {
    pub key: u64,
    /// The observation's index times two, plus one if it measures the negative of its row.
    tagged: u32,
}

impl Member {
    pub fn new(key: u64, observation: usize, negated: bool) -> Self {
        Self {
            key,
            tagged: 2 * observation as u32 + u32::from(negated),
        }
    }

    pub fn observation(self) -> usize {
        self.tagged as usize / 2
    }

    fn sign(self) -> f64 {
        if self.tagged % 2 == 1 { -1.0 } else { 1.0 }
    }
}

/// Weighted squared residuals, from which the noise scale is estimated.
#[derive(Clone, Debug)]
pub struct Residuals {
    /// Per signal.
    pub squares: Vec<f64>,
    pub freedom: f64,
    /// If an iteration gave up, the squares are only upper bounds.
    pub has_converged: bool,
}

impl Residuals {
    pub fn none(signals: usize) -> Self {
        Self {
            squares: vec![0.0; signals],
            freedom: 0.0,
            has_converged: true,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.squares
            .iter_mut()
            .zip(&other.squares)
            .for_each(|(a, b)| *a += b);
        self.freedom += other.freedom;
        self.has_converged &= other.has_converged;
    }
}

/// Which observations make up each row. Observations that are correlated with others stay apart.
pub struct Pooling {
    members: Vec<Member>,
    /// Empty if nothing repeats.
    starts: Vec<u32>,
    /// The noise of the observations.
    pub noise: Whitening,
    /// The scatter of repeats about their rows.
    pub within: Residuals,
}

impl Pooling {
    /// Pools `members`, which are sorted by key. `values` go by observation and signal.
    pub fn new(
        mut members: Vec<Member>,
        values: &[f64],
        signals: usize,
        noise: Whitening,
    ) -> Result<(Self, Rows)> {
        let apart = correlated_observations(&noise);
        let is_apart = |member: &Member| apart.get(member.observation()) == Some(&true);
        let value = |m: &Member| {
            values
                .get(m.observation() * signals)
                .map_or(0.0, |v| m.sign() * v)
        };
        let is_repeat = |a: &Member, b: &Member| { a.key } == { b.key };
        let has_repeats = members
            .par_windows(2)
            .any(|two| is_repeat(&two[0], &two[1]));
        let (mut starts, mut start) = (Vec::new(), 0);
        for repeats in members.chunk_by_mut(is_repeat).take_while(|_| has_repeats) {
            if repeats.len() > 1 {
                // A fixed order makes the sums the same whatever the order of the input.
                let order = |m: &Member| {
                    (
                        !is_apart(m),
                        noise.variance(m.observation()).to_bits(),
                        value(m).to_bits(),
                    )
                };
                repeats.sort_unstable_by_key(order);
            }
            let rows = repeats
                .len()
                .min(1 + repeats.iter().take_while(|m| is_apart(m)).count());
            starts.extend(start..start + rows as u32);
            start += repeats.len() as u32;
        }
        starts.extend(has_repeats.then_some(start));
        let mut pooling = Self {
            members,
            starts,
            noise,
            within: Residuals::none(signals),
        };
        let pooled = pooling.apply(values, signals);
        pooling.within = pooling.scatter(values, &pooled, signals)?;
        let rows = Rows::new(pooling.rows(), signals, pooled, pooling.pooled_noise());
        Ok((pooling, rows))
    }

    pub fn rows(&self) -> usize {
        (self.starts.len().checked_sub(1)).unwrap_or(self.members.len())
    }

    /// The observations that count, in the order of their rows.
    pub fn observations(&self) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.members.iter().map(|member| member.observation())
    }

    #[inline]
    pub fn members(&self, row: usize) -> &[Member] {
        match self.starts.is_empty() {
            true => std::slice::from_ref(&self.members[row]),
            false => &self.members[self.starts[row] as usize..self.starts[row + 1] as usize],
        }
    }

    /// Each observation's coefficient in a row.
    #[inline]
    pub fn shares(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let members = self.members(row);
        let variance = |member: &Member| self.noise.variance(member.observation());
        // Repeats are sorted by variance, and an exact one outweighs all that are not.
        let relative = move |member: &Member| match members.len() == 1 || variance(member) == 0.0 {
            true => 1.0,
            false => variance(&members[0]) / variance(member),
        };
        let total: f64 = members.iter().map(relative).sum();
        members
            .iter()
            .map(move |m| (m.observation(), m.sign() * relative(m) / total))
    }

    /// Turns weights on rows into weights on observations.
    pub fn spread(&self, rows: &[(usize, f64)]) -> Vec<(usize, f64)> {
        let spread = |&(row, weight): &(usize, f64)| {
            self.shares(row)
                .map(move |(index, share)| (index, weight * share))
        };
        rows.iter()
            .flat_map(spread)
            .filter(|entry| entry.1 != 0.0)
            .collect()
    }

    /// The median variance of the observations.
    pub fn typical_variance(&self) -> f64 {
        self.noise.typical_variance(self.observations())
    }

    /// The first observation of a row.
    pub fn first(&self, row: usize) -> usize {
        self.members(row)[0].observation()
    }

    /// An observation that a loop over the rows is about to need.
    #[inline]
    fn coming(&self, row: usize) -> usize {
        self.members((row + 2 * AHEAD).min(self.rows() - 1))[0].observation()
    }

    fn apply(&self, values: &[f64], signals: usize) -> Vec<f64> {
        let mut pooled = vec![0.0; self.rows() * signals];
        pooled
            .par_chunks_mut(signals.max(1))
            .enumerate()
            .for_each(|(row, sums)| {
                prefetch_at(values, self.coming(row) * signals);
                for (observation, share) in self.shares(row) {
                    sums.iter_mut()
                        .zip(&values[observation * signals..])
                        .for_each(|(s, v)| *s += share * v);
                }
            });
        pooled
    }

    fn scatter(&self, values: &[f64], pooled: &[f64], signals: usize) -> Result<Residuals> {
        let mut within = Residuals::none(signals);
        let rows = 0..self.starts.len().saturating_sub(1);
        for row in rows.filter(|&row| self.members(row).len() > 1) {
            for (place, member) in self.members(row).iter().enumerate() {
                let (index, variance) = (
                    member.observation(),
                    self.noise.variance(member.observation()),
                );
                within.freedom += f64::from(u8::from(place > 0 && variance > 0.0));
                for (signal, squares) in within.squares.iter_mut().enumerate() {
                    let mean = pooled[row * signals + signal];
                    let residual = member.sign() * values[index * signals + signal] - mean;
                    if variance > 0.0 {
                        *squares += residual * residual / variance;
                    } else if residual.abs() > 1e-9 * mean.abs() {
                        return Err(contradiction().at_observation(index));
                    }
                }
            }
        }
        Ok(within)
    }

    fn pooled_noise(&self) -> Whitening {
        let sd = |row| {
            if let Whitening::Independent(sds) = &self.noise {
                prefetch_at(sds, self.coming(row));
            }
            self.shares(row)
                .map(|(i, share)| share * share * self.noise.variance(i))
                .sum::<f64>()
                .sqrt()
        };
        match &self.noise {
            Whitening::Equal(sd) if self.rows() == self.members.len() => Whitening::Equal(*sd),
            Whitening::Correlated(root) => {
                let mut shares = CsMat::empty(sprs::CSR, root.rows());
                for row in 0..self.rows() {
                    let mut entries: Vec<_> = self.shares(row).collect();
                    entries.sort_unstable_by_key(|entry| entry.0);
                    shares = shares.append_outer_iter(entries);
                }
                Whitening::Correlated(&shares * root)
            }
            _ => Whitening::Independent((0..self.rows()).into_par_iter().map(sd).collect()),
        }
    }
}

/// The error for exact observations that cannot all be true.
pub fn contradiction() -> Error {
    Error::input(
        "observations that are exact (variance 0) contradict each other; give them their real variance",
    )
}

/// Per observation, whether it shares a source of noise. Empty if none does.
fn correlated_observations(noise: &Whitening) -> Vec<bool> {
    let Whitening::Correlated(root) = noise else {
        return Vec::new();
    };
    let mut users = vec![0usize; root.cols()];
    root.indices().iter().for_each(|&source| users[source] += 1);
    root.outer_iterator()
        .map(|row| row.indices().iter().any(|&source| users[source] > 1))
        .collect()
}
