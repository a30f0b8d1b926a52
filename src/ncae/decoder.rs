//! The linear map from the last hidden layer back to the spectrum.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use ndarray_linalg::{Eigh, UPLO};

use super::network::Layer;
use super::products::Products;
use super::samples::Samples;
use super::units::mean;
use crate::error::Result;
use crate::linalg::{Nnls, Total};
use crate::monitor::Monitor;
use crate::optimize::matrix;

/// Combinations of units with less than this share of the largest variance are rounding.
const RIDGE: f64 = 1e-9;

fn means(activations: ArrayView2<f32>) -> Array1<f64> {
    activations.outer_iter().map(|unit| mean(unit.to_slice().unwrap_or_default())).collect()
}

/// From a decoder of centred `activations` (a row for each unit) to centred samples.
pub fn in_data_units(decoder: Array2<f64>, activations: ArrayView2<f32>, samples: &Samples) -> Layer {
    let weights = (decoder * samples.scale).reversed_axes();
    Layer { biases: &samples.mean - weights.dot(&means(activations)), weights }
}

/// The least-squares decoder. Fine-tuning changes the code, which leaves those of pre-training stale.
pub fn fit(
    activations: ArrayView2<f32>,
    samples: &Samples,
    strict: bool,
    monitor: &Monitor,
) -> Result<Array2<f64>> {
    let ((k, n), centre) = (activations.dim(), means(activations).insert_axis(Axis(1)));
    let mut products = Products::new(samples, k, monitor)?;
    let (mut gram, mut overlaps) = (Array2::<f64>::zeros((k, k)), Array2::zeros((k, samples.n_channels())));
    let (all, mut part): (Vec<_>, _) = ((0..n).collect(), vec![0.0; k * samples.stride]);
    for rows in all.chunks(1024) {
        let codes = activations.slice(s![.., rows[0]..rows[0] + rows.len()]).mapv(f64::from) - &centre;
        gram += &codes.dot(&codes.t());
        products.back_project(rows, &codes.iter().map(|&code| code as f32).collect::<Vec<_>>(), &mut part)?;
        overlaps += &samples.unpadded(matrix(&part, k, samples.stride));
    }
    let ridge = RIDGE * gram.diag().sum() + 1e-12 * n as f64;
    gram.diag_mut().mapv_inplace(|square| square + ridge);
    if strict {
        return Ok(Nnls::new(&gram).solve_rows(&overlaps.t(), Total::Free, monitor)?.reversed_axes());
    }
    let (values, vectors) = gram.eigh(UPLO::Lower)?;
    Ok((&vectors / &values).dot(&vectors.t().dot(&overlaps)))
}
