//! The embedded font, and text that is safe and short enough to draw.

use std::sync::Once;

use plotters::style::{FontDesc, FontStyle, register_font};

/// The key of the embedded font, and what an SVG viewer is asked for.
const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";
/// In points: for ticks and notes, for the names of axes, and for titles.
pub(super) const SMALL: i32 = 14;
pub(super) const MEDIUM: i32 = 16;
pub(super) const LARGE: i32 = 20;

pub(super) fn font(size: i32) -> FontDesc<'static> {
    static REGISTER: Once = Once::new();
    // A failure shows when the first label is drawn.
    REGISTER.call_once(|| _ = register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular()));
    FontDesc::new(FAMILY.into(), size.into(), FontStyle::Normal)
}

/// `text` in at most `longest` characters. Both ends stay, since IDs often share one of them.
pub(super) fn shorten(text: &str, longest: usize) -> String {
    // XML forbids most control characters even as references, and two code points besides.
    let printable = |c: char| match c {
        _ if c.is_whitespace() => ' ',
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ => c,
    };
    let (chars, length) = (text.chars().map(printable), text.chars().count());
    if length <= longest {
        return chars.collect();
    }
    let tail = longest / 3;
    let start = chars.clone().take(longest - tail - 1);
    start
        .chain(['…'])
        .chain(chars.skip(length - tail))
        .collect()
}

/// Such as "1,200 × 30".
pub(super) fn size_text(sides: [usize; 2]) -> String {
    let [rows, columns] = sides.map(|side| indicatif::HumanCount(side as u64));
    format!("{rows} × {columns}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_id_keeps_both_ends_and_loses_its_control_characters() {
        assert_eq!(shorten("sämple-number-0042", 12), "sämple-…0042");
        assert_eq!(shorten("sämple-0042", 11), "sämple-0042");
        assert_eq!(shorten("a\0\u{ffff}\r", 9), "a\u{fffd}\u{fffd} ");
    }
}
