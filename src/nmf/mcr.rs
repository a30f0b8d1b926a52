//! Multivariate curve resolution by alternating least squares.

use ndarray::{ArrayView1, ArrayView2};

use super::alternate::{Alternation, Limits, NEGLIGIBLE, Run, gram};
use super::constrained::Profiles;
use super::known::{Known, MATCHES, Spectra};
use super::start::{Start, scale_for_closure};
use super::target::{Compressed, Target, Whole};
use crate::error::{Result, ensure};
use crate::input::Input;
use crate::linalg::dense::max_abs;
use crate::linalg::{Source, Subspace};
use crate::monitor::Monitor;
use crate::resolution::{Constraints, Resolution};

/// Starts and known values are in the rows and the unit of the data.
#[derive(Clone, Copy, Debug)]
pub struct McrSettings<'a> {
    pub start: Start<'a>,
    pub closure: bool,
    pub unimodal: bool,
    pub known_spectra: &'a [(usize, ArrayView1<'a, f64>)],
    /// NaN where nothing is known.
    pub known_concentrations: Option<ArrayView2<'a, f64>>,
    pub limits: Limits,
}

impl Default for McrSettings<'_> {
    fn default() -> Self {
        Self {
            start: Start::Auto,
            closure: false,
            unimodal: false,
            known_spectra: &[],
            known_concentrations: None,
            limits: Limits { max_iter: 2000, tol: 3e-5 },
        }
    }
}

pub fn mcr_als(input: &Input, n_components: usize, settings: &McrSettings) -> Result<Resolution> {
    ensure!(
        !(settings.unimodal && input.is_map),
        "unimodal needs spectra in order, but the data are a map; drop unimodal"
    );
    settings.start.check(input.data.dim(), n_components)?;
    let needed = (input.data.dim().0, n_components);
    let shape = settings.known_concentrations.map_or(needed, |known| known.dim());
    ensure!(shape == needed, "known_concentrations have the shape {shape:?}, but need {needed:?}");
    let subspace = input.subspace(n_components)?;
    let found = alternate(&subspace, Some(input.data), n_components, settings, input.monitor)?;
    let mut found = found.finish(input, &subspace, n_components)?;
    // The way through the subspace's unit may have changed their last digit.
    settings.known_spectra.iter().for_each(|(j, spectrum)| found.spectra.row_mut(*j).assign(spectrum));
    Ok(found)
}

/// MCR-ALS from the subspace alone. The answer is still to be [finished](Resolution::finish).
pub fn mcr_als_in(
    subspace: &Subspace,
    n_components: usize,
    settings: &McrSettings,
    monitor: &Monitor,
) -> Result<Resolution> {
    alternate(subspace, None, n_components, settings, monitor)
}

fn alternate(
    subspace: &Subspace,
    data: Option<&dyn Source>,
    n_components: usize,
    settings: &McrSettings,
    monitor: &Monitor,
) -> Result<Resolution> {
    let McrSettings { start, closure, unimodal, .. } = *settings;
    let known = Known::new(settings, subspace, n_components)?;
    let keeps_order = start.is_given() || !known.is_empty();
    let k = if keeps_order { n_components } else { n_components.min(subspace.numerical_rank()) };
    let problem = Problem { small: Compressed::new(subspace, k), known, settings, monitor };
    let first = problem.start(start, k)?;
    let mut run = match start.is_given() || problem.known.is_empty() {
        true => problem.fit(first, data)?,
        false => problem.fit_matched(first, data)?,
    };
    if !closure {
        let species = run.factors.profiles.outer_iter_mut().zip(run.factors.spectra.outer_iter_mut());
        for (j, (mut profile, mut spectrum)) in species.enumerate() {
            let peak = max_abs(&profile);
            if peak > 0.0 && !problem.known.fixes_scale(j) {
                profile /= peak;
                spectrum *= peak;
            }
        }
    }
    let imposed = [
        (closure, "closure"),
        (unimodal, "unimodal"),
        (!problem.known.spectra.is_empty(), "known_spectra"),
        (problem.known.profiles.is_some(), "known_concentrations"),
    ];
    let imposed: Vec<&str> = imposed.into_iter().filter_map(|(holds, name)| holds.then_some(name)).collect();
    let constraints = Constraints { closure, unimodal, ..Constraints::default() };
    Ok(Resolution { constraints, keeps_order, ..run.into_resolution("mcr_als", subspace, &imposed) })
}

struct Problem<'a> {
    small: Compressed<'a>,
    known: Known,
    settings: &'a McrSettings<'a>,
    monitor: &'a Monitor,
}

impl Problem<'_> {
    fn start(&self, start: Start, k: usize) -> Result<Run> {
        let mut run = start.run(&self.small, k, self.monitor)?;
        if self.settings.closure {
            scale_for_closure(&self.small, &mut run.factors);
        }
        Ok(run)
    }

    fn fit(&self, mut run: Run, data: Option<&dyn Source>) -> Result<Run> {
        let Self { small, known, settings, monitor } = self;
        let (McrSettings { closure, unimodal, limits, .. }, k) = (**settings, run.factors.spectra.nrows());
        if !closure {
            known.rescale(&mut run.factors);
        }
        known.impose_spectra(&mut run.factors.spectra);
        let profiles = &mut Profiles::new(closure, unimodal, known.profiles.as_ref().map(|known| known.view()), monitor);
        let spectra = &mut Spectra { known, monitor };
        // Once little but noise is left, momentum would carry the species off along a flat valley.
        let extrapolate_above = 2.0 * small.subspace.residual(k);
        let mut run = Alternation { profiles, spectra, extrapolate_above, limits, monitor }.fit(small, data, run)?;
        if closure && unimodal {
            let found = &mut run.factors;
            let right = match data.and_then(Source::local) {
                Some(matrix) => Whole::new(matrix, small.subspace, k, monitor).against_spectra(&found.spectra)?,
                None => small.against_spectra(&found.spectra)?,
            };
            profiles.solve(&gram(&found.spectra), &right, &mut found.profiles)?;
        }
        Ok(run)
    }

    /// A few known values may not tell which species of a start is which. A wrong match shows in
    /// the misfit, and then the next likeliest are tried, from both kinds of start.
    fn fit_matched(&self, first: Run, data: Option<&dyn Source>) -> Result<Run> {
        let k = first.factors.spectra.nrows();
        let orders = |start: &Run| self.known.likely_orders(&start.factors, self.settings.closure);
        let mut best = self.fit(first.reordered(&orders(&first)[0]), data);
        let good = 1.5 * self.small.subspace.residual(k) + NEGLIGIBLE * self.small.total();
        let misfit = |run: &Result<Run>| run.as_ref().map_or(f64::INFINITY, |run| run.misfit);
        if misfit(&best) <= good {
            return best;
        }
        let starts = match self.settings.start {
            Start::Auto => vec![self.start(Start::PurestSpectra, k)?, self.start(Start::PurestChannels, k)?],
            _ => vec![first],
        };
        let orders: Vec<_> = starts.iter().map(orders).collect();
        let tries = (0..MATCHES).flat_map(|rank| (0..starts.len()).map(move |start| (start, rank)));
        for (start, order) in tries.filter_map(|(start, rank)| Some((&starts[start], orders[start].get(rank)?))) {
            // Constraints that could not be met from one start may be from another.
            let run = self.fit(start.reordered(order), data);
            self.monitor.check()?;
            if misfit(&run) < 0.9 * misfit(&best) {
                best = run;
            }
            if misfit(&best) <= good {
                break;
            }
        }
        best
    }
}
