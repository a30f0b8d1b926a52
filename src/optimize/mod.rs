//! General solvers. They know nothing of spectra.

mod least_squares;

pub use least_squares::{Fit, LeastSquares, Linearization, levenberg_marquardt};
