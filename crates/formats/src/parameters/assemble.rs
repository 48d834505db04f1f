//! From named arrays to the contents of a parameter file.
//!
//! One subvector's matrices are `Z`, `W`, `K`, `Q` and `M`. With several they are `Z_1`, `Z_2` and
//! so on, and `I_1` and `J_1` list the resolvents and forward steps that use the first.

use cabra_model::{Error, Result, limits, text};

use super::file::{FORMAT, ParametersFile, SubvectorEntry};
use super::optional::{drop_repeated_order, is_optional};
use crate::array_literal::{Array, Values};
use crate::arrays::item::{Arrays, Item, STRUCTURE};
use crate::arrays::load::StatedMatrix;
use crate::arrays::npz;
use crate::document::Source;
use crate::literal::{CountOr, Reference};
use crate::number::whole;
use crate::operators::{ForwardEntry, ResolventEntry};
use crate::reader::Reader;

/// The arrays that have a value for each forward step.
const STEP_ARRAYS: [&str; 2] = ["beta", "cutoff"];

/// The letter and the subvector, from 1, of a name such as `Z`, `Z_2` or `Z2`.
fn split_name(name: &str) -> Option<(char, usize)> {
    let letter = name.chars().next().filter(|&c| "ZWKQMIJ".contains(c))?;
    let suffix = &name[1..];
    if suffix.is_empty() {
        // A bare `I` is too often an identity matrix to be taken for an index set.
        let is_index_set = "IJ".contains(letter);
        return if is_index_set {
            None
        } else {
            Some((letter, 1))
        };
    }
    let digits = suffix.strip_prefix('_').unwrap_or(suffix);
    Some((letter, digits.parse().ok()?))
}

/// Whether an array of this name is one of a subvector's matrices.
pub fn is_matrix(name: &str) -> bool {
    split_name(name).is_some_and(|(letter, _)| !"IJ".contains(letter))
}

/// Whether an array of this name is part of the parameters.
pub fn is_needed(name: &str) -> bool {
    split_name(name).is_some() || STEP_ARRAYS.contains(&name)
}

/// The operators that use one subvector. Both count from 1.
struct IndexSet {
    subvector: usize,
    operators: Vec<f64>,
}

/// The arrays `I_k` and `J_k`.
#[derive(Default)]
struct IndexSets {
    resolvents: Vec<IndexSet>,
    forwards: Vec<IndexSet>,
}

impl Reader {
    pub(super) fn assemble(&mut self, mut arrays: Arrays) -> Result<ParametersFile> {
        let structure: Option<ParametersFile> = match arrays.remove(STRUCTURE) {
            Some(Item::Text(text)) => Some(
                Source::Text(&text)
                    .parse(FORMAT)
                    .map_err(|error| error.at(STRUCTURE))?,
            ),
            _ => None,
        };
        let is_export = structure.is_some();
        let mut file = structure.unwrap_or_default();

        npz::join_sparse_parts(&mut arrays, is_matrix);
        let (needed, mut others): (Arrays, Arrays) =
            arrays.into_iter().partition(|(name, _)| is_needed(name));
        let count = count_subvectors(&needed, &others)?;
        check_misnamed(&needed, &others)?;

        let mut entries = file.subvectors.take().unwrap_or_default();
        entries.resize_with(count.max(entries.len()), Default::default);
        let mut sets = IndexSets::default();
        for (name, item) in needed {
            if let Some(part) = split_name(&name) {
                self.add_to_subvector(&name, part, item, &mut entries, &mut sets)?;
                continue;
            }
            let array = Array::Inline(Values::undirected(self.matrix(&name, item)?));
            if name == "beta" {
                file.beta = Some(array);
            } else {
                file.cutoff = Some(array);
            }
        }
        self.take_metrics(&mut others, &mut entries)?;
        file.subvectors = Some(entries);

        prefer_beta_array(&mut file);
        self.take_steps(&mut others, &mut file);
        if is_export {
            drop_repeated_order(&mut others, &file);
            others.remove("relays");
            // The rest is what the export derived, and needs no note.
            others.retain(|name, _| is_optional(name));
        } else {
            file.resolvents = operators(&sets.resolvents, |uses| ResolventEntry {
                uses: Some(uses),
                ..Default::default()
            })?;
            file.forwards = operators(&sets.forwards, |uses| ForwardEntry {
                uses: Some(uses),
                ..Default::default()
            })?;
            self.take_order(&mut others, &mut file);
            self.take_relays(&mut others, &mut file);
        }
        if !others.is_empty() {
            let names = text::list(others.keys());
            self.notes.push(format!("ignored the arrays {names}"));
        }
        Ok(file)
    }

    /// Puts a matrix into the entry of subvector `k`, or an index set among the `sets`.
    fn add_to_subvector(
        &mut self,
        name: &str,
        (letter, k): (char, usize),
        item: Item,
        entries: &mut [SubvectorEntry],
        sets: &mut IndexSets,
    ) -> Result<()> {
        if !(1..=entries.len()).contains(&k) {
            return Err(Error::input(format!("`{name}` belongs to no subvector"))
                .with_help("number the subvectors from 1, and give each a Z"));
        }
        let entry = &mut entries[k - 1];
        let slot = match letter {
            'Z' => &mut entry.Z,
            'W' => &mut entry.W,
            'K' => &mut entry.K,
            'Q' => &mut entry.Q,
            'M' => &mut entry.M,
            _ => {
                let set = IndexSet {
                    subvector: k,
                    operators: self.matrix(name, item)?.as_slice().to_vec(),
                };
                if letter == 'I' {
                    sets.resolvents.push(set);
                } else {
                    sets.forwards.push(set);
                }
                return Ok(());
            }
        };
        if slot.is_some() {
            let message = format!("subvector {k} has its {letter} under two names");
            return Err(Error::input(message).with_help("keep one of the two"));
        }
        *slot = Some(StatedMatrix::Loaded(self.load_item(name, item)?));
        Ok(())
    }
}

/// The number of arrays that are a Z. There must be one.
fn count_subvectors(needed: &Arrays, others: &Arrays) -> Result<usize> {
    let is_z = |name: &&String| matches!(split_name(name), Some(('Z', _)));
    let count = needed.keys().filter(is_z).count();
    if count == 0 {
        let found = text::list(needed.keys().chain(others.keys()));
        return Err(Error::input("there is no array named `Z` or `Z_1`")
            .with_detail(format!("found: {found}"))
            .with_help("name the matrices Z, W, K and Q"));
    }
    Ok(count)
}

/// Refuses a name such as `w` or `betas` where the proper one is missing. W, beta and the cutoffs
/// have defaults, which would silently take the misnamed array's place.
fn check_misnamed(needed: &Arrays, others: &Arrays) -> Result<()> {
    for name in others.keys() {
        if let Some(key) = likely_meant(name)
            && !needed.contains_key(&key)
        {
            let message = format!("there is an array `{name}`, but none named `{key}`");
            return Err(Error::input(message).with_help("rename it, or remove it"));
        }
    }
    Ok(())
}

fn likely_meant(name: &str) -> Option<String> {
    let lower = name.to_lowercase();
    if lower.starts_with('w') {
        return Some(name.to_uppercase()).filter(|upper| is_needed(upper));
    }
    let key = STEP_ARRAYS.into_iter().find(|key| lower.starts_with(key))?;
    Some(key.to_owned())
}

/// The array `beta` is what a user sees and edits, so it wins over the copy in the structure.
fn prefer_beta_array(file: &mut ParametersFile) {
    let has_array = matches!(file.beta, Some(Array::Inline(Values::Vector(_))));
    if has_array && let Some(CountOr::List(steps)) = &mut file.forwards {
        for step in steps {
            step.beta = None;
        }
    }
}

/// The operators that the index sets mention, or `None` if they mention none. `entry` makes an
/// operator from the subvectors that it uses.
fn operators<T>(
    sets: &[IndexSet],
    entry: impl Fn(Vec<Reference>) -> T,
) -> Result<Option<CountOr<T>>> {
    let mut uses: Vec<Vec<Reference>> = vec![];
    for set in sets {
        let k = set.subvector;
        let is_ascending = set.operators.is_sorted();
        for &position in &set.operators {
            let Some(position) = whole(position).filter(|&at| at > 0 && is_ascending) else {
                return Err(Error::input(format!(
                    "the index sets of subvector {k} must hold ascending whole numbers from 1"
                )));
            };
            limits::ROWS.check(position)?;
            uses.resize_with(position.max(uses.len()), Vec::new);
            uses[position - 1].push(Reference::Position(k));
        }
    }
    if uses.is_empty() {
        return Ok(None);
    }
    Ok(Some(CountOr::List(uses.into_iter().map(entry).collect())))
}
