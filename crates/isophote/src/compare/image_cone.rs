//! The cones of a whole image's channels, as a loss on other images.

use std::ops::ControlFlow;

use isophote_floats::tasks;
use ndarray::{Array2, Array3, Axis, Zip};

use super::{
    cone::{ConeOptions, ContrastCone},
    pair::{pooled, prepare},
    parts::Parts,
    projection::Projection,
    score::Score,
};
use crate::{
    Channel, Error, Image, Progress, image::shared_mask, progress::ignore_progress,
    raster::luma_of_rgb,
};

/// A [`ContrastCone`] for each channel of an image that a [`Channel`] selects.
///
/// ```
/// use isophote::compare::{ConeOptions, ImageCone};
/// use isophote::{Channel, Image, ndarray::Array3};
///
/// let target = Array3::from_shape_fn((8, 8, 3), |(y, x, channel)| ((x + channel) * y) as f64);
/// let cone = ImageCone::new(&target.clone().into(), Channel::Each, &ConeOptions::default())?;
/// assert_eq!(cone.project(&Image::from(target.sqrt()))?.centred_loss(), 0.0);
/// // A blank picture is in every cone, but explains nothing.
/// let blank = cone.project(&Image::from(target * 0.0))?;
/// assert_eq!((blank.loss(), blank.centred_loss()), (0.0, 1.0));
/// # Ok::<(), isophote::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ImageCone {
    cones: Vec<ContrastCone>,
    channel: Channel,
    model: super::Model,
}

/// The result of [`ImageCone::project`]. Its arrays are `[row, column, channel]`, and zero where masked.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct ImageProjection {
    /// Over all the channels compared.
    pub score: Score,
    /// The projection of each of those.
    pub channels: Vec<Projection>,
    /// The weight of each of the reference's channels in each of those.
    #[cfg_attr(feature = "serde", serde(skip))]
    mixing: Array2<f64>,
}

impl ImageCone {
    /// Prepares an image or a volume. Its transparent and NaN pixels are masked.
    ///
    /// # Errors
    ///
    /// As for [`ContrastCone::with_options`], or a channel that the image lacks.
    pub fn new(image: &Image, channel: Channel, options: &ConeOptions) -> Result<Self, Error> {
        let mask = shared_mask(image, image, options.mask.as_ref())?;
        let options = ConeOptions { mask, slices: image.slices(), ..options.clone() };
        let planes = image.planes(channel)?;
        options.model.need().check(image, planes.len())?;
        let cones = tasks::map(&planes, |plane| prepare(plane, &options));
        Ok(Self {
            cones: cones.into_iter().collect::<Result<_, _>>()?,
            channel,
            model: options.model,
        })
    }

    /// Projects the same channels of `reference`, whose values are taken as they are. The cone of a grey
    /// image serves every channel. Transparent and NaN pixels are [`missing`](Projection::missing).
    ///
    /// # Errors
    ///
    /// A reference of another size or number of channels, or with an infinite value.
    pub fn project(&self, reference: &Image) -> Result<ImageProjection, Error> {
        self.project_with_progress(reference, ignore_progress)
    }

    /// [`project`](Self::project), with progress as in [`ContrastCone::project_with_progress`].
    ///
    /// # Errors
    ///
    /// As for [`project`](Self::project), and [`Error::Cancelled`] if `progress` breaks.
    pub fn project_with_progress(
        &self,
        reference: &Image,
        progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
    ) -> Result<ImageProjection, Error> {
        let planes = reference.planes(self.channel)?;
        if ![1, planes.len()].contains(&self.cones.len()) {
            let expected = "as many channels as the cone has";
            return Err(Error::Channels { expected, found: planes.len() });
        }
        self.model.need().check(reference, planes.len())?;
        let (usable, parts) = (reference.usable(), Parts::new(planes.len(), progress));
        let channels = tasks::map(planes.iter().enumerate(), |(index, plane)| {
            let mut values = plane.to_f64().remove_axis(Axis(2));
            if let Some(usable) = &usable {
                values.zip_mut_with(usable, |value, &used| {
                    *value = if used { *value } else { f64::NAN }
                });
            }
            let cone = &self.cones[index % self.cones.len()];
            cone.project_watched(values.view(), &|share| parts.report(index, share))
        });
        let channels: Vec<_> = channels.into_iter().collect::<Result<_, _>>()?;
        let score = pooled(&channels.iter().map(|channel| channel.score).collect::<Vec<_>>());
        Ok(ImageProjection { score, channels, mixing: mixing(self.channel, reference.channels()) })
    }
}

/// The linear map from an image's channels to the planes that `channel` selects.
fn mixing(channel: Channel, channels: usize) -> Array2<f64> {
    let all = Array2::eye(channels);
    match channel {
        _ if channels == 1 => all,
        Channel::Each => all,
        Channel::Red => all.select(Axis(0), &[0]),
        Channel::Green => all.select(Axis(0), &[1]),
        Channel::Blue => all.select(Axis(0), &[2]),
        Channel::Luma if channels == 3 => {
            Array2::from_shape_fn((1, 3), |(_, own)| luma_of_rgb([0, 1, 2].map(|k| all[[own, k]])))
        }
        Channel::Luma => Array2::from_elem((1, channels), 1.0 / channels as f64),
    }
}

impl ImageProjection {
    /// The sum of the channels' [`loss`](Projection::loss).
    pub fn loss(&self) -> f64 {
        self.score.loss()
    }

    /// The gradient of [`loss`](Self::loss), with respect to every channel of the reference.
    pub fn gradient(&self) -> Array3<f64> {
        self.unmixed(&|channel| channel.residual.clone())
    }

    /// As [`Projection::centred_loss`], with both squared norms summed over the channels, each of which is
    /// centred on its own mean.
    pub fn centred_loss(&self) -> f64 {
        self.score.centred_loss()
    }

    /// The gradient of [`centred_loss`](Self::centred_loss), with respect to every channel of the reference.
    pub fn centred_gradient(&self) -> Array3<f64> {
        self.unmixed(&|channel| channel.centred_gradient_within(&self.score))
    }

    /// The chain rule, from gradients in the planes that were compared.
    fn unmixed(&self, gradient: &dyn Fn(&Projection) -> Array2<f64>) -> Array3<f64> {
        let (rows, columns) = self.channels[0].fit.dim();
        let mut total = Array3::zeros((rows, columns, self.mixing.ncols()));
        for (channel, weights) in self.channels.iter().zip(self.mixing.rows()) {
            let gradient = gradient(channel);
            Zip::from(total.axis_iter_mut(Axis(2))).and(weights).for_each(|mut plane, &weight| {
                if weight != 0.0 {
                    plane.scaled_add(weight, &gradient);
                }
            });
        }
        total
    }
}
