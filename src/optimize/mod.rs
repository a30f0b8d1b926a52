//! General solvers. They know nothing of spectra.

mod assignment;
mod hinge;
mod least_squares;
mod nelder_mead;
mod projection;

pub use assignment::assign;
pub use hinge::{Quadratic, SparseRow};
pub use least_squares::{Fit, LeastSquares, Linearization, levenberg_marquardt};
pub use nelder_mead::nelder_mead;
pub use projection::{HalfSpaces, Projection};
