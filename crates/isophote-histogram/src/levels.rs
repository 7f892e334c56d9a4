//! Specification of integers, in linear time.

use isophote_raster::Range;
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Zip};

use crate::{
    colour::{Intensity, reduce, rounded_third},
    error::Error,
    options::SpecifyOptions,
    order::deal_levels,
    picture::Picture,
    plane::{Plane, Value},
    quantiles::{Run, runs},
    scalar::Level,
    target::{Scale, Target, counts_of, histogram},
};

/// The new level of each pixel, and their distribution. `own_level` is the level that a value stands for.
fn new_levels<V: Value, T: Level>(
    plane: &Plane<V>,
    own_level: impl Fn(u32) -> u32,
    white: u16,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<(Array2<T>, Vec<Run>), Error> {
    let (low, high) = (0.0, white.into());
    let scale = Scale { range: &|| Range { low, high }, limits: Some([low, high]) };
    let own = || {
        let counts = histogram(plane.used().map(own_level), white).into_iter();
        runs((0..=white).map(f64::from).zip(counts.map(|count| count as usize)))
    };
    let wanted = options.wanted(target, scale, plane.pixels(), own)?;
    Ok((deal_levels(plane, options.order.method, &counts_of(&wanted, white))?, wanted))
}

pub(crate) fn specify_grey<T: Level>(
    image: ArrayView2<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array2<T>, Error> {
    options.check()?;
    let plane = options.order.plane(image)?;
    let white = options.white(T::FULL_SCALE, plane.top)?;
    let (mut levels, _) = new_levels(&plane, |level| level, white, target, options)?;
    if let Some(mask) = &options.order.mask {
        Zip::from(&mut levels).and(image).and(mask).for_each(|new, &old, &used| {
            *new = if used { *new } else { old };
        });
    }
    Ok(levels)
}

pub(crate) fn specify_colour<T: Level>(
    image: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let picture = Picture::new(image, options)?;
    let white = picture.range().high as u16;
    let (levels, wanted) = match options.intensity {
        Intensity::Mean => {
            // Ordering the sums keeps the thirds of a level that rounding would lose.
            let sums = reduce(image, |pixel| pixel.map(Into::<u32>::into).iter().sum::<u32>());
            new_levels::<_, T>(
                &picture.order.plane(sums.view())?,
                rounded_third,
                white,
                target,
                options,
            )?
        }
        Intensity::Max => {
            let greatest = Intensity::Max.plane(image)?;
            new_levels(
                &picture.order.plane(greatest.view())?,
                |level| level,
                white,
                target,
                options,
            )?
        }
    };
    Ok(picture.painted(&levels, picture.gain(target, &wanted)))
}
