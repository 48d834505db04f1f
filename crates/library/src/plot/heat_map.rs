//! One matrix as a grid of shaded cells, with its names and a colour bar. Lengths are in pixels.

use cabra_model::{Matrix, text};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::figure::{Area, Drawn, Pixel};
use super::style::{GRID, clipped, sign_colour, style};

/// The grid's corner, which leaves room for the rows' names and for the title.
const LEFT: i32 = 75;
const TOP: i32 = 48;
/// What the names, the title and the colour bar take from the area's side.
const MARGINS: i32 = 135;
/// A small matrix does not grow to fill the area.
const LARGEST_CELL: f64 = 90.0;
/// An entry of a large matrix overlaps its neighbours, rather than vanish.
const SMALLEST_MARK: i32 = 3;
/// The room that a cell needs to show its value.
const VALUE_WIDTH: f64 = 44.0;
const VALUE_HEIGHT: f64 = 18.0;
/// Above this share of the largest entry, a cell is dark enough to need white digits.
const DARK_SHARE: f64 = 0.6;
/// The strength of the palest shade, which can still be told from the white of a zero.
const PALEST: f64 = 0.15;
/// The room that the label of a row, and that of a column, needs.
const ROW_LABEL_HEIGHT: f64 = 15.0;
const COLUMN_LABEL_WIDTH: f64 = 28.0;
/// The letters that fit to the left of the grid.
const ROW_LABEL_LETTERS: usize = 9;
const LETTER_WIDTH: f64 = 8.0;
const HALF_BAR_WIDTH: i32 = 40;
const LABEL_SIZE: u32 = 14;
/// The background of a relay's row and column.
const RELAY_BAND: RGBColor = RGBColor(240, 240, 240);

/// The operator of a row or a column.
#[derive(Clone, Copy)]
pub struct Heading<'a> {
    pub name: &'a str,
    pub is_relay: bool,
}

pub struct HeatMap<'a> {
    title: &'static str,
    matrix: &'a Matrix,
    rows: Vec<Heading<'a>>,
    columns: Vec<Heading<'a>>,
    /// The size of the largest entry, which gets the full colour. It is never zero.
    largest: f64,
}

/// The size of a cell.
#[derive(Clone, Copy)]
struct Cell {
    width: f64,
    height: f64,
}

impl Cell {
    /// The pixel that lies so many cells down and across from the grid's corner.
    fn pixel(self, row: f64, column: f64) -> Pixel {
        let x = LEFT + (column * self.width) as i32;
        let y = TOP + (row * self.height) as i32;
        (x, y)
    }
}

impl<'a> HeatMap<'a> {
    pub fn new(
        title: &'static str,
        matrix: &'a Matrix,
        rows: &[Heading<'a>],
        columns: &[Heading<'a>],
    ) -> Self {
        Self {
            title,
            matrix,
            rows: rows.to_vec(),
            columns: columns.to_vec(),
            largest: matrix.amax().max(f64::MIN_POSITIVE),
        }
    }

    pub fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let (side, _) = area.dim_in_pixel();
        let room = f64::from(side as i32 - MARGINS);
        let rows = self.matrix.nrows() as f64;
        let columns = self.matrix.ncols() as f64;
        let cell = Cell {
            width: (room / columns).min(LARGEST_CELL),
            height: (room / rows).min(LARGEST_CELL),
        };
        let (right, bottom) = cell.pixel(rows, columns);
        let middle = (LEFT + right) / 2;

        let has_relays = self.rows.iter().chain(&self.columns).any(|at| at.is_relay);
        let key = if has_relays { " (relays on grey)" } else { "" };
        let title = format!("{}{key}", self.title);
        area.draw_text(&title, &style(22, HPos::Center), (middle, TOP / 2))?;
        for row in relays(&self.rows) {
            let band = [cell.pixel(row, 0.0), cell.pixel(row + 1.0, columns)];
            area.draw(&Rectangle::new(band, RELAY_BAND.filled()))?;
        }
        for column in relays(&self.columns) {
            let band = [cell.pixel(0.0, column), cell.pixel(rows, column + 1.0)];
            area.draw(&Rectangle::new(band, RELAY_BAND.filled()))?;
        }
        for (column, entries) in self.matrix.column_iter().enumerate() {
            for (row, &entry) in entries.iter().enumerate() {
                if entry != 0.0 {
                    self.draw_entry(area, cell, (row as f64, column as f64), entry)?;
                }
            }
        }
        let frame = [(LEFT, TOP), (right, bottom)];
        area.draw(&Rectangle::new(frame, GRID.stroke_width(1)))?;
        self.draw_labels(area, cell, bottom)?;
        self.draw_colour_bar(area, (middle, bottom + 34))
    }

    fn draw_entry<B: DrawingBackend>(
        &self,
        area: &Area<B>,
        cell: Cell,
        (row, column): (f64, f64),
        entry: f64,
    ) -> Drawn<B> {
        let (left, top) = cell.pixel(row, column);
        let (right, bottom) = cell.pixel(row + 1.0, column + 1.0);
        let right = right.max(left + SMALLEST_MARK);
        let bottom = bottom.max(top + SMALLEST_MARK);
        let fill = shade(entry / self.largest).filled();
        area.draw(&Rectangle::new([(left, top), (right, bottom)], fill))?;

        if cell.width >= VALUE_WIDTH && cell.height >= VALUE_HEIGHT {
            let is_dark = entry.abs() > DARK_SHARE * self.largest;
            let ink = if is_dark { &WHITE } else { &BLACK };
            let digits = style(LABEL_SIZE, HPos::Center).color(ink);
            let centre = cell.pixel(row + 0.5, column + 0.5);
            area.draw_text(&text::rounded(entry, 2), &digits, centre)?;
        }
        Ok(())
    }

    fn draw_labels<B: DrawingBackend>(&self, area: &Area<B>, cell: Cell, bottom: i32) -> Drawn<B> {
        let row_stride = stride(cell.height, ROW_LABEL_HEIGHT);
        for (row, label) in labels(&self.rows, row_stride, ROW_LABEL_LETTERS) {
            let (_, y) = cell.pixel(row as f64 + 0.5, 0.0);
            area.draw_text(&label, &style(LABEL_SIZE, HPos::Right), (LEFT - 5, y))?;
        }
        let column_stride = stride(cell.width, COLUMN_LABEL_WIDTH);
        let letters = ((cell.width / LETTER_WIDTH) as usize).max(3);
        for (column, label) in labels(&self.columns, column_stride, letters) {
            let (x, _) = cell.pixel(0.0, column as f64 + 0.5);
            area.draw_text(&label, &style(LABEL_SIZE, HPos::Center), (x, bottom + 12))?;
        }
        Ok(())
    }

    fn draw_colour_bar<B: DrawingBackend>(&self, area: &Area<B>, (middle, top): Pixel) -> Drawn<B> {
        for offset in -HALF_BAR_WIDTH..=HALF_BAR_WIDTH {
            let x = middle + offset;
            let fill = shade(f64::from(offset) / f64::from(HALF_BAR_WIDTH)).filled();
            area.draw(&Rectangle::new([(x, top), (x + 1, top + 12)], fill))?;
        }
        let least = text::rounded(-self.largest, 3);
        let left_end = (middle - HALF_BAR_WIDTH - 6, top + 6);
        area.draw_text(&least, &style(LABEL_SIZE, HPos::Right), left_end)?;
        let most = text::rounded(self.largest, 3);
        let right_end = (middle + HALF_BAR_WIDTH + 7, top + 6);
        area.draw_text(&most, &style(LABEL_SIZE, HPos::Left), right_end)
    }
}

/// The positions of the relays.
fn relays(headings: &[Heading]) -> impl Iterator<Item = f64> {
    let positions = (0..headings.len()).filter(|&at| headings[at].is_relay);
    positions.map(|at| at as f64)
}

/// The colour of an entry that is this share of the largest, from -1 to 1. Only zero is white.
fn shade(share: f64) -> RGBColor {
    if share == 0.0 {
        return WHITE;
    }
    let strength = PALEST + (1.0 - PALEST) * share.abs().sqrt();
    let mix = |channel: u8| (255.0 - strength * f64::from(255 - channel)) as u8;
    let RGBColor(red, green, blue) = sign_colour(share);
    RGBColor(mix(red), mix(green), mix(blue))
}

/// The least round number of cells of this length that gives a label the room that it needs.
fn stride(cell: f64, needed: f64) -> usize {
    [1, 2, 5, 10, 20, 50, 100, 200, 500]
        .into_iter()
        .find(|&stride| stride as f64 * cell >= needed)
        .unwrap_or(1000)
}

/// Positions and their labels: every name if the stride is 1, and otherwise some of the numbers.
fn labels(names: &[Heading], stride: usize, letters: usize) -> Vec<(usize, String)> {
    let mut labels = vec![];
    for at in (stride - 1..names.len()).step_by(stride) {
        let label = if stride == 1 {
            clipped(names[at].name, letters)
        } else {
            (at + 1).to_string()
        };
        labels.push((at, label));
    }
    labels
}
