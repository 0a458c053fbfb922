//! The settings of a fill. They carry the names of the command line's options.

use std::str::FromStr;

use super::keys::{Choice, Key};
use super::limit::Limit;
use crate::error::{Error, Result};
use crate::options::words;
use crate::tables::kernels::MOST_SIZE;

/// Values of either sign give so many in a row above zero with a chance of under 1%.
const SURE_OF_SIGN: usize = 7;

words! {
    /// The model that fills a table.
    FillModel {
        /// The one that predicts held-out cells best. In a table too small to tell, the rank-one
        /// model that fits better.
        Auto = "auto",
        /// Several factors, with calibrated intervals.
        Factors = "factors",
        /// `u[row] + v[column]`.
        Additive = "additive",
        /// `u[row] * v[column]`.
        Multiplicative = "multiplicative",
    }
}

words! {
    /// The scale on which the factors act.
    ValueScale {
        /// For each column, the one on which its values are likelier.
        Auto = "auto",
        /// The values as they are.
        Linear = "linear",
        /// The logarithms of every column whose values are all positive.
        Log = "log",
    }
}

words! {
    /// Whether rows that stand close together are alike, as in a time series.
    RowOrder {
        /// `Rows` if held-out cells come out better so.
        Auto = "auto",
        /// They are.
        Rows = "rows",
        /// Their order means nothing.
        None = "none",
    }
}

words! {
    /// What a column holds.
    Kind {
        /// Real numbers.
        Number = "number",
        /// Whole numbers.
        Whole = "whole",
        /// Levels without an order. Each distinct value is one.
        Category = "category",
        /// Degrees, with 359 beside 1.
        Angle = "angle",
        /// Anything else. It is neither read nor filled.
        Text = "text",
    }
}

impl Kind {
    /// The number nearest to `value` that it can hold in a span.
    pub(crate) fn nearest(self, value: f64, [low, high]: [f64; 2]) -> f64 {
        // Adding zero turns -0 into 0.
        match self {
            Self::Whole => value.round().max(low.ceil()).min(high.floor()) + 0.0,
            _ => value.clamp(low, high),
        }
    }

    /// Whether its values lie on a line.
    pub(crate) fn is_amount(self) -> bool {
        matches!(self, Self::Number | Self::Whole)
    }
}

/// Limits on fills and their intervals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bounds {
    /// A column without a negative value gets no negative one. Where half the columns or more have
    /// one, that takes seven values.
    Auto,
    /// No limits.
    None,
    /// The lowest and the highest value, either of which may be infinite.
    Between(f64, f64),
}

impl FromStr for Bounds {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let ends = text
            .split_once(',')
            .map(|(low, high)| (low.trim().parse(), high.trim().parse()));
        match (text, ends) {
            ("auto", _) => Ok(Self::Auto),
            ("none", _) => Ok(Self::None),
            (_, Some((Ok(low), Ok(high)))) => Ok(Self::Between(low, high)),
            _ => Err(Error::input(format!(
                "`{text}` is neither `none` nor two numbers such as `1,5` or `0,inf`"
            ))),
        }
    }
}

impl Bounds {
    fn limits(self, is_unsigned: bool) -> [f64; 2] {
        match self {
            Self::Auto if is_unsigned => [0.0, f64::MAX],
            Self::Between(low, high) => [low.max(f64::MIN), high.min(f64::MAX)],
            _ => [f64::MIN, f64::MAX],
        }
    }
}

/// The settings of a fill. Start from [`FillOptions::default`] and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FillOptions {
    /// The model.
    pub model: FillModel,
    /// The most factors to use, 1 to 63. By default 31, or 15 where under a quarter of the cells
    /// is observed. The fit switches off those that it does not need.
    pub rank: Option<usize>,
    /// The scale on which the factors act.
    pub scale: ValueScale,
    /// Whether the order of the rows is used.
    pub order: RowOrder,
    /// Further columns, which may give the time or the group. They are numbered after the table's own.
    pub keys: Vec<Key>,
    /// The column that gives each row's time. The rows may come in any order, at uneven steps.
    pub time: Choice<usize>,
    /// The columns that tell one series, or one subject, from another.
    pub group: Choice<Vec<usize>>,
    /// The lengths of one or two seasons, in steps of the time.
    pub period: Choice<Vec<f64>>,
    /// A run of gaps that lasts more steps of the time stays empty, and is not estimable.
    pub max_gap: Option<usize>,
    /// Limits on fills and their intervals.
    pub bounds: Bounds,
    /// Limits in place of those, for some columns by their numbers from 0. The last for a column counts.
    pub column_bounds: Vec<(usize, Bounds)>,
    /// The gaps whose values lie beyond a detection limit. They are filled there.
    pub limits: Vec<Limit>,
    /// The columns in which every gap lies below the least value.
    pub below_limit: Vec<usize>,
    /// For [`fill`](crate::fill): the columns whose gaps are wanted, if not all. The others are still read.
    pub only: Option<Vec<usize>>,
    /// The kinds of some columns, by their numbers from 0. The last for a column counts. Any other
    /// is `Whole` if all its values are, and else `Number`.
    pub kinds: Vec<(usize, Kind)>,
    /// Fills categories too, and gives every gap a value that its column could hold.
    pub complete: bool,
    /// Lists the likely levels of each gap in a category.
    pub probabilities: bool,
    /// What warnings call the columns. By default they are numbered from 1.
    pub names: Vec<String>,
    /// What the levels 0, 1, ... of some categories are called. An [`Imputer`](crate::Imputer) keeps them.
    pub levels: Vec<(usize, Vec<String>)>,
    /// Chooses the held-out cells, the start of the fit, and the draws.
    pub seed: u64,
}

impl Default for FillOptions {
    fn default() -> Self {
        Self {
            model: FillModel::Auto,
            rank: None,
            scale: ValueScale::Auto,
            order: RowOrder::Auto,
            keys: Vec::new(),
            time: Choice::Auto,
            group: Choice::Auto,
            period: Choice::Auto,
            max_gap: None,
            bounds: Bounds::Auto,
            column_bounds: Vec::new(),
            limits: Vec::new(),
            below_limit: Vec::new(),
            only: None,
            kinds: Vec::new(),
            complete: false,
            probabilities: false,
            names: Vec::new(),
            levels: Vec::new(),
            seed: 0,
        }
    }
}

/// The `usual` setting of each column, but for those that an `option` gives their `own`.
pub fn per_column<T>(
    option: &str,
    mut usual: Vec<T>,
    own: impl IntoIterator<Item = (usize, T)>,
) -> Result<Vec<T>> {
    let columns = usual.len();
    for (column, setting) in own {
        *usual.get_mut(column).ok_or_else(|| {
            Error::input(format!(
                "option `{option}` names column {column}, and there are {columns}"
            ))
        })? = setting;
    }
    Ok(usual)
}

impl FillOptions {
    pub(crate) fn most_rank(&self, is_dense: bool) -> usize {
        self.rank.unwrap_or(if is_dense { 31 } else { 15 })
    }

    /// The ends that the bounds give each column, from its least value and its number of values.
    pub(crate) fn ends(
        &self,
        columns: impl Iterator<Item = (f64, usize)>,
    ) -> Result<Vec<[f64; 2]>> {
        let columns = Vec::from_iter(columns);
        let (usual, own) = (vec![self.bounds; columns.len()], self.column_bounds.clone());
        let bounds = per_column("column_bounds", usual, own)?.into_iter();
        let are_signed = 2 * columns.iter().filter(|own| own.0 < 0.0).count() >= columns.len();
        let limits = |(bounds, &(least, count)): (Bounds, _)| {
            bounds.limits(least >= 0.0 && (count >= SURE_OF_SIGN || !are_signed))
        };
        Ok(bounds.zip(&columns).map(limits).collect())
    }

    /// For each column, whether its gaps are wanted.
    pub(crate) fn wanted(&self, kinds: &[Kind]) -> Result<Vec<bool>> {
        let only = self.only.iter().flatten().map(|&column| (column, true));
        let mut wanted = per_column("only", vec![self.only.is_none(); kinds.len()], only)?;
        for (wanted, kind) in wanted.iter_mut().zip(kinds) {
            *wanted &= match kind {
                Kind::Text => false,
                Kind::Category => self.complete || self.probabilities,
                _ => true,
            };
        }
        Ok(wanted)
    }

    /// For each scale to try, whether it takes logarithms.
    pub(crate) fn scales(&self, has_logarithms: bool) -> Result<&'static [bool]> {
        match (self.scale, has_logarithms) {
            (ValueScale::Auto, true) => Ok(&[false, true]),
            (ValueScale::Log, true) => Ok(&[true]),
            (ValueScale::Log, false) => Err(Error::input(
                "option `scale = log` needs values above zero; try option `scale = linear`",
            )),
            _ => Ok(&[false]),
        }
    }

    /// Whether the order, a time, a group or a season is to be used, whatever held-out cells say.
    pub(crate) fn gives_order(&self) -> bool {
        let has_keys = self.time.given().is_some() || self.group.given().is_some();
        has_keys || self.period.given().is_some() || self.order == RowOrder::Rows
    }

    pub(crate) fn has_limits(&self) -> bool {
        !self.limits.is_empty() || !self.below_limit.is_empty()
    }

    pub(crate) fn asks_for_factors(&self) -> bool {
        self.rank.is_some()
            || self.scale != ValueScale::Auto
            || self.gives_order()
            || self.max_gap.is_some()
            || self.has_limits()
    }

    pub(crate) fn check_for_factors(&self) -> Result<()> {
        match self.model {
            _ if self.only.is_some() => Err(Error::input("option `only` is for `fill`")),
            FillModel::Auto | FillModel::Factors => self.check(),
            other => Err(Error::input(format!(
                "this is the model of factors; `fill` and `Network` have the {other} one"
            ))),
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(rank) = self.rank.filter(|rank| !(1..MOST_SIZE).contains(rank)) {
            return Err(Error::input(format!(
                "option `rank` must be from 1 to {}, not {rank}",
                MOST_SIZE - 1
            )));
        }
        let is_season = |period: &f64| (2.0..1e7).contains(period);
        if self
            .period
            .given()
            .is_some_and(|periods| periods.len() > 2 || !periods.iter().all(is_season))
        {
            return Err(Error::input(
                "option `period` takes one or two lengths, each from 2 steps to 10 million",
            ));
        }
        for bounds in self
            .column_bounds
            .iter()
            .map(|own| own.1)
            .chain([self.bounds])
        {
            if let Bounds::Between(low, high) = bounds
                && low.partial_cmp(&high) != Some(std::cmp::Ordering::Less)
            {
                return Err(Error::input(format!(
                    "in option `bounds`, {low} must be below {high}"
                )));
            }
        }
        if self.asks_for_factors()
            && matches!(self.model, FillModel::Additive | FillModel::Multiplicative)
        {
            let model = self.model;
            return Err(Error::input(format!(
                "option `rank`, option `scale` and option `order` belong to the model of factors, not to the {model} one; so do option `time`, option `group`, option `period`, option `max_gap` and detection limits"
            )));
        }
        Ok(())
    }
}
