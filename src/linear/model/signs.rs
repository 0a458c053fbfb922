//! The signs of a rank-one matrix, which its logarithms leave out.

use super::Ties;
use crate::error::{Error, Result};

/// Which nodes (rows and columns) are negative, given each observation as (index, ends, value).
pub fn negative_nodes(
    nodes: usize,
    observations: impl Iterator<Item = (usize, [u32; 2], f64)> + Clone,
) -> Result<Vec<bool>> {
    let balance: f64 = observations
        .clone()
        .map(|(_, _, value)| value.signum())
        .sum();
    let mut ties = Ties::new(nodes);
    // With the commoner sign taken first, a stray sign is blamed on its own line.
    for negative in [balance < 0.0, balance >= 0.0] {
        let flip = f64::from(u8::from(negative));
        for (index, [row, column], value) in
            observations.clone().filter(|o| (o.2 < 0.0) == negative)
        {
            let known = ties.join(row as usize, column as usize, flip);
            if known.is_some_and(|known| known.rem_euclid(2.0) != flip) {
                let cause = format!(
                    "the sign of {value} conflicts with the other values: no product u[row] * v[column] has these signs. \
                     Correct the value, or use option `model = additive`"
                );
                return Err(Error::input(cause).at_observation(index));
            }
        }
    }
    Ok((0..nodes)
        .map(|node| ties.find(node).1.rem_euclid(2.0) == 1.0)
        .collect())
}
