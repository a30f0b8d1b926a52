//! The matrix exponential. It never diagonalises: equal rates make a rate matrix defective.

use ndarray::{Array2, ArrayRef2};

/// Scaling and squaring of a Taylor series. The identity is added last, so that a slow rate
/// beside a fast one keeps its digits.
pub fn expm(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    let n = matrix.nrows();
    let norm = matrix.rows().into_iter().map(|row| row.iter().map(|x| x.abs()).sum::<f64>());
    let norm = norm.fold(0.0, f64::max);
    if !norm.is_finite() {
        return Array2::from_elem((n, n), f64::NAN);
    }
    let squarings = (4.0 * norm).log2().ceil().clamp(0.0, 1100.0) as i32;
    let scaled: Vec<f64> = matrix.iter().map(|x| x * 0.5f64.powi(squarings)).collect();
    let (mut excess, mut term, mut next) = (scaled.clone(), scaled.clone(), vec![0.0; n * n]);
    for order in 2..=13 {
        multiply(&term, &scaled, &mut next, n);
        for ((term, excess), next) in term.iter_mut().zip(&mut excess).zip(&next) {
            *term = next / f64::from(order);
            *excess += *term;
        }
    }
    for _ in 0..squarings {
        multiply(&excess, &excess, &mut next, n);
        excess.iter_mut().zip(&next).for_each(|(excess, square)| *excess = 2.0 * *excess + square);
    }
    Array2::from_shape_fn((n, n), |(i, j)| excess[i * n + j] + f64::from(i == j))
}

fn multiply(a: &[f64], b: &[f64], product: &mut [f64], n: usize) {
    product.fill(0.0);
    for (a, product) in a.chunks_exact(n).zip(product.chunks_exact_mut(n)) {
        for (a, b) in a.iter().zip(b.chunks_exact(n)) {
            product.iter_mut().zip(b).for_each(|(product, b)| *product += a * b);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;
    use ndarray::array;

    #[test]
    fn a_generator_of_rotations_gives_sines_and_cosines() {
        let (sin, cos) = 40f64.sin_cos();
        assert_close(&expm(&array![[0.0, -40.0], [40.0, 0.0]]), &array![[cos, -sin], [sin, cos]], 1e-13);
    }

    #[test]
    fn a_defective_matrix_gives_a_polynomial_factor() {
        let decay = (-3f64).exp();
        let expected = array![[decay, 0.0], [3.0 * decay, decay]];
        assert_close(&expm(&array![[-3.0, 0.0], [3.0, -3.0]]), &expected, 1e-15);
    }

    #[test]
    fn a_slow_rate_survives_beside_a_fast_one() {
        let found = expm(&array![[-1e12, 0.0], [1e12, -1.0]]);
        assert!((found[[1, 1]] - (-1f64).exp()).abs() < 1e-14);
    }
}
