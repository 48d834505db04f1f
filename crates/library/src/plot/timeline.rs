//! A Gantt chart of the first sweeps.

use std::path::Path;

use cabra_model::{Result, text};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::figure::{self, Area, Drawn, Figure};
use super::style::{FONT, GRID, PALETTE, clipped, style};
use crate::analysis::{Schedule, TIMED_SWEEPS};

/// The height of an operator's row, and of all the rows at most, in pixels.
const ROW_HEIGHT: u32 = 30;
const TALLEST: u32 = 1000;
/// The share of its row that a bar leaves empty, above and below.
const BAR_MARGIN: f64 = 0.12;
/// The width and height, in pixels, from which a bar has room for its number.
const NUMBERED_BAR: (i32, i32) = (16, 14);
/// With more operators than this, only some are named.
const MOST_NAMES: usize = 60;
/// With more operators than this, several to a pixel, only some are drawn.
const MOST_DRAWN: usize = 8_000;
/// The most letters of an operator's name, and of its node's.
const LONGEST_NAME: usize = 13;
/// The room to the left of the rows, in pixels: for the names alone, and with their nodes.
const NAME_MARGINS: [u32; 2] = [130, 230];
/// The time axis is kept within these lengths, which the plotting library can divide.
const AXIS_LENGTHS: [f64; 2] = [1e-9, 1e300];

impl Figure for Schedule {
    fn size(&self) -> (u32, u32) {
        (
            1100,
            150 + (ROW_HEIGHT * self.operators.len() as u32).min(TALLEST),
        )
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let rows = self.operators.len();
        let ends = self
            .operators
            .iter()
            .map(|at| at.starts[TIMED_SWEEPS - 1] + at.time);
        let end = ends.fold(AXIS_LENGTHS[0], f64::max).min(AXIS_LENGTHS[1]);
        let title = format!(
            "The first {TIMED_SWEEPS} sweeps; in the steady state each takes {}",
            text::number(self.sweep_time())
        );
        let has_nodes = self.operators.iter().any(|at| at.node.is_some());
        let mut chart = ChartBuilder::on(area)
            .caption(title, (FONT, 21))
            .margin(15)
            .margin_left(NAME_MARGINS[usize::from(has_nodes)])
            .x_label_area_size(50)
            .build_cartesian_2d(0.0..1.01 * end, -(rows as f64)..0.0)?;
        chart
            .configure_mesh()
            .disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 16))
            .x_desc("time (one colour for each sweep; * marks the critical cycle)")
            .x_label_formatter(&|x| text::number(*x))
            .draw()?;

        let stride = rows.div_ceil(MOST_DRAWN);
        let stride_of_names = rows.div_ceil(MOST_NAMES).next_multiple_of(stride);
        for (row, operator) in self.operators.iter().enumerate().step_by(stride) {
            let top = -(row as f64);
            for (sweep, &start) in operator.starts.iter().enumerate() {
                let from = chart.backend_coord(&(start, top - BAR_MARGIN));
                let to = chart.backend_coord(&(start + operator.time, top - 1.0 + BAR_MARGIN));
                draw_bar(area, from, to, sweep)?;
            }
            if row.is_multiple_of(stride_of_names) {
                let (x, y) = chart.backend_coord(&(0.0, top - 0.5));
                let mark = if operator.is_critical { "* " } else { "" };
                let mut name = format!("{mark}{}", clipped(&operator.name, LONGEST_NAME));
                if let Some(node) = operator
                    .node
                    .as_ref()
                    .filter(|&node| *node != operator.name)
                {
                    name += &format!(" on {}", clipped(node, LONGEST_NAME));
                }
                area.draw_text(&name, &style(15, HPos::Right), (x - 8, y))?;
            }
        }
        Ok(())
    }
}

/// A bar between two corners, in pixels. It stays visible however short it is.
fn draw_bar<B: DrawingBackend>(
    area: &Area<B>,
    (left, top): (i32, i32),
    (right, bottom): (i32, i32),
    sweep: usize,
) -> Drawn<B> {
    let corner = ((right - 1).max(left + 2), bottom.max(top + 1));
    area.draw(&Rectangle::new(
        [(left, top), corner],
        PALETTE[sweep].filled(),
    ))?;
    if right - left > NUMBERED_BAR.0 && bottom - top > NUMBERED_BAR.1 {
        let middle = ((left + right) / 2, (top + bottom) / 2);
        let number = (sweep + 1).to_string();
        area.draw_text(&number, &style(15, HPos::Center).color(&WHITE), middle)?;
    }
    Ok(())
}

/// Draws when each operator runs, as a Gantt chart of the first sweeps.
pub fn save_schedule(schedule: &Schedule, path: impl AsRef<Path>) -> Result<()> {
    figure::write(schedule, path.as_ref())
}
