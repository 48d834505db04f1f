//! The colours and the lettering that all plots share.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub const FONT: &str = "sans-serif";

const BLUE: RGBColor = RGBColor(0, 114, 178);
const ORANGE: RGBColor = RGBColor(213, 94, 0);
pub const CHARCOAL: RGBColor = RGBColor(60, 60, 60);
pub const GRID: RGBColor = RGBColor(225, 225, 225);

/// Okabe and Ito's colours, which most colour-blind readers can tell apart.
pub const PALETTE: [RGBColor; 7] = [
    BLUE,
    ORANGE,
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    CHARCOAL,
];

/// The colour of a matrix's entry: orange if it is positive, and otherwise blue.
pub fn sign_colour(entry: f64) -> RGBColor {
    if entry > 0.0 { ORANGE } else { BLUE }
}

/// Black text, centred vertically on its point.
pub fn style(size: u32, anchor: HPos) -> TextStyle<'static> {
    (FONT, size)
        .into_font()
        .color(&BLACK)
        .pos(Pos::new(anchor, VPos::Center))
}

/// At most so many characters of a name. Its middle goes, since like names often differ at the end.
pub fn clipped(name: &str, most: usize) -> String {
    let letters: Vec<char> = name.chars().collect();
    if letters.len() <= most {
        return name.to_owned();
    }
    let start = &letters[..most / 2];
    let end = &letters[letters.len() - (most - 1) / 2..];
    start.iter().chain(&['…']).chain(end).collect()
}
