//! The energy of a labelling, under each way to measure its jumps.

use std::f64::consts::SQRT_2;

use ndarray::{Array2, Array3, ArrayView3, Zip};
use rayon::prelude::*;

use crate::{
    error::{Error, check_option},
    pairwise::{Charges, Link, Neighbourhood},
    problem::{Domain, Problem, Unknown},
    settings::Settings,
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

/// The upwind differences are those of an isotropic total variation on a plane.
pub(crate) fn check_tv(problem: &Problem, tv: Tv, sums_over_edges: bool) -> Result<(), Error> {
    let with = match tv {
        Tv::Upwind if sums_over_edges => "a graph cut, or any term that is summed over edges",
        Tv::Upwind if problem.is_volume() => "a volume",
        _ => return Ok(()),
    };
    Err(Error::Unsuited { what: "the upwind total variation", with })
}

/// The lengths of all levels at a voxel, given how far each neighbour that follows it is higher, and its link's weight.
fn length_in_volume(rises: [(f64, f64); 3]) -> f64 {
    let on_side = |sign: f64| {
        let mut rises = rises.map(|(rise, weight)| ((sign * rise).max(0.0), weight * weight));
        rises.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // A level counts the norm of the weights of the links that cross it.
        let [(a, x), (b, y), (c, z)] = rises;
        (c - b) * z.sqrt() + (b - a) * (y + z).sqrt() + a * (x + y + z).sqrt()
    };
    if rises.iter().all(|rise| rise.0 == 0.0) { 0.0 } else { on_side(1.0) + on_side(-1.0) }
}

/// Each pixel's combination of labels.
pub(crate) type Cells = Array2<u32>;

impl Problem {
    /// The energy of any labelling, given as [`Solution::labels`](crate::Solution::labels) are, under the
    /// terms that the problem states. It is infinite if a label is forbidden.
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
        let settings = self.with_own_terms(&Settings::default())?;
        check_tv(self, settings.tv, self.sums_over_edges())?;
        let above_floor = if self.sums_over_edges() {
            let charges = settings.pairwise.charges(&self.unknowns[0])?;
            self.graph_energy(&cells, settings.neighbourhood, &charges)
        } else {
            self.isotropic_energy(&cells, settings.tv)
        };
        Ok(self.floor + above_floor)
    }

    /// Splits cells into one label per unknown.
    pub(crate) fn labels_of(&self, cells: &Cells) -> Array3<u32> {
        if self.unknowns.len() == 1 {
            return cells.clone().insert_axis(ndarray::Axis(2));
        }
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

    /// The energy above the floor, given what the jumps at each pixel cost.
    fn total(&self, cells: &Cells, jumps: impl Fn((usize, usize)) -> f64 + Sync) -> f64 {
        let pixel = |at| f64::from(self.cost(at, cells[at] as usize)) + jumps(at);
        let row = |row| (0..self.size.1).map(|column| pixel((row, column))).sum();
        (0..self.size.0).into_par_iter().map(row).collect::<Vec<f64>>().iter().sum()
    }

    /// The energy above the floor, with each level's boundary measured by `|∇ 1(label ≥ level)|`.
    pub(crate) fn isotropic_energy(&self, cells: &Cells, tv: Tv) -> f64 {
        if self.is_volume() {
            return self.isotropic_energy_in_volume(cells);
        }
        let strides: Vec<usize> =
            (0..self.unknowns.len()).map(|index| self.stride(index)).collect();
        self.total(cells, |(row, column)| {
            let right = (row, (column + 1).min(self.size.1 - 1));
            let below = ((row + 1).min(self.size.0 - 1), column);
            let (left, above) = ((row, column.saturating_sub(1)), (row.saturating_sub(1), column));
            let (own, around) =
                (cells[(row, column)], [right, below, left, above].map(|at| cells[at]));
            if around == [own; 4] {
                return 0.0;
            }
            let length = |(unknown, stride): (&Unknown, &usize)| {
                let value =
                    |cell: u32| unknown.labels[cell as usize / stride % unknown.labels.len()];
                let own = value(own);
                unknown.smoothness * tv.length(around.map(|other| value(other) - own))
            };
            self.weight((row, column)) * self.unknowns.iter().zip(&strides).map(length).sum::<f64>()
        })
    }

    fn isotropic_energy_in_volume(&self, cells: &Cells) -> f64 {
        let (Unknown { labels, smoothness }, links) =
            (&self.unknowns[0], self.links(Neighbourhood::Six));
        self.total(cells, |at| {
            let rise = |link: usize| {
                let (down, across, weight) = links[link];
                let other = cells.get((at.0 + down, at.1 + across as usize)).unwrap_or(&cells[at]);
                (
                    labels[*other as usize] - labels[cells[at] as usize],
                    weight * self.link_weight(at, link),
                )
            };
            smoothness * length_in_volume([0, 1, 2].map(rise))
        })
    }

    /// The energy above the floor, for one unknown and a term that is summed over edges.
    pub(crate) fn graph_energy(
        &self,
        cells: &Cells,
        neighbourhood: Neighbourhood,
        charges: &Charges,
    ) -> f64 {
        let smoothness = self.unknowns[0].smoothness;
        if let Domain::Graph(edges) = &self.domain {
            let jump = |(index, ends): (usize, &[u32; 2])| {
                let [a, b] = ends.map(|node| cells[[0, node as usize]] as usize);
                self.link_weight((0, index), 0) * charges.between(a, b)
            };
            return self.total(cells, |_| 0.0)
                + smoothness * edges.iter().enumerate().map(jump).sum::<f64>();
        }
        let links = self.links(neighbourhood);
        self.total(cells, |at| {
            let jump = |(link, &(down, across, weight)): (usize, &Link)| {
                let other = cells.get((at.0 + down, at.1.checked_add_signed(across)?));
                let other = *other.filter(|&&other| other != cells[at])? as usize;
                Some(
                    weight
                        * self.link_weight(at, link)
                        * charges.between(cells[at] as usize, other),
                )
            };
            smoothness * links.iter().enumerate().filter_map(jump).sum::<f64>()
        })
    }
}
