//! Python's values as a document that the library reads.

use cabra::internal::Value;
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// What `cabra._values.as_document` gives: None, booleans, numbers, texts, lists, dicts, and arrays
/// of doubles with one axis or two.
pub struct Document(pub Value);

impl<'py> FromPyObject<'_, 'py> for Document {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        value(&object).map(Self)
    }
}

fn value(object: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if object.is_none() {
        Value::Null
    } else if object.is_instance_of::<PyBool>() {
        Value::Bool(object.extract()?)
    } else if object.is_instance_of::<PyInt>() {
        // The digits of a huge integer serve as a name and as a number alike.
        let digits = |_| Value::Text(object.to_string());
        object.extract().map_or_else(digits, Value::Integer)
    } else if object.is_instance_of::<PyFloat>() {
        Value::Number(object.extract()?)
    } else if object.is_instance_of::<PyString>() {
        Value::Text(object.extract()?)
    } else if let Ok(list) = object.cast::<PyList>() {
        let items = list.iter().map(|item| value(&item));
        Value::List(items.collect::<PyResult<_>>()?)
    } else if let Ok(dict) = object.cast::<PyDict>() {
        let entries = dict
            .iter()
            .map(|(key, item)| Ok((key.extract()?, value(&item)?)));
        Value::Map(entries.collect::<PyResult<_>>()?)
    } else if let Ok(vector) = object.extract::<PyReadonlyArray1<f64>>() {
        Value::Numbers(vector.as_array().to_vec())
    } else {
        let matrix: PyReadonlyArray2<f64> = object.extract()?;
        let matrix = matrix.as_array();
        let rows = matrix.outer_iter().map(|row| Value::Numbers(row.to_vec()));
        Value::List(rows.collect())
    })
}
