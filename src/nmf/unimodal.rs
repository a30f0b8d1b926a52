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
