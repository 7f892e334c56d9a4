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

use std::{fmt, ops::ControlFlow};

use isophote_lifting::{Neighbourhood, Pairwise, Problem, Settings, Solution, Start, Status, Tv};
use isophote_stereo as inner;
use ndarray::{Array2, ArrayView2, Axis, Zip};

use crate::{
    Error, Image, LabelRange, Progress,
    error::{check_option, check_sizes},
    image::drawn_in,
    labelling::pictures,
    memory,
    progress::ignore_progress,
    raster::{Picture, Scaling},
};

/// How pixels are matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Cost {
    /// The Hamming distance of 7x7 census transforms, over the pixels that are like the centre in colour,
    /// plus a truncated difference of gradients after histogram matching. It survives a change of exposure.
    /// Jumps are cheaper along colour edges.
    Census,
    /// 50 times the mean absolute difference of colours from 0 to 1: Table 1 of Pock et al.
    AbsoluteDifference,
    /// 30 times the same, after subtracting a Gaussian blur of σ = 3: their section 4.2, which does
    /// not specify the filter.
    HighPass,
    /// 30 times the summed absolute difference of each channel's texture: the image less 0.95 of its
    /// total-variation denoising. Of the filters that we tried for section 4.2, it comes closest to their Figure 2.
    StructureTexture,
}

/// How the labelling is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Method {
    /// Semi-global matching, then message passing within a window of labels around its result. A slight
    /// vertical shift between the views is undone first. It takes only [`Cost::Census`], and settings that
    /// name no solver, start, neighbourhood, pairwise term or upwind total variation.
    SemiGlobal,
    /// The whole of [`problem`], by the solver of the settings.
    WholeVolume,
}

impl fmt::Display for Method {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::SemiGlobal => "semi-global",
            Self::WholeVolume => "whole-volume",
        })
    }
}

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
    /// [`Method::SemiGlobal`] stops at the [`window_gap`](Self::window_gap). It has converged only if it
    /// also proves this gap over all the labels.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::stereo_settings"))]
    pub settings: Settings,
    /// Default: `None`, which is [`Method::SemiGlobal`] if that takes the cost and the settings, and else
    /// [`Method::WholeVolume`]. [`chosen_method`](Self::chosen_method) says which.
    pub method: Option<Method>,
    /// The gap within the windows at which [`Method::SemiGlobal`] stops. Default: `None`, which is 12 times
    /// the gap of the settings, so 0.12.
    pub window_gap: Option<f64>,
}

impl Default for StereoOptions {
    fn default() -> Self {
        let settings = inner::Options::new(inner::Method::WholeVolume).settings;
        Self { occlusions: true, sub_pixel: true, settings, ..Self::paper(Cost::Census) }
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
            method: None,
            window_gap: None,
        }
    }

    /// The method that [`disparity`] runs with these options.
    pub fn chosen_method(&self) -> Method {
        let Settings { solver, start, neighbourhood, pairwise, tv, .. } = &self.settings;
        let suits_windows = self.cost == Cost::Census
            && solver.is_none()
            && *start == Start::Automatic
            && *neighbourhood == Neighbourhood::Four
            && *pairwise == Pairwise::Absolute
            && *tv == Tv::Forward;
        self.method.unwrap_or(if suits_windows { Method::SemiGlobal } else { Method::WholeVolume })
    }

    fn to_inner(&self) -> inner::Options {
        let (method, gap) = match self.chosen_method() {
            Method::SemiGlobal => {
                (inner::Method::SemiGlobal, self.window_gap.unwrap_or(12.0 * self.settings.gap))
            }
            Method::WholeVolume => (inner::Method::WholeVolume, self.settings.gap),
        };
        let cost = match self.cost {
            Cost::Census => inner::Cost::Census,
            Cost::AbsoluteDifference => inner::Cost::AbsoluteDifference,
            Cost::HighPass => inner::Cost::HighPass,
            Cost::StructureTexture => inner::Cost::StructureTexture,
        };
        inner::Options::new(method)
            .with_cost(cost)
            .with_smoothness(self.smoothness)
            .with_occlusions(self.occlusions)
            .with_sub_pixel(self.sub_pixel)
            .with_settings(self.settings.clone().with_gap(gap))
    }
}

setters!(StereoOptions {
    with_cost(cost: Cost),
    with_smoothness(smoothness: f64),
    with_occlusions(occlusions: bool),
    with_sub_pixel(sub_pixel: bool),
    with_settings(settings: Settings),
    with_method(method: Method),
    with_window_gap(window_gap: f64),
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
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Disparity, Error> {
    let labels = range.labels()?;
    check_pair(left, right, labels.len())?;
    let used = [left.pixels_in_use(None)?, right.pixels_in_use(None)?];
    let images = drawn_in(&[left, right])?;
    let views = [0, 1].map(|k| images[k].input(&used[k]));
    let inner::Disparity { values, occluded, mut solution, .. } =
        inner::estimate(views, &labels, &options.to_inner(), progress).map_err(outer_error)?;
    let is_unproven =
        options.chosen_method() == Method::SemiGlobal && solution.gap > Some(options.settings.gap);
    if solution.status == Status::Converged && is_unproven {
        solution.status = Status::WindowLimit;
    }
    Ok(Disparity { values, occluded, solution })
}

/// A range that holds the disparities of a pair, with a margin. It looks from -1/4 to 1/2 of the width
/// in a small copy, so it can miss a very small thing that is far nearer than the rest.
///
/// # Errors
///
/// Sizes that differ, or [`Error::NoMatch`].
pub fn find_range(left: &Image, right: &Image) -> Result<LabelRange, Error> {
    // Only a strip is searched at over a few hundred pixels wide.
    check_pair(left, right, if left.width() > 10 * left.height() { left.width() } else { 0 })?;
    let [min, max] = inner::find_range(views(left, right, Cost::Census)?).map_err(outer_error)?;
    Ok(LabelRange::new(min, max))
}

fn check_pair(left: &Image, right: &Image, labels: usize) -> Result<(), Error> {
    check_sizes(("left image", "right image"), left.size(), right.size())?;
    memory::STEREO.check_with(left, 1, inner::semi_global_bytes(left.size(), labels))
}

fn views(left: &Image, right: &Image, cost: Cost) -> Result<[Picture; 2], Error> {
    check_pair(left, right, 0)?;
    pictures([left, right], if cost == Cost::Census { Scaling::Separate } else { Scaling::Shared })
}

fn outer_error(error: inner::Error) -> Error {
    match error {
        inner::Error::Option { name, value, expected, .. } => {
            Error::Option { name, value, expected }
        }
        inner::Error::NoMatch => Error::NoMatch,
        inner::Error::Cancelled => Error::Cancelled,
        inner::Error::Lifting(error) => Error::Lifting(error),
        other => Error::Option {
            name: "the pair",
            value: format!("refused ({other})"),
            expected: "valid",
        },
    }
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
    let views = views(left, right, options.cost)?;
    inner::problem(views, &range.labels()?, &options.to_inner()).map_err(outer_error)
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
    let mut counted = 0;
    let mut good = 0;
    Zip::indexed(disparity).and(truth).for_each(|at, found, truth| {
        if truth.is_finite() && mask.is_none_or(|mask| mask[at]) {
            counted += 1;
            good += usize::from((found - truth).abs() <= tolerance);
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
