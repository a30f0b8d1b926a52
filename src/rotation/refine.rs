//! From a start to the most plausible transform.

use ndarray::Array2;

use super::bands::Bands;
use super::{Goal, Outcome, Search};
use crate::error::Result;
use crate::linalg::dense::{inverse_and_log_det, row_norms};

const APPROACH: [f64; 3] = [0.3, 0.03, 0.003];
const POLISH: [f64; 4] = [0.03, 0.003, 3e-4, 1e-5];
/// For each reweighting of the bands, the flattest that a spectrum counts as, and the softness.
const REWEIGHTINGS: [(f64, f64); 6] =
    [(0.1, 0.01), (0.03, 0.003), (0.01, 0.003), (0.003, 0.001), (0.001, 2e-4), (0.001, 1e-5)];
/// The bands decide if they fix the mixing of each pair this well, and ask for no more than this.
const BANDS_DECIDE: f64 = 0.08;

/// What settled the answer among all those that the constraints allow.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anchor {
    /// Each species has narrow bands of which the others show no trace.
    Bands,
    /// The spectra are as distinct as they can be, which is right if each has a pure channel.
    Outer,
    /// The profiles are as distinct as they can be, which is right for a chain or for pure spectra.
    Inner,
}

impl Anchor {
    pub fn note(self) -> &'static str {
        match self {
            Self::Bands => {
                "Each species has narrow bands of which the others show no trace; they fix the answer."
            }
            Self::Outer => {
                "No narrow bands fix the answer, so the spectra were made as distinct as the constraints allow. \
                 That is right if each species has a channel of its own; ambiguity shows the other answers."
            }
            Self::Inner => {
                "No narrow bands fix the answer, so the profiles were made as distinct as the constraints allow. \
                 That is right for a simple chain, or if each species is alone at some point; ambiguity shows \
                 the other answers."
            }
        }
    }
}

/// What the caller knows about the anchor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Preference {
    /// The bands if they decide, else the simpler of outer and inner. On a background the spectra need
    /// not reach zero, so their distinctness counts for less.
    Open {
        background: bool,
    },
    /// The bands if they decide, else outer.
    PureChannels,
    PureSpectra,
}

pub struct Refined {
    pub outcome: Outcome,
    pub anchor: Anchor,
}

/// Sparse kinetics, with the spectra as distinct as that leaves them.
fn parsimonious(search: &Search) -> Goal {
    let weight = if search.rules.firmness[0] > 0.0 { 0.3 } else { 0.0 };
    let parsimony = if search.rules.firmness[2] > 0.0 { 1.0 } else { 0.0 };
    Goal { parsimony, ..Goal::distinct_spectra(search.frame, weight) }
}

pub fn refine(search: &Search, start: &Array2<f64>, preference: Preference) -> Result<Refined> {
    // Without a floor under the spectra there is no outer boundary.
    if preference == Preference::PureSpectra || search.rules.firmness[0] == 0.0 {
        return inner(search, start);
    }
    let outer = search.descend(start, &Goal::distinct_spectra(search.frame, 1.0), &APPROACH)?;
    if let Some(decided) = by_bands(search, &outer)? {
        return Ok(decided);
    }
    let outer = Refined { outcome: polish(search, outer)?, anchor: Anchor::Outer };
    match preference {
        Preference::Open { background } if search.frame.dynamics.is_some() => {
            let (inner, weight) = (inner(search, start)?, if background { 0.3 } else { 1.0 });
            let price = |found: &Refined| {
                let outcome = &found.outcome;
                outcome.nonzero().count() as f64
                    + weight * likeness(search, outcome)
                    + 0.1 * outcome.violation
            };
            if std::env::var("DEBUG").is_ok() {
                eprintln!(
                    "  bg {background} outer {} {:.2} inner {} {:.2}",
                    outer.outcome.nonzero().count(),
                    likeness(search, &outer.outcome),
                    inner.outcome.nonzero().count(),
                    likeness(search, &inner.outcome)
                );
            }
            Ok(if price(&inner) < price(&outer) + 0.01 { inner } else { outer })
        }
        _ => Ok(outer),
    }
}

/// The answer that narrow bands give, if they do.
pub fn refine_by_bands(search: &Search, start: &Array2<f64>) -> Result<Option<Refined>> {
    if Bands::new(&search.levels).is_none() {
        return Ok(None);
    }
    by_bands(search, &search.descend(start, &Goal::distinct_spectra(search.frame, 1.0), &APPROACH)?)
}

fn inner(search: &Search, start: &Array2<f64>) -> Result<Refined> {
    let approached = search.descend(start, &Goal::distinct_profiles(search.frame, 1.0), &APPROACH)?;
    let outcome = if search.frame.dynamics.is_some() { polish(search, approached)? } else { approached };
    Ok(Refined { outcome, anchor: Anchor::Inner })
}

fn polish(search: &Search, from: Outcome) -> Result<Outcome> {
    let polished = search.descend(&from.transform, &parsimonious(search), &POLISH)?;
    Ok(Outcome { n_iter: from.n_iter + polished.n_iter, ..polished })
}

fn by_bands(search: &Search, from: &Outcome) -> Result<Option<Refined>> {
    let Some(bands) = Bands::new(&search.levels) else { return Ok(None) };
    let mut current = from.clone();
    for (floor, softness) in REWEIGHTINGS {
        let Some(evidence) = bands.evidence(&current.transform, floor) else { return Ok(None) };
        let mut goal = parsimonious(search);
        goal.contrasts.push(evidence.contrast);
        let next = search.descend(&current.transform, &goal, &[softness])?;
        current = Outcome { n_iter: current.n_iter + next.n_iter, ..next };
    }
    let evidence = bands.evidence(&current.transform, REWEIGHTINGS[REWEIGHTINGS.len() - 1].0);
    if let (Ok(_), Some(e)) = (std::env::var("DEBUG"), &evidence) {
        eprintln!("  unc {:.3} conflict {:.3} viol {:.1}", e.uncertainty, e.conflict, current.violation);
    }
    let decides =
        evidence.is_some_and(|found| found.uncertainty < BANDS_DECIDE && found.conflict < BANDS_DECIDE);
    Ok(decides.then_some(Refined { outcome: current, anchor: Anchor::Bands }))
}

/// Minus the logarithm of the volume that the spectra span at unit length.
fn likeness(search: &Search, outcome: &Outcome) -> f64 {
    let lengths = row_norms(&outcome.transform.dot(&search.frame.spectra)).mapv(f64::ln).sum();
    lengths - inverse_and_log_det(&outcome.transform).map_or(f64::NEG_INFINITY, |found| found.1)
}

impl Outcome {
    /// The entries of `kinetics` that stand out from their noise: steps, and species at the start.
    pub fn nonzero(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let stands_out =
            |&((i, j), &value): &((usize, usize), &f64)| i != j && value > 1.5 * self.kinetic_noise[[i, j]];
        self.kinetics.indexed_iter().filter(stands_out).map(|(entry, _)| entry)
    }
}
