//! The settings of a fill. They carry the names of the command line's options.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::options::words;
use crate::tables::kernels::MOST_SIZE;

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
    /// Whether its values lie on a line.
    pub(crate) fn is_amount(self) -> bool {
        matches!(self, Self::Number | Self::Whole)
    }
}

/// Limits on fills and their intervals.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bounds {
    /// A column without a negative value gets no negative one.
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
    fn limits(self, least: f64) -> [f64; 2] {
        match self {
            Self::Auto if least >= 0.0 => [0.0, f64::MAX],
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
    /// Limits on fills and their intervals.
    pub bounds: Bounds,
    /// Limits in place of those, for some columns by their numbers from 0. The last for a column counts.
    pub column_bounds: Vec<(usize, Bounds)>,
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
    /// Chooses the held-out cells and the start of the fit.
    pub seed: u64,
}

impl Default for FillOptions {
    fn default() -> Self {
        Self {
            model: FillModel::Auto,
            rank: None,
            scale: ValueScale::Auto,
            order: RowOrder::Auto,
            bounds: Bounds::Auto,
            column_bounds: Vec::new(),
            only: None,
            kinds: Vec::new(),
            complete: false,
            probabilities: false,
            names: Vec::new(),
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

    /// The limits of each column, from its least value.
    pub(crate) fn limits(
        &self,
        least: impl ExactSizeIterator<Item = f64>,
    ) -> Result<Vec<[f64; 2]>> {
        let (usual, own) = (vec![self.bounds; least.len()], self.column_bounds.clone());
        let bounds = per_column("column_bounds", usual, own)?.into_iter();
        Ok(bounds
            .zip(least)
            .map(|(bounds, least)| bounds.limits(least))
            .collect())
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

    pub(crate) fn asks_for_factors(&self) -> bool {
        self.rank.is_some() || self.scale != ValueScale::Auto || self.order == RowOrder::Rows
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
                "option `rank`, option `scale` and option `order` belong to the model of factors, not to the {model} one"
            )));
        }
        Ok(())
    }
}
