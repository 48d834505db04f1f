//! Vectors of doubles, to and from NumPy.

use cabra::Metric;
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A vector that crosses the boundary as a NumPy array of its own.
pub struct Vector(pub Vec<f64>);

impl<'py> IntoPyObject<'py> for Vector {
    type Target = PyArray1<f64>;
    type Output = Bound<'py, Self::Target>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        Ok(PyArray1::from_slice(py, &self.0))
    }
}

impl<'py> FromPyObject<'_, 'py> for Vector {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let array: PyReadonlyArray1<f64> = array.extract()?;
        Ok(Self(array.as_array().to_vec()))
    }
}

/// One array for each vector.
pub fn arrays(vectors: &[Vec<f64>]) -> Vec<Vector> {
    vectors.iter().cloned().map(Vector).collect()
}

/// A diagonal metric as a vector, and a full one as a matrix.
pub fn metric_array<'py>(py: Python<'py>, metric: &Metric) -> PyResult<Bound<'py, PyAny>> {
    if let Some(entries) = metric.as_diagonal() {
        return Ok(PyArray1::from_slice(py, entries).into_any());
    }
    // It is symmetric, so its columns are its rows.
    let entries = PyArray1::from_slice(py, metric.to_matrix().as_slice());
    Ok(entries.reshape([metric.dimension(); 2])?.into_any())
}

/// Copies an array of doubles over `values`, which has its length.
pub fn copy_from(array: &Bound<'_, PyAny>, values: &mut [f64]) -> PyResult<()> {
    let Vector(entries) = array.extract()?;
    if entries.len() != values.len() {
        return Err(PyValueError::new_err("an array has the wrong length"));
    }
    values.copy_from_slice(&entries);
    Ok(())
}
