//! Whether two pictures need registering.

use isophote_floats::progress::ignore_progress;
use isophote_raster::{Input, View};
use ndarray::Array2;

use crate::{
    Error, Options, Transform,
    blocks::Matches,
    probe::{NEAR, Placement, Probe},
    pyramid::MOST_PIXELS,
    register::pyramids,
    search::Finder,
    tuning::TUNING,
};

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

    /// Whether a full [search](crate::register) finds that they show one scene, more than about two pixels apart. If it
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
        let finder = Finder { reference, image };
        let found = finder.find(&mut ignore_progress).ok();
        let found = found.and_then(|found| Some((finder.in_family(&found, None)?.1, found.best)));
        let Some((transform, best)) = found else {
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
