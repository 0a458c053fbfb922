//! Makes a PNG or an SVG file of a figure.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{Pos, VPos};

use super::colour::{ACCENT, INK};
use super::figure::{Area, Figure, Label, Mark, Point, Raster, font};
use crate::error::{Error, ErrorKind, Result};
use crate::write::Destination;

/// Pixels to a point in a PNG, which keeps small text legible.
const ZOOM: i32 = 2;

type Drawn<T> = std::result::Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy)]
enum Format {
    Png,
    Svg,
}

impl Format {
    fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .unwrap_or_default()
            .to_ascii_lowercase()
            .to_str()
        {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            _ => {
                Err(Error::input("the name of a plot must end in .png or .svg")
                    .in_file(path.display()))
            }
        }
    }

    fn zoom(self) -> i32 {
        match self {
            Self::Png => ZOOM,
            Self::Svg => 1,
        }
    }

    /// How far the top of a label lies above its middle. The back ends put the baseline at
    /// different depths below that top.
    fn rise(self, size: i32) -> i32 {
        match self {
            Self::Png => size / 5,
            Self::Svg => size / 3,
        }
    }
}

/// Refuses a path that names neither a PNG nor an SVG file.
pub fn check_path(path: &Path) -> Result<()> {
    Format::of(path).map(drop)
}

pub(super) fn save(figure: &Figure, path: &Path) -> Result<()> {
    let bytes = match Format::of(path)? {
        Format::Png => png(figure),
        Format::Svg => svg(figure).map(String::into_bytes),
    };
    let failure = |cause| Error::new(ErrorKind::Io, format!("cannot draw: {cause}"));
    let bytes = bytes.map_err(|cause| failure(cause).in_file(path.display()))?;
    Destination::save(Some(path), &bytes)
}

fn png(figure: &Figure) -> Drawn<Vec<u8>> {
    let [width, height] = [figure.size.0, figure.size.1].map(|side| (side * ZOOM) as usize);
    let mut pixels = vec![[u8::MAX; 3]; width * height];
    for raster in &figure.rasters {
        stretch(raster, &mut pixels, width);
    }
    let backend =
        BitMapBackend::with_buffer(pixels.as_flattened_mut(), (width as u32, height as u32));
    draw(&figure.marks, backend.into_drawing_area(), Format::Png).map_err(|e| e.to_string())?;
    encode(&pixels, width)
}

fn stretch(raster: &Raster, pixels: &mut [[u8; 3]], stride: usize) {
    let Area {
        left,
        top,
        width,
        height,
    } = raster.area;
    let [left, top, width, height] = [left, top, width, height].map(|n| (n * ZOOM) as usize);
    let (rows, columns) = (raster.cells.len() / raster.columns, raster.columns);
    for (y, line) in pixels.chunks_mut(stride).skip(top).take(height).enumerate() {
        let cells = &raster.cells[y * rows / height * columns..];
        for (x, pixel) in line.iter_mut().skip(left).take(width).enumerate() {
            *pixel = cells[x * columns / width].rgb().into();
        }
    }
}

fn encode(pixels: &[[u8; 3]], width: usize) -> Drawn<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, (pixels.len() / width) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}

/// Rasters are embedded as images, since a rectangle for each cell would take megabytes.
fn svg(figure: &Figure) -> Drawn<String> {
    let mut text = String::new();
    let size = (figure.size.0 as u32, figure.size.1 as u32);
    let root = SVGBackend::with_string(&mut text, size).into_drawing_area();
    draw(&figure.marks, root, Format::Svg)?;
    let mut beneath = String::from("\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>");
    for raster in &figure.rasters {
        let Area {
            left,
            top,
            width,
            height,
        } = raster.area;
        let pixels: Vec<_> = raster.cells.iter().map(|cell| cell.rgb().into()).collect();
        let data = base64(&encode(&pixels, raster.columns)?);
        beneath += &format!(
            "\n<image x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" \
             preserveAspectRatio=\"none\" image-rendering=\"optimizeSpeed\" \
             style=\"image-rendering:pixelated\" href=\"data:image/png;base64,{data}\"/>"
        );
    }
    let opening_tag = text.find('>').ok_or("the picture is empty")?;
    text.insert_str(opening_tag + 1, &beneath);
    Ok(text)
}

fn base64(bytes: &[u8]) -> String {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut text = String::new();
    for chunk in bytes.chunks(3) {
        let bits = (0..3).fold(0, |bits, i| {
            bits << 8 | usize::from(*chunk.get(i).unwrap_or(&0))
        });
        let digit = |place| char::from(DIGITS[bits >> (18 - 6 * place) & 63]);
        text.extend((0..4).map(|place| {
            if place <= chunk.len() {
                digit(place)
            } else {
                '='
            }
        }));
    }
    text
}

fn draw<B: DrawingBackend>(
    marks: &[Mark],
    root: DrawingArea<B, Shift>,
    format: Format,
) -> std::result::Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    let zoom = format.zoom();
    let place = |&(x, y): &Point| (x * zoom, y * zoom);
    for mark in marks {
        match mark {
            Mark::Line(points, colour, width) => {
                let points: Vec<_> = points.iter().map(place).collect();
                root.draw(&PathElement::new(
                    points,
                    colour.stroke_width(width * zoom as u32),
                ))?;
            }
            Mark::Dot(at, radius, opacity) => {
                root.draw(&Circle::new(
                    place(at),
                    radius * zoom,
                    ACCENT.mix(*opacity).filled(),
                ))?;
            }
            Mark::Label(Label {
                text,
                at,
                anchor,
                size,
                is_turned,
            }) => {
                let ((x, y), rise) = (place(at), format.rise(size * zoom));
                let style = font(size * zoom)
                    .color(&INK)
                    .pos(Pos::new(*anchor, VPos::Top));
                if *is_turned {
                    root.draw_text(
                        text,
                        &style.transform(FontTransform::Rotate270),
                        (x - rise, y),
                    )?;
                } else {
                    root.draw_text(text, &style, (x, y - rise))?;
                }
            }
        }
    }
    root.present()
}

#[cfg(test)]
mod tests {
    use super::*;
    use plotters::style::text_anchor::HPos;

    #[test]
    fn only_png_and_svg_are_accepted() {
        for name in ["a.png", "b.c.SVG"] {
            assert!(check_path(Path::new(name)).is_ok());
        }
        for name in ["a.pdf", "png", "-"] {
            let error = check_path(Path::new(name)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Input);
            assert!(error.to_string().starts_with(name), "{error}");
        }
    }

    #[test]
    fn base64_pads_its_last_group() {
        let texts = [&b"f"[..], b"fo", b"foobar", b"\xfb\xff\xfe"].map(base64);
        assert_eq!(texts, ["Zg==", "Zm8=", "Zm9vYmFy", "+//+"]);
    }

    #[test]
    fn markup_and_control_characters_never_reach_an_svg() {
        let mut figure = Figure {
            size: (99, 99),
            ..Figure::default()
        };
        figure.text("<a>&\"\0\x1b\u{ffff}\r", (9, 9), HPos::Left, 12);
        let text = svg(&figure).unwrap();
        assert!(
            text.contains("&lt;a&gt;&amp;&quot;\u{fffd}\u{fffd}\u{fffd} \n"),
            "{text}"
        );
    }

    #[test]
    fn a_png_has_each_cell_in_its_place() {
        let mut figure = Figure {
            size: (4, 3),
            ..Figure::default()
        };
        let area = Area {
            left: 1,
            top: 1,
            width: 2,
            height: 2,
        };
        figure.raster(area, 2, vec![RED, GREEN, BLUE, BLACK]);
        let bytes = std::io::Cursor::new(png(&figure).unwrap());
        let mut reader = png::Decoder::new(bytes).read_info().unwrap();
        let mut pixels = vec![[0; 3]; (12 * ZOOM * ZOOM) as usize];
        reader.next_frame(pixels.as_flattened_mut()).unwrap();
        let at = |(x, y)| pixels[((y * 4 * ZOOM + x) * ZOOM) as usize];
        let expected = [WHITE, RED, GREEN, BLUE, BLACK, WHITE].map(|c| <[u8; 3]>::from(c.rgb()));
        assert_eq!(
            [(0, 1), (1, 1), (2, 1), (1, 2), (2, 2), (3, 2)].map(at),
            expected
        );
    }
}
