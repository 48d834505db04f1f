//! The resolvents of one subvector, linked by the weights of Z, and its forward steps. Lengths are in
//! pixels.

use cabra_model::internal::StructureExt;
use cabra_model::{Matrix, Parameters, Pattern, Resolvent, Structure, text};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::figure::{Area, Drawn, Pixel};
use super::marks::{self, Square, between};
use super::style::{CHARCOAL, PALETTE, clipped, sign_colour, style};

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
/// How far a name stands above or below its node.
const NAME_OFFSET: i32 = 19;

/// More forward steps than this would hide the network, and are left to the heat maps.
const MOST_FORWARD_STEPS: usize = 300;
/// The colour of a forward step and of the lines to what it reads, and that of the lines to what it writes.
const READS: RGBColor = PALETTE[2];
const WRITES: RGBColor = PALETTE[3];
/// The height of a line of the key.
const KEY_LINE: i32 = 18;

/// Draws subvector `k`'s network in a square area.
pub fn draw<B: DrawingBackend>(area: &Area<B>, parameters: &Parameters, k: usize) -> Drawn<B> {
    let structure = parameters.structure();
    let side = area.dim_in_pixel().0 as i32;
    let drawing = Drawing::new(parameters, k, side);
    drawing.draw_links(area)?;
    drawing.draw_forward_steps(area)?;
    if drawing.weights.len() <= MOST_LABELLED_LINKS {
        for &(weight, place) in &drawing.weights {
            draw_label(area, &text::rounded(weight, WEIGHT_DIGITS), 14, place)?;
        }
    }
    drawing.draw_nodes(area)?;
    if drawing.listed <= MOST_NAMED_NODES {
        drawing.draw_names(area, structure, k, side)?;
    }

    let subvector = clipped(&structure.subvectors()[k], MOST_TITLE_LETTERS);
    let title = match structure.subvectors().len() {
        1 => format!("Links of Z for {subvector}"),
        count => format!("Links of Z for {subvector}, one of {count} subvectors"),
    };
    area.draw_text(&title, &style(22, HPos::Center), (side / 2, 24))?;
    let mut key = vec![format!(
        "width and label: the weight -Z[a, b], up to {}; blue where Z[a, b] < 0",
        text::rounded(drawing.largest, WEIGHT_DIGITS)
    )];
    if drawing.is_relay.contains(&true) {
        key.push("hollow circle: a relay".to_owned());
    }
    if !drawing.steps.is_empty() {
        key.push(
            "square: a forward step, which reads along green and writes along pink".to_owned(),
        );
    } else if !structure.forwards_of(k).is_empty() {
        key.push("the forward steps are too many to draw".to_owned());
    }
    for (line, above) in key.iter().rev().zip(0..) {
        let place = (side / 2, side - 20 - above * KEY_LINE);
        area.draw_text(line, &style(15, HPos::Center), place)?;
    }
    Ok(())
}

/// A forward step, with the rows of the resolvents that it reads and writes.
struct Step {
    place: Pixel,
    reads: Vec<usize>,
    writes: Vec<usize>,
}

struct Drawing<'a> {
    z: &'a Matrix,
    /// The place of each row of Z.
    nodes: Vec<Pixel>,
    is_relay: Vec<bool>,
    /// The number of rows that are no relays.
    listed: usize,
    links: Vec<(usize, usize)>,
    /// The weights to write, with their places.
    weights: Vec<(f64, Pixel)>,
    steps: Vec<Step>,
    /// The size of the heaviest link's weight.
    largest: f64,
}

impl<'a> Drawing<'a> {
    fn new(parameters: &'a Parameters, k: usize, side: i32) -> Self {
        let structure = parameters.structure();
        let x = parameters.subvector(k);
        let z = x.z();
        let users = structure.resolvents_of(k).iter();
        let is_relay = Vec::from_iter(users.map(|&i| structure.resolvents()[i].is_relay));
        let listed = is_relay.iter().filter(|&&is_relay| !is_relay).count();
        let margin = if listed <= MOST_NAMED_NODES { 100 } else { 70 };
        let square = Square { side, margin };

        let mut links = Pattern::of(x).z;
        let ends = marks::ends_of_relays(&is_relay, &links);
        let nodes = marks::of_resolvents(&ends, &links, square);
        // The heaviest links are drawn last, on top.
        links.sort_by(|&a, &b| z[a].abs().total_cmp(&z[b].abs()));
        let mut weights = vec![];
        for &(a, b) in &links {
            // A relay with the same weight to both ends has it written once, on its longer half.
            let is_repeated = |relay: usize, end: usize| {
                ends[relay].is_some_and(|[near, far]| end == near && z[(relay, far)] == z[(a, b)])
            };
            if !is_repeated(a, b) && !is_repeated(b, a) {
                weights.push((-z[(a, b)], between(nodes[a], nodes[b])));
            }
        }

        let mut steps = vec![];
        if x.sparse_k().rows() <= MOST_FORWARD_STEPS {
            let mut taken = nodes.clone();
            if links.len() <= MOST_WIDE_LINKS {
                taken.extend(
                    links
                        .iter()
                        .flat_map(|&(a, b)| marks::along(nodes[a], nodes[b])),
                );
            }
            for t in 0..x.sparse_k().rows() {
                let reads = Vec::from_iter((0..nodes.len()).filter(|&s| x.k()[(t, s)] != 0.0));
                let writes = Vec::from_iter((0..nodes.len()).filter(|&s| x.q()[(s, t)] != 0.0));
                let partners = Vec::from_iter(reads.iter().chain(&writes).map(|&s| nodes[s]));
                let place = marks::free_place_near(&partners, &taken, square);
                taken.push(place);
                steps.push(Step {
                    place,
                    reads,
                    writes,
                });
            }
        }
        Self {
            largest: links.last().map_or(1.0, |&link| z[link].abs()),
            z,
            nodes,
            is_relay,
            listed,
            links,
            weights,
            steps,
        }
    }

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

    fn draw_forward_steps<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        for step in &self.steps {
            for (rows, colour) in [(&step.reads, READS), (&step.writes, WRITES)] {
                for &row in rows {
                    let line = [step.place, self.nodes[row]];
                    area.draw(&PathElement::new(line, colour.mix(0.8).stroke_width(1)))?;
                }
            }
        }
        Ok(())
    }

    fn draw_nodes<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let (radius, of_relay) = if self.listed <= MOST_NAMED_NODES {
            (7, 5)
        } else if self.listed <= MOST_MEDIUM_NODES {
            (3, 2)
        } else {
            (2, 1)
        };
        for (&node, &is_relay) in self.nodes.iter().zip(&self.is_relay) {
            if is_relay {
                area.draw(&Circle::new(node, of_relay, WHITE.filled()))?;
                area.draw(&Circle::new(node, of_relay, CHARCOAL.stroke_width(1)))?;
            } else {
                area.draw(&Circle::new(node, radius, CHARCOAL.filled()))?;
            }
        }
        for &Step { place: (x, y), .. } in &self.steps {
            let corners = [(x - radius, y - radius), (x + radius, y + radius)];
            area.draw(&Rectangle::new(corners, READS.filled()))?;
        }
        Ok(())
    }

    /// Names the operators of the problem, and the others only while there is room.
    fn draw_names<B: DrawingBackend>(
        &self,
        area: &Area<B>,
        structure: &Structure,
        k: usize,
        side: i32,
    ) -> Drawn<B> {
        let is_roomy = self.listed <= MOST_FULLY_NAMED_NODES;
        let marks = self.nodes.len() + self.steps.len();
        let mut names = vec![];
        for (&i, &place) in structure.resolvents_of(k).iter().zip(&self.nodes) {
            let a = &structure.resolvents()[i];
            if !a.is_relay {
                names.push((name_of(a, structure, is_roomy), place));
            } else if marks <= MOST_FULLY_NAMED_NODES {
                names.push((a.name.clone(), place));
            }
        }
        if self.listed + self.steps.len() <= MOST_NAMED_NODES {
            for (name, step) in structure.forward_names(k).into_iter().zip(&self.steps) {
                names.push((name.to_owned(), step.place));
            }
        }
        let size = if is_roomy { 17 } else { 14 };
        for (name, (x, y)) in names {
            // A name stands on the side away from the centre, where there are fewer links.
            let offset = if 2 * y < side {
                -NAME_OFFSET
            } else {
                NAME_OFFSET
            };
            let name = clipped(&name, MOST_NAME_LETTERS);
            draw_label(area, &name, size, (x, y + offset))?;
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
    match label.or(id).filter(|&place| place != resolvent.name) {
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
