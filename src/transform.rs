//! The concentrations of known species in new data.

use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::error::{Result, ensure};
use crate::input::Input;
use crate::linalg::Nnls;
use crate::linalg::dense::{max_abs, svd};
use crate::resolution::{Constraints, total};

/// The concentrations of known `spectra` in new data, in one pass. Empty rows get zeros.
pub fn transform(input: &Input, spectra: ArrayView2<f64>, constraints: &Constraints) -> Result<Array2<f64>> {
    let channels = input.data.dim().1;
    ensure!(
        channels == spectra.ncols(),
        "data have {channels} channels but the result has {}; they must share one spectral axis",
        spectra.ncols()
    );
    // A species that was returned as zeros must not take up the slack of closure.
    let present: Vec<usize> = (0..spectra.nrows()).filter(|&j| max_abs(&spectra.row(j)) > 0.0).collect();
    let mut found = Array2::zeros((input.data.dim().0, spectra.nrows()));
    if present.is_empty() {
        return Ok(found);
    }
    let size = max_abs(&spectra);
    let (left, values, basis) = svd(&(spectra.select(Axis(0), &present) / size))?;
    let coordinates = left * &values;
    let ridge = Array1::from_elem(values.len(), 1e-12);
    let sweep = input.data.sweep(basis.view(), ridge.view(), input.monitor)?;
    let right = sweep.scores.dot(&coordinates.t()) / size;
    let solver = Nnls::new(&coordinates.dot(&coordinates.t()));
    let solved = solver.solve_rows(&right, total(constraints.closure), input.monitor)?;
    present.iter().zip(solved.columns()).for_each(|(&j, profile)| found.column_mut(j).assign(&profile));
    for (mut row, &squares) in found.outer_iter_mut().zip(&sweep.rows.squares) {
        if squares == 0.0 {
            row.fill(0.0);
        }
    }
    Ok(found)
}
