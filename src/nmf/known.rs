//! Known spectra and concentrations: their checks, and how a start is matched to them.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use super::alternate::{Factors, Step};
use super::constrained::CLOSURE_SLACK;
use super::exact::{Exact, reduced};
use super::mcr::McrSettings;
use crate::error::{Result, ensure};
use crate::linalg::Subspace;
use crate::linalg::dense::{argmax, max_abs};
use crate::monitor::Monitor;
use crate::optimize::assign;

/// The most ways of matching a start to the known values that are tried.
pub const MATCHES: usize = 6;

/// In the rows and the unit of the subspace.
pub struct Known {
    pub spectra: Vec<(usize, Array1<f64>)>,
    /// A row for each species; NaN where nothing is known.
    pub profiles: Option<Array2<f64>>,
}

impl Known {
    pub fn new(settings: &McrSettings, subspace: &Subspace, k: usize) -> Result<Self> {
        let m = subspace.basis.ncols();
        let mut spectra = Vec::new();
        for &(j, spectrum) in settings.known_spectra {
            ensure!(j < k, "known_spectra has the key {j}, but {k} species are numbered from 0 to {}", k - 1);
            ensure!(
                spectrum.len() == m,
                "known_spectra[{j}] has {} channels, but the data have {m}",
                spectrum.len()
            );
            let peak = spectrum.fold(0.0, |peak: f64, &value| peak.max(value));
            ensure!(
                peak > 1e-50 * subspace.scale && max_abs(&spectrum) < 1e50 * subspace.scale,
                "known_spectra[{j}] peaks at {peak:e}; it needs positive values, in the unit of the data"
            );
            spectra.push((j, &spectrum / subspace.scale));
        }
        let mut profiles = None;
        if let Some(known) =
            settings.known_concentrations.filter(|known| known.iter().any(|value| !value.is_nan()))
        {
            check_values(known, &subspace.kept_rows)?;
            let kept = known.select(Axis(0), &subspace.kept_rows);
            check_shapes(kept.view(), &subspace.kept_rows, settings)?;
            profiles = Some(kept.t().as_standard_layout().into_owned());
        }
        Ok(Self { spectra, profiles })
    }

    pub fn is_empty(&self) -> bool {
        self.spectra.is_empty() && self.profiles.is_none()
    }

    fn spectrum(&self, j: usize) -> Option<ArrayView1<'_, f64>> {
        self.spectra.iter().find(|known| known.0 == j).map(|known| known.1.view())
    }

    /// Pairs of a known concentration of species `j` and the value of `profile` there.
    fn pairs(&self, j: usize, profile: ArrayView1<f64>) -> Vec<(f64, f64)> {
        let known = self.profiles.iter().flat_map(|known| known.row(j));
        known.zip(profile).filter(|pair| !pair.0.is_nan()).map(|(&known, &found)| (known, found)).collect()
    }

    /// Whether what is known of species `j` fixes its scale.
    pub fn fixes_scale(&self, j: usize) -> bool {
        self.spectrum(j).is_some()
            || self.profiles.as_ref().is_some_and(|known| known.row(j).iter().any(|&value| value > 0.0))
    }

    /// How unlike what is known of species `j` a species of the start is, from 0 to about 2.
    /// Only under closure does the size of its profile mean anything.
    fn mismatch(&self, j: usize, profile: ArrayView1<f64>, spectrum: ArrayView1<f64>, closure: bool) -> f64 {
        let squared_sine = |ab: f64, aa: f64, bb: f64| 1.0 - ab * ab / (aa * bb).max(1e-300);
        let of_spectra = self.spectrum(j).map_or(0.0, |known| {
            squared_sine(known.dot(&spectrum), known.dot(&known), spectrum.dot(&spectrum))
        });
        let (pairs, peak) = (self.pairs(j, profile), max_abs(&profile).max(1e-150));
        let [ab, aa, bb] = moments(&pairs);
        let of_profiles = match pairs[..] {
            [] => 0.0,
            _ if closure => (aa - 2.0 * ab + bb) / pairs.len() as f64,
            _ if aa == 0.0 => bb / (peak * peak * pairs.len() as f64),
            [(_, found)] => (1.0 - found / peak).powi(2),
            _ => squared_sine(ab, aa, bb),
        };
        of_spectra + of_profiles
    }

    /// The order of a start's species that matches best, then those one exchange away from it, the
    /// likeliest first. Species of which nothing is known follow the time of their maximum.
    pub fn likely_orders(&self, start: &Factors, closure: bool) -> Vec<Vec<usize>> {
        let k = start.spectra.nrows();
        let peaks = start.profiles.map_axis(Axis(1), |profile| argmax(profile.iter().copied()));
        let costs = Array2::from_shape_fn((k, k), |(j, own)| {
            let place = peaks.iter().filter(|&&peak| peak < peaks[own]).count();
            let tie_break = 1e-9 * j.abs_diff(place).pow(2) as f64;
            self.mismatch(j, start.profiles.row(own), start.spectra.row(own), closure) + tie_break
        });
        let best = assign(&costs);
        let is_known = |j: usize| self.spectrum(j).is_some() || !self.pairs(j, start.profiles.row(j)).is_empty();
        let is_known: Vec<bool> = (0..k).map(is_known).collect();
        let pairs = (0..k).flat_map(|a| (0..a).map(move |b| (a, b)));
        let mut exchanges: Vec<_> = pairs.filter(|&(a, b)| is_known[a] || is_known[b]).collect();
        let loss = |&(a, b): &(usize, usize)| {
            costs[[a, best[b]]] + costs[[b, best[a]]] - costs[[a, best[a]]] - costs[[b, best[b]]]
        };
        exchanges.sort_by(|x, y| loss(x).total_cmp(&loss(y)));
        let exchanged = |(a, b)| {
            let mut order = best.clone();
            order.swap(a, b);
            order
        };
        std::iter::once((0, 0)).chain(exchanges).take(MATCHES).map(exchanged).collect()
    }

    /// Brings a start to the unit of the known concentrations. The iterations would get there only
    /// slowly, since a few known values pull against all the other spectra.
    pub fn rescale(&self, start: &mut Factors) {
        for (j, profile) in start.profiles.outer_iter().enumerate() {
            let [ab, aa, _] = moments(&self.pairs(j, profile));
            let largest = self.profiles.as_ref().map_or(0.0, |known| max_abs(&known.row(j)));
            if aa > 0.0 {
                let ratio = (ab / aa).max(1e-3 * max_abs(&profile) / largest);
                start.spectra.row_mut(j).mapv_inplace(|value| value * ratio);
            }
        }
    }

    pub fn impose_spectra(&self, spectra: &mut Array2<f64>) {
        self.spectra.iter().for_each(|(j, spectrum)| spectra.row_mut(*j).assign(spectrum));
    }
}

/// The sums of `a b`, `a²` and `b²`.
fn moments(pairs: &[(f64, f64)]) -> [f64; 3] {
    pairs.iter().fold([0.0; 3], |[ab, aa, bb], (a, b)| [ab + a * b, aa + a * a, bb + b * b])
}

/// The best non-negative spectra beside the known ones.
pub struct Spectra<'a> {
    pub known: &'a Known,
    pub monitor: &'a Monitor,
}

impl Step for Spectra<'_> {
    fn improve(&mut self, gram: &Array2<f64>, right: &Array2<f64>, factor: &mut Array2<f64>) -> Result<()> {
        let mut exact = Exact { closure: false, monitor: self.monitor };
        // A species that has vanished keeps its spectrum, and so may return.
        let is_free = |&j: &usize| gram[[j, j]] > 0.0 && self.known.spectrum(j).is_none();
        let free: Vec<usize> = (0..gram.nrows()).filter(is_free).collect();
        if free.len() == gram.nrows() {
            return exact.improve(gram, right, factor);
        }
        factor.mapv_inplace(|value| value.max(0.0));
        self.known.impose_spectra(factor);
        if !free.is_empty() {
            let (own, right) = reduced(gram, right.view(), factor.view(), &free);
            let mut found = factor.select(Axis(0), &free);
            exact.improve(&own, &right, &mut found)?;
            free.iter()
                .zip(found.outer_iter())
                .for_each(|(&j, spectrum)| factor.row_mut(j).assign(&spectrum));
        }
        Ok(())
    }
}

fn check_values(known: ArrayView2<f64>, kept_rows: &[usize]) -> Result<()> {
    for ((i, j), &value) in known.indexed_iter().filter(|(_, value)| !value.is_nan()) {
        ensure!(
            (0.0..1e50).contains(&value),
            "known_concentrations[{i}, {j}] is {value:?}; it must be from 0 to 1e50, or NaN if it is not known"
        );
        ensure!(
            value == 0.0 || kept_rows.binary_search(&i).is_ok(),
            "known_concentrations[{i}, {j}] is {value}, but spectrum {i} is empty (all zero or NaN); put NaN there"
        );
    }
    Ok(())
}

/// Refuses known values that closure or unimodality rule out. `rows` numbers them for the caller.
fn check_shapes(known: ArrayView2<f64>, rows: &[usize], settings: &McrSettings) -> Result<()> {
    let mut least = known.mapv(|value| value.max(0.0));
    for (j, mut least) in least.columns_mut().into_iter().enumerate().filter(|_| settings.unimodal) {
        // Between two values, a profile with one maximum stays above the lower.
        let mut later = least.to_owned();
        later
            .slice_mut(s![..;-1])
            .accumulate_axis_inplace(Axis(0), |&last, next| *next = next.max(last));
        least.accumulate_axis_inplace(Axis(0), |&last, next| *next = next.max(last));
        least.zip_mut_with(&later, |earlier, &later| *earlier = earlier.min(later));
        for (i, (&value, &least)) in known.column(j).iter().zip(&least).enumerate() {
            ensure!(
                value.is_nan() || value >= least,
                "known_concentrations contradict unimodal: species {j} dips to {value} in row {}, between values \
                 of {least} or more; correct the value or drop unimodal",
                rows[i]
            );
        }
    }
    for (i, (known, least)) in
        known.outer_iter().zip(least.outer_iter()).enumerate().filter(|_| settings.closure)
    {
        let (sum, is_full) = (known.fold(0.0, |sum, value| sum + value.max(0.0)), !known.sum().is_nan());
        ensure!(
            sum <= 1.0 + CLOSURE_SLACK && (!is_full || sum >= 1.0 - CLOSURE_SLACK),
            "known_concentrations contradict closure: those in row {} sum to {sum}, not to one; give fractions \
             or drop closure",
            rows[i]
        );
        ensure!(
            least.sum() <= 1.0 + CLOSURE_SLACK,
            "known_concentrations contradict closure and unimodal together: profiles with one maximum sum to at \
             least {} in row {}; correct the values or drop a constraint",
            least.sum(),
            rows[i]
        );
    }
    Ok(())
}
