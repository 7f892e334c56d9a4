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

mod detail;
mod grids;

use std::{borrow::Cow, ops::ControlFlow};

use isophote_floats::tasks;
use ndarray::{Array2, Array3, Slice};

use self::{
    detail::Guide,
    grids::{Axis, Grids},
};
use crate::{
    Error, Image, Progress,
    compare::Model,
    error::check_option,
    image::{Channels, with_pixels},
    memory,
    progress::{ignore_progress, report},
    raster::generate,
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
    /// Where the sharp image lies on the coarse one. For x and then y, `[offset, scale]`: `u` pixels from
    /// its top left corner is `offset + scale * u` from the coarse one's. Georeferenced files give it
    /// through `io::Metadata::placement_in`. Default: both cover the same area.
    pub placement: Option<[[f64; 2]; 2]>,
}

impl Default for FuseOptions {
    fn default() -> Self {
        Self { model: Model::Dag, iterations: 4, placement: None }
    }
}

setters!(FuseOptions { with_model(model: Model), with_iterations(iterations: usize), with_placement(placement: [[f64; 2]; 2]) });

/// Enlarges each band of `coarse` to the size of `sharp`, with the detail of `sharp`'s luma and block
/// means close to the band. The result has `coarse`'s depth and `sharp`'s alpha. Where either has no
/// data, it is transparent, or NaN if that is how the inputs say so.
///
/// Detail is added at the gain that relates band and luma locally, which may be negative. The result
/// is then drawn towards the contrast changes of the luma, by turns of projection and of correcting
/// the means. How far each step helps a band is measured by restoring it from its own reduction, so a
/// band that does not follow the luma is left smooth.
///
/// # Errors
///
/// An empty image, a `coarse` that is larger than `sharp` or differently shaped, or an unsuitable
/// option.
pub fn fuse(sharp: &Image, coarse: &Image, options: &FuseOptions) -> Result<Image, Error> {
    fuse_with_progress(sharp, coarse, options, ignore_progress)
}

/// [`fuse`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`fuse`], and [`Error::Cancelled`] if `progress` breaks.
pub fn fuse_with_progress(
    sharp: &Image,
    coarse: &Image,
    options: &FuseOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Image, Error> {
    let suits = matches!(options.model, Model::Global | Model::Tree | Model::Dag);
    check_option(suits, "the model", options.model, "global, tree or dag")?;
    check_option(
        (1..=1000).contains(&options.iterations),
        "the number of iterations",
        options.iterations,
        "from 1 to 1000",
    )?;
    let at_once = rayon::current_num_threads().min(coarse.channels()).max(1);
    memory::reserve(
        sharp.width() * sharp.height(),
        memory::DAG.plane(1.0) * at_once as f64 + 24.0 * coarse.channels() as f64,
    )?;
    let (coarse, placement) = along_sharp(coarse, options.placement);
    let coarse = &*coarse;
    let (guide, bands) = (Channels::of(sharp, None)?.grey(), Channels::of(coarse, None)?);
    let grids = grids(sharp.size(), coarse.size(), placement)?;
    let ([down, across], used) = (grids.axes, coarse.finite());
    let has_data = |at: (usize, usize)| used.as_ref().is_none_or(|used| used[at]);
    let guide = Guide::new(guide, grids, options)?;
    let trial = guide.trial(options)?;
    let mut fused = Vec::new();
    for bands_at_once in bands.planes.chunks(at_once) {
        report(&mut progress, (fused.len() + 1) as f64 / (bands.planes.len() + 1) as f64)?;
        for band in tasks::map(bands_at_once, |band| guide.sharpen(band, trial.as_ref(), has_data))
        {
            fused.push(band?);
        }
    }

    let (given, numbers) = (coarse.to_f64(), sharp.view().finite());
    let sources = generate(sharp.size(), |at| {
        let source = down.holder(at.0).zip(across.holder(at.1));
        source.filter(|&source| {
            has_data(source) && numbers.as_ref().is_none_or(|numbers| numbers[at])
        })
    });
    let holds_nan = !coarse.is_integer() && coarse.depth().limits.is_none();
    let values = Array3::from_shape_fn(
        (sharp.height(), sharp.width(), fused.len()),
        |(row, column, band)| match sources[[row, column]] {
            Some(source) => {
                // What the planes clipped off an outlier goes back, evenly over its block.
                let own = given[[source.0, source.1, band]];
                bands.range.value_at(fused[band][[row, column]].into())
                    + (own - own.clamp(bands.range.low, bands.range.high))
            }
            None if holds_nan => f64::NAN,
            None => 0.0,
        },
    );
    let mut alpha = sharp.alpha().map(|alpha| alpha.to_owned());
    if (!holds_nan || coarse.alpha().is_some()) && sources.iter().any(Option::is_none) {
        let alpha = alpha.get_or_insert_with(|| Array2::ones(sharp.size()));
        alpha.zip_mut_with(&sources, |alpha, source| *alpha *= f32::from(source.is_some()));
    }
    Ok(coarse.with_values(values).described(coarse.depth(), alpha))
}

/// The coarse image and the placement, flipped along each axis that runs against the sharp image's, as on a south-up grid.
fn along_sharp(
    coarse: &Image,
    mut placement: Option<[[f64; 2]; 2]>,
) -> (Cow<'_, Image>, Option<[[f64; 2]; 2]>) {
    let mut flipped = Cow::Borrowed(coarse);
    let axes = [(ndarray::Axis(1), coarse.width()), (ndarray::Axis(0), coarse.height())];
    for (place, (axis, len)) in
        placement.iter_mut().flatten().zip(axes).filter(|(place, _)| place[1] < 0.0)
    {
        *place = [len as f64 - place[0], -place[1]];
        let backwards = Slice::new(0, None, -1);
        let alpha = flipped
            .alpha()
            .map(|alpha| alpha.slice_axis(axis, backwards).as_standard_layout().into_owned());
        let image =
            with_pixels!(flipped.pixels(), array => Image::from(array.slice_axis(axis, backwards)));
        flipped = Cow::Owned(image.described(coarse.depth(), alpha).in_slices(coarse.slices()));
    }
    (flipped, placement)
}

fn grids(
    size: (usize, usize),
    small: (usize, usize),
    placement: Option<[[f64; 2]; 2]>,
) -> Result<Grids, Error> {
    let Some([across, down]) = placement else {
        // Either side may have been rounded by a coarse pixel.
        let alike = (size.0 * small.1).abs_diff(size.1 * small.0) <= size.0 + size.1;
        let sizes = format!("{}x{} beside a sharp one of {}x{}", small.1, small.0, size.1, size.0);
        check_option(
            small.0 <= size.0 && small.1 <= size.1 && alike,
            "the coarse image",
            sizes,
            "no larger, and of the same proportions",
        )?;
        return Ok(Grids::matching(size, small));
    };
    let axes = [(down, size.0, small.0), (across, size.1, small.1)]
        .map(|([offset, scale], fine, coarse)| Axis { offset, scale, fine, coarse });
    let suits = |axis: &Axis| {
        axis.scale > 0.0
            && axis.scale < 1.01
            && axis.centre(0) < axis.coarse as f64
            && axis.centre(axis.fine - 1) > 0.0
    };
    check_option(
        axes.iter().all(suits),
        "the place of the sharp image",
        format!("{:?}", [across, down]),
        "on the coarse one, with pixels that are no larger",
    )?;
    Ok(Grids::new(axes))
}
