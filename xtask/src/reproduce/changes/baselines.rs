//! The usual ways to score each pixel of a pair, and Otsu's threshold on them.

use anyhow::Result;
use isophote::{
    Image,
    compare::rivals::ssim_map,
    histogram::{Colour, MatchOptions, match_image},
};
use nalgebra::{DMatrix, DVector};
use ndarray::{Array2, Axis};

pub type Baseline = fn(&Image, &Image) -> Result<Array2<f64>>;

pub const ALL: [(&str, Baseline); 4] = [
    ("Difference", difference),
    ("After histogram matching", matched_difference),
    ("SSIM", dissimilarity),
    ("IR-MAD", alteration),
];

fn difference(reference: &Image, image: &Image) -> Result<Array2<f64>> {
    Ok((image.to_f64() - reference.to_f64()).abs().sum_axis(Axis(2)) / image.channels() as f64)
}

pub fn matched_difference(reference: &Image, image: &Image) -> Result<Array2<f64>> {
    let options = MatchOptions::default().with_colour(Colour::PerChannel);
    difference(reference, &match_image(image, reference, &options)?)
}

pub fn dissimilarity(reference: &Image, image: &Image) -> Result<Array2<f64>> {
    Ok(-ssim_map(reference, image, None)?)
}

/// The root of the χ² statistic of Nielsen, "The regularized iteratively reweighted MAD method for
/// change detection in multi- and hyperspectral data", after ten rounds.
fn alteration(reference: &Image, image: &Image) -> Result<Array2<f64>> {
    let (bands, pixels) = (image.channels(), image.width() * image.height());
    let mut pair =
        [reference, image].map(|image| DMatrix::from_iterator(bands, pixels, image.to_f64()));
    let (mut weights, mut squares) = (DVector::from_element(pixels, 1.0), DVector::zeros(pixels));
    for _ in 0..10 {
        weights /= weights.sum();
        for values in &mut pair {
            let mean = &*values * &weights;
            values.column_iter_mut().for_each(|mut pixel| pixel -= &mean);
        }
        let covariance = |j: usize, k: usize| {
            DMatrix::from_fn(bands, bands, |a, b| {
                (0..pixels).map(|at| weights[at] * pair[j][(a, at)] * pair[k][(b, at)]).sum()
            })
        };
        // The ridge is the variance of rounding to whole levels.
        let whiten = |k: usize| {
            let lower = (covariance(k, k) + DMatrix::identity(bands, bands) / 12.0)
                .cholesky()
                .expect("it has a ridge")
                .l();
            lower.try_inverse().expect("its diagonal is positive")
        };
        let whitening = [whiten(0), whiten(1)];
        let canonical =
            (&whitening[0] * covariance(0, 1) * whitening[1].transpose()).svd(true, true);
        let (left, right) = canonical.u.zip(canonical.v_t).expect("both were asked for");
        let variates =
            left.transpose() * &whitening[0] * &pair[0] - right * &whitening[1] * &pair[1];
        let variances =
            canonical.singular_values.map(|correlation| (2.0 * (1.0 - correlation)).max(1e-12));
        squares = DVector::from_fn(pixels, |at, _| {
            (0..bands).map(|band| variates[(band, at)].powi(2) / variances[band]).sum::<f64>()
        });
        weights = squares.map(|square| chi_squared_tail(square, bands) + 1e-300);
    }
    Ok(Array2::from_shape_vec(image.size(), squares.iter().map(|square| square.sqrt()).collect())?)
}

/// The chance that χ² with this many degrees of freedom exceeds `value`.
fn chi_squared_tail(value: f64, degrees: usize) -> f64 {
    let (half, is_odd) = (value / 2.0, degrees % 2 == 1);
    let (mut tail, mut term, mut order) = match is_odd {
        true => (
            libm::erfc(half.sqrt()),
            2.0 * (half / std::f64::consts::PI).sqrt() * (-half).exp(),
            1.5,
        ),
        false => (0.0, (-half).exp(), 1.0),
    };
    for _ in 0..degrees / 2 {
        (tail, term, order) = (tail + term, term * half / order, order + 1.0);
    }
    tail
}

/// The pixels above the threshold that parts 256 bins with the most variance between the two classes.
pub fn above_otsu(scores: &Array2<f64>) -> Array2<bool> {
    let (low, high) =
        scores.fold((f64::MAX, f64::MIN), |(low, high), &score| (low.min(score), high.max(score)));
    let bins = scores.mapv(|score| (255.0 * (score - low) / (high - low)).round() as usize);
    let mut counts = [0.0; 256];
    bins.iter().for_each(|&bin| counts[bin] += 1.0);
    let (total, sum) = (bins.len() as f64, bins.sum() as f64);
    let (mut below, mut moment, mut best) = (0.0, 0.0, (0.0, 255));
    for (bin, count) in counts.into_iter().enumerate() {
        (below, moment) = (below + count, moment + count * bin as f64);
        let between = (sum * below - moment * total).powi(2) / (below * (total - below));
        best = if below < total && between > best.0 { (between, bin) } else { best };
    }
    bins.mapv(|bin| bin > best.1)
}

#[test]
fn chi_squared_has_its_tabulated_tails() {
    for (value, degrees) in [(3.841, 1), (5.991, 2), (7.815, 3), (12.592, 6)] {
        assert!((chi_squared_tail(value, degrees) - 0.05).abs() < 1e-4);
    }
}
