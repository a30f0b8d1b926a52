//! First-order kinetics: `dc/dt = K c`, so `K[j, i]` is the rate from species `i` to `j`.

mod clock;
mod rates;
mod result;
mod scheme;

pub use clock::Clock;
pub use rates::{RateFit, RateSettings, fit_rates};
pub use result::{Kinetics, Step, rate_matrix};
pub use scheme::{MAX_SPECIES, Scheme};
