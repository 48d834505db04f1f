//! Specs.

use std::path::PathBuf;

use cabra::{Reader, SpecOrParameters, Structure};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::document::Document;
use crate::errors::call;
use crate::parameters::Parameters;

#[pyclass(frozen, module = "cabra._native")]
pub struct Spec(pub cabra::Spec);

/// The subvectors, the operators and the graph's nodes. Positions count from 0.
pub fn describe(structure: &Structure) -> Value {
    let mut subvectors: Vec<Value> = vec![];
    for (k, name) in structure.subvectors().iter().enumerate() {
        subvectors.push(json!({
            "name": name,
            "resolvents": structure.resolvents_of(k),
            "forwards": structure.forwards_of(k),
        }));
    }
    let mut resolvents: Vec<Value> = vec![];
    for a in structure.resolvents() {
        resolvents
            .push(json!({"name": a.name, "node": a.node, "uses": a.uses, "relay": a.is_relay}));
    }
    let mut forwards: Vec<Value> = vec![];
    for b in structure.forwards() {
        forwards.push(json!({"name": b.name, "node": b.node, "uses": b.uses, "beta": b.beta}));
    }
    json!({
        "order": structure.order(),
        "subvectors": subvectors,
        "resolvents": resolvents,
        "forwards": forwards,
        "nodes": structure.network().map(|network| network.ids()),
    })
}

/// The columns of a table's two ends and that of its latency, as far as its header names them.
#[pyfunction]
pub fn named_columns(names: Vec<String>) -> (Option<[usize; 2]>, Option<usize>) {
    cabra::named_columns(&names)
}

/// Refuses a table whose first two columns may not be the ends of its links.
#[pyfunction]
pub fn check_unnamed_ends(
    py: Python<'_>,
    names: Vec<String>,
    rows: Vec<Vec<String>>,
) -> PyResult<()> {
    call(py, || cabra::check_unnamed_ends(&names, rows))
}

#[pymethods]
impl Spec {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        call(py, || cabra::read_spec(path).map(Self))
    }

    #[staticmethod]
    fn parse(py: Python<'_>, document: Document) -> PyResult<Self> {
        call(py, || cabra::internal::spec_of_value(&document.0).map(Self))
    }

    /// What [`describe`] gives, as JSON.
    fn structure(&self) -> String {
        describe(self.0.structure()).to_string()
    }

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    #[pyo3(signature = (subvector, path))]
    fn export_sdpa(&self, py: Python<'_>, subvector: Option<usize>, path: PathBuf) -> PyResult<()> {
        call(py, || cabra::export_sdpa(&self.0, subvector, path))
    }
}

#[derive(IntoPyObject)]
pub enum Contents {
    Spec(Spec),
    Parameters(Parameters),
}

/// What a file holds, and the reader's notes.
#[pyfunction]
pub fn read_spec_or_parameters(py: Python<'_>, path: PathBuf) -> PyResult<(Contents, Vec<String>)> {
    let mut reader = Reader::new();
    Ok(match call(py, || reader.spec_or_parameters(path))? {
        SpecOrParameters::Spec(spec) => {
            let notes = spec.notes().to_vec();
            (Contents::Spec(Spec(spec)), notes)
        }
        SpecOrParameters::Parameters(set) => {
            (Contents::Parameters(Parameters(set)), reader.take_notes())
        }
    })
}
