//! Fills a table whose columns, keys and levels are those of a model by their names, in any order.

use super::imputer::Imputer;
use super::outcome::{ColumnFit, Filled, Wanted};
use crate::error::{Error, Result};
use crate::labels::{list_columns, match_levels, match_names};
use crate::options::Options;
use crate::tables::{FillOptions, HeldOut, Holds, Key, Kind, Limit, Profile, ValueScale};

impl Imputer {
    /// The [`names`](FillOptions::names) that it was fitted with, or else the numbers from 1.
    pub fn names(&self) -> Vec<String> {
        let name = |k: usize| self.model.header.names.get(k).cloned();
        (0..self.model.kinds.len())
            .map(|k| name(k).unwrap_or_else(|| (k + 1).to_string()))
            .collect()
    }

    /// What the [`levels`](FillOptions::levels) of one of its columns are called, if it was told.
    pub fn levels(&self, column: usize) -> &[String] {
        let own = self.model.header.levels.iter().rfind(|own| own.0 == column);
        own.map_or(&[], |own| &own.1)
    }

    /// The name of each of its keys, and whether it holds `dates`, `numbers` or `labels`.
    #[doc(hidden)]
    pub fn keys(&self) -> Vec<(String, &'static str)> {
        let word = |holds: Holds| ["dates", "numbers", "labels"][holds as usize];
        self.model
            .header
            .keys
            .iter()
            .map(|key| (key.0.clone(), word(key.1)))
            .collect()
    }

    /// As [`Self::fill_only`], for a table with the columns of [`names`](FillOptions::names). One
    /// that it lacks is all gaps, and one that the model lacks is left alone.
    ///
    /// A category with [`levels`](FillOptions::levels) is matched by those. A fill with a level
    /// that they lack is their number plus its place in [`Self::levels`].
    ///
    /// # Errors
    /// As for [`fill`](crate::fill), and if no column is the model's.
    pub fn fill_by_name(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
    ) -> Result<Filled> {
        self.fill_by_name_where(values, settings, options, &|_| true)
    }

    /// The same, where only some NaN are gaps.
    pub(crate) fn fill_by_name_where(
        &self,
        values: &[f64],
        settings: &FillOptions,
        options: &Options,
        is_gap: Wanted,
    ) -> Result<Filled> {
        let matched = Matched::new(self, settings, values.len())?;
        let (width, places) = (
            settings.names.len(),
            &matched.places[..self.model.kinds.len()],
        );
        let own = values.chunks(width).flat_map(|row| {
            let cell = move |(place, codes): (&Option<usize>, &Vec<f64>)| {
                place.map_or(f64::NAN, |place| recoded(row[place], codes))
            };
            places.iter().zip(&matched.inward).map(cell)
        });
        let is_gap = &|[row, column]: [u32; 2]| {
            places[column as usize].is_some_and(|at| is_gap([row, at as u32]))
        };
        let filled = self.fill_where(&Vec::from_iter(own), &matched.settings, options, is_gap);
        let renumber =
            |at: usize| at / places.len() * width + places[at % places.len()].unwrap_or(0);
        let filled = filled.map_err(|error| error.renumber(renumber))?;
        Ok(matched.restore(filled, width))
    }
}

/// What a `value` becomes under some `codes`. Without any it stays.
fn recoded(value: f64, codes: &[f64]) -> f64 {
    match codes.get(value as usize) {
        Some(&code) if value >= 0.0 => code,
        _ => value,
    }
}

/// The vectors are by the model's columns.
struct Matched {
    /// The caller's number for each, and then for each of the model's keys.
    places: Vec<Option<usize>>,
    /// The model's code for each of the caller's levels, and the other way round.
    inward: Vec<Vec<f64>>,
    outward: Vec<Vec<f64>>,
    /// For a table of the model's columns.
    settings: FillOptions,
    warnings: Vec<String>,
}

impl Matched {
    fn new(imputer: &Imputer, given: &FillOptions, cells: usize) -> Result<Self> {
        let (names, width, model) = (imputer.names(), given.names.len(), &imputer.model);
        let mut places = match_names(&names, &given.names);
        if places.iter().all(Option::is_none) {
            let all = list_columns(&names, 0..names.len());
            return Err(Error::input(format!(
                "the table has none of the model's columns, which are {all}"
            )));
        }
        if !cells.is_multiple_of(width) {
            return Err(Error::input(format!(
                "{cells} values do not make rows of {width} columns"
            )));
        }
        let (mut inward, mut outward) = (Vec::new(), Vec::new());
        let mut warnings = Vec::new();
        for (column, place) in places.iter().enumerate() {
            let ours = imputer.levels(column);
            let theirs = given
                .levels
                .iter()
                .rfind(|own| Some(own.0) == *place && !ours.is_empty());
            let codes = |from: &[String], to: &[String]| {
                let found = match_levels(from, to).into_iter().enumerate();
                Vec::from_iter(found.map(|(k, code)| code.unwrap_or(to.len() + k) as f64))
            };
            inward.push(theirs.map_or(Vec::new(), |own| codes(&own.1, ours)));
            outward.push(theirs.map_or(Vec::new(), |own| codes(ours, &own.1)));
        }
        let own = |place: usize| places.iter().position(|&own| own == Some(place));
        let limit = |limit: &Limit| {
            let cell = [limit.cell[0], own(limit.cell[1] as usize)? as u32];
            Some(Limit { cell, ..*limit })
        };
        let mut settings = FillOptions {
            only: (given.only.as_ref()).map(|only| only.iter().copied().filter_map(own).collect()),
            limits: given.limits.iter().filter_map(limit).collect(),
            complete: given.complete,
            probabilities: given.probabilities,
            max_gap: given.max_gap,
            names,
            ..FillOptions::default()
        };
        let mut all_names = settings.names.clone();
        for (name, holds) in &model.header.keys {
            let place = given
                .keys
                .iter()
                .position(|key| key.name.eq_ignore_ascii_case(name));
            let values = place.map_or(vec![f64::NAN; cells / width], |at| {
                given.keys[at].values.clone()
            });
            if model.clock.time == Some(places.len())
                && place.is_some_and(|at| given.keys[at].holds != *holds)
            {
                return Err(Error::input(format!(
                    "the times in column `{name}` are of another kind than the model's"
                )));
            }
            settings.keys.push(Key::new(name, values, *holds));
            places.push(place.map(|at| width + at));
            all_names.push(name.clone());
        }
        let is_needed = |k: usize| k < settings.names.len() || model.clock.has_key(k);
        let lacking =
            Vec::from_iter((0..places.len()).filter(|&k| places[k].is_none() && is_needed(k)));
        warnings.extend((!lacking.is_empty()).then(|| {
            format!(
                "columns of the model that the table lacks are taken for gaps: {}",
                list_columns(&all_names, lacking)
            )
        }));
        Ok(Self {
            places,
            inward,
            outward,
            settings,
            warnings,
        })
    }

    /// Turns results about the model's columns into those about the caller's, of which there are `width`.
    fn restore(self, mut filled: Filled, width: usize) -> Filled {
        let codes = |cell: [u32; 2]| &self.outward[cell[1] as usize];
        for (k, &cell) in filled.cells.iter().enumerate() {
            for numbers in [&mut filled.values, &mut filled.estimates.estimate] {
                numbers[k] = recoded(numbers[k], codes(cell));
            }
        }
        (filled.probabilities.iter_mut())
            .for_each(|own| own.level = recoded(own.level, codes(own.cell)));
        filled.renumber(|[row, column]| [row, self.places[column as usize].unwrap_or(0) as u32]);
        let (fit, place) = (&mut filled.fit, |column: &usize| self.places[*column]);
        let unread = ColumnFit::new(
            Kind::Text,
            ValueScale::Linear,
            0,
            &Profile::of(&[]),
            &HeldOut::NONE,
        );
        let mut columns = vec![unread; width];
        for (column, place) in fit.columns.drain(..).zip(&self.places) {
            place
                .iter()
                .for_each(|&place| columns[place] = column.clone());
        }
        (fit.columns, fit.time) = (columns, fit.time.as_ref().and_then(place));
        for numbers in [&mut fit.group, &mut fit.times_across] {
            *numbers = numbers.iter().filter_map(place).collect();
        }
        filled.report.warnings.splice(..0, self.warnings);
        filled
    }
}
