//! What a run did, and what it cost.

use crate::context::Context;
use crate::options::Backend;

/// Totals over all calls so far. A target that `max_std_error` sends through several kernels
/// counts once in `targets`, and each time among those solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The observations that count.
    pub observations: usize,
    /// Those among them that repeat another, and were pooled with it.
    pub pooled_repeats: usize,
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

impl Report {
    /// A report with what the log holds, on the `cpu` back end, and with all other counts at zero.
    pub(crate) fn of(context: &Context) -> Self {
        let log = context.log();
        Self {
            observations: 0,
            pooled_repeats: 0,
            parts: 0,
            targets: 0,
            backend: Backend::Cpu,
            adapter: None,
            noise_sd: Vec::new(),
            degrees_of_freedom: None,
            solved_on_gpu: 0,
            solved_on_cpu: 0,
            redone_on_cpu: 0,
            solved_exactly: log.solved_exactly,
            bytes_uploaded: 0,
            median_efficiency: None,
            seconds: log.seconds.clone(),
            warnings: log.warnings.clone(),
            notes: log.notes.clone(),
        }
    }
}
