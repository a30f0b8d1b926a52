use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use super::call::run;

#[pyfunction]
fn nnls<'py>(
    a: PyReadonlyArray2<'py, f64>,
    b: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    let (py, a, b) = (a.py(), a.as_array(), b.as_array());
    Ok(run(py, None, |monitor| crate::linalg::nnls(a, b, monitor))?.into_pyarray(py))
}

#[pyfunction]
fn assign(costs: PyReadonlyArray2<f64>) -> Vec<usize> {
    crate::optimize::assign(&costs.as_array())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(assign, module)?)?;
    module.add_function(wrap_pyfunction!(nnls, module)?)
}
