//! The point of a polyhedron that is nearest to a target, by Goldfarb and Idnani's dual method.
//!
//! With a far target this is a linear program whose ties go to the shortest solution. It is written
//! here because its callers solve hundreds of thousands of nearly equal problems, of a dozen unknowns
//! and up to a million constraints. A crate's solver wants every constraint written out and starts
//! afresh; this one asks only for those that are violated and starts from the last active set.

use multiversion::multiversion;

const LANES: usize = 4;
/// A normal this close to the span of the active ones, relative to its length, lies in that span.
const DEPENDENT: f64 = 1e-13;

/// Constraints `normal · x >= bound`, produced on demand.
pub trait HalfSpaces {
    type Id: Copy + PartialEq;

    /// Writes the normal over zeros and returns the bound.
    fn write(&self, id: Self::Id, normal: &mut [f64]) -> f64;

    /// Where the constraints stand for curved ones: the product of `direction` with the Hessian of
    /// the Lagrangian, written over zeros. Returns false if there is none.
    fn curve(
        &mut self,
        _active: &[Self::Id],
        _multipliers: &[f64],
        _direction: &[f64],
        _product: &mut [f64],
    ) -> bool {
        false
    }

    /// Adds some of the constraints that `x` violates by more than `tolerance`, if there are any.
    fn violated(&mut self, x: &[f64], tolerance: f64, found: &mut Vec<Self::Id>);
}

/// The workspace for problems of one size. The active normals are kept as `Q R`.
pub struct Projection {
    n: usize,
    /// `n`, padded with zeros to whole SIMD vectors.
    width: usize,
    /// Orthonormal rows.
    q: Vec<f64>,
    /// The columns of the upper triangle, `n` apart.
    r: Vec<f64>,
    multipliers: Vec<f64>,
    x: Vec<f64>,
    normal: Vec<f64>,
    /// `normal = along Q + across`
    along: Vec<f64>,
    across: Vec<f64>,
    scratch: Vec<f64>,
    /// For conjugate gradients.
    residual: Vec<f64>,
    direction: Vec<f64>,
}

#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, b, mut sums) = (a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0, [0.0; LANES]);
    for k in 0..a.len().min(b.len()) {
        for i in 0..LANES {
            sums[i] += a[k][i] * b[k][i];
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    let (sum, term) = (sum.as_chunks_mut::<LANES>().0, term.as_chunks::<LANES>().0);
    for k in 0..sum.len().min(term.len()) {
        let term = term[k];
        for i in 0..LANES {
            sum[k][i] += factor * term[i];
        }
    }
}

impl Projection {
    pub fn new(n: usize) -> Self {
        let width = n.next_multiple_of(LANES);
        let vector = || vec![0.0; width];
        Self {
            n,
            width,
            q: vec![0.0; n * width],
            r: vec![0.0; n * n],
            multipliers: Vec::with_capacity(n),
            x: vector(),
            normal: vector(),
            along: vector(),
            across: vector(),
            scratch: vector(),
            residual: vector(),
            direction: vector(),
        }
    }

    /// The nearest point to `target`, or `None` if the constraints contradict each other.
    /// `active` is a guess of the constraints that bind, and is replaced by those that do.
    pub fn solve<H: HalfSpaces>(
        &mut self,
        constraints: &mut H,
        target: &[f64],
        tolerance: f64,
        active: &mut Vec<H::Id>,
    ) -> Option<&[f64]> {
        run(self, constraints, target, tolerance, active).map(|()| &self.x[..self.n])
    }

    /// Fetches a constraint and returns by how much `x` violates it.
    #[inline(always)]
    fn load<H: HalfSpaces>(&mut self, constraints: &H, id: H::Id) -> f64 {
        self.normal.fill(0.0);
        constraints.write(id, &mut self.normal[..self.n]) - dot(&self.normal, &self.x)
    }

    /// Splits the normal, and returns the squared length of `across` unless that is only rounding.
    #[inline(always)]
    fn split(&mut self) -> Option<f64> {
        let count = self.multipliers.len();
        self.across.copy_from_slice(&self.normal);
        self.along.fill(0.0);
        let whole = dot(&self.normal, &self.normal);
        let mut left = whole;
        for _ in 0..2 {
            for j in 0..count {
                self.scratch[j] = dot(&self.q[j * self.width..][..self.width], &self.across);
            }
            for j in 0..count {
                add_scaled(&mut self.across, -self.scratch[j], &self.q[j * self.width..][..self.width]);
                self.along[j] += self.scratch[j];
            }
            left = dot(&self.across, &self.across);
            // Only heavy cancellation needs the second pass of Gram-Schmidt.
            if left > 1e-2 * whole {
                break;
            }
        }
        (count < self.n && left > DEPENDENT * DEPENDENT * whole).then_some(left)
    }

    #[inline(always)]
    fn append(&mut self, square: f64, multiplier: f64) {
        let (count, length) = (self.multipliers.len(), square.sqrt());
        let row = &mut self.q[count * self.width..][..self.width];
        row.fill(0.0);
        add_scaled(row, length.recip(), &self.across);
        self.r[count * self.n..][..count].copy_from_slice(&self.along[..count]);
        self.r[count * self.n + count] = length;
        self.multipliers.push(multiplier);
    }

    /// Takes a column out of `R` and rotates the rest back into a triangle.
    #[inline(always)]
    fn remove(&mut self, position: usize) {
        self.multipliers.remove(position);
        let (n, count) = (self.n, self.multipliers.len());
        self.r.copy_within((position + 1) * n..(count + 1) * n, position * n);
        for j in position..count {
            let (a, b) = (self.r[j * n + j], self.r[j * n + j + 1]);
            let scale = (a * a + b * b).sqrt().recip();
            let (cos, sin) = (a * scale, b * scale);
            let rotate = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for at in (j..count).map(|column| column * n + j) {
                (self.r[at], self.r[at + 1]) = rotate(self.r[at], self.r[at + 1]);
            }
            let (upper, lower) = self.q[j * self.width..][..2 * self.width].split_at_mut(self.width);
            for k in 0..upper.len().min(lower.len()) {
                (upper[k], lower[k]) = rotate(upper[k], lower[k]);
            }
        }
    }

    /// `scratch = R⁻¹ along`
    #[inline(always)]
    fn back_substitute(&mut self) {
        self.scratch.copy_from_slice(&self.along);
        for j in (0..self.multipliers.len()).rev() {
            let column = &self.r[j * self.n..][..=j];
            let solved = self.scratch[j] / column[j];
            for (k, value) in self.scratch[..j].iter_mut().enumerate() {
                *value -= solved * column[k];
            }
            self.scratch[j] = solved;
        }
    }

    /// Projects on as many of the guessed constraints as have multipliers of the right sign.
    #[inline(always)]
    fn resume<H: HalfSpaces>(&mut self, constraints: &H, active: &mut Vec<H::Id>) {
        // Until the last line, `multipliers` holds each constraint's violation at the target.
        self.multipliers.clear();
        while let Some(&id) = active.get(self.multipliers.len()) {
            let violation = self.load(constraints, id);
            match self.split() {
                Some(square) if square > 1e-14 * dot(&self.normal, &self.normal) => {
                    self.append(square, violation)
                }
                _ => _ = active.remove(self.multipliers.len()),
            }
        }
        loop {
            for (j, violation) in self.multipliers.iter().enumerate() {
                let column = &self.r[j * self.n..][..=j];
                self.along[j] =
                    (0..j).fold(*violation, |left, k| left - column[k] * self.along[k]) / column[j];
            }
            self.back_substitute();
            let negative = (0..active.len()).filter(|&j| self.scratch[j] < 0.0);
            let Some(worst) = negative.min_by(|&a, &b| self.scratch[a].total_cmp(&self.scratch[b])) else {
                break;
            };
            self.remove(worst);
            active.remove(worst);
        }
        for j in 0..active.len() {
            add_scaled(&mut self.x, self.along[j], &self.q[j * self.width..][..self.width]);
        }
        self.multipliers.copy_from_slice(&self.scratch[..active.len()]);
    }

    /// `across` becomes the curvature along `direction`, within the active constraints.
    #[inline(always)]
    fn curve<H: HalfSpaces>(&mut self, constraints: &mut H, active: &[H::Id]) -> bool {
        self.normal.fill(0.0);
        let (direction, product) = (&self.direction[..self.n], &mut self.normal[..self.n]);
        constraints.curve(active, &self.multipliers, direction, product) && self.split().is_some()
    }

    /// Moves `x`, and the target with it, within the active constraints to where Newton's method
    /// would go, by conjugate gradients for as long as the curvature is positive.
    #[inline(always)]
    fn bend<H: HalfSpaces>(&mut self, constraints: &mut H, active: &[H::Id]) {
        self.direction.copy_from_slice(&self.x);
        if active.len() + 1 >= self.n || !self.curve(constraints, active) {
            return;
        }
        self.residual.copy_from_slice(&self.across);
        self.direction.copy_from_slice(&self.across);
        let mut square = dot(&self.residual, &self.residual);
        for _ in active.len()..self.n {
            if square < 1e-14 || !self.curve(constraints, active) {
                break;
            }
            if dot(&self.direction, &self.across) <= 0.0 {
                break;
            }
            add_scaled(&mut self.across, 1.0, &self.direction);
            let step = square / dot(&self.direction, &self.across);
            add_scaled(&mut self.x, -step, &self.direction);
            add_scaled(&mut self.residual, -step, &self.across);
            let previous = std::mem::replace(&mut square, dot(&self.residual, &self.residual));
            self.direction.iter_mut().for_each(|entry| *entry *= square / previous);
            add_scaled(&mut self.direction, 1.0, &self.residual);
        }
    }

    /// Moves `x` onto the loaded constraint, letting go of those whose multipliers reach zero.
    #[inline(always)]
    fn enforce<Id>(&mut self, mut violation: f64, active: &mut Vec<Id>) -> Option<()> {
        let mut multiplier = 0.0;
        loop {
            let square = self.split();
            self.back_substitute();
            let (mut step, mut blocking) = (square.map_or(f64::INFINITY, |square| violation / square), None);
            for (j, &held) in self.multipliers.iter().enumerate() {
                let rate = self.scratch[j];
                if rate > 0.0 && held < step * rate {
                    (step, blocking) = (held / rate, Some(j));
                }
            }
            step.is_finite().then_some(())?;
            for (j, held) in self.multipliers.iter_mut().enumerate() {
                *held -= step * self.scratch[j];
            }
            multiplier += step;
            if let Some(square) = square {
                add_scaled(&mut self.x, step, &self.across);
                violation -= step * square;
            }
            let Some(j) = blocking else { return square.map(|square| self.append(square, multiplier)) };
            self.remove(j);
            active.remove(j);
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn run<H: HalfSpaces>(
    work: &mut Projection,
    constraints: &mut H,
    target: &[f64],
    tolerance: f64,
    active: &mut Vec<H::Id>,
) -> Option<()> {
    work.x[..work.n].copy_from_slice(target);
    work.resume(constraints, active);
    work.bend(constraints, active);
    let mut found = Vec::new();
    // The distance grows with every constraint that enters, so only rounding could exhaust the rounds.
    for _ in 0..100 + 10 * work.n {
        constraints.violated(&work.x[..work.n], tolerance, &mut found);
        found.retain(|id| !active.contains(id));
        let mut moved = false;
        for id in found.drain(..) {
            let violation = work.load(constraints, id);
            if violation > 0.5 * tolerance {
                work.enforce(violation, active)?;
                active.push(id);
                moved = true;
            }
        }
        if !moved {
            return Some(());
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{Nnls, Total};
    use crate::monitor::Monitor;
    use crate::testing::{assert_close, random};
    use ndarray::{Array1, Array2, ArrayView1, Axis, array};

    struct Listed(Array2<f64>, Array1<f64>);

    impl HalfSpaces for Listed {
        type Id = usize;

        fn write(&self, id: usize, normal: &mut [f64]) -> f64 {
            normal.copy_from_slice(self.0.row(id).as_slice().unwrap());
            self.1[id]
        }

        fn violated(&mut self, x: &[f64], tolerance: f64, found: &mut Vec<usize>) {
            let values = self.0.dot(&ArrayView1::from(x)) - &self.1;
            found.extend((0..values.len()).filter(|&i| values[i] < -tolerance));
        }
    }

    proptest::proptest! {
        /// By Moreau's theorem the projection on a cone is what non-negative least squares leaves over.
        #[test]
        fn any_guess_leads_to_the_projection(seed in 0u64..9999, n in 1usize..14, m in 1usize..30, guess in 0usize..20) {
            let (normals, target) = (random(seed, m, n) - 0.3, random(seed + 1, 1, n) - 0.8);
            let solver = Nnls::new(&normals.dot(&normals.t()));
            let weights = solver.solve_rows(&-target.dot(&normals.t()), Total::Free, &Monitor::default()).unwrap();
            let expected = (&target + weights.dot(&normals)).remove_axis(Axis(0));
            let mut active: Vec<usize> = (0..guess.min(m)).collect();
            let (mut work, mut cone) = (Projection::new(n), Listed(normals, Array1::zeros(m)));
            let found = work.solve(&mut cone, target.as_slice().unwrap(), 1e-12, &mut active).unwrap();
            assert_close(&ArrayView1::from(found), &expected, 1e-6);
        }
    }

    #[test]
    fn a_far_target_solves_the_linear_program() {
        let mut region = Listed(array![[-1.0, -2.0], [-3.0, -1.0], [1.0, 0.0]], array![-4.0, -7.0, 0.0]);
        let mut work = Projection::new(2);
        let corner = work.solve(&mut region, &[1e3, 1e3], 1e-12, &mut vec![2]).unwrap();
        assert_close(&ArrayView1::from(corner), &array![2.0, 1.0], 1e-11);
    }

    #[test]
    fn contradictions_have_no_solution() {
        let mut nothing = Listed(array![[1.0, 1.0], [-1.0, -1.0]], array![1.0, 0.0]);
        assert!(Projection::new(2).solve(&mut nothing, &[0.0, 0.0], 1e-12, &mut Vec::new()).is_none());
    }
}
