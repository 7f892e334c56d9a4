//! The energy of a labelling, under each way to measure its jumps.

use std::f64::consts::{FRAC_PI_4, FRAC_PI_8, SQRT_2};

use ndarray::{Array2, Array3, ArrayView3, Zip};
use rayon::prelude::*;

use crate::{
    error::{Error, check_option},
    problem::{Problem, Unknown},
};

/// The neighbours that the graph cut links. More of them measure slanted boundaries better.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Neighbourhood {
    /// Those that share a side, with weight 1. A diagonal boundary counts 41 % too long.
    Four,
    /// Those that share a corner too, with Cauchy-Crofton weights.
    Eight,
    /// Those a knight's move away too, with Cauchy-Crofton weights.
    Sixteen,
}

/// Rows down, columns across, and weight.
pub(crate) type Link = (usize, isize, f64);

impl Neighbourhood {
    /// The neighbours that follow a pixel. A Cauchy-Crofton weight is the angle that a direction
    /// stands for, over twice its length.
    pub(crate) fn links(self) -> Vec<Link> {
        let knight = 0.5f64.atan();
        let weights = match self {
            Self::Four => vec![1.0],
            Self::Eight => vec![FRAC_PI_8, FRAC_PI_8 / SQRT_2],
            Self::Sixteen => {
                let slanted = FRAC_PI_8 / 20f64.sqrt();
                vec![knight / 2.0, (FRAC_PI_4 - knight) / 2.0 / SQRT_2, slanted, slanted]
            }
        };
        let steps = [[(0, 1), (1, 0)], [(1, 1), (1, -1)], [(1, 2), (1, -2)], [(2, 1), (2, -1)]];
        let pair =
            |(pair, weight): ([(usize, isize); 2], f64)| pair.map(|step| (step.0, step.1, weight));
        steps.into_iter().zip(weights).flat_map(pair).collect()
    }
}

/// What the graph cut charges for the difference between two neighbours' labels: the convex P in
/// equation 1 of Pock et al. All but the first need evenly spaced labels, and a graph that grows
/// with the number of differences at which P bends.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Pairwise {
    /// `|d|`: total variation.
    Absolute,
    /// `d²`.
    Quadratic,
    /// `d² / (2 width)` up to `width`, then `|d| - width / 2`.
    Huber {
        /// Where the parabola ends, in the labels' units.
        width: f64,
    },
    /// The charges for labels 1, 2, 3, … places apart. Their steps, starting from 0, must not
    /// shrink; the last step repeats.
    Table(Vec<f64>),
}

impl Pairwise {
    /// The charge for each difference of indices, from 0 on; `None` for the absolute value.
    pub(crate) fn charges(&self, unknown: &Unknown) -> Result<Option<Vec<f64>>, Error> {
        let labels = &unknown.labels;
        let step = labels.get(1).map_or(1.0, |second| second - labels[0]);
        let distances = (0..labels.len()).map(|places| places as f64 * step);
        let charges: Vec<f64> = match *self {
            Self::Absolute => return Ok(None),
            Self::Quadratic => distances.map(|d| d * d).collect(),
            Self::Huber { width } => {
                check_option(
                    width > 0.0 && width.is_finite(),
                    "the Huber width",
                    width,
                    "positive",
                )?;
                distances
                    .map(|d| if d < width { d * d / (2.0 * width) } else { d - width / 2.0 })
                    .collect()
            }
            Self::Table(ref table) => {
                let mut charges = [&[0.0, 0.0], &table[..]].concat();
                let convex = charges
                    .windows(3)
                    .all(|c| c[2] <= 1e12 && second_difference(c[0], c[1], c[2]) >= 0.0);
                check_option(
                    convex,
                    "the pairwise table",
                    table,
                    "convex, rising from 0 to at most 1e12",
                )?;
                while let [.., before, last] = charges[..]
                    && charges.len() <= labels.len()
                {
                    charges.push(2.0 * last - before);
                }
                charges.split_off(1)
            }
        };
        for other in labels.windows(2).map(|pair| pair[1] - pair[0]) {
            let expected = "the same for all labels, with this pairwise term";
            check_option(
                (other - step).abs() <= 1e-9 * step,
                "a step between labels",
                other,
                expected,
            )?;
        }
        Ok(Some(charges))
    }
}

/// The second difference of three charges; zero if it is within their rounding.
pub(crate) fn second_difference(before: f64, at: f64, after: f64) -> f64 {
    let curvature = before - 2.0 * at + after;
    if curvature.abs() <= 1e-14 * after.abs() { 0.0 } else { curvature }
}

/// Each pixel's combination of labels.
pub(crate) type Cells = Array2<u32>;

impl Problem {
    /// The energy of any labelling, given as [`Solution::labels`](crate::Solution::labels) are, and
    /// measured as by every solver but the graph cut. It is infinite if a label is forbidden.
    ///
    /// # Errors
    ///
    /// Another shape, or a label that does not exist.
    pub fn energy(&self, labels: ArrayView3<u32>) -> Result<f64, Error> {
        let (rows, columns, unknowns) = labels.dim();
        self.check_size("labels", (rows, columns))?;
        let valid = unknowns == self.unknowns.len();
        check_option(valid, "the number of labels per pixel", unknowns, "that of the unknowns")?;
        let mut cells = Cells::zeros(self.size);
        for ((row, column, unknown), &label) in labels.indexed_iter() {
            let exists = (label as usize) < self.unknowns[unknown].labels.len();
            check_option(exists, "a label", label, "below the number of labels")?;
            cells[[row, column]] += label * self.stride(unknown) as u32;
        }
        Ok(self.floor + self.isotropic_energy(&cells))
    }

    /// Splits cells into one label per unknown.
    pub(crate) fn labels_of(&self, cells: &Cells) -> Array3<u32> {
        let mut labels = Array3::zeros((self.size.0, self.size.1, self.unknowns.len()));
        for (index, mut plane) in labels.axis_iter_mut(ndarray::Axis(2)).enumerate() {
            let (stride, count) =
                (self.stride(index) as u32, self.unknowns[index].labels.len() as u32);
            plane.zip_mut_with(cells, |label, cell| *label = cell / stride % count);
        }
        labels
    }

    /// Replaces the labels that cost `cap` or more, which no optimum has, with the cheapest.
    pub(crate) fn avoid_forbidden(&self, cells: &mut Cells, cap: f32) {
        Zip::indexed(cells).par_for_each(|at, cell| {
            if self.cost(at, *cell as usize) >= cap {
                *cell = self.cheapest_cell(at) as u32;
            }
        });
    }

    /// The energy above the floor, given what the jumps at each pixel cost at unit weight.
    fn total(&self, cells: &Cells, jumps: impl Fn((usize, usize)) -> f64 + Sync) -> f64 {
        let pixel = |at| f64::from(self.cost(at, cells[at] as usize)) + self.weight(at) * jumps(at);
        let row = |row| (0..self.size.1).map(|column| pixel((row, column))).sum();
        (0..self.size.0).into_par_iter().map(row).collect::<Vec<f64>>().iter().sum()
    }

    /// The energy above the floor, with each level's boundary measured by `|∇ 1(label ≥ level)|`.
    pub(crate) fn isotropic_energy(&self, cells: &Cells) -> f64 {
        let labels = self.labels_of(cells);
        self.total(cells, |(row, column)| {
            let right = (row, (column + 1).min(self.size.1 - 1));
            let below = ((row + 1).min(self.size.0 - 1), column);
            let length = |(index, unknown): (usize, &Unknown)| {
                let value = |(row, column)| unknown.labels[labels[[row, column, index]] as usize];
                let [across, down] =
                    [right, below].map(|other| value(other) - value((row, column)));
                // A level that both differences cross counts √2 rather than 2.
                let shared = if across * down > 0.0 { across.abs().min(down.abs()) } else { 0.0 };
                unknown.smoothness * (across.abs() + down.abs() - (2.0 - SQRT_2) * shared)
            };
            self.unknowns.iter().enumerate().map(length).sum()
        })
    }

    /// The energy above the floor, for one unknown on a graph.
    pub(crate) fn graph_energy(
        &self,
        cells: &Cells,
        links: &[Link],
        charges: Option<&[f64]>,
    ) -> f64 {
        let Unknown { labels, smoothness } = &self.unknowns[0];
        self.total(cells, |(row, column)| {
            let jump = |&(down, across, weight): &Link| {
                let other = *cells.get((row + down, column.checked_add_signed(across)?))? as usize;
                let own = cells[(row, column)] as usize;
                let absolute = (labels[own] - labels[other]).abs();
                Some(weight * charges.map_or(absolute, |charges| charges[own.abs_diff(other)]))
            };
            smoothness * links.iter().filter_map(jump).sum::<f64>()
        })
    }
}
