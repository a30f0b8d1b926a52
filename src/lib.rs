//! The numerical core of purespec.
//!
//! Data flow one way: an [`input::Input`] becomes a [`linalg::Subspace`], a method finds a small
//! transform of it, and the answer is a [`resolution::Resolution`]. Spectra are rows throughout.

pub mod afs;
pub mod ambiguity;
pub mod error;
pub mod input;
pub mod kinetics;
pub mod linalg;
pub mod monitor;
pub mod ncae;
pub mod nmf;
pub mod optimize;
pub mod parallel;
pub mod pcca;
#[cfg(feature = "python")]
mod python;
pub mod resolution;
pub mod resolve;
pub mod rotation;
pub mod separable;
pub mod spikes;
#[cfg(test)]
mod testing;
pub mod transform;
