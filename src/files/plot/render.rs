//! Makes a PNG or an SVG file of a figure. plotters draws all but the coloured cells.

use std::path::Path;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::TICK;
use super::chart::{BORDER, Chart, Figure, Mark, Point, TITLE};
use super::colour::INK;
use super::text::{LARGE, MEDIUM, SMALL, font};
use crate::error::{Error, ErrorKind, Result};
use crate::files::write::{Destination, PlotFormat};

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

fn size(figure: &Figure, zoom: i32) -> (u32, u32) {
    let width = |note: &String| font(SMALL).box_size(note).map_or(0, |size| size.0 as i32);
    let right = figure
        .notes
        .iter()
        .map(width)
        .fold(figure.right(), i32::max);
    let notes = figure.notes.len() as i32 * (SMALL + BORDER);
    let size = [right + 3 * BORDER, figure.bottom() + notes + BORDER];
    size.map(|side| (side * zoom) as u32).into()
}

fn png(figure: &Figure) -> Drawn<Vec<u8>> {
    let (width, height) = size(figure, ZOOM);
    let mut pixels = vec![[u8::MAX; 3]; (width * height) as usize];
    for chart in figure.charts.iter().filter(|chart| !chart.cells.is_empty()) {
        stretch(chart, &mut pixels, width as usize);
    }
    let backend = BitMapBackend::with_buffer(pixels.as_flattened_mut(), (width, height));
    draw(figure, backend.into_drawing_area(), ZOOM).map_err(|error| error.to_string())?;
    encode(&pixels, width as usize)
}

fn stretch(chart: &Chart, pixels: &mut [[u8; 3]], stride: usize) {
    let [(left, top), (width, height)] =
        [chart.corner, chart.size].map(|(x, y)| ((x * ZOOM) as usize, (y * ZOOM) as usize));
    let (rows, columns) = (chart.cells.len() / chart.columns, chart.columns);
    for (y, line) in pixels.chunks_mut(stride).skip(top).take(height).enumerate() {
        let cells = &chart.cells[y * rows / height * columns..];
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

/// The cells are embedded as images, since a rectangle for each would take megabytes.
fn svg(figure: &Figure) -> Drawn<String> {
    let mut text = String::new();
    let backend = SVGBackend::with_string(&mut text, size(figure, 1));
    draw(figure, backend.into_drawing_area(), 1)?;

    let mut beneath = String::from("\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>");
    for chart in figure.charts.iter().filter(|chart| !chart.cells.is_empty()) {
        let ((left, top), (width, height)) = (chart.corner, chart.size);
        let pixels = Vec::from_iter(chart.cells.iter().map(|cell| cell.rgb().into()));
        let data = BASE64_STANDARD.encode(encode(&pixels, chart.columns)?);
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

fn draw<B: DrawingBackend>(
    figure: &Figure,
    root: DrawingArea<B, Shift>,
    zoom: i32,
) -> DrawResult<(), B> {
    let style = |size: i32, anchor| {
        font(size * zoom)
            .color(&INK)
            .pos(Pos::new(anchor, VPos::Center))
    };
    let scaled = |(x, y): Point| (x * zoom, y * zoom);
    // In pixels, plotters centres text by its baseline.
    let drop = if zoom == ZOOM { SMALL * zoom / 3 } else { 0 };
    for chart in &figure.charts {
        let Chart {
            corner: (left, top),
            size: (width, height),
            x,
            y,
            ..
        } = chart;
        let (beside, below) = (y.room_beside(), x.room_below());
        let outer = root.clone().shrink(
            scaled((left - beside, *top)),
            scaled((width + beside, height + below)),
        );
        let mut context = ChartBuilder::on(&outer)
            .y_label_area_size(beside * zoom)
            .x_label_area_size(below * zoom)
            .build_cartesian_2d(x.clone(), y.clone())?;
        let pen = INK.stroke_width(zoom as u32);
        context
            .configure_mesh()
            .disable_mesh()
            .axis_style(pen)
            .set_all_tick_mark_size(TICK * zoom)
            .label_style(style(SMALL, HPos::Center))
            .y_label_offset(drop)
            .axis_desc_style(style(MEDIUM, HPos::Center))
            .x_desc(&x.name)
            .y_desc(&y.name)
            .draw()?;
        let frame = [(left - 1, *top), (left + width, top + height)].map(scaled);
        root.draw(&Rectangle::new(frame, pen))?;
        let above = scaled((left + width / 2, top - TITLE / 2 + TICK));
        root.draw_text(&chart.title, &style(LARGE, HPos::Center), above)?;
        for (value, label) in x.ticks.iter().filter(|_| x.is_turned) {
            let turned = style(SMALL, HPos::Right).transform(FontTransform::Rotate270);
            let across = context.backend_coord(&(*value, 0.0)).0 + drop;
            root.draw_text(label, &turned, (across, (top + height + 2 * TICK) * zoom))?;
        }
        let area = context.plotting_area();
        for mark in &chart.marks {
            match *mark {
                Mark::Text(at, anchor, text) => {
                    area.draw(&Text::new(text, at, style(SMALL, anchor)))
                }
                Mark::Dot(at, colour) => area.draw(&Circle::new(at, 3 * zoom, colour.filled())),
                Mark::Bar([left, right], height, colour) => area.draw(&Rectangle::new(
                    [(left, height), (right, 0.0)],
                    colour.filled(),
                )),
                Mark::Line(ref points, colour, width) => area.draw(&PathElement::new(
                    &points[..],
                    colour.stroke_width(width * zoom as u32),
                )),
            }?;
        }
    }
    for (line, note) in (1..).zip(&figure.notes) {
        let below = figure.bottom() + line * (SMALL + BORDER) - SMALL / 2;
        root.draw_text(note, &style(SMALL, HPos::Left), scaled((2 * BORDER, below)))?;
    }
    root.present()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::plot::axis::Axis;

    #[test]
    fn a_png_has_each_cell_in_its_place() {
        let mut chart = Chart::new((30, 40), (20, 20), "", [Axis::bare(), Axis::bare()]);
        (chart.columns, chart.cells) = (2, vec![RED, GREEN, BLUE, BLACK]);
        let mut figure = Figure::default();
        figure.charts.push(chart);
        let bytes = std::io::Cursor::new(png(&figure).unwrap());
        let mut reader = png::Decoder::new(bytes).read_info().unwrap();
        let (width, height) = reader.info().size();
        let mut pixels = vec![[0; 3]; (width * height) as usize];
        reader.next_frame(pixels.as_flattened_mut()).unwrap();
        let at = |(x, y)| pixels[((y * width as i32 + x) * ZOOM) as usize];
        assert_eq!(
            [(25, 45), (35, 45), (45, 45), (35, 55), (45, 55), (55, 55)].map(at),
            [WHITE, RED, GREEN, BLUE, BLACK, WHITE].map(|c| <[u8; 3]>::from(c.rgb()))
        );
    }
}
