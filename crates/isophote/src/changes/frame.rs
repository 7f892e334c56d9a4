//! The pixels on which two pictures of different sizes or places are compared.

use isophote_align::Transform;
use ndarray::Array2;

use super::{Changes, ChangesOptions, Light, LineUp, Region, density::shows_pixel_ratio};
use crate::{
    Error, Image,
    align::{Map, Motion, search, searching},
    error::check_option,
    progress::Listener,
    raster::generate,
};

/// How the image lies on the reference.
#[expect(clippy::large_enum_variant, reason = "there is one for each pair")]
pub(super) enum Placement {
    /// Their top left corners coincide, and their pixels are equally large.
    Corner,
    Moved(Map),
    /// No alignment was found. This is the confidence of the best guess.
    Unknown(f64),
}

fn scaling(factors: [f64; 2], corner: [f64; 2]) -> Transform {
    let start = |axis: usize| corner[axis] + (factors[axis] - 1.0) / 2.0;
    Transform([[factors[0], 0.0, start(0)], [0.0, factors[1], start(1)], [0.0, 0.0, 1.0]])
}

impl Placement {
    /// `None` if nothing is to be moved.
    pub fn find(
        [reference, image]: [&Image; 2],
        light: Light,
        options: &ChangesOptions,
        listener: Listener,
    ) -> Result<Option<Self>, Error> {
        let has_one_size = reference.size() == image.size();
        if let Some(grid) = options.grid.filter(|_| options.line_up != LineUp::Always) {
            let is_valid = grid
                .iter()
                .all(|[offset, scale]| offset.is_finite() && (1e-6..1e6).contains(&scale.abs()));
            check_option(
                is_valid,
                "the grid",
                format!("{grid:?}"),
                "finite, with pixels of a similar size",
            )?;
            // Georeferencing is stored with rounding errors.
            let snapped = |value: f64, within: f64| {
                if (value - value.round()).abs() < within { value.round() } else { value }
            };
            let factors = grid.map(|[_, scale]| snapped(scale.recip(), 1e-7));
            let transform =
                scaling(factors, grid.map(|[offset, scale]| snapped(-offset / scale, 1e-3) + 0.0));
            let motion = if factors == [1.0; 2] { Motion::Translation } else { Motion::Affine };
            return Ok((!has_one_size || transform != Transform::IDENTITY)
                .then_some(Self::Moved(Map::given(transform, motion, 1.0))));
        }
        if options.line_up == LineUp::Never || (has_one_size && options.line_up != LineUp::Always) {
            return Ok(None);
        }
        let factors = [
            image.width() as f64 / reference.width() as f64,
            image.height() as f64 / reference.height() as f64,
        ];
        let stretch = scaling(factors, [0.0; 2]);
        // A page of another size is another page, unless only its pixels are of another size.
        let is_page = light == Light::None && !has_one_size;
        if is_page && options.line_up != LineUp::Always {
            return Ok(Some(match !options.strict && shows_pixel_ratio([reference, image]) {
                true => Self::Moved(Map::given(stretch, Motion::Similarity, 0.0)),
                false => Self::Corner,
            }));
        }
        let has_one_shape = !has_one_size
            && (factors[0] / factors[1] - 1.0).abs()
                * reference.height().min(image.height()).min(reference.width()).min(image.width())
                    as f64
                <= 1.0;
        // The network's cells span several pixels, so it needs no more precision than a camera's drift is found with.
        let mut wanted = searching(options.motion);
        wanted.tries_drift = light == Light::Any;
        let found = search([reference, image], [options.mask.as_ref(), None], &wanted, listener)?;
        // A mirror image is a change.
        let found = found.and_then(|map| if map.is_mirrored { Err(0.0) } else { Ok(map) });
        let is_near = |found: &Transform, other: &Transform| {
            found.distance(other, reference.size()) < 0.5 * factors[0].max(1.0)
        };
        Ok(Some(match found {
            Ok(map) if map.dense.is_some() => Self::Moved(map),
            Ok(map) if is_page && is_near(&map.transform, &Transform::IDENTITY) => Self::Corner,
            Ok(map) if has_one_shape && is_near(&map.transform, &stretch) => {
                Self::Moved(Map::given(stretch, Motion::Similarity, map.confidence))
            }
            Ok(map) => Self::Moved(map),
            Err(_) if has_one_shape && (factors[0] - 1.0).abs() > 0.1 => {
                Self::Moved(Map::given(stretch, Motion::Similarity, 0.0))
            }
            Err(_) if is_page => Self::Corner,
            Err(confidence) => Self::Unknown(confidence),
        }))
    }
}

/// A grid of pixels over the reference. They are as coarse as the coarser picture's.
pub(super) struct Frame {
    /// The reference's pixels that one of these spans.
    scale: f64,
    /// Where its top left corner lies from the reference's, as x and y.
    corner: [f64; 2],
    pub size: (usize, usize),
    /// Whether each picture's border is continued over what only the other has, so that any content there
    /// is a change. Otherwise that part is left out.
    pub extends: bool,
}

impl Frame {
    /// The reference's own pixels.
    pub fn of(size: (usize, usize)) -> Self {
        Self { scale: 1.0, corner: [0.0; 2], size, extends: false }
    }

    pub fn new([reference, image]: [&Image; 2], transform: &Transform, light: Light) -> Self {
        let sides = |image: &Image| [image.width() as f64, image.height() as f64];
        let own = sides(reference);
        let zoom = transform.zoom(own.map(|side| side / 2.0));
        let scale = if zoom < 0.85 { zoom.recip().min(own[0]).min(own[1]) } else { 1.0 };
        let inverse = transform.inverse();
        let [right, bottom] = sides(image).map(|side| side - 0.5);
        let corners = [[-0.5, -0.5], [right, -0.5], [-0.5, bottom], [right, bottom]]
            .map(|corner| inverse.apply(corner));
        // The image's reach, within a reference's length of the reference.
        let reach = [0, 1].map(|axis| {
            let places = corners
                .map(|corner| (corner[axis] + 0.5).round().clamp(-own[axis], 2.0 * own[axis]));
            [
                places.into_iter().fold(f64::MAX, f64::min),
                places.into_iter().fold(f64::MIN, f64::max),
            ]
        });
        // A turned scan loses its corners and nothing else.
        let is_upright = (corners[0][0] - corners[2][0]).abs() < 1.0
            && (corners[0][1] - corners[1][1]).abs() < 1.0;
        let is_far = (0..2).any(|axis| {
            reach[axis][0].abs() + (reach[axis][1] - own[axis]).abs() > 0.2 * own[axis]
        });
        let extends = light == Light::None && (is_upright || is_far);
        let spans = [0, 1].map(|axis| match extends {
            true => [reach[axis][0].min(0.0), reach[axis][1].max(own[axis])],
            false => [0.0, own[axis]],
        });
        let [columns, rows] =
            spans.map(|[start, end]| (((end - start) / scale).round() as usize).max(1));
        Self { scale, corner: spans.map(|span| span[0]), size: (rows, columns), extends }
    }

    pub fn to_reference(&self) -> Transform {
        scaling([self.scale; 2], self.corner)
    }

    /// A mask of the reference on these pixels. One that is partly masked is masked.
    pub fn mask(&self, mask: &Array2<bool>) -> Array2<bool> {
        generate(self.size, |(row, column)| {
            let span = |at: usize, axis: usize| {
                let start = self.corner[axis] + self.scale * at as f64;
                start.floor() as usize..(start + self.scale).ceil() as usize
            };
            span(row, 1)
                .all(|row| span(column, 0).all(|column| mask.get((row, column)) != Some(&false)))
        })
    }

    /// A result on these pixels, brought to the reference's.
    pub fn restore(&self, mut found: Changes, size: (usize, usize)) -> Result<Changes, Error> {
        if self.to_reference() == Transform::IDENTITY && self.size == size {
            return Ok(found);
        }
        let place = |at: usize, axis: usize, len: usize| {
            (((at as f64 + 0.5 - self.corner[axis]) / self.scale) as usize).min(len - 1)
        };
        let source = |(row, column): (usize, usize)| {
            (place(row, 1, self.size.0), place(column, 0, self.size.1))
        };
        let resampled = |mask: &Array2<bool>| generate(size, |at| mask[source(at)]);
        let beyond = found.regions.iter().filter_map(|region| {
            let edge =
                |at: usize, axis: usize| (self.corner[axis] + self.scale * at as f64).round();
            let [left, right] = [region.x, region.x + region.width].map(|at| edge(at, 0));
            let [top, bottom] = [region.y, region.y + region.height].map(|at| edge(at, 1));
            let is_outside =
                right <= 0.0 || bottom <= 0.0 || left >= size.1 as f64 || top >= size.0 as f64;
            // What lies above or to the left is given at the reference's edge.
            let area = (region.area as f64 * self.scale * self.scale) as usize;
            is_outside.then_some(Region {
                x: left as usize,
                y: top as usize,
                width: (right - left) as usize,
                height: (bottom - top) as usize,
                area,
                ..*region
            })
        });
        let beyond: Vec<_> = beyond.collect();
        found.evidence = generate(size, |at| found.evidence[source(at)]);
        found.mask = resampled(&found.mask);
        found.regions = [Region::all(&found.mask, &found.evidence)?, beyond].concat();
        found.lighting_mask = found.lighting_mask.as_ref().map(resampled);
        if let Some(mask) = &found.lighting_mask {
            found.lighting = Region::all(mask, &found.evidence)?;
        }
        Ok(found)
    }
}
