//! The entry points, which check their input.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, ignore_progress, report};
use isophote_raster::{Input, View, common_mask};
use ndarray::{Array2, ArrayView2};

use crate::{
    Error, Motion, Transform,
    blocks::Matches,
    deformation::Deformation,
    dense,
    error::check_picture,
    probe::{NEAR, Placement, Probe},
    pyramid::{MOST_PIXELS, Pyramid},
    search::Finder,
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
}

/// How an image lies on a reference.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// Takes the reference's points to the image's. For [`Motion::Dense`], it is the homography under the field.
    pub transform: Transform,
    /// Its family.
    pub motion: Motion,
    /// From 0.5 to 1: how far the support for it exceeds chance. At 0.5 it would be refused.
    pub confidence: f64,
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
        Self { transform: Transform(matrix), motion, confidence, deformation: None }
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
/// rotation, and a zoom of 2 either way. Pictures that are
/// unrelated, blank or under about 48 pixels a side have no registration. Neither have those whose motion
/// lies far outside the family that was asked for.
///
/// # Errors
///
/// A mask of another size than its picture, no pixel in use, or a `progress` that breaks.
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
fn pyramids(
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

fn run(inputs: [Input; 2], options: &Options, progress: Listener) -> Result<Outcome, Error> {
    let (rows, columns) = inputs[0].view.size();
    if options.tries_drift && options.motion.is_none() && inputs[1].view.size() == (rows, columns) {
        let [reference, image] = &pyramids(inputs, options, TUNING.drift.pixels)?;
        if let Some((best, found)) = (Finder { reference, image }).drift() {
            return Ok(Outcome::Found(Registration::new(found, best.confidence())));
        }
    }
    let [reference, image] = &pyramids(inputs, options, MOST_PIXELS)?;
    report(progress, 0.05)?;
    let is_dense = options.motion == Some(Motion::Dense);
    let (best, found) =
        Finder { reference, image }.find(options.motion.filter(|_| !is_dense), progress)?;
    let confidence = best.confidence();
    let Some(found) = found else { return Ok(Outcome::Refused(confidence)) };
    let mut found = Registration::new(found, confidence);
    if is_dense {
        found.deformation = Some(dense::deformation(reference, image, &found.transform, progress)?);
        found.motion = Motion::Dense;
    }
    Ok(Outcome::Found(found))
}

/// A quick check of how two pictures of one size lie on each other. It reads a few patches only, so it
/// takes a millisecond or two at any size.
pub struct Check<'a> {
    images: [View<'a>; 2],
    used: Option<&'a Array2<bool>>,
    probe: std::sync::OnceLock<Probe>,
}

impl<'a> Check<'a> {
    /// Only the pixels in `mask` are read, in both pictures.
    ///
    /// # Errors
    ///
    /// Sizes that differ.
    pub fn new(images: [View<'a>; 2], mask: Option<&'a Array2<bool>>) -> Result<Self, Error> {
        let size = images[0].size();
        match [images[1].size()]
            .into_iter()
            .chain(mask.map(Array2::dim))
            .find(|&other| other != size)
        {
            Some(other) => Err(Error::Size(size, other)),
            None => Ok(Self { images, used: mask, probe: Default::default() }),
        }
    }

    fn probe(&self) -> &Probe {
        isophote_raster::cached(&self.probe, || Probe::new(self.images, self.used, 1))
    }

    /// The shift of up to 12 pixels, down and across, at which the image matches clearly better than at
    /// none; or else none.
    pub fn shift(&self) -> [isize; 2] {
        self.probe().shift()
    }

    /// Whether the pictures lie on each other to within about two pixels. If not, they are further apart
    /// or have no detail in common. Pictures under 42 pixels a side always pass.
    pub fn looks_registered(&self) -> bool {
        (self.probe.get().is_none() && Probe::glance(self.images, self.used))
            || self.probe().placement(self.images, self.used) == Placement::Together
    }

    /// Whether a full [search](register) finds that they show one scene, more than about two pixels apart. If it
    /// finds nothing in a small picture, the [`shift`](Self::shift) decides.
    pub fn is_displaced(&self) -> bool {
        /// Below this side, too few blocks overlap to support a shift.
        const SMALL: usize = 64;
        let options =
            Options { masks: [self.used.map(|array| array.view()); 2], ..Options::default() };
        let Ok([reference, image]) = &pyramids(self.images.map(Input::from), &options, MOST_PIXELS)
        else {
            return false;
        };
        let found = Finder { reference, image }.find(None, &mut ignore_progress);
        let Ok((best, Some((_, transform)))) = found else {
            let [down, across] = self.shift();
            let is_small = reference.size.0.min(reference.size.1) < SMALL;
            return is_small && (down as f64).hypot(across as f64) > NEAR;
        };
        // Raking light moves some edges by a few pixels, but leaves much of the support for no motion at all.
        let level = &reference.levels[reference.within(TUNING.level_pixels[3])];
        let support = |transform: &Transform| {
            Matches::new(level, image, transform).support(transform).share - TUNING.chance
        };
        let is_blurred = || best.support.share > 0.5 && support(&transform) < TUNING.chance;
        transform.distance(&Transform::IDENTITY, reference.size) > NEAR
            && (support(&Transform::IDENTITY) < 0.5 * support(&transform) || is_blurred())
    }
}
