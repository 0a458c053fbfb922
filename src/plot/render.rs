//! Makes a PNG or an SVG file of a figure.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{Pos, VPos};

use super::colour::INK;
use super::figure::{Figure, Mark, Point, Raster, font};
use crate::error::{Error, ErrorKind, Result};
use crate::write::{Destination, PlotFormat};

/// Pixels to a point in a PNG, which keeps small text legible.
const ZOOM: i32 = 2;

type Drawn<T> = std::result::Result<T, Box<dyn std::error::Error>>;

pub(super) fn save(figure: &Figure, path: &Path) -> Result<()> {
    let bytes = match PlotFormat::of(path)? {
        PlotFormat::Png => png(figure),
        PlotFormat::Svg => svg(figure).map(String::into_bytes),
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
    draw(&figure.marks, backend.into_drawing_area(), PlotFormat::Png).map_err(|e| e.to_string())?;
    encode(&pixels, width)
}

fn stretch(raster: &Raster, pixels: &mut [[u8; 3]], stride: usize) {
    let [left, top, width, height] = raster.area.numbers().map(|n| (n * ZOOM) as usize);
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
    draw(&figure.marks, root, PlotFormat::Svg)?;
    let mut beneath = String::from("\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>");
    for raster in &figure.rasters {
        let [left, top, width, height] = raster.area.numbers();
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
    format: PlotFormat,
) -> std::result::Result<(), DrawingAreaErrorKind<B::ErrorType>> {
    // A label's top lies size / `rise` above its middle. The back ends put the baseline at different
    // depths below that top.
    let (zoom, rise) = match format {
        PlotFormat::Png => (ZOOM, 5),
        PlotFormat::Svg => (1, 3),
    };
    let place = |&(x, y): &Point| (x * zoom, y * zoom);
    for mark in marks {
        match mark {
            Mark::Line(points, colour, width) => {
                let style = colour.stroke_width(width * zoom as u32);
                root.draw(&PathElement::new(
                    Vec::from_iter(points.iter().map(place)),
                    style,
                ))?;
            }
            Mark::Dot(at, radius, colour) => {
                root.draw(&Circle::new(place(at), radius * zoom, colour.filled()))?;
            }
            Mark::Label(label) => {
                let ((x, y), size) = (place(&label.at), label.size * zoom);
                let style = font(size)
                    .color(&INK)
                    .pos(Pos::new(label.anchor, VPos::Top));
                let (style, top) = match label.is_turned {
                    true => (
                        style.transform(FontTransform::Rotate270),
                        (x - size / rise, y),
                    ),
                    false => (style, (x, y - size / rise)),
                };
                root.draw_text(&label.text, &style, top)?;
            }
        }
    }
    root.present()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::figure::Area;
    use plotters::style::text_anchor::HPos;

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
        let area = Area::new((1, 1), 2, 2);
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
