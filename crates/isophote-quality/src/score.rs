//! The score, from the losses of all scales.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, ignore_progress, report};
use isophote_raster::{Input, Plane, Range, View, generate, luma_of_planes, map_indices};
use ndarray::Array2;

use crate::{
    Error, Options,
    grid::{cell_of, halved},
    light::Light,
    pair::Pair,
    scale::{Gradients, Stencil, chroma_loss, weighted_sum},
    tuning::TUNING,
};

/// The result of [`quality`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Quality {
    /// From 0, for nothing in common, to 1.
    pub score: f64,
    /// The share of the pixels within the border that were in use.
    pub judged: f64,
    #[cfg_attr(feature = "serde", serde(skip))]
    losses: Losses,
}

#[derive(Clone, Debug, PartialEq)]
struct Losses {
    /// Squared losses, each with its weight and the times that it was halved. The first has the full size.
    terms: Vec<(f32, usize, Plane)>,
    used: Option<Array2<bool>>,
    border: usize,
}

impl Quality {
    /// Where quality is lost: the `loss` of [`quality`] at each pixel, from 0 to 1. It is NaN in the border, and
    /// where a pixel was left out.
    pub fn map(&self) -> Array2<f32> {
        let Losses { terms, used, border } = &self.losses;
        let (rows, columns) = terms[0].2.dim();
        generate((rows + 2 * border, columns + 2 * border), |(row, column)| {
            let (row, column) = (row.wrapping_sub(*border), column.wrapping_sub(*border));
            if row >= rows
                || column >= columns
                || used.as_ref().is_some_and(|used| !used[[row, column]])
            {
                return f32::NAN;
            }
            let squares = terms.iter().map(|(weight, shift, loss)| {
                weight * loss[[cell_of(row, rows, *shift), cell_of(column, columns, *shift)]]
            });
            squares.sum::<f32>().sqrt().min(1.0)
        })
    }
}

/// Scores `[reference, image]`, whatever the image's contrast and smooth light.
///
/// Each picture is scaled to its own range of values, outliers aside. The image is then given the reference's light
/// by a rising tone curve and a smooth gain, which are fitted to the means of 4x4 blocks. With `a` and `b` the
/// gradients of the two lumas, and `c` and `d` the two chromas at a quarter of the size:
///
/// ```text
/// loss² = ⟨((|a| - |b|)² / (|a|² + |b|² + 0.001))²⟩ + 0.1 mean((|c - d|² / (|c|² + |d|² + 0.02))²)
/// score = (1 - loss) ⟨2 a'·b'⟩ / ⟨|a'|² + |b'|²⟩
/// ```
///
/// `⟨⟩` is the mean over the pixels and over the full, half and quarter size, weighted 1 : 6 : 36. `a'` and `b'` are
/// without the gradient that the gain paints by itself, so the second factor takes noise and flat pictures to about 0,
/// from 32 pixels a side.
/// Neither factor goes below 0. At full size, `|a| - |b|` is first brought 1/255 nearer to 0. Flipping or transposing
/// both pictures changes nothing. The time is linear in the pixels.
///
/// # Errors
///
/// Sizes or numbers of channels that differ, no pixel in use, or an infinite value.
pub fn quality(views: [View; 2], options: &Options) -> Result<Quality, Error> {
    run(views.map(Input::from), options, &mut ignore_progress)
}

/// The [`quality`] of `[reference, image]` on the pixels that both hold.
///
/// # Errors
///
/// As for [`quality`], and [`Error::Cancelled`] if `progress` breaks.
pub fn estimate(
    inputs: [Input; 2],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Quality, Error> {
    run(inputs, options, &mut progress)
}

fn run(inputs: [Input; 2], options: &Options, listener: Listener) -> Result<Quality, Error> {
    let pair = Pair::new(&inputs, options)?;
    let used = pair.used.as_ref();
    let scaled = map_indices(2, &|side| {
        let view = &pair.views[side];
        view.planes(used, Range::between(view.extremes(used)), 0.0)
    });
    let [reference, image]: [Vec<Plane>; 2] = scaled.try_into().expect("there are two");
    report(listener, 0.3)?;
    let luma = luma_of_planes(&reference);
    let (fit, painted) = match image == reference {
        true => (image, Plane::zeros(luma.dim())),
        false => Light::fit(&luma, &image, used).apply(image),
    };
    let mut lumas = [luma, luma_of_planes(&fit), painted];
    let colours = (pair.channels > 1).then(|| {
        [reference, fit].map(|planes| planes.iter().map(|plane| halved(&halved(plane))).collect())
    });

    report(listener, 0.7)?;
    let mut weights = used.map(|used| used.mapv(f32::from));
    let sum = |plane: &Plane, weights: Option<&Plane>| {
        weighted_sum(
            plane.as_slice().expect("planes are contiguous"),
            weights.and_then(|weights| weights.as_slice()),
        )
    };
    let area = |weights: Option<&Plane>, all: &Plane| {
        weights.map_or(all.len() as f64, |weights| sum(weights, None))
    };
    let judged = area(weights.as_ref(), &lumas[0]) / lumas[0].len() as f64;
    let (mut terms, mut means) = (Vec::new(), [0.0; 3]);
    for (shift, weight) in TUNING.scale_weights.into_iter().enumerate() {
        if shift > 0 {
            lumas = lumas.map(|luma| halved(&luma));
            weights = weights.map(|weights| halved(&weights));
        }
        let stencil = if shift == 0 { Stencil::Neighbours } else { Stencil::Prewitt };
        let Gradients { loss, sums } = Gradients::of(&lumas, weights.as_ref(), stencil);
        let share = f64::from(weight) / area(weights.as_ref(), &loss);
        means.iter_mut().zip(sums).for_each(|(mean, sum)| *mean += share * sum);
        terms.push((weight, shift, loss));
    }
    let [mut squares, products, energy] = means;
    if let Some(colours) = colours {
        let loss = chroma_loss(&colours, &lumas);
        squares += f64::from(TUNING.chroma_weight) * sum(&loss, weights.as_ref())
            / area(weights.as_ref(), &loss);
        terms.push((TUNING.chroma_weight, 2, loss));
    }
    let agreement = ((products + TUNING.flat) / (energy + TUNING.flat)).clamp(0.0, 1.0);
    let losses = Losses { terms, used: pair.used, border: options.crop_border };
    Ok(Quality { score: (1.0 - squares.sqrt()).max(0.0) * agreement, judged, losses })
}
