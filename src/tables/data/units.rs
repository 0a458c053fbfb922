//! Between the caller's values and the model's units, in which a column has a spread of about 1.

/// A column with fewer values says too little of its own spread.
const ENOUGH: usize = 10;
/// No value in the model's units is larger, so that sums of squares stay far inside f32.
const LARGEST: f64 = 1e6;
/// A column of rare spikes has a tiny SD, and by that alone would outweigh the others. So a
/// column's own unit is large enough to bring every value within this many of its mean.
const FURTHEST: f64 = 6.0;

/// What a column's values look like.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Profile {
    pub count: usize,
    pub mean: f64,
    pub sd: f64,
    pub range: [f64; 2],
    /// How many values lie at each end of the range.
    pub at_ends: [usize; 2],
}

impl Profile {
    pub fn of(values: &[f64]) -> Self {
        let ends = [f64::INFINITY, f64::NEG_INFINITY];
        let range = values.iter().fold(ends, |ends, &value| {
            [ends[0].min(value), ends[1].max(value)]
        });
        // Sums of values near 1e300, and their squares, would overflow.
        let (size, count) = (
            range[1].max(-range[0]).max(f64::MIN_POSITIVE),
            values.len() as f64,
        );
        let mean = values.iter().map(|value| value / size).sum::<f64>() / count;
        let squares: f64 = values
            .iter()
            .map(|value| (value / size - mean).powi(2))
            .sum();
        Self {
            count: values.len(),
            mean: mean * size,
            sd: if range[0] < range[1] {
                (squares / count).sqrt() * size
            } else {
                0.0
            },
            range,
            at_ends: range.map(|end| values.iter().filter(|&&value| value == end).count()),
        }
    }

    /// Whether columns show no spread, though they have values enough to show one.
    pub fn are_flat(profiles: &[Self]) -> bool {
        let used = Vec::from_iter(profiles.iter().filter(|profile| profile.count > 0));
        let count: usize = used.iter().map(|profile| profile.count).sum();
        let are_equal = used.windows(2).all(|pair| pair[0].range == pair[1].range);
        count > 1
            && used.iter().all(|profile| profile.sd == 0.0)
            && (are_equal || count >= 2 * used.len())
    }

    /// Whether values pile up at each end of the range, as they do at a limit.
    pub fn are_limits(&self) -> [bool; 2] {
        self.at_ends.map(|piled| piled >= 3 + self.count / 100)
    }

    /// Whether `value` is an end of the range, and most of the values.
    pub fn is_usual(&self, value: f64) -> bool {
        (0..2).any(|end| value == self.range[end] && 2 * self.at_ends[end] > self.count.max(ENOUGH))
    }

    /// The error of `estimate` in SDs of the column; 0 if it has none.
    pub fn error(&self, estimate: f64, actual: f64) -> f64 {
        match self.sd > 0.0 {
            true => estimate / self.sd - actual / self.sd,
            false => 0.0,
        }
    }

    pub fn is_positive(&self) -> bool {
        self.count > 0 && self.range[0] > 0.0
    }
}

/// In the model's units, a value is (value − centre) / scale, perhaps after taking its logarithm.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Unit {
    pub is_log: bool,
    pub centre: f64,
    pub scale: f64,
}

impl Unit {
    /// Leaves a value as it is.
    pub const PLAIN: Self = Self {
        is_log: false,
        centre: 0.0,
        scale: 1.0,
    };

    /// Degrees, modelled in radians.
    pub const RADIAN: Self = Self {
        scale: 180.0 / std::f64::consts::PI,
        ..Self::PLAIN
    };

    /// A unit for each profile, which for a column marked `true` is that of its logarithms.
    ///
    /// Columns that look alike share one, which lets a column with few values learn from the rest.
    /// They look alike if their spreads, but for a tenth at each end, are within `alike` of each other.
    pub fn of_columns(profiles: &[(bool, Profile)], alike: f64) -> Vec<Self> {
        let on_scale =
            |is_log: bool| Vec::from_iter(profiles.iter().copied().filter(|own| own.0 == is_log));
        let mut units =
            [false, true].map(|is_log| Self::on_one_scale(&on_scale(is_log), alike).into_iter());
        Vec::from_iter(
            profiles
                .iter()
                .filter_map(|own| units[usize::from(own.0)].next()),
        )
    }

    fn on_one_scale(profiles: &[(bool, Profile)], alike: f64) -> Vec<Self> {
        let sorted = |least: usize, number: &dyn Fn(&Profile) -> f64| {
            let varied = profiles
                .iter()
                .filter(|(_, profile)| profile.count >= least && profile.sd > 0.0);
            let mut numbers: Vec<f64> = varied.map(|(_, profile)| number(profile)).collect();
            numbers.sort_unstable_by(f64::total_cmp);
            move |share: f64| {
                numbers
                    .get((share * numbers.len() as f64) as usize)
                    .copied()
            }
        };
        let least = if sorted(ENOUGH, &|profile| profile.sd)(0.5).is_some() {
            ENOUGH
        } else {
            2
        };
        let (sds, centre) = (
            sorted(least, &|profile| profile.sd),
            sorted(least, &|profile| profile.mean)(0.5).unwrap_or(0.0),
        );
        let apart = sorted(least, &|profile| (profile.mean - centre).abs())(0.5).unwrap_or(0.0);
        let [low, typical, high] = [0.1, 0.5, 0.9].map(|share| sds(share).unwrap_or(1.0));
        let (are_alike, scale) = (
            high <= alike * low && apart <= 3.0 * typical,
            typical.hypot(apart),
        );
        let unit = |&(
            is_log,
            Profile {
                count,
                mean,
                sd,
                range,
                ..
            },
        ): &(bool, Profile)| {
            // A few values may lie close together by chance, but not hundreds of times closer.
            let is_tiny = sd > 0.0 && sd < typical / if count >= ENOUGH { 8.0 } else { 300.0 };
            if are_alike
                && !is_tiny
                && ((mean - centre).abs() <= 8.0 * scale && sd <= 8.0 * scale || count == 0)
            {
                return Self {
                    is_log,
                    centre,
                    scale,
                };
            }
            let own = sd.max((range[1] - mean).max(mean - range[0]) / FURTHEST);
            let scale = [if sd > 0.0 { own } else { 0.0 }, mean.abs(), scale]
                .into_iter()
                .find(|scale| scale.is_normal());
            Self {
                is_log,
                centre: if count == 0 { centre } else { mean },
                scale: scale.unwrap_or(1.0),
            }
        };
        profiles.iter().map(unit).collect()
    }

    /// NaN for a gap, and for a value that has no logarithm.
    pub fn to_model(self, value: f64) -> f32 {
        let value = match self.is_log {
            true if value > 0.0 => value.ln(),
            true => f64::NAN,
            false => value,
        };
        (value / self.scale - self.centre / self.scale).clamp(-LARGEST, LARGEST) as f32
    }

    /// A span of values in these units. An end that has no logarithm is open.
    pub fn span(self, span: [f64; 2]) -> [f64; 2] {
        span.map(|end| f64::from(self.to_model(end)).max(-LARGEST))
    }

    /// The mean and the SD of a column in these units. For logarithms they are those of a log-normal.
    pub fn spread(self, profile: &Profile) -> [f64; 2] {
        let mean = f64::from(self.to_model(profile.mean));
        if !self.is_log {
            return [mean, profile.sd / self.scale];
        }
        let variance = (profile.sd / profile.mean).powi(2).ln_1p();
        [
            mean - variance / 2.0 / self.scale,
            variance.sqrt() / self.scale,
        ]
    }

    /// How far a `value` moves with one of the model's units.
    pub fn slope(self, value: f64) -> f64 {
        self.scale * if self.is_log { value } else { 1.0 }
    }

    pub fn to_value(self, modelled: f64) -> f64 {
        let value = self.centre + modelled * self.scale;
        if self.is_log { value.exp() } else { value }.clamp(f64::MIN, f64::MAX)
    }
}
