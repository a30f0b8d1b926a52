//! The paper's five criteria as constraints that can yield.

use super::{Weights, centred_frame};
use crate::error::Result;
use crate::input::Input;
use crate::kinetics::{Clock, RefinementSettings, refine_kinetics};
use crate::linalg::{Subspace, expm};
use crate::resolution::Resolution;
use crate::rotation::{Frame, Preference, Rules, Search, pcca_start, refine};

/// Beyond this rms error of their sum, concentrations are not even roughly fractions.
const NO_CLOSURE: f64 = 0.25;

pub fn solve(
    input: &Input,
    subspace: &Subspace,
    count: usize,
    clock: &Clock,
    weights: Weights,
) -> Result<Resolution> {
    let relative = |k: usize| (weights.0[k] / Weights::default().0[k]).abs().min(1e3);
    let closure = relative(2) > 0.0 && Frame::new(subspace, count).closure_error()?.0 < NO_CLOSURE;
    let rules = Rules { firmness: [relative(0), relative(1), relative(3)], ..Rules::new(closure) };
    let attempt = if input.is_map {
        Err("The rows of a map are in no order, so there is no transition matrix.".into())
    } else if !closure || rules.firmness[2] == 0.0 {
        Err("No first-order process was imposed, since closure does not hold or a weight is zero.".into())
    } else {
        let preference = Preference::Open { background: subspace.has_background(count) };
        refine_kinetics(
            subspace,
            count,
            clock,
            &RefinementSettings { rules: rules.clone(), preference, insist: false },
            input.monitor,
        )?
    };
    let mut found = match attempt {
        Ok(found) => found,
        Err(reason) => without_dynamics(input, subspace, count, rules, reason)?,
    };
    if !input.is_map {
        add_transitions(&mut found, clock, input.times.is_some())?;
    }
    Ok(found)
}

fn without_dynamics(
    input: &Input,
    subspace: &Subspace,
    count: usize,
    rules: Rules,
    reason: String,
) -> Result<Resolution> {
    let (closure, signed) = (rules.closure, rules.firmness[0] == 0.0);
    let frame = if closure { centred_frame(subspace, count)? } else { Frame::new(subspace, count) };
    let search = Search::new(&frame, rules, input.monitor)?;
    let refined = refine(&search, &pcca_start(&frame, closure)?, Preference::PureChannels)?;
    let spectra = refined.outcome.transform.dot(&frame.spectra);
    let mut found = subspace.resolution_near("", &spectra, closure, signed, input.monitor)?;
    (found.n_iter, found.converged) = (refined.outcome.n_iter, refined.outcome.converged);
    found.notes = vec![reason, refined.anchor.note().into()];
    if !closure {
        found.scale_profiles_to_one();
    }
    Ok(found)
}

fn add_transitions(found: &mut Resolution, clock: &Clock, has_times: bool) -> Result<()> {
    let (interval, is_even) = clock.usual_interval();
    let generator = match &found.kinetics {
        Some(kinetics) => kinetics.rate_matrix().reversed_axes() * clock.span,
        None => {
            found.notes.push("The transition matrix is only the closest linear description, and may have negative entries.".into());
            clock.regress_generator(&found.concentrations)?
        }
    };
    found.transition_matrix = Some(expm(&(generator * interval)));
    if !has_times {
        found.kinetics = None;
        found.notes.push("No times were given, so the spectra were taken to be evenly spaced.".into());
    } else if !is_even {
        let usual = interval * clock.span;
        found.notes.push(format!(
            "The times are uneven; the transition matrix is for their median interval of {usual:.4e}."
        ));
    }
    Ok(())
}
