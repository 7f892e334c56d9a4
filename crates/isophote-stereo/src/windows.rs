//! The default method. From a semi-global start, it minimises
//!
//! ```text
//! Σ census cost(p, d(p))  +  Σ over neighbours p, q of  weight(colour step) · min(|d(p) - d(q)|, truncation)
//! ```
//!
//! by the TRW-S of Kolmogorov, "Convergent tree-reweighted message passing for energy minimization".
//! Unlike the paper, each pixel has only a window of labels around the start. A large pair is started
//! at a coarser level of a pyramid, and each level's result starts the next.

use isophote_floats::progress::{Listener, part, report};
use isophote_lifting::{Solution, WindowedProblem};
use isophote_raster::{Plane, dilate, erode, generate, pyramid, step_weights};
use ndarray::Array2;

use crate::{
    Error, Options,
    census::Census,
    occlusion::{background, left_right_check},
    options::label_step,
    semi_global::{both_views, consistent, is_too_large, whole_labels},
    tuning::TUNING,
    vertical::Shift,
    view::View,
};

/// The left view's labelling, and the pixels that fail the left-right check.
pub(crate) fn solve(
    views: [View; 2],
    labels: &[f64],
    options: &Options,
    listener: Listener,
) -> Result<(Solution, Array2<bool>), Error> {
    let ends = [labels[0], labels[labels.len() - 1]];
    let labels_at = |depth: usize, views: &[View; 2]| {
        whole_labels(ends, f64::from(1 << depth), views[0].size().1)
    };
    let mut levels = pyramid((0, views), |(depth, views)| {
        is_too_large(views[0].size(), labels_at(*depth, views).len() as f64)
            .then(|| (depth + 1, views.each_ref().map(View::halved)))
    });
    report(listener, 0.05)?;

    let coarsest = levels.len() - 1;
    let start_labels = labels_at(coarsest, &levels[coarsest].1);
    let mut census = Census::new(levels[coarsest].1.each_ref(), &start_labels);
    if census.size.0.min(census.size.1) >= TUNING.shift_least_side {
        let half = levels[coarsest].1.each_ref().map(View::halved);
        let rough = consistent(&half, &labels_at(coarsest + 1, &half));
        if let Some(shift) = Shift::find(&census, &rough) {
            levels.iter_mut().for_each(|(_, [_, right])| shift.undo(right));
            census = Census::new(levels[coarsest].1.each_ref(), &start_labels);
        }
    }
    report(listener, 0.15)?;

    let [mut start, right] =
        both_views(&levels[coarsest].1, &census, &start_labels, options.smoothness);
    start = background(&start, &left_right_check(&start, &right, 1));
    let mut reusable = Some(census);
    loop {
        let (depth, views) = levels.pop().expect("the full size ends the loop");
        let [from, to] = [depth + 1, depth].map(|depth| 0.4 + 0.5 / f64::from(1 << (2 * depth)));
        report(listener, from)?;
        let labels = if depth == 0 { labels.to_vec() } else { labels_at(depth, &views) };
        let census = reusable
            .take()
            .filter(|_| labels == start_labels)
            .unwrap_or_else(|| Census::new(views.each_ref(), &labels));
        // A lower bound reads every cost, which a pair that needed a pyramid cannot afford.
        let gives_bound = coarsest == 0;
        let mut solution = refine(
            views,
            &census,
            &labels,
            &start,
            options,
            gives_bound,
            &mut part(listener, [from, to]),
        )?;
        solution.values.mapv_inplace(|index| labels[0] + index * label_step(&labels));
        let found = solution.values_of(0).mapv(|value| value as f32);
        let occluded = left_right_check(&found, &right, 1 << (coarsest - depth));
        let Some((_, [finer, _])) = levels.last() else { return Ok((solution, occluded)) };
        let filled = background(&found, &occluded);
        start = generate(finer.size(), |(row, column)| 2.0 * filled[[row / 2, column / 2]]);
    }
}

/// Solves in windows that hold the start's values around each pixel, so that edges can move.
fn refine(
    views: [View; 2],
    census: &Census,
    labels: &[f64],
    start: &Plane,
    options: &Options,
    gives_bound: bool,
    listener: Listener,
) -> Result<Solution, Error> {
    let step = label_step(labels);
    let weights = step_weights(&views[0].colours, |colour_step| {
        let edge = TUNING.window_weight;
        edge.floor + edge.gain / (1.0 + colour_step / edge.scale)
    });
    drop(views);
    let index = |value: f32, margin: f64| {
        (((f64::from(value) + margin - labels[0]) / step + 0.5) as u32).min(labels.len() as u32 - 1)
    };
    // Without iterations, a window's middle is the result, so it must be the start.
    let radius = usize::from(options.settings.max_iterations > 0);
    let low = erode(start, radius);
    let high = dilate(start, radius);
    let windows = generate(start.dim(), |at| {
        index(low[at], -TUNING.window_margin)..index(high[at], TUNING.window_margin) + 1
    });
    drop((low, high));
    let problem = WindowedProblem::new(labels.len(), windows.view(), |at, first, costs| {
        census.fill(at, first, costs)
    })?
    .with_weights(weights.view())?
    .with_smoothness((options.smoothness * step).min(1e6))?
    .with_truncation(TUNING.truncation / step)?
    .with_bound(gives_bound);
    drop((windows, weights));
    Ok(problem.solve_with_progress(&options.settings, listener)?.unless_cancelled()?)
}
