//! All pairs of a set of images.

use std::borrow::Cow;

use ndarray::Array2;
use rayon::prelude::*;

use super::{
    cone::ConeOptions,
    pair::{CompareOptions, prepare, project},
    score::Score,
};
use crate::{Error, Image, image::shared_mask};

/// Compares every image with every other. Entry `[i, j]` has image `i` as the reference, and image
/// `j` fitted to it.
///
/// Each image is prepared once, and the pairs run in parallel. For that, all are brought to the
/// finest scale among them, and a pixel that is transparent or NaN in one is masked in all.
///
/// # Errors
///
/// As for [`compare`](super::compare).
///
/// ```
/// use isophote::compare::{CompareOptions, matrix};
/// use isophote::{Image, ndarray::array};
///
/// let images = [array![[1u8, 2, 3]], array![[4u8, 4, 4]]].map(Image::from);
/// let scores = matrix(&images, &CompareOptions::default())?;
/// // A ramp can be flattened, but a flat image cannot make a ramp.
/// assert!(scores[[1, 0]].rmse == 0.0 && scores[[0, 1]].rmse > 0.0);
/// # Ok::<(), isophote::Error>(())
/// ```
pub fn matrix(images: &[Image], options: &CompareOptions) -> Result<Array2<Score>, Error> {
    let finest = images.iter().max_by_key(|image| image.full_scale()).ok_or(Error::Empty)?;
    let mask = images.iter().try_fold(options.cone.mask.clone(), |mask, image| {
        shared_mask(&images[0], image, mask.as_ref())
    })?;
    let cone = ConeOptions { mask, ..options.cone.clone() };
    let scaled: Vec<Cow<Image>> = images.iter().map(|image| image.rescaled_to(finest)).collect();
    let planes =
        scaled.iter().map(|image| image.planes(options.channel)).collect::<Result<Vec<_>, _>>()?;
    let channels = planes.iter().map(Vec::len).max().unwrap_or(1);
    if let Some(odd) = planes.iter().find(|planes| ![1, channels].contains(&planes.len())) {
        return Err(Error::Channels {
            expected: "one channel or as many as the other images have",
            found: odd.len(),
        });
    }

    let fitted_to_all = |own: &Vec<Cow<Image>>| -> Result<Vec<Score>, Error> {
        let cones = own.iter().map(|plane| prepare(plane, &cone)).collect::<Result<Vec<_>, _>>()?;
        let score = |reference: &Vec<Cow<Image>>| {
            let channel = |k: usize| {
                Ok(project(&cones[k % cones.len()], &reference[k % reference.len()])?.score)
            };
            (1..cones.len().max(reference.len()))
                .try_fold(channel(0)?, |all, k| channel(k).map(|score| all.pooled(score)))
        };
        planes.par_iter().map(score).collect::<Vec<_>>().into_iter().collect()
    };
    let columns = planes
        .par_iter()
        .map(fitted_to_all)
        .collect::<Vec<_>>()
        .into_iter()
        .collect::<Result<Vec<_>, _>>()?;
    Ok(Array2::from_shape_fn((images.len(), images.len()), |(i, j)| {
        let score =
            if options.symmetric { columns[j][i].worse(columns[i][j]) } else { columns[j][i] };
        let units = images[i]
            .full_scale()
            .zip(finest.full_scale())
            .map_or(1.0, |(own, finest)| f64::from(own) / f64::from(finest));
        score.in_units(units)
    }))
}
