//! Residuals, in units of the noise.

use ndarray::{Array2, Zip};
use rayon::prelude::*;

use super::shading::evened;
use crate::{
    Error, Sample,
    compare::{ConeOptions, ContrastCone, Model},
    raster::{Plane, blur, quantile},
};

/// A change leaves at least this many times the typical residual.
const THRESHOLD: f32 = 2.5;
/// The least noise that is assumed: one level in 255, and a 2 % change of a channel's share.
const LEAST_NOISE: f32 = 1.0 / 255.0;
const LEAST_HUE_NOISE: f32 = 0.02;
/// The σ, in pixels, over which residuals are pooled.
const POOLING: f32 = 1.5;

/// How far above the pair's typical residual each pixel's is, with 1 at the threshold of a change.
pub(super) fn measure(pair: &[Vec<Plane>; 2], used: &Array2<bool>) -> Result<Plane, Error> {
    let (there, back) =
        rayon::join(|| one_way(&pair[0], &pair[1], used), || one_way(&pair[1], &pair[0], used));
    let mut evidence = Zip::from(&there?)
        .and(&back?)
        .and(used)
        .map_collect(|a, b, &used| if used { a.max(*b) } else { 0.0 });
    // Real changes of light leave residuals with a long tail, and the threshold rises with it.
    let tail =
        quantile(sparse(&evidence, used), 0.8) / quantile(sparse(&evidence, used), 0.5).max(1.0);
    evidence /= THRESHOLD * tail.max(1.0);
    Ok(evidence)
}

/// Some of the values in use, enough for their quantiles.
fn sparse<'a, T: Copy>(
    values: &'a Array2<T>,
    used: &'a Array2<bool>,
) -> impl Iterator<Item = T> + 'a {
    values
        .iter()
        .zip(used)
        .filter(|(_, used)| **used)
        .map(|(value, _)| *value)
        .step_by(values.len() / 100_000 * 2 + 1)
}

/// The local root mean square of what `image` cannot explain of `reference`, over its noise.
fn one_way(reference: &[Plane], image: &[Plane], used: &Array2<bool>) -> Result<Plane, Error> {
    let mask = used.iter().any(|&used| !used).then(|| used.clone());
    let channel = |(reference, image): (&Plane, &Plane)| -> Result<[Plane; 3], Error> {
        let (reference, levels) = (
            evened(reference, image, used)?,
            image.mapv(|value| u16::from_f64(65535.0 * f64::from(value))),
        );
        let residual = |model| -> Result<Plane, Error> {
            let cone = ContrastCone::with_options(
                levels.view(),
                &ConeOptions { model, mask: mask.clone(), ..ConeOptions::default() },
            )?;
            Ok(cone.project(reference.view())?.residual.mapv(|residual| residual as f32))
        };
        Ok([residual(Model::Tree)?, residual(Model::Global)?, reference])
    };
    let channels = reference.par_iter().zip(image).map(channel).collect::<Result<Vec<_>, _>>()?;
    let mean = |part: &dyn Fn(usize) -> Plane| {
        (1..image.len()).fold(part(0), |sum, k| sum + part(k)) / image.len() as f32
    };
    let grey = mean(&|k| image[k].clone());
    let classes = classes(&grey, used);
    // The smooth part of a residual is more often light than an object, and counts for less.
    let energy = mean(&|k| {
        let smooth = blur(&channels[k][0], 3.0);
        // Detail counts only as far as a gain and an offset of its own neighbourhood miss it too.
        let mut detail = (&channels[k][0] - &smooth).pow2();
        detail.zip_mut_with(&local_misfit(&channels[k][2], &image[k]), |detail, misfit| {
            *detail = detail.min(2.0 * misfit)
        });
        detail + (smooth * 0.3).pow2()
    });
    let mut evidence = over_noise(&energy, &classes, used, LEAST_NOISE);
    if image.len() > 1 {
        // A shape may take any level in each channel, so hue is judged against one curve per channel.
        let relative: Vec<Plane> = channels
            .iter()
            .map(|[_, residual, reference]| {
                let residual = blur(residual, 1.5);
                &residual
                    / (blur(reference, 1.5) - &residual * 0.5).mapv(|level| level.max(0.0) + 0.15)
            })
            .collect();
        let common = mean(&|k| relative[k].clone());
        let hue = over_noise(
            &mean(&|k| (&relative[k] - &common).pow2()),
            &classes,
            used,
            LEAST_HUE_NOISE,
        );
        evidence.zip_mut_with(&hue, |evidence, hue| *evidence = evidence.max(0.6 * hue));
    }
    Ok(evidence)
}

/// The variance of `reference` around each pixel that no rising line of `image` explains.
fn local_misfit(reference: &Plane, image: &Plane) -> Plane {
    let around = |plane: &Plane| blur(plane, 2.0);
    let (reference_mean, image_mean) = (around(reference), around(image));
    let covariance = around(&(reference * image)) - &reference_mean * &image_mean;
    let variance = |plane: &Plane, mean: &Plane| around(&plane.pow2()) - mean.pow2();
    Zip::from(&variance(reference, &reference_mean))
        .and(&variance(image, &image_mean))
        .and(&covariance)
        .map_collect(|total, spread, shared| {
            (total - shared.max(0.0).powi(2) / (spread.max(0.0) + LEAST_NOISE * LEAST_NOISE))
                .max(0.0)
        })
}

const LEVEL_CLASSES: usize = 12;
const CONTRAST_CLASSES: usize = 4;

/// Sorts pixels by what their residual depends on when nothing changed: their level, with clipped
/// white apart, and the contrast around them.
fn classes(grey: &Plane, used: &Array2<bool>) -> Array2<u8> {
    let contrast = blur(&(grey - &blur(grey, 1.5)).pow2(), 1.5);
    let steps: [f32; CONTRAST_CLASSES - 1] =
        [0.5, 0.8, 0.93].map(|share| quantile(sparse(&contrast, used), share));
    Zip::from(grey).and(&contrast).map_collect(|&level, contrast| {
        let level = if level > 0.97 {
            LEVEL_CLASSES - 1
        } else {
            (level.sqrt() * (LEVEL_CLASSES - 1) as f32) as usize
        };
        (level * CONTRAST_CLASSES + steps.partition_point(|step| step < contrast)) as u8
    })
}

/// The local root mean square of a residual, over the median for the pixel's class. Classes so small
/// that one object could fill them lean on the median of all.
fn over_noise(squares: &Plane, classes: &Array2<u8>, used: &Array2<bool>, least: f32) -> Plane {
    let local = blur(squares, POOLING).sqrt();
    let overall = quantile(sparse(&local, used), 0.5).max(least);
    let mut members = vec![Vec::new(); LEVEL_CLASSES * CONTRAST_CLASSES];
    sparse(classes, used)
        .zip(sparse(&local, used))
        .for_each(|(class, value)| members[usize::from(class)].push(value));
    let total: usize = members.iter().map(Vec::len).sum();
    let noise = |values: Vec<f32>| {
        let trust = (values.len() as f32 / (0.005 * total as f32)).min(1.0);
        overall * (quantile(values, 0.5).max(least) / overall).max(0.7).powf(trust)
    };
    let noise: Vec<f32> = members.into_iter().map(noise).collect();
    local / blur(&classes.mapv(|class| noise[usize::from(class)]), 1.0)
}
