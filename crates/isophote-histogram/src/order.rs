//! The strict order of an image's pixels.

use isophote_floats::tasks;
use ndarray::{Array2, ArrayView2};
use rayon::prelude::*;

use crate::{
    energy,
    error::Error,
    method::Method,
    plane::{Plane, Value},
    rivals::{self, Border},
    rough,
    scalar::Level,
    selection::{Bucketed, Selection, buckets_per_level},
    target::Target,
};

/// How a [`PixelOrder`] is made.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct OrderOptions {
    /// How pixels of equal value are ordered. Default: five iterations of the variational filter.
    pub method: Method,
    /// The pixels to use. The others are not counted and influence nothing, and
    /// [`specify`](crate::specify) leaves them as they are.
    pub mask: Option<Array2<bool>>,
    /// The image is a volume of this many slices, one below the other, and so is the mask. Each voxel
    /// then has six neighbours. It describes the array, so serde leaves it out. Default: a plane.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub slices: Option<usize>,
}

impl OrderOptions {
    /// Sets [`method`](Self::method).
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets [`mask`](Self::mask).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }
}

/// A strict order of an image's pixels, in which a lower value always comes first.
///
/// Pixels are sorted by a real key within half a level of their value. The few whose keys are equal
/// too are ordered by a fixed scrambling of their positions, so a flat area gets no gradient,
/// unless the [`Method`] names another rule.
///
/// ```
/// use isophote_histogram::PixelOrder;
/// use ndarray::array;
///
/// // Of the two 5s, the one beside the brighter pixel comes later.
/// let order = PixelOrder::new(array![[9u8, 5, 5, 1]].view())?;
/// assert_eq!(order.sorted_pixels(), [(0, 3), (0, 2), (0, 1), (0, 0)]);
/// assert_eq!(order.tie_share(), 0.0);
/// # Ok::<(), isophote_histogram::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PixelOrder {
    keys: Vec<f64>,
    size: (usize, usize),
    /// The highest value in use, and the furthest that a key lies from its value.
    top: u32,
    reach: f64,
    ties: Ties,
    iterations: usize,
}

/// How pixels with equal keys are ordered.
#[derive(Clone, Copy, Debug)]
enum Ties {
    Scrambled,
    ByRows,
    ByColumns,
}

impl PixelOrder {
    /// Orders a whole image by the default method, in linear time.
    ///
    /// # Errors
    ///
    /// More than 2³² - 1 pixels.
    pub fn new<T: Level>(image: ArrayView2<T>) -> Result<Self, Error> {
        Self::with_options(image, &OrderOptions::default())
    }

    /// Orders an image as the options say.
    ///
    /// # Errors
    ///
    /// A mask of another size, or parameters that could reverse two levels.
    pub fn with_options<T: Level>(
        image: ArrayView2<T>,
        options: &OrderOptions,
    ) -> Result<Self, Error> {
        Self::of_plane(&options.plane(image)?, options.method)
    }

    pub(crate) fn of_plane<T: Value>(plane: &Plane<T>, method: Method) -> Result<Self, Error> {
        let neighbours = if plane.line.is_some() { 6.0 } else { 4.0 };
        let takes_volumes =
            matches!(method, Method::Variational(_) | Method::PolakRibiere(_) | Method::Index);
        if !takes_volumes && plane.line.is_some() {
            let (name, value) = ("the ordering", format!("{method:?}"));
            return Err(Error::Option {
                name,
                value,
                expected: "variational or by index, for a volume",
            });
        }
        let (reach, (keys, iterations)) = match &method {
            Method::Variational(model) => {
                (model.reach(neighbours)?, energy::fixed_point(plane, model))
            }
            Method::PolakRibiere(model) => {
                let reach = model.reach(neighbours)?;
                (reach, energy::polak_ribiere(plane, model, reach))
            }
            &Method::LocalMeans { filters } => {
                (rivals::REACH, (rivals::local_means(plane, filters, Border::Repeated)?, 0))
            }
            &Method::PaddedMeans { filters } => {
                (rivals::REACH, (rivals::local_means(plane, filters, Border::Zero)?, 0))
            }
            Method::StationaryHaar => (rivals::REACH, (rivals::stationary_haar(plane), 0)),
            Method::Wavelets => (rivals::REACH, (rivals::wavelets(plane), 0)),
            Method::Index => (rivals::REACH, (plane.to_reals(), 0)),
        };
        let ties = match method {
            Method::Index => Ties::ByRows,
            Method::PaddedMeans { .. } | Method::StationaryHaar => Ties::ByColumns,
            _ => Ties::Scrambled,
        };
        Ok(Self { keys, size: plane.size(), top: plane.top, reach, ties, iterations })
    }

    /// Each pixel's key: for the variational methods, the filtered image. NaN where masked.
    pub fn keys(&self) -> ArrayView2<'_, f64> {
        ArrayView2::from_shape(self.size, &self.keys).expect("one key per pixel")
    }

    /// The iterations that a variational method ran; zero for the others.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The row and column of every pixel in use, from first to last. This sorts them all, which
    /// [`specify`](Self::specify) does not need to.
    pub fn sorted_pixels(&self) -> Vec<(usize, usize)> {
        let position = |&place: &u128| place as u32 as usize;
        self.sorted()
            .iter()
            .map(position)
            .map(|pixel| (pixel / self.size.1, pixel % self.size.1))
            .collect()
    }

    /// Puts some pixels, given by row and column, in this order.
    ///
    /// # Panics
    ///
    /// If one is outside the image.
    pub fn sort(&self, pixels: &mut [(usize, usize)]) {
        let mut places: Vec<u128> =
            pixels.iter().map(|&(row, column)| self.place(row * self.size.1 + column)).collect();
        tasks::sort(&mut places);
        for (pixel, place) in pixels.iter_mut().zip(places) {
            *pixel = (place as u32 as usize / self.size.1, place as u32 as usize % self.size.1);
        }
    }

    /// The share of pixels that the keys leave tied, `(pixels - distinct keys) / pixels`: the
    /// paper's "Fail".
    pub fn tie_share(&self) -> f64 {
        let sorted = self.sorted();
        let ties = sorted.windows(2).filter(|pair| pair[0] >> 64 == pair[1] >> 64).count();
        ties as f64 / sorted.len().max(1) as f64
    }

    /// The image in this order that has exactly the target's histogram, with levels from 0 to
    /// `full_scale`, such as `255u8`. Masked pixels are zero.
    pub fn specify<T: Level>(&self, target: &Target, full_scale: T) -> Array2<T> {
        let levels = self.levels(|pixels| target.counts(pixels, full_scale.into()));
        Array2::from_shape_vec(self.size, levels).expect("one level per pixel")
    }

    /// `counts` shares out the pixels in use among the levels.
    pub(crate) fn levels<T: Level>(&self, counts: impl Fn(usize) -> Vec<usize>) -> Vec<T> {
        let buckets = Buckets::new(self);
        let selection = Selection::new(&buckets);
        selection.assign(&counts(selection.pixels())).levels
    }

    /// The [places](Self::place) of the pixels in use, from first to last.
    pub(crate) fn sorted(&self) -> Vec<u128> {
        let used = (0..self.keys.len()).into_par_iter().filter(|&pixel| !self.keys[pixel].is_nan());
        let mut places: Vec<u128> = used.map(|pixel| self.place(pixel)).collect();
        tasks::sort(&mut places);
        places
    }

    /// An integer that sorts as the pixel does: its key, a tie-breaker, and its index.
    #[inline]
    pub(crate) fn place(&self, pixel: usize) -> u128 {
        let tie_breaker = match self.ties {
            Ties::Scrambled => scramble(pixel as u32),
            Ties::ByRows => 0,
            Ties::ByColumns => (pixel % self.size.1) as u32,
        };
        place(self.keys[pixel], tie_breaker, pixel as u32)
    }
}

/// Gives the first `counts[0]` pixels of a plane level 0, and so on. The counts sum to the pixels in use.
pub(crate) fn deal_levels<V: Value, T: Level>(
    plane: &Plane<V>,
    method: Method,
    counts: &[usize],
) -> Result<Array2<T>, Error> {
    let levels = match rough::levels(plane, method, counts) {
        Some(levels) => levels,
        None => PixelOrder::of_plane(plane, method)?.levels(|_| counts.to_vec()),
    };
    Ok(Array2::from_shape_vec(plane.size(), levels).expect("one level per pixel"))
}

#[inline]
pub(crate) fn place(key: f64, tie_breaker: u32, pixel: u32) -> u128 {
    let key = isophote_floats::sort_key(key + 0.0);
    u128::from(key) << 64 | u128::from(tie_breaker) << 32 | u128::from(pixel)
}

/// A [`PixelOrder`] with buckets for its keys.
struct Buckets<'a> {
    order: &'a PixelOrder,
    per_level: usize,
    /// Scales a key's offset from its level to at most 1.
    stretch: f64,
}

impl<'a> Buckets<'a> {
    fn new(order: &'a PixelOrder) -> Self {
        let per_level = buckets_per_level(order.keys.len(), order.top as usize + 1);
        Self { order, per_level, stretch: 1.0 / (order.reach + 1e-6) }
    }

    #[inline(always)]
    fn of(&self, key: f64) -> u32 {
        // Adding 1.5 * 2⁵² rounds to an integer, and leaves it in the low bits.
        const ROUNDER: f64 = 6_755_399_441_055_744.0;
        let level = (key + ROUNDER) - ROUNDER;
        // The keys of smooth areas crowd around their level, so a root makes the buckets finest there.
        let offset = ((key - level) * self.stretch) as f32;
        // A quarter of a float's bits, and so of its exponent, is about its fourth root.
        let root = f32::from_bits(offset.abs().to_bits() / 4 + 1f32.to_bits() / 4 * 3);
        let spread = f64::from(0.49 * root.copysign(offset));
        let place = (level + 1.5 + spread) * self.per_level as f64 - 0.5;
        let place = if place > 0.0 { place } else { 0.0 };
        (place + ROUNDER).to_bits() as u32
    }
}

impl Bucketed for Buckets<'_> {
    type Place = u128;

    fn len(&self) -> usize {
        self.order.keys.len()
    }

    fn bucket_count(&self) -> usize {
        (self.order.top as usize + 2) * self.per_level
    }

    #[inline(always)]
    fn buckets(&self, first: usize, buckets: &mut [u32]) {
        for (bucket, &key) in buckets.iter_mut().zip(&self.order.keys[first..]) {
            *bucket = self.of(key);
        }
    }

    #[inline]
    fn place(&self, pixel: usize) -> u128 {
        self.order.place(pixel)
    }
}

impl OrderOptions {
    pub(crate) fn plane<'a, 'i: 'a, T: Value>(
        &'a self,
        image: ArrayView2<'i, T>,
    ) -> Result<Plane<'a, T>, Error> {
        Plane::new(image, self.mask.as_ref().map(|mask| mask.view()))?.in_slices(self.slices)
    }
}

/// Mixes the bits of an index, so that neighbours get unrelated numbers.
#[inline]
pub(crate) fn scramble(index: u32) -> u32 {
    (0..3).fold(index, |mixed, _| (mixed ^ mixed >> 15).wrapping_mul(0x9E37_79B1))
}
