//! Parameters, and their files.

use std::path::{Path, PathBuf};

use cabra::internal::{FORMATS, NamedFormat, is_for_solver, limits, settings_json, sparse_matrix};
use cabra::{Error, ErrorKind, ExportOptions, Factorization, Format, Matrices, Matrix, Reader};
use numpy::{PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;
use serde_json::json;

use crate::arrays::{Vector, metric_array};
use crate::document::Document;
use crate::errors::{call, choose};
use crate::spec::describe;

const FACTORS: [(&str, Factorization); 3] = [
    ("cholesky", Factorization::Cholesky),
    ("eigen", Factorization::Eigen),
    ("incidence", Factorization::Incidence),
];

#[pyclass(frozen, module = "cabra._native")]
pub struct Parameters(pub cabra::Parameters);

/// The `data`, `indices` and `indptr` of one of SciPy's CSR arrays.
type CsrParts<'py> = (
    Vector,
    Bound<'py, PyArray1<usize>>,
    Bound<'py, PyArray1<usize>>,
);

impl Parameters {
    /// A subvector's matrices and betas.
    fn subvector(&self, k: usize) -> cabra::Result<(&Matrices, Vec<f64>)> {
        if k >= self.0.matrices().len() {
            return Err(Error::input("there is no such subvector"));
        }
        Ok((self.0.subvector(k), self.0.structure().betas(k)))
    }

    fn dense_matrix(&self, k: usize, name: &str) -> cabra::Result<Matrix> {
        let (x, betas) = self.subvector(k)?;
        let (m, n) = x.sparse_k().shape();
        let fits = |other_side: usize| n * other_side <= limits::ENTRIES.most;
        let is_about_steps = matches!(name, "K" | "Q" | "U");
        let is_square = !matches!(name, "K" | "Q");
        if (is_square && !fits(n)) || (is_about_steps && !fits(m)) {
            let message = format!(
                "with {n} resolvents and {m} forward steps, {name} is too large for a dense array"
            );
            return Err(Error::new(ErrorKind::Limit, message).with_help(format!(
                "`.sparse({name:?})` gives it as a SciPy sparse array"
            )));
        }
        Ok(match name {
            "Z" => x.z().clone(),
            "W" => x.w().clone(),
            "K" => x.k().clone(),
            "Q" => x.q().clone(),
            "D" => x.d(),
            "L" => x.l(),
            "U" => x.u(&betas),
            "M" => x.factor(Factorization::Cholesky)?,
            _ => return Err(Error::input(format!("there is no matrix {name}"))),
        })
    }
}

/// The format with this name, or else the one that the path's ending stands for.
fn format_of(name: Option<&str>, path: &Path) -> cabra::Result<Format> {
    let of_parameters = || FORMATS.iter().filter(|named| named.format.is_some());
    if let Some(name) = name {
        let choices = FORMATS
            .iter()
            .filter_map(|named| Some((named.name, named.format?)));
        return choose("format", name, &choices.collect::<Vec<_>>());
    }
    NamedFormat::of_path(path)
        .and_then(|named| named.format)
        .ok_or_else(|| {
            let endings: Vec<&str> = of_parameters()
                .flat_map(|named| named.endings)
                .copied()
                .collect();
            Error::input(format!(
                "the format of {} cannot be told from its name",
                path.display()
            ))
            .with_help(format!(
                "end the name in .{}, or give `format`, such as \"csv\" for the matrices or \"admm\" \
                 for penalties",
                endings.join(", .")
            ))
        })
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
    fn parse(py: Python<'_>, document: Document) -> PyResult<Self> {
        call(py, || {
            cabra::internal::parameters_of_value(&document.0).map(Self)
        })
    }

    /// Reads the text of a parameter file, which is what a pickle stores.
    #[staticmethod]
    fn from_json(py: Python<'_>, text: &str) -> PyResult<Self> {
        call(py, || cabra::parse_parameters(text).map(Self))
    }

    #[pyo3(signature = (sparse = false))]
    fn to_json(&self, sparse: bool) -> String {
        cabra::internal::render_parameters(&self.0, sparse)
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

    fn matrix<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        name: &str,
    ) -> PyResult<Bound<'py, PyArray2<f64>>> {
        let matrix = call(py, || self.dense_matrix(k, name))?;
        let shape = [matrix.nrows(), matrix.ncols()];
        let by_columns = PyArray1::from_vec(py, matrix.data.into());
        by_columns.reshape_with_order(shape, numpy::npyffi::NPY_ORDER::NPY_FORTRANORDER)
    }

    fn metric<'py>(&self, py: Python<'py>, k: usize) -> PyResult<Option<Bound<'py, PyAny>>> {
        let metric = self.0.structure().metric(k);
        metric.map(|metric| metric_array(py, metric)).transpose()
    }

    /// A sparse matrix's arrays and its shape.
    fn sparse<'py>(
        &self,
        py: Python<'py>,
        k: usize,
        name: &str,
    ) -> PyResult<(CsrParts<'py>, (usize, usize))> {
        let matrix = call(py, || {
            let (matrices, betas) = self.subvector(k)?;
            sparse_matrix(matrices, &betas, name)
        })?;
        let shape = matrix.shape();
        let (starts, columns, values) = matrix.into_raw_storage();
        let [columns, starts] = [columns, starts].map(|x| PyArray1::from_vec(py, x));
        Ok(((Vector(values), columns, starts), shape))
    }

    #[pyo3(signature = (alpha, gamma))]
    fn with_steps(&self, py: Python<'_>, alpha: Option<f64>, gamma: Option<f64>) -> PyResult<Self> {
        call(py, || self.0.clone().with_steps(alpha, gamma).map(Self))
    }

    fn save(&self, py: Python<'_>, path: PathBuf, sparse: bool) -> PyResult<()> {
        call(py, || {
            cabra::internal::write_parameters(&self.0, sparse, &path)
        })
    }

    /// Gives the warnings.
    #[pyo3(signature = (path, format, factor, lifted, decimals, sparse, variables))]
    #[expect(
        clippy::too_many_arguments,
        reason = "they are the keywords of the Python method"
    )]
    fn export(
        &self,
        py: Python<'_>,
        path: PathBuf,
        format: Option<&str>,
        factor: &str,
        lifted: Option<Vec<usize>>,
        decimals: usize,
        sparse: bool,
        variables: Vec<String>,
    ) -> PyResult<Vec<String>> {
        call(py, || {
            let format = format_of(format, &path)?;
            let mut options = ExportOptions::default();
            options.factorization = choose("factor", factor, &FACTORS)?;
            options.lifted = lifted;
            options.decimals = decimals;
            options.sparse = sparse;
            options.variables = variables;
            let warnings = cabra::export_warnings(&self.0, format, &options)?;
            cabra::export(&self.0, format, &options, path)?;
            Ok(warnings)
        })
    }

    /// Another solver's settings as JSON, and the warnings.
    fn settings(
        &self,
        py: Python<'_>,
        solver: &str,
        variables: Vec<String>,
    ) -> PyResult<(String, Vec<String>)> {
        call(py, || {
            let formats = FORMATS
                .iter()
                .filter_map(|named| Some((named.name, named.format?)));
            let solvers: Vec<_> = formats
                .filter(|&(_, format)| is_for_solver(format))
                .collect();
            let format = choose("solver", solver, &solvers)?;
            let mut options = ExportOptions::default();
            options.variables = variables;
            let warnings = cabra::export_warnings(&self.0, format, &options)?;
            Ok((settings_json(&self.0, format, &options)?, warnings))
        })
    }

    fn plot(&self, py: Python<'_>, k: usize, path: PathBuf) -> PyResult<()> {
        call(py, || cabra::plot::save_design(&self.0, k, path))
    }
}
