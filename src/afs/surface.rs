//! Joins the rays of a segment into vertices and faces.

use std::collections::BTreeMap;

use super::caster::{Caster, Span};
use super::geometry::{across, length, unit};
use super::survey::Survey;
use super::witness::Witness;
use crate::error::Result;

/// An outline gets more rays where it strays from a straight line by this share of its size.
const SMOOTH: f64 = 1e-3;
const MAX_HALVINGS: usize = 6;

/// A connected part of the feasible set.
#[derive(Default)]
pub struct Segment {
    pub subject: usize,
    pub dimension: usize,
    /// The subject's point in each is a vertex.
    pub witnesses: Vec<Witness>,
    pub faces: Vec<Vec<usize>>,
}

impl Segment {
    /// From some of the survey's components.
    pub fn new(caster: Caster, survey: &Survey, components: &[Vec<usize>]) -> Result<Self> {
        let (chart, nodes) = (&survey.chart, components.concat());
        let spans = caster.map(&nodes, |search, &node| {
            survey.hits[node].as_ref().map(|near| (node, caster.span(search, chart.direction(node), near)))
        })?;
        let spans: BTreeMap<usize, Span> = spans.into_iter().flatten().collect();
        let (rank, is_thick) = (chart.stretch.len(), spans.values().any(|span| caster.is_thick(span)));
        let dimension = rank - 1 + usize::from(is_thick);
        let mut segment = Self { subject: caster.subject, dimension, ..Self::default() };
        let crossings = spans
            .keys()
            .flat_map(|&node| chart.sphere.neighbours[node].iter().map(move |&next| (node, next)));
        let crossings: Vec<_> =
            crossings.filter(|(_, next)| rank <= 3 && !spans.contains_key(next)).collect();
        let rims = caster.map(&crossings, |search, &(hit, miss)| {
            caster.rim(search, chart.direction(hit), chart.direction(miss), &spans[&hit].near)
        })?;
        let rims: BTreeMap<(usize, usize), Witness> = crossings.into_iter().zip(rims).collect();
        let is_solid = dimension == chart.axes.ncols();
        match rank {
            1 => spans.into_values().for_each(|span| segment.add_interval(span, is_thick, is_solid)),
            2 => {
                for component in components {
                    let chain = chain(survey, component, &spans, &rims);
                    segment.add_outline(refine(caster, chain)?, is_thick, is_solid);
                }
            }
            3 => segment.add_surface(survey, spans, rims, is_thick),
            _ => spans.into_values().for_each(|span| _ = segment.add_span(span, is_thick)),
        }
        Ok(segment)
    }

    /// The numbers of the inner and the outer vertex, which may be one and the same.
    fn add_span(&mut self, span: Span, is_thick: bool) -> [usize; 2] {
        let first = self.witnesses.len();
        let is_double = is_thick && span.near.rows != span.far.rows;
        self.witnesses.push(span.near);
        self.witnesses.extend(is_double.then_some(span.far));
        [first, self.witnesses.len() - 1]
    }

    fn add_face(&mut self, corners: &[usize]) {
        if (1..corners.len()).all(|k| !corners[..k].contains(&corners[k])) {
            self.faces.push(corners.to_vec());
        }
    }

    fn add_interval(&mut self, span: Span, is_thick: bool, is_solid: bool) {
        let ends = self.add_span(span, is_thick);
        let ends = &ends[..1 + usize::from(is_thick)];
        ends.chunks(if is_solid { 1 } else { 2 }).for_each(|face| self.add_face(face));
    }

    fn add_outline(&mut self, mut chain: Vec<Span>, is_thick: bool, is_solid: bool) {
        let is_ring = chain.len() > 3 && chain[0].near.rows == chain[chain.len() - 1].near.rows;
        chain.truncate(chain.len() - usize::from(is_ring));
        let mut ends: Vec<[usize; 2]> = chain.into_iter().map(|span| self.add_span(span, is_thick)).collect();
        ends.extend(is_ring.then_some(ends[0]));
        let steps = || ends.windows(2).map(|pair| (pair[0], pair[1]));
        if is_thick && !is_solid {
            for (a, b) in steps() {
                self.add_face(&[a[0], a[1], b[1]]);
                self.add_face(&[a[0], b[1], b[0]]);
            }
            return;
        }
        // Anticlockwise along the outside, and back along the inside.
        steps().for_each(|(a, b)| self.add_face(&[a[1], b[1]]));
        steps().rev().filter(|_| is_thick).for_each(|(a, b)| self.add_face(&[b[0], a[0]]));
    }

    /// Cuts each triangle of the mesh off at the rim, and keeps its inner and its outer image.
    fn add_surface(
        &mut self,
        survey: &Survey,
        spans: BTreeMap<usize, Span>,
        rims: BTreeMap<(usize, usize), Witness>,
        is_thick: bool,
    ) {
        let spans: BTreeMap<_, _> =
            spans.into_iter().map(|(node, span)| (node, self.add_span(span, is_thick))).collect();
        let first_rim = self.witnesses.len();
        let crossings: BTreeMap<(usize, usize), usize> = rims.keys().copied().zip(first_rim..).collect();
        self.witnesses.extend(rims.into_values());
        for &node in spans.keys() {
            let ring = &survey.chart.sphere.neighbours[node];
            for (&left, &right) in ring.iter().zip(ring.iter().cycle().skip(1)) {
                if [left, right].iter().any(|other| *other < node && spans.contains_key(other)) {
                    continue;
                }
                let mut polygon: Vec<[usize; 2]> = Vec::with_capacity(4);
                for (a, b) in [(node, left), (left, right), (right, node)] {
                    polygon.extend(spans.get(&a));
                    polygon.extend(crossings.get(&(a, b)).or(crossings.get(&(b, a))).map(|&rim| [rim; 2]));
                }
                for pair in polygon[1..].windows(2) {
                    self.add_face(&[polygon[0][0], pair[1][0], pair[0][0]]);
                    if is_thick {
                        self.add_face(&[polygon[0][1], pair[0][1], pair[1][1]]);
                    }
                }
            }
        }
    }
}

/// The spans of a component on a circle, in order from rim to rim. A ring ends with its first again.
fn chain(
    survey: &Survey,
    component: &[usize],
    spans: &BTreeMap<usize, Span>,
    rims: &BTreeMap<(usize, usize), Witness>,
) -> Vec<Span> {
    let neighbours = &survey.chart.sphere.neighbours;
    let rim = |node: usize, side: usize| {
        rims.get(&(node, neighbours[node][side])).map(|rim| Span { near: rim.clone(), far: rim.clone() })
    };
    let mut order = component.to_vec();
    order.rotate_left(component.iter().position(|&node| rim(node, 0).is_some()).unwrap_or(0));
    let last = rim(order[order.len() - 1], 1).unwrap_or_else(|| spans[&order[0]].clone());
    rim(order[0], 0).into_iter().chain(order.iter().map(|node| spans[node].clone())).chain([last]).collect()
}

/// Casts more rays on both sides of every bend, so that corners are not cut off.
fn refine(caster: Caster, mut chain: Vec<Span>) -> Result<Vec<Span>> {
    let offset = |a: &Witness, b: &Witness| -> Vec<f64> {
        a.point(caster.subject).iter().zip(b.point(caster.subject)).map(|(a, b)| a - b).collect()
    };
    let size = chain.iter().map(|span| length(&offset(&span.far, &chain[0].near))).fold(0.0, f64::max);
    let strays = |before: &Witness, at: &Witness, after: &Witness| {
        length(&across(&offset(at, before), &[unit(&offset(after, before))])) > SMOOTH * size
    };
    let mut is_new = vec![true; chain.len()];
    for _ in 0..MAX_HALVINGS {
        let bends = |k: usize| {
            let (a, b, c) = (&chain[k - 1], &chain[k], &chain[k + 1]);
            is_new[k - 1..=k + 1].contains(&true)
                && (strays(&a.near, &b.near, &c.near) || strays(&a.far, &b.far, &c.far))
        };
        let mut gaps: Vec<usize> =
            (1..chain.len() - 1).filter(|&k| bends(k)).flat_map(|k| [k - 1, k]).collect();
        gaps.dedup();
        let middles = caster.map(&gaps, |search, &k| {
            let starts = [&chain[k].near, &chain[k + 1].near];
            let [a, b] = starts.map(|end| unit(end.point(caster.subject)));
            let direction = unit(&a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>());
            let near = caster.inner(search, &direction, None, starts, 2)?;
            Some(caster.span(search, &direction, &near))
        })?;
        is_new.fill(false);
        for (k, middle) in gaps.into_iter().zip(middles).rev().filter_map(|(k, middle)| Some((k, middle?))) {
            chain.insert(k + 1, middle);
            is_new.insert(k + 1, true);
        }
    }
    Ok(chain)
}
