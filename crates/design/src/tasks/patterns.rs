//! The allowed entries of each subvector, listed once for all that have the same.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use cabra_model::{Allowed, Method, Pattern, Result, Structure};

use crate::closed;
use crate::limits::Listed;

/// Which of the allowed entries a task needs listed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Listing {
    Nothing,
    /// Those of Z and W.
    Links,
    /// Those that this closed form uses.
    Formula(Method),
    Everything,
}

/// A pattern, and the number of links that are allowed, whether or not it lists them.
#[derive(Clone)]
pub struct Entries {
    pub pattern: Arc<Pattern>,
    pub links_allowed: usize,
}

/// The patterns so far. Equal ones share one allocation, so that its address identifies them.
#[derive(Default)]
pub struct Patterns<'a> {
    /// A pattern follows from the operators that use a subvector, so it is built once for each set.
    by_request: HashMap<Request<'a>, Entries>,
    distinct: HashSet<Arc<Pattern>>,
    listed: Listed,
}

#[derive(PartialEq, Eq, Hash)]
struct Request<'a> {
    resolvents: &'a [usize],
    forwards: &'a [usize],
    listing: Listing,
}

impl<'a> Patterns<'a> {
    /// Subvector `k`'s entries, unless they are too many to list.
    pub fn of(
        &mut self,
        structure: &'a Structure,
        block_of: Option<&[usize]>,
        k: usize,
        listing: Listing,
    ) -> Result<Entries> {
        let request = Request {
            resolvents: structure.resolvents_of(k),
            forwards: structure.forwards_of(k),
            listing,
        };
        if let Some(entries) = self.by_request.get(&request) {
            return Ok(entries.clone());
        }

        let allowed = Allowed::new(structure, block_of, k);
        let links_allowed = allowed.link_count();
        let name = &structure.subvectors()[k];
        let pattern = match listing {
            Listing::Nothing => Pattern::empty(allowed.n()),
            Listing::Links => {
                self.listed.add(name, links_allowed, 0)?;
                allowed.links()
            }
            Listing::Formula(method) => {
                let pattern = closed::own_pattern(method, &allowed);
                let steps = pattern.reads.iter().chain(&pattern.writes);
                self.listed
                    .add(name, pattern.z.len(), steps.map(Vec::len).sum())?;
                pattern
            }
            Listing::Everything => {
                self.listed
                    .add(name, links_allowed, allowed.step_entry_count())?;
                allowed.with_steps(allowed.links())
            }
        };
        let entries = Entries {
            pattern: self.shared(pattern),
            links_allowed,
        };
        self.by_request.insert(request, entries.clone());
        Ok(entries)
    }

    fn shared(&mut self, pattern: Pattern) -> Arc<Pattern> {
        if let Some(equal) = self.distinct.get(&pattern) {
            return equal.clone();
        }
        let pattern = Arc::new(pattern);
        self.distinct.insert(pattern.clone());
        pattern
    }
}
