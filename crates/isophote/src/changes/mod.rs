//! Whether, and where, two pictures of one scene really differ.
//!
//! Where most pixels agree exactly, as in screenshots, any difference is a change unless it only draws
//! an edge a little differently. Photographs are first brought to one light. Their differences in
//! tone, hue and texture are then held against what the unchanged part of the pair shows.
//!
//! ```
//! use isophote::changes::{ChangesOptions, Verdict, changes};
//! use isophote::ndarray::{Array2, s};
//!
//! let before = Array2::from_shape_fn((120, 160), |(y, x)| (60 + x / 2 + y / 3) as u8);
//! let mut after = before.mapv(|value| value / 2);
//! after.slice_mut(s![40..70, 50..90]).fill(240);
//! let found = changes(&before.into(), &after.into(), &ChangesOptions::default())?;
//! assert_eq!((found.verdict, found.regions.len()), (Verdict::Changed, 1));
//! assert!(found.mask[[55, 70]] && !found.mask[[10, 10]]);
//! # Ok::<(), isophote::Error>(())
//! ```

mod overlay;
mod region;
mod verdict;

use std::ops::ControlFlow;

use ndarray::Array2;

pub use self::{region::Region, verdict::Verdict};
use crate::{
    Alpha, Error, Image, Progress,
    error::check_option,
    image::{Range, shared_mask},
    progress::ignore_progress,
};

/// How [`changes`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ChangesOptions {
    /// At 2, changes half as strong are found; at 0.5, they must be twice as strong. Default: 1.
    pub sensitivity: f64,
    /// Regions with fewer pixels are dropped. Default: 24.
    pub min_area: usize,
    /// Look at every channel rather than at luma, so that a change of hue is found. Default: yes.
    pub in_colour: bool,
    /// The pixels to look at. Default: all that are neither transparent nor NaN.
    pub mask: Option<Array2<bool>>,
    /// What transparency means. Default: a mask.
    pub alpha: Alpha,
}

impl Default for ChangesOptions {
    fn default() -> Self {
        Self { sensitivity: 1.0, min_area: 24, in_colour: true, mask: None, alpha: Alpha::Mask }
    }
}

setters!(ChangesOptions {
    with_sensitivity(sensitivity: f64),
    with_min_area(min_area: usize),
    with_in_colour(in_colour: bool),
    with_mask(mask: Array2<bool>),
with_alpha(alpha: Alpha),
});

/// The result of [`changes`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Changes {
    /// The answer in one word.
    pub verdict: Verdict,
    /// The pixels of the regions.
    pub mask: Array2<bool>,
    /// The connected regions, the most striking first.
    pub regions: Vec<Region>,
    /// Each pixel's residual, as a multiple of what counts as a change at sensitivity 1.
    pub evidence: Array2<f32>,
    /// The share of the picture that could be judged: it is not masked, and not part of an area that is
    /// pure black or white in either picture. See [`is_doubtful`](Self::is_doubtful).
    pub judged: f64,
}

impl Changes {
    /// Whether the verdict is [`Verdict::Same`] although under a fifth of the picture could be
    /// [`judged`](Self::judged).
    pub fn is_doubtful(&self) -> bool {
        self.verdict == Verdict::Same && self.judged < 0.2
    }
}

/// Finds what changed between two aligned images of one size; [`align`](crate::align) lines them up.
///
/// They may have any number of bands. Cast shadows, highlights and parallax may be reported.
///
/// # Errors
///
/// Sizes that differ, no pixel in use, or a sensitivity that is not positive.
pub fn changes(
    reference: &Image,
    image: &Image,
    options: &ChangesOptions,
) -> Result<Changes, Error> {
    changes_with_progress(reference, image, options, ignore_progress)
}

/// [`changes`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`changes`], and [`Error::Cancelled`] if `progress` breaks.
pub fn changes_with_progress(
    reference: &Image,
    image: &Image,
    options: &ChangesOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    reference.check_plane()?;
    let sensitivity = options.sensitivity;
    check_option(
        sensitivity > 0.0 && sensitivity.is_finite(),
        "the sensitivity",
        sensitivity,
        "positive",
    )?;
    let given = [reference, image];
    let opaque = options.alpha.is_content(given).then(|| given.map(Image::over_black));
    let images = opaque.as_ref().map_or(given, |opaque| opaque.each_ref());
    let used = shared_mask(images[0], images[1], options.mask.as_ref())?;
    let used = images[1].pixels_in_use(images[0].pixels_in_use(used.as_ref())?.as_ref())?;
    let opacities = opaque.as_ref().map(|_| {
        given.map(|image| image.opacity(Range::UNIT).to_f64().remove_axis(ndarray::Axis(2)))
    });
    let mut asked = isophote_changes::Options::default();
    (asked.sensitivity, asked.min_area, asked.in_colour) =
        (sensitivity, options.min_area, options.in_colour);
    asked.mask = used.as_ref().map(|array| array.view());
    asked.opacities = opacities.as_ref().map(|planes| planes.each_ref().map(|array| array.view()));
    let listener = &mut |share| progress(Progress { share });
    let found = isophote_changes::detect(images[0].view(), images[1].view(), &asked, listener)
        .map_err(|_| Error::Cancelled)?;
    let verdict = match found.verdict {
        isophote_changes::Verdict::Same => Verdict::Same,
        isophote_changes::Verdict::Misaligned => Verdict::Misaligned,
        isophote_changes::Verdict::Unrelated => Verdict::Unrelated,
        _ => Verdict::Changed,
    };
    let regions = found.regions.iter().map(Region::from).collect();
    Ok(Changes {
        verdict,
        mask: found.mask,
        regions,
        evidence: found.evidence,
        judged: found.judged,
    })
}
