//! An export as named arrays, for npz and mat files and for folders of matrix files.

use cabra_model::Parameters;

use super::derived::Derived;
use super::document;
use super::lifted::Lifted;
use super::storage::Storage;
use crate::arrays::item::{Item, STRUCTURE};
use crate::parameters::metrics;

/// NumPy pads every name to the longest, so one huge name would multiply the size of the file.
/// The structure has each name whole.
const MOST_NAME_CHARACTERS: usize = 100;

/// The arrays in the order in which they are written. The structure is last, so that a file that
/// was cut short shows by its lack.
pub fn of(
    parameters: &Parameters,
    storage: Storage,
    derived: Vec<Derived>,
    lifted: Vec<Lifted>,
) -> Vec<(String, Item)> {
    let structure = parameters.structure();
    let positions = |set: &[usize]| Item::Positions(set.iter().map(|at| at + 1).collect());
    let has_several = structure.subvectors().len() != 1;
    let mut arrays = vec![];
    for (k, derived) in derived.into_iter().enumerate() {
        let index = format!("_{}", k + 1);
        let suffix = if has_several { index.as_str() } else { "" };
        for (letter, matrix) in storage.stored(parameters.subvector(k)) {
            arrays.push((format!("{letter}{suffix}"), matrix.into_item()));
        }
        for (letter, matrix) in derived.into_named() {
            arrays.push((format!("{letter}{suffix}"), matrix.into_item()));
        }
        if let Some(metric) = structure.metric(k) {
            let item = match metric.as_diagonal() {
                Some(diagonal) => Item::Vector(diagonal.to_vec()),
                None => Item::Dense(metric.to_matrix()),
            };
            arrays.push((metrics::array_name(k, structure.subvectors().len()), item));
        }
        arrays.push((format!("I{index}"), positions(structure.resolvents_of(k))));
        arrays.push((format!("J{index}"), positions(structure.forwards_of(k))));
    }

    let steps = structure.forwards();
    let betas = steps.iter().map(|step| step.beta).collect();
    let cutoffs = (0..steps.len()).map(|j| parameters.cutoff(j)).collect();
    arrays.push(("beta".into(), Item::Vector(betas)));
    arrays.push(("cutoff".into(), Item::Positions(cutoffs)));
    for (name, step) in document::steps(parameters) {
        arrays.push((name.into(), Item::Scalar(step)));
    }
    let cut = |name: &str| name.chars().take(MOST_NAME_CHARACTERS).collect();
    let names = structure.resolvents().iter().map(|a| cut(&a.name));
    arrays.push(("order".into(), positions(&structure.order())));
    let mut relays: Vec<usize> = (0..structure.resolvents().len()).collect();
    relays.retain(|&i| structure.resolvents()[i].is_relay);
    if !relays.is_empty() {
        arrays.push(("relays".into(), positions(&relays)));
    }
    arrays.push(("names".into(), Item::Names(names.collect())));
    for Lifted { name, matrix } in lifted {
        arrays.push((name.into(), Item::Sparse(matrix)));
    }
    arrays.push((
        STRUCTURE.into(),
        Item::Text(document::structure(parameters, storage)),
    ));
    arrays
}
