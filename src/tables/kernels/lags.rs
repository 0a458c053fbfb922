//! What goes into the series kernels and what comes out. `shaders/factors.wgsl` reads the same layouts.
//!
//! A *series kernel* kriges a cell from others at known times. It works on differences from the
//! nearest of them, the *anchor*, so that f32 loses no digit to a series' level or trend. With γ
//! the variogram and a, b two points' offsets from the anchor, its entry is γ(a) + γ(b) − γ(a − b).

/// The offset of a point that only pads a kernel. It gets no weight.
pub const BLANK: i32 = i32::MAX;
/// The offset of the series' mean. Its lag to any point is past the end of the variogram.
pub const MEAN: i32 = 1 << 29;
/// The share by which each diagonal entry is raised, so that f32 can factor a very smooth series.
pub const JITTER: f32 = 1e-4;

/// Cells to predict, each from a few points of its series.
pub struct Lags {
    /// The points of one kernel, the anchor aside: 16 or 32.
    pub size: usize,
    /// Per cell: each point's time less the anchor's, and last its own.
    pub offsets: Vec<i32>,
    /// Likewise the values. Its own is ignored.
    pub values: Vec<f32>,
    /// Half the variance of a difference, by lag. The last entry serves every longer lag.
    pub variogram: Vec<f32>,
}

impl Lags {
    pub fn cells(&self) -> usize {
        self.offsets.len() / self.size
    }

    /// The place in the variogram of a lag.
    #[inline(always)]
    pub fn place(&self, lag: i32) -> usize {
        (lag.unsigned_abs() as usize).min(self.variogram.len() - 1)
    }
}

/// The answers of the kernels K, with k a cell's own column and y the values. Per cell: the
/// weights K⁻¹k and the variance that they leave; then K⁻¹y and yᵀK⁻¹y.
pub struct Weighed {
    pub size: usize,
    pub records: Vec<f32>,
}

impl Weighed {
    /// The weights with the variance, and K⁻¹y with yᵀK⁻¹y.
    pub fn of(&self, cell: usize) -> [(&[f32], f32); 2] {
        [0, 1].map(|half| {
            let record = &self.records[(2 * cell + half) * self.size..][..self.size];
            (&record[..self.size - 1], record[self.size - 1])
        })
    }
}
