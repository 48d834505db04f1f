//! The condition that each forward step reads only before it writes.

use cabra_model::internal::{MatricesExt, SparseExt, StructureExt};
use cabra_model::text::number;
use cabra_model::{Forward, Parameters};

use crate::check::{Check, CheckExt, Condition};

/// One check for each forward step, across all of its subvectors.
///
/// Entries up to `tolerance` count as zero.
pub fn check_cutoffs(parameters: &Parameters, tolerance: f64) -> Vec<Check> {
    let steps = parameters.structure().forwards().iter().enumerate();
    steps
        .map(|(j, forward)| {
            let step = Step {
                parameters,
                j,
                forward,
            };
            step.check(tolerance)
        })
        .collect()
}

/// An entry in a forward step's row of K or column of Q. Entries are ordered by their resolvents.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    resolvent: usize,
    subvector: usize,
}

/// Forward step `j` of some parameters.
struct Step<'a> {
    parameters: &'a Parameters,
    j: usize,
    forward: &'a Forward,
}

impl Step<'_> {
    fn check(&self, tolerance: f64) -> Check {
        let check = Check::holds(Condition::Cutoff, None, None);
        let name = &self.forward.name;
        let (first_write, last_read) = self.first_write_and_last_read(tolerance);
        if let (Some(write), Some(read)) = (first_write, last_read)
            && write.resolvent <= read.resolvent
        {
            let witness = format!(
                "{name} has no cutoff: it {}, but {}",
                self.describe_read(read),
                self.describe_write(write)
            );
            return check.fails(witness, self.mend_of_order());
        }

        let Some(cutoff) = self.forward.cutoff else {
            return check;
        };
        let fault = match (first_write, last_read) {
            (_, Some(read)) if read.resolvent >= cutoff => self.describe_read(read),
            (Some(write), _) if write.resolvent < cutoff => self.describe_write(write),
            _ => return check,
        };
        let least = last_read.map_or(1, |read| read.resolvent + 1);
        check.fails(
            format!("{name} has cutoff {cutoff}, but {fault}"),
            format!("set its cutoff to {least}, or leave it out"),
        )
    }

    /// The first entry of Q and the last entry of K that are above `floor`, in any subvector.
    fn first_write_and_last_read(&self, floor: f64) -> (Option<Entry>, Option<Entry>) {
        let structure = self.parameters.structure();
        let mut writes = vec![];
        let mut reads = vec![];
        for &k in &self.forward.uses {
            let entry = |s: usize| Entry {
                resolvent: structure.resolvents_of(k)[s],
                subvector: k,
            };
            let matrices = self.parameters.subvector(k);
            let (write, read) = matrices.first_write_and_last_read(self.row(k), floor);
            writes.extend(write.map(entry));
            reads.extend(read.map(entry));
        }
        (writes.into_iter().min(), reads.into_iter().max())
    }

    /// The step's row in subvector `k`'s K.
    fn row(&self, k: usize) -> usize {
        self.parameters.structure().forward_row(self.j, k)
    }

    fn describe_read(&self, entry: Entry) -> String {
        let structure = self.parameters.structure();
        let k = entry.subvector;
        let s = structure.row(entry.resolvent, k);
        let weight = number(self.parameters.subvector(k).sparse_k().at(self.row(k), s));
        let y = &structure.subvectors()[k];
        let a = &structure.resolvents()[entry.resolvent].name;
        let b = &self.forward.name;
        format!("reads {y} from {a} (K[{b}, {a}] = {weight})")
    }

    fn describe_write(&self, entry: Entry) -> String {
        let structure = self.parameters.structure();
        let k = entry.subvector;
        let s = structure.row(entry.resolvent, k);
        let weight = number(self.parameters.subvector(k).sparse_q().at(s, self.row(k)));
        let y = &structure.subvectors()[k];
        let a = &structure.resolvents()[entry.resolvent].name;
        let b = &self.forward.name;
        format!("writes {y} to {a} (Q[{a}, {b}] = {weight})")
    }

    /// The mend for a step that writes before it has finished reading.
    fn mend_of_order(&self) -> &'static str {
        let writes_before_all_reads = |&k: &usize| {
            let x = self.parameters.subvector(k);
            let last_write = x.writes().row_slices(self.row(k)).0.last();
            let first_read = x.sparse_k().row_slices(self.row(k)).0.first();
            last_write < first_read
        };
        if self.forward.uses.iter().all(writes_before_all_reads) {
            "K and Q look swapped: each is the other's transpose. \
             K says what a step reads, and Q where it writes"
        } else {
            "move one of the two weights, \
             so that every read comes from a resolvent before the first write"
        }
    }
}
