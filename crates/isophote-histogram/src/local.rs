//! Local equalisation that keeps the level lines.

use isophote_floats::{setters, tasks};
use isophote_raster::{Range, inlier_range};
use isophote_topology::{Connectivity, FlatZones};
use ndarray::{Array, Array2, ArrayView, Dimension, Zip};

use crate::{
    clahe::{LEAST_SIDE, clahe},
    error::{Error, check_option},
    options::SpecifyOptions,
    picture::{Picture, in_shape, with_channels},
    projection::project,
    quantiles::{Run, nearest, part_way, within},
    scalar::Scalar,
    target::Target,
};

/// The tiles of [`equalize_local`], in the terms of scikit-image's `equalize_adapthist`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct LocalOptions {
    /// The longest side of a tile, in pixels: at least 8. Default: an eighth of each axis.
    pub kernel_size: Option<usize>,
    /// The greatest share of a tile's pixels that counts for one of 256 bins. More gives more contrast, and
    /// more noise. Default: 0.01.
    pub clip_limit: f64,
}

impl Default for LocalOptions {
    fn default() -> Self {
        Self { kernel_size: None, clip_limit: 0.01 }
    }
}

setters!(LocalOptions { with_kernel_size(kernel_size: usize), with_clip_limit(clip_limit: f64) });

/// Raises the local contrast of a grey `[row, column]` image, or of the intensity of an RGB or RGBA one, and makes
/// no level line that it did not have.
///
/// The result is the closest image to a CLAHE in which no flat zone is split and no two neighbours swap order,
/// although they may become equal. That is the aim of Caselles, Lisani, Morel and Sapiro, "Shape preserving local
/// histogram modification", reached here by an isotonic regression. A pixel has four neighbours, or six in a
/// volume of [`slices`](crate::OrderOptions::slices), and masked pixels are not among them. The values run from
/// black to white, as for a [`Target`].
///
/// ```
/// use isophote_histogram::{LocalOptions, SpecifyOptions, equalize_local, ndarray::Array2};
///
/// let ramp = Array2::from_shape_fn((64, 64), |(_, column)| (100 + column / 4) as u8);
/// let clear = equalize_local(ramp.view(), &LocalOptions::default(), &SpecifyOptions::default())?;
/// assert!(clear.row(0).iter().is_sorted() && clear.row(0) == clear.row(63));
/// # Ok::<(), isophote_histogram::Error>(())
/// ```
///
/// # Errors
///
/// Another shape, a mask of another size, an option out of range, or too little memory.
pub fn equalize_local<T: Scalar, D: Dimension>(
    image: ArrayView<T, D>,
    local: &LocalOptions,
    options: &SpecifyOptions,
) -> Result<Array<T, D>, Error> {
    let (side, limit) = (local.kernel_size.unwrap_or(LEAST_SIDE), local.clip_limit);
    check_option(side >= LEAST_SIDE, "the kernel size", side as f64, "at least 8")?;
    check_option(limit > 0.0 && limit <= 1.0, "the clip limit", limit, "above 0, and at most 1")?;
    let (shape, picture) = (image.raw_dim(), Picture::new(with_channels(image)?, options)?);
    let mut values = picture.intensities();
    let (range, slices) = (picture.range(), options.order.slices.unwrap_or(1));
    move_towards_clahe(&mut values, slices, picture.limits, local, &|old, share| {
        nearest(part_way(old, within(range, share), options.strength), picture.limits)
    })?;
    let top =
        Run { value: values.fold(range.low, |top, &value| top.max(value)), count: values.len() };
    Ok(in_shape(picture.painted(&values, picture.gain(&Target::uniform(), &[top])), shape))
}

/// Replaces each value by what `moved` makes of it and of its share of white in the projection. NaN is masked.
fn move_towards_clahe(
    values: &mut Array2<f64>,
    slices: usize,
    limits: Option<[f64; 2]>,
    local: &LocalOptions,
    moved: &dyn Fn(f64, f64) -> f64,
) -> Result<(), Error> {
    let (rows, columns) = values.dim();
    let mut volume = (values.view_mut().into_shape_with_order((slices, rows / slices, columns)))
        .expect("the layout is standard");
    let used = volume.mapv(|value| !value.is_nan());
    if !used.iter().any(|&used| used) {
        return Ok(());
    }
    let failed = |cause: &dyn std::fmt::Display| Error::Projection { cause: cause.to_string() };
    let (wanted, graph) = tasks::join(
        || {
            let range =
                inlier_range(volume.iter().copied().filter(|value| !value.is_nan()).collect());
            clahe(volume.view(), Range::between(range), local.kernel_size, local.clip_limit)
        },
        || {
            // The level lines of integers are those of their rounded intensity, which the result can keep.
            let levels = volume.mapv(|value| nearest(value, limits));
            let zones = FlatZones::of_volume(levels.view(), Some(used.view()), Connectivity::SIX)
                .map_err(|cause| failed(&cause))?;
            let edges: Vec<_> =
                zones.edges().map(|(low, high)| [low as u32, high as u32]).collect();
            Ok((zones, edges))
        },
    );
    let (zones, edges) = graph?;
    if zones.levels().iter().all(|&level| level == zones.levels()[0]) {
        // A blank picture has no contrast to raise.
        return Ok(());
    }
    let (mut means, mut areas) = (vec![0.0; zones.zone_count()], vec![0.0; zones.zone_count()]);
    Zip::from(zones.labels()).and(&wanted).and(&used).for_each(|&zone, &share, &used| {
        if used {
            means[zone as usize] += f64::from(share);
            areas[zone as usize] += 1.0;
        }
    });
    means.iter_mut().zip(&areas).for_each(|(sum, area)| *sum /= area);
    let mut levels = project(&means, &areas, &edges).map_err(|cause| failed(&cause))?;
    levels.iter_mut().zip(zones.levels()).for_each(|(level, &old)| *level = moved(old, *level));
    volume.zip_mut_with(&zones.labels(), |value, &zone| {
        *value = levels.get(zone as usize).copied().unwrap_or(f64::NAN);
    });
    Ok(())
}
