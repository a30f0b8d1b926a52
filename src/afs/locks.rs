//! Turns known values of a profile into linear conditions on its coefficients.
//!
//! The scale of a species is arbitrary, so known values fix a profile only up to a factor. A whole
//! profile leaves one direction free, and a few values or a window of zeros leave more.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::geometry::{complement, unit};
use crate::error::{Result, ensure};
use crate::linalg::dense::{max_abs, sum_of_squares, svd};

/// Known values that the data's own profiles fit worse than this belong to something else.
const MAX_MISFIT: f64 = 0.2;

pub struct Lock {
    /// Orthonormal rows, to which the profile's coefficients in the singular vectors are orthogonal.
    pub normals: Array2<f64>,
    /// The share of the known values that lies outside the span of the data.
    pub misfit: f64,
}

/// `vectors` has singular vectors in columns, `known` is NaN where nothing is known, and `noise` is
/// in the unit of the singular `values`. `name` is for the error.
pub fn lock(
    vectors: ArrayView2<f64>,
    values: ArrayView1<f64>,
    known: ArrayView1<f64>,
    noise: f64,
    name: &str,
) -> Result<Lock> {
    let s = values.len();
    let places: Vec<usize> =
        (0..known.len()).filter(|&i| !known[i].is_nan() && max_abs(&vectors.row(i)) > 0.0).collect();
    if places.is_empty() {
        return Ok(Lock { normals: Array2::zeros((0, s)), misfit: 0.0 });
    }
    let known = known.select(Axis(0), &places);
    // Scaled like this, every entry has the same noise.
    let (left, strengths, right) = svd(&(vectors.select(Axis(0), &places) * values))?;
    let edge = 1.2 * noise * ((places.len() as f64).sqrt() + (s as f64).sqrt())
        + 1e-9 * values[s - 1]
        + 1e-14 * values[0];
    let rank = strengths.iter().filter(|&&strength| strength > edge).count();
    let (conditions, misfit) = if max_abs(&known) == 0.0 {
        ensure!(
            rank < s || strengths[s - 1] < (3.0 * edge).max(0.01 * values[s - 1]),
            "{name} is zero wherever it is known, but the data hold all {s} species there; use NaN for unknown values"
        );
        (right.slice(s![..rank.min(s - 1), ..]).to_owned(), 0.0)
    } else {
        let known = &known / max_abs(&known);
        let shares: Array1<f64> = known.dot(&left.slice(s![.., ..rank]));
        let misfit = (1.0 - sum_of_squares(&shares) / sum_of_squares(&known)).max(0.0).sqrt();
        ensure!(
            misfit <= MAX_MISFIT,
            "{name} does not fit the data: {:.0}% of it lies outside the span of their {s} species. Check its \
             axis, order and baseline, or raise n_components",
            100.0 * misfit
        );
        let others = complement(&[unit(&(shares / strengths.slice(s![..rank])).to_vec())]);
        (
            Array2::from_shape_fn((rank - 1, rank), |(i, k)| others[i][k]).dot(&right.slice(s![..rank, ..])),
            misfit,
        )
    };
    let normals = if conditions.is_empty() { conditions } else { svd(&(conditions / values))?.2 };
    Ok(Lock { normals, misfit })
}
