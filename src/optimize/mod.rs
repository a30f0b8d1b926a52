//! General solvers. They know nothing of spectra.

mod assignment;
mod least_squares;

pub use assignment::assign;
pub use least_squares::{Fit, LeastSquares, Linearization, levenberg_marquardt};
