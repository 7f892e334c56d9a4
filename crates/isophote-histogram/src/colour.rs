//! Specification of a colour image's intensity, keeping hue and range.

use ndarray::{Array2, Array3, ArrayView3, Axis, Zip};

use crate::{error::Error, plane::Level, specify::SpecifyOptions, target::Target};

/// Combines the three channels of each pixel.
fn reduce<T: Level, U: Send>(
    image: ArrayView3<T>,
    combine: impl Fn([u32; 3]) -> U + Sync + Send,
) -> Result<Array2<U>, Error> {
    if image.dim().2 != 3 {
        return Err(Error::Channels { found: image.dim().2 });
    }
    let [red, green, blue] = [0, 1, 2].map(|channel| image.index_axis(Axis(2), channel));
    Ok(Zip::from(red)
        .and(green)
        .and(blue)
        .par_map_collect(|&r, &g, &b| combine([r, g, b].map(Into::into))))
}

fn rounded_third(sum: u32) -> u32 {
    (sum + 1) / 3
}

/// The rounded mean of each pixel's three channels: what [`specify_colour`] gives a histogram.
///
/// # Errors
///
/// Other than three channels.
pub fn intensity<T: Level>(image: ArrayView3<T>) -> Result<Array2<T>, Error> {
    reduce(image, |pixel| T::from_u16(rounded_third(pixel.iter().sum()) as u16))
}

/// Gives the [`intensity`] of an RGB image exactly the target's histogram. Hue moves only by
/// rounding, and no channel clips.
///
/// Each pixel becomes `new + gain * (pixel - old)`, where `old` and `new` are its intensities, as in
/// the conclusion of Nikolova and Steidl's paper. A gain of `new / old` would keep saturation, but
/// turns the noise of a dark photograph into loud colours, so brightened pixels get that ratio to
/// the power 3/4. The gain is then lowered if a channel would leave the range.
///
/// # Errors
///
/// Other than three channels, a mask of another size, or an option out of range.
pub fn specify_colour<T: Level>(
    image: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let brightest = reduce(image, |[r, g, b]| T::from_u16(r.max(g).max(b) as u16))?;
    let white = options.white::<T>(options.order.plane(brightest.view())?.top)?;
    // Ordering the sums keeps the thirds of a level that rounding would lose.
    let sums = reduce(image, |[r, g, b]| r + g + b)?;
    let plane = options.order.plane(sums.view())?;
    let levels: Array2<T> = options.new_levels(&plane, rounded_third, target, white)?;

    let mut out = image.as_standard_layout().into_owned();
    Zip::indexed(out.lanes_mut(Axis(2))).and(&levels).par_for_each(|at, mut pixel, &level| {
        let used = options.order.mask.as_ref().is_none_or(|mask| mask[at]);
        if used && rounded_third(sums[at]) != level.into() {
            let moved =
                relight([0, 1, 2].map(|channel| pixel[channel].into()), level.into(), white.into());
            pixel
                .iter_mut()
                .zip(moved)
                .for_each(|(old, new)| *old = T::from_u16((new + 0.5) as u16));
        }
    });
    Ok(out)
}

/// The pixel of the same hue whose mean is `new`. Rounding its channels moves their sum by at most
/// one, so their rounded mean stays `new`.
fn relight(pixel: [f64; 3], new: f64, white: f64) -> [f64; 3] {
    let old = pixel.iter().sum::<f64>() / 3.0;
    let headroom = pixel[0].max(pixel[1]).max(pixel[2]) - old;
    if headroom == 0.0 {
        return [new; 3];
    }
    let ratio = new / old;
    let gain = ratio.min((ratio * ratio.sqrt()).sqrt()).min((white - new) / headroom);
    pixel.map(|channel| new + gain * (channel - old))
}
