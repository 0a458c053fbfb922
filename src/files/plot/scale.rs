//! Places numbers between 0 and 1, and chooses round ones to label.

use plotters::coord::ranged1d::Ranged;
use plotters::coord::types::RangedCoordf64;

/// More labels than these would touch on the narrowest axis.
const MOST_TICKS: usize = 8;

/// A range of finite numbers that is not empty.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    is_log: bool,
}

impl Scale {
    /// Spans the finite `values`, if there are any. It is logarithmic only if they share a sign.
    pub fn spanning(values: impl Iterator<Item = f64>, prefers_log: bool) -> Option<Self> {
        let finite = values.filter(|value| value.is_finite());
        let (low, high) = finite
            .map(|v| (v, v))
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let is_log = prefers_log && (low > 0.0 || high < 0.0);
        let size = low.abs().max(high.abs());
        // Rounding errors must not be stretched over the whole range.
        let margin = match size {
            ..1e-300 => {
                return Some(Self {
                    low: -1.0,
                    high: 1.0,
                    is_log: false,
                });
            }
            _ if high - low < 1e-9 * size => size / 10.0,
            _ => 0.0,
        };
        let (low, high) = ((low - margin).max(f64::MIN), (high + margin).min(f64::MAX));
        Some(Self { low, high, is_log })
    }

    pub const UNIT: Self = Self {
        low: 0.0,
        high: 1.0,
        is_log: false,
    };

    /// `name`, with a remark if the scale is logarithmic.
    pub fn title(self, name: &str) -> String {
        format!("{name}{}", if self.is_log { " (log scale)" } else { "" })
    }

    /// Where `value` lies: 0 at the low end and 1 at the high end.
    pub fn share(self, value: f64) -> f64 {
        // Halves have a finite difference.
        let warp = |v: f64| if self.is_log { v.abs().ln() } else { v / 2.0 };
        (warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low))
    }

    /// Some round numbers in order, with their texts.
    pub fn ticks(self) -> Vec<(f64, String)> {
        let by_decades = self.is_log.then(|| self.decade_ticks()).flatten();
        let ticks = by_decades.unwrap_or_else(|| self.even_ticks());
        let plain = |tick: &f64| *tick == 0.0 || (1e-4..1e7).contains(&tick.abs());
        let are_plain = ticks.iter().all(plain);
        let text = |tick: f64| match tick {
            _ if are_plain || tick == 0.0 => format!("{tick}"),
            _ => format!("{tick:e}"),
        };
        ticks.into_iter().map(|tick| (tick, text(tick))).collect()
    }

    fn even_ticks(self) -> Vec<f64> {
        // plotters compares with an absolute tolerance, so it is given a range of about 1 to 10.
        let exponent = (self.high / 2.0 - self.low / 2.0).log10().floor() as i32;
        let unit = decimal(1, exponent);
        let ticks = RangedCoordf64::from(self.low / unit..self.high / unit).key_points(MOST_TICKS);
        let round = |tick: f64| decimal((100.0 * tick).round() as i64, exponent - 2);
        self.within(ticks.into_iter().map(round))
    }

    /// 1, 2 and 5 in each decade, or `None` if the range is too narrow for them. plotters' log axis
    /// marks only powers of ten, and so leaves a range such as 200 to 900 bare.
    fn decade_ticks(self) -> Option<Vec<f64>> {
        let [a, b] = [self.low, self.high].map(|end| end.abs().log10());
        let decades = (a - b).abs();
        let units: &[i64] = if decades < 3.0 { &[1, 2, 5] } else { &[1] };
        let stride = (decades / (MOST_TICKS - 1) as f64).ceil().max(1.0) as i32;
        let exponents =
            (a.min(b).floor() as i32..=a.max(b).ceil() as i32).filter(|e| e % stride == 0);
        let sign = self.high.signum();
        let ticks = exponents.flat_map(|e| units.iter().map(move |&unit| sign * decimal(unit, e)));
        Some(self.within(ticks)).filter(|ticks| ticks.len() >= 3)
    }

    fn within(self, ticks: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut ticks: Vec<_> = ticks
            .filter(|t| (self.low..=self.high).contains(t))
            .collect();
        ticks.sort_by(f64::total_cmp);
        ticks
    }
}

/// Parsing gives the nearest float, which prints short. A product of floats may not.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scale(ends: [f64; 2], prefers_log: bool) -> Scale {
        Scale::spanning(ends.into_iter(), prefers_log).unwrap()
    }

    #[test]
    fn ticks_are_round() {
        for (ends, prefers_log, expected) in [
            ([-0.12, 0.31], false, "-0.1 0 0.1 0.2 0.3"),
            ([0.0, 3e9], false, "0 5e8 1e9 1.5e9 2e9 2.5e9 3e9"),
            ([0.7, 60.0], true, "1 2 5 10 20 50"),
            ([-2000.0, -1.0], true, "-1000 -100 -10 -1"),
            ([10.5, 14.0], true, "10.5 11 11.5 12 12.5 13 13.5 14"),
        ] {
            let ticks = scale(ends, prefers_log).ticks();
            assert_eq!(
                Vec::from_iter(ticks.into_iter().map(|t| t.1)).join(" "),
                expected
            );
        }
    }

    #[test]
    fn a_log_scale_needs_one_sign() {
        assert!((scale([1.0, 100.0], true).share(10.0) - 0.5).abs() < 1e-12);
        assert!((scale([-1000.0, -1.0], true).share(-100.0) - 1.0 / 3.0).abs() < 1e-12);
        assert_eq!(scale([0.0, 100.0], true).share(10.0), 0.1);
        assert_eq!(scale([-10.0, 30.0], true).title("x"), "x");
    }

    #[test]
    fn extreme_and_constant_values_have_a_place_and_ticks() {
        let values = [
            f64::MIN,
            -1.0,
            0.0,
            5e-324,
            1e-290,
            1.0,
            1.0 + 1e-15,
            1.0 + 2e-9,
            f64::MAX,
        ];
        for (a, b) in values.iter().flat_map(|&a| values.map(|b| (a, b))) {
            for scale in [false, true].map(|log| scale([a, b], log)) {
                assert!((0.0..=1.0).contains(&scale.share(a)), "{a:e} {b:e}");
                assert!((2..=10).contains(&scale.ticks().len()), "{a:e} {b:e}");
            }
        }
        assert!(Scale::spanning([f64::NAN, f64::INFINITY].into_iter(), false).is_none());
    }
}
