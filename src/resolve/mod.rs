//! Chooses among the methods from what the data show, and says what it assumed.

mod diagnosis;

use diagnosis::Diagnosis;
pub use diagnosis::{Assumptions, Purity};
use ndarray::Axis;

use crate::error::{Error, Result};
use crate::input::Input;
use crate::kinetics::{Attempt, Clock, RefinementSettings, refine_kinetics};
use crate::linalg::Subspace;
use crate::nmf::{McrSettings, Start, mcr_als_in};
use crate::resolution::Resolution;
use crate::rotation::{Frame, MAX_ROTATED, Preference, Search, pcca_start, refine, refine_by_bands};
use crate::separable::{closure_weights, count_species};
use crate::spikes::count_spiked_spectra;

const CLOSURE_NOTE: &str = "The concentrations were taken to sum to one (closure).";

pub fn resolve(input: &Input, n_components: Option<usize>, assumptions: &Assumptions) -> Result<Resolution> {
    let (asked, subspace) = match n_components {
        Some(count) => (count, input.subspace(count)?),
        None => count_species(input)?,
    };
    // Species made of noise would spoil the real ones.
    let count = Some(subspace.n_above_noise(asked))
        .filter(|&count| count > 0)
        .unwrap_or(asked.min(subspace.numerical_rank()));
    let diagnosis = Diagnosis::new(input, &subspace, count, assumptions)?;
    let weighted = diagnosis
        .shot_noise
        .then(|| subspace.weighted_by_noise(input.data, count, input.monitor))
        .transpose()?;
    let refitted = weighted.as_ref().unwrap_or(&subspace);

    input.monitor.begin("resolving", 2);
    let mut found = match with_kinetics(input, refitted, count, &diagnosis)? {
        Ok(found) => found,
        Err(reason) => {
            input.monitor.advance(1)?;
            let mut found = without_kinetics(input, &subspace, refitted, count, &diagnosis)?;
            found.notes.insert(0, reason);
            found
        }
    };
    if n_components.is_none() {
        found.notes.insert(0, format!("The singular values show {asked} species."));
    }
    found.notes.extend(diagnosis.notes(&subspace, count));
    let spiked = count_spiked_spectra(input, &subspace)?;
    if spiked > 0 {
        found.warnings.push(format!(
            "Spikes, perhaps cosmic rays, were seen in at least {spiked} of the spectra. They can pass for species; \
             despike removes them."
        ));
    }
    found.finish(input, &subspace, asked)
}

fn with_kinetics(input: &Input, subspace: &Subspace, count: usize, diagnosis: &Diagnosis) -> Result<Attempt> {
    let assumed = &diagnosis.assumed;
    if !diagnosis.ordered {
        return Ok(Err(
            "The spectra were taken to be independent samples, not a series in time, so there are no rates."
                .into(),
        ));
    }
    if assumed.first_order == Some(false) {
        return Ok(Err("No rates were sought, as asked.".into()));
    }
    if count > MAX_ROTATED {
        return Ok(Err(format!(
            "No rates were sought: {count} species are more than the {MAX_ROTATED} that can be fitted."
        )));
    }
    let clock = Clock::of_rows(input, subspace)?;
    let attempt = |closure: bool| {
        let (rules, insist) = (diagnosis.rules(closure), assumed.first_order == Some(true));
        let settings = RefinementSettings { rules, preference: diagnosis.preference(), insist };
        refine_kinetics(subspace, count, &clock, &settings, input.monitor)
    };
    // The test of the kinetics judges closure better than the sum does, which flickers with the laser.
    let mut outcome =
        attempt(assumed.closure.unwrap_or(diagnosis.closure || assumed.first_order != Some(true)))?;
    if outcome.is_err() && assumed.closure.is_none() && !diagnosis.exact_closure {
        outcome = attempt(false)?.or(outcome);
    }
    if let Ok(found) = &mut outcome {
        found.notes.extend(found.constraints.closure.then(|| CLOSURE_NOTE.into()));
    }
    Ok(match outcome {
        Err(_) if input.times.is_none() => Err("No times were given, so there are no rates.".into()),
        Ok(mut found) if input.times.is_none() => {
            found.kinetics = None;
            found.notes.insert(
                0,
                "No times were given, so there are no rates. The spectra were taken to be evenly spaced."
                    .into(),
            );
            Ok(found)
        }
        other => other,
    })
}

fn without_kinetics(
    input: &Input,
    subspace: &Subspace,
    refitted: &Subspace,
    count: usize,
    diagnosis: &Diagnosis,
) -> Result<Resolution> {
    let rotated = match by_rotation(input, refitted, count, diagnosis) {
        Err(Error::Degenerate(_)) => None,
        other => other?,
    };
    let mut found = match rotated {
        Some(found) => found,
        None => by_alternation(input, subspace, refitted, count, diagnosis)?,
    };
    let weights =
        if diagnosis.closure { closure_weights(&found.concentrations, input.monitor)? } else { None };
    let Some((weights, _)) = weights.filter(|(weights, _)| diagnosis.accepts(weights, &found.concentrations))
    else {
        found.scale_profiles_to_one();
        found.constraints.closure = false;
        found.notes.push(
            "The concentrations were not taken to sum to one, so each profile has a maximum of one.".into(),
        );
        return Ok(found);
    };
    let spectra = found.spectra / weights.insert_axis(Axis(1));
    let closed = refitted.resolution_near(
        found.method,
        &spectra,
        diagnosis.exact_closure,
        diagnosis.signed,
        input.monitor,
    )?;
    found.notes.push(match diagnosis.exact_closure {
        true => CLOSURE_NOTE.into(),
        false => format!(
            "The concentrations were scaled to sum to one on average. Their sum varies by {:.1} %, more than noise would, \
             so it was not forced.",
            100.0 * diagnosis.closure_error
        ),
    });
    Ok(Resolution { notes: found.notes, n_iter: found.n_iter, converged: found.converged, ..closed })
}

/// Closure is left out of the search, where it would only set the scales.
fn by_rotation(
    input: &Input,
    subspace: &Subspace,
    count: usize,
    diagnosis: &Diagnosis,
) -> Result<Option<Resolution>> {
    let preference = diagnosis.preference();
    if !(2..=MAX_ROTATED).contains(&count) || (preference == Preference::PureSpectra && !diagnosis.signed) {
        return Ok(None);
    }
    let frame = Frame::new(subspace, count);
    let search = Search::new(&frame, diagnosis.rules(false), input.monitor)?;
    let start = pcca_start(&frame, diagnosis.closure)?;
    let refined = match diagnosis.signed || preference == Preference::PureChannels {
        true => Some(refine(&search, &start, preference)?),
        false => refine_by_bands(&search, &start)?,
    };
    let Some(refined) = refined else { return Ok(None) };
    let spectra = refined.outcome.transform.dot(&frame.spectra);
    let mut found = subspace.resolution_near("rotation", &spectra, false, diagnosis.signed, input.monitor)?;
    (found.n_iter, found.converged) = (refined.outcome.n_iter, refined.outcome.converged);
    found.notes.push(refined.anchor.note().into());
    Ok(Some(found))
}

fn by_alternation(
    input: &Input,
    subspace: &Subspace,
    refitted: &Subspace,
    count: usize,
    diagnosis: &Diagnosis,
) -> Result<Resolution> {
    let start = match diagnosis.preference() {
        Preference::Open { background: false } => Start::Auto,
        Preference::PureChannels => Start::PurestChannels,
        _ => Start::PurestSpectra,
    };
    let settings = McrSettings { start, closure: diagnosis.closure, ..McrSettings::default() };
    let mut found = mcr_als_in(subspace, count, &settings, input.monitor)?;
    if diagnosis.shot_noise {
        found.concentrations =
            refitted.concentrations_for(&found.spectra, diagnosis.closure, input.monitor)?;
    }
    if count > 1 {
        let note = "No narrow bands fix the answer, so MCR-ALS was used; ambiguity shows the other answers.";
        found.notes.insert(0, note.into());
    }
    Ok(found)
}
