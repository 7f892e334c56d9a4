//! The energy of a labelling, under each way to measure its jumps.

use std::f64::consts::{FRAC_PI_4, FRAC_PI_8, SQRT_2};

use ndarray::{Array2, Array3, ArrayView3, Zip};
use rayon::prelude::*;

use crate::{
    error::{Error, check_option},
    problem::{Problem, Unknown},
};

/// How the iterative solvers discretise the length of a level's boundary.
///
/// Neither has an exact co-area formula, so the labels cost a few percent more than the relaxed optimum.
///
/// ```
/// use isophote_lifting::{Problem, Settings, Tv, solve};
///
/// // A disc that gains a little by growing stays as symmetric as its costs.
/// let problem = Problem::from_fn((41, 41), &[2], |(row, column), costs| {
///     let radius = (row as f64 - 20.0).hypot(column as f64 - 20.0);
///     costs[1] = if radius < 14.0 { -5.0 } else { -0.01 + 0.01 * (radius - 14.0) };
/// })?;
/// let solution = solve(&problem, &Settings::default().with_tv(Tv::Upwind))?;
/// let disc = solution.labels_of(0);
/// assert_eq!(disc, disc.slice(ndarray::s![.., ..;-1]));
/// # Ok::<(), isophote_lifting::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Tv {
    /// The norm of the differences to the right and downwards, as in the papers. A sharp boundary has its true
    /// length along one diagonal, but counts 41 % too long along the other, so the solver blurs it there and
    /// shapes lean.
    #[default]
    Forward,
    /// The norm of the drops to the four neighbours (Chambolle, Levine and Lucier, "An upwind
    /// finite-difference method for total variation-based image smoothing"). It is the same under flips and
    /// transposition, but not under reversing the labels: one pixel that lies a level above its neighbours
    /// costs 2, and one below them 4.
    Upwind,
}

impl Tv {
    /// The lengths of all levels at a pixel, given how far the neighbours to the right, below, to the left
    /// and above are higher.
    fn length(self, rises: [f64; 4]) -> f64 {
        match self {
            Self::Forward => {
                let [across, down, ..] = rises;
                // A level that both differences cross counts √2 rather than 2.
                let shared = if across * down > 0.0 { across.abs().min(down.abs()) } else { 0.0 };
                across.abs() + down.abs() - (2.0 - SQRT_2) * shared
            }
            Self::Upwind => {
                let mut drops = rises.map(|rise| (-rise).max(0.0));
                drops.sort_unstable_by(f64::total_cmp);
                // A level that k drops cross counts √k.
                let [a, b, c, d] = drops;
                (d - c) + SQRT_2 * (c - b) + 3f64.sqrt() * (b - a) + 2.0 * a
            }
        }
    }
}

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
    /// measured by [`Tv::Forward`]. It is infinite if a label is forbidden.
    ///
    /// # Errors
    ///
    /// Another shape, or a label that does not exist.
    pub fn energy(&self, labels: ArrayView3<u32>) -> Result<f64, Error> {
        self.energy_with_tv(labels, Tv::Forward)
    }

    /// [`energy`](Self::energy), under either discretisation.
    ///
    /// # Errors
    ///
    /// As for [`energy`](Self::energy).
    pub fn energy_with_tv(&self, labels: ArrayView3<u32>, tv: Tv) -> Result<f64, Error> {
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
        Ok(self.floor + self.isotropic_energy(&cells, tv))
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
    pub(crate) fn isotropic_energy(&self, cells: &Cells, tv: Tv) -> f64 {
        let labels = self.labels_of(cells);
        self.total(cells, |(row, column)| {
            let right = (row, (column + 1).min(self.size.1 - 1));
            let below = ((row + 1).min(self.size.0 - 1), column);
            let (left, above) = ((row, column.saturating_sub(1)), (row.saturating_sub(1), column));
            let length = |(index, unknown): (usize, &Unknown)| {
                let value = |(row, column)| unknown.labels[labels[[row, column, index]] as usize];
                let rise = |other| value(other) - value((row, column));
                unknown.smoothness * tv.length([rise(right), rise(below), rise(left), rise(above)])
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
