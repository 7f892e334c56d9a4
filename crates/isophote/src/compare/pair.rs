//! Comparison of two whole images: depths, channels, transparency and both directions.

use std::{borrow::Cow, ops::ControlFlow};

use isophote_floats::tasks;
use ndarray::{Array2, Axis};

use super::{
    cone::{ConeOptions, ContrastCone},
    model::Model,
    projection::Projection,
    score::Score,
};
use crate::{
    Alpha, Channel, Error, Image, Progress,
    compare::parts::{Parts, Watcher},
    image::{Depth, shared_mask, with_pixels},
    progress::ignore_progress,
    render,
};

/// How [`compare`] works.
///
/// In JSON, `model`, `mask`, `bounds` and `quantize` may also stand at the top, as their setters do.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct CompareOptions {
    /// The model, the mask and the like.
    pub cone: ConeOptions,
    /// The part of a colour image to compare. Default: luma.
    pub channel: Channel,
    /// Also fit the reference to the image, and score the worse direction. Default: no.
    pub symmetric: bool,
    /// What transparency means. As content, opacity is one more channel, to which no contrast is fitted.
    /// [`matrix`](super::matrix) always masks. Default: a mask.
    pub alpha: Alpha,
}

impl CompareOptions {
    /// Sets the model in [`cone`](Self::cone).
    #[must_use]
    pub fn with_model(self, model: Model) -> Self {
        Self { cone: self.cone.with_model(model), ..self }
    }

    /// Sets the mask in [`cone`](Self::cone).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { cone: self.cone.with_mask(mask), ..self }
    }

    /// Sets the bounds in [`cone`](Self::cone).
    #[must_use]
    pub fn with_bounds(self, bounds: [f64; 2]) -> Self {
        Self { cone: self.cone.with_bounds(bounds), ..self }
    }

    /// Sets the number of levels in [`cone`](Self::cone).
    #[must_use]
    pub fn with_quantize(self, levels: usize) -> Self {
        Self { cone: self.cone.with_quantize(levels), ..self }
    }
}

setters!(CompareOptions { with_cone(cone: ConeOptions), with_channel(channel: Channel), with_symmetric(symmetric: bool), with_alpha(alpha: Alpha) });

/// The result of [`compare`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Comparison {
    /// The model that was used.
    pub model: Model,
    /// The result: [`forward`](Self::forward), or the worse of both directions.
    pub score: Score,
    /// The image fitted to the reference, over all the channels compared.
    pub forward: Score,
    /// The reference fitted to the image, if the comparison was symmetric.
    pub backward: Option<Score>,
    /// The image fitted to the reference, for each channel compared. Opacity, if it is, comes last.
    pub channels: Vec<Projection>,
    full_scale: Option<u16>,
    /// The channels before that of opacity.
    #[cfg_attr(feature = "serde", serde(skip))]
    colours: usize,
    #[cfg_attr(feature = "serde", serde(skip))]
    used: Option<Array2<bool>>,
    #[cfg_attr(feature = "serde", serde(skip))]
    slices: Option<usize>,
}

/// The result of [`scores`]: a [`Comparison`] without its pictures.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Scores {
    /// The result: [`forward`](Self::forward), or the worse of both directions.
    pub score: Score,
    /// The image fitted to the reference, over all the channels compared.
    pub forward: Score,
    /// The reference fitted to the image, if the comparison was symmetric.
    pub backward: Option<Score>,
    /// The image fitted to the reference, for each channel compared. Opacity, if it is, comes last.
    pub channels: Vec<Score>,
}

impl Scores {
    fn new(channels: Vec<Score>, backward: Option<Score>) -> Self {
        let forward = pooled(&channels);
        let score = backward.map_or(forward, |backward| forward.worse(backward));
        Self { score, forward, backward, channels }
    }
}

impl Comparison {
    /// Its scores alone.
    pub fn scores(&self) -> Scores {
        Scores::new(self.channels.iter().map(|channel| channel.score).collect(), self.backward)
    }

    /// The fit, in real values on the reference's scale.
    pub fn fit(&self) -> Image {
        self.stack(self.colours, |channel| &channel.fit)
    }

    /// The reference minus the fit.
    pub fn residual(&self) -> Image {
        self.stack(self.channels.len(), |channel| &channel.residual)
    }

    /// [`fit`](Self::fit), with NaN rather than zero where a pixel was left out.
    pub fn fit_with_nan(&self) -> Image {
        self.with_nan(self.fit())
    }

    /// [`residual`](Self::residual), with NaN rather than zero where a pixel was left out.
    pub fn residual_with_nan(&self) -> Image {
        self.with_nan(self.residual())
    }

    fn with_nan(&self, image: Image) -> Image {
        let Some(used) = &self.used else { return image };
        let mut values = image.to_f64();
        ndarray::Zip::from(values.lanes_mut(Axis(2))).and(used).for_each(|mut pixel, &used| {
            if !used {
                pixel.fill(f64::NAN)
            }
        });
        image.with_values(values)
    }

    /// A picture of the residual: red where the reference is brighter than the fit, blue where it
    /// is darker. Of several channels, each pixel shows the one that is furthest off.
    pub fn residual_picture(&self) -> Image {
        let largest = self.largest_residual();
        render::residual(largest.view(), render::residual_limit(largest.view()))
    }

    pub(crate) fn largest_residual(&self) -> Array2<f64> {
        let mut largest = self.channels[0].residual.clone();
        for channel in &self.channels[1..] {
            largest.zip_mut_with(&channel.residual, |a, &b| {
                *a = if b.abs() > a.abs() { b } else { *a }
            });
        }
        largest
    }

    fn stack(&self, count: usize, part: impl Fn(&Projection) -> &Array2<f64>) -> Image {
        let planes: Vec<_> =
            self.channels[..count].iter().map(|channel| part(channel).view()).collect();
        Image::from(ndarray::stack(Axis(2), &planes).expect("channels have one size"))
            .described(Depth::scale(self.full_scale), None)
            .in_slices(self.slices.filter(|_| count == 1))
    }
}

/// Fits `image` to `reference` and scores what is left.
///
/// Integer images of different depth are brought to the reference's scale; floats are taken as
/// they are. A pixel that is fully transparent or NaN in either image is masked in both.
///
/// # Errors
///
/// Sizes or numbers of channels that differ, no pixel in use, or an infinite value.
///
/// ```
/// use isophote::compare::{CompareOptions, Model, compare};
/// use isophote::{Image, ndarray::array};
///
/// let reference = Image::from(array![[0u8, 100], [200, 250]]);
/// let darker = Image::from(array![[0u8, 10], [40, 60]]);
/// let options = CompareOptions::default().with_model(Model::Global);
/// assert_eq!(compare(&reference, &darker, &options)?.score.rmse, 0.0);
/// # Ok::<(), isophote::Error>(())
/// ```
pub fn compare(
    reference: &Image,
    image: &Image,
    options: &CompareOptions,
) -> Result<Comparison, Error> {
    compare_with_progress(reference, image, options, ignore_progress)
}

/// [`compare`], telling `progress` which share of the work is done. It is called from any of the pool's
/// threads, one at a time.
///
/// # Errors
///
/// As for [`compare`], and [`Error::Cancelled`] if `progress` breaks.
pub fn compare_with_progress(
    reference: &Image,
    image: &Image,
    options: &CompareOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Comparison, Error> {
    let Fitted { channels, backward, colours, used } =
        fit_channels(reference, image, options, project, Box::new(progress))?;
    let Scores { score, forward, .. } =
        Scores::new(channels.iter().map(|channel| channel.score).collect(), backward);
    let (model, full_scale) = (options.cone.model, reference.full_scale());
    let used = used.filter(|mask| mask.iter().any(|&used| !used));
    Ok(Comparison {
        model,
        score,
        forward,
        backward,
        channels,
        full_scale,
        colours,
        used,
        slices: reference.slices(),
    })
}

/// The scores of [`compare`], to the last bit, without the time and memory of its pictures.
///
/// # Errors
///
/// As for [`compare`].
pub fn scores(reference: &Image, image: &Image, options: &CompareOptions) -> Result<Scores, Error> {
    scores_with_progress(reference, image, options, ignore_progress)
}

/// [`scores`], with progress as in [`compare_with_progress`].
///
/// # Errors
///
/// As for [`compare_with_progress`].
pub fn scores_with_progress(
    reference: &Image,
    image: &Image,
    options: &CompareOptions,
    progress: impl FnMut(Progress) -> ControlFlow<()> + Send,
) -> Result<Scores, Error> {
    let fitted = fit_channels(reference, image, options, score_of, Box::new(progress))?;
    Ok(Scores::new(fitted.channels, fitted.backward))
}

/// Whether the pictures differ plainly in hue or saturation, which a score of their luma does not see.
pub fn colours_differ(reference: &Image, image: &Image, mask: Option<&Array2<bool>>) -> bool {
    shared_mask(reference, image, mask).is_ok_and(|mask| {
        isophote_quality::colours_differ(
            [reference, image].map(Image::view),
            mask.as_ref().map(|mask| mask.view()),
        )
    })
}

struct Fitted<P> {
    channels: Vec<P>,
    backward: Option<Score>,
    /// The channels before that of opacity.
    colours: usize,
    used: Option<Array2<bool>>,
}

/// Fits each channel of `image` by `fit`. The closure is boxed so that one copy of the code serves all.
fn fit_channels<P: Send>(
    reference: &Image,
    image: &Image,
    options: &CompareOptions,
    fit: fn(&ContrastCone, &Image, Watcher) -> Result<P, Error>,
    progress: Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + '_>,
) -> Result<Fitted<P>, Error> {
    let (given, has_opacity) = ([reference, image], options.alpha.is_content([reference, image]));
    let slices = reference.shared_slices(image)?;
    let planes = if options.channel == Channel::Each {
        reference.channels().max(image.channels())
    } else {
        1
    };
    let fits = (planes + usize::from(has_opacity)) * (1 + usize::from(options.symmetric));
    options.cone.model.need().check(image, fits.min(rayon::current_num_threads().max(planes)))?;
    let opaque = has_opacity.then(|| given.map(Image::over_black));
    let [reference, image] = opaque.as_ref().map_or(given, |opaque| opaque.each_ref());
    let mask = shared_mask(reference, image, options.cone.mask.as_ref())?;
    let cone = ConeOptions { mask, slices, ..options.cone.clone() };
    let image = image.rescaled_to(reference);
    let mut pairs = paired_planes(reference, &image, options.channel)?;
    let colours = pairs.len();
    if has_opacity {
        let range = reference.range(cone.mask.as_ref());
        pairs.push(given.map(|image| Cow::Owned(image.opacity(range))));
    }
    let as_it_is =
        has_opacity.then(|| ConeOptions { model: Model::None, quantize: None, ..cone.clone() });
    let parts = Parts::new(pairs.len() * (1 + usize::from(options.symmetric)), progress);
    let cone_of = |index: usize| as_it_is.as_ref().filter(|_| index == colours).unwrap_or(&cone);
    let forward = |(index, [reference, image]): (usize, &[Cow<Image>; 2])| {
        fit(&prepare(image, cone_of(index))?, reference, &|share| parts.report(index, share))
    };
    let backward = |(index, [reference, image]): (usize, &[Cow<Image>; 2])| {
        let watcher = |share| parts.report(index + pairs.len(), share);
        score_of(&prepare(reference, cone_of(index))?, image, &watcher)
    };
    let each = || pairs.iter().enumerate();
    let (channels, backward) = tasks::join(
        || tasks::map(each(), forward),
        || options.symmetric.then(|| tasks::map(each(), backward)),
    );
    let channels = channels.into_iter().collect::<Result<_, _>>()?;
    let backward = backward.map(Result::<Vec<_>, _>::from_iter).transpose()?;
    Ok(Fitted { channels, backward: backward.as_deref().map(pooled), colours, used: cone.mask })
}

/// The selected planes side by side. A grey image stands in for every channel of the other.
pub(crate) fn paired_planes<'a>(
    reference: &'a Image,
    image: &'a Image,
    channel: Channel,
) -> Result<Vec<[Cow<'a, Image>; 2]>, Error> {
    let (mut first, mut second) = (reference.planes(channel)?, image.planes(channel)?);
    let count = first.len().max(second.len());
    for planes in [&mut first, &mut second] {
        if planes.len() == 1 && count > 1 {
            *planes = vec![planes[0].clone(); count];
        }
    }
    if first.len() != second.len() {
        let expected = "one channel or as many as the reference has";
        return Err(Error::Channels { expected, found: second.len() });
    }
    Ok(first.into_iter().zip(second).map(Into::into).collect())
}

pub(crate) fn prepare(plane: &Image, options: &ConeOptions) -> Result<ContrastCone, Error> {
    with_pixels!(plane.pixels(), array => ContrastCone::with_options(array.index_axis(Axis(2), 0), options))
}

fn project(cone: &ContrastCone, plane: &Image, watcher: Watcher) -> Result<Projection, Error> {
    with_pixels!(plane.pixels(), array => cone.project_watched(array.index_axis(Axis(2), 0), watcher))
}

pub(super) fn score_of(
    cone: &ContrastCone,
    plane: &Image,
    watcher: Watcher,
) -> Result<Score, Error> {
    with_pixels!(plane.pixels(), array => cone.score_watched(array.index_axis(Axis(2), 0), watcher))
}

pub(super) fn pooled(channels: &[Score]) -> Score {
    channels[1..].iter().fold(channels[0], |score, &channel| score.pooled(channel))
}
