//! The entry points, which check their input.

use isophote_raster::View;
use ndarray::{Array2, ArrayView2};

use crate::{
    Error, Motion, Transform,
    error::check_picture,
    probe::{NEAR, Placement, Probe},
    pyramid::Pyramid,
    search,
};

/// How [`register`] works.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Options<'a> {
    /// The family of the transform. Default: the simplest that the pictures bear out.
    pub motion: Option<Motion>,
    /// The pixels to use, of the reference and of the image. Default: all finite ones.
    pub masks: [Option<ArrayView2<'a, bool>>; 2],
}

/// How an image lies on a reference.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// Takes the reference's points to the image's.
    pub transform: Transform,
    /// Its family.
    pub motion: Motion,
}

fn pixels_in_use(
    view: View,
    mask: Option<ArrayView2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    let (rows, columns) = view.size();
    check_picture((rows, columns, view.channels()), mask.map(|mask| mask.dim()))?;
    match view.usable(mask) {
        Some(used) if !used.iter().any(|&used| used) => Err(Error::Empty),
        used => Ok(used),
    }
}

/// Finds the transform between two pictures of any sizes, or `None` if none is clearly better than chance.
///
/// It reaches a shift of half the picture, any rotation, and a zoom of 2 either way. Pictures that are
/// unrelated, blank or under about 48 pixels a side have no registration. Neither have those whose motion
/// lies far outside the family that was asked for.
///
/// # Errors
///
/// A mask of another size than its picture, or no pixel in use.
pub fn register(
    reference: View,
    image: View,
    options: &Options,
) -> Result<Option<Registration>, Error> {
    /// A shift this near to whole pixels is taken as that, so that nothing is resampled.
    const WHOLE: f64 = 0.03;
    let used =
        [pixels_in_use(reference, options.masks[0])?, pixels_in_use(image, options.masks[1])?];
    let (reference, image) = rayon::join(
        || Pyramid::new(reference, used[0].as_ref()),
        || Pyramid::new(image, used[1].as_ref()),
    );
    let Some((motion, Transform(matrix))) = search::find(&reference, &image, options.motion) else {
        return Ok(None);
    };
    let mut matrix = matrix.map(|row| row.map(|entry| entry / matrix[2][2] + 0.0));
    for row in &mut matrix {
        if motion == Motion::Translation && (row[2] - row[2].round()).abs() < WHOLE {
            row[2] = row[2].round() + 0.0;
        }
    }
    Ok(Some(Registration { transform: Transform(matrix), motion }))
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
        self.probe.get_or_init(|| Probe::new(self.images, self.used, 1))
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

    /// Whether a full [search](register) finds that they show one scene, more than about two pixels apart.
    pub fn is_displaced(&self) -> bool {
        let options = Options { motion: None, masks: [self.used.map(|array| array.view()); 2] };
        let found = register(self.images[0], self.images[1], &options).ok().flatten();
        found.is_some_and(|found| {
            found.transform.distance(&Transform::IDENTITY, self.images[0].size()) > NEAR
        })
    }
}
