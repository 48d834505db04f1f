//! What a figure is, and how it becomes an SVG or PNG file.

use std::path::Path;

use cabra_model::{Error, ErrorKind, Result};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::style::FONT;

pub type Area<B> = DrawingArea<B, Shift>;
/// A position in an area, in pixels across and down.
pub type Pixel = (i32, i32);
pub type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

pub trait Figure {
    /// Width and height, in pixels.
    fn size(&self) -> (u32, u32);
    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B>;
}

enum FileKind {
    Png,
    Svg,
}

impl FileKind {
    fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("png") {
            Ok(Self::Png)
        } else if extension.eq_ignore_ascii_case("svg") {
            Ok(Self::Svg)
        } else {
            let message = format!("cannot tell what kind of plot {} should be", path.display());
            Err(Error::input(message).with_help("end its name with .svg or .png"))
        }
    }
}

/// Refuses a path that ends in neither `.svg` nor `.png`, which is worth knowing before long work.
pub fn check_path(path: impl AsRef<Path>) -> Result<()> {
    FileKind::of(path.as_ref())?;
    Ok(())
}

/// Writes a figure atomically, in the format that the path names.
pub fn write(figure: &impl Figure, path: &Path) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| cannot_draw("the font is damaged"))?;
    let bytes = match FileKind::of(path)? {
        FileKind::Png => to_png(figure)?,
        FileKind::Svg => to_svg(figure)?.into_bytes(),
    };
    cabra_formats::write_file(path, &bytes)
}

fn to_png(figure: &impl Figure) -> Result<Vec<u8>> {
    let (width, height) = figure.size();
    let mut rgb = vec![0; 3 * (width * height) as usize];
    paint(
        figure,
        BitMapBackend::with_buffer(&mut rgb, (width, height)),
    )?;

    let mut bytes = vec![];
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header().map_err(cannot_draw)?;
    writer.write_image_data(&rgb).map_err(cannot_draw)?;
    writer.finish().map_err(cannot_draw)?;
    Ok(bytes)
}

fn to_svg(figure: &impl Figure) -> Result<String> {
    let mut text = String::new();
    paint(figure, SVGBackend::with_string(&mut text, figure.size()))?;
    Ok(text)
}

fn paint<B: DrawingBackend>(figure: &impl Figure, backend: B) -> Result<()> {
    let area = backend.into_drawing_area();
    area.fill(&WHITE).map_err(cannot_draw)?;
    figure.draw(&area).map_err(cannot_draw)?;
    area.present().map_err(cannot_draw)
}

fn cannot_draw(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot draw the plot: {cause}"))
}

/// The values that an axis spans.
#[derive(Clone, Copy)]
pub struct Span {
    pub low: f64,
    pub high: f64,
}

impl Span {
    /// From the least value to the greatest. Without any values, its width is negative.
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut low = f64::INFINITY;
        let mut high = f64::NEG_INFINITY;
        for value in values {
            low = low.min(value);
            high = high.max(value);
        }
        Self { low, high }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// Where a value lies, from 0 at the low end to 1 at the high end.
    pub fn share(self, value: f64) -> f64 {
        (value - self.low) / self.width()
    }
}
