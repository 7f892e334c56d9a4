//! The intensity of a colour, and how its channels follow a new one.

use isophote_raster::Range;
use ndarray::{Array2, ArrayView3, Axis, Zip};

use crate::{error::Error, scalar::Level};

/// The default power of the gain.
pub(crate) const SATURATION: f64 = 0.75;

/// What receives the histogram in a colour image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Intensity {
    /// The mean of the three channels, as in the paper. The nearer it comes to white, the paler a colour must be.
    #[default]
    Mean,
    /// The greatest channel, which is the value of HSV. Bright colours stay colours.
    Max,
}

impl Intensity {
    /// This intensity of each pixel of an RGB or RGBA image, rounded.
    ///
    /// # Errors
    ///
    /// Other than three or four channels.
    pub fn plane<T: Level>(self, image: ArrayView3<T>) -> Result<Array2<T>, Error> {
        check_channels(image.dim().2)?;
        Ok(reduce(image, |pixel| {
            let [red, green, blue]: [u32; 3] = pixel.map(Into::into);
            T::from_u16(match self {
                Self::Mean => rounded_third(red + green + blue) as u16,
                Self::Max => red.max(green).max(blue) as u16,
            })
        }))
    }

    /// A grey pixel has its own value exactly, and no sum overflows.
    #[inline]
    pub(crate) fn of(self, [red, green, blue]: [f64; 3]) -> f64 {
        match (self, red + green + blue) {
            (Self::Max, _) => red.max(green).max(blue),
            _ if red == green && green == blue => green,
            (_, sum) if sum.is_finite() => sum / 3.0,
            _ => red / 3.0 + green / 3.0 + blue / 3.0,
        }
    }
}

/// The rounded mean of each pixel's three colours: what [`specify_colour`](crate::specify_colour) gives a
/// histogram by default.
///
/// # Errors
///
/// Other than three or four channels.
pub fn intensity<T: Level>(image: ArrayView3<T>) -> Result<Array2<T>, Error> {
    Intensity::Mean.plane(image)
}

pub(crate) fn check_channels(found: usize) -> Result<(), Error> {
    if matches!(found, 3 | 4) { Ok(()) } else { Err(Error::Channels { found }) }
}

/// Combines the first three channels of each pixel, into an array in raster order.
pub(crate) fn reduce<T: Copy + Sync, U: Copy + Default + Send>(
    image: ArrayView3<T>,
    combine: impl Fn([T; 3]) -> U + Sync + Send,
) -> Array2<U> {
    let [red, green, blue] = [0, 1, 2].map(|channel| image.index_axis(Axis(2), channel));
    let mut combined = Array2::from_elem(red.dim(), U::default());
    let pixels = Zip::from(&mut combined).and(red).and(green).and(blue);
    pixels.par_for_each(|out, &r, &g, &b| *out = combine([r, g, b]));
    combined
}

pub(crate) fn rounded_third(sum: u32) -> u32 {
    (sum + 1) / 3
}

/// The rule of [`specify_colour`](crate::specify_colour), for one image and target.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Gain {
    pub intensity: Intensity,
    pub saturation: f64,
    /// Black and white, before and after.
    pub from: [f64; 2],
    pub to: [f64; 2],
    /// What no channel leaves, unless it lay beyond black or white before.
    pub gamut: [f64; 2],
}

impl Gain {
    /// The function that takes a pixel from its old intensity to a new one and keeps its hue, within an integer type's `limits`.
    /// Rounding its channels moves their sum by at most one, so a whole mean stays.
    pub fn relighting(
        self,
        limits: Option<[f64; 2]>,
    ) -> impl Fn([f64; 3], [f64; 2]) -> [f64; 3] + Sync {
        let [from, to] = [self.from, self.to].map(|[low, high]| Range { low, high });
        let unit = (to.high / 2.0 - to.low / 2.0) / (from.high / 2.0 - from.low / 2.0);
        let [lowest, highest] = limits.unwrap_or([f64::MIN, f64::MAX]);
        let darkening = (self.saturation / SATURATION).min(1.0);
        #[inline(always)]
        move |pixel, [old, new]| {
            let (least, most) = (pixel[0].min(pixel[1]).min(pixel[2]), Intensity::Max.of(pixel));
            let [mut floor, mut ceiling] = self.gamut;
            if least < from.low {
                floor = floor.min(to.value_at(from.share_of(least)));
            }
            if most > from.high {
                ceiling = ceiling.max(to.value_at(from.share_of(most)));
            }
            let ratio = (new - to.low) / ((old - from.low) * unit);
            let mut gain = unit
                * match ratio {
                    1.0..f64::INFINITY => power(ratio, self.saturation),
                    0.0..1.0 => power(ratio, darkening),
                    _ => 1.0,
                };
            let sides =
                [(ceiling.min(highest) - new, most - old), (new - floor.max(lowest), old - least)];
            for (room, need) in sides {
                if need > 0.0 && gain * need > room {
                    gain = room.max(0.0) / need;
                }
            }
            let moved = pixel.map(|channel| new + gain * (channel - old));
            if moved.iter().all(|channel| channel.is_finite()) { moved } else { [new; 3] }
        }
    }
}

#[inline]
fn power(ratio: f64, exponent: f64) -> f64 {
    match exponent {
        // Several times faster than the general case.
        0.75 => (ratio * ratio.sqrt()).sqrt(),
        1.0 => ratio,
        _ => ratio.powf(exponent),
    }
}
