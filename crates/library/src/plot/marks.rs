//! Where the operators stand in the picture of a network. Lengths are in pixels.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::figure::{Pixel, Span};
use super::layout::{Point, layout};

/// A layout that is no wider than this, in hops, is a line. It is centred rather than stretched.
const FLAT: f64 = 1e-6;
/// The distances from the middle of its resolvents at which a forward step may stand.
const DISTANCES: [f64; 4] = [45.0, 80.0, 120.0, 170.0];
/// The directions that are tried at each distance.
const DIRECTIONS: u32 = 16;
/// Marks this far apart leave room for a name between them.
const CLEARANCE: f64 = 40.0;

/// The area of the picture, whose margin stays empty.
#[derive(Clone, Copy)]
pub struct Square {
    pub side: i32,
    pub margin: i32,
}

/// For each row that is the relay of a link, that link's two ends. Such a relay is linked to just two
/// resolvents, which have no other link or relay between them.
pub fn ends_of_relays(is_relay: &[bool], links: &[(usize, usize)]) -> Vec<Option<[usize; 2]>> {
    let mut neighbours = vec![vec![]; is_relay.len()];
    let mut joined = BTreeSet::new();
    for &(a, b) in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
        joined.insert((a.min(b), a.max(b)));
    }
    let ends = |row: usize| {
        let &[a, b] = &neighbours[row][..] else {
            return None;
        };
        let is_between_resolvents = is_relay[row] && !is_relay[a] && !is_relay[b];
        (is_between_resolvents && joined.insert((a.min(b), a.max(b)))).then_some([a, b])
    };
    (0..is_relay.len()).map(ends).collect()
}

/// A place for each row. The relay of a link stands on it, so that the picture is that of the graph.
pub fn of_resolvents(
    ends: &[Option<[usize; 2]>],
    links: &[(usize, usize)],
    square: Square,
) -> Vec<Pixel> {
    let free = Vec::from_iter((0..ends.len()).filter(|&row| ends[row].is_none()));
    let among_free = |row: usize| free.partition_point(|&other| other < row);
    let direct = (links.iter().copied()).filter(|&(a, b)| ends[a].is_none() && ends[b].is_none());
    let relayed = ends.iter().flatten().map(|&[a, b]| (a, b));
    let pairs = direct.chain(relayed);
    let pairs = Vec::from_iter(pairs.map(|(a, b)| (among_free(a), among_free(b))));
    let places = fit(&layout(free.len(), &pairs), square);
    let place = |row: usize| match ends[row] {
        Some([a, b]) => between(places[among_free(a)], places[among_free(b)]),
        None => places[among_free(row)],
    };
    (0..ends.len()).map(place).collect()
}

/// The point two fifths along a link, since the diagonals of a polygon cross in the middle.
pub fn between((from_x, from_y): Pixel, (to_x, to_y): Pixel) -> Pixel {
    let along = |from: i32, to: i32| (3 * from + 2 * to) / 5;
    (along(from_x, to_x), along(from_y, to_y))
}

/// Points along a link, close enough together that a mark which is clear of them is clear of it.
pub fn along((from_x, from_y): Pixel, (to_x, to_y): Pixel) -> impl Iterator<Item = Pixel> {
    let length = f64::from(to_x - from_x).hypot(f64::from(to_y - from_y));
    let parts = (2.0 * length / CLEARANCE) as i32 + 1;
    let at = move |part: i32, from: i32, to: i32| from + (to - from) * part / parts;
    (1..parts).map(move |part| (at(part, from_x, to_x), at(part, from_y, to_y)))
}

/// The place nearest to the middle of `partners` that is clear of those `taken`, or else the clearest.
pub fn free_place_near(partners: &[Pixel], taken: &[Pixel], square: Square) -> Pixel {
    let count = partners.len().max(1) as f64;
    let middle_x = partners.iter().map(|&(x, _)| f64::from(x)).sum::<f64>() / count;
    let middle_y = partners.iter().map(|&(_, y)| f64::from(y)).sum::<f64>() / count;
    let inside = |value: f64| (value as i32).clamp(square.margin, square.side - square.margin);
    let mut best = (f64::NEG_INFINITY, (0, 0));
    for distance in DISTANCES {
        for direction in 0..DIRECTIONS {
            let (sin, cos) = (TAU * f64::from(direction) / f64::from(DIRECTIONS)).sin_cos();
            let (x, y) = (
                inside(middle_x + distance * cos),
                inside(middle_y + distance * sin),
            );
            let gap = |&(a, b): &Pixel| f64::from(a - x).hypot(f64::from(b - y));
            let clearance = taken.iter().map(gap).fold(f64::INFINITY, f64::min);
            if clearance > best.0 {
                best = (clearance, (x, y));
            }
        }
        if best.0 >= CLEARANCE {
            break;
        }
    }
    best.1
}

/// Stretches points to fill the square, but for its margin.
fn fit(points: &[Point], Square { side, margin }: Square) -> Vec<Pixel> {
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
