//! The rays that the caller gets: the even or the given ones, then those of the small segments.

use ndarray::{Array1, Array2, Array3, ArrayView2, aview1};

use super::atlas::Atlas;
use super::geometry::{Geometry, length, unit};
use super::region::Region;
use super::tolerance::bounded_radius;
use super::witness::{Witness, innermost};
use crate::error::Result;
use crate::monitor::Monitor;

pub struct Ray {
    direction: Vec<f64>,
    /// With its point in the first row.
    hit: Option<Witness>,
    /// Some segment that may lie on it has not been tried yet.
    is_open: bool,
}

impl Ray {
    pub fn along(directions: ArrayView2<f64>) -> Vec<Self> {
        directions
            .outer_iter()
            .map(|row| Self { direction: row.to_vec(), hit: None, is_open: true })
            .collect()
    }

    /// Those of the even mesh, which all regions share.
    pub fn surveyed(regions: &[Region]) -> Vec<Self> {
        let first = &regions[0].survey;
        let ray = |node: usize| {
            let direction = first.chart.direction(node).to_vec();
            let hit = |region: &Region| Some(region.survey.hits[node].as_ref()?.swapped(0, region.subject));
            let mut patches = regions.iter().flat_map(|region| &region.patches);
            let is_open = patches.any(|patch| !patch.near(&direction).is_empty());
            Self { direction, hit: innermost(regions.iter().filter_map(hit)), is_open }
        };
        (0..first.hits.len()).map(ray).collect()
    }

    pub fn of_patches(regions: &[Region]) -> Vec<Self> {
        let mut rays = Vec::new();
        for region in regions {
            for patch in &region.patches {
                let on_mesh =
                    patch.survey.hits.iter().flatten().filter(|_| patch.survey.chart.stretch.len() > 1);
                rays.extend(std::iter::once(&patch.middle).chain(on_mesh).map(|hit| Self {
                    direction: unit(hit.point(region.subject)),
                    hit: Some(hit.swapped(0, region.subject)),
                    is_open: regions.len() > 1,
                }));
            }
        }
        rays
    }
}

/// A row for each ray; `inner` and `witnesses` are NaN where it misses.
pub struct RayTable {
    pub directions: Array2<f64>,
    pub outer: Array1<f64>,
    pub inner: Array1<f64>,
    pub witnesses: Array3<f64>,
}

impl RayTable {
    /// Casts the rays that are still open.
    pub fn new(rays: Vec<Ray>, atlas: &Atlas, geometry: &Geometry, monitor: &Monitor) -> Result<Self> {
        let open: Vec<&[f64]> = rays.iter().filter(|ray| ray.is_open).map(|ray| &ray.direction[..]).collect();
        let mut answers = atlas.cast(&open)?.into_iter();
        let (n, s) = (rays.len(), geometry.s);
        let mut table = Self {
            directions: Array2::zeros((n, s - 1)),
            outer: Array1::zeros(n),
            inner: Array1::from_elem(n, f64::NAN),
            witnesses: Array3::from_elem((n, s, s), f64::NAN),
        };
        for ((i, ray), mut transform) in rays.into_iter().enumerate().zip(table.witnesses.outer_iter_mut()) {
            monitor.check()?;
            table.directions.row_mut(i).assign(&aview1(&ray.direction));
            table.outer[i] = bounded_radius(geometry, &ray.direction)?;
            let answer = if ray.is_open { answers.next().flatten() } else { None };
            if let Some(mut hit) = innermost(ray.hit.into_iter().chain(answer)) {
                table.inner[i] = length(hit.point(0)).min(table.outer[i]);
                hit.place(0, table.inner[i], &ray.direction);
                transform.iter_mut().zip(hit.rows).for_each(|(entry, value)| *entry = value);
            }
        }
        Ok(table)
    }
}
