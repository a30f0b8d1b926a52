//! Points in a tree of boxes, for finding those on which a linear function is least.
//!
//! Only the vertices of the points' hull can be that. But on exact, smooth data every point is a
//! vertex, so the tree passes over whole groups of points instead of dropping any.

use multiversion::multiversion;
use ndarray::{Array2, ArrayView2, Axis};

use crate::linalg::dense::{argmax, dot, inverse, max_abs, sum_of_squares};

/// It also bounds the number of species, whose sixth power is the cost of one step of the search.
pub const MAX_DIM: usize = 16;
const LANES: usize = 8;
type Lanes = [f64; LANES];
const LEAF: usize = 4 * LANES;
/// Up to this many points, looking at all of them is faster than the tree.
const FLAT: usize = 128;

pub struct Cloud {
    dim: usize,
    /// Row after row, in the caller's order.
    points: Vec<f64>,
    /// The caller's index of each point in the order of the tree.
    order: Vec<usize>,
    /// For each group of eight points, their coordinates one after the other.
    lanes: Vec<Lanes>,
    /// From the leaves up: for each group of eight boxes and each coordinate, centres and half widths.
    levels: Vec<Vec<[Lanes; 2]>>,
    /// Row after row, the map from the caller's weights to those for the tree; empty for the identity.
    frame: Vec<f64>,
}

impl Cloud {
    pub fn new(points: ArrayView2<f64>) -> Self {
        let (n, dim) = points.dim();
        let mut order: Vec<usize> = (0..n).collect();
        if n > FLAT {
            let sizes = points.map_axis(Axis(0), |column| sum_of_squares(&column).sqrt().max(1e-300));
            let scaled: Vec<f64> = (&points / &sizes).iter().copied().collect();
            sort_into_boxes(&scaled, dim, &mut order);
        }
        let sorted = Array2::from_shape_fn((n, dim), |(i, k)| points[[order[i], k]]);
        let (mut low, mut high, mut group) = (sorted.clone(), sorted.clone(), LEAF);
        let mut levels = Vec::new();
        while n > FLAT && low.nrows() > LANES {
            (low, high) = (merge(&low, group, f64::min), merge(&high, group, f64::max));
            let (centres, halves) = (pack(&((&high + &low) / 2.0)), pack(&((&high - &low) / 2.0)));
            levels.push(centres.into_iter().zip(halves).map(Into::into).collect());
            group = LANES;
        }
        Self {
            dim,
            points: points.iter().copied().collect(),
            order,
            lanes: pack(&sorted),
            levels,
            frame: Vec::new(),
        }
    }

    /// Turns the boxes so that they are tight for weights near the rows of `typical`.
    pub fn align(&mut self, typical: ArrayView2<f64>) {
        let Ok(points) = ArrayView2::from_shape((self.order.len(), self.dim), &self.points) else { return };
        // The change of coordinates must not cost the digits that the search relies on.
        let is_mild = |inverse: &Array2<f64>| max_abs(inverse) * max_abs(&typical) < 1e4;
        if let Some(inverse) = inverse(&typical).filter(|inverse| points.nrows() > FLAT && is_mild(inverse)) {
            let turned = Self::new(points.dot(&typical.t()).view());
            (self.order, self.lanes, self.levels) = (turned.order, turned.lanes, turned.levels);
            self.frame = inverse.t().iter().copied().collect();
        }
    }

    pub fn point(&self, index: usize) -> &[f64] {
        &self.points[index * self.dim..][..self.dim]
    }

    /// The point whose product with `weights` is least, and that product, if it is below `limit`.
    pub fn lowest(&self, weights: &[f64], limit: f64) -> Option<(usize, f64)> {
        let mut best = None;
        self.visit_below(weights, 1.0, limit, |index, value| best.insert((index, value)).1);
        best
    }

    /// The point whose product with `weights` is greatest, and that product.
    pub fn highest(&self, weights: &[f64]) -> (usize, f64) {
        let mut best = (0, f64::NAN);
        self.visit_below(weights, -1.0, f64::INFINITY, |index, value| {
            best = (index, -value);
            value
        });
        best
    }

    /// The `count` points with the greatest products, best first: among unit vectors, the nearest.
    pub fn nearest(&self, weights: &[f64], count: usize) -> Vec<usize> {
        let mut best: Vec<(f64, usize)> = Vec::with_capacity(count + 1);
        self.visit_below(weights, -1.0, f64::INFINITY, |index, value| {
            best.insert(best.partition_point(|other| other.0 <= value), (value, index));
            best.truncate(count);
            best.get(count - 1).map_or(f64::INFINITY, |last| last.0)
        });
        best.into_iter().map(|(_, index)| index).collect()
    }

    /// Visits the points whose product, times `sign`, is below the limit; `visit` returns the next limit.
    fn visit_below(&self, weights: &[f64], sign: f64, limit: f64, mut visit: impl FnMut(usize, f64) -> f64) {
        let mut turned = [0.0; MAX_DIM];
        let weights = if self.frame.is_empty() {
            weights
        } else {
            (0..self.dim).for_each(|k| turned[k] = dot(&self.frame[k * self.dim..][..self.dim], weights));
            &turned
        };
        descend(self, self.levels.len(), 0, &mut Query { weights, sign, limit, visit: &mut visit });
    }
}

struct Query<'a> {
    weights: &'a [f64],
    sign: f64,
    limit: f64,
    visit: &'a mut dyn FnMut(usize, f64) -> f64,
}

#[inline(always)]
fn least(values: &Lanes) -> f64 {
    let mut values = *values;
    for half in [4, 2, 1] {
        for i in 0..half {
            values[i] = if values[i] < values[i + half] { values[i] } else { values[i + half] };
        }
    }
    values[0]
}

#[inline(always)]
fn add_scaled(sum: &mut Lanes, factor: f64, term: &Lanes) {
    for i in 0..LANES {
        sum[i] += factor * term[i];
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn descend(cloud: &Cloud, height: usize, node: usize, query: &mut Query) {
    let (dim, sign, weights) = (cloud.dim, query.sign, &query.weights[..cloud.dim]);
    let Some(level) = height.checked_sub(1) else {
        let size = if cloud.levels.is_empty() { FLAT } else { LEAF } / LANES;
        for group in node * size..cloud.order.len().div_ceil(LANES).min((node + 1) * size) {
            let (coordinates, mut values) = (&cloud.lanes[group * dim..][..dim], [0.0; LANES]);
            for axis in 0..dim {
                add_scaled(&mut values, sign * weights[axis], &coordinates[axis]);
            }
            while least(&values) < query.limit {
                let (value, lane) = take_least(&mut values);
                if let Some(&index) = cloud.order.get(group * LANES + lane) {
                    query.limit = (query.visit)(index, value);
                }
            }
        }
        return;
    };
    let Some(boxes) = cloud.levels[level].get(node * dim..(node + 1) * dim) else { return };
    let mut bounds = [0.0; LANES];
    for axis in 0..dim {
        let [centres, halves] = &boxes[axis];
        add_scaled(&mut bounds, sign * weights[axis], centres);
        add_scaled(&mut bounds, -weights[axis].abs(), halves);
    }
    while least(&bounds) < query.limit {
        descend(cloud, level, node * LANES + take_least(&mut bounds).1, query);
    }
}

#[inline(always)]
fn take_least(values: &mut Lanes) -> (f64, usize) {
    let value = least(values);
    let mut lane = 0;
    while lane < LANES - 1 && values[lane] != value {
        lane += 1;
    }
    values[lane] = f64::INFINITY;
    (value, lane)
}

/// Splits along the widest coordinate again and again, always between whole boxes.
fn sort_into_boxes(points: &[f64], dim: usize, order: &mut [usize]) {
    if order.len() <= LEAF {
        return;
    }
    let width = |axis: usize| {
        let values = order.iter().step_by(order.len() / 16).map(|&i| points[i * dim + axis]);
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    };
    let (axis, middle) = (argmax((0..dim).map(width)), order.len().next_power_of_two() / 2);
    order.select_nth_unstable_by(middle, |&a, &b| points[a * dim + axis].total_cmp(&points[b * dim + axis]));
    let (left, right) = order.split_at_mut(middle);
    sort_into_boxes(points, dim, left);
    sort_into_boxes(points, dim, right);
}

fn merge(rows: &Array2<f64>, group: usize, pick: fn(f64, f64) -> f64) -> Array2<f64> {
    Array2::from_shape_fn((rows.nrows().div_ceil(group), rows.ncols()), |(i, axis)| {
        (i * group..rows.nrows().min((i + 1) * group)).map(|row| rows[[row, axis]]).fold(f64::NAN, pick)
    })
}

/// The last row is repeated to fill its group.
fn pack(rows: &Array2<f64>) -> Vec<Lanes> {
    let (n, dim) = rows.dim();
    let lanes = |k: usize| std::array::from_fn(|lane| rows[[(k / dim * LANES + lane).min(n - 1), k % dim]]);
    (0..n.div_ceil(LANES) * dim).map(lanes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random;

    proptest::proptest! {
        #[test]
        fn the_tree_finds_what_a_full_scan_finds(seed in 0u64..999, n in 1usize..3000, dim in 1usize..6) {
            let (points, weights) = (random(seed, n, dim) - 0.5, (random(seed + 1, 1, dim) - 0.5).row(0).to_owned());
            let (mut cloud, products) = (Cloud::new(points.view()), points.dot(&weights));
            if seed % 2 == 0 {
                cloud.align((random(seed + 2, dim, dim) + Array2::<f64>::eye(dim)).view());
            }
            let mut ranked: Vec<usize> = (0..n).collect();
            ranked.sort_by(|&a, &b| products[b].total_cmp(&products[a]));
            let (weights, last) = (weights.as_slice().unwrap(), ranked[n - 1]);
            assert_eq!(cloud.nearest(weights, 5), ranked[..n.min(5)]);
            assert_eq!(cloud.highest(weights).0, ranked[0]);
            assert_eq!(cloud.lowest(weights, products[last] + 0.1).unwrap().0, last);
            assert!(cloud.lowest(weights, products[last] - 1e-12).is_none());
        }
    }
}
