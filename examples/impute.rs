//! Fills the gaps in a small price table, where price = shop's level × item's price.

use matreg::{Estimates, Model, Network, Observations, Options};

const SHOPS: [&str; 3] = ["north", "centre", "airport"];
const ITEMS: [&str; 3] = ["tea", "soup", "cake"];
const GAPS: [[u32; 2]; 2] = [[0, 2], [2, 1]];

fn fill() -> matreg::Result<Estimates> {
    let cells = vec![[0, 0], [0, 1], [1, 0], [1, 1], [1, 2], [2, 0], [2, 2]];
    let prices = vec![2.0, 5.1, 2.5, 6.1, 3.7, 4.0, 6.1];
    Network::new(
        Model::Multiplicative,
        &Observations::new(cells, prices),
        &Options::default(),
    )?
    .estimate(&GAPS)
}

fn main() -> matreg::Result<()> {
    let result = fill()?;
    for (slot, [shop, item]) in GAPS.into_iter().enumerate() {
        let (shop, item) = (SHOPS[shop as usize], ITEMS[item as usize]);
        println!(
            "{item} at {shop}: {:.2} ({:.2} to {:.2})",
            result.estimate[slot], result.lower[slot], result.upper[slot]
        );
    }
    Ok(())
}

#[test]
fn the_intervals_hold_the_prices_that_the_table_was_rounded_from() {
    let result = fill().unwrap();
    for (slot, price) in [3.0, 10.0].into_iter().enumerate() {
        assert!(result.lower[slot] < price && price < result.upper[slot]);
        assert!((result.estimate[slot] / price - 1.0).abs() < 0.02);
    }
}
