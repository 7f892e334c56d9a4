//! The contrast changes of one image, and projection onto them.

use ndarray::{Array2, ArrayView2, CowArray, Zip};

use super::{
    masking::checked_mask,
    model::Model,
    regions::{Regions, zones_of},
    score::{Score, norm},
};
use crate::{Error, Sample, error::check_sizes, raster::fill_from_nearest};

/// How a [`ContrastCone`] is prepared.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ConeOptions {
    /// The contrast changes to allow. Default: [`Model::Tree`].
    pub model: Model,
    /// The pixels to use. What lies under the others changes no result. Default: all.
    pub mask: Option<Array2<bool>>,
}

impl ConeOptions {
    /// Sets [`model`](Self::model).
    #[must_use]
    pub fn with_model(self, model: Model) -> Self {
        Self { model, ..self }
    }

    /// Sets [`mask`](Self::mask).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }
}

#[derive(Clone, Debug)]
enum Structure {
    Values(Array2<f64>),
    Regions(Regions),
}

/// All the contrast changes of a grey image that a model allows: a closed convex set.
///
/// Preparing it finds the image's structure; each [`project`](Self::project) then solves one
/// isotonic regression, exactly. NaN pixels count as masked.
#[derive(Clone, Debug)]
pub struct ContrastCone {
    model: Model,
    size: (usize, usize),
    mask: Option<Array2<bool>>,
    structure: Structure,
}

/// The contrast change of an image that is closest to a reference.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Projection {
    /// The image's geometry with the reference's contrast; zero where masked.
    pub fit: Array2<f64>,
    /// The reference minus the fit: what the image cannot explain. Zero where masked.
    pub residual: Array2<f64>,
    /// The size of the residual.
    pub score: Score,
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
        let mask = checked_mask("image", image, options.mask.clone())?;
        let used = mask.as_ref().map(|mask| mask.view());
        let filled = || match used {
            Some(used) => CowArray::from(fill_from_nearest(image, used)),
            None => CowArray::from(image),
        };
        let structure = match options.model {
            Model::None | Model::Linear | Model::Affine => {
                Structure::Values(filled().mapv(T::to_f64))
            }
            Model::Global => Structure::Regions(Regions::grey_levels(filled().view())?),
            Model::Tree => Structure::Regions(Regions::shapes(filled().view())?),
            Model::Dag => Structure::Regions(Regions::flat_zones(&zones_of(image, used)?)?),
        };
        Ok(Self { model: options.model, size: image.dim(), mask, structure })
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
        check_sizes(("reference", "image"), reference.dim(), self.size)?;
        let mask = checked_mask("reference", reference, self.mask.clone())?;
        let mask = mask.as_ref().map(|mask| mask.view());
        let mut fit = match &self.structure {
            Structure::Values(image) if self.model == Model::None => image.clone(),
            Structure::Values(image) => {
                fit_line(image, reference, mask, self.model == Model::Affine)
            }
            Structure::Regions(regions) => {
                let (means, areas) = regions.means(reference, mask);
                regions.paint(&regions.order.fit(&means, Some(&areas))?)
            }
        };
        let mut residual =
            Zip::from(&fit).and(reference).par_map_collect(|fit, value| value.to_f64() - fit);
        let mut samples = fit.len();
        if let Some(mask) = mask {
            Zip::from(&mut fit).and(&mut residual).and(mask).for_each(|fit, residual, &used| {
                if !used {
                    (*fit, *residual, samples) = (0.0, 0.0, samples - 1);
                }
            });
        }
        let score = Score::new(norm(residual.view(), None), norm(reference, mask), samples);
        Ok(Projection { fit, residual, score })
    }
}

/// The least-squares `gain * image + offset` with a gain that is not negative.
fn fit_line<T: Sample>(
    image: &Array2<f64>,
    reference: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
    with_offset: bool,
) -> Array2<f64> {
    let pairs = || {
        let mut used = mask.map(ArrayView2::into_iter);
        let all = image.iter().zip(reference).map(|(&x, y)| (x, y.to_f64()));
        all.filter(move |_| used.as_mut().is_none_or(|used| used.next() == Some(&true)))
    };
    let (count, sum_x, sum_y, largest) = pairs().fold((0.0, 0.0, 0.0, 0.0), |sums, (x, y)| {
        (sums.0 + 1.0, sums.1 + x, sums.2 + y, x.abs().max(sums.3))
    });
    let (mean_x, mean_y) = if with_offset { (sum_x / count, sum_y / count) } else { (0.0, 0.0) };
    // Keeps the products of tiny values from vanishing.
    let scale = if largest < 1e-100 { 2f64.powi(500) } else { 1.0 };
    let (spread, covariance) = pairs().fold((0.0, 0.0), |(spread, covariance), (x, y)| {
        let scaled = (x - mean_x) * scale;
        (spread + scaled * (x - mean_x), covariance + scaled * (y - mean_y))
    });
    let gain = if spread > 0.0 { (covariance / spread).clamp(0.0, f64::MAX) } else { 0.0 };
    let offset = mean_y - gain * mean_x;
    if pairs().all(|(x, y)| x == y) { image.clone() } else { image.mapv(|x| gain * x + offset) }
}
