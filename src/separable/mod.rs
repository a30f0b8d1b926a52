//! Separable NMF (Luce et al., 2016): each species has a channel of its own, which is its profile.

mod pipeline;
mod rank;
mod snpa;

pub use pipeline::{SeparableSettings, Smoothing, closure_weights, separable_nmf};
pub use rank::{RankEstimate, count_species, estimate_rank};
pub use snpa::{Selection, snpa};
