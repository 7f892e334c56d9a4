//! The entry points, which check their input.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, ignore_progress, report};
use isophote_raster::{Input, View, common_mask};
use ndarray::{Array2, ArrayView2};

use crate::{
    Error, Motion, Transform,
    bands::search_bands,
    deformation::Deformation,
    dense,
    error::check_picture,
    mirror::{Handedness, handedness},
    pyramid::{MOST_PIXELS, Pyramid},
    search::Finder,
    seeds::Seeds,
    transform::Point,
    tuning::TUNING,
};

/// How [`estimate`] works.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The family of the transform. Default: the simplest that the pictures bear out.
    pub motion: Option<Motion>,
    /// Narrows the inputs' own masks, of the reference and of the image. Default: none.
    pub masks: [Option<ArrayView2<'a, bool>>; 2],
    /// For a fixed camera's frames, with no `motion` given: first try a motion of up to 12 pixels, on reduced pictures.
    /// Where that is clear, it is several times faster than the search, and precise to a few tenths of a pixel.
    /// Default: no.
    pub tries_drift: bool,
    /// The one channel to go by, counted from 0. A grey picture stands in for each. Default: the luma or the mean of all;
    /// and where the bands show different things, those that agree.
    pub band: Option<usize>,
}

/// How an image lies on a reference.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// Takes the reference's points to the image's. For [`Motion::Dense`], it is the homography under the field.
    pub transform: Transform,
    /// Its family. One that mirrors is at least [`Motion::Affine`].
    pub motion: Motion,
    /// From 0.5 to 1: `s / (s + t)`, where `s` is minus the logarithm of its number of false alarms, and `t` the least that
    /// counts for these pictures.
    pub confidence: f64,
    /// Whether the image is a mirror image. The transform includes that.
    pub is_mirrored: bool,
    /// The channels that it was found on, counted from 0, unless it was found on all together.
    pub bands: Option<Vec<usize>>,
    deformation: Option<Deformation>,
}

impl Registration {
    fn new((motion, Transform(matrix)): (Motion, Transform), confidence: f64) -> Self {
        /// A shift this near to whole pixels is taken as that, so that nothing is resampled.
        const WHOLE: f64 = 0.03;
        let mut matrix = matrix.map(|row| row.map(|entry| entry / matrix[2][2] + 0.0));
        for row in &mut matrix {
            if motion == Motion::Translation && (row[2] - row[2].round()).abs() < WHOLE {
                row[2] = row[2].round() + 0.0;
            }
        }
        Self {
            transform: Transform(matrix),
            motion,
            confidence,
            is_mirrored: false,
            bands: None,
            deformation: None,
        }
    }

    /// Where the image shows a point `[x, y]` of the reference.
    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        self.transform.apply(self.deformation.as_ref().map_or(point, |field| field.apply(point)))
    }

    /// Whether something nearer hides that point in one of the two views. Only [`Motion::Dense`] can tell.
    pub fn is_hidden(&self, point: Point) -> bool {
        self.deformation.as_ref().is_some_and(|field| field.is_hidden(point))
    }
}

/// The result of [`estimate`].
#[derive(Clone, Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "there is one for each search")]
pub enum Outcome {
    /// The pictures were registered.
    Found(Registration),
    /// They were not. This is the confidence of the best guess, which is below 0.5 unless its family was too rich.
    Refused(f64),
}

fn pixels_in_use(
    Input { view, mask, .. }: Input,
    other: Option<ArrayView2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    let (rows, columns) = view.size();
    let mask = common_mask((rows, columns), &[mask, other.as_deref()])
        .map_err(|size| Error::Size((rows, columns), size))?;
    check_picture((rows, columns, view.channels()), None)?;
    match view.usable(mask.as_ref().map(|mask| mask.view())) {
        Some(used) if !used.iter().any(|&used| used) => Err(Error::Empty),
        used => Ok(used),
    }
}

/// Finds the transform between `[reference, image]`, of any sizes, unless none is clearly better than chance.
///
/// The contrast may differ in any way, and be reversed in parts. It reaches a shift of half the picture, any
/// rotation, a zoom of 2 either way, and a mirror image. Pictures that are
/// unrelated, blank or under about 48 pixels a side have no registration. Neither have those whose motion
/// lies far outside the family that was asked for.
///
/// # Errors
///
/// A mask of another size than its picture, no pixel in use, a band that a picture lacks, or a `progress` that breaks.
pub fn estimate(
    inputs: [Input; 2],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Outcome, Error> {
    run(inputs, options, &mut progress)
}

/// [`estimate`] for two views, without progress. `None` is a refusal.
///
/// # Errors
///
/// As for [`estimate`].
pub fn register(
    reference: View,
    image: View,
    options: &Options,
) -> Result<Option<Registration>, Error> {
    Ok(
        match run(
            [reference.reborrow().into(), image.reborrow().into()],
            options,
            &mut ignore_progress,
        )? {
            Outcome::Found(found) => Some(found),
            Outcome::Refused(_) => None,
        },
    )
}

/// [`estimate`] for two views, telling `progress` only which share of the work is done.
///
/// # Errors
///
/// As for [`estimate`].
pub fn register_with_progress(
    reference: View,
    image: View,
    options: &Options,
    progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<Outcome, Error> {
    run([reference.reborrow().into(), image.reborrow().into()], options, &mut |done| {
        progress(done.share)
    })
}

/// Each picture's pyramid, of the pixels in use. Its finest level has at most `most_pixels`.
pub(crate) fn pyramids(
    [reference, image]: [Input; 2],
    options: &Options,
    most_pixels: f64,
) -> Result<[Pyramid; 2], Error> {
    let used =
        [pixels_in_use(reference, options.masks[0])?, pixels_in_use(image, options.masks[1])?];
    Ok(rayon::join(
        || Pyramid::new(reference.view, used[0].as_ref(), most_pixels),
        || Pyramid::new(image.view, used[1].as_ref(), most_pixels),
    )
    .into())
}

/// Searches on the grey of two pictures.
pub(crate) fn search(
    inputs: [Input; 2],
    options: &Options,
    progress: Listener,
) -> Result<Outcome, Error> {
    let (rows, columns) = inputs[0].view.size();
    if options.tries_drift && options.motion.is_none() && inputs[1].view.size() == (rows, columns) {
        let [reference, image] = &pyramids(inputs, options, TUNING.drift.pixels)?;
        if let Some((best, found)) = (Finder { reference, image }).drift() {
            return Ok(Outcome::Found(Registration::new(found, best.confidence())));
        }
    }
    let [reference, image] = &pyramids(inputs, options, MOST_PIXELS)?;
    report(progress, 0.05)?;
    let finder = Finder { reference, image };
    let is_dense = options.motion == Some(Motion::Dense);
    let mut direct = finder.find(progress)?;
    let mut way = handedness(&finder, &mut direct, progress)?;
    // Under parallax no homography need fit, so keypoints may vouch for a pair instead. The words of any two pages
    // match too, but few of their blocks.
    let is_open = matches!(way, Handedness::Doubtful)
        || (matches!(way, Handedness::Direct) && !direct.is_verified());
    if is_dense
        && is_open
        && direct.best.has_support()
        && direct.best.support.share > TUNING.clear[1]
    {
        let margin =
            Seeds::new(reference, image, &direct.transform()).spread() / TUNING.dense.vouching;
        if margin >= 1.0 {
            (way, direct.significance) = (Handedness::Direct, margin * direct.least);
        }
    }
    let (mirrored, best) = match way {
        Handedness::Direct => (None, direct),
        Handedness::Mirrored(mirrored, best) => (Some(mirrored), best),
        Handedness::Doubtful => return Ok(Outcome::Refused(0.0)),
    };
    let finder = Finder { reference, image: mirrored.as_ref().unwrap_or(image) };
    let may_mirror = options.motion.is_none_or(Motion::holds_mirrors);
    let found = finder.in_family(&best, options.motion.filter(|_| !is_dense));
    let Some(found) = found.filter(|_| may_mirror || mirrored.is_none()) else {
        return Ok(Outcome::Refused(best.confidence()));
    };
    let mut found = Registration::new(found, best.confidence());
    if is_dense {
        found.deformation =
            Some(dense::deformation(reference, finder.image, &found.transform, progress)?);
        found.motion = Motion::Dense;
    }
    if mirrored.is_some() {
        (found.transform, found.is_mirrored) = (found.transform.then(&image.reflection()), true);
        found.motion = if found.motion.holds_mirrors() { found.motion } else { Motion::Affine };
    }
    Ok(Outcome::Found(found))
}

fn run(inputs: [Input; 2], options: &Options, progress: Listener) -> Result<Outcome, Error> {
    // Each search counts from 0, but what is reported never falls.
    let mut done: f64 = 0.0;
    search_bands(inputs, options, &mut |mut now| {
        done = done.max(now.share);
        now.share = done;
        progress(now)
    })
}
