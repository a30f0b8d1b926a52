//! PCCA+ NMF: concentrations that sum to one and follow a Markov process, without separability.

mod constrained;
mod objective;
mod published;

use ndarray::{Array2, Axis, s};

use crate::error::{Result, ensure};
use crate::input::Input;
use crate::kinetics::Clock;
use crate::linalg::Subspace;
use crate::linalg::dense::{orthonormalize, svd};
use crate::resolution::Resolution;
use crate::rotation::Frame;
pub use objective::Weights;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solver {
    Constrained,
    NelderMead,
}

pub struct PccaSettings {
    pub solver: Solver,
    pub weights: Option<Weights>,
}

pub fn pcca_nmf(
    input: &Input,
    subspace: &Subspace,
    count: usize,
    settings: &PccaSettings,
) -> Result<Resolution> {
    ensure!(
        subspace.kept_rows.len() >= 2,
        "data have 1 sample, one spectrum that is not empty; pcca_nmf needs a series"
    );
    let (clock, weights) = (Clock::of_rows(input, subspace)?, settings.weights.unwrap_or_default());
    let mut found = match settings.solver {
        Solver::Constrained => constrained::solve(input, subspace, count, &clock, weights)?,
        Solver::NelderMead => published::solve(input, subspace, count, &clock, weights)?,
    };
    found.method = "pcca_nmf";
    found.objective = found.transition_matrix.as_ref().map(|transitions| {
        weights.objective(&(&found.spectra * subspace.scale), &found.concentrations, transitions)
    });
    Ok(found)
}

/// The paper's preprocessing: a constant, and the leading directions of the centred data.
fn centred_frame(subspace: &Subspace, count: usize) -> Result<Frame> {
    let scores = &subspace.scores;
    let directions = svd(&(scores - &(scores.sum_axis(Axis(0)) / scores.nrows() as f64)))?.0;
    let mut profiles = Array2::ones((scores.nrows(), count));
    profiles.slice_mut(s![.., 1..]).assign(&directions.slice(s![.., ..count - 1]));
    Ok(Frame::spanning(subspace, orthonormalize(&profiles).0))
}
