//! Evenly spread unit vectors, and which of them are neighbours.

use std::f64::consts::TAU;

use ndarray::Array2;
use rayon::prelude::*;

use super::cloud::Cloud;
use super::geometry::unit;
use crate::error::Result;
use crate::linalg::dense::dot;
use crate::monitor::Monitor;

pub struct Sphere {
    pub nodes: Cloud,
    /// On a circle the one before and the one after; in three dimensions a ring of triangles, all
    /// running the same way round; beyond that the nearest.
    pub neighbours: Vec<Vec<usize>>,
}

/// `n` unit vectors in rows, or both that there are in one dimension.
pub fn even_directions(dim: usize, n: usize) -> Array2<f64> {
    // Steps by the powers of this root of x^(k + 1) = x + 1 fill a cube of k dimensions evenly.
    let root = |k: usize| (0..60).fold(2.0, |x: f64, _| (1.0 + x).powf(1.0 / (k + 1) as f64));
    let (golden, general) = (root(1), root(dim.next_multiple_of(2)));
    let direction = |i: usize| match dim {
        1 => vec![2.0 * i as f64 - 1.0],
        2 => vec![(TAU * i as f64 / n as f64).cos(), (TAU * i as f64 / n as f64).sin()],
        3 => {
            let (height, angle) = (1.0 - (2 * i + 1) as f64 / n as f64, TAU * (i as f64 / golden).fract());
            let radius = (1.0 - height * height).sqrt();
            vec![radius * angle.cos(), radius * angle.sin(), height]
        }
        _ => {
            let uniform = |k: usize| (0.5 + (i + 1) as f64 / general.powi(k as i32 + 1)).fract();
            let normal = |k: usize| {
                let angle = TAU * (uniform(k | 1) + 0.25 * (k % 2) as f64);
                (-(1.0 - uniform(k & !1)).ln()).sqrt() * angle.cos()
            };
            unit(&(0..dim).map(normal).collect::<Vec<_>>())
        }
    };
    let n = if dim == 1 { 2 } else { n };
    let entries: Vec<f64> = (0..n).flat_map(direction).collect();
    Array2::from_shape_fn((n, dim), |(i, k)| entries[i * dim + k])
}

impl Sphere {
    /// `n` must be some dozens at least.
    pub fn new(dim: usize, n: usize, monitor: &Monitor) -> Result<Self> {
        let directions = even_directions(dim, n);
        let (n, nodes) = (directions.nrows(), Cloud::new(directions.view()));
        let around = |i: usize| {
            monitor.check()?;
            Ok(match dim {
                1 => Vec::new(),
                2 => vec![(i + n - 1) % n, (i + 1) % n],
                3 => ring(&nodes, i, n),
                _ => nodes.nearest(nodes.point(i), dim + 3).split_off(1),
            })
        };
        let mut neighbours: Vec<Vec<usize>> =
            (0..n).into_par_iter().with_min_len(512).map(around).collect::<Result<_>>()?;
        for i in (0..n).filter(|_| dim > 3) {
            for j in neighbours[i].clone() {
                if !neighbours[j].contains(&i) {
                    neighbours[j].push(i);
                }
            }
        }
        Ok(Self { nodes, neighbours })
    }
}

/// The Delaunay neighbours of a node of the Fibonacci spiral, which lie Fibonacci numbers away along it.
fn ring(nodes: &Cloud, centre: usize, n: usize) -> Vec<usize> {
    let fibonacci = std::iter::successors(Some((1, 2)), |&(a, b)| Some((b, a + b))).map(|pair| pair.0);
    let candidates =
        fibonacci.take_while(|&gap| gap < n).flat_map(|gap| [centre.wrapping_sub(gap), centre + gap]);
    let offset = |i: usize| (i, std::array::from_fn(|k| nodes.point(i)[k] - nodes.point(centre)[k]));
    let mut near: Vec<(usize, [f64; 3])> = candidates.filter(|&i| i < n).map(offset).collect();
    near.retain(|(_, offset)| dot(offset, offset) < 60.0 / n as f64);
    near.sort_by(|a, b| dot(&a.1, &a.1).total_cmp(&dot(&b.1, &b.1)));
    let volume = |a: &[f64; 3], b: &[f64; 3], c: &[f64; 3]| -> f64 {
        (0..3).map(|k| (a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]) * c[k]).sum()
    };
    // Gift wrapping: turn a plane about the last edge until no node lies above it.
    let (mut ring, mut last) = (Vec::with_capacity(7), &near[0]);
    while !ring.contains(&last.0) {
        ring.push(last.0);
        let others = near.iter().filter(|other| other.0 != last.0);
        last = others
            .reduce(|best, next| if volume(&last.1, &best.1, &next.1) > 0.0 { next } else { best })
            .unwrap_or(last);
    }
    ring
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn the_rings_make_one_closed_surface() {
        for n in [100, 101, 333, 1000, 5000, 40_001] {
            let rings = Sphere::new(3, n, &Monitor::default()).unwrap().neighbours;
            assert_eq!(rings.iter().map(Vec::len).sum::<usize>(), 6 * n - 12, "Euler's formula");
            let after = |centre: usize, node: usize| {
                let ring = &rings[centre];
                ring[(ring.iter().position(|&other| other == node).unwrap() + 1) % ring.len()]
            };
            assert!((0..n).all(|a| rings[a].iter().all(|&b| after(b, after(a, b)) == a)));
        }
    }

    #[test]
    fn no_direction_is_favoured() {
        for dim in 1..8 {
            let directions = even_directions(dim, 3000);
            let moments = directions.t().dot(&directions) * (dim as f64 / directions.nrows() as f64);
            assert_close(&moments, &Array2::eye(dim), 0.05);
        }
    }
}
