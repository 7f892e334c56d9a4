use isophote_align::{Point, Registration, Transform};
use ndarray::{Array2, Array3, Axis};

use super::{Motion, moved};
use crate::{Error, Image, error::check_sizes, image::Channels, raster::generate};

/// Where the image shows each point of the reference.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Map {
    pub transform: Transform,
    pub motion: Motion,
    pub confidence: f64,
    pub is_mirrored: bool,
    pub bands: Option<Vec<usize>>,
    /// For a dense motion, all of it.
    pub dense: Option<Registration>,
}

impl Map {
    /// One that was not searched for.
    pub fn given(transform: Transform, motion: Motion, confidence: f64) -> Self {
        Self { transform, motion, confidence, is_mirrored: false, bands: None, dense: None }
    }

    pub fn identity() -> Self {
        Self::given(Transform::IDENTITY, Motion::Identity, 0.0)
    }

    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        self.dense.as_ref().map_or_else(|| self.transform.apply(point), |dense| dense.apply(point))
    }
}

/// How an image lies on a reference. If [`transform`](Self::transform) is `None`, no alignment was
/// found, and the other fields describe the image as it was.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Alignment {
    /// How far to the right of the reference's centre the image shows it, in pixels.
    pub x: f64,
    /// How far below.
    pub y: f64,
    /// The image moved onto the reference. What it does not cover is transparent, so every job leaves
    /// it out.
    pub image: Image,
    /// Takes the reference's `(x, y, 1)` to the image's. Pixel centres are whole numbers. For
    /// [`Motion::Dense`] it is the homography under the [field](Self::field).
    pub transform: Option<[[f64; 3]; 3]>,
    /// The family of the transform.
    pub motion: Option<Motion>,
    /// The pixels of [`image`](Self::image) that it covers, however transparent it is there. For
    /// [`Motion::Dense`], that leaves out what only one view can see.
    pub covered: Array2<bool>,
    /// From 0 to 1: how significant the best transform is against chance. Below 0.5 there is no alignment.
    /// It is 1 where georeferencing gave the transform, and 0 where only the sizes suggested it. For volumes it is
    /// their correlation.
    pub confidence: f64,
    /// For volumes, how many slices further on the image shows the reference's centre.
    pub z: f64,
    /// Whether the image is a mirror image. The transform includes that, so its family is at least [`Motion::Affine`].
    pub mirrored: bool,
    /// The bands that the transform was found on, counted from 1, unless it was found on all together.
    pub bands: Option<Vec<usize>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    pub(crate) map: Option<Map>,
}

impl Alignment {
    /// The image as it is.
    pub(crate) fn none(image: &Image, confidence: f64) -> Self {
        let covered = Array2::from_elem(image.size(), true);
        Self {
            x: 0.0,
            y: 0.0,
            z: 0.0,
            image: image.clone(),
            transform: None,
            motion: None,
            covered,
            confidence,
            mirrored: false,
            bands: None,
            map: None,
        }
    }

    /// The image in the top left corner of a transparent canvas that is no smaller.
    pub(crate) fn on_canvas(image: &Image, size: (usize, usize)) -> Result<Self, Error> {
        use ndarray::s;

        use crate::image::with_pixels;

        let (map, part) = (Map::identity(), s![..image.height(), ..image.width()]);
        let mut covered = Array2::from_elem(size, false);
        covered.slice_mut(part).fill(true);
        image.view().finite().iter().for_each(|finite| covered.slice_mut(part).assign(finite));
        let image = if size == image.size() {
            image.clone()
        } else {
            let mut alpha = covered.mapv(f32::from);
            image.alpha().iter().for_each(|own| alpha.slice_mut(part).assign(own));
            let padded = with_pixels!(image.pixels(), array => {
                let mut padded = Array3::default((size.0, size.1, image.channels()));
                padded.slice_mut(s![..image.height(), ..image.width(), ..]).assign(array);
                Image::from(padded)
            });
            padded.described(image.depth(), None).with_alpha(alpha)?
        };
        let (transform, motion) = (Some(map.transform.0), Some(map.motion));
        Ok(Self {
            x: 0.0,
            y: 0.0,
            z: 0.0,
            image,
            transform,
            motion,
            covered,
            confidence: 0.0,
            mirrored: false,
            bands: None,
            map: Some(map),
        })
    }

    /// The pixels of `image` in its own `mask`, moved onto a reference of this size.
    pub(crate) fn of(
        image: &Image,
        map: Map,
        size: (usize, usize),
        mask: Option<&Array2<bool>>,
    ) -> Result<Self, Error> {
        let centre = [size.1, size.0].map(|len| (len - 1) as f64 / 2.0);
        let [x, y] = [0, 1].map(|axis| map.apply(centre)[axis] - centre[axis]);
        let (mut image, mut covered) = match &map.dense {
            Some(dense) => moved(image, (&|point| dense.apply(point), false), size, mask, false),
            None => moved(image, (&|point| map.transform.apply(point), true), size, mask, false),
        }?;
        if let Some(dense) = &map.dense {
            covered &=
                &generate(size, |(row, column)| !dense.is_hidden([column as f64, row as f64]));
            let alpha = image.alpha().map(|alpha| &alpha * &covered.mapv(f32::from));
            image = alpha.into_iter().try_fold(image, Image::with_alpha)?;
        }
        Ok(Self {
            x,
            y,
            z: 0.0,
            image,
            transform: Some(map.transform.0),
            motion: Some(map.motion),
            covered,
            confidence: map.confidence,
            mirrored: map.is_mirrored,
            bands: map.bands.clone(),
            map: Some(map),
        })
    }

    /// The whole displacement as a flow, `[row, column, (u, v)]`: the reference's `(x, y)` matches the image's
    /// `(x + u, y + v)`. There is none without an alignment, or for volumes.
    pub fn field(&self) -> Option<Array3<f32>> {
        let map = self.map.as_ref()?;
        let (rows, columns) = self.covered.dim();
        let vectors = generate((rows, columns), |(row, column)| {
            let [x, y] = map.apply([column as f64, row as f64]);
            [(x - column as f64) as f32, (y - row as f64) as f32]
        });
        Array3::from_shape_vec(
            (rows, columns, 2),
            vectors.into_raw_vec_and_offset().0.into_flattened(),
        )
        .ok()
    }

    /// A chequerboard of the reference and the moved image, to check the result by: edges must run straight on
    /// from one square into the next. What the image does not cover is darkened.
    ///
    /// # Errors
    ///
    /// A reference of another size than the moved image, or a volume.
    pub fn chequerboard(&self, reference: &Image) -> Result<Image, Error> {
        check_sizes(("reference", "moved image"), reference.size(), self.image.size())?;
        let pictures =
            [Channels::of(reference, None)?.planes, Channels::of(&self.image, None)?.planes];
        let (rows, columns) = reference.size();
        let side = rows.max(columns).div_ceil(12);
        let mut board = Array3::zeros((rows, columns, 3));
        for (channel, mut plane) in board.axis_iter_mut(Axis(2)).enumerate() {
            plane.assign(&generate((rows, columns), |at| {
                let planes =
                    &pictures[if self.covered[at] { (at.0 / side + at.1 / side) % 2 } else { 0 }];
                let value = planes[if planes.len() == 3 { channel } else { 0 }][at];
                (if self.covered[at] { 255.0 } else { 100.0 } * value + 0.5) as u8
            }));
        }
        Ok(board.into())
    }
}
