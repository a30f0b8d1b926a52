//! Linear algebra that the methods share. Nothing here knows of chemistry.

pub mod blas;
pub mod dense;
mod expm;
mod matrix;
mod missing;
mod nnls;
mod source;
mod subspace;
mod svd;
mod trajectory;

pub use expm::expm;
pub use matrix::{Element, Matrix};
pub use nnls::{Nnls, Total, nnls};
pub use source::{Margin, Source, Sweep};
pub use subspace::{MAX_COMPONENTS, Subspace};
pub use trajectory::{LinearSystem, Trajectory};
