//! The levels that the variational order gives, from keys in single precision.
//!
//! Nearly every pixel's level follows from a *rough* key, whose error has a known bound. A pixel is *contested* if one
//! of another level has a key so close that the two could swap. Only those pixels get their keys in double precision,
//! and share out their levels again. So the result is that of a [`PixelOrder`](crate::PixelOrder), to the pixel.

use fearless_simd::{dispatch, prelude::*};
use isophote_floats::tasks;

use crate::{
    filter,
    method::{Method, Variational},
    order::{place, scramble},
    plane::{Plane, Value},
    scalar::Level,
    selection::{Assignment, Bucketed, Selection, for_each_where},
    single::{OFFSET_BITS, Single},
    window,
};

/// Settling a contested pixel takes about as long as single precision saves on this many pixels, and as long as the whole
/// order in double precision takes for `START_AGAIN` of them.
const CONTEST: usize = 128;
const START_AGAIN: usize = 32;
/// The pixels that show whether many keys are tied.
const SAMPLES: usize = 512;

/// Each pixel's level, where `counts` shares out the pixels in use. None if the error has no
/// bound, or if so many pixels would be contested that nothing is gained.
pub(crate) fn levels<V: Value, T: Level>(
    plane: &Plane<V>,
    method: Method,
    counts: &[usize],
) -> Option<Vec<T>> {
    let Method::Variational(model) = method else { return None };
    let (single, pixels) = (Single::new(plane, model)?, plane.values.len());
    // Each boundary between two levels has its contests.
    if counts.len() > 256 || pixels < CONTEST * SAMPLES || has_many_ties(plane, model) {
        return None;
    }
    let keys = filter::run_in(single, plane, None, model.iterations);
    let order = RoughOrder { keys, top: plane.top, shift: single.shift, margin: single.margin };
    order.levels(counts, pixels / START_AGAIN, |contested| window::keys(plane, model, contested))
}

/// Whether at least one key in `CONTEST` equals another, by a sample. Flat areas and ramps have such keys.
fn has_many_ties<V: Value>(plane: &Plane<V>, model: Variational) -> bool {
    let stride = plane.values.len() / SAMPLES;
    let scattered = (0..SAMPLES).map(|k| k * stride + scramble(k as u32) as usize % stride);
    let sample: Vec<u32> =
        scattered.filter(|&pixel| plane.uses(pixel)).map(|pixel| pixel as u32).collect();
    let mut keys = window::keys(plane, model, &sample);
    keys.sort_unstable_by(f64::total_cmp);
    keys.dedup();
    sample.len() - keys.len() >= SAMPLES / CONTEST
}

/// The order of rough keys. The fields are as in [`Single`].
struct RoughOrder {
    keys: Vec<u32>,
    top: u32,
    shift: u32,
    margin: u32,
}

impl RoughOrder {
    /// The levels in the order of the `exact` keys. None if more than `most` pixels are contested.
    fn levels<T: Level>(
        &self,
        counts: &[usize],
        most: usize,
        exact: impl Fn(&[u32]) -> Vec<f64>,
    ) -> Option<Vec<T>> {
        let assignment = Selection::new(self).assign::<T>(counts);
        let (mut contested, at_edges) = tasks::join(
            || self.near_other_runs(assignment.runs()),
            || self.near_other_buckets(&assignment.table),
        );
        contested.extend(at_edges);
        if contested.len() > most {
            return None;
        }
        contested.sort_unstable();
        contested.dedup();

        let Assignment { mut levels, .. } = assignment;
        let mut theirs: Vec<u16> =
            contested.iter().map(|&pixel| levels[pixel as usize].into()).collect();
        theirs.sort_unstable();
        let keys = exact(&contested);
        let mut places: Vec<u128> = keys
            .into_iter()
            .zip(contested)
            .map(|(key, pixel)| place(key, scramble(pixel), pixel))
            .collect();
        tasks::sort(&mut places);
        for (place, level) in places.into_iter().zip(theirs) {
            levels[place as u32 as usize] = T::from_u16(level);
        }
        Some(levels)
    }

    /// The pixels of each run whose keys are within the margin of the run before or after.
    fn near_other_runs<'a>(&self, runs: impl Iterator<Item = &'a [u64]>) -> Vec<u32> {
        let key = |place: &u64| (place >> 32) as u32;
        let (mut near, runs) = (Vec::new(), Vec::from_iter(runs));
        dispatch!(crate::simd::level(), _ => {
            for pair in runs.windows(2) {
                let highest = pair[0].iter().map(key).fold(0, u32::max);
                let lowest = pair[1].iter().map(key).fold(u32::MAX, u32::min);
                if lowest - highest <= self.margin {
                    let early = pair[0].iter().filter(|place| lowest - key(place) <= self.margin);
                    let late = pair[1].iter().filter(|place| key(place) - highest <= self.margin);
                    near.extend(early.chain(late).map(|&place| place as u32));
                }
            }
        });
        near
    }

    /// The pixels whose keys are within the margin of a bucket with another entry in the table.
    fn near_other_buckets(&self, table: &[u32]) -> Vec<u32> {
        let Self { shift, margin, .. } = *self;
        let entry = |key: u32| table[(key >> shift) as usize];
        let share = self.keys.len().div_ceil(rayon::current_num_threads()).max(1);
        let search = |(first, keys): (usize, &[u32])| {
            let mut near = Vec::new();
            dispatch!(crate::simd::level(), simd => for_each_where(
                simd,
                keys,
                #[inline(always)]
                |keys| ((keys + margin) & ((1 << shift) - 1)).simd_lt(2 * margin) & keys.simd_gt(0),
                |index| if entry(keys[index] - margin) != entry(keys[index] + margin) {
                    near.push((first + index) as u32);
                },
            ));
            near
        };
        tasks::map((0..).step_by(share).zip(self.keys.chunks(share)), search).concat()
    }
}

impl Bucketed for RoughOrder {
    type Place = u64;

    fn len(&self) -> usize {
        self.keys.len()
    }

    fn bucket_count(&self) -> usize {
        (self.top as usize + 2) << (OFFSET_BITS - self.shift)
    }

    #[inline(always)]
    fn buckets(&self, first: usize, buckets: &mut [u32]) {
        for (bucket, key) in buckets.iter_mut().zip(&self.keys[first..]) {
            *bucket = key >> self.shift;
        }
    }

    #[inline]
    fn place(&self, pixel: usize) -> u64 {
        u64::from(self.keys[pixel]) << 32 | pixel as u64
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::quantiles::apportion;

    proptest! {
        /// The keys crowd around the edges of buckets, and their errors are as large as the margin allows.
        #[test]
        fn the_levels_are_those_of_the_exact_keys(
            pixels in prop::collection::vec(prop::option::weighted(0.9, (1..6u32, 0..60u32, 0..=10u32)), 1..300),
            weights in prop::collection::vec(0.01..1.0, 1..40),
        ) {
            let (shift, margin) = (OFFSET_BITS - 3, 10);
            let exact = |(edge, offset, _): (u32, u32, u32)| (1 << OFFSET_BITS) + (edge << shift) + offset - 35;
            let keys = pixels.iter().map(|pixel| pixel.map_or(0, |pixel| exact(pixel) + pixel.2)).collect();
            let key = |&pixel: &u32| f64::from(exact(pixels[pixel as usize].unwrap()));
            let found = RoughOrder { keys, top: 0, shift, margin }.levels::<u8>(
                &apportion(&weights, pixels.iter().flatten().count()),
                usize::MAX,
                |pixels| pixels.iter().map(key).collect(),
            );

            let mut sorted: Vec<u32> = (0..).zip(&pixels).filter_map(|(index, pixel)| pixel.map(|_| index)).collect();
            sorted.sort_by_key(|pixel| place(key(pixel), scramble(*pixel), *pixel));
            let levels = (0..).zip(apportion(&weights, sorted.len())).flat_map(|(level, count)| vec![level; count]);
            let mut wanted = vec![0; pixels.len()];
            sorted.into_iter().zip(levels).for_each(|(pixel, level)| wanted[pixel as usize] = level);
            prop_assert_eq!(found, Some(wanted));
        }
    }

    #[test]
    fn a_textured_picture_takes_this_path_and_a_flat_one_does_not() {
        let noise = |(row, column): (usize, usize)| scramble((row * 300 + column) as u32) % 3;
        let textured =
            ndarray::Array2::from_shape_fn((250, 300), |at| (at.0 / 40) as u8 + noise(at) as u8);
        let counts = |pixels: usize| apportion(&[1.0; 256], pixels);
        let rough = |image: &ndarray::Array2<u8>| {
            levels::<u8, u8>(
                &Plane::new(image.view(), None).unwrap(),
                Method::default(),
                &counts(image.len()),
            )
        };
        let order = crate::PixelOrder::new(textured.view()).unwrap();
        assert_eq!(rough(&textured), Some(order.levels(counts)));
        assert_eq!(rough(&textured.mapv(|_| 7)), None);
    }
}
