//! A design at a glance: one subvector's network beside heat maps of its matrices.

use std::path::Path;

use cabra_model::{Error, ErrorKind, Parameters, Result, limits};
use plotters::prelude::*;

use super::figure::{self, Area, Drawn, Figure};
use super::heat_map::{Heading, HeatMap};
use super::network;

/// The side of a heat map, in pixels, when several stand in two rows.
const TILE: u32 = 460;
/// The side of the network and of the heat map, when there is only one.
const LARGE_TILE: u32 = 750;

struct Design<'a> {
    parameters: &'a Parameters,
    k: usize,
    maps: Vec<HeatMap<'a>>,
}

fn heat_maps(parameters: &Parameters, k: usize) -> Vec<HeatMap<'_>> {
    let x = parameters.subvector(k);
    let structure = parameters.structure();
    let of_resolvent = |&i: &usize| Heading {
        name: &structure.resolvents()[i].name,
        is_relay: structure.resolvents()[i].is_relay,
    };
    let of_forward = |name| Heading {
        name,
        is_relay: false,
    };
    let resolvents = Vec::from_iter(structure.resolvents_of(k).iter().map(of_resolvent));
    let forwards = Vec::from_iter(structure.forward_names(k).into_iter().map(of_forward));
    let mut maps = vec![];
    if x.z() == x.w() {
        maps.push(HeatMap::new("Z = W", x.z(), &resolvents, &resolvents));
    } else {
        maps.push(HeatMap::new("Z", x.z(), &resolvents, &resolvents));
        maps.push(HeatMap::new("W", x.w(), &resolvents, &resolvents));
    }
    if !forwards.is_empty() {
        maps.push(HeatMap::new("K", x.k(), &forwards, &resolvents));
        maps.push(HeatMap::new("Q", x.q(), &resolvents, &forwards));
    }
    maps
}

impl Design<'_> {
    /// The rows and columns of heat maps.
    fn grid(&self) -> (usize, usize) {
        match self.maps.len() {
            1 => (1, 1),
            count => (2, count.div_ceil(2)),
        }
    }
}

impl Figure for Design<'_> {
    /// The network is a square as high as the figure, and the heat maps stand to its right.
    fn size(&self) -> (u32, u32) {
        let (rows, columns) = self.grid();
        let tile = if rows == 1 { LARGE_TILE } else { TILE };
        let height = tile * rows as u32;
        (height + tile * columns as u32, height)
    }

    fn draw<B: DrawingBackend>(&self, area: &Area<B>) -> Drawn<B> {
        let (_, height) = self.size();
        let (left, right) = area.split_horizontally(height);
        network::draw(&left, self.parameters, self.k)?;
        for (map, tile) in self.maps.iter().zip(right.split_evenly(self.grid())) {
            map.draw(&tile)?;
        }
        Ok(())
    }
}

/// Draws subvector `k`'s network and matrices. More than 4,000 resolvents or forward steps are
/// refused.
pub fn save_design(parameters: &Parameters, k: usize, path: impl AsRef<Path>) -> Result<()> {
    let count = parameters.matrices().len();
    if k >= count {
        let message = format!("the parameters have only {count} subvectors");
        return Err(Error::input(message));
    }
    let (m, n) = parameters.subvector(k).sparse_k().shape();
    let most = limits::ORDER.most;
    if n.max(m) > most {
        let message = format!(
            "{} has {n} resolvents and {m} forward steps, and a plot shows at most {most} of each",
            parameters.structure().subvectors()[k]
        );
        return Err(Error::new(ErrorKind::Limit, message)
            .with_help("`export` writes the matrices, for a tool that draws large networks"));
    }
    let maps = heat_maps(parameters, k);
    figure::write(
        &Design {
            parameters,
            k,
            maps,
        },
        path.as_ref(),
    )
}
