//! First-order kinetics: `dc/dt = K c`, so `K[j, i]` is the rate from species `i` to `j`.

mod result;

pub use result::{Kinetics, Step};
