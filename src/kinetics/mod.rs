//! First-order kinetics: `dc/dt = K c`, so `K[j, i]` is the rate from species `i` to `j`.

mod clock;
mod global;
mod modes;
mod placement;
mod projection;
mod rates;
mod refinement;
mod result;
mod scheme;
mod scheme_fit;
mod verdict;

pub use clock::Clock;
pub use global::{GlobalSettings, global_fit};
pub use modes::fit_modes;
pub use rates::{RateFit, RateSettings, fit_rates};
pub use refinement::{Attempt, RefinementSettings, refine_kinetics};
pub use result::{DARK, Kinetics, Step, rate_matrix};
pub use scheme::{MAX_SPECIES, Scheme};
pub use verdict::Verdict;
