//! An observer that Python can look at and cancel from another thread.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use cabra::{Observer, Progress};
use pyo3::prelude::*;

use cabra_command::describe;

#[pyclass(frozen, module = "cabra._native")]
pub struct Watch {
    pub observer: Observer,
    latest: Arc<Mutex<Option<Progress>>>,
}

#[pymethods]
impl Watch {
    #[new]
    fn new() -> Self {
        let latest = Arc::new(Mutex::new(None));
        let shared = latest.clone();
        let observer = Observer::new(move |progress| {
            if let Ok(mut latest) = shared.lock() {
                *latest = Some(*progress);
            }
            ControlFlow::Continue(())
        });
        Self { observer, latest }
    }

    fn cancel(&self) {
        self.observer.cancel();
    }

    fn describe(&self) -> String {
        let latest = self.latest.lock().ok().and_then(|latest| *latest);
        latest.as_ref().map_or("working".into(), describe)
    }
}
