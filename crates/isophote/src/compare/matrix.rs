//! All pairs of a set of images.

use std::{borrow::Cow, ops::ControlFlow};

use isophote_floats::tasks;
use ndarray::Array2;

use super::{
    cone::ConeOptions,
    pair::{CompareOptions, prepare, score_of},
    score::Score,
};
use crate::{
    Error, Image, Progress, compare::parts::Parts, image::shared_mask, progress::ignore_progress,
};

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
    matrix_with_progress(images, options, ignore_progress)
}

/// [`matrix`], telling `progress` which share of the work is done. It is called from any of the pool's
/// threads, one at a time.
///
/// # Errors
///
/// As for [`matrix`], and [`Error::Cancelled`] if `progress` breaks.
pub fn matrix_with_progress(
    images: &[Image],
    options: &CompareOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Array2<Score>, Error> {
    let finest = images.iter().max_by_key(|image| image.full_scale()).ok_or(Error::Empty)?;
    options.cone.model.need().check(finest, images.len().min(rayon::current_num_threads()))?;
    let mask = images.iter().try_fold(options.cone.mask.clone(), |mask, image| {
        shared_mask(&images[0], image, mask.as_ref())
    })?;
    let cone = ConeOptions { mask, slices: finest.slices(), ..options.cone.clone() };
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

    let parts = Parts::new(images.len().pow(2), progress);
    let fitted_to_all = |(column, own): (usize, &Vec<Cow<Image>>)| -> Result<Vec<Score>, Error> {
        let part = |row: usize| column * images.len() + row;
        parts.report(part(0), 0.0).continue_value().ok_or(Error::Cancelled)?;
        let cones = own.iter().map(|plane| prepare(plane, &cone)).collect::<Result<Vec<_>, _>>()?;
        let score = |(row, reference): (usize, &Vec<Cow<Image>>)| {
            let count = cones.len().max(reference.len());
            let channel = |k: usize| {
                let watcher =
                    |share: f64| parts.report(part(row), (k as f64 + share) / count as f64);
                score_of(&cones[k % cones.len()], &reference[k % reference.len()], &watcher)
            };
            (1..count).try_fold(channel(0)?, |all, k| channel(k).map(|score| all.pooled(score)))
        };
        tasks::map(planes.iter().enumerate(), score).into_iter().collect()
    };
    let columns = tasks::map(planes.iter().enumerate(), fitted_to_all)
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
