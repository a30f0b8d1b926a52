//! Least-squares regression on a non-negative profile with one maximum, through known values.
//!
//! Pooling adjacent violators gives the cost of every rising prefix in one pass, and a second pass
//! that of every falling suffix; the best split joins two of them (Stout, 2008).

/// A run of equal fitted values.
#[derive(Clone, Copy)]
struct Pool {
    count: f64,
    sum: f64,
    level: f64,
    /// It holds a known value, which is its level.
    is_pinned: bool,
    /// Of this pool and all before it, less the squares of the values.
    cost: f64,
}

/// Buffers that one profile after another reuses.
#[derive(Default)]
pub struct Unimodal {
    pools: Vec<Pool>,
    costs: [Vec<f64>; 2],
}

impl Unimodal {
    /// Replaces `values` by their fit, and returns how many of them make up the rising part.
    ///
    /// `known` is NaN where nothing is known, and must itself have one maximum. A `split` from an
    /// earlier call is kept.
    pub fn fit(&mut self, values: &mut [f64], known: Option<&[f64]>, split: Option<usize>) -> usize {
        let n = values.len();
        let point = |values: &[f64], i: usize| (values[i], known.map_or(f64::NAN, |known| known[i]));
        let split = split.unwrap_or_else(|| {
            self.pool((0..n).map(|i| point(values, i)), 0);
            self.pool((0..n).rev().map(|i| point(values, i)), 1);
            let cost = |split: usize| self.costs[0][split] + self.costs[1][n - split];
            (0..=n).min_by(|&a, &b| cost(a).total_cmp(&cost(b))).unwrap_or(0)
        });
        self.pool((0..split).map(|i| point(values, i)), 0);
        values.iter_mut().zip(self.levels()).for_each(|(value, level)| *value = level);
        self.pool((split..n).rev().map(|i| point(values, i)), 1);
        values.iter_mut().rev().zip(self.levels()).for_each(|(value, level)| *value = level);
        split
    }

    fn levels(&self) -> impl Iterator<Item = f64> {
        self.pools.iter().flat_map(|pool| std::iter::repeat_n(pool.level, pool.count as usize))
    }

    /// Fits a rising sequence, and notes the cost of each prefix: infinite once known values fall.
    fn pool(&mut self, points: impl Iterator<Item = (f64, f64)>, side: usize) {
        let (pools, costs) = (&mut self.pools, &mut self.costs[side]);
        pools.clear();
        costs.clear();
        costs.push(0.0);
        let mut penalty = 0.0;
        for (value, known) in points {
            let is_pinned = !known.is_nan();
            let level = if is_pinned { known } else { value.max(0.0) };
            let mut new = Pool { count: 1.0, sum: value, level, is_pinned, cost: 0.0 };
            while let Some(old) = pools.pop_if(|old| old.level > new.level) {
                (new.count, new.sum) = (new.count + old.count, new.sum + old.sum);
                match (old.is_pinned, new.is_pinned) {
                    (false, false) => new.level = (new.sum / new.count).max(0.0),
                    (true, false) => (new.level, new.is_pinned) = (old.level, true),
                    (false, true) => {}
                    (true, true) => penalty = f64::INFINITY,
                }
            }
            new.cost = pools.last().map_or(0.0, |last| last.cost)
                + new.level * (new.count * new.level - 2.0 * new.sum);
            costs.push(new.cost + penalty);
            pools.push(new);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::random;

    fn is_unimodal(values: &[f64]) -> bool {
        values.windows(2).skip_while(|pair| pair[0] <= pair[1]).all(|pair| pair[0] >= pair[1])
    }

    fn cost(a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
    }

    /// The best fit is level on runs, so trying every way to cut the values into runs finds it.
    fn least_cost(values: &[f64], known: &[f64]) -> f64 {
        let n = values.len();
        let fit = |cuts: usize| {
            let mut fit = Vec::new();
            for end in (1..=n).filter(|&end| end == n || cuts >> end & 1 == 1) {
                let run = fit.len()..end;
                let mean = values[run.clone()].iter().sum::<f64>() / run.len() as f64;
                fit.resize(
                    end,
                    known[run].iter().copied().find(|value| !value.is_nan()).unwrap_or(mean.max(0.0)),
                );
            }
            fit
        };
        let keeps_known =
            |fit: &[f64]| fit.iter().zip(known).all(|(fit, known)| known.is_nan() || fit == known);
        let feasible = (0..1 << n).map(fit).filter(|fit| is_unimodal(fit) && keeps_known(fit));
        feasible.map(|fit| cost(&fit, values)).fold(f64::INFINITY, f64::min)
    }

    proptest::proptest! {
        #[test]
        fn no_unimodal_profile_through_the_known_values_fits_better(seed in 0u64..9999, n in 1usize..9) {
            let draws = random(seed, 2, n);
            let values = (&draws.row(0) - 0.3).to_vec();
            let hump = |i: usize| 0.6 - 0.07 * i.abs_diff(seed as usize % n) as f64;
            let known: Vec<f64> = (0..n).map(|i| if draws[[1, i]] < 0.3 { hump(i) } else { f64::NAN }).collect();
            let mut fit = values.clone();
            Unimodal::default().fit(&mut fit, Some(&known), None);
            assert!(is_unimodal(&fit) && (0..n).all(|i| fit[i] >= 0.0 && (known[i].is_nan() || fit[i] == known[i])));
            assert!((cost(&fit, &values) - least_cost(&values, &known)).abs() < 1e-12);
        }
    }
}
