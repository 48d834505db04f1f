//! Tables of ADMM's penalties, which stand for parameters with relays.
//!
//! A penalty rho is a weight of Z = W at alpha = 1, and gamma is twice the relaxation. A table in
//! `text` or in a `document` first becomes a `Sheet` of cells. `sheet` finds what its columns mean,
//! which gives a `PenaltyTable`, and `build` makes the parameters. The `admm` export goes the other way.

mod build;
mod document;
mod sheet;
mod text;

use std::path::Path;

use cabra_model::internal::SparseExt;
use cabra_model::{Metric, Parameters, Result};

use crate::arrays::file::{is_array_file, is_binary};
use crate::document::Source;
use crate::encoding;
use crate::reader::{Reader, folder_of};
pub use document::is_penalty_document;

/// What a table in JSON or YAML may have under `format`.
pub const FORMAT: &str = "cabra-penalties";

/// ADMM's settings, as its users know them.
pub struct PenaltyTable {
    /// The operators' nodes or names, in a problem's order.
    pub operators: Vec<String>,
    pub subvectors: Vec<String>,
    pub metrics: Vec<Option<Metric>>,
    /// 1/2 is plain ADMM.
    pub relaxation: f64,
    /// Either all are on links, or none is.
    pub penalties: Vec<Penalty>,
}

/// One row of such a table.
pub struct Penalty {
    /// The two operators of a link, or the one that talks to a subvector's hub.
    pub ends: Vec<usize>,
    /// The subvectors that it holds for, ascending. At a hub there is one.
    pub uses: Vec<usize>,
    pub rho: f64,
    pub latency: Option<f64>,
}

impl PenaltyTable {
    pub fn is_by_link(&self) -> bool {
        self.penalties.iter().all(|penalty| penalty.ends.len() == 2)
    }
}

fn text_of(bytes: &[u8]) -> Option<String> {
    if is_binary(bytes) {
        return None;
    }
    Some(encoding::decode(bytes.to_vec()).ok()?.text)
}

/// Whether what was read as Z is plainly none. Three links of three cells each make a square too.
fn is_implausible_z(parameters: &Parameters) -> bool {
    parameters.matrices().len() == 1 && {
        let z = parameters.subvector(0).sparse_z();
        let mut entries = z.entries();
        z.rows() <= sheet::MOST_COLUMNS
            && !(z.entries().any(|(_, _, entry)| entry < 0.0)
                && entries.all(|(row, column, entry)| z.at(column, row) == entry))
    }
}

impl Reader {
    /// Whether a file that reads as these parameters is a table of penalties instead.
    ///
    /// A square of numbers is Z, however invalid, unless its header names the columns of such a
    /// table. One that lacks only that header gets a note.
    pub(crate) fn is_square_table(&mut self, read: &Parameters, bytes: &[u8], path: &Path) -> bool {
        if !is_implausible_z(read) || !is_array_file(bytes, path) {
            return false;
        }
        let Some(contents) = text_of(bytes) else {
            return false;
        };
        if text::names_ends_and_rho(&contents) {
            return true;
        }
        if matches!(text::sheet(&contents), Some(Ok(_))) {
            self.notes.push(format!(
                "read {} as the matrix Z; a square table of penalties needs the header \
                 `source,target,rho` or `operator,rho`",
                path.display()
            ));
        }
        false
    }

    /// The parameters of a file that holds penalties. `None` is for any other file.
    pub(crate) fn penalties_bytes(
        &mut self,
        bytes: &[u8],
        path: &Path,
    ) -> Option<Result<Parameters>> {
        let contents = text_of(bytes)?;
        if !is_array_file(bytes, path) {
            return self.penalties_document(Source::Text(&contents), folder_of(path));
        }
        let sheet = text::sheet(&contents)?;
        Some(sheet.and_then(|sheet| self.penalties(sheet, folder_of(path))))
    }

    /// The same for a document.
    pub(crate) fn penalties_document(
        &mut self,
        source: Source,
        folder: &Path,
    ) -> Option<Result<Parameters>> {
        let sheet = document::sheet(source)?;
        Some(sheet.and_then(|sheet| self.penalties(sheet, folder)))
    }

    fn penalties(&mut self, sheet: sheet::Sheet, folder: &Path) -> Result<Parameters> {
        let table = self.penalty_table(&sheet, folder)?;
        let parameters = table.parameters()?;
        self.notes.extend(table.notes());
        Ok(parameters)
    }
}
