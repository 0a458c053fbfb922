//! What a run did, and what it cost.

use super::Run;
use crate::options::Backend;

/// The sample of efficiencies is thinned whenever it grows beyond this.
const MOST_SAMPLES: usize = 1 << 14;

/// Totals over all calls so far. A target that `max_std_error` sends through several kernels
/// counts once in `targets`, and each time among those solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The observations that count.
    pub observations: usize,
    /// The connected parts that they form.
    pub parts: usize,
    /// The targets asked for.
    pub targets: u64,
    /// The back end in use; never [`Backend::Auto`].
    pub backend: Backend,
    /// The name of the adapter, if one was opened.
    pub adapter: Option<String>,
    /// The noise scale of each signal; NaN if it cannot be estimated.
    pub noise_sd: Vec<f64>,
    /// The degrees of freedom, if the noise scale was estimated.
    pub degrees_of_freedom: Option<f64>,
    /// Kernels solved by the shaders.
    pub solved_on_gpu: u64,
    /// Kernels solved by the `cpu` or the `reference` back end.
    pub solved_on_cpu: u64,
    /// Kernels, among those above, that f32 could not settle and f64 solved again.
    pub redone_on_cpu: u64,
    /// Targets answered by global least squares.
    pub solved_exactly: u64,
    /// What was sent to the adapter.
    pub bytes_uploaded: u64,
    /// The median of [`Estimates::efficiency`](crate::Estimates::efficiency) in a sample of targets.
    pub median_efficiency: Option<f64>,
    /// Wall time by stage.
    pub seconds: Vec<(&'static str, f64)>,
    /// What the user should know before trusting the results.
    pub warnings: Vec<String>,
    /// What was left out or assumed.
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct Log {
    pub observations: usize,
    pub parts: usize,
    pub solved_exactly: u64,
    pub targets: u64,
    /// Efficiencies, each with the number of targets that it stands for.
    sample: Vec<(f64, f64)>,
    seconds: Vec<(&'static str, f64)>,
    warnings: Vec<String>,
}

impl Log {
    /// The stage in which threads take turns at circuits and kernels. The report splits it.
    pub const FEEDING: &'static str = "feeding";

    pub fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.to_owned());
        }
    }

    pub fn add_time(&mut self, stage: &'static str, seconds: f64) {
        match self.seconds.iter_mut().find(|known| known.0 == stage) {
            Some(known) => known.1 += seconds,
            None => self.seconds.push((stage, seconds)),
        }
    }

    pub fn add_targets(&mut self, count: usize, efficiencies: &[f64]) {
        self.targets += count as u64;
        let weight = count as f64 / efficiencies.len() as f64;
        self.sample.extend(
            efficiencies
                .iter()
                .filter(|value| !value.is_nan())
                .map(|&value| (value, weight)),
        );
        self.sample.sort_by(|a, b| a.0.total_cmp(&b.0));
        if self.sample.len() > MOST_SAMPLES {
            let join = |pair: &[(f64, f64)]| (pair[0].0, pair.iter().map(|entry| entry.1).sum());
            self.sample = self.sample.chunks(2).map(join).collect();
        }
    }

    fn median_efficiency(&self) -> Option<f64> {
        let mut left = self.sample.iter().map(|entry| entry.1).sum::<f64>() / 2.0;
        let reaches_half = |entry: &&(f64, f64)| {
            left -= entry.1;
            left <= 0.0
        };
        self.sample.iter().find(reaches_half).map(|entry| entry.0)
    }
}

impl Run {
    pub fn report(&self) -> Report {
        let (log, tally) = (self.log(), &self.solver.tally);
        let [circuits, kernels] =
            [&tally.circuits, &tally.kernels].map(|sum| sum.time().as_secs_f64() + 1e-12);
        let split = |&(stage, seconds): &(&'static str, f64)| match stage {
            Log::FEEDING => [("circuits", circuits), ("kernels", kernels)]
                .map(|(stage, share)| (stage, seconds * share / (circuits + kernels)))
                .to_vec(),
            _ => vec![(stage, seconds)],
        };
        let moved =
            |cause| format!("the GPU failed, so the run went on with the cpu back end: {cause}");
        let signals = self
            .scale
            .sds
            .len()
            .div_ceil(self.scale.components as usize);
        Report {
            observations: log.observations,
            parts: log.parts,
            targets: log.targets,
            backend: self.solver.backend(),
            adapter: self.solver.adapter(),
            noise_sd: self.scale.sds[..signals].to_vec(),
            degrees_of_freedom: self.scale.freedom,
            solved_on_gpu: tally.on_gpu.get(),
            solved_on_cpu: tally.on_cpu.get(),
            redone_on_cpu: tally.redone.get(),
            solved_exactly: log.solved_exactly,
            bytes_uploaded: tally.bytes_uploaded.get(),
            median_efficiency: log.median_efficiency(),
            seconds: log.seconds.iter().flat_map(split).collect(),
            warnings: log
                .warnings
                .iter()
                .cloned()
                .chain(self.solver.abandoned().map(moved))
                .collect(),
            notes: Vec::new(),
        }
    }

    /// Does `work`, which feeds the back end, and adds its time to the report.
    pub fn feed<T>(&self, work: impl FnOnce() -> T) -> T {
        self.time(Log::FEEDING, work)
    }
}
