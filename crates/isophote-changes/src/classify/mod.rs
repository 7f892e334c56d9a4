//! The second stage: which detectors suit a pair.

mod pages;
mod survey;

use std::ops::Range;

use isophote_raster::View;
use ndarray::ArrayView2;

use self::survey::{Survey, is_copy};
use crate::{
    Error, Light,
    evidence::{Bytes, Drawings, Model, differing_spans},
    prepare::{Coverage, Prepared},
};

/// The model of light, which is never `Auto`, and the detectors for it.
pub(crate) fn classify<'a>(
    pair: &'a Prepared<'a>,
    coverage: &Coverage,
    asked: Light,
) -> Result<(Light, Model<'a>), Error> {
    let [reference, image] = pair.images;
    let masks = coverage.shown.each_ref().map(|mask| mask.as_ref().map(|mask| mask.view()));
    let light =
        if asked == Light::Auto { Light::suited_to(reference, image, masks) } else { asked };
    let has_one_size = reference.size() == image.size();
    if !has_one_size && light != Light::None {
        return Err(Error::Size(reference.size(), image.size()));
    }
    if coverage.is_empty() {
        return Ok((light, Model::Identical));
    }
    let is_exact =
        light == Light::None || (pair.scene.is_none() && is_copy(pair.images, pair.used));
    let mut drawings = None;
    // Only pictures of one type can be identical without being drawn or copies.
    if is_exact || (reference.full_scale == image.full_scale && may_be_equal(pair)) {
        let bytes = Bytes::pair(pair.images, pair.used);
        let spans = differing_spans(&bytes);
        if has_one_size && spans.iter().all(Range::is_empty) {
            return Ok((light, Model::Identical));
        }
        drawings = is_exact.then(|| Drawings::new(pair, bytes, &spans, light == Light::None));
    }
    let model = match drawings {
        edits if light != Light::None => Model::Photographs(edits),
        Some(drawings) if !(has_one_size && drawings.is_binarised_scan()) => {
            Model::Rendered(drawings)
        }
        _ => Model::Binarised,
    };
    Ok((light, model))
}

/// Whether the lumas on a diagonal are equal, which those of two exposures are not.
fn may_be_equal(pair: &Prepared) -> bool {
    const POINTS: usize = 32;
    let (rows, columns) = pair.size();
    let points = (0..POINTS).map(|k| (k * rows / POINTS, k * columns / POINTS));
    let mut lumas = points
        .filter(|&at| pair.used.is_none_or(|used| used[at]))
        .map(|at| pair.images.map(|image| image.luma_at(at)));
    lumas.all(|[own, other]| (own - other).abs() <= 1e-3 * own.abs().max(1.0))
}

impl Light {
    /// The model that [`Auto`](Self::Auto) stands for with these pictures, which may differ in size.
    ///
    /// It is `None` if both are drawn: mostly flat areas, noise-free ramps and hard edges. So it is for a page with
    /// photographs on it, if its drawn parts kept their colours and the rest has no noise of its own. It is `Any` if both
    /// are photographs with one or three channels, and otherwise `Smooth`. Only the pixels in each one's
    /// mask are read.
    pub fn suited_to(reference: View, image: View, masks: [Option<ArrayView2<bool>>; 2]) -> Self {
        let images = [reference.reborrow(), image.reborrow()];
        let survey = |[first, second]: [View; 2]| {
            <[_; 2]>::from(rayon::join(
                || Survey::new(first, masks[0]),
                || Survey::new(second, masks[1]),
            ))
        };
        let surveys = survey(images);
        let is_one_page = || {
            let [own, other] = images.map(|image| image.size());
            let common = images
                .each_ref()
                .map(|image| image.window(0..own.0.min(other.0), 0..own.1.min(other.1)));
            let anew = (own != other).then(|| survey(common));
            pages::is_one_page(anew.as_ref().unwrap_or(&surveys).each_ref(), images)
        };
        let has_bands =
            [reference.channels(), image.channels()].iter().any(|count| !matches!(count, 1 | 3));
        match surveys.each_ref().map(Survey::is_drawn).into() {
            (true, true) => Self::None,
            _ if is_one_page() => Self::None,
            (false, false) if !has_bands => Self::Any,
            _ => Self::Smooth,
        }
    }
}
