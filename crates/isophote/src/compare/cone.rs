//! The contrast changes of one image, and projection onto them.

use std::ops::ControlFlow;

use isophote_floats::tasks;
use isophote_isotonic::Settings;
use isophote_topology::{Connectivity, FlatZones, TreeOfShapes, TreeOptions};
use ndarray::{Array2, ArrayView2, CowArray, Zip};

use super::{
    line::fit_line,
    model::Model,
    projection::Projection,
    regions::Regions,
    score::{Score, norm},
};
use crate::{
    Error, Progress, Sample,
    compare::parts::{Parts, Watcher},
    error::{check_option, check_sizes},
    image::{checked_mask, inlier_range, unstacked},
    memory,
    raster::{fill_volume, generate_rows},
};

/// How a [`ContrastCone`] is prepared.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ConeOptions {
    /// The contrast changes to allow. Default: [`Model::Tree`].
    pub model: Model,
    /// The pixels to use. What lies under the others changes no result. Default: all.
    pub mask: Option<Array2<bool>>,
    /// The least and the most that [`Model::Robust`] may scale a difference by. They may be negative
    /// or infinite. Default: 0.5 and 2.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::bounds"))]
    pub bounds: [f64; 2],
    /// The solver of [`Model::Robust`], and when it stops. Default: at a gap of 0.0022, which is just
    /// under 0.01 dB.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::cone_settings"))]
    pub settings: Settings,
    /// First round the image to this many levels, evenly spaced over the range of its values
    /// (outliers aside), so that noise makes fewer level lines (section 5.6 of the paper). Default: no.
    pub quantize: Option<usize>,
    /// The arrays are volumes of this many slices, one below the other. [`compare`](super::compare) takes
    /// that from its [images](crate::Image::volume) instead. It describes the arrays, so serde leaves it out.
    /// Default: planes.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub slices: Option<usize>,
}

impl Default for ConeOptions {
    fn default() -> Self {
        let settings = Settings::default().with_gap(2.2e-3);
        Self {
            model: Model::default(),
            mask: None,
            bounds: [0.5, 2.0],
            settings,
            quantize: None,
            slices: None,
        }
    }
}

setters!(ConeOptions {
    with_model(model: Model),
    with_mask(mask: Array2<bool>),
    with_bounds(bounds: [f64; 2]),
    with_settings(settings: Settings),
    with_quantize(quantize: usize),
});

#[derive(Clone, Debug)]
enum Structure {
    Values(Array2<f64>),
    Regions(Regions),
}

impl Structure {
    fn of<T: Sample>(
        image: ArrayView2<T>,
        used: Option<ArrayView2<bool>>,
        options: &ConeOptions,
    ) -> Result<Self, Error> {
        let filled = || {
            used.map_or(CowArray::from(image), |used| {
                fill_volume(image, used, options.slices).into()
            })
        };
        Ok(match options.model {
            Model::None | Model::Linear | Model::Affine => Self::Values(filled().mapv(T::to_f64)),
            Model::Global => Self::Regions(Regions::grey_levels(filled().view())?),
            Model::Tree => Self::Regions(match (filled().view(), options.slices) {
                (plane, None) => Regions::shapes(&TreeOfShapes::new(plane)?)?,
                (rows, Some(slices)) => Regions::shapes(&TreeOfShapes::of_volume(
                    unstacked(&rows, slices)?.view(),
                    &TreeOptions::default(),
                )?)?,
            }),
            Model::Dag | Model::Robust => Self::Regions(match (used, options.slices) {
                (None, None) => {
                    Regions::zones(FlatZones::new(image, Connectivity::Four)?, options)?
                }
                (Some(used), None) => {
                    Regions::zones(FlatZones::masked(image, used, Connectivity::Four)?, options)?
                }
                (used, Some(slices)) => {
                    let used = used.as_ref().map(|used| unstacked(used, slices)).transpose()?;
                    let (volume, used) =
                        (unstacked(&image, slices)?, used.as_ref().map(|used| used.view()));
                    Regions::zones(
                        FlatZones::of_volume(volume.view(), used, Connectivity::SIX)?,
                        options,
                    )?
                }
            }),
        })
    }

    fn of_quantized<T: Sample>(
        image: ArrayView2<T>,
        used: Option<ArrayView2<bool>>,
        levels: usize,
        options: &ConeOptions,
    ) -> Result<Self, Error> {
        check_option(
            (2..=65536).contains(&levels),
            "the number of levels",
            levels,
            "from 2 to 65,536",
        )?;
        let in_use = image
            .indexed_iter()
            .filter(|(at, _)| used.is_none_or(|used| used[*at]))
            .map(|(_, value)| value.to_f64());
        let [low, high] = inlier_range(in_use.collect());
        let step = ((high - low) / (levels - 1) as f64).max(f64::MIN_POSITIVE);
        let ranks = image
            .mapv(|value| u16::from_f64(((value.to_f64() - low) / step).min((levels - 1) as f64)));
        match options.model {
            Model::Global | Model::Tree | Model::Dag => Self::of(ranks.view(), used, options),
            _ => Self::of(ranks.mapv(|rank| low + step * f64::from(rank)).view(), used, options),
        }
    }
}

/// All the contrast changes of a grey image that a model allows: a closed convex set.
///
/// Preparing it finds the image's structure; each [`project`](Self::project) then solves one
/// isotonic regression. NaN pixels count as masked.
#[derive(Clone, Debug)]
pub struct ContrastCone {
    model: Model,
    size: (usize, usize),
    mask: Option<Array2<bool>>,
    structure: Structure,
    /// For the robust model, the image's standard deviation and the bounds.
    reach: Option<(f64, [f64; 2])>,
}

impl ContrastCone {
    /// Prepares a whole image.
    ///
    /// # Errors
    ///
    /// An empty image, or an infinite value.
    pub fn new<T: Sample>(image: ArrayView2<T>, model: Model) -> Result<Self, Error> {
        Self::with_options(image, &ConeOptions::default().with_model(model))
    }

    /// Prepares an image as the options say.
    ///
    /// # Errors
    ///
    /// No pixel in use, an infinite value among them, or an option that does not suit the image.
    pub fn with_options<T: Sample>(
        image: ArrayView2<T>,
        options: &ConeOptions,
    ) -> Result<Self, Error> {
        if let Some(mask) = &options.mask {
            check_sizes(("image", "mask"), image.dim(), mask.dim())?;
        }
        memory::reserve(
            image.len(),
            options.model.need().plane(f64::from(T::FULL_SCALE != Some(255))),
        )?;
        let mask = checked_mask("image", image, options.mask.clone())?;
        let used = mask.as_ref().map(|mask| mask.view());
        let [low, high] = options.bounds;
        let is_modest = |bound: f64| bound.abs() <= 1e6 || bound.is_infinite();
        let valid = low <= high
            && low < f64::INFINITY
            && high > f64::NEG_INFINITY
            && is_modest(low)
            && is_modest(high);
        check_option(
            valid,
            "the pair of bounds",
            format!("{low},{high}"),
            "LO,HI with LO at most HI, each infinite or within a million",
        )?;
        let structure = match options.quantize {
            Some(levels) => Structure::of_quantized(image, used, levels, options)?,
            None => Structure::of(image, used, options)?,
        };
        let reach = (options.model == Model::Robust)
            .then(|| (Score::against([0.0; 2], image, used).deviation(), options.bounds));
        Ok(Self { model: options.model, size: image.dim(), mask, structure, reach })
    }

    /// The model it was prepared for.
    pub fn model(&self) -> Model {
        self.model
    }

    /// Finds the contrast change closest to `reference`, whose values are taken as they are.
    ///
    /// # Errors
    ///
    /// A reference of another size, or with an infinite value.
    pub fn project<T: Sample>(&self, reference: ArrayView2<T>) -> Result<Projection, Error> {
        self.project_watched(reference, &|_| ControlFlow::Continue(()))
    }

    /// [`project`](Self::project), with a closure that hears which share of the work is done. It is called
    /// from any of the pool's threads, one at a time.
    ///
    /// # Errors
    ///
    /// As for [`project`](Self::project), and [`Error::Cancelled`] if `progress` breaks.
    pub fn project_with_progress<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<Projection, Error> {
        let parts = Parts::new(1, progress);
        self.project_watched(reference, &|share| parts.report(0, share))
    }

    /// The score of [`project`](Self::project), to the last bit. The order models get it without
    /// making the fit and the residual, which saves 16 bytes a pixel.
    ///
    /// # Errors
    ///
    /// As for [`project`](Self::project).
    pub fn score<T: Sample>(&self, reference: ArrayView2<T>) -> Result<Score, Error> {
        self.score_watched(reference, &|_| ControlFlow::Continue(()))
    }

    /// The pixels in use against `reference`.
    fn begin<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        watcher: Watcher,
    ) -> Result<Option<Array2<bool>>, Error> {
        watcher(0.0).continue_value().ok_or(Error::Cancelled)?;
        check_sizes(("reference", "image"), reference.dim(), self.size)?;
        checked_mask("reference", reference, self.mask.clone())
    }

    pub(super) fn score_watched<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        watcher: Watcher,
    ) -> Result<Score, Error> {
        let Structure::Regions(regions) = &self.structure else {
            return Ok(self.project_watched(reference, watcher)?.score);
        };
        let mask = self.begin(reference, watcher)?;
        let mask = mask.as_ref().map(|mask| mask.view());
        // The fit starts on one thread, which leaves the others for the reference's own norms.
        let (fit, perfect) = tasks::join(
            || regions.fit(reference, mask, watcher),
            || Score::against([0.0; 2], reference, mask),
        );
        let (levels, excess) = fit?;
        self.finish([regions.distance(&levels, reference, mask), excess], perfect, watcher)
    }

    pub(super) fn project_watched<T: Sample>(
        &self,
        reference: ArrayView2<T>,
        watcher: Watcher,
    ) -> Result<Projection, Error> {
        let used = self.begin(reference, watcher)?;
        let mask = used.as_ref().map(|mask| mask.view());
        let (mut fit, excess) = match &self.structure {
            Structure::Values(image) if self.model == Model::None => (image.clone(), 0.0),
            Structure::Values(image) => {
                (fit_line(image, reference, mask, self.model == Model::Affine), 0.0)
            }
            Structure::Regions(regions) => {
                let (levels, excess) = regions.fit(reference, mask, watcher)?;
                (regions.paint(&levels), excess)
            }
        };
        let mut residual = generate_rows(self.size, &|row, out: &mut [f64]| {
            Zip::from(out)
                .and(fit.row(row))
                .and(reference.row(row))
                .for_each(|out, fit, value| *out = value.to_f64() - fit);
        });
        mask.into_iter().for_each(|mask| clear_outside(mask, [&mut fit, &mut residual]));
        let perfect = Score::against([0.0; 2], reference, mask);
        let score = self.finish([norm(residual.view(), None), excess], perfect, watcher)?;
        let in_cone =
            self.mask.as_ref().map_or(fit.len(), |mask| mask.iter().filter(|&&used| used).count());
        let used = used.filter(|_| score.samples < fit.len());
        Ok(Projection { fit, residual, score, missing: in_cone - score.samples, used })
    }

    /// The score of a fit at a distance of `error`, whose square may exceed the least by that of `excess`.
    fn finish(
        &self,
        [error, excess]: [f64; 2],
        perfect: Score,
        watcher: Watcher,
    ) -> Result<Score, Error> {
        let least = if excess > 0.0 {
            error * (1.0 - (excess / error).powi(2)).max(0.0).sqrt()
        } else {
            error
        };
        watcher(1.0).continue_value().ok_or(Error::Cancelled)?;
        let mut score = perfect.with_errors([error, least]);
        score.contrast_beyond_bounds = self.reach.and_then(|(deviation, [low, high])| {
            let ratio = score.deviation() / deviation;
            // A negative gain gives the same contrast. The slack is for rounding.
            let is_allowed = |gain: f64| (low - 1e-6 * ratio..=high + 1e-6 * ratio).contains(&gain);
            (ratio.is_normal() && !is_allowed(ratio) && !is_allowed(-ratio)).then_some(ratio)
        });
        Ok(score)
    }
}

fn clear_outside(mask: ArrayView2<bool>, planes: [&mut Array2<f64>; 2]) {
    for plane in planes {
        plane.zip_mut_with(&mask, |value, &used| *value = if used { *value } else { 0.0 });
    }
}
