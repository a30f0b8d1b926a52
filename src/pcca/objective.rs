//! The published objective.

use ndarray::{ArrayRef2, Axis};

use crate::linalg::dense::max_abs;

/// α, β, γ, δ and μ: of the least value of the spectra, the least concentration, the largest error of
/// closure, the least entry of `P` and the largest error of its row sums.
#[derive(Clone, Copy, Debug)]
pub struct Weights(pub [f64; 5]);

impl Default for Weights {
    fn default() -> Self {
        Self([-1e-4, -1.0, 1.0, -1.0, 1.0])
    }
}

impl Weights {
    /// Ψ². The spectra are in the unit of the data, so α depends on that unit.
    pub fn objective(
        &self,
        spectra: &ArrayRef2<f64>,
        concentrations: &ArrayRef2<f64>,
        transitions: &ArrayRef2<f64>,
    ) -> f64 {
        let least = |values: &ArrayRef2<f64>| values.fold(f64::INFINITY, |least, &value| least.min(value));
        let sum_error = |values: &ArrayRef2<f64>| max_abs(&(values.sum_axis(Axis(1)) - 1.0));
        let terms = [
            least(spectra),
            least(concentrations),
            sum_error(concentrations),
            least(transitions),
            sum_error(transitions),
        ];
        terms.iter().zip(self.0).map(|(term, weight)| term * weight).sum::<f64>().powi(2)
    }
}
