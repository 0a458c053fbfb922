//! A picture as a list of marks, placed in points from the top left corner.

use std::sync::Once;

use plotters::style::text_anchor::HPos;
use plotters::style::{Color, FontDesc, FontStyle, RGBAColor, RGBColor, register_font};

pub(super) type Point = (i32, i32);

/// The key of the embedded font, and what an SVG viewer is asked for.
const FAMILY: &str = "DejaVu Sans, Verdana, sans-serif";
pub(super) const SMALL: i32 = 14;
pub(super) const MEDIUM: i32 = 16;
pub(super) const LARGE: i32 = 20;

#[derive(Clone, Copy)]
pub(super) struct Area {
    pub left: i32,
    pub top: i32,
    pub width: i32,
    pub height: i32,
}

impl Area {
    pub fn new((left, top): Point, width: i32, height: i32) -> Self {
        Self {
            left,
            top,
            width,
            height,
        }
    }

    pub fn numbers(self) -> [i32; 4] {
        [self.left, self.top, self.width, self.height]
    }

    pub fn right(self) -> i32 {
        self.left + self.width
    }

    pub fn bottom(self) -> i32 {
        self.top + self.height
    }

    pub fn centre(self) -> Point {
        (self.left + self.width / 2, self.top + self.height / 2)
    }
}

/// Rows of coloured cells that are stretched over an area.
pub(super) struct Raster {
    pub area: Area,
    pub columns: usize,
    pub cells: Vec<RGBColor>,
}

pub(super) struct Label {
    pub text: String,
    /// The middle of the line of text, at its `anchor`.
    pub at: Point,
    pub anchor: HPos,
    pub size: i32,
    /// It reads from bottom to top.
    pub is_turned: bool,
}

pub(super) enum Mark {
    Label(Label),
    Line(Vec<Point>, RGBColor, u32),
    /// A centre, a radius and a colour.
    Dot(Point, i32, RGBAColor),
}

/// Marks lie above all rasters.
#[derive(Default)]
pub(super) struct Figure {
    pub size: Point,
    pub rasters: Vec<Raster>,
    pub marks: Vec<Mark>,
}

impl Figure {
    pub fn raster(&mut self, area: Area, columns: usize, cells: Vec<RGBColor>) {
        self.rasters.push(Raster {
            area,
            columns,
            cells,
        });
    }

    pub fn line(&mut self, points: &[Point], colour: RGBColor, width: u32) {
        self.marks.push(Mark::Line(points.to_vec(), colour, width));
    }

    pub fn dot(&mut self, at: Point, radius: i32, colour: impl Color) {
        self.marks.push(Mark::Dot(at, radius, colour.to_rgba()));
    }

    pub fn text(&mut self, text: &str, at: Point, anchor: HPos, size: i32) {
        self.label(text, at, anchor, size, false);
    }

    pub fn turned_text(&mut self, text: &str, at: Point, anchor: HPos, size: i32) {
        self.label(text, at, anchor, size, true);
    }

    fn label(&mut self, text: &str, at: Point, anchor: HPos, size: i32, is_turned: bool) {
        let text = text.chars().map(printable).collect();
        self.marks.push(Mark::Label(Label {
            text,
            at,
            anchor,
            size,
            is_turned,
        }));
    }
}

/// XML forbids most control characters even as references, and two code points besides.
fn printable(c: char) -> char {
    match c {
        _ if c.is_whitespace() => ' ',
        _ if c.is_control() => char::REPLACEMENT_CHARACTER,
        '\u{fffe}' | '\u{ffff}' => char::REPLACEMENT_CHARACTER,
        _ => c,
    }
}

pub(super) fn font(size: i32) -> FontDesc<'static> {
    static REGISTER: Once = Once::new();
    // A failure shows when the first label is drawn.
    REGISTER.call_once(|| _ = register_font(FAMILY, FontStyle::Normal, dejavu::sans::regular()));
    FontDesc::new(FAMILY.into(), size.into(), FontStyle::Normal)
}

pub(super) fn text_width(text: &str, size: i32) -> i32 {
    let text: String = text.chars().map(printable).collect();
    font(size)
        .box_size(&text)
        .map_or(0, |(width, _)| width as i32)
}

/// `text` in at most `longest` characters. Both ends stay, since IDs often share one of them.
pub(super) fn shorten(text: &str, longest: usize) -> String {
    let length = text.chars().count();
    if length <= longest {
        return text.to_owned();
    }
    let tail = longest / 3;
    let start = text.chars().take(longest - tail - 1);
    start
        .chain(['…'])
        .chain(text.chars().skip(length - tail))
        .collect()
}

/// A count with commas between its thousands.
pub(super) fn grouped(count: usize) -> String {
    match count {
        ..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_id_keeps_both_ends() {
        assert_eq!(shorten("sämple-number-0042", 12), "sämple-…0042");
        assert_eq!(shorten("sämple-0042", 11), "sämple-0042");
    }

    #[test]
    fn counts_are_grouped() {
        assert_eq!(
            [999, 1000, 12_003_040].map(grouped),
            ["999", "1,000", "12,003,040"]
        );
    }
}
