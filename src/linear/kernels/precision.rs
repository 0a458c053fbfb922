//! When an f32 answer may be trusted. The SIMD path and the shaders apply the same rule.
//!
//! Let sᵢ be the norm of generator i before its two halves cancel. Rounding moves Kᵢⱼ by about
//! ε·sᵢ·sⱼ. To first order that moves the variance by the share ε·a², and the estimate by ε·a·r/ρ
//! standard errors, where a = Σ|αᵢ|sᵢ/√variance, r = ‖yᵢ/sᵢ‖, and ρ is the least pivot over sᵢ².
//! An answer is *settled* if ε·a·(a + r)/ρ is within [`TOLERANCE`]; otherwise f64 redoes it.

pub use crate::device::TOLERANCE;
use crate::linear::batch::{Border, Half};

/// A pivot below this share of sᵢ² is never settled, and never divided by.
pub const LEAST_PIVOT: f32 = 1e-5;
/// The `roundoff` of a half that f32 must not be used for.
const UNFIT: f32 = 1.0;
/// Norms and values are kept within this factor of 1, so that no square leaves f32's range.
const RANGE: f64 = 1e12;

/// Writes the figures of a half, whose generators have the squared norms `squares`, to the zeros in
/// `numbers`: `padded` norms, `padded` largest |y| over the signals, and y by generator and signal.
///
/// Returns the half's `roundoff`, its share of ε: longer halves add up more rounding errors.
pub fn narrow(half: &Half, squares: &[f64], padded: usize, numbers: &mut [f32]) -> f32 {
    if !squares.iter().all(|&square| is_in_range(square)) || largest(&half.y) > RANGE {
        return UNFIT;
    }
    let signals = half.offset.len();
    for (g, square) in squares.iter().enumerate() {
        numbers[g] = square.sqrt() as f32;
        numbers[padded + g] = largest(&half.y[g * signals..][..signals]) as f32;
    }
    for (narrow, &y) in numbers[2 * padded..].iter_mut().zip(&half.y) {
        *narrow = y as f32;
    }
    f32::EPSILON * (0.5 + half.keys.len() as f32 / 8192.0)
}

/// A border's norm and its largest |y|. Out of range it gets the norm 0, which is never settled.
pub fn narrow_border(border: &Border) -> [f32; 2] {
    let square: f64 = border.entries.iter().map(|entry| entry.1 * entry.1).sum();
    match is_in_range(square) && largest(&border.y) <= RANGE {
        true => [square.sqrt() as f32, largest(&border.y) as f32],
        false => [0.0; 2],
    }
}

fn is_in_range(square: f64) -> bool {
    square == 0.0 || (1.0 / (RANGE * RANGE)..RANGE * RANGE).contains(&square)
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}
