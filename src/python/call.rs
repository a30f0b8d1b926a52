//! Runs work on the pool without the GIL, while the calling thread watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::error::Result;
use crate::monitor::Monitor;
use crate::parallel;

pub const POLL: Duration = Duration::from_millis(50);

pub fn internal_error() -> PyErr {
    PyRuntimeError::new_err("internal error in purespec; please report it")
}

/// Raises a pending Ctrl-C, and calls `progress` with `(stage, done, total)`.
pub fn poll(py: Python<'_>, progress: Option<&Py<PyAny>>, monitor: &Monitor) -> PyResult<()> {
    py.check_signals()?;
    if let Some((callback, now)) = progress.zip(monitor.progress()) {
        callback.call1(py, (now.stage, now.done, now.total))?;
    }
    Ok(())
}

pub fn run<T: Send>(
    py: Python<'_>,
    progress: Option<&Py<PyAny>>,
    job: impl FnOnce(&Monitor) -> Result<T> + Send,
) -> PyResult<T> {
    let (monitor, pool) = (&Monitor::default(), parallel::pool()?);
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            // The receiver is gone only after an interruption, when nobody wants the outcome.
            scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| job(monitor))))));
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(Ok(outcome)) => return Ok(outcome?),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| poll(py, progress, monitor)).inspect_err(|_| monitor.cancel())?
                    }
                    _ => return Err(internal_error()),
                }
            }
        })
    })
}

#[pyfunction]
fn set_num_threads(count: Option<usize>) {
    parallel::set_num_threads(count);
}

#[pyfunction]
fn get_num_threads() -> usize {
    parallel::num_threads()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MAX_THREADS", parallel::MAX_THREADS)?;
    module.add_function(wrap_pyfunction!(set_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(get_num_threads, module)?)
}
