//! The default flow: matches, spread by the lifted solver on a coarse grid, and refined from there.

use std::ops::ControlFlow;

use isophote_lifting::{Rounding, Settings, Start};
use ndarray::Array3;

use super::{
    matches::{self, CELL},
    pyramid,
    refine::Frames,
    spread::{drop_specks, spread},
};
use crate::{
    Error, Image,
    error::check_sizes,
    image::{Channels, Scaling},
    labelling::check_smoothness,
    progress::{Listener, ignore_progress, report},
    raster::{
        Plane, block_means, colours, dilate, erode, generate, guided_median, step_weights, stretch,
    },
};

/// How [`flow`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct FlowOptions {
    /// Multiplies the weight of total variation. Default: 1.
    pub smoothness: f64,
    /// The solver. Default: at most 150 iterations or a gap of 0.003, a threshold of 0.5 and a pooling of
    /// 2. Change it in place to keep those.
    ///
    /// If it names a solver or a start, that solver finds a correction at every size, in place of the
    /// matches and the continuous refinement. It is over ten times slower.
    #[cfg_attr(feature = "serde", serde(deserialize_with = "crate::json::flow_settings"))]
    pub settings: Settings,
}

impl Default for FlowOptions {
    fn default() -> Self {
        let settings = Settings::default().with_max_iterations(150).with_gap(3e-3);
        Self {
            smoothness: 1.0,
            settings: settings.with_rounding(Rounding::Threshold(0.5)).with_pooling(2),
        }
    }
}

setters!(FlowOptions { with_smoothness(smoothness: f64), with_settings(settings: Settings) });

/// The result of [`flow`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Flow {
    /// The flow `(u, v)`, as `[row, column, 2]`.
    pub vectors: Array3<f32>,
    /// The share of patches whose match leads back and agrees with their neighbours'. The flow of the
    /// others is filled in. `None` if the options name a solver or a start, which match no patches.
    pub matched: Option<f64>,
}

impl Flow {
    /// Whether so few patches matched that the frames may show different scenes.
    pub fn is_doubtful(&self) -> bool {
        self.matched.is_some_and(|share| share < 0.25)
    }
}

/// Finds the flow of each pixel of the first frame.
///
/// It matches the directions of the gradient, so the lighting may change. Things larger than about 20 pixels
/// are found however far they move. Of motions that fit equally well, it takes the smallest.
///
/// # Errors
///
/// Sizes that differ, or an option that makes no sense.
pub fn flow(first: &Image, second: &Image, options: &FlowOptions) -> Result<Flow, Error> {
    flow_with_progress(first, second, options, ignore_progress)
}

/// [`flow`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`flow`], and [`Error::Cancelled`] if `progress` breaks.
pub fn flow_with_progress(
    first: &Image,
    second: &Image,
    options: &FlowOptions,
    mut progress: impl FnMut(crate::Progress) -> ControlFlow<()>,
) -> Result<Flow, Error> {
    check_sizes(("first frame", "second frame"), first.size(), second.size())?;
    check_smoothness(options.smoothness)?;
    let frames = Channels::of_pair(first, second, None, Scaling::Separate)?;
    let mut grey = frames.each_ref().map(Channels::grey);
    let [Channels { planes: mut guide, .. }, _] = frames;
    rayon::join(|| grey.chunks_mut(1).for_each(stretch), || stretch(&mut guide));
    let is_named = options.settings.solver.is_some() || options.settings.start != Start::Automatic;
    let (field, matched) = match is_named {
        true => (pyramid::run(grey, guide, options, &mut progress)?, None),
        false => {
            run(grey, guide, options, &mut progress).map(|(field, share)| (field, Some(share)))?
        }
    };
    let component = |(row, column, axis): (usize, usize, usize)| field[axis][[row, column]];
    let vectors = Array3::from_shape_fn((first.height(), first.width(), 2), component);
    Ok(Flow { vectors, matched })
}

/// Patches are matched at a size that has at most this many pixels.
const MOST_PIXELS: usize = 1 << 20;

/// The flow on a grid twice as fine. Between vectors that differ much, the nearest is kept.
fn doubled(coarse: &Plane, size: (usize, usize)) -> Plane {
    let beside = |at: usize, len: usize| {
        if at.is_multiple_of(2) { (at / 2).saturating_sub(1) } else { (at / 2 + 1).min(len - 1) }
    };
    generate(size, |(row, column)| {
        let own = coarse[[row / 2, column / 2]];
        let step = |other: f32| if (other - own).abs() <= 1.0 { other - own } else { 0.0 };
        let steps = step(coarse[[beside(row, coarse.nrows()), column / 2]])
            + step(coarse[[row / 2, beside(column, coarse.ncols())]]);
        2.0 * own + 0.5 * steps
    })
}

/// The flow, and the share of patches that matched.
/// `guide` has the first frame's colours, whose edges the flow's should follow.
fn run(
    grey: [Plane; 2],
    guide: Vec<Plane>,
    options: &FlowOptions,
    listener: Listener,
) -> Result<([Plane; 2], f64), Error> {
    let mut sizes = vec![(grey, guide)];
    let matched =
        (0..).find(|depth| sizes[0].0[0].len() >> (2 * depth) <= MOST_PIXELS).unwrap_or(0);
    for depth in 0..matched + CELL.ilog2() as usize {
        let ((grey, guide), half) = (&sizes[depth], |plane: &Plane| block_means(plane, 2));
        sizes.push((grey.each_ref().map(half), guide.iter().map(half).collect()));
    }
    report(listener, 0.05)?;
    let mut found = matches::confirmed(&sizes[matched].0);
    drop_specks(&mut found);
    report(listener, 0.25)?;
    let mut settings = options.settings.clone().with_pooling(0);
    settings.max_iterations = settings.max_iterations.min(4);
    let mut field =
        spread(&found, &colours(&sizes[sizes.len() - 1].1), options.smoothness, &settings)?
            .map(|part| part / CELL as f32);
    let coarsest = sizes.len() - 1;
    while let Some((grey, guide)) = sizes.pop() {
        let (depth, colours) = (sizes.len(), colours(&guide));
        report(listener, 0.3 + 0.7 / f64::from(4 << (2 * depth)))?;
        if depth < coarsest {
            field = field.map(|part| doubled(&part, colours.dim()));
        }
        // The full size blurs more, against the camera's noise and aliasing, and has least left to correct.
        let (sigma, warps) = if depth == 0 { (0.7, 1) } else { (0.6, 2) };
        let (frames, weight) =
            (Frames::new(&grey, sigma), options.smoothness.clamp(1e-3, 1e6) as f32);
        let weights = step_weights(&colours, |step| weight * (0.1 + 0.9 * (-step / 20.0).exp()));
        for _ in 0..2 {
            frames.refine(&mut field, &weights, warps);
            for part in &mut field {
                let (low, high) = (erode(part, 2), dilate(part, 2));
                *part = guided_median(
                    part,
                    &colours,
                    20.0,
                    |at| (high[at] - low[at] > 0.5).then_some((2, 3)),
                    |_| 1.0,
                );
            }
            report(listener, 0.3 + 0.7 / f64::from(2 << (2 * depth)))?;
        }
    }
    Ok((field, found.iter().flatten().count() as f64 / found.len() as f64))
}
