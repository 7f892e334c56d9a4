//! Whether two pictures differ in colour, which a score of their luma would miss.

use isophote_raster::{View, real, window, with_samples};
use ndarray::ArrayView2;

use crate::tuning::TUNING;

/// The points along each side at which colours are compared.
const POINTS: usize = 48;

/// Whether `[reference, image]` differ plainly in hue or saturation, as a picture and its grey copy do. A
/// change of exposure or gamma does not count.
///
/// It compares the chromaticity of small blocks on a grid. Pictures of different sizes, or of other than
/// one or three channels, are not said to differ.
pub fn colours_differ(views: [View; 2], mask: Option<ArrayView2<bool>>) -> bool {
    let size = views[0].size();
    let counts = views.each_ref().map(View::channels);
    let is_comparable = views[1].size() == size && mask.is_none_or(|mask| mask.dim() == size);
    if !is_comparable || !matches!(counts, [3, 1 | 3] | [1, 3]) {
        return false;
    }
    let along = |len: usize| (0..len).step_by(len.div_ceil(POINTS).max(1));
    let block = |view: &View, at: (usize, usize)| {
        let pixels = window(at, 2, 1, size).filter(|&at| mask.is_none_or(|mask| mask[at]));
        let (mut sum, mut count) = ([0.0; 3], 0.0);
        for (row, column) in pixels {
            with_samples!(&view.samples, array => for (channel, sum) in sum.iter_mut().enumerate() {
                *sum += real(array[[row, column, channel % array.dim().2]]);
            });
            count += 1.0;
        }
        sum.map(|sum| sum / count)
    };
    let blocks: Vec<[[f64; 3]; 2]> = along(size.0)
        .flat_map(|row| along(size.1).map(move |column| (row, column)))
        .map(|at| views.each_ref().map(|view| block(view, at)))
        .filter(|pair| pair.as_flattened().iter().all(|value| value.is_finite()))
        .collect();
    let mean = |colour: [f64; 3]| colour.iter().sum::<f64>() / 3.0;
    // Black is each picture's lowest value, and the colour of what is much darker than its mean is noise.
    let levels = [0, 1].map(|side| {
        let black = blocks.iter().flat_map(|pair| pair[side]).fold(f64::INFINITY, f64::min);
        let above = blocks.iter().map(|pair| mean(pair[side]) - black).sum::<f64>();
        (black, above / blocks.len() as f64)
    });
    let differs = |pair: &&[[f64; 3]; 2]| {
        let [a, b] = [0, 1].map(|side| {
            let (black, average) = levels[side];
            let grey = mean(pair[side]);
            pair[side].map(|value| (value - grey) / (grey - black + average).max(f64::MIN_POSITIVE))
        });
        let sum = |term: &dyn Fn(usize) -> f64| (0..3).map(term).sum::<f64>();
        let energy = sum(&|k| a[k] * a[k] + b[k] * b[k]) + TUNING.least_chromaticity.powi(2);
        sum(&|k| (a[k] - b[k]).powi(2)) > 0.5 * energy
    };
    blocks.iter().filter(differs).count() as f64 > TUNING.plain_share * blocks.len() as f64
}
