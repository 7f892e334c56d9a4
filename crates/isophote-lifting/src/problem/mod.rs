//! Costs, labels and smoothness.

mod domain;
mod fill;
mod halving;
mod terms;

use isophote_floats::tasks;
use ndarray::{Array2, ArrayView, ArrayView2, Axis, Dimension};

use self::fill::{Fill, FilledRow, LEAST_SPREAD, fill_row};
pub(crate) use self::{
    domain::{Domain, check_spacing},
    terms::Terms,
};
use crate::{
    error::{Error, check_option},
    lanes::{LANES, Lanes, part},
    memory,
    settings::Solver,
};

/// The solvers work in single precision, and square their weights.
const WEIGHT_LIMITS: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

#[derive(Clone, Debug)]
pub(crate) struct Unknown {
    pub labels: Vec<f64>,
    pub smoothness: f64,
}

impl Unknown {
    /// What a unit of boundary costs, at each level between two labels.
    pub fn level_weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.labels.windows(2).map(|pair| self.smoothness * (pair[1] - pair[0]))
    }
}

/// A labelling problem: a cost for every pixel and label, and a cost for neighbours that differ.
///
/// The pixels lie on a plane, in a [`volume`](Self::volume) or on a [`graph`](Self::graph). Neighbours pay
/// total variation, unless it is given another [pairwise term](Self::with_pairwise).
///
/// Labels start as 0, 1, 2, … and the smoothness as 1. Costs may be negative, and +∞ forbids a
/// label. Each pixel's costs are kept relative to its lowest, in single precision, so an offset
/// changes nothing. A cost 3e38 or more above the lowest counts as forbidden, and one less than 1e-45
/// above it as equal.
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) size: (usize, usize),
    pub(crate) unknowns: Vec<Unknown>,
    /// The number of label combinations.
    pub(crate) cells: usize,
    /// Per row, block after block. Lanes beyond the last column repeat it.
    costs: Vec<Vec<Lanes>>,
    /// The sum of each pixel's lowest cost.
    pub(crate) floor: f64,
    /// The most that rounding has added to it.
    floor_error: f64,
    weights: Option<Array2<f32>>,
    pub(crate) domain: Domain,
    pub(crate) terms: Terms,
}

impl Problem {
    /// Copies costs of shape `[row, column, label]`, with one more axis per further unknown.
    ///
    /// # Errors
    ///
    /// As for [`from_fn`](Self::from_fn).
    pub fn new<T: Copy + Into<f64> + Sync, D: Dimension>(
        costs: ArrayView<T, D>,
    ) -> Result<Self, Error> {
        let costs = costs.into_dyn();
        let &[rows, columns, ref counts @ ..] = costs.shape() else {
            return Err(Error::Shape { shape: costs.shape().to_vec() });
        };
        let flat = costs.as_slice();
        Self::from_fn((rows, columns), counts, |(row, column), into| {
            let copy = |(into, &cost): (&mut f64, &T)| *into = cost.into();
            match flat {
                Some(flat) => {
                    let start = (row * columns + column) * into.len();
                    into.iter_mut().zip(&flat[start..]).for_each(copy);
                }
                None => {
                    let pixel = costs.index_axis(Axis(0), row).index_axis_move(Axis(0), column);
                    into.iter_mut().zip(pixel).for_each(copy);
                }
            }
        })
    }

    /// Fills the costs in parallel, with no other copy of them. `size` is rows and columns, and
    /// `label_counts` has one entry per unknown. `fill` gets a pixel's row and column and its costs
    /// to set. They start as zeros, and the last unknown varies fastest.
    ///
    /// # Errors
    ///
    /// No pixels or labels, a cost that is NaN or -∞, a pixel with every label forbidden, costs that all
    /// differ by less than 1e-38, or a problem that no solver could fit in memory.
    pub fn from_fn(
        size: (usize, usize),
        label_counts: &[usize],
        fill: impl Fn((usize, usize), &mut [f64]) + Sync,
    ) -> Result<Self, Error> {
        Self::build(size, label_counts, &fill)
    }

    /// Checks that a problem of this size fits in memory with its solver, before any work goes into it.
    ///
    /// # Errors
    ///
    /// [`Error::Memory`].
    pub fn check_memory(
        size: (usize, usize),
        label_counts: &[usize],
        solver: Option<Solver>,
    ) -> Result<(), Error> {
        let counts = || label_counts.iter().map(|&count| count as f64);
        let (cells, labels) = (counts().product::<f64>(), counts().sum::<f64>());
        // Beyond the costs and three numbers a level, which the leanest solver needs.
        let more = match solver {
            Some(Solver::Joint | Solver::Alternating | Solver::JointImplicit) => 0.0,
            None if label_counts.len() > 1 => 0.0,
            None | Some(Solver::Continuous) => labels / 3.0 + 12.0,
            Some(Solver::GraphCut) => 6.0 * labels,
            Some(Solver::Expansion) => 2.0 * labels + 50.0,
            Some(Solver::Simplex | Solver::Product) => cells - labels + 10.0,
            Some(_) if label_counts.len() == 1 => labels + 10.0,
            Some(_) => cells + labels + 10.0,
        };
        let width = size.1.div_ceil(LANES) as f64 * LANES as f64;
        let blocks = [cells, labels, labels, labels, more].map(|numbers| 4.0 * numbers * width);
        memory::check(size.0 as f64 * memory::row(&blocks))
    }

    fn build(size: (usize, usize), counts: &[usize], fill: Fill) -> Result<Self, Error> {
        let shape = [&[size.0, size.1], counts].concat();
        if counts.is_empty() || shape.contains(&0) {
            return Err(Error::Shape { shape });
        }
        Self::check_memory(size, counts, Some(Solver::Joint))?;
        // Cells are counted in single precision.
        let cells = counts.iter().map(|&count| count as f64).product::<f64>();
        check_option(
            cells <= 16_777_216.0,
            "the number of label combinations",
            cells,
            "at most 2^24",
        )?;

        let row = |row| fill_row(row, size.1, counts, fill);
        let rows: Vec<_> = tasks::map(0..size.0, row);
        let rows: Vec<FilledRow> = rows.into_iter().collect::<Result<_, _>>()?;
        let floor: f64 = rows.iter().map(|row| row.floor).sum();
        let sizes = rows.iter().map(|row| row.floor_size * f64::EPSILON);
        let floor_error = (size.0 + size.1) as f64 * sizes.sum::<f64>();
        let spread = rows.iter().map(|row| row.spread).fold(0.0, f64::max);
        check_option(
            spread == 0.0 || spread >= LEAST_SPREAD,
            "the largest difference between two costs of a pixel",
            spread,
            "zero, or at least 1e-38",
        )?;
        let costs = rows.into_iter().map(|row| row.costs).collect();
        check_option(floor.is_finite(), "the sum of the lowest costs", floor, "finite")?;
        let unknown =
            |&count| Unknown { labels: (0..count).map(|k| k as f64).collect(), smoothness: 1.0 };
        let unknowns = counts.iter().map(unknown).collect();
        Ok(Self {
            size,
            unknowns,
            cells: counts.iter().product(),
            costs,
            floor,
            floor_error,
            weights: None,
            domain: Domain::Plane,
            terms: Terms::default(),
        })
    }

    /// Sets the weight of the pairwise term, for every unknown.
    ///
    /// # Errors
    ///
    /// A weight that is neither zero nor between 1e-12 and 1e12.
    pub fn with_smoothness(self, smoothness: f64) -> Result<Self, Error> {
        (0..self.unknowns.len())
            .try_fold(self, |problem, unknown| problem.with_smoothness_of(unknown, smoothness))
    }

    /// Sets the weight of total variation for one unknown.
    ///
    /// # Errors
    ///
    /// No such unknown, or a weight that is neither zero nor between 1e-12 and 1e12.
    pub fn with_smoothness_of(mut self, unknown: usize, smoothness: f64) -> Result<Self, Error> {
        let valid = smoothness == 0.0 || WEIGHT_LIMITS.contains(&smoothness);
        check_option(valid, "the smoothness", smoothness, "zero, or from 1e-12 to 1e12")?;
        self.unknown_mut(unknown)?.smoothness = smoothness;
        Ok(self)
    }

    /// Gives one unknown's labels their values. A jump costs in proportion to their difference.
    ///
    /// # Errors
    ///
    /// No such unknown, another number of labels, or values that do not increase.
    pub fn with_labels(mut self, unknown: usize, labels: &[f64]) -> Result<Self, Error> {
        let own = &mut self.unknown_mut(unknown)?.labels;
        let expected = "the length of that axis of the costs";
        check_option(labels.len() == own.len(), "the number of labels", labels.len(), expected)?;
        check_option(labels[0].is_finite(), "the first label", labels[0], "finite")?;
        for step in labels.windows(2).map(|pair| pair[1] - pair[0]) {
            check_option(
                WEIGHT_LIMITS.contains(&step),
                "a step between labels",
                step,
                "from 1e-12 to 1e12",
            )?;
        }
        own.copy_from_slice(labels);
        Ok(self)
    }

    /// Scales the smoothness per pixel, so that low weights can mark where jumps belong. A pixel's
    /// weight applies to its differences with the neighbours that follow it in raster order, or under
    /// [`Tv::Upwind`](crate::Tv::Upwind) with those that have lower labels.
    ///
    /// # Errors
    ///
    /// Another size, a graph, or a weight that is not from 0 to 1e12.
    pub fn with_weights<T: Copy + Into<f64>>(self, weights: ArrayView2<T>) -> Result<Self, Error> {
        self.check_grid("a weight per pixel")?;
        self.check_size("weights", weights.dim())?;
        weights.iter().try_for_each(|&weight| check_weight("a pixel's weight", weight.into()))?;
        Ok(Self { weights: Some(weights.mapv(|weight| weight.into() as f32)), ..self })
    }

    /// The rows and columns. A volume's slices lie one below the other, and a graph is one row.
    pub fn size(&self) -> (usize, usize) {
        self.size
    }

    /// The number of labels of each unknown.
    pub fn label_counts(&self) -> Vec<usize> {
        self.unknowns.iter().map(|unknown| unknown.labels.len()).collect()
    }

    /// The values of an unknown's labels, if there is such an unknown.
    pub fn labels(&self, unknown: usize) -> Option<&[f64]> {
        self.unknowns.get(unknown).map(|unknown| &unknown.labels[..])
    }

    /// An unknown's weight of total variation, if there is such an unknown.
    pub fn smoothness(&self, unknown: usize) -> Option<f64> {
        self.unknowns.get(unknown).map(|unknown| unknown.smoothness)
    }

    pub(crate) fn check_size(
        &self,
        name: &'static str,
        found: (usize, usize),
    ) -> Result<(), Error> {
        if found == self.size {
            Ok(())
        } else {
            Err(Error::Size { name, expected: self.size, found })
        }
    }

    fn unknown_mut(&mut self, index: usize) -> Result<&mut Unknown, Error> {
        check_option(
            index < self.unknowns.len(),
            "the unknown",
            index,
            "below the number of label axes",
        )?;
        Ok(&mut self.unknowns[index])
    }

    /// A lower bound on the energy, from one on its part above the floor.
    pub(crate) fn whole_bound(&self, above_floor: f64) -> f64 {
        (self.floor - self.floor_error) + above_floor
    }

    pub(crate) fn blocks(&self) -> usize {
        self.size.1.div_ceil(LANES)
    }

    #[inline(always)]
    pub(crate) fn block_costs(&self, row: usize, block: usize) -> &[Lanes] {
        part(&self.costs[row], block, self.cells)
    }

    /// A cost, less the pixel's lowest.
    #[inline]
    pub(crate) fn cost(&self, (row, column): (usize, usize), cell: usize) -> f32 {
        self.costs[row][column / LANES * self.cells + cell].0[column % LANES]
    }

    /// All the costs of a pixel, less its lowest.
    #[inline]
    pub(crate) fn costs_at(&self, (row, column): (usize, usize)) -> impl Iterator<Item = f32> {
        self.block_costs(row, column / LANES).iter().map(move |costs| costs.0[column % LANES])
    }

    pub(crate) fn cheapest_cell(&self, at: (usize, usize)) -> usize {
        (1..self.cells).fold(
            0,
            |best, cell| if self.cost(at, cell) < self.cost(at, best) { cell } else { best },
        )
    }

    /// How far apart the cells of two neighbouring labels of an unknown are.
    pub(crate) fn stride(&self, unknown: usize) -> usize {
        self.unknowns[unknown + 1..].iter().map(|unknown| unknown.labels.len()).product()
    }

    #[inline]
    pub(crate) fn weight(&self, at: (usize, usize)) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[at].into())
    }

    pub(crate) fn weights(&self) -> Option<&Array2<f32>> {
        self.weights.as_ref()
    }

    /// No edge has a larger factor from the weights of pixels and of edges.
    pub(crate) fn largest_weight(&self) -> f64 {
        let of_pixels = |weights: &Array2<f32>| weights.fold(0.0, |most, &w| w.max(most)).into();
        self.weights.as_ref().map_or(1.0, of_pixels) * self.terms.largest_edge_weight
    }

    /// The mean of the pixels' weights, each counted up to `ceiling`.
    pub(crate) fn mean_weight(&self, ceiling: f64) -> f64 {
        let mean = |weights: &Array2<f32>| {
            weights.iter().map(|&w| f64::from(w).min(ceiling)).sum::<f64>() / weights.len() as f64
        };
        self.weights.as_ref().map_or(1.0, mean)
    }
}

fn check_weight(name: &'static str, weight: f64) -> Result<(), Error> {
    check_option((0.0..=1e12).contains(&weight), name, weight, "from 0 to 1e12")
}
