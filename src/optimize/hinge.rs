//! A quadratic plus squared violations of linear inequalities, by Newton's method on the violated set.
//!
//! This is a quadratic program whose constraints can yield. It is solved hundreds of times per fit
//! with a few dozen unknowns, so it takes a start and stays dense, which interior-point crates do not.

use ndarray::{Array1, Array2};

use crate::linalg::dense::solve_definite;

/// The non-zero coefficients of one inequality.
pub type SparseRow = Vec<(usize, f64)>;

fn apply(row: &SparseRow, x: &Array1<f64>) -> f64 {
    let x = x.as_slice().unwrap_or_default();
    row.iter().map(|&(j, coefficient)| coefficient * x[j]).sum()
}

/// `½ xᵀ hessian x + gradientᵀ x`
#[derive(Clone)]
pub struct Quadratic {
    pub hessian: Array2<f64>,
    pub gradient: Array1<f64>,
}

impl Quadratic {
    /// Adds `½ weight (value + row x)²`, less its constant.
    pub fn add_square(&mut self, row: &SparseRow, value: f64, weight: f64) {
        let n = self.gradient.len();
        let hessian = self.hessian.as_slice_mut().unwrap_or_default();
        for &(i, a) in row {
            self.gradient[i] += weight * value * a;
            let line = &mut hessian[i * n..][..n];
            row.iter().for_each(|&(j, b)| line[j] += weight * a * b);
        }
    }

    pub fn at(&self, x: &Array1<f64>) -> f64 {
        x.dot(&(self.hessian.dot(x) * 0.5 + &self.gradient))
    }

    /// The minimum if all these inequalities were violated: a good start, if they were last time.
    pub fn minimize_with_squares(&self, rows: &[SparseRow], offsets: &[f64]) -> Option<Array1<f64>> {
        let mut sum = self.clone();
        rows.iter().zip(offsets).for_each(|(row, &offset)| sum.add_square(row, offset, 1.0));
        solve_definite(&sum.hessian, -sum.gradient)
    }

    /// Minimises this plus `½ Σ min(0, offset + row x)²`, from `x`. `None` if it is not convex.
    pub fn minimize_with_hinges(
        &self,
        rows: &[SparseRow],
        offsets: &[f64],
        mut x: Array1<f64>,
    ) -> Option<Array1<f64>> {
        for _ in 0..50 + 6 * x.len() {
            let values: Vec<f64> =
                rows.iter().zip(offsets).map(|(row, offset)| offset + apply(row, &x)).collect();
            let slope = self.hessian.dot(&x) + &self.gradient;
            let mut local = Self { hessian: self.hessian.clone(), gradient: slope.clone() };
            for (row, &value) in rows.iter().zip(&values).filter(|&(_, &value)| value < 0.0) {
                local.add_square(row, value, 1.0);
            }
            let step = solve_definite(&local.hessian, -local.gradient)?;
            let changes: Vec<f64> = rows.iter().map(|row| apply(row, &step)).collect();
            if values.iter().zip(&changes).all(|(&value, change)| (value < 0.0) == (value + change < 0.0)) {
                return Some(x + step);
            }
            let length =
                line_minimum(slope.dot(&step), step.dot(&self.hessian.dot(&step)), &values, &changes);
            if length < 1e-14 {
                break;
            }
            x.scaled_add(length, &step);
        }
        Some(x)
    }
}

/// Where the derivative along a line, which is piecewise linear and rises, crosses zero.
fn line_minimum(mut slope: f64, mut curvature: f64, values: &[f64], changes: &[f64]) -> f64 {
    let mut kinks = Vec::new();
    for (&value, &change) in values.iter().zip(changes) {
        if value < 0.0 {
            slope += value * change;
            curvature += change * change;
        }
        if (value < 0.0) != (value + 4.0 * change < 0.0) {
            kinks.push((-value / change, value, change));
        }
    }
    kinks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    for (at, value, change) in kinks {
        if slope + curvature * at >= 0.0 {
            return (-slope / curvature).max(0.0).min(at);
        }
        let sign = if value < 0.0 { -1.0 } else { 1.0 };
        slope += sign * value * change;
        curvature += sign * change * change;
    }
    if curvature > 0.0 { (-slope / curvature).min(4.0) } else { 4.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, random};

    proptest::proptest! {
        #[test]
        fn the_gradient_vanishes_at_the_answer(seed in 0u64..999, n in 1usize..9, stiffness in 0i32..4) {
            let (a, offsets) = ((random(seed, 40, n) - 0.5) * 10f64.powi(stiffness), random(seed + 1, 1, 40).row(0).mapv(|b| b - 0.1));
            let quadratic = Quadratic { hessian: Array2::eye(n), gradient: random(seed + 2, 1, n).row(0).to_owned() };
            let rows: Vec<SparseRow> = a.outer_iter().map(|row| row.iter().copied().enumerate().collect()).collect();
            let x = quadratic.minimize_with_hinges(&rows, &offsets.to_vec(), Array1::zeros(n)).unwrap();
            let violations = (a.dot(&x) + offsets).mapv(|value: f64| value.min(0.0));
            assert_close(&(&x + &quadratic.gradient + violations.dot(&a)), &Array1::zeros(n), 1e-7);
        }
    }
}
