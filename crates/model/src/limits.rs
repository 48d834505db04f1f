//! The stated limits on input. Each is checked before memory is spent on it.

use crate::error::{Error, ErrorKind, Result};

/// A bound on one quantity.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The largest amount that is accepted.
    pub most: usize,
    what: &'static str,
}

/// Resolvents, forward steps or graph nodes, each.
pub const OPERATORS: Limit = Limit {
    most: 100_000,
    what: "operators or nodes",
};
/// Relays.
pub const RELAYS: Limit = Limit {
    most: LINKS.most,
    what: "relays",
};
/// The resolvents of a set of parameters, with its relays.
pub const ROWS: Limit = Limit {
    most: OPERATORS.most + RELAYS.most,
    what: "resolvents and relays",
};
/// Subvectors.
pub const SUBVECTORS: Limit = Limit {
    most: 200_000,
    what: "subvectors",
};
/// The lengths of all `uses` lists together.
pub const USES: Limit = Limit {
    most: 5_000_000,
    what: "pairs of an operator and a subvector that it uses",
};
/// Resolvents, or forward steps, that share one subvector whose matrices are held dense. Past this,
/// files are written sparse, and what needs dense matrices is refused.
pub const ORDER: Limit = Limit {
    most: 4_000,
    what: "resolvents or forward steps on one subvector",
};
/// Coordinates under one full metric: those of a subvector, or of all of an operator's subvectors.
pub const METRIC: Limit = Limit {
    most: 4_000,
    what: "coordinates in a full metric or a curvature",
};
/// Links in a graph.
pub const LINKS: Limit = Limit {
    most: 500_000,
    what: "links",
};
/// Numbers in one file, in one set of parameters, or in one expression. A dense matrix counts with
/// all its entries, and a sparse one with its stored entries and its longer side.
pub const ENTRIES: Limit = Limit {
    most: 40_000_000,
    what: "matrix entries",
};
/// Coordinates in all the copies of all the subvectors of a problem.
pub const COORDINATES: Limit = Limit {
    most: 5_000_000,
    what: "coordinates in the lifted vectors",
};
/// Cells in a table of text, each of which is held as a string for a while. It also bounds the
/// entries of a lifted operator, and of a sparse U.
pub const CELLS: Limit = Limit {
    most: 10_000_000,
    what: "cells in a table",
};
/// Bytes in a file, also after decompression.
pub const FILE_BYTES: Limit = Limit {
    most: 256 << 20,
    what: "bytes in a file",
};
/// Bytes in a graph file.
pub const GRAPH_BYTES: Limit = Limit {
    most: 64 << 20,
    what: "bytes in a graph file",
};
/// Bytes in a YAML file or a spec, whose parser keeps the whole document in memory.
pub const YAML_BYTES: Limit = Limit {
    most: 32 << 20,
    what: "bytes in a YAML file or spec",
};
/// Values that YAML aliases may add to a document.
pub const ALIASED_VALUES: Limit = Limit {
    most: 5_000_000,
    what: "values made by YAML aliases",
};
/// Nesting of brackets, calls and signs in an expression, and of lists in a file.
pub const DEPTH: Limit = Limit {
    most: 100,
    what: "levels of nesting",
};

impl Limit {
    /// Refuses an amount past the limit.
    pub fn check(self, amount: usize) -> Result<()> {
        if amount <= self.most {
            return Ok(());
        }
        let message = format!("{amount} {} is past the limit of {}", self.what, self.most);
        Err(Error::new(ErrorKind::Limit, message)
            .with_help("check the input for a slip, or split the problem"))
    }
}
