//! Sigmoid units and the two penalties on them. A layer's values have a row for each unit.

use multiversion::multiversion;
use rayon::prelude::*;

use crate::optimize::lane_sum;

/// A sigmoid is 0 or 1 in single precision beyond this, and smaller slopes would turn subnormal.
const SATURATED: f32 = 17.0;
/// Mean activations are kept this far from 0 and 1, where the divergence is infinite.
const MARGIN: f64 = 1e-6;
/// Values that are worth a task of their own.
pub const TASK: usize = 32 * 1024;

/// The weights of the penalties at one moment of training.
#[derive(Clone, Copy, PartialEq)]
pub struct Penalties {
    pub sparsity: f64,
    pub negativity: f64,
}

/// `eˣ` to a few units in the last place for `|x| < 80`, in a form that vectorises.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    // Adding 1.5 × 2²³ rounds to a whole number and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * std::f32::consts::LN_2;
    let tail = 1.0 / 24.0 + rest * (1.0 / 120.0 + rest * (1.0 / 720.0));
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * tail)));
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn mean(values: &[f32]) -> f64 {
    let mut sum = 0.0;
    for part in values.chunks(1024) {
        sum += f64::from(lane_sum(part, part, |value, _| value));
    }
    sum / values.len() as f64
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn activate_unit(inputs: &mut [f32], bias: f32) {
    for input in inputs {
        *input = 1.0 / (1.0 + exp(-(*input + bias).clamp(-SATURATED, SATURATED)));
    }
}

/// Turns weighted sums into activations.
pub fn activate(values: &mut [f32], biases: &[f32]) {
    let n = values.len() / biases.len();
    let units = values.par_chunks_exact_mut(n).zip(biases).with_min_len(TASK / n);
    units.for_each(|(unit, &bias)| activate_unit(unit, bias));
}

/// The Kullback-Leibler divergence of a unit's mean activation from the target, and its slope.
pub fn divergence(mean: f64, target: f64) -> (f64, f64) {
    let mean = mean.clamp(MARGIN, 1.0 - MARGIN);
    let (on, off) = (target / mean, (1.0 - target) / (1.0 - mean));
    (target * on.ln() + (1.0 - target) * off.ln(), off - on)
}

/// Carries the slopes of a unit's activations, each plus `push`, back through its sigmoid.
/// Returns the slope of its bias.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn back_through_unit(activations: &[f32], slopes: &mut [f32], push: f32) -> f32 {
    for (slope, activation) in slopes.iter_mut().zip(activations) {
        *slope = (*slope + push) * activation * (1.0 - activation);
    }
    (mean(slopes) * slopes.len() as f64) as f32
}

/// Returns half the sum of squares of the weights, those above and those below zero each times
/// their own factor, and adds its slopes to the gradient.
pub fn penalize(weights: &[f32], gradient: &mut [f32], above: f64, below: f64) -> f64 {
    if weights.len() > 2 * TASK {
        let middle = weights.len() / 2;
        let (weights, gradient) = (weights.split_at(middle), gradient.split_at_mut(middle));
        let halves = rayon::join(
            || penalize(weights.0, gradient.0, above, below),
            || penalize(weights.1, gradient.1, above, below),
        );
        return halves.0 + halves.1;
    }
    penalize_part(weights, gradient, above as f32, below as f32)
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn penalize_part(weights: &[f32], gradient: &mut [f32], above: f32, below: f32) -> f64 {
    let slope_at = |weight: f32| weight * if weight < 0.0 { below } else { above };
    let mut squares = 0.0;
    for (weights, gradient) in weights.chunks(1024).zip(gradient.chunks_mut(1024)) {
        squares += f64::from(lane_sum(weights, weights, |weight, _| weight * slope_at(weight)));
        for (slope, &weight) in gradient.iter_mut().zip(weights) {
            *slope += slope_at(weight);
        }
    }
    0.5 * squares
}
