//! Places a graph's nodes in the plane, so that their distances follow those in the graph.
//!
//! Stress majorisation lowers Σ (|p_a - p_b| - d_ab)² / d_ab², where d_ab is the number of hops
//! between two nodes. It starts from each node's distances to four nodes that are far apart.

use std::collections::VecDeque;
use std::f64::consts::TAU;

/// How far the start moves each node round a circle, in hops. This parts nodes that would otherwise
/// start on one spot, and stay there.
const JITTER: f64 = 0.3;
/// A round visits every pair of nodes. This many visits in all keep a large graph's layout quick.
const PAIR_VISITS: usize = 100_000_000;
/// A large graph still gets the rounds that give it its rough shape, and a small one stops when it
/// has long settled.
const FEWEST_ROUNDS: usize = 10;
const MOST_ROUNDS: usize = 400;
/// It stands in for a divisor of zero: between two nodes on one spot, or for a node without links.
const TINY: f64 = 1e-9;

pub type Point = [f64; 2];

/// A point for each of `n` nodes.
pub fn layout(n: usize, links: &[(usize, usize)]) -> Vec<Point> {
    // With more than half of all pairs linked, hops say little, and a circle is clearer.
    let pairs = n * (n - 1) / 2;
    if 2 * links.len() > pairs {
        let clock_face = (0..n).map(|node| on_circle(node, n));
        return clock_face.map(|[sin, cos]| [sin, -cos]).collect();
    }
    let hops = all_hops(n, links);
    let mut points = starting_points(&hops);
    let rounds = (PAIR_VISITS / (n * n)).clamp(FEWEST_ROUNDS, MOST_ROUNDS);
    for _ in 0..rounds {
        for node in 0..n {
            points[node] = better_point(points[node], &points, &hops[node]);
        }
    }
    points
}

fn on_circle(node: usize, n: usize) -> Point {
    let (sin, cos) = (TAU * node as f64 / n as f64).sin_cos();
    [sin, cos]
}

/// The hops between each two nodes, or 0 if no path joins them.
fn all_hops(n: usize, links: &[(usize, usize)]) -> Vec<Vec<u16>> {
    let mut neighbours = vec![vec![]; n];
    for &(a, b) in links {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    (0..n).map(|node| hops_from(node, &neighbours)).collect()
}

fn hops_from(start: usize, neighbours: &[Vec<usize>]) -> Vec<u16> {
    let mut hops = vec![0; neighbours.len()];
    let mut queue = VecDeque::from([start]);
    while let Some(node) = queue.pop_front() {
        for &next in &neighbours[node] {
            if hops[next] == 0 && next != start {
                hops[next] = hops[node] + 1;
                queue.push_back(next);
            }
        }
    }
    hops
}

/// Each axis runs between two nodes that are far apart, and a node lies nearer to the nearer one.
fn starting_points(hops: &[Vec<u16>]) -> Vec<Point> {
    let n = hops.len();
    let farthest_from = |others: &[usize]| {
        let to_nearest = |&node: &usize| others.iter().map(|&other| hops[other][node]).min();
        (0..n).max_by_key(to_nearest).unwrap_or(0)
    };
    let left = farthest_from(&[0]);
    let right = farthest_from(&[left]);
    let top = farthest_from(&[left, right]);
    let bottom = farthest_from(&[top]);

    let start = |node: usize| {
        let hops_to = |end: usize| f64::from(hops[end][node]);
        let x = (hops_to(left) - hops_to(right)) / 2.0;
        let y = (hops_to(top) - hops_to(bottom)) / 2.0;
        let [sin, cos] = on_circle(node, n);
        [x + JITTER * sin, y + JITTER * cos]
    };
    (0..n).map(start).collect()
}

/// Every other node would have this one at the right distance, in its present direction. The new
/// point is the mean of those wishes, in which near nodes weigh most.
fn better_point(point: Point, points: &[Point], hops: &[u16]) -> Point {
    let mut sum = [0.0; 2];
    let mut total_weight = 0.0;
    for (other, &hops) in points.iter().zip(hops) {
        if hops == 0 {
            continue;
        }
        let wanted = f64::from(hops);
        let offset = [point[0] - other[0], point[1] - other[1]];
        let distance = (offset[0].powi(2) + offset[1].powi(2)).sqrt();
        let stretch = wanted / distance.max(TINY);
        let weight = wanted.powi(-2);
        sum[0] += weight * (other[0] + stretch * offset[0]);
        sum[1] += weight * (other[1] + stretch * offset[1]);
        total_weight += weight;
    }
    sum.map(|sum| sum / total_weight.max(TINY))
}
