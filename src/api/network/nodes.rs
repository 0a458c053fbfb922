//! A value for each node rather than for pairs: against fixed nodes, or against a mean.

use super::Network;
use super::observations::{Fixed, Observations};
use crate::error::{Error, Result};
use crate::linear::model::MAX_VALUE;
use crate::linear::pipeline::{Scale, fill_intervals};
use crate::options::{Method, Model, NoiseSd, Options};
use crate::results::{Estimates, Report};

/// The potential of every node, in the order of their numbers, given that of the `fixed` ones.
///
/// Each fixed node counts as one more observation, so that several of them pull the network between
/// them. A part without any is not estimable. Where the noise scale is estimated and a fixed node has
/// an sd, the scale comes from the `observations` alone.
///
/// ```
/// use matreg::{Fixed, NoiseSd, Observations, Options, fixed_nodes};
///
/// // A line of levels between two benchmarks misses by 0.2, which its two legs share.
/// let legs = Observations::new(vec![[0, 1], [1, 2]], vec![1.0, 1.2]);
/// let mut options = Options::default();
/// options.noise_sd = NoiseSd::Known(0.1);
/// let known = [Fixed::new(0, 100.0, 0.0), Fixed::new(2, 102.0, 0.0)];
/// let (heights, _) = fixed_nodes(&legs, &known, &options)?;
/// assert!((heights.estimate[1] - 100.9).abs() < 1e-12);
/// # Ok::<(), matreg::Error>(())
/// ```
///
/// # Errors
/// As for [`Network::new`] and [`Network::estimate`], and if a fixed node is wrong. Its
/// [`observation`](Error::observation) is then its index in `fixed` plus the number of pairs.
pub fn fixed_nodes(
    observations: &Observations,
    fixed: &[Fixed],
    options: &Options,
) -> Result<(Estimates, Report)> {
    check_fixed(observations, fixed)?;
    // The noise scale multiplies every sd but those of the fixed nodes, so it must be found first.
    let (mut options, mut relative, mut estimated) = (options.clone(), fixed.to_vec(), None);
    if fixed.iter().any(|fixed| fixed.sd > 0.0) {
        let known = Scale::known(
            &options,
            observations.noise.is_absolute(),
            observations.signals,
        )?;
        let sd = match known {
            Some(sd) => sd,
            None => estimated.insert(free_scale(observations, &options)?).sds[0],
        };
        options.noise_sd = NoiseSd::Known(sd);
        relative.iter_mut().for_each(|fixed| fixed.sd /= sd);
    }
    let mut network = Network::with_fixed(Model::Potentials, observations, &relative, &options)?;
    let pipeline = &mut network.pipeline;
    if let Some(scale) = estimated {
        pipeline.scale = scale;
        // The only warning so far is that of the χ² test. The scale fits the observations, so the
        // usual advice to estimate it would not help.
        if let Some(warning) = pipeline.run.log().warnings.first_mut() {
            *warning =
                "the fixed nodes disagree with the observations more than their sd allows, so the \
                error bars are too short; check their values, or give them a larger sd"
                    .into();
        }
    }
    let ground = network.numbering.nodes() as u32;
    let targets: Vec<_> = (0..ground).map(|node| [ground, node]).collect();
    let mut estimates = pipeline.install(|pipeline| pipeline.estimate(&targets))?;
    estimates.mark_out_of_range(observations.signals > 0);
    let mut report = pipeline.report();
    report.observations -= fixed.len();
    Ok((estimates, report))
}

fn check_fixed(observations: &Observations, fixed: &[Fixed]) -> Result<()> {
    if fixed.is_empty() {
        return Err(Error::input("there is no fixed node"));
    }
    if observations.signals > 1 {
        return Err(Error::input(format!(
            "a fixed node has one value, but the observations have {} columns of them; run those apart",
            observations.signals
        )));
    }
    for (index, &Fixed { value, sd, .. }) in (observations.pairs.len()..).zip(fixed) {
        let cause = if observations.signals > 0 && !(-MAX_VALUE..=MAX_VALUE).contains(&value) {
            format!(
                "a fixed node's value must be a finite number of at most {MAX_VALUE:e}, not {value:?}"
            )
        } else if sd != 0.0 && !(1e-50..=1e50).contains(&sd) {
            format!("a fixed node's sd must be 0, or from 1e-50 to 1e50, not {sd:?}")
        } else {
            continue;
        };
        return Err(Error::input(cause).at_observation(index));
    }
    Ok(())
}

/// The noise scale that the observations give by themselves.
fn free_scale(observations: &Observations, options: &Options) -> Result<Scale> {
    let scale = Network::new(Model::Potentials, observations, options)?
        .pipeline
        .scale;
    match scale.sds[0] > 0.0 {
        true => Ok(scale),
        false => Err(Error::input(
            "the observations give no noise scale to weigh against the sd of the fixed nodes; give it with option `noise_sd`",
        )),
    }
}

impl Network {
    /// The potential of every node against the mean of its connected part, in the order of their
    /// numbers. The variances are the diagonal of the Laplacian's pseudo-inverse.
    ///
    /// # Errors
    /// Unless the model is [`Model::Potentials`], and as for [`Self::effects`].
    pub fn zero_mean(&mut self) -> Result<Estimates> {
        if self.numbering.model != Model::Potentials {
            return Err(Error::input(
                "only potentials can be taken against their mean",
            ));
        }
        let mut estimates = self.centred(0)?;
        estimates.mark_out_of_range(self.graph().rows.signals > 0);
        Ok(estimates)
    }

    /// The effect of every row of a matrix, and then of every column. A cell is the sum of its two
    /// effects, and the columns' effects have the mean 0 in each connected part. Under the
    /// multiplicative model, that holds for their logarithms.
    ///
    /// The estimates are those of least squares. Where a part is too large to factor, the errors are
    /// partly sampled as under [`Method::Global`], with a warning.
    ///
    /// # Errors
    /// Unless the model is that of a matrix; if the options ask for circuits or for a goal; if an
    /// exact solve needs too much memory; or on an interrupt.
    pub fn effects(&mut self) -> Result<Estimates> {
        if !self.numbering.is_matrix() {
            return Err(Error::input("only a matrix has row and column effects"));
        }
        let rows = self.numbering.shape[0];
        let mut effects = self.centred(rows as u32)?;
        // A column's node holds its negated effect.
        for signal in 0..self.graph().rows.signals {
            for at in signal * effects.len() + rows..(signal + 1) * effects.len() {
                (effects.estimate[at], effects.lower[at], effects.upper[at]) = (
                    0.0 - effects.estimate[at],
                    0.0 - effects.upper[at],
                    0.0 - effects.lower[at],
                );
            }
        }
        self.finish(&mut effects, |negative, node| negative[node]);
        if let parts @ 2.. = self.report().parts {
            self.pipeline.run.log().warn(&format!(
                "the matrix falls into {parts} unconnected parts; effects can be compared only within a part"
            ));
        }
        Ok(effects)
    }

    /// Every node against the mean of those in its part whose number is at least `first_member`.
    fn centred(&mut self, first_member: u32) -> Result<Estimates> {
        let options = self.pipeline.options();
        if options.method == Method::Circuits || options.max_std_error.is_some() {
            return Err(Error::input(
                "a value against a mean rests on its whole part, so no circuits serve it; \
                 leave out option `method = circuits` and option `max_std_error`",
            ));
        }
        self.pipeline.install(|pipeline| {
            let answers = pipeline
                .problem
                .centred(&pipeline.run, |node| node >= first_member)?;
            let mut estimates =
                Estimates::blank(answers.len(), answers.signals(), pipeline.options());
            // No observation measures one node, so there is none to predict.
            let scale = Scale {
                new_variance: 0.0,
                ..pipeline.scale.clone()
            };
            fill_intervals(&mut estimates, 0, &answers, &scale);
            if let Some(column) = &mut estimates.efficiency {
                let is_answered = |node| answers.route(node).is_answered();
                column.extend(
                    (0..answers.len() as u32)
                        .map(|node| if is_answered(node) { 1.0 } else { f64::NAN }),
                );
            }
            pipeline.targets += answers.len() as u64;
            Ok(estimates)
        })
    }
}
