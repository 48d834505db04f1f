//! The arrays `metric`, or `metric_1`, `metric_2` and so on.
//!
//! An export's structure names each such array. So a reader that knows no metric refuses the file,
//! and this one notices an array that was lost.

use cabra_model::{Error, Result};

use super::file::SubvectorEntry;
use crate::array_literal::{Array, Values};
use crate::arrays::item::Arrays;
use crate::arrays::npz;
use crate::reader::Reader;

const NAME: &str = "metric";

/// The name of the array for subvector `k`, from 0, of `p` subvectors.
pub fn array_name(k: usize, p: usize) -> String {
    if p == 1 {
        NAME.into()
    } else {
        format!("{NAME}_{}", k + 1)
    }
}

/// The subvector, from 1, whose metric an array of this name is.
pub fn subvector_of(name: &str) -> Option<usize> {
    let suffix = name.strip_prefix(NAME)?;
    if suffix.is_empty() {
        return Some(1);
    }
    suffix.strip_prefix('_').unwrap_or(suffix).parse().ok()
}

impl Reader {
    /// Moves each metric from `arrays` into its subvector's entry.
    pub(super) fn take_metrics(
        &mut self,
        arrays: &mut Arrays,
        entries: &mut [SubvectorEntry],
    ) -> Result<()> {
        npz::join_sparse_parts(arrays, |name| subvector_of(name).is_some());
        let mut is_taken = vec![false; entries.len()];
        let names: Vec<String> = arrays.keys().cloned().collect();
        for name in names {
            let Some(k) = subvector_of(&name).filter(|k| (1..=entries.len()).contains(k)) else {
                continue;
            };
            let entry = &mut entries[k - 1];
            let is_announced = entry.metric.is_some();
            // A saved workspace may have a text of this name, which means something else.
            if !is_announced && arrays[&name].shape().is_none() {
                continue;
            }
            if std::mem::replace(&mut is_taken[k - 1], true) {
                let message = format!("subvector {k} has its metric under two names");
                return Err(Error::input(message).with_help("keep one of the two"));
            }
            if let Some(item) = arrays.remove(&name) {
                entry.metric = Some(Array::Inline(Values::undirected(self.matrix(&name, item)?)));
            }
            if !is_announced {
                self.notes.push(format!(
                    "took the array `{name}` as the metric of subvector {k}"
                ));
            }
        }
        for entry in entries {
            if let Some(Array::File(name)) = &entry.metric {
                let message = format!("the structure names the array `{name}`, but it is missing");
                return Err(Error::input(message)
                    .with_help("export again: the betas hold only in that metric"));
            }
        }
        Ok(())
    }
}
