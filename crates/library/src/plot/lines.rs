//! Panels of lines, side by side.

use std::path::Path;

use cabra_model::{Result, text};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::figure::{self, Area, Drawn, Figure, Span};
use super::style::{FONT, GRID, PALETTE, clipped};

/// A logarithmic axis goes no lower, so that an exact zero has a place.
const FLOOR: f64 = 1e-16;
/// Points this far out are dropped, so that the arithmetic of the axes cannot overflow.
const FARTHEST: f64 = 1e100;
/// An axis is widened if it is no wider than this, or than this share of its values. Its ticks
/// could not be told apart.
const LEAST_WIDTH: f64 = 1e-100;
const LEAST_RELATIVE_WIDTH: f64 = 1e-9;
/// The share of the vertical axis that is added at each end, to keep lines off the frame.
const PADDING: f64 = 0.04;
/// A longer line is thinned, since a panel has fewer pixels across than this.
const MOST_POINTS: usize = 1000;
/// If one line is this many times as long as another, a linear axis would hide the short one.
const LOPSIDED: f64 = 30.0;
/// On a longer line, dots would run together.
const MOST_DOTS: usize = 25;
/// The shares of a panel's width and height that a typical legend covers.
const LEGEND_WIDTH: f64 = 0.45;
const LEGEND_HEIGHT: f64 = 0.2;
/// A longer label would make the legend cover much of the panel.
const MOST_LABEL_LETTERS: usize = 32;
/// The labels that fit on the axes. Powers of ten are short, so they may stand closer.
const X_TICKS: usize = 7;
const Y_TICKS: usize = 8;
const MOST_POWERS_OF_TEN: usize = 11;

/// Sizes in pixels. A panel is wider when it stands alone.
const HEIGHT: u32 = 440;
const WIDTH_ALONE: u32 = 720;
const WIDTH_IN_A_ROW: u32 = 540;

type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// One set of axes. Lines with the same label share a colour.
#[derive(Clone, Debug)]
pub struct Panel {
    title: String,
    x_label: String,
    is_logarithmic: bool,
    lines: Vec<Line>,
}

#[derive(Clone, Debug)]
struct Line {
    label: String,
    /// In a logarithmic panel, these hold the logarithm of y.
    points: Vec<(f64, f64)>,
    is_faint: bool,
}

impl Panel {
    /// A panel with a logarithmic vertical axis, which ends at 1e-16.
    pub fn logarithmic(title: &str, x_label: &str) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.into(),
            is_logarithmic: true,
            lines: vec![],
        }
    }

    /// A panel with linear axes.
    pub fn linear(title: &str, x_label: &str) -> Self {
        Self {
            is_logarithmic: false,
            ..Self::logarithmic(title, x_label)
        }
    }

    /// Adds a line, with an entry in the legend.
    pub fn line(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add(label, points, false);
    }

    /// Adds a faint line behind the others, such as one trial behind a mean.
    pub fn faint_line(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add(label, points, true);
    }

    fn add(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>, is_faint: bool) {
        let all: Vec<(f64, f64)> = points
            .into_iter()
            .filter(|(x, y)| x.abs() < FARTHEST && y.abs() < FARTHEST)
            .map(|(x, y)| (x, self.height_of(y)))
            .collect();
        let stride = all.len() / MOST_POINTS + 1;
        // The start is kept whole, since a logarithmic horizontal axis stretches it.
        let (start, rest) = all.split_at(all.len().min(MOST_POINTS));
        let thinned = start
            .iter()
            .chain(rest.iter().step_by(stride))
            .chain(all.last());
        self.lines.push(Line {
            label: label.into(),
            points: thinned.copied().collect(),
            is_faint,
        });
    }

    fn height_of(&self, y: f64) -> f64 {
        if self.is_logarithmic {
            y.max(FLOOR).log10()
        } else {
            y
        }
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.lines.iter().flat_map(|line| &line.points).copied()
    }

    fn bold_lines(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| !line.is_faint)
    }

    /// The vertical axis. A logarithmic one ends at powers of ten.
    fn y_axis(&self) -> Span {
        let span = axis_for(self.points().map(|(_, y)| y));
        let padding = PADDING * span.width();
        let mut low = span.low - padding;
        let mut high = span.high + padding;
        if self.is_logarithmic {
            low = low.floor();
            high = high.ceil();
        }
        Span { low, high }
    }

    fn y_tick(&self, y: f64) -> String {
        if !self.is_logarithmic {
            text::rounded(y, 4)
        } else if y.fract() == 0.0 {
            // Adding zero turns -0 into 0.
            format!("1e{}", y + 0.0)
        } else {
            String::new()
        }
    }

    /// Whether the lines differ so much in length that the horizontal axis should be logarithmic too.
    fn is_lopsided(&self) -> bool {
        let ends = self.bold_lines().filter_map(|line| line.points.last());
        let ends = Span::of(ends.map(|&(x, _)| x));
        self.is_logarithmic
            && ends.high > LOPSIDED * ends.low
            && self.points().all(|(x, _)| x > 0.0)
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        if !self.is_lopsided() {
            return self.draw_with_ticks(area, text::number);
        }
        let mut stretched = self.clone();
        stretched.x_label.push_str(", on a logarithmic axis");
        for line in &mut stretched.lines {
            for (x, _) in &mut line.points {
                *x = x.log10();
            }
        }
        stretched.draw_with_ticks(area, |power| {
            if power.fract() == 0.0 {
                text::number(10f64.powf(power))
            } else {
                String::new()
            }
        })
    }

    fn draw_with_ticks<B: DrawingBackend>(
        &self,
        area: &Area<B>,
        x_tick: fn(f64) -> String,
    ) -> Drawn<B> {
        let x_axis = axis_for(self.points().map(|(x, _)| x));
        let y_axis = self.y_axis();
        let y_ticks = if self.is_logarithmic {
            (y_axis.width() as usize + 1).min(MOST_POWERS_OF_TEN)
        } else {
            Y_TICKS
        };
        let mut chart = ChartBuilder::on(area)
            .caption(&self.title, (FONT, 21))
            .margin(12)
            .margin_right(26)
            .x_label_area_size(48)
            .y_label_area_size(58)
            .build_cartesian_2d(x_axis.low..x_axis.high, y_axis.low..y_axis.high)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style((FONT, 16))
            .x_desc(&self.x_label)
            .x_labels(X_TICKS)
            .y_labels(y_ticks)
            .x_label_formatter(&|x| x_tick(*x))
            .y_label_formatter(&|y| self.y_tick(*y))
            .draw()?;
        self.draw_lines(&mut chart)?;
        chart
            .configure_series_labels()
            .position(self.emptiest_corner(x_axis, y_axis))
            .label_font((FONT, 16))
            .background_style(WHITE.mix(0.85))
            .border_style(GRID)
            .draw()
    }

    fn draw_lines<B: DrawingBackend>(&self, chart: &mut Chart<B>) -> Drawn<B> {
        // Labels take the colours in the order of their first lines.
        let mut labels: Vec<&String> = vec![];
        for line in &self.lines {
            if !labels.contains(&&line.label) {
                labels.push(&line.label);
            }
        }
        let colour = |line: &Line| {
            let position = labels.iter().position(|&label| *label == line.label);
            PALETTE[position.unwrap_or(0) % PALETTE.len()]
        };

        for line in self.lines.iter().filter(|line| line.is_faint) {
            let points = line.points.iter().copied();
            chart.draw_series(LineSeries::new(points, colour(line).mix(0.25)))?;
        }
        for line in self.bold_lines() {
            let stroke = colour(line).stroke_width(2);
            if line.points.len() <= MOST_DOTS {
                let dot = |&point| Circle::new(point, 3, stroke.filled());
                chart.draw_series(line.points.iter().map(dot))?;
            }
            // Each segment is drawn alone, since the joints of a thick line grow spikes at sharp
            // turns.
            let segment = |ends: &[(f64, f64)]| PathElement::new(ends.to_vec(), stroke);
            chart
                .draw_series(line.points.windows(2).map(segment))?
                .label(clipped(&line.label, MOST_LABEL_LETTERS))
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], stroke));
        }
        Ok(())
    }

    /// The corner in which a legend hides the fewest points.
    fn emptiest_corner(&self, x_axis: Span, y_axis: Span) -> SeriesLabelPosition {
        use SeriesLabelPosition::{LowerLeft, LowerRight, UpperLeft, UpperRight};

        let is_left = |x: f64| x_axis.share(x) < LEGEND_WIDTH;
        let is_right = |x: f64| x_axis.share(x) > 1.0 - LEGEND_WIDTH;
        let is_lower = |y: f64| y_axis.share(y) < LEGEND_HEIGHT;
        let is_upper = |y: f64| y_axis.share(y) > 1.0 - LEGEND_HEIGHT;
        let hidden = |is_covered: &dyn Fn(f64, f64) -> bool| {
            let points = self.bold_lines().flat_map(|line| &line.points);
            points.filter(|&&(x, y)| is_covered(x, y)).count()
        };
        // A tie goes to the earlier corner.
        let corners = [
            (UpperRight, hidden(&|x, y| is_upper(y) && is_right(x))),
            (LowerLeft, hidden(&|x, y| is_lower(y) && is_left(x))),
            (LowerRight, hidden(&|x, y| is_lower(y) && is_right(x))),
            (UpperLeft, hidden(&|x, y| is_upper(y) && is_left(x))),
        ];
        let emptiest = corners.into_iter().min_by_key(|&(_, hidden)| hidden);
        emptiest.map_or(UpperRight, |(corner, _)| corner)
    }
}

/// An axis that holds these values, and has some width even if they are all the same.
fn axis_for(values: impl Iterator<Item = f64>) -> Span {
    let span = Span::of(values);
    let width = span.width();
    if width < 0.0 {
        // There are no values.
        return Span {
            low: 0.0,
            high: 1.0,
        };
    }
    if width > LEAST_RELATIVE_WIDTH * span.high.abs() && width > LEAST_WIDTH {
        return span;
    }
    Span {
        low: span.low - 1.0 - 0.1 * span.low.abs(),
        high: span.high + 1.0 + 0.1 * span.high.abs(),
    }
}

impl Figure for &[Panel] {
    fn size(&self) -> (u32, u32) {
        let width = if self.len() == 1 {
            WIDTH_ALONE
        } else {
            WIDTH_IN_A_ROW * self.len().max(1) as u32
        };
        (width, HEIGHT)
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let areas = area.split_evenly((1, self.len().max(1)));
        for (panel, area) in self.iter().zip(areas) {
            panel.draw(&area)?;
        }
        Ok(())
    }
}

/// Draws panels side by side, to a path that ends in `.svg` or `.png`.
pub fn save(panels: &[Panel], path: impl AsRef<Path>) -> Result<()> {
    figure::write(&panels, path.as_ref())
}
