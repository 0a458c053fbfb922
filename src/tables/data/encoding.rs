//! The way of each column into the model's *coordinates*: one for a number, two for an angle, and
//! a few for a category.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::clock::Stamp;
use super::levels::{Levels, NO_LEVEL};
use super::table::{TASK, Table};
use super::units::{Profile, Unit};
use crate::tables::kernels::Grid;
use crate::tables::settings::Kind;

/// A new value equals a constant that has been seen this often with a chance of 95% or more.
const CONSTANT_FROM: usize = 19;
/// Columns whose spreads are within this factor share a unit.
const ALIKE: f64 = 2.0;

#[derive(Clone, Serialize, Deserialize)]
pub enum Coding {
    /// Text, the names of many groups, or a column that is empty or constant.
    Unread,
    Number(Unit),
    /// The cosine and the sine, each times √2.
    Angle,
    Category(Levels),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub profile: Profile,
    pub coding: Coding,
    pub coordinates: Range<usize>,
}

impl Column {
    pub fn is_read(&self) -> bool {
        !matches!(self.coding, Coding::Unread)
    }

    pub fn is_log(&self) -> bool {
        matches!(self.coding, Coding::Number(unit) if unit.is_log)
    }

    /// An angle has no least value.
    pub fn least(&self) -> f64 {
        match self.coding {
            Coding::Angle => f64::MIN,
            _ => self.profile.range[0],
        }
    }

    pub fn levels(&self) -> Option<&Levels> {
        match &self.coding {
            Coding::Category(levels) => Some(levels),
            _ => None,
        }
    }

    /// The coordinates of an angle.
    pub fn on_circle(degrees: f64) -> [f64; 2] {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        [SQRT_2 * cosine, SQRT_2 * sine]
    }
}

/// The same angle, within half a turn of `near`.
pub fn turn_towards(degrees: f64, near: f64) -> f64 {
    degrees - 360.0 * ((degrees - near) / 360.0).round()
}

/// Of angles that are turned towards their mean direction.
fn profile_of_angles(mut angles: Vec<f64>) -> Profile {
    let [cosine, sine] = [0, 1].map(|k| {
        angles
            .iter()
            .map(|&angle| Column::on_circle(angle)[k])
            .sum::<f64>()
    });
    let mean = sine.atan2(cosine).to_degrees().rem_euclid(360.0);
    angles
        .iter_mut()
        .for_each(|angle| *angle = turn_towards(*angle, mean));
    Profile::of(&angles)
}

/// Every column of the caller's table.
#[derive(Clone, Serialize, Deserialize)]
pub struct Encoding {
    pub columns: Vec<Column>,
}

/// A table in coordinates.
#[derive(Clone, Serialize, Deserialize)]
pub struct Encoded {
    pub grid: Grid,
    /// Per column, the number of each row's level. It is empty but for a category.
    pub levels: Vec<Vec<u32>>,
    #[serde(default)]
    pub stamps: Vec<Stamp>,
}

impl Encoding {
    /// With every number on the linear scale. A column that only `names_groups` is read if it is a
    /// category of few levels.
    pub fn new(table: &Table, names_groups: impl Fn(usize) -> bool + Sync) -> Self {
        let coding = |(index, profile): (usize, Profile)| {
            let varies = profile.sd > 0.0 || (1..CONSTANT_FROM).contains(&profile.count);
            let coding = match table.kinds[index] {
                Kind::Category if profile.sd > 0.0 => {
                    Coding::Category(Levels::of(table.observed(index)))
                }
                Kind::Angle if varies => {
                    return (profile_of_angles(table.observed(index)), Coding::Angle);
                }
                Kind::Number | Kind::Whole if varies => Coding::Number(Unit::PLAIN),
                _ => Coding::Unread,
            };
            match coding {
                Coding::Category(ref levels) if !levels.has_rare() => (profile, coding),
                _ if names_groups(index) => (profile, Coding::Unread),
                _ => (profile, coding),
            }
        };
        let profiles = table.profiles().into_par_iter().enumerate();
        Self::of(profiles.map(coding).collect()).with_logs(table, |_| false)
    }

    pub fn of(codings: Vec<(Profile, Coding)>) -> Self {
        let mut end = 0;
        let column = |(profile, coding)| {
            let start = end;
            end += match &coding {
                Coding::Unread => 0,
                Coding::Number(_) => 1,
                Coding::Angle => 2,
                Coding::Category(levels) => levels.last(),
            };
            Column {
                profile,
                coding,
                coordinates: start..end,
            }
        };
        Self {
            columns: codings.into_iter().map(column).collect(),
        }
    }

    /// The same coordinates, with units that have seen only `table`, and logarithms in the columns
    /// of positive numbers for which `wants_log` holds.
    pub fn with_logs(&self, table: &Table, wants_log: impl Fn(usize) -> bool + Sync) -> Self {
        let is_number = |&index: &usize| matches!(self.columns[index].coding, Coding::Number(_));
        let numbers = Vec::from_iter((0..table.columns).filter(is_number));
        let profiles = |&index: &usize| {
            let mut values = table.observed(index);
            let plain = Profile::of(&values);
            if wants_log(index) && self.columns[index].profile.is_positive() {
                values.iter_mut().for_each(|value| *value = value.ln());
                return (plain, (true, Profile::of(&values)));
            }
            (plain, (false, plain))
        };
        let (plain, on_scale): (Vec<_>, Vec<_>) = numbers.par_iter().map(profiles).unzip();
        let (mut encoding, units) = (self.clone(), Unit::of_columns(&on_scale, ALIKE));
        for ((index, profile), unit) in numbers.into_iter().zip(plain).zip(units) {
            let column = &mut encoding.columns[index];
            (column.profile, column.coding) = (profile, Coding::Number(unit));
        }
        encoding
    }

    pub fn coordinates(&self) -> usize {
        self.columns.last().map_or(0, |last| last.coordinates.end)
    }

    /// Each coordinate, after the number of its column.
    pub fn coordinates_by_column(&self) -> Vec<(usize, usize)> {
        let columns = self.columns.iter().enumerate();
        Vec::from_iter(
            columns.flat_map(|(index, own)| own.coordinates.clone().map(move |k| (index, k))),
        )
    }

    pub fn encode(&self, table: &Table) -> Encoded {
        let numbers = |(index, column): (usize, &Column)| {
            let numbered = |levels: &Levels| table.column(index).map(levels.numbering()).collect();
            column.levels().map_or(Vec::new(), numbered)
        };
        let levels: Vec<Vec<u32>> = self.columns.par_iter().enumerate().map(numbers).collect();
        let rows = table.rows();
        let mut values = vec![f32::NAN; rows * self.coordinates()];
        // Per task, its rows of each coordinate.
        let mut tasks = Vec::from_iter((0..rows).step_by(TASK).map(|first| (first, Vec::new())));
        for coordinate in values.chunks_mut(rows.max(1)) {
            (tasks.iter_mut().zip(coordinate.chunks_mut(TASK)))
                .for_each(|(task, own)| task.1.push(own));
        }
        tasks.into_par_iter().for_each(|(first, mut all)| {
            for (index, column) in self.columns.iter().enumerate() {
                let cells = (first..rows.min(first + TASK)).map(|row| table.row(row)[index]);
                let (cells, own) = (cells.enumerate(), &mut all[column.coordinates.clone()]);
                match &column.coding {
                    Coding::Unread => {}
                    Coding::Number(unit) => (own[0].iter_mut().zip(cells))
                        .for_each(|(own, (_, value))| *own = unit.to_model(value)),
                    Coding::Angle => cells.for_each(|(row, degrees)| {
                        [own[0][row], own[1][row]] = Column::on_circle(degrees).map(|x| x as f32);
                    }),
                    Coding::Category(known) => {
                        let numbers = levels[index][first..].iter().take(TASK).enumerate();
                        for (row, &number) in numbers.filter(|own| *own.1 != NO_LEVEL) {
                            let coordinates = known.encode(known.certain(number));
                            (own.iter_mut().zip(coordinates)).for_each(|(own, x)| own[row] = x);
                        }
                    }
                }
            }
        });
        Encoded {
            grid: Grid::new(rows, values),
            levels,
            stamps: table.stamps.to_vec(),
        }
    }
}
