//! Segmentation by grey level, from section 6 of Papadakis, Aujol, Caselles and Yıldızoğlu,
//! "High-dimension multi-label problems: convex or non convex relaxation?".
//!
//! Both methods look at luma. Smoothness weights refer to values from 0 (black) to 1 (white). For
//! floats without a full scale, those are their least and greatest value, outliers aside.
//!
//! ```
//! use isophote::segment::{SegmentOptions, chan_vese};
//! use isophote::{Image, ndarray::Array2};
//!
//! let halves = Image::from(Array2::from_shape_fn((16, 16), |(_, x)| if x < 8 { 40u8 } else { 200 }));
//! let found = chan_vese(&halves, &SegmentOptions::default())?;
//! assert!((found.levels[0] - 40.0).abs() < 1e-3 && (found.levels[1] - 200.0).abs() < 1e-3);
//! assert_eq!((found.labels[[0, 7]], found.labels[[0, 8]]), (0, 1));
//! # Ok::<(), isophote::Error>(())
//! ```

use std::ops::ControlFlow;

use isophote_lifting::{Problem, Settings, Solution, Solver, Tv};
use ndarray::{Array2, Zip};

use crate::{
    Error, Image,
    error::{check_option, check_sizes},
    image::{Channels, Range},
    labelling::solve_part,
    progress::{Listener, ignore_progress},
    raster::{Plane, quantile, resize},
};

/// How an image is segmented.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct SegmentOptions {
    /// The weight of total variation. Default: 1 for [`grey_levels`], which removes details of
    /// radius below about 2; for the two-phase methods, twice the image's variance.
    pub smoothness: Option<f64>,
    /// The solver, for one unknown.
    pub settings: Settings,
}

setters!(SegmentOptions { with_smoothness(smoothness: f64), with_settings(settings: Settings) });

/// An image divided into classes.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Segmentation {
    /// Each pixel's class.
    pub labels: Array2<u32>,
    /// Each class's grey level, in the image's units.
    pub levels: Vec<f64>,
    /// The last labelling problem's solution, with its energies and gap.
    pub solution: Solution,
}

impl Segmentation {
    /// Each pixel at its class's level, with the depth and alpha of `original`.
    ///
    /// # Errors
    ///
    /// An image of another size.
    pub fn picture(&self, original: &Image) -> Result<Image, Error> {
        check_sizes(("segmentation", "image"), self.labels.dim(), original.size())?;
        let levels = self.labels.mapv(|label| self.levels[label as usize]);
        Ok(original.with_values(levels.insert_axis(ndarray::Axis(2))))
    }
}

struct Grey {
    values: Plane,
    range: Range,
}

impl Grey {
    fn of(image: &Image) -> Result<Self, Error> {
        let channels = Channels::of(&image.to_grey(), None)?;
        Ok(Self { values: channels.grey(), range: channels.range })
    }

    fn result(&self, levels: &[f64], solution: Solution) -> Segmentation {
        let levels = levels.iter().map(|&level| self.range.value_at(level)).collect();
        Segmentation { labels: solution.labels_of(0).to_owned(), levels, solution }
    }

    fn two_phase_smoothness(&self, options: &SegmentOptions) -> f64 {
        options
            .smoothness
            .unwrap_or_else(|| (2.0 * self.values.mapv(f64::from).var(0.0)).max(1e-12))
    }

    fn two_phase(
        &self,
        constants: [f64; 2],
        options: &SegmentOptions,
        part: [f64; 2],
        listener: Listener,
    ) -> Result<Solution, Error> {
        let problem = Problem::from_fn(self.values.dim(), &[2], |at, costs| {
            costs.copy_from_slice(
                &constants.map(|constant| (f64::from(self.values[at]) - constant).powi(2)),
            );
        })?;
        solve_part(
            &problem.with_smoothness(self.two_phase_smoothness(options))?,
            &options.settings,
            part,
            listener,
        )
    }
}

/// Gives each pixel one of `count` evenly spaced grey levels, at the cost of its absolute difference
/// from that level (equation 6.1 of the paper).
///
/// # Errors
///
/// An empty image, a count outside 1 to 65,536, an option that makes no sense, or too little memory.
pub fn grey_levels(
    image: &Image,
    count: usize,
    options: &SegmentOptions,
) -> Result<Segmentation, Error> {
    grey_levels_with_progress(image, count, options, ignore_progress)
}

/// [`grey_levels`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`grey_levels`], and [`Error::Cancelled`] if `progress` breaks.
pub fn grey_levels_with_progress(
    image: &Image,
    count: usize,
    options: &SegmentOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<Segmentation, Error> {
    check_option((1..=65536).contains(&count), "the number of labels", count, "from 1 to 65,536")?;
    let (grey, levels) = (Grey::of(image)?, spaced(Range::UNIT, count));
    let problem = Problem::from_fn(image.size(), &[count], |at, costs| {
        costs
            .iter_mut()
            .zip(&levels)
            .for_each(|(cost, level)| *cost = (f64::from(grey.values[at]) - level).abs());
    })?;
    let problem =
        problem.with_labels(0, &levels)?.with_smoothness(options.smoothness.unwrap_or(1.0))?;
    Ok(grey.result(&levels, solve_part(&problem, &options.settings, [0.0, 1.0], &mut progress)?))
}

fn spaced(range: Range, count: usize) -> Vec<f64> {
    (0..count)
        .map(|index| {
            range.value_at(if count > 1 { index as f64 / (count - 1) as f64 } else { 0.5 })
        })
        .collect()
}

/// Divides an image between two given grey levels, at the cost of the squared difference.
///
/// # Errors
///
/// An empty image, a level that is not finite, or an option that makes no sense.
pub fn two_phase(
    image: &Image,
    levels: [f64; 2],
    options: &SegmentOptions,
) -> Result<Segmentation, Error> {
    levels
        .iter()
        .try_for_each(|level| check_option(level.is_finite(), "a level", level, "finite"))?;
    let grey = Grey::of(image)?;
    let constants = levels.map(|level| grey.range.share_of(level));
    let solution = grey.two_phase(constants, options, [0.0, 1.0], &mut ignore_progress)?;
    Ok(Segmentation { levels: levels.to_vec(), ..grey.result(&constants, solution) })
}

/// The model of Chan and Vese: [`two_phase`] with unknown levels, the darker first.
///
/// The levels are first found by the convex relaxation of section 6.3.2, with three unknowns per
/// pixel, on a small copy of the image and a coarse grid of levels. They are then refined at full
/// size, by turns of [`two_phase`] and of taking each phase's mean.
///
/// # Errors
///
/// An empty image, or an option that makes no sense.
pub fn chan_vese(image: &Image, options: &SegmentOptions) -> Result<Segmentation, Error> {
    chan_vese_with_progress(image, options, ignore_progress)
}

/// [`chan_vese`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`chan_vese`], and [`Error::Cancelled`] if `progress` breaks.
pub fn chan_vese_with_progress(
    image: &Image,
    options: &SegmentOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<Segmentation, Error> {
    const TURNS: usize = 20;
    let grey = Grey::of(image)?;
    let mut constants = lifted_constants(
        &grey.values,
        grey.two_phase_smoothness(options),
        options.settings.tv,
        &mut progress,
    )?;
    for turn in 1.. {
        let part = [turn, turn + 1].map(|turn| 1.0 - 0.7f64.powi(turn as i32));
        let solution = grey.two_phase(constants, options, part, &mut progress)?;
        let mut sums = [[0.0; 2]; 2];
        Zip::from(solution.labels_of(0)).and(&grey.values).for_each(|&phase, &value| {
            sums[phase as usize] =
                [sums[phase as usize][0] + f64::from(value), sums[phase as usize][1] + 1.0];
        });
        let mut means = [0, 1].map(|phase| {
            if sums[phase][1] > 0.0 { sums[phase][0] / sums[phase][1] } else { constants[phase] }
        });
        means.sort_by(f64::total_cmp);
        let moved = (means[0] - constants[0]).abs().max((means[1] - constants[1]).abs());
        if turn == TURNS || moved == 0.0 || (turn > 1 && moved <= 1e-3 * (means[1] - means[0])) {
            return Ok(grey.result(&constants, solution));
        }
        constants = means;
    }
    unreachable!("the last turn returns")
}

/// The problem of section 6.3.2 on grey values from 0 to 1. Its unknowns are the phase, and the
/// levels of phases 0 and 1 among the increasing `levels`, the first at most the second. A large
/// smoothness holds those two constant.
///
/// # Errors
///
/// An empty image, levels that do not increase, or a smoothness out of range.
pub fn chan_vese_problem(
    grey: ndarray::ArrayView2<f32>,
    levels: &[f64],
    smoothness: f64,
) -> Result<Problem, Error> {
    let count = levels.len();
    let problem = Problem::from_fn(grey.dim(), &[2, count, count], |at, costs| {
        for (cell, cost) in costs.iter_mut().enumerate() {
            let constants = [levels[cell / count % count], levels[cell % count]];
            let difference = f64::from(grey[at]) - constants[cell / (count * count)];
            *cost =
                if constants[0] <= constants[1] { difference * difference } else { f64::INFINITY };
        }
    })?;
    // Changing a level by d over a region gains at most 2 d times the span for each of its pixels.
    let stiffness =
        ((levels[count - 1] - levels[0]) * grey.nrows().max(grey.ncols()) as f64 / 4.0).max(1e-12);
    let problem = problem.with_labels(1, levels)?.with_labels(2, levels)?;
    Ok(problem.with_smoothness(stiffness)?.with_smoothness_of(0, smoothness)?)
}

fn lifted_constants(
    grey: &Plane,
    smoothness: f64,
    tv: Tv,
    listener: Listener,
) -> Result<[f64; 2], Error> {
    const SIDE: f64 = 32.0;
    let scale = (SIDE / grey.nrows().max(grey.ncols()) as f64).min(1.0);
    let small = resize(
        grey,
        <[usize; 2]>::from(grey.dim()).map(|len| (len as f64 * scale).ceil() as usize).into(),
    );
    let extremes =
        |plane: &Plane| [0.0, 1.0].map(|share| f64::from(quantile(plane.iter().copied(), share)));
    let range = extremes(&small);
    if range[1] - range[0] < 1e-4 {
        return Ok(extremes(grey));
    }
    let levels = spaced(Range::between(range), 7);
    let problem = chan_vese_problem(
        small.view(),
        &levels,
        if smoothness > 0.0 { (smoothness * scale).max(1e-12) } else { smoothness },
    )?;
    let settings = Settings::default()
        .with_solver(Solver::Biconjugate)
        .with_tv(tv)
        .with_gap(1e-2)
        .with_max_iterations(1000);
    let solution = solve_part(&problem, &settings, [0.0, 0.3], listener)?;
    let typical = |unknown| {
        levels
            [quantile(solution.labels_of(unknown).iter().map(|&label| label as f32), 0.5) as usize]
    };
    // Details too small for the copy leave it one phase.
    Ok(if typical(1) < typical(2) { [typical(1), typical(2)] } else { extremes(grey) })
}
