//! Times without their unit.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2};

use crate::error::Result;
use crate::input::check_times;

/// Fits run on times from zero to one, so that no answer depends on the unit or the origin.
#[derive(Clone, Debug)]
pub struct Clock {
    pub elapsed: Array1<f64>,
    pub start: f64,
    pub span: f64,
}

impl Clock {
    pub fn new(times: &ArrayRef1<f64>) -> Result<Self> {
        check_times(times.view())?;
        let (start, span) = (times[0], times[times.len() - 1] - times[0]);
        Ok(Self { elapsed: times.mapv(|time| (time - start) / span), start, span })
    }

    fn intervals(&self) -> impl Iterator<Item = f64> + '_ {
        self.elapsed.iter().zip(self.elapsed.iter().skip(1)).map(|(earlier, later)| later - earlier)
    }

    /// The fastest rate that leaves a trace in the second of the times.
    pub fn fastest_rate(&self) -> f64 {
        5.0 / self.intervals().find(|&interval| interval > 0.0).unwrap_or(1.0).max(1e-12)
    }

    /// How many different times there are.
    pub fn n_distinct(&self) -> usize {
        1 + self.intervals().filter(|&interval| interval > 0.0).count()
    }

    /// The running integral of each column, by the trapezoidal rule.
    pub fn integrate(&self, values: &ArrayRef2<f64>) -> Array2<f64> {
        let mut integrals = Array2::zeros(values.dim());
        for (i, interval) in self.intervals().enumerate() {
            for j in 0..values.ncols() {
                integrals[[i + 1, j]] =
                    integrals[[i, j]] + 0.5 * interval * (values[[i, j]] + values[[i + 1, j]]);
            }
        }
        integrals
    }
}
