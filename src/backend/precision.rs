//! When an f32 answer may be trusted. The SIMD path and the shaders apply the same rule.
//!
//! Let sᵢ be the norm of generator i before its two halves cancel. Rounding moves Kᵢⱼ by about
//! ε·sᵢ·sⱼ. To first order that moves the variance by the share ε·a², and the estimate by ε·a·r/ρ
//! standard errors, where a = Σ|αᵢ|sᵢ/√variance, r = ‖yᵢ/sᵢ‖, and ρ is the least pivot over sᵢ².
//! An answer is *settled* if ε·a·(a + r)/ρ is within [`TOLERANCE`]; otherwise f64 redoes it.

use crate::batch::{Half, Shape};

/// The error allowed in the variance (as a share) and in the estimate (in standard errors).
pub const TOLERANCE: f32 = 1e-3;
/// A pivot below this share of sᵢ² is never settled, and never divided by.
pub const LEAST_PIVOT: f32 = 1e-5;
/// The `roundoff` of a half that f32 must not be used for.
pub const UNFIT: f32 = 1.0;
/// Norms and values are kept within this factor of 1, so that no square leaves f32's range.
const RANGE: f64 = 1e12;

/// The per-generator figures of a half, narrowed to f32 and padded with zeros.
pub struct Narrowed {
    /// The half's share of ε: longer halves add up more rounding errors.
    pub roundoff: f32,
    /// Three blocks: norms, the largest |y| over the signals, and y by generator and signal.
    pub numbers: Vec<f32>,
}

impl Narrowed {
    /// Narrows `half`, whose generators have the squared norms `squares`.
    pub fn new(half: &Half, squares: &[f64], shape: Shape, padded: usize) -> Self {
        let mut numbers = vec![0.0; padded * (2 + shape.signals)];
        let in_range = |&square: &f64| square == 0.0 || square.max(1.0 / square) < RANGE * RANGE;
        if !squares.iter().all(in_range) || half.y.iter().any(|y| y.abs() > RANGE) {
            return Self {
                roundoff: UNFIT,
                numbers,
            };
        }
        for (g, square) in squares.iter().enumerate() {
            let y = &half.y[g * shape.signals..][..shape.signals];
            numbers[g] = square.sqrt() as f32;
            numbers[padded + g] = y.iter().fold(0.0, |most, y| y.abs().max(most)) as f32;
        }
        for (narrow, &y) in numbers[2 * padded..].iter_mut().zip(&half.y) {
            *narrow = y as f32;
        }
        Self {
            roundoff: f32::EPSILON * (0.5 + half.keys.len() as f32 / 8192.0),
            numbers,
        }
    }
}
