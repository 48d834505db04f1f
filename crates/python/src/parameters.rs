//! Parameters, and their files.

use std::path::PathBuf;

use cabra::{Error, ExportOptions, Factorization, Format, Matrix, Reader};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde_json::json;

use crate::errors::{call, choose};
use crate::spec::describe;

const FORMATS: [(&str, Format); 8] = [
    ("json", Format::Json),
    ("yaml", Format::Yaml),
    ("npz", Format::Npz),
    ("mat", Format::Mat),
    ("mtx", Format::Mtx),
    ("csv", Format::Csv),
    ("latex", Format::Latex),
    ("nodes", Format::Nodes),
];
const FACTORS: [(&str, Factorization); 3] = [
    ("cholesky", Factorization::Cholesky),
    ("eigen", Factorization::Eigen),
    ("incidence", Factorization::Incidence),
];

#[pyclass(frozen, module = "cabra._native")]
pub struct Parameters(pub cabra::Parameters);

/// Doubles as the bytes of a NumPy array.
pub fn as_bytes<'py>(py: Python<'py>, entries: &[f64]) -> Bound<'py, PyBytes> {
    let bytes: Vec<u8> = entries
        .iter()
        .flat_map(|entry| entry.to_ne_bytes())
        .collect();
    PyBytes::new(py, &bytes)
}

impl Parameters {
    fn named_matrix(&self, k: usize, name: &str) -> cabra::Result<Matrix> {
        let x = self
            .0
            .matrices()
            .nth(k)
            .ok_or_else(|| Error::input("there is no such subvector"))?;
        Ok(match name {
            "Z" => x.z().clone(),
            "W" => x.w().clone(),
            "K" => x.k().clone(),
            "Q" => x.q().clone(),
            "D" => x.d(),
            "L" => x.l(),
            "U" => x.u(&self.0.structure().betas(k)),
            "M" => x.factor(Factorization::Cholesky)?,
            _ => return Err(Error::input(format!("there is no matrix {name}"))),
        })
    }
}

#[pymethods]
impl Parameters {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<(Self, Vec<String>)> {
        let mut reader = Reader::new();
        let parameters = call(py, || reader.parameters(path))?;
        Ok((Self(parameters), reader.take_notes()))
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: &str) -> PyResult<Self> {
        call(py, || cabra::parse_parameters(text).map(Self))
    }

    fn to_json(&self) -> String {
        cabra::parameters_to_json(&self.0)
    }

    /// All but the matrices, as JSON. Positions count from 0.
    fn structure(&self) -> String {
        let mut document = describe(self.0.structure());
        document["alpha"] = json!(self.0.alpha());
        document["gamma"] = json!(self.0.gamma());
        for (j, cutoff) in self.0.cutoffs().into_iter().enumerate() {
            document["forwards"][j]["cutoff"] = json!(cutoff);
        }
        document.to_string()
    }

    /// A matrix's entries column by column, its rows and its columns.
    fn matrix<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        name: &str,
    ) -> PyResult<(Bound<'py, PyBytes>, usize, usize)> {
        let matrix = call(py, || self.named_matrix(k, name))?;
        Ok((
            as_bytes(py, matrix.as_slice()),
            matrix.nrows(),
            matrix.ncols(),
        ))
    }

    #[pyo3(signature = (alpha, gamma))]
    fn with_steps(&self, py: Python<'_>, alpha: Option<f64>, gamma: Option<f64>) -> PyResult<Self> {
        call(py, || self.0.clone().with_steps(alpha, gamma).map(Self))
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        call(py, || cabra::write_parameters(&self.0, path))
    }

    /// Gives the warnings.
    #[pyo3(signature = (path, format, factor, lifted, decimals))]
    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        format: &str,
        factor: &str,
        lifted: Option<Vec<usize>>,
        decimals: usize,
    ) -> PyResult<Vec<String>> {
        call(py, || {
            let format = choose("format", format, &FORMATS)?;
            let mut options = ExportOptions::default();
            options.factorization = choose("factor", factor, &FACTORS)?;
            options.lifted = lifted;
            options.decimals = decimals;
            let warnings = cabra::export_warnings(&self.0, format, &options)?;
            cabra::export(&self.0, format, &options, path)?;
            Ok(warnings)
        })
    }

    fn plot(&self, py: Python<'_>, k: usize, path: PathBuf) -> PyResult<()> {
        call(py, || cabra::plot::save_design(&self.0, k, path))
    }
}
