//! What to export, and in which format.

use std::path::Path;

use cabra_model::Factorization;

use crate::reader::extension;

/// Enough to tell weights apart in a paper without making its matrices wide.
const DEFAULT_DECIMALS: usize = 3;

/// A format for parameters. All but LaTeX keep every double exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A parameter file in JSON, with the derived matrices.
    Json,
    /// The same in YAML.
    Yaml,
    /// NumPy arrays.
    Npz,
    /// A MAT-file, for MATLAB, Octave, SciPy and Julia.
    Mat,
    /// A folder of Matrix Market files.
    Mtx,
    /// A folder of CSV files.
    Csv,
    /// Rounded matrices, for a paper.
    Latex,
    /// A folder with one JSON file for each node: its weights and its messages.
    Nodes,
    /// ADMM's penalties by link or by operator, with its relaxation.
    Admm,
    /// The keywords of PyProximal's `PPXA`.
    Ppxa,
    /// Progressive hedging's rho for each variable, as mpi-sppy reads it.
    Hedging,
    /// The keywords of the CABRA solver of oars.
    Oars,
}

/// Whether a format holds another solver's settings, in place of the parameters themselves.
pub fn is_for_solver(format: Format) -> bool {
    matches!(
        format,
        Format::Admm | Format::Ppxa | Format::Hedging | Format::Oars
    )
}

/// What a user may call a format, and how its output is named.
#[derive(Debug, PartialEq)]
pub struct NamedFormat {
    /// Its name, such as `npz`.
    pub name: &'static str,
    /// `None` for the one that holds a spec's SDP, and no parameters.
    pub format: Option<Format>,
    /// The endings of a file's name that stand for it, without their dots.
    pub endings: &'static [&'static str],
    /// Whether the output is a folder.
    pub is_folder: bool,
    /// What it holds, in one line.
    pub summary: &'static str,
}

/// Every format of an export.
pub static FORMATS: [NamedFormat; 13] = [
    NamedFormat {
        name: "json",
        format: Some(Format::Json),
        endings: &["json"],
        is_folder: false,
        summary: "A parameter file with the derived matrices",
    },
    NamedFormat {
        name: "yaml",
        format: Some(Format::Yaml),
        endings: &["yaml", "yml"],
        is_folder: false,
        summary: "The same in YAML",
    },
    NamedFormat {
        name: "npz",
        format: Some(Format::Npz),
        endings: &["npz"],
        is_folder: false,
        summary: "NumPy arrays",
    },
    NamedFormat {
        name: "mat",
        format: Some(Format::Mat),
        endings: &["mat"],
        is_folder: false,
        summary: "A MAT-file, for MATLAB, Octave, SciPy and Julia",
    },
    NamedFormat {
        name: "mtx",
        format: Some(Format::Mtx),
        endings: &[],
        is_folder: true,
        summary: "A folder of Matrix Market files",
    },
    NamedFormat {
        name: "csv",
        format: Some(Format::Csv),
        endings: &[],
        is_folder: true,
        summary: "A folder of CSV files",
    },
    NamedFormat {
        name: "latex",
        format: Some(Format::Latex),
        endings: &["tex"],
        is_folder: false,
        summary: "Rounded matrices, for a paper",
    },
    NamedFormat {
        name: "nodes",
        format: Some(Format::Nodes),
        endings: &[],
        is_folder: true,
        summary: "A folder with each node's weights and messages",
    },
    NamedFormat {
        name: "admm",
        format: Some(Format::Admm),
        endings: &[],
        is_folder: false,
        summary: "ADMM's penalties and relaxation, as CSV or JSON",
    },
    NamedFormat {
        name: "ppxa",
        format: Some(Format::Ppxa),
        endings: &[],
        is_folder: false,
        summary: "The keywords of PyProximal's PPXA",
    },
    NamedFormat {
        name: "hedging",
        format: Some(Format::Hedging),
        endings: &[],
        is_folder: false,
        summary: "Progressive hedging's rho for each variable, for mpi-sppy",
    },
    NamedFormat {
        name: "oars",
        format: Some(Format::Oars),
        endings: &[],
        is_folder: false,
        summary: "The keywords of the CABRA solver of oars",
    },
    NamedFormat {
        name: "sdpa",
        format: None,
        endings: &["dat-s"],
        is_folder: false,
        summary: "A spec's SDP, for SDPA or CSDP",
    },
];

impl NamedFormat {
    /// The format that a file's ending stands for.
    pub fn of_path(path: &Path) -> Option<&'static Self> {
        let ending = extension(path);
        FORMATS
            .iter()
            .find(|format| format.endings.contains(&ending.as_str()))
    }
}

/// What an export holds.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExportOptions {
    /// How M is found.
    pub factorization: Factorization,
    /// Add the lifted, permuted operators, for subvectors of these dimensions: one for each, or one
    /// for all.
    pub lifted: Option<Vec<usize>>,
    /// Decimals in LaTeX.
    pub decimals: usize,
    /// Write the matrices sparse, as the lifted operators are. A set that is too large to be dense
    /// is written so anyway.
    pub sparse: bool,
    /// For progressive hedging, the variables' names in order. A name such as `y2=x` starts those of
    /// the subvector y2.
    pub variables: Vec<String>,
}

impl Default for ExportOptions {
    fn default() -> Self {
        Self {
            factorization: Factorization::default(),
            lifted: None,
            decimals: DEFAULT_DECIMALS,
            sparse: false,
            variables: vec![],
        }
    }
}
