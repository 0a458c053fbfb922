//! Rank-revealing elimination, a row at a time. A row that depends on earlier ones closes a general
//! circuit, and a target that does has a particular one.

use hashbrown::HashMap;

use crate::linear::model::{SparseSystem, SparseVector};

/// What is left of a row is zero below this share of the largest term that was taken from it, ...
const ZERO: f64 = 1e-12;
/// ... and a safe pivot above this share. A row in between is set aside.
const SAFE: f64 = 1e-7;
/// A generator may miss λᵀA = w by this share of its largest term.
const RESIDUAL: f64 = 1e-10;

/// A row of the basis is Σ multiplierₖ · reducedₖ over earlier rows, plus `pivot` times its own.
struct Basic {
    row: u32,
    place: usize,
    pivot: f64,
    /// Its entries are at most 1, and 1 at `place`.
    reduced: Vec<(usize, f64)>,
    multipliers: Vec<(usize, f64)>,
}

/// A vector, as multiples of the basis's reduced rows and a rest.
#[derive(Default)]
pub struct Reduction {
    multipliers: Vec<(usize, f64)>,
    /// By place.
    rest: Vec<f64>,
    magnitude: f64,
    /// How many rows of the basis have been taken out.
    done: usize,
}

impl Reduction {
    fn largest(&self) -> (usize, f64) {
        let magnitudes = self.rest.iter().map(|value| value.abs()).enumerate();
        magnitudes.fold(
            (0, 0.0),
            |best, entry| if entry.1 > best.1 { entry } else { best },
        )
    }

    pub fn is_spanned(&self) -> bool {
        self.largest().1 <= ZERO * self.magnitude
    }

    /// Whether the rest is too large to be rounding.
    pub fn is_outside(&self) -> bool {
        self.largest().1 > SAFE * self.magnitude
    }
}

/// What became of a row.
pub enum Outcome {
    Basic,
    Dependent(Reduction),
    Doubtful,
}

#[derive(Default)]
pub struct Elimination {
    /// The columns met so far, numbered in that order, and the column at each place.
    places: HashMap<usize, usize>,
    columns: Vec<usize>,
    basis: Vec<Basic>,
}

impl Elimination {
    pub fn clear(&mut self) {
        self.places.clear();
        self.columns.clear();
        self.basis.clear();
    }

    pub fn rank(&self) -> usize {
        self.basis.len()
    }

    /// Columns on which the basis is a regular matrix.
    pub fn pivot_columns(&self) -> Vec<usize> {
        self.basis
            .iter()
            .map(|basic| self.columns[basic.place])
            .collect()
    }

    /// Gives the columns of a vector places.
    pub fn admit(&mut self, entries: impl Iterator<Item = (usize, f64)>) {
        for (column, _) in entries {
            self.places.entry(column).or_insert_with(|| {
                self.columns.push(column);
                self.columns.len() - 1
            });
        }
    }

    pub fn place(&self, column: usize) -> usize {
        self.places[&column]
    }

    /// The number of places.
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    /// Starts on a vector, and gives its columns places.
    pub fn start(
        &mut self,
        system: &SparseSystem,
        entries: impl Iterator<Item = (usize, f64)> + Clone,
    ) -> Reduction {
        self.admit(entries.clone());
        self.reduce(system, entries)
    }

    /// The same for a vector whose columns all have places.
    pub fn reduce(
        &self,
        system: &SparseSystem,
        entries: impl Iterator<Item = (usize, f64)>,
    ) -> Reduction {
        let mut reduction = Reduction {
            rest: vec![0.0; self.columns.len()],
            ..Reduction::default()
        };
        for (column, value) in entries {
            let value = value / system.units[column];
            reduction.rest[self.places[&column]] = value;
            reduction.magnitude = reduction.magnitude.max(value.abs());
        }
        self.resume(&mut reduction);
        reduction
    }

    /// Takes out the rows that have joined the basis since the last call.
    pub fn resume(&self, reduction: &mut Reduction) {
        reduction.rest.resize(self.columns.len(), 0.0);
        for (k, basic) in self.basis.iter().enumerate().skip(reduction.done) {
            let multiplier = reduction.rest[basic.place];
            if multiplier != 0.0 {
                basic
                    .reduced
                    .iter()
                    .for_each(|&(place, value)| reduction.rest[place] -= multiplier * value);
                reduction.magnitude = reduction.magnitude.max(multiplier.abs());
                reduction.multipliers.push((k, multiplier));
            }
        }
        reduction.done = self.basis.len();
    }

    pub fn add(&mut self, system: &SparseSystem, row: u32) -> Outcome {
        let reduction = self.start(system, system.row(row));
        let (place, largest) = reduction.largest();
        if largest <= ZERO * reduction.magnitude {
            return Outcome::Dependent(reduction);
        }
        if largest <= SAFE * reduction.magnitude {
            return Outcome::Doubtful;
        }
        let (pivot, floor) = (reduction.rest[place], f64::EPSILON * reduction.magnitude);
        let kept = reduction
            .rest
            .iter()
            .enumerate()
            .filter(|entry| entry.1.abs() > floor);
        let reduced = kept.map(|(place, value)| (place, value / pivot)).collect();
        self.basis.push(Basic {
            row,
            place,
            pivot,
            reduced,
            multipliers: reduction.multipliers,
        });
        Outcome::Basic
    }

    /// The coefficients on the basis's own rows that make up a spanned vector.
    pub fn coefficients(&self, reduction: &Reduction) -> SparseVector {
        let mut needed = vec![(0.0, 0.0); self.basis.len()];
        reduction
            .multipliers
            .iter()
            .for_each(|&(k, multiplier)| needed[k] = (multiplier, reduction.magnitude));
        let mut coefficients = SparseVector::new();
        for (k, basic) in self.basis.iter().enumerate().rev() {
            let (sum, magnitude): (f64, f64) = needed[k];
            if sum.abs() > 64.0 * f64::EPSILON * magnitude {
                let coefficient = sum / basic.pivot;
                coefficients.push((basic.row, coefficient));
                for &(earlier, multiplier) in &basic.multipliers {
                    let (term, (sum, magnitude)) = (coefficient * multiplier, needed[earlier]);
                    needed[earlier] = (sum - term, magnitude + term.abs());
                }
            }
        }
        coefficients
    }

    /// Whether λᵀA = w, judged from A itself. All columns involved must have places.
    pub fn holds(&self, system: &SparseSystem, lambda: &[(u32, f64)], w: &[(u32, f64)]) -> bool {
        let (mut sums, mut largest) = (vec![0.0; self.columns.len()], 0.0f64);
        let terms = lambda.iter().flat_map(|&(row, weight)| {
            system
                .row(row)
                .map(move |(column, value)| (column, weight * value))
        });
        for (column, term) in
            terms.chain(w.iter().map(|&(column, value)| (column as usize, -value)))
        {
            let term = term / system.units[column];
            sums[self.places[&column]] += term;
            largest = largest.max(term.abs());
        }
        let tolerance = RESIDUAL * largest * (lambda.len() as f64 / 1e3).max(1.0);
        sums.iter().all(|sum| sum.abs() <= tolerance)
    }
}

/// A sparse vector's entries, as the rows of a system give theirs.
pub fn entries(vector: &[(u32, f64)]) -> impl Iterator<Item = (usize, f64)> + Clone + '_ {
    vector.iter().map(|&(index, value)| (index as usize, value))
}
