//! Contrast limited adaptive histogram equalisation (Zuiderveld), of a plane or a volume.

use isophote_floats::tasks;
use isophote_raster::Range;
use ndarray::{Array3, ArrayView3, Axis, s};

const BINS: usize = 256;
/// The shortest side of a tile, and the most tiles along an axis unless their side is given.
pub(crate) const LEAST_SIDE: usize = 8;
const TILES: usize = 8;

/// The share of a tile's pixels that is below each edge of a bin. None if it has no pixel.
type Curve = Option<[f32; BINS + 1]>;

/// An axis, cut into tiles of equal length.
#[derive(Clone, Copy)]
struct Tiling {
    length: usize,
    tiles: usize,
}

impl Tiling {
    fn new(length: usize, side: Option<usize>) -> Self {
        let tiles = side.map_or((length / LEAST_SIDE).min(TILES), |side| length.div_ceil(side));
        Self { length, tiles: tiles.max(1) }
    }

    fn span(self, tile: usize) -> std::ops::Range<usize> {
        tile * self.length / self.tiles..(tile + 1) * self.length / self.tiles
    }

    /// The two tiles whose centres are nearest to a position, with their weights.
    fn around(self, position: usize) -> [(usize, f32); 2] {
        let last = self.tiles - 1;
        let place = (position as f64 + 0.5) * self.tiles as f64 / self.length as f64 - 0.5;
        let place = place.clamp(0.0, last as f64);
        let (before, share) = (place as usize, place.fract() as f32);
        [(before, 1.0 - share), ((before + 1).min(last), share)]
    }
}

/// Each pixel's new share of white. `range` is that of the values, which are NaN where masked.
pub(crate) fn clahe(
    values: ArrayView3<f64>,
    range: Range,
    side: Option<usize>,
    clip_limit: f64,
) -> Array3<f32> {
    // The ends of the range are the centres of the outer bins.
    let place =
        |value: f64| (range.share_of(value).clamp(0.0, 1.0) * (BINS - 1) as f64 + 0.5) as f32;
    let mut places = values.mapv(place);
    let [deep, down, across] =
        <[usize; 3]>::from(values.dim()).map(|length| Tiling::new(length, side));
    let curves =
        tasks::map(ndarray::indices((deep.tiles, down.tiles, across.tiles)), |(z, y, x)| {
            curve(places.slice(s![deep.span(z), down.span(y), across.span(x)]), clip_limit)
        });
    let columns: Vec<_> = (0..across.length).map(|column| across.around(column)).collect();
    tasks::map(places.lanes_mut(Axis(2)).into_iter().enumerate(), |(line, mut row)| {
        let bands = deep.around(line / down.length).into_iter().flat_map(|(z, depth_weight)| {
            let band =
                move |(y, weight)| ((z * down.tiles + y) * across.tiles, depth_weight * weight);
            down.around(line % down.length).map(band)
        });
        let bands: Vec<(usize, f32)> = bands.filter(|band| band.1 > 0.0).collect();
        for (place, columns) in row.iter_mut().zip(&columns).filter(|pair| !pair.0.is_nan()) {
            let (bin, mut sum, mut weights) = (*place as usize, 0.0, 0.0);
            let within = *place - bin as f32;
            for &(first, band_weight) in &bands {
                for &(x, weight) in columns {
                    if let Some(curve) = &curves[first + x] {
                        sum += band_weight
                            * weight
                            * (curve[bin] + within * (curve[bin + 1] - curve[bin]));
                        weights += band_weight * weight;
                    }
                }
            }
            // The pixel's own tile is among them, and is not empty.
            *place = sum / weights;
        }
    });
    places
}

/// Equalises a tile. What a bin has beyond `clip_limit` of the pixels is shared among all bins.
fn curve(places: ArrayView3<f32>, clip_limit: f64) -> Curve {
    let mut counts = [0u32; BINS];
    places.for_each(|place| counts[*place as usize] += u32::from(!place.is_nan()));
    let pixels = Some(counts.iter().sum::<u32>()).filter(|&pixels| pixels > 0)?;
    let shares = counts.map(|count| (f64::from(count) / f64::from(pixels)).min(clip_limit));
    let excess = (1.0 - shares.iter().sum::<f64>()).max(0.0) / BINS as f64;
    let mut below = 0.0;
    Some(std::array::from_fn(|edge| {
        below += edge.checked_sub(1).map_or(0.0, |bin| shares[bin] + excess);
        below as f32
    }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// Every tile is weighed by a tent around its centre, and every bin by how much of it is below the pixel.
        #[test]
        fn it_equals_its_definition(
            (size, values) in (1..12usize, 1..20usize, 1..20usize).prop_flat_map(|size| {
                let value = prop_oneof![8 => (0..=255).prop_map(f64::from), 1 => Just(f64::NAN)];
                (Just(size), prop::collection::vec(value, size.0 * size.1 * size.2))
            }),
            limit in 0.001..0.1,
        ) {
            let values = Array3::from_shape_vec(size, values).unwrap();
            let fast = clahe(values.view(), Range { low: 0.0, high: 255.0 }, Some(8), limit);
            let (lengths, tiles) = ([size.0, size.1, size.2], [size.0, size.1, size.2].map(|n| n.div_ceil(8)));
            for (at, &value) in values.indexed_iter().step_by(37).filter(|pair| !pair.1.is_nan()) {
                let (mut sum, mut weights) = (0.0, 0.0);
                for tile in ndarray::indices(tiles).into_iter().map(<[usize; 3]>::from) {
                    let [z, y, x] = [0, 1, 2].map(|k| tile[k] * lengths[k] / tiles[k]..(tile[k] + 1) * lengths[k] / tiles[k]);
                    let own: Vec<f64> = values.slice(s![z, y, x]).iter().copied().filter(|v| !v.is_nan()).collect();
                    let share = |bin: usize| (own.iter().filter(|&&v| v == bin as f64).count() as f64 / own.len() as f64).min(limit);
                    let excess = (1.0 - (0..256).map(share).sum::<f64>()) / 256.0;
                    let below: f64 = (0..256).map(|bin| (share(bin) + excess) * (value + 0.5 - bin as f64).clamp(0.0, 1.0)).sum();
                    let tent = |k: usize| {
                        let place = ([at.0, at.1, at.2][k] as f64 + 0.5) * tiles[k] as f64 / lengths[k] as f64 - 0.5;
                        (1.0 - (place.clamp(0.0, tiles[k] as f64 - 1.0) - tile[k] as f64).abs()).max(0.0)
                    };
                    let weight = if own.is_empty() { 0.0 } else { tent(0) * tent(1) * tent(2) };
                    (sum, weights) = (sum + weight * below, weights + weight);
                }
                prop_assert!((f64::from(fast[at]) - sum / weights).abs() < 1e-5);
            }
        }
    }
}
