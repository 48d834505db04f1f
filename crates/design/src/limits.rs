//! The sizes past which dense matrices, or lists of all allowed entries, are out of reach.
//!
//! They are checked before anything of that size is allocated.

use cabra_model::limits::{ENTRIES, ORDER};
use cabra_model::{Error, ErrorKind, Result, text};

/// The most links that are listed for one subvector: about those of the largest dense matrix.
pub const MOST_LINKS: usize = ORDER.most * ORDER.most / 2;
/// The most allowed entries that are listed for a whole design. A link has two entries in a matrix.
const MOST_LISTED: usize = ENTRIES.most / 2;

/// What to do in place of a design that is out of reach.
pub const SPARSE_DESIGNS: &str = "on a sparse `graph`, `method: laplacian` designs a set of any \
                                  size, and `tune` finds a faster one";

/// Whether the matrices for `n` resolvents and `m` forward steps may be held dense.
pub fn fits_dense(n: usize, m: usize) -> bool {
    // Z and W have n² entries each, and K and Q have n m.
    n <= ORDER.most && 2 * n * (n + m) <= ENTRIES.most
}

/// Whether an SDP may be built for them. Its largest block has the order n + m.
pub fn fits_sdp(n: usize, m: usize) -> bool {
    fits_dense(n, m) && m <= ORDER.most
}

/// The refusal of `work` that needs dense matrices of this size.
pub fn too_large_for(work: &str, n: usize, m: usize) -> Error {
    let message = format!(
        "{} and {} on one subvector are too large a set for {work}",
        text::count(n, "resolvent"),
        text::count(m, "forward step")
    );
    Error::new(ErrorKind::Limit, message).with_detail(format!(
        "that needs dense matrices, whose limits are an order of {} and {} entries",
        ORDER.most, ENTRIES.most
    ))
}

/// Counts the allowed entries that have been listed, over all subvectors.
#[derive(Default)]
pub struct Listed(usize);

impl Listed {
    /// Refuses to list so many more links, and entries of K and Q, for this subvector.
    pub fn add(&mut self, subvector: &str, links: usize, step_entries: usize) -> Result<()> {
        self.0 = self.0.saturating_add(links).saturating_add(step_entries);
        let detail = if links > MOST_LINKS {
            format!("{links} pairs of resolvents may be linked, past the limit of {MOST_LINKS}")
        } else if self.0 > MOST_LISTED {
            format!(
                "it brings the allowed links, and the pairs of a forward step and a resolvent in \
                 its reach, to {}, past the limit of {MOST_LISTED}",
                self.0
            )
        } else {
            return Ok(());
        };
        let message = format!("the design of {subvector} is too large");
        Err(Error::new(ErrorKind::Limit, message)
            .with_detail(detail)
            .with_help(SPARSE_DESIGNS))
    }
}
