//! Data that live in the blocks of a Dask array.
//!
//! The method runs here as for any other data, and each of its passes is handed to Python. Dask then
//! calls the kernels below on every block, on whichever machine holds it.

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};

use ndarray::{Array2, ArrayView1, ArrayView2};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use super::call::{POLL, internal_error, poll};
use super::data::Observations;
use crate::error::{Error, Result};
use crate::linalg::{Margin, Matrix, Source, Sweep};
use crate::monitor::Monitor;
use crate::parallel;

type Request = Box<dyn FnOnce(&Bound<'_, PyAny>) -> PyResult<()> + Send>;

struct Blocks {
    dim: (usize, usize),
    requests: Sender<Request>,
}

/// The calling thread serves the requests, so that Ctrl-C and Dask's own context reach them.
pub fn run_on_blocks<T: Send>(
    blocks: &Bound<'_, PyAny>,
    progress: Option<&Py<PyAny>>,
    job: impl FnOnce(&dyn Source, &Monitor) -> Result<T> + Send,
) -> PyResult<T> {
    let (py, dim, blocks) = (blocks.py(), blocks.getattr("shape")?.extract()?, blocks.clone().unbind());
    // The shared pool must stay free for the blocks, should Dask run them in this process.
    let (monitor, pool) = (&Monitor::default(), parallel::new_pool(parallel::num_threads())?);
    py.detach(|| {
        std::thread::scope(|scope| {
            let (requests, queue) = channel::<Request>();
            let worker = scope.spawn(move || pool.install(|| job(&Blocks { dim, requests }, monitor)));
            loop {
                let served = match queue.recv_timeout(POLL) {
                    Ok(request) => Python::attach(|py| {
                        poll(py, progress, monitor).and_then(|()| request(blocks.bind(py)))
                    }),
                    Err(RecvTimeoutError::Timeout) => Python::attach(|py| poll(py, progress, monitor)),
                    Err(RecvTimeoutError::Disconnected) => {
                        return Ok(worker.join().map_err(|_| internal_error())??);
                    }
                };
                served.inspect_err(|_| monitor.cancel())?;
            }
        })
    })
}

impl Blocks {
    fn ask<T: Send + 'static>(
        &self,
        call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, answer) = channel();
        // If Python raises, the sender is dropped unused, and that exception reaches the caller.
        let request: Request = Box::new(move |blocks| call(blocks).map(|value| drop(sender.send(value))));
        self.requests.send(request).map_err(|_| Error::Interrupted)?;
        answer.recv().map_err(|_| Error::Interrupted)
    }
}

type Vector<'py> = PyReadonlyArray1<'py, f64>;
type Table<'py> = PyReadonlyArray2<'py, f64>;

impl Source for Blocks {
    fn dim(&self) -> (usize, usize) {
        self.dim
    }

    fn rows(&self, indices: &[usize]) -> Result<Array2<f64>> {
        let indices = indices.to_vec();
        self.ask(|blocks| {
            Ok(blocks.call_method1("rows", (indices,))?.extract::<Table>()?.as_array().to_owned())
        })
    }

    fn sweep(&self, basis: ArrayView2<f64>, ridge: ArrayView1<f64>, _: &Monitor) -> Result<Sweep> {
        let (basis, ridge) = (basis.to_owned(), ridge.to_owned());
        self.ask(|blocks| {
            let arguments = (basis.into_pyarray(blocks.py()), ridge.into_pyarray(blocks.py()));
            let (scores, row_squares, row_missing, back, squares, missing): (
                Table,
                Vector,
                Vector,
                Table,
                Vector,
                Vector,
            ) = blocks.call_method1("sweep", arguments)?.extract()?;
            let margin = |squares: Vector, missing: Vector| Margin {
                squares: squares.as_array().to_owned(),
                missing: missing.as_array().to_owned(),
            };
            let (rows, columns) = (margin(row_squares, row_missing), margin(squares, missing));
            Ok(Sweep {
                scores: scores.as_array().to_owned(),
                back: back.as_array().to_owned(),
                rows,
                columns,
            })
        })
    }

    fn misfit(&self, left: ArrayView2<f64>, right: ArrayView2<f64>, _: &Monitor) -> Result<f64> {
        let (left, right) = (left.to_owned(), right.to_owned());
        self.ask(|blocks| {
            blocks
                .call_method1("misfit", (left.into_pyarray(blocks.py()), right.into_pyarray(blocks.py())))?
                .extract()
        })
    }

    fn local(&self) -> Option<Matrix<'_>> {
        None
    }
}

/// Three arrays with a row for each spectrum of the block, then three that add up over blocks.
#[pyfunction]
fn sweep_block<'py>(
    data: Observations,
    basis: Table<'py>,
    ridge: Vector<'py>,
) -> PyResult<Bound<'py, PyTuple>> {
    let (py, basis, ridge) = (basis.py(), basis.as_array(), ridge.as_array());
    let Sweep { scores, back, rows, columns } =
        data.run(|input| input.data.sweep(basis, ridge, input.monitor))?;
    let [row_squares, row_missing, squares, missing] =
        [rows.squares, rows.missing, columns.squares, columns.missing].map(|totals| totals.into_pyarray(py));
    (scores.into_pyarray(py), row_squares, row_missing, back.into_pyarray(py), squares, missing)
        .into_pyobject(py)
}

#[pyfunction]
fn misfit_block(data: Observations, left: Table, right: Table) -> PyResult<f64> {
    let (left, right) = (left.as_array(), right.as_array());
    data.run(|input| input.data.misfit(left, right, input.monitor))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sweep_block, module)?)?;
    module.add_function(wrap_pyfunction!(misfit_block, module)?)
}
