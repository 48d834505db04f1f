//! The condition that the matrices are zero wherever the graph, blocks or cutoffs require it.

use cabra_model::internal::{MatricesExt, SparseExt, StructureExt};
use cabra_model::text::{list, number};
use cabra_model::{Matrices, Observer, Parameters, SparseMatrix, Structure};

use crate::check::{Check, CheckExt, Condition};
use crate::exact;
use crate::options::VerifyOptions;

/// Whether the matrices are zero wherever the blocks, or the graph, nodes and cutoffs of
/// `allowed`, forbid an entry.
///
/// `allowed` must have the same selection as the parameters.
pub fn check_pattern(
    parameters: &Parameters,
    allowed: &Structure,
    block_of: Option<&[usize]>,
    tolerance: f64,
) -> Check {
    let rules = Rules {
        allowed,
        block_of,
        tolerance,
        observer: &Observer::default(),
    };
    rules.check(parameters)
}

/// The same check, against the parameters' own structure.
pub fn check_own_graph(parameters: &Parameters, options: &VerifyOptions) -> Check {
    let rules = Rules {
        allowed: parameters.structure(),
        block_of: None,
        tolerance: options.tolerance_in_force(),
        observer: &options.observer,
    };
    rules.check(parameters)
}

struct Rules<'a> {
    allowed: &'a Structure,
    block_of: Option<&'a [usize]>,
    tolerance: f64,
    observer: &'a Observer,
}

impl Rules<'_> {
    fn check(&self, parameters: &Parameters) -> Check {
        let mut faults = vec![];
        for (k, matrices) in parameters.matrices().enumerate() {
            faults.extend(self.faults(k, matrices));
        }
        let check = Check::holds(Condition::Pattern, None, None);
        if faults.is_empty() {
            return check;
        }
        let entries = list(faults);
        check.fails(
            format!("the graph, blocks or cutoffs allow no entry at {entries}"),
            "set these entries to zero, or allow them",
        )
    }

    /// The forbidden entries of subvector `k`, such as "Z[A1, A3] = -1 in y1".
    fn faults(&self, k: usize, x: &Matrices) -> Vec<String> {
        let links_of_w = match x.sparse_m() {
            // Rounding may have added a link to the product M'M, or lost one.
            Some(m) if x.w_from_m() && self.tolerance == 0.0 => {
                exact::links_of_factor(m, self.observer)
            }
            _ => x.sparse_w().links(),
        };
        let users = self.allowed.resolvents_of(k);
        let resolvent = |s: usize| &self.allowed.resolvents()[users[s]];
        let subvector = &self.allowed.subvectors()[k];
        let fault = |name: &str, row: &str, column: &str, value: f64| {
            format!("{name}[{row}, {column}] = {} in {subvector}", number(value))
        };

        let mut faults = vec![];
        // Z is zero inside a block, and W between blocks that are not neighbours.
        let matrices = [
            ("Z", x.sparse_z(), x.sparse_z().links(), 1..=usize::MAX),
            ("W", x.sparse_w(), links_of_w, 0..=1),
        ];
        for (name, matrix, links, allowed_apart) in matrices {
            for (r, c) in self.significant(matrix, links) {
                let (a, b) = (resolvent(r), resolvent(c));
                let apart = |block: &[usize]| block[users[r]].abs_diff(block[users[c]]);
                // A relay is in no block.
                let block_of = self.block_of.filter(|_| !a.is_relay && !b.is_relay);
                let blocks_apart = block_of.map_or(1, apart);
                if !(allowed_apart.contains(&blocks_apart) && self.may_talk(&a.node, &b.node)) {
                    faults.push(fault(name, &a.name, &b.name, matrix.at(r, c)));
                }
            }
        }
        for (t, &j) in self.allowed.forwards_of(k).iter().enumerate() {
            let step = &self.allowed.forwards()[j];
            let involved = [x.sparse_k(), x.writes()].map(|weights| weights.row_slices(t).0);
            let mut involved = involved.concat();
            involved.sort_unstable();
            involved.dedup();
            for s in involved {
                let a = resolvent(s);
                let is_near = self.may_talk(&step.node, &a.node);
                let may_read = is_near && step.cutoff.is_none_or(|cutoff| users[s] < cutoff);
                let may_write = is_near && step.cutoff.is_none_or(|cutoff| users[s] >= cutoff);
                let read = x.sparse_k().at(t, s);
                if read.abs() > self.tolerance && !may_read {
                    faults.push(fault("K", &step.name, &a.name, read));
                }
                let write = x.writes().at(t, s);
                if write.abs() > self.tolerance && !may_write {
                    faults.push(fault("Q", &a.name, &step.name, write));
                }
            }
        }
        faults
    }

    /// Whether the graph lets an operator on one node talk to a resolvent on another. Without a
    /// graph or a node of its own, it may talk to all.
    fn may_talk(&self, own: &Option<String>, other: &Option<String>) -> bool {
        let (Some(network), Some(own)) = (self.allowed.network(), self.allowed.site(own)) else {
            return true;
        };
        let other = self.allowed.site(other);
        other.is_some_and(|other| network.joins(own, other))
    }

    /// The links at which `x` is beyond the tolerance.
    fn significant(&self, x: &SparseMatrix, mut links: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
        // Without a tolerance a link counts even if its stored entry has underflowed.
        if self.tolerance != 0.0 {
            let floor = self.tolerance * x.amax();
            links.retain(|&(r, c)| x.at(r, c).abs().max(x.at(c, r).abs()) > floor);
        }
        links
    }
}
