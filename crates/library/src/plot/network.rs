//! The resolvents of one subvector, linked by the weights of Z. Lengths are in pixels.

use cabra_model::internal::StructureExt;
use cabra_model::{Matrix, Parameters, Pattern, Resolvent, Structure, text};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::figure::{Area, Drawn, Pixel, Span};
use super::layout::{Point, layout};
use super::style::{CHARCOAL, clipped, sign_colour, style};

// A larger network gets less detail, so that its marks do not cover each other.
const MOST_FULLY_NAMED_NODES: usize = 20;
const MOST_NAMED_NODES: usize = 45;
const MOST_MEDIUM_NODES: usize = 300;
const MOST_LABELLED_LINKS: usize = 20;
const MOST_WIDE_LINKS: usize = 80;
const MOST_OPAQUE_LINKS_PER_NODE: usize = 5;
const MOST_NAME_LETTERS: usize = 20;
const MOST_TITLE_LETTERS: usize = 30;
const WEIGHT_DIGITS: usize = 3;
/// A layout that is no wider than this, in hops, is a line. It is centred rather than stretched.
const FLAT: f64 = 1e-6;
/// How far a name stands above or below its node.
const NAME_OFFSET: i32 = 19;

/// Draws subvector `k`'s network in a square area.
pub fn draw<B: DrawingBackend>(area: &Area<B>, parameters: &Parameters, k: usize) -> Drawn<B> {
    let structure = parameters.structure();
    let z = parameters.subvector(k).z();
    let n = z.nrows();
    let side = area.dim_in_pixel().0 as i32;
    let has_names = n <= MOST_NAMED_NODES;
    let margin = if has_names { 90 } else { 50 };

    let mut links = Pattern::of(parameters.subvector(k)).z;
    let nodes = fit(&layout(n, &links), side, margin);
    // The heaviest links are drawn last, on top.
    links.sort_by(|&a, &b| z[a].abs().total_cmp(&z[b].abs()));
    let largest = links.last().map_or(1.0, |&link| z[link].abs());
    let drawing = Drawing {
        z,
        nodes,
        links,
        largest,
    };

    drawing.draw_links(area)?;
    if drawing.links.len() <= MOST_LABELLED_LINKS {
        drawing.draw_weights(area)?;
    }
    drawing.draw_nodes(area)?;
    if has_names {
        drawing.draw_names(area, structure, k, side)?;
    }

    let subvector = clipped(&structure.subvectors()[k], MOST_TITLE_LETTERS);
    let title = format!("Links of Z for {subvector}");
    area.draw_text(&title, &style(22, HPos::Center), (side / 2, 24))?;
    let key = format!(
        "width and label: the weight -Z[a, b], up to {}; blue where Z[a, b] < 0",
        text::rounded(largest, WEIGHT_DIGITS)
    );
    area.draw_text(&key, &style(15, HPos::Center), (side / 2, side - 20))
}

/// Stretches points to fill a square, but for its margin.
fn fit(points: &[Point], side: i32, margin: i32) -> Vec<Pixel> {
    let across = Span::of(points.iter().map(|&[x, _]| x));
    let down = Span::of(points.iter().map(|&[_, y]| y));
    let room = f64::from(side - 2 * margin);
    let place = |span: Span, value: f64| {
        let share = if span.width() > FLAT {
            span.share(value)
        } else {
            0.5
        };
        margin + (room * share) as i32
    };
    points
        .iter()
        .map(|&[x, y]| (place(across, x), place(down, y)))
        .collect()
}

struct Drawing<'a> {
    z: &'a Matrix,
    nodes: Vec<Pixel>,
    links: Vec<(usize, usize)>,
    /// The size of the heaviest link's weight.
    largest: f64,
}

impl Drawing<'_> {
    fn draw_links<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let widest = if self.links.len() <= MOST_WIDE_LINKS {
            7.0
        } else {
            4.0
        };
        let is_crowded = self.links.len() > MOST_OPAQUE_LINKS_PER_NODE * self.nodes.len();
        for &(a, b) in &self.links {
            let entry = self.z[(a, b)];
            let share = entry.abs() / self.largest;
            let opacity = if is_crowded {
                0.1 + 0.4 * share
            } else {
                0.7 + 0.3 * share
            };
            let width = 1 + (widest * share) as u32;
            let stroke = sign_colour(entry).mix(opacity).stroke_width(width);
            area.draw(&PathElement::new([self.nodes[a], self.nodes[b]], stroke))?;
        }
        Ok(())
    }

    fn draw_weights<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        // A weight stands two fifths along its link, since the diagonals of a polygon cross in the
        // middle.
        let along = |from: i32, to: i32| (3 * from + 2 * to) / 5;
        for &(a, b) in &self.links {
            let (from_x, from_y) = self.nodes[a];
            let (to_x, to_y) = self.nodes[b];
            let place = (along(from_x, to_x), along(from_y, to_y));
            draw_label(
                area,
                &text::rounded(-self.z[(a, b)], WEIGHT_DIGITS),
                14,
                place,
            )?;
        }
        Ok(())
    }

    fn draw_nodes<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let radius = if self.nodes.len() <= MOST_NAMED_NODES {
            7
        } else if self.nodes.len() <= MOST_MEDIUM_NODES {
            3
        } else {
            2
        };
        for &node in &self.nodes {
            area.draw(&Circle::new(node, radius, CHARCOAL.filled()))?;
        }
        Ok(())
    }

    fn draw_names<B: DrawingBackend>(
        &self,
        area: &Area<B>,
        structure: &Structure,
        k: usize,
        side: i32,
    ) -> Drawn<B> {
        let is_roomy = self.nodes.len() <= MOST_FULLY_NAMED_NODES;
        let size = if is_roomy { 17 } else { 14 };
        for (&i, &(x, y)) in structure.resolvents_of(k).iter().zip(&self.nodes) {
            let name = name_of(&structure.resolvents()[i], structure, is_roomy);
            // A name stands on the side away from the centre, where there are fewer links.
            let offset = if 2 * y < side {
                -NAME_OFFSET
            } else {
                NAME_OFFSET
            };
            draw_label(
                area,
                &clipped(&name, MOST_NAME_LETTERS),
                size,
                (x, y + offset),
            )?;
        }
        Ok(())
    }
}

/// With room, a resolvent has its own name and its place's, as in "A1 Lisbon". Without, it has its
/// node's label, or else its own name.
fn name_of(resolvent: &Resolvent, structure: &Structure, is_roomy: bool) -> String {
    let site = structure.network().zip(structure.site(&resolvent.node));
    let label = site.and_then(|(network, node)| network.label(node));
    if !is_roomy {
        return label.unwrap_or(&resolvent.name).to_owned();
    }
    // An id that is only a number names no place.
    let id = resolvent
        .node
        .as_deref()
        .filter(|id| id.parse::<i64>().is_err());
    match label.or(id) {
        Some(place) => format!("{} {place}", resolvent.name),
        None => resolvent.name.clone(),
    }
}

/// Draws text on a pale box, which hides the links behind it.
fn draw_label<B: DrawingBackend>(
    area: &Area<B>,
    label: &str,
    size: u32,
    (x, y): Pixel,
) -> Drawn<B> {
    // A letter is about 14/25 as wide as the font's size.
    let half_width = 4 + label.chars().count() as i32 * size as i32 * 7 / 25;
    let corners = [(x - half_width, y - 9), (x + half_width, y + 9)];
    area.draw(&Rectangle::new(corners, WHITE.mix(0.85).filled()))?;
    area.draw_text(label, &style(size, HPos::Center), (x, y))
}
