//! Giving a low-resolution image the level lines of a sharp one: section 1.2 of Weiss, Escande,
//! Bathie and Dong, "Contrast invariant SNR and isotonic regressions".
//!
//! ```
//! use isophote::fuse::{FuseOptions, fuse};
//! use isophote::{Image, ndarray::array};
//!
//! // The edge lies inside the second coarse pixel; the sharp image says where.
//! let sharp = Image::from(array![[0u8, 0, 0, 9, 9, 9]]);
//! let coarse = Image::from(array![[100u8, 150, 200]]);
//! assert_eq!(fuse(&sharp, &coarse, &FuseOptions::default())?, array![[100u8, 100, 100, 200, 200, 200]].into());
//! # Ok::<(), isophote::Error>(())
//! ```

use ndarray::{Array3, Axis};
use rayon::prelude::*;

use crate::{
    Error, Image, Sample,
    compare::{ContrastCone, Model},
    error::check_option,
    image::{Channels, Range},
    raster::{Plane, area_means, blur, resize, stretch},
};

/// How [`fuse`] works.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct FuseOptions {
    /// The contrast changes of the sharp image that a band may be: global, tree or dag. Default: dag.
    pub model: Model,
    /// The rounds of correction and projection. Default: 4.
    pub iterations: usize,
}

impl Default for FuseOptions {
    fn default() -> Self {
        Self { model: Model::Dag, iterations: 4 }
    }
}

setters!(FuseOptions { with_model(model: Model), with_iterations(iterations: usize) });

/// Enlarges each band of `coarse` to the size of `sharp`, as a contrast change of `sharp`'s luma
/// whose block means are close to the band. The result has `coarse`'s depth and `sharp`'s alpha.
///
/// Both images must cover the same area. Many contrast changes have the right means, so the start
/// matters: it is the enlarged band plus `sharp`'s detail, at the gain that relates the two locally.
/// Each round then spreads the remaining error of the means, and projects onto the contrast changes.
/// A band that is dark where `sharp` is bright cannot be fitted.
///
/// # Errors
///
/// An empty image, a `coarse` that is larger than `sharp` or differently shaped, or an unsuitable
/// option.
pub fn fuse(sharp: &Image, coarse: &Image, options: &FuseOptions) -> Result<Image, Error> {
    let suits = matches!(options.model, Model::Global | Model::Tree | Model::Dag);
    check_option(suits, "the model", options.model, "global, tree or dag")?;
    check_option(
        (1..=1000).contains(&options.iterations),
        "the number of iterations",
        options.iterations,
        "from 1 to 1000",
    )?;
    let (mut guide, bands) = (Channels::of(sharp, None)?.grey(), Channels::of(coarse, None)?);
    let (size, small) = (sharp.size(), coarse.size());
    // Either side may have been rounded by a coarse pixel.
    let alike = (size.0 * small.1).abs_diff(size.1 * small.0) <= size.0 + size.1;
    let sizes = format!("{}x{} beside a sharp one of {}x{}", small.1, small.0, size.1, size.0);
    check_option(
        small.0 <= size.0 && small.1 <= size.1 && alike,
        "the coarse image",
        sizes,
        "no larger, and of the same proportions",
    )?;

    let cone = ContrastCone::new(
        guide.mapv(|value| u16::from_f64(65535.0 * f64::from(value))).view(),
        options.model,
    )?;
    stretch(std::slice::from_mut(&mut guide));
    let coarse_guide = area_means(&guide, small);
    let detail = &guide - resize(&coarse_guide, size);
    let sharpen = |band: &Plane| -> Result<Plane, Error> {
        let mut fused =
            resize(band, size) + resize(&local_gain(band, &coarse_guide), size) * &detail;
        for _ in 0..options.iterations {
            fused += &resize(&(band - area_means(&fused, small)), size);
            fused = cone.project(fused.view())?.fit.mapv(|value| value as f32);
        }
        Ok(fused)
    };
    let fused = bands.planes.par_iter().map(sharpen).collect::<Result<Vec<_>, _>>()?;
    let mut values = Array3::zeros((size.0, size.1, fused.len()));
    for (mut plane, band) in values.axis_iter_mut(Axis(2)).zip(&fused) {
        plane.zip_mut_with(band, |value, &share| *value = bands.range.value_at(share.into()));
    }
    add_outliers(&mut values, coarse, bands.range);
    Ok(coarse
        .with_values(values)
        .described(coarse.depth(), sharp.alpha().map(|alpha| alpha.to_owned())))
}

/// What the planes clipped off the coarse image goes back, evenly over each pixel's block.
fn add_outliers(fused: &mut Array3<f64>, coarse: &Image, range: Range) {
    if coarse.is_integer() {
        return;
    }
    let (values, used, (rows, columns, _)) = (coarse.to_f64(), coarse.finite(), fused.dim());
    for ((row, column, band), value) in fused.indexed_iter_mut() {
        let at = (
            (2 * row + 1) * coarse.height() / (2 * rows),
            (2 * column + 1) * coarse.width() / (2 * columns),
        );
        if used.as_ref().is_none_or(|used| used[at]) {
            let own = values[[at.0, at.1, band]];
            *value += own - own.clamp(range.low, range.high);
        }
    }
}

/// The slope of the band's detail against the guide's around each pixel, drawn towards the overall
/// slope where the guide has little.
fn local_gain(band: &Plane, guide: &Plane) -> Plane {
    let [band, guide] = [band, guide].map(|plane| plane - blur(plane, 1.0));
    let (products, squares) = (blur(&(band * &guide), 1.0), blur(&guide.pow2(), 1.0));
    let [product, square] =
        [&products, &squares].map(|plane| plane.mapv(f64::from).mean().unwrap_or(0.0) as f32);
    ((products + 0.02 * product) / (squares + 0.02 * square + 1e-12)).mapv(|gain| gain.max(0.0))
}
