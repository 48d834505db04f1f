//! The messages of a run on a cluster, which `cabra.mpi` carries.

use cabra::Error;
use cabra::internal::{Reduction, Transport};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::copy_from;

/// A `Post` of `cabra.mpi`.
#[derive(FromPyObject)]
pub struct Post(Py<PyAny>);

impl Post {
    fn with(&self, work: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<()>) -> cabra::Result<()> {
        Python::attach(|py| work(self.0.bind(py))).map_err(Error::operator)
    }
}

impl Transport for Post {
    fn connect(&mut self, links: &[(usize, usize)]) -> cabra::Result<()> {
        self.with(|post| post.call_method1("connect", (links,)).map(drop))
    }

    fn send(&mut self, rank: usize, values: &[f64]) -> cabra::Result<()> {
        self.with(|post| {
            let values = PyArray1::from_slice(post.py(), values);
            post.call_method1("send", (rank, values)).map(drop)
        })
    }

    fn receive(&mut self, rank: usize, values: &mut [f64]) -> cabra::Result<()> {
        self.with(|post| copy_from(&post.call_method1("receive", (rank, values.len()))?, values))
    }

    fn flush(&mut self) -> cabra::Result<()> {
        self.with(|post| post.call_method0("flush").map(drop))
    }

    fn reduce(&mut self, how: Reduction, values: &mut [f64]) -> cabra::Result<()> {
        self.with(|post| {
            let is_sum = matches!(how, Reduction::Sum);
            let own = PyArray1::from_slice(post.py(), values);
            copy_from(&post.call_method1("reduce", (is_sum, own))?, values)
        })
    }
}
