//! The ways in which an order of evaluation can break a spec.
//!
//! An order is given as `rows`: for each resolvent as it is evaluated, where the spec lists it.

use cabra_model::{Order, Spec};

/// What is wrong with an order, and what to do.
pub struct Fault {
    pub witness: String,
    pub mend: &'static str,
}

/// Everything that the spec forbids of this order.
pub fn find(spec: &Spec, rows: &[usize]) -> Vec<Fault> {
    let mut faults = vec![];
    faults.extend(against_given_order(spec, rows));
    faults.extend(against_blocks(spec, rows));
    faults.extend(against_cutoffs(spec, rows));
    faults
}

fn name(spec: &Spec, row: usize) -> &str {
    &spec.structure().resolvents()[row].name
}

fn against_given_order(spec: &Spec, rows: &[usize]) -> Option<Fault> {
    if spec.order() != Some(Order::Given) {
        return None;
    }
    let first_moved = (0..rows.len()).find(|&at| rows[at] != at)?;
    Some(Fault {
        witness: format!(
            "the spec says `order: given`, but {} is evaluated before {}",
            name(spec, rows[first_moved]),
            name(spec, first_moved)
        ),
        mend: "state `order: auto`, or design or tune again from this spec",
    })
}

fn against_blocks(spec: &Spec, rows: &[usize]) -> Option<Fault> {
    let block_of = spec.block_of()?;
    let is_backwards = |pair: &&[usize]| block_of[pair[0]] > block_of[pair[1]];
    let pair = rows.windows(2).find(is_backwards)?;
    let describe = |row: usize| format!("{} of block {}", name(spec, row), block_of[row] + 1);
    Some(Fault {
        witness: format!(
            "{} is evaluated before {}",
            describe(pair[0]),
            describe(pair[1])
        ),
        mend: "change `blocks`, or design or tune again from this spec",
    })
}

/// A cutoff c stands between the first c resolvents of the spec and the rest.
fn against_cutoffs(spec: &Spec, rows: &[usize]) -> Vec<Fault> {
    // The first resolvent that is listed after a cutoff is where the running maximum passes it.
    let mut latest = 0;
    let running_maximum = |&row: &usize| {
        latest = row.max(latest);
        latest
    };
    let latest_so_far: Vec<usize> = rows.iter().map(running_maximum).collect();
    let mut faults = vec![];
    for step in spec.structure().forwards() {
        if let Some(cutoff) = step.cutoff
            && let at = latest_so_far.partition_point(|&row| row < cutoff)
            && at < cutoff
        {
            faults.push(Fault {
                witness: format!(
                    "the spec lists {} after {}'s cutoff, {cutoff}, but it is evaluated before it",
                    name(spec, rows[at]),
                    step.name
                ),
                mend: "leave out that `cutoff`, or design or tune again from this spec",
            });
        }
    }
    faults
}
