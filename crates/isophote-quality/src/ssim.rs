//! The structural similarity of Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from
//! error visibility to structural similarity", with their Gaussian window and population variances.

use isophote_raster::generate_rows;
use ndarray::{Array2, ArrayView2, Zip, s};

/// The window reaches this far, and has this σ.
const RADIUS: usize = 5;
const SIGMA: f64 = 1.5;
/// The paper's C₁ and C₂, for a dynamic range of 1.
const STABILISERS: [f64; 2] = [1e-4, 9e-4];

/// The Gaussian mean, with the image mirrored at its border.
fn local_mean(values: Array2<f64>) -> Array2<f64> {
    let kernel: [f64; 2 * RADIUS + 1] =
        std::array::from_fn(|tap| (-0.5 * ((tap as f64 - RADIUS as f64) / SIGMA).powi(2)).exp());
    let total: f64 = kernel.iter().sum();
    let mirrored = |shifted: usize, len: usize| {
        let folded = (shifted + 2 * RADIUS * len - RADIUS) % (2 * len);
        folded.min(2 * len - 1 - folded)
    };
    let (rows, columns) = values.dim();
    let values = values.as_standard_layout();
    generate_rows((rows, columns), &|row, out: &mut [f64]| {
        let add = |sums: &mut [f64], weight: f64, terms: &[f64]| {
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight / total * term);
        };
        let mut down = vec![0.0; columns];
        for (tap, &weight) in kernel.iter().enumerate() {
            let line = values.row(mirrored(row + tap, rows));
            add(&mut down, weight, line.to_slice().expect("the layout is standard"));
        }
        let before = (0..RADIUS).map(|at| down[mirrored(at, columns)]);
        let after = (RADIUS..2 * RADIUS).map(|at| down[mirrored(columns + at, columns)]);
        let padded: Vec<f64> = before.chain(down.iter().copied()).chain(after).collect();
        kernel.iter().enumerate().for_each(|(tap, &weight)| add(out, weight, &padded[tap..]));
    })
}

/// SSIM at each pixel of two planes with black at 0 and white at 1.
///
/// # Panics
///
/// If their sizes differ.
pub fn ssim_map([a, b]: [Array2<f64>; 2]) -> Array2<f64> {
    let moments = [&a * &a + &b * &b, &a * &b, a, b];
    let [squares, products, mean_a, mean_b] = moments.map(local_mean);
    let [c1, c2] = STABILISERS;
    Zip::from(&mean_a).and(&mean_b).and(&squares).and(&products).map_collect(
        |a, b, squares, products| {
            let luminance = (2.0 * a * b + c1) / (a * a + b * b + c1);
            luminance * (2.0 * (products - a * b) + c2) / (squares - a * a - b * b + c2)
        },
    )
}

/// The mean of a [map](ssim_map) over the pixels in use, if there are any. A border of five pixels is left
/// out, unless nothing would remain.
///
/// # Panics
///
/// If the mask is smaller than the map.
pub fn mean_ssim(map: ArrayView2<f64>, used: Option<ArrayView2<bool>>) -> Option<f64> {
    let (rows, columns) = map.dim();
    let mean_within = |border: usize| {
        let inner = (rows.min(columns) > 2 * border)
            .then(|| map.slice(s![border..rows - border, border..columns - border]))?;
        let values = inner.indexed_iter().filter(|((row, column), _)| {
            used.is_none_or(|used| used[[row + border, column + border]])
        });
        let (sum, count) =
            values.fold((0.0, 0.0), |(sum, count), (_, value)| (sum + value, count + 1.0));
        (count > 0.0).then(|| sum / count)
    };
    mean_within(RADIUS).or_else(|| mean_within(0))
}
