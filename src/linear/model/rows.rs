//! The values and the noise of a system's rows.

use sprs::CsMat;

/// A square root U of the noise covariance, Σ = U Uᵀ. Its columns are independent sources of noise.
#[derive(Clone, Debug)]
pub enum Whitening {
    /// One standard deviation for all rows.
    Equal(f64),
    /// A standard deviation per row.
    Independent(Vec<f64>),
    /// U by rows.
    Correlated(CsMat<f64>),
}

impl Whitening {
    /// Independent noise. Even noise is told apart, since its forests and halves are better.
    pub fn of(sds: Vec<f64>) -> Self {
        match sds[..] {
            [sd, ..] if sd > 0.0 && sds.iter().all(|&other| other == sd) => Self::Equal(sd),
            _ => Self::Independent(sds),
        }
    }

    #[inline]
    pub fn variance(&self, row: usize) -> f64 {
        let mut variance = 0.0;
        self.for_each_source(row, |_, exposure| variance += exposure * exposure);
        variance
    }

    /// Calls `visit` with the column and the value of each entry in a row of U.
    #[inline]
    pub fn for_each_source(&self, row: usize, mut visit: impl FnMut(u32, f64)) {
        match self {
            Self::Equal(sd) => visit(row as u32, *sd),
            Self::Independent(sd) => visit(row as u32, sd[row]),
            Self::Correlated(root) => {
                let range = root.indptr().outer_inds_sz(row);
                for (&source, &exposure) in root.indices()[range.clone()]
                    .iter()
                    .zip(&root.data()[range])
                {
                    visit(source as u32, exposure);
                }
            }
        }
    }

    /// λᵀΣλ for the sparse vector λ.
    pub fn variance_of(&self, lambda: impl IntoIterator<Item = (usize, f64)>) -> f64 {
        let mut exposures = Vec::new();
        for (row, weight) in lambda {
            self.for_each_source(row, |source, exposure| {
                exposures.push((source, weight * exposure))
            });
        }
        exposures.sort_by_key(|exposure| exposure.0);
        let sources = exposures.chunk_by(|a, b| a.0 == b.0);
        sources
            .map(|run| run.iter().map(|term| term.1).sum::<f64>().powi(2))
            .sum()
    }

    /// The noise of `count` rows, followed by independent rows with these `sds`.
    pub fn extended(&self, count: usize, sds: impl ExactSizeIterator<Item = f64>) -> Self {
        let Self::Correlated(root) = self else {
            return Self::Independent(
                (0..count)
                    .map(|row| self.variance(row).sqrt())
                    .chain(sds)
                    .collect(),
            );
        };
        let mut extended = CsMat::empty(sprs::CSR, root.cols() + sds.len());
        for row in root.outer_iterator() {
            extended = extended
                .append_outer_iter(row.iter().map(|(source, &exposure)| (source, exposure)));
        }
        for entry in (root.cols()..).zip(sds) {
            extended =
                extended.append_outer_iter([entry].into_iter().filter(|entry| entry.1 != 0.0));
        }
        Self::Correlated(extended)
    }

    pub fn is_correlated(&self) -> bool {
        matches!(self, Self::Correlated(_))
    }

    /// The median of the variances of `rows` that are not zero, or 1 if there are none.
    pub fn typical_variance(&self, rows: impl Iterator<Item = usize>) -> f64 {
        if let Self::Equal(sd) = self {
            return sd * sd;
        }
        let mut variances: Vec<f64> = rows
            .map(|row| self.variance(row))
            .filter(|&v| v > 0.0)
            .collect();
        match variances.len() {
            0 => 1.0,
            count => {
                *variances
                    .select_nth_unstable_by(count / 2, f64::total_cmp)
                    .1
            }
        }
    }
}

/// One coefficient of one generator, on a row of the system.
#[derive(Clone, Copy, Debug, Default)]
pub struct Term {
    /// The row of A and b.
    pub row: u32,
    /// The generator that it belongs to.
    pub generator: u8,
    /// The generator's coefficient on that row.
    pub coefficient: f64,
}

impl Term {
    /// A term of generator `generator`.
    pub fn new(row: u32, generator: usize, coefficient: f64) -> Self {
        Self {
            row,
            generator: generator as u8,
            coefficient,
        }
    }
}

/// b and Σ, after pooling.
#[derive(Clone)]
pub struct Rows {
    pub count: usize,
    pub signals: usize,
    /// By row and signal.
    pub values: Vec<f64>,
    pub whitening: Whitening,
    /// A typical standard deviation. Kernels are formed in this unit.
    pub sd_unit: f64,
    /// Per signal, the size of typical noise. Kernels see b in this unit.
    pub value_units: Vec<f64>,
}

impl Rows {
    pub fn new(count: usize, signals: usize, values: Vec<f64>, whitening: Whitening) -> Self {
        let sd_unit = whitening.typical_variance(0..count).sqrt();
        Self {
            count,
            signals,
            values,
            whitening,
            sd_unit,
            value_units: vec![sd_unit; signals],
        }
    }

    #[inline]
    pub fn values_of(&self, row: usize) -> &[f64] {
        &self.values[row * self.signals..][..self.signals]
    }

    /// Takes note of each signal's noise scale, against which f32's errors are judged.
    pub fn set_noise_scale(&mut self, scales: &[f64]) {
        for (unit, scale) in self.value_units.iter_mut().zip(scales) {
            // Noise-free data have no scale of their own; a tiny unit sends any doubt to f64.
            *unit = self.sd_unit * if *scale > 0.0 { *scale } else { 1e-30 };
        }
    }
}
