//! Trades circuits for others with the same span and small coefficients.
//!
//! Rows join the basis in the order of their distance, so coefficients can grow with every step
//! away from the target, and the kernel would then be beyond f32. Gauss-Jordan elimination among
//! the circuits, on their largest terms, gives the fundamental circuits of a better basis.

use hashbrown::HashMap;

use crate::linear::model::{SparseSystem, SparseVector};

/// A term this far below a circuit's largest is what rounding left of a zero.
const ZERO: f64 = 1e-14;

pub fn rebase(
    system: &SparseSystem,
    general: &mut [SparseVector],
    particular: &mut [Option<SparseVector>],
) {
    let count = general.len();
    let mut circuits: Vec<&mut SparseVector> = general
        .iter_mut()
        .chain(particular.iter_mut().flatten())
        .collect();
    let (mut places, mut rows) = (HashMap::new(), Vec::new());
    for &(row, _) in circuits.iter().flat_map(|circuit| circuit.iter()) {
        places.entry(row).or_insert_with(|| {
            let norm = system.row(row).fold(0.0, |most, (column, value)| {
                (value / system.units[column]).abs().max(most)
            });
            rows.push((row, if norm > 0.0 { norm } else { 1.0 }));
            rows.len() - 1
        });
    }
    let width = rows.len().max(1);
    let mut table = vec![0.0; circuits.len() * width];
    for (line, circuit) in table.chunks_mut(width).zip(&circuits) {
        circuit
            .iter()
            .for_each(|(row, coefficient)| line[places[row]] = coefficient * rows[places[row]].1);
    }
    let largest = |line: &[f64]| {
        (0..width).fold(0, |best, at| {
            if line[at].abs() > line[best].abs() {
                at
            } else {
                best
            }
        })
    };
    for g in 0..count {
        let own = &mut table[g * width..][..width];
        let at = largest(own);
        let pivot = own[at];
        own.iter_mut().for_each(|value| *value /= pivot);
        let own = own.to_vec();
        for (_, line) in table
            .chunks_mut(width)
            .enumerate()
            .filter(|(other, line)| *other != g && line[at] != 0.0)
        {
            let multiplier = line[at];
            line.iter_mut()
                .zip(&own)
                .for_each(|(value, own)| *value -= multiplier * own);
        }
    }
    for (line, circuit) in table.chunks(width).zip(&mut circuits) {
        let floor = ZERO * line[largest(line)].abs();
        let kept = line.iter().zip(&rows).filter(|entry| entry.0.abs() > floor);
        **circuit = kept
            .map(|(value, &(row, norm))| (row, value / norm))
            .collect();
    }
}
