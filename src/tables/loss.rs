//! How two ways of guessing the same cells are compared.

/// The loss of an error in column SDs. It is a square up to about one SD and linear beyond, so
/// that no single cell decides.
pub fn loss(error: f64) -> f64 {
    error.hypot(1.0) - 1.0
}

/// A loss in which the many small errors show, which a few large ones would hide.
pub fn fine_loss(error: f64) -> f64 {
    error.abs().sqrt()
}

/// By which share of its loss a model is worse off once it is made simpler.
#[derive(Clone, Copy)]
pub struct Excess {
    pub share: f64,
    /// The standard error of that share.
    pub chance: f64,
}

impl Excess {
    /// From the losses of both at the same cells.
    pub fn of(simpler: &[f64], richer: &[f64]) -> Self {
        let total = richer.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let steps = simpler.iter().zip(richer).map(|(a, b)| (a - b) / total);
        let share: f64 = steps.clone().sum();
        let squares: f64 = steps
            .map(|step| (step - share / richer.len() as f64).powi(2))
            .sum();
        Self {
            share,
            chance: squares.sqrt(),
        }
    }

    /// Whether it is shown to be at most `share`. If the cells cannot tell, the richer model stays.
    pub fn is_below(self, share: f64) -> bool {
        self.share + self.chance <= share
    }

    /// Whether it is more than chance would give.
    pub fn is_real(self) -> bool {
        self.share > 3.0 * self.chance
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tie_on_scattered_losses_shows_nothing() {
        let tie = Excess::of(&[2.0, 0.0, 2.0, 0.0], &[1.0; 4]);
        assert_eq!((tie.share, tie.chance), (0.0, 0.5));
        assert!(!tie.is_below(0.02) && !tie.is_real());
        assert!(Excess::of(&[1.01; 4], &[1.0; 4]).is_below(0.02));
    }
}
