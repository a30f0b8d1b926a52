//! Multivariate curve resolution by alternating least squares.

use ndarray::{ArrayView1, ArrayView2};

use super::alternate::{Alternation, Limits, Run, gram};
use super::constrained::Profiles;
use super::known::{Known, Spectra};
use super::start::{Start, scale_for_closure};
use super::target::{Compressed, Target};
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
            limits: Limits { max_iter: 2000, tol: 1e-4 },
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
    let McrSettings { start, closure, unimodal, limits, .. } = *settings;
    let known = Known::new(settings, subspace, n_components)?;
    let keeps_order = start.is_given() || !known.is_empty();
    let k = if keeps_order { n_components } else { n_components.min(subspace.numerical_rank()) };
    let small = Compressed::new(subspace, k);
    let (mut factors, note) = start.factors(&small, k, monitor)?;
    if !start.is_given() && !known.is_empty() {
        factors = known.arrange(&factors);
    }
    match closure {
        true => scale_for_closure(&small, &mut factors.spectra),
        false => known.rescale(&mut factors),
    }
    known.impose_spectra(&mut factors.spectra);

    let profiles =
        &mut Profiles::new(closure, unimodal, known.profiles.as_ref().map(|known| known.view()), monitor);
    let spectra = &mut Spectra { known: &known, monitor };
    // Once little but noise is left, momentum would carry the species off along a flat valley.
    let extrapolate_above = 2.0 * subspace.residual(k);
    let mut run = Alternation { profiles, spectra, extrapolate_above, limits, monitor }.fit(
        &small,
        data,
        Run::from(factors),
    )?;
    if closure && unimodal {
        let found = &mut run.factors;
        profiles.solve(
            &gram(&found.spectra),
            &small.against_spectra(&found.spectra)?,
            &mut found.profiles,
        )?;
    }
    if !closure {
        let species = run.factors.profiles.outer_iter_mut().zip(run.factors.spectra.outer_iter_mut());
        for (j, (mut profile, mut spectrum)) in species.enumerate() {
            let peak = max_abs(&profile);
            if peak > 0.0 && !known.fixes_scale(j) {
                profile /= peak;
                spectrum *= peak;
            }
        }
    }
    run.notes.extend(note);
    let constraints = Constraints { closure, unimodal, ..Constraints::default() };
    Ok(Resolution { constraints, keeps_order, ..run.into_resolution("mcr_als") })
}
