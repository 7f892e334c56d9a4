//! Disparity from a rectified pair, as a labelling problem.
//!
//! `left(x, y)` matches `right(x - d, y)`. `d` may be negative.
//!
//! ```
//! use isophote::stereo::{StereoOptions, disparity};
//! use isophote::{Image, LabelRange, ndarray::Array2};
//!
//! let view = |shift: usize| {
//!     Image::from(Array2::from_shape_fn((30, 60), |(y, x)| ((x + shift).pow(2) * 7 + y * y * 13) as u8))
//! };
//! let found = disparity(&view(0), &view(3), LabelRange::new(0.0, 8.0), &StereoOptions::default())?;
//! assert!((found.values[[15, 30]] - 3.0).abs() < 0.25);
//! # Ok::<(), isophote::Error>(())
//! ```

mod census;
mod cost;
mod features;
mod occlusion;
mod search;
mod semi_global;
mod vertical;
mod view;

use std::ops::ControlFlow;

use isophote_lifting::{Neighbourhood, Pairwise, Problem, Rounding, Settings, Solution, Start};
use ndarray::{Array2, ArrayView2, Axis, Zip};

pub use self::cost::Cost;
use self::view::{View, mirror};
use crate::{
    Error, Image, LabelRange,
    error::{check_option, check_sizes},
    image::{Channels, Scaling},
    labelling::{check_smoothness, solve_part},
    progress::{Listener, ignore_progress},
    raster::{Plane, colours},
};

/// How [`disparity`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct StereoOptions {
    /// How pixels are matched. Default: [`Cost::Census`].
    pub cost: Cost,
    /// Multiplies the weight of total variation that suits the cost. Default: 1.
    pub smoothness: f64,
    /// Give the pixels on which the two views disagree the disparity of
    /// the background beside them. Default: yes.
    pub occlusions: bool,
    /// Refine the disparities between labels. Default: yes.
    pub sub_pixel: bool,
    /// The solver. Default: a gap of 0.01, beyond which few pixels change, a threshold of 0.5 and a
    /// pooling of 2. Change it in place to keep those.
    ///
    /// With [`Cost::Census`], and no solver or start named, the labels are sought in windows around a
    /// semi-global match, and a slight vertical shift between the views is undone. Otherwise the whole
    /// of [`problem`] is solved.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::stereo_settings"))]
    pub settings: Settings,
}

impl Default for StereoOptions {
    fn default() -> Self {
        let settings = Settings::default()
            .with_gap(1e-2)
            .with_rounding(Rounding::Threshold(0.5))
            .with_pooling(2);
        Self { cost: Cost::Census, smoothness: 1.0, occlusions: true, sub_pixel: true, settings }
    }
}

impl StereoOptions {
    /// The method of Pock et al. with one of their costs: no refinement, and no occlusion handling.
    pub fn paper(cost: Cost) -> Self {
        Self {
            cost,
            smoothness: 1.0,
            occlusions: false,
            sub_pixel: false,
            settings: Settings::default(),
        }
    }
}

setters!(StereoOptions {
    with_cost(cost: Cost),
    with_smoothness(smoothness: f64),
    with_occlusions(occlusions: bool),
    with_sub_pixel(sub_pixel: bool),
    with_settings(settings: Settings),
});

/// The result of [`disparity`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Disparity {
    /// The left view's disparity. It is infinite where the left image is transparent or NaN.
    pub values: Array2<f32>,
    /// The pixels that were filled in, because the right view does not confirm them. If either view
    /// is blank, with one colour along each row, that is all of them.
    pub occluded: Array2<bool>,
    /// The left view's labelling before refinement and filling, with its energies and gap.
    pub solution: Solution,
}

/// Finds the left view's disparity within `range`.
///
/// # Errors
///
/// Sizes that differ, a range or option that makes no sense, or too little memory.
pub fn disparity(
    left: &Image,
    right: &Image,
    range: LabelRange,
    options: &StereoOptions,
) -> Result<Disparity, Error> {
    disparity_with_progress(left, right, range, options, ignore_progress)
}

/// [`disparity`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`disparity`], and [`Error::Cancelled`] if `progress` breaks.
pub fn disparity_with_progress(
    left: &Image,
    right: &Image,
    range: LabelRange,
    options: &StereoOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<Disparity, Error> {
    run(left, right, &range.labels()?, options, &mut progress)
}

fn run(
    left: &Image,
    right: &Image,
    labels: &[f64],
    options: &StereoOptions,
    listener: Listener,
) -> Result<Disparity, Error> {
    let Settings { solver, start, neighbourhood, pairwise, .. } = &options.settings;
    let is_plain = *neighbourhood == Neighbourhood::Four && *pairwise == Pairwise::Absolute;
    let in_windows =
        options.cost == Cost::Census && solver.is_none() && *start == Start::Automatic && is_plain;
    check_smoothness(options.smoothness)?;
    if !in_windows {
        Problem::check_memory(left.size(), &[labels.len()], *solver)?;
    }
    let planes = prepare(left, right, options.cost)?;
    let (colours, is_blank) = (colours(&planes[0]), planes.iter().any(|view| is_blank(view)));
    let (solution, mut occluded) = match in_windows {
        true => search::run(planes.map(|planes| View::of(&planes)), labels, options, listener)?,
        false => solve_whole(&planes, labels, options, listener)?,
    };
    let mut values = values_of(&solution, labels, options);
    if options.occlusions {
        values = occlusion::fill(&values, &occluded, &colours);
        occluded |= is_blank;
    } else {
        occluded.fill(false);
    }
    if options.sub_pixel {
        values = occlusion::smooth_steps(&values);
    }
    if let Some(known) = left.finite() {
        values.zip_mut_with(&known, |value, &known| {
            *value = if known { *value } else { f32::INFINITY }
        });
    }
    Ok(Disparity { values, occluded, solution })
}

/// Whether nothing varies along the rows. Every disparity then fits, and agreement confirms none.
fn is_blank(view: &[Plane]) -> bool {
    view.iter().flat_map(|plane| plane.rows()).all(|row| row.iter().all(|&value| value == row[0]))
}

fn values_of(solution: &Solution, labels: &[f64], options: &StereoOptions) -> Plane {
    match options.sub_pixel {
        true => solution.values_of(0).mapv(|value| value as f32),
        false => solution.labels_of(0).mapv(|label| labels[label as usize] as f32),
    }
}

/// The left view's labelling over the whole volume, and the pixels that the right view's does not confirm.
fn solve_whole(
    views: &[Vec<Plane>; 2],
    labels: &[f64],
    options: &StereoOptions,
    listener: Listener,
) -> Result<(Solution, Array2<bool>), Error> {
    let mut solve = |views: &[Vec<Plane>; 2], settings: &Settings, part: [f64; 2]| {
        solve_part(&cost::problem(views, labels, options)?, settings, part, listener)
    };
    let solution =
        solve(views, &options.settings, [0.0, if options.occlusions { 0.6 } else { 1.0 }])?;
    if !options.occlusions {
        return Ok((solution, Array2::from_elem(views[0][0].dim(), false)));
    }
    // It only has to confirm the left one, so a rougher solution will do. In a mirror, it is the left one.
    let rough = options.settings.clone().with_gap(5.0 * options.settings.gap);
    let other = solve(&[1, 0].map(|k| views[k].iter().map(mirror).collect()), &rough, [0.6, 1.0])?;
    let [own, other] = [&solution, &other].map(|solution| values_of(solution, labels, options));
    Ok((solution, occlusion::unconfirmed(&own, &mirror(&other), 1)))
}

/// A range that holds the disparities of a pair, with a margin. It looks from -1/4 to 1/2 of the width
/// in a small copy, so it can miss a very small thing that is far nearer than the rest.
///
/// # Errors
///
/// Sizes that differ, or [`Error::NoMatch`].
pub fn find_range(left: &Image, right: &Image) -> Result<LabelRange, Error> {
    let views = prepare(left, right, Cost::Census)?.map(|planes| View::of(&planes));
    search::range(views).ok_or(Error::NoMatch)
}

fn prepare(left: &Image, right: &Image, cost: Cost) -> Result<[Vec<Plane>; 2], Error> {
    check_sizes(("left image", "right image"), left.size(), right.size())?;
    let scaling = if cost == Cost::Census { Scaling::Separate } else { Scaling::Shared };
    Ok(cost.prepare(Channels::of_pair(left, right, None, scaling)?))
}

/// The left view's labelling problem, for solving it yourself.
///
/// # Errors
///
/// As for [`disparity`].
pub fn problem(
    left: &Image,
    right: &Image,
    range: LabelRange,
    options: &StereoOptions,
) -> Result<Problem, Error> {
    let views = prepare(left, right, options.cost)?;
    cost::problem(&views, &range.labels()?, options)
}

/// The share of pixels that are off by more than `tolerance`, among those where `truth` is finite
/// and `mask` is true.
///
/// # Errors
///
/// Sizes that differ, a negative tolerance, or no such pixel.
pub fn bad_share(
    disparity: ArrayView2<f32>,
    truth: ArrayView2<f32>,
    mask: Option<ArrayView2<bool>>,
    tolerance: f32,
) -> Result<f64, Error> {
    check_sizes(("disparity", "ground truth"), disparity.dim(), truth.dim())?;
    check_sizes(
        ("disparity", "mask"),
        disparity.dim(),
        mask.map_or(truth.dim(), |mask| mask.dim()),
    )?;
    check_option(tolerance >= 0.0, "the tolerance", tolerance, "zero or more")?;
    let (mut counted, mut good) = (0, 0);
    Zip::indexed(disparity).and(truth).for_each(|at, found, truth| {
        if truth.is_finite() && mask.is_none_or(|mask| mask[at]) {
            (counted, good) = (counted + 1, good + usize::from((found - truth).abs() <= tolerance));
        }
    });
    if counted > 0 { Ok((counted - good) as f64 / counted as f64) } else { Err(Error::Empty) }
}

/// Ground truth from a picture that holds `scale` times the disparity. In an integer picture, 0 is
/// unknown, as in Middlebury's files.
///
/// # Errors
///
/// A scale that is zero or not finite.
pub fn truth_from_image(image: &Image, scale: f64) -> Result<Array2<f32>, Error> {
    check_option(scale.is_normal(), "the scale of the ground truth", scale, "finite and not zero")?;
    let disparity =
        |value: f64| if value == 0.0 && image.is_integer() { f64::INFINITY } else { value / scale };
    Ok(image.to_grey().to_f64().remove_axis(Axis(2)).mapv(|value| disparity(value) as f32))
}
