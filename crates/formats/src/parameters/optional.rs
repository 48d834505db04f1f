//! The arrays `alpha`, `gamma`, `order` and `relays`.
//!
//! A saved workspace may well have variables of these names that mean something else. So each is
//! taken only if it has the right form, and with a note. It is never a reason to refuse a file.

use cabra_model::{limits, text};

use super::file::ParametersFile;
use crate::array_literal::{Array, Values};
use crate::arrays::item::{Arrays, Item};
use crate::arrays::load::{Loaded, StatedMatrix};
use crate::literal::{CountOr, Number};
use crate::number::whole;
use crate::operators::ResolventEntry;
use crate::reader::Reader;

/// Whether an array of this name is taken where it fits.
pub fn is_optional(name: &str) -> bool {
    matches!(name, "alpha" | "gamma" | "order" | "relays")
}

/// Whether the values are `first`, `first + 1` and so on, in any order.
pub fn is_permutation(values: &[f64], first: usize) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let mut pairs = sorted.into_iter().zip(first..);
    pairs.all(|(value, expected)| value == expected as f64)
}

impl Reader {
    /// Moves `alpha` and `gamma` into the file, each if it is one positive number. An array is what
    /// a user sees and edits, so it wins over the copy in an export's structure.
    pub(super) fn take_steps(&mut self, arrays: &mut Arrays, file: &mut ParametersFile) {
        for (name, stored) in [("alpha", &mut file.alpha), ("gamma", &mut file.gamma)] {
            let Some(&[step]) = vector(arrays, name, 1).as_deref() else {
                continue;
            };
            if !(step > 0.0 && step.is_finite()) {
                continue;
            }
            if stored.is_none_or(|copy| copy.0 != step) {
                self.notes.push(format!(
                    "took the array `{name}`, which is {}, as the step {name}",
                    text::number(step)
                ));
            }
            *stored = Some(Number(step));
            arrays.remove(name);
        }
    }

    /// Moves `order` into a file that is no export, if it is a permutation of the resolvents. It
    /// may count from 0, as Python does: then it has a 0, so there is no doubt.
    pub(super) fn take_order(&mut self, arrays: &mut Arrays, file: &mut ParametersFile) {
        let Some(mut order) = vector(arrays, "order", count_resolvents(file)) else {
            return;
        };
        let Some(first) = (0..=1).find(|&first| is_permutation(&order, first)) else {
            return;
        };
        self.notes.push(format!(
            "took the array `order` as the resolvents' positions in the spec, counted from {first}"
        ));
        for position in &mut order {
            *position += (1 - first) as f64;
        }
        file.order = Some(Array::Inline(Values::Vector(order)));
        arrays.remove("order");
    }

    /// Moves `relays` into a file that is no export, if it lists resolvents from 1, ascending.
    pub(super) fn take_relays(&mut self, arrays: &mut Arrays, file: &mut ParametersFile) {
        let n = count_resolvents(file);
        let shape = arrays.get("relays").and_then(Item::shape);
        let length = shape.map_or(0, |(rows, columns)| rows.max(columns));
        if length == 0 || length >= n || n > limits::ROWS.most {
            return;
        }
        let row = |value: f64| whole(value).filter(|row| (1..=n).contains(row));
        let rows: Option<Vec<usize>> =
            vector(arrays, "relays", length).and_then(|list| list.into_iter().map(row).collect());
        let Some(rows) = rows.filter(|rows| rows.is_sorted_by(|a, b| a < b)) else {
            return;
        };
        let stated = file.resolvents.take().unwrap_or(CountOr::Count(n));
        let mut resolvents = stated.items(|_| ResolventEntry::default());
        for row in rows {
            resolvents[row - 1].relay = Some(true);
        }
        file.resolvents = Some(CountOr::List(resolvents));
        self.notes.push(
            "took the array `relays` as the resolvents that are relays, counted from 1".into(),
        );
        arrays.remove("relays");
    }
}

/// Removes an export's `order` if it only repeats the positions in the structure. Names and nodes
/// go with those positions, so another order could not take their place.
pub fn drop_repeated_order(arrays: &mut Arrays, file: &ParametersFile) {
    let Some(CountOr::List(resolvents)) = &file.resolvents else {
        return;
    };
    let mut positions = vec![];
    for (row, resolvent) in resolvents.iter().enumerate() {
        positions.push(resolvent.position.map_or((row + 1) as f64, |own| own.0));
    }
    if vector(arrays, "order", positions.len()) == Some(positions) {
        arrays.remove("order");
    }
}

/// As many as the file lists, or else as many as the first Z has rows.
fn count_resolvents(file: &ParametersFile) -> usize {
    if let Some(resolvents) = &file.resolvents {
        return resolvents.len();
    }
    let first = file.subvectors.iter().flatten().next();
    match first.and_then(|entry| entry.Z.as_ref()) {
        Some(StatedMatrix::Loaded(Loaded::Dense(Values::Matrix(z)))) => z.nrows(),
        Some(StatedMatrix::Loaded(Loaded::Sparse(z))) => z.rows(),
        _ => 0,
    }
}

/// The numbers of the named array, if it is one row or one column of this length.
fn vector(arrays: &Arrays, name: &str, length: usize) -> Option<Vec<f64>> {
    let item = arrays.get(name)?;
    if ![(length, 1), (1, length)].contains(&item.shape()?) {
        return None;
    }
    match item {
        Item::Dense(matrix) | Item::Single(matrix) => Some(matrix.as_slice().to_vec()),
        Item::Vector(values) => Some(values.clone()),
        Item::Sparse(sparse) => Some(sparse.dense().ok()?.as_slice().to_vec()),
        _ => None,
    }
}
