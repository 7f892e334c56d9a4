//! Specification of floats. Their pixels are ordered by value, and the values wanted are dealt out in that
//! order, so nothing is rounded. Equal values are ordered by the method, on the image of the values' ranks,
//! which no change of contrast alters.

use isophote_floats::interrupt::{checkpoint, checkpoint_at};
use isophote_floats::{from_sort_key, sort_key, tasks};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis};
use rayon::prelude::*;

use crate::{
    error::Error,
    options::SpecifyOptions,
    order::{OrderOptions, PixelOrder, deal_levels},
    picture::Picture,
    quantiles::{Run, expanded, few_values, runs},
    scalar::Scalar,
    target::Target,
};

/// The levels that an order can tell apart, and that it can deal out without sorting.
const LEVELS: usize = 1 << 16;

/// Gives the new distribution for an image's own.
type Wanted<'a> = dyn Fn(&[Run]) -> Result<Vec<Run>, Error> + 'a;

pub(crate) fn specify_grey<T: Scalar>(
    image: ArrayView2<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array2<T>, Error> {
    Ok(specify_colour(image.insert_axis(Axis(2)), target, options)?.remove_axis(Axis(2)))
}

pub(crate) fn specify_colour<T: Scalar>(
    image: ArrayView3<T>,
    target: &Target,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let picture = Picture::new(image, options)?;
    let mut values = picture.intensities();
    let wanted = replace(&mut values, &picture.order, &|own| picture.wanted(target, own))?;
    Ok(picture.painted(&values, picture.gain(target, &wanted)))
}

/// Gives the pixels the values that `wanted` asks for in place of their own, and returns those. NaN is masked.
fn replace(
    image: &mut Array2<f64>,
    options: &OrderOptions,
    wanted: &Wanted,
) -> Result<Vec<Run>, Error> {
    let size = image.dim();
    let values = image.as_slice_mut().expect("the layout is standard");
    let (places, wanted) = match few_values(values) {
        Some((own, ranks)) => {
            let ranks = ArrayView2::from_shape(size, &ranks).expect("one rank per pixel");
            let (plane, wanted) = (options.plane(ranks)?, wanted(&own)?);
            if (1..=LEVELS).contains(&wanted.len()) {
                let counts: Vec<_> = wanted.iter().map(|run| run.count).collect();
                let levels: Array2<u16> = deal_levels(&plane, options.method, &counts)?;
                image.zip_mut_with(&levels, |value, &level| {
                    *value = wanted[usize::from(level)].value
                });
                return Ok(wanted);
            }
            (PixelOrder::of_plane(&plane, options.method)?.sorted(), wanted)
        }
        None => {
            let (places, own) = sorted(values, size, options)?;
            (places, wanted(&own)?)
        }
    };
    places.iter().zip(expanded(&wanted)).for_each(|(&place, new)| {
        checkpoint_at(pixel(place));
        values[pixel(place)] = new;
    });
    Ok(wanted)
}

fn pixel(place: u128) -> usize {
    place as u32 as usize
}

/// The pixels in use from first to last, each in the low bits of a place, and the distribution of their values.
fn sorted(
    values: &[f64],
    size: (usize, usize),
    options: &OrderOptions,
) -> Result<(Vec<u128>, Vec<Run>), Error> {
    let mut places = Vec::with_capacity(values.len());
    let used = (0..).zip(values).filter(|pair| !pair.1.is_nan());
    // Adding zero turns -0 into +0.
    places.extend(used.map(|(pixel, value)| u128::from(sort_key(value + 0.0)) << 32 | pixel));
    tasks::sort(&mut places);
    checkpoint();
    let own = runs(places.iter().map(|place| (from_sort_key((place >> 32) as u64), 1)));
    if own.len() == places.len() {
        // With no ties, the method has nothing to decide, but its options must still make sense.
        let bare = OrderOptions { mask: None, method: options.method, slices: options.slices };
        PixelOrder::with_options(Array2::<u8>::zeros((bare.slices.unwrap_or(1), 1)).view(), &bare)?;
        return Ok((places, own));
    }
    let (mut ranks, mut ties, mut rest) = (vec![0; values.len()], Vec::new(), &mut places[..]);
    for (rank, run) in (0u64..).zip(&own) {
        checkpoint_at(rank as usize);
        let equal = rest.split_off_mut(..run.count).expect("the runs hold every place");
        let level = (rank * LEVELS as u64 / own.len().max(LEVELS) as u64) as u16;
        equal.iter().for_each(|&place| ranks[pixel(place)] = level);
        ties.extend((run.count > 1).then_some(equal));
    }
    let ranks = ArrayView2::from_shape(size, &ranks).expect("one rank per pixel");
    let order = PixelOrder::with_options(ranks, options)?;
    ties.into_par_iter().for_each(|equal| {
        equal.iter_mut().for_each(|place| *place = order.place(pixel(*place)));
        tasks::sort(equal);
    });
    Ok((places, own))
}
