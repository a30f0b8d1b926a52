//! Seeded problems and comparisons for the unit tests.

use ndarray::{Array2, ArrayRef, Dimension};
use rand::{Rng, SeedableRng};

/// Uniform on [0, 1).
pub fn random(seed: u64, rows: usize, columns: usize) -> Array2<f64> {
    let mut rng = rand_pcg::Pcg64::seed_from_u64(seed);
    Array2::from_shape_simple_fn((rows, columns), || rng.random())
}

#[track_caller]
pub fn assert_close<D: Dimension>(found: &ArrayRef<f64, D>, expected: &ArrayRef<f64, D>, tolerance: f64) {
    assert_eq!(found.shape(), expected.shape());
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "not within {tolerance:e}:\n{found}\n{expected}");
}
