//! The filter's result at single pixels of a plane.
//!
//! After `k` iterations a pixel depends only on those within `k` steps of it, and each iteration needs one step less.
//! On that shrinking diamond, this repeats the operations of [`filter`](crate::filter), so the bits are the same.

use fearless_simd::dispatch;
use isophote_floats::tasks;

use crate::{
    filter::{Arithmetic, Double},
    method::Variational,
    plane::{Plane, Value},
};

/// The windows that are filtered side by side, and those of one task.
const LANES: usize = 8;
const TASK: usize = 16 * LANES;

type Lanes = [f64; LANES];

/// The keys of some pixels, under the logarithmic penalty.
pub(crate) fn keys<T: Value>(plane: &Plane<T>, model: Variational, pixels: &[u32]) -> Vec<f64> {
    let (level, mut keys) = (crate::simd::level(), vec![0.0; pixels.len()]);
    tasks::map(keys.chunks_mut(TASK).zip(pixels.chunks(TASK)), |(keys, pixels)| {
        let mut windows = Windows::new(model.iterations);
        for (keys, pixels) in keys.chunks_mut(LANES).zip(pixels.chunks(LANES)) {
            windows.load(plane, pixels);
            keys.copy_from_slice(
                &dispatch!(level, _ => windows.filter(Double(model)))[..keys.len()],
            );
        }
    });
    keys
}

/// Squares around the pixels, row by row.
struct Windows {
    side: usize,
    /// The places in a square that lie within `k` steps of its centre are the first `count(k)` of these.
    diamond: Vec<usize>,
    /// The rows and columns from the centre to each, wrapped where negative.
    steps: Vec<[usize; 2]>,
    given: Vec<Lanes>,
    iterate: Vec<Lanes>,
    /// The fluxes to the right and downwards.
    fluxes: [Vec<Lanes>; 2],
}

fn count(steps: usize) -> usize {
    2 * steps * (steps + 1) + 1
}

impl Windows {
    fn new(radius: usize) -> Self {
        let side = 2 * radius + 1;
        let mut diamond = Vec::from_iter(0..side * side);
        diamond.sort_by_key(|at| (at / side).abs_diff(radius) + (at % side).abs_diff(radius));
        diamond.truncate(count(radius));
        let steps = diamond
            .iter()
            .map(|at| [at / side, at % side].map(|k| k.wrapping_sub(radius)))
            .collect();
        let square = || vec![[0.0; LANES]; side * side];
        Self {
            side,
            diamond,
            steps,
            given: square(),
            iterate: square(),
            fluxes: [square(), square()],
        }
    }

    fn load<T: Value>(&mut self, plane: &Plane<T>, pixels: &[u32]) {
        let (radius, values) = (self.side / 2, &plane.values[..]);
        for (lane, &pixel) in pixels.iter().enumerate() {
            let (row, column) = (pixel as usize / plane.width, pixel as usize % plane.width);
            let is_whole = !plane.has_mask()
                && row.min(column) >= radius
                && row + radius < plane.height
                && column + radius < plane.width;
            for (&at, &[down, across]) in self.diamond.iter().zip(&self.steps) {
                let (row, column) = (row.wrapping_add(down), column.wrapping_add(across));
                let pixel = row.wrapping_mul(plane.width).wrapping_add(column);
                let is_used =
                    is_whole || (row < plane.height && column < plane.width && plane.uses(pixel));
                self.given[at][lane] = if is_used { values[pixel].into() } else { f64::NAN };
            }
        }
    }

    /// The keys of the centres.
    #[inline(always)]
    fn filter(&mut self, filter: Double<false>) -> Lanes {
        let Self { side, diamond, given, iterate, fluxes, .. } = self;
        diamond.iter().for_each(|&at| iterate[at] = given[at]);
        let (side, radius) = (*side, *side / 2);
        for steps in (0..radius).rev() {
            // Each row and each column of the diamond has one edge more than it has pixels.
            for (fluxes, [along, aside]) in fluxes.iter_mut().zip([[1, side], [side, 1]]) {
                for line in radius - steps..=radius + steps {
                    let half = steps - line.abs_diff(radius);
                    for from in
                        (radius - half - 1..=radius + half).map(|k| line * aside + k * along)
                    {
                        let ([f, u], [g, v]) = (
                            [given[from], iterate[from]],
                            [given[from + along], iterate[from + along]],
                        );
                        let flux = &mut fluxes[from];
                        for lane in 0..LANES {
                            flux[lane] = filter.flux([f[lane], u[lane]], [g[lane], v[lane]]);
                        }
                    }
                }
            }
            let [across, down] = &*fluxes;
            for &at in &diamond[..count(steps)] {
                let ([above, below], [left, right]) =
                    ([down[at - side], down[at]], [across[at - 1], across[at]]);
                let (given, iterate) = (given[at], &mut iterate[at]);
                for lane in 0..LANES {
                    let smoothness_gradient =
                        (above[lane] - below[lane]) + (left[lane] - right[lane]);
                    iterate[lane] = filter.next(given[lane], smoothness_gradient);
                }
            }
        }
        iterate[diamond[0]]
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use ndarray::Array2;
    use proptest::prelude::*;

    use super::*;
    use crate::filter;

    /// Few levels make neighbours equal, where the filter is most sensitive.
    pub fn masked_images() -> impl Strategy<Value = (Array2<u8>, Array2<bool>)> {
        (1..24usize, 1..40usize, prop_oneof![2..4u8, 4..=255u8]).prop_flat_map(
            |(rows, columns, levels)| {
                let pixel = (255 - levels..=255, prop::bool::weighted(0.9));
                prop::collection::vec(pixel, rows * columns).prop_map(move |pixels| {
                    let pixels = Array2::from_shape_vec((rows, columns), pixels).unwrap();
                    (pixels.mapv(|pixel| pixel.0), pixels.mapv(|pixel| pixel.1))
                })
            },
        )
    }

    pub fn models() -> impl Strategy<Value = Variational> {
        (0.001..0.4, 0.001..=0.125, 0..=filter::FUSED).prop_map(|(alpha, beta, iterations)| {
            Variational { alpha, beta, iterations, ..Variational::default() }
        })
    }

    proptest! {
        #[test]
        fn windows_give_the_bits_of_the_whole_filter((image, mask) in masked_images(), model in models(), is_masked: bool) {
            let plane = Plane::new(image.view(), is_masked.then(|| mask.view())).unwrap();
            let used: Vec<u32> = (0..image.len() as u32).filter(|&pixel| plane.uses(pixel as usize)).collect();
            let mut whole = filter::run(&plane, None, &model, model.iterations);
            whole.retain(|key| !key.is_nan());
            prop_assert_eq!(keys(&plane, model, &used), whole);
        }
    }
}
