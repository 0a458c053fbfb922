//! Noise under the multiplicative model, which is linear in the logarithms of the values.
//!
//! To first order, sd(ln v) = sd(v) / |v|.

use crate::error::{Error, Result};
use crate::linear::model::{VARIANCE_RANGE, Whitening};

/// A typical sd beyond this on the log scale makes a 95% interval span a factor of 350.
const ABSURD_SD: f64 = 1.5;
/// The noise is judged by about this many observations: plenty for a median.
const SAMPLE: usize = 1000;
/// With fewer observations, sds could follow their values by chance.
const ENOUGH: usize = 10;

/// Turns noise in the units of `values` into that of their logarithms.
pub fn to_log_scale(
    noise: Whitening,
    values: &[f64],
    signals: usize,
    is_used: impl Fn(usize) -> bool,
) -> Result<Whitening> {
    if signals != 1 {
        return Err(Error::input(format!(
            "option `noise_units = value` needs one column of values to divide the noise by, not {signals}"
        )));
    }
    let factor = |index: usize| {
        if is_used(index) {
            values[index].recip()
        } else {
            1.0
        }
    };
    let sd = |index| noise.variance(index).sqrt() * factor(index).abs();
    let is_extreme = |&index: &usize| {
        let variance = sd(index).powi(2);
        is_used(index)
            && noise.variance(index) > 0.0
            && variance.max(variance.recip()) > VARIANCE_RANGE
    };
    if let Some(index) = (0..values.len()).find(is_extreme) {
        let cause = "the noise over the value is beyond the range that can be computed with";
        return Err(Error::input(cause).at_observation(index));
    }
    Ok(match &noise {
        Whitening::Correlated(root) => {
            let mut root = root.clone();
            for (index, mut row) in root.outer_iterator_mut().enumerate() {
                row.map_inplace(|exposure| exposure * factor(index));
            }
            Whitening::Correlated(root)
        }
        _ => Whitening::Independent((0..values.len()).map(sd).collect()),
    })
}

/// A warning if the sds, which are read on the log scale, look as if they were in the units of the
/// values: they are absurdly large, or they grow with the values.
pub fn warning(
    used: impl ExactSizeIterator<Item = usize>,
    sd_and_value: impl Fn(usize) -> (f64, f64),
) -> Option<String> {
    let step = used.len().div_ceil(SAMPLE).max(1);
    let mut sample: Vec<_> = used
        .step_by(step)
        .map(sd_and_value)
        .filter(|entry| entry.0 > 0.0)
        .collect();
    sample.sort_by(|a, b| a.0.total_cmp(&b.0));
    let median = sample.get(sample.len() / 2)?.0;
    let scatter = |of: fn(&(f64, f64)) -> f64| {
        let logs = sample.iter().map(|entry| of(entry).abs().ln());
        let mean = logs.clone().sum::<f64>() / sample.len() as f64;
        logs.map(|log| (log - mean).powi(2)).sum::<f64>()
    };
    let is_varied = sample[0].0 < sample[sample.len() - 1].0;
    let follows_values = sample.len() >= ENOUGH
        && is_varied
        && 2.0 * scatter(|entry| entry.0 / entry.1) < scatter(|entry| entry.0);
    let sign = match (median > ABSURD_SD, follows_values) {
        (true, _) => format!(
            "where its typical sd of {} stands for a factor of e^{0}",
            (1e3 * median).round() / 1e3
        ),
        (_, true) => "but it grows with the values".into(),
        _ => return None,
    };
    Some(format!(
        "the noise is read on the log scale, {sign}; if it is in the units of the values, use option `noise_units = value`, \
         and otherwise option `noise_units = log`"
    ))
}
