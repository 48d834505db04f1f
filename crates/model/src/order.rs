//! The order in which resolvents are evaluated, beside the order in which a spec lists them.

use crate::error::{Error, Result};
use crate::operator::Resolvent;

/// Who chooses the order of evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// The resolvents are evaluated as the spec lists them.
    Given,
    /// They may be moved, so that many run at once. None leaves its block or crosses a stated
    /// cutoff.
    Auto,
}

/// The permutation that undoes this one.
pub fn inverse(permutation: &[usize]) -> Vec<usize> {
    let mut inverse = vec![0; permutation.len()];
    for (from, &to) in permutation.iter().enumerate() {
        inverse[to] = from;
    }
    inverse
}

/// Refuses positions unless every resolvent has its own, or none has any.
pub fn check_positions(resolvents: &mut [Resolvent]) -> Result<()> {
    if resolvents.iter().all(|a| a.position.is_none()) {
        return Ok(());
    }
    let n = resolvents.len();
    let mut holders: Vec<Option<&str>> = vec![None; n];
    for (row, resolvent) in resolvents.iter().enumerate() {
        let name = &resolvent.name;
        let fault = match resolvent.position {
            None => format!("{name} has no `position`, though other resolvents do"),
            Some(position) if position >= n => {
                format!("the `position` of {name} is not one of 1 to {n}")
            }
            Some(position) => match holders[position].replace(name) {
                Some(other) => format!("{other} and {name} both have position {}", position + 1),
                None => continue,
            },
        };
        return Err(Error::input(fault)
            .at(format!("resolvents[{}]", row + 1))
            .with_help("give each resolvent its place in the spec's list, or give none any"));
    }
    drop_needless_positions(resolvents);
    Ok(())
}

/// Gives the relays the last positions, so that a problem's resolvents have the first.
pub fn put_relays_last(resolvents: &mut [Resolvent]) {
    if !resolvents.iter().any(|a| a.is_relay) {
        return;
    }
    let mut rows: Vec<usize> = (0..resolvents.len()).collect();
    rows.sort_by_key(|&row| (resolvents[row].is_relay, resolvents[row].position));
    for (position, row) in rows.into_iter().enumerate() {
        resolvents[row].position = Some(position);
    }
    drop_needless_positions(resolvents);
}

/// Resolvents that stand in the spec's order have no positions.
pub fn drop_needless_positions(resolvents: &mut [Resolvent]) {
    let is_in_place = |(row, a): (usize, &Resolvent)| a.position == Some(row);
    if resolvents.iter().enumerate().all(is_in_place) {
        for resolvent in resolvents {
            resolvent.position = None;
        }
    }
}
