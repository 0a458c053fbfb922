//! Colours. The maps change steadily in lightness, so they can be read without telling hues apart.

use plotters::style::RGBColor;

pub(super) const INK: RGBColor = RGBColor(0x22, 0x22, 0x22);
pub(super) const GUIDE: RGBColor = RGBColor(0x99, 0x99, 0x99);
pub(super) const ACCENT: RGBColor = RGBColor(0x00, 0x72, 0xb2);
/// Told from [`ACCENT`] and [`INK`] with any kind of colour vision.
pub(super) const FILL: RGBColor = RGBColor(0xd5, 0x5e, 0x00);
/// Behind a dot of [`FILL`].
pub(super) const INTERVAL: RGBColor = RGBColor(0xf5, 0xcf, 0xb0);
/// Lighter than any colour of the maps.
pub(super) const MISSING: RGBColor = RGBColor(0xf2, 0xf2, 0xf2);

/// Evenly spaced colours, as `0xRRGGBB`.
#[derive(Clone, Copy)]
pub(super) struct ColourMap(&'static [u32]);

/// Viridis.
pub(super) const VALUES: ColourMap = ColourMap(&[
    0x440154, 0x472d7b, 0x3b528b, 0x2c728e, 0x21918c, 0x28ae80, 0x5ec962, 0xaddc30, 0xfde725,
]);
/// Magma in reverse, without its white and black ends.
pub(super) const ERRORS: ColourMap = ColourMap(&[
    0xfec287, 0xfb8761, 0xe55064, 0xb5367a, 0x812581, 0x4f127b, 0x1c1044,
]);

impl ColourMap {
    /// The colour at `share` of the way, from 0 to 1.
    pub fn at(self, share: f64) -> RGBColor {
        let place = share.clamp(0.0, 1.0) * (self.0.len() - 1) as f64;
        let stop = (place as usize).min(self.0.len() - 2);
        let channel = |shift: u32| {
            let [from, to] = [stop, stop + 1].map(|i| f64::from(self.0[i] >> shift & 0xff));
            (from + (to - from) * (place - stop as f64)).round() as u8
        };
        RGBColor(channel(16), channel(8), channel(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lightness(RGBColor(red, green, blue): RGBColor) -> f64 {
        0.2126 * f64::from(red) + 0.7152 * f64::from(green) + 0.0722 * f64::from(blue)
    }

    #[test]
    fn lightness_alone_orders_the_colours_and_sets_missing_cells_apart() {
        for (map, sign) in [(VALUES, 1.0), (ERRORS, -1.0)] {
            let steps = (0..=20).map(|step| lightness(map.at(f64::from(step) / 20.0)));
            assert!(steps.clone().is_sorted_by(|a, b| sign * a < sign * b));
            assert!(steps.fold(0.0, f64::max) < lightness(MISSING) - 15.0);
        }
    }
}
