//! The default method: a semi-global start, then the lifted problem in windows around it.

use isophote_lifting::{Solution, Status, WindowedProblem};
use ndarray::{Array2, Zip};

use super::{
    StereoOptions,
    census::Census,
    occlusion, semi_global,
    vertical::Shift,
    view::{View, mirror},
};
use crate::{
    Error, LabelRange, Progress,
    progress::{Listener, report},
    raster::{Plane, dilate, erode, generate, quantile, step_weights},
};

/// The start is found at a size that has at most this many pixels times labels.
const MOST_VOXELS: f64 = 1.2e8;
/// No jump costs more than one of this many pixels.
const TRUNCATION: f64 = 3.0;
/// From so good a start, few pixels change once the gap in the windows is this many times the one asked for.
const ROUGHER: f64 = 12.0;
/// A view with a shorter side is not halved.
const SMALLEST: usize = 32;

/// The whole numbers that cover a range at `1 / scale` of the size, as far as the views can overlap.
fn whole_labels([min, max]: [f64; 2], scale: f64, columns: usize) -> Vec<f64> {
    let within = |end: f64| end.clamp(-(columns as f64), columns as f64) as i64;
    (within((min / scale).floor())..=within((max / scale).ceil()))
        .map(|label| label as f64)
        .collect()
}

/// The semi-global disparities of both views, given the left one's costs.
fn starts(
    [left, right]: &[View; 2],
    census: &Census,
    labels: &[f64],
    smoothness: f64,
) -> [Plane; 2] {
    let still = (-labels[0]).clamp(0.0, (labels.len() - 1) as f64) as u32;
    let of = |view: &View, census: &Census| {
        semi_global::labels(census, &view.colours, smoothness, still)
            .mapv(|label| labels[label as usize] as f32)
    };
    // In a mirror, the right view is the left one.
    let (first, second) = rayon::join(|| right.mirrored(), || left.mirrored());
    [of(left, census), mirror(&of(&first, &Census::new([&first, &second], labels)))]
}

/// The left view's semi-global disparity, and NaN where the right view does not confirm it.
fn confirmed(views: &[View; 2], labels: &[f64]) -> Plane {
    let [left, right] = starts(views, &Census::new(views.each_ref(), labels), labels, 1.0);
    let doubted = occlusion::unconfirmed(&left, &right, 1);
    Zip::from(&left)
        .and(&doubted)
        .map_collect(|&value, &doubted| if doubted { f32::NAN } else { value })
}

fn halved(views: &[View; 2]) -> [View; 2] {
    views.each_ref().map(View::halved)
}

/// The range of what a small copy of the pair matches, if that is a fair share of it.
pub(super) fn range(mut views: [View; 2]) -> Option<LabelRange> {
    let mut scale = 1.0;
    while views[0].size().1 > 320 && views[0].size().0 >= SMALLEST {
        (views, scale) = (halved(&views), 2.0 * scale);
    }
    let columns = views[0].size().1;
    let found = confirmed(
        &views,
        &whole_labels([-0.25, 0.5].map(|share| share * columns as f64), 1.0, columns),
    );
    // Only the inside of smooth patches counts.
    let (low, high) = (
        erode(&found.mapv(|value| value.max(-1e9)), 2),
        dilate(&found.mapv(|value| value.min(1e9)), 2),
    );
    let sure: Vec<f32> = low
        .iter()
        .zip(&high)
        .filter(|(low, high)| *high - *low <= 2.0)
        .map(|(low, high)| (low + high) / 2.0)
        .collect();
    let [min, max] = [0.002, 0.998].map(|share| f64::from(quantile(sure.iter().copied(), share)));
    let margin = 2.0 + 0.15 * (max - min);
    (5 * sure.len() >= found.len())
        .then(|| LabelRange::new(((min - margin) * scale).floor(), ((max + margin) * scale).ceil()))
}

/// The left view's labelling, its values, and the pixels that the right view does not confirm.
pub(super) fn run(
    views: [View; 2],
    labels: &[f64],
    options: &StereoOptions,
    listener: Listener,
) -> Result<(Solution, Array2<bool>), Error> {
    let (ends, mut sizes) = ([labels[0], labels[labels.len() - 1]], vec![views]);
    let labels_at = |depth: usize, views: &[View; 2]| {
        whole_labels(ends, f64::from(1 << depth), views[0].size().1)
    };
    while let Some(last) = sizes.last()
        && let (rows, columns) = last[0].size()
        && (rows * columns) as f64 * labels_at(sizes.len() - 1, last).len() as f64 > MOST_VOXELS
    {
        sizes.push(halved(last));
    }
    report(listener, 0.05)?;
    let depth = sizes.len() - 1;
    let whole = labels_at(depth, &sizes[depth]);
    let mut census = Census::new(sizes[depth].each_ref(), &whole);
    if sizes[depth][0].size().0.min(sizes[depth][0].size().1) >= 4 * SMALLEST {
        let half = halved(&sizes[depth]);
        let rough = confirmed(&half, &labels_at(depth + 1, &half));
        if let Some(shift) = Shift::find(&census, &rough) {
            sizes.iter_mut().for_each(|[_, right]| shift.undo(right));
            census = Census::new(sizes[depth].each_ref(), &whole);
        }
    }
    report(listener, 0.15)?;
    let [mut values, right] = starts(&sizes[depth], &census, &whole, options.smoothness);
    let mut known = Some(census);
    values = occlusion::background(&values, &occlusion::unconfirmed(&values, &right, 1));
    loop {
        let views = sizes.pop().expect("the full size ends the loop");
        let (left, part) = (
            sizes.len(),
            [1, 0].map(|more| 0.4 + 0.5 / f64::from(1 << (2 * (sizes.len() + more)))),
        );
        report(listener, part[0])?;
        let own = if left == 0 { labels.to_vec() } else { labels_at(left, &views) };
        let census = known
            .take()
            .filter(|_| own == whole)
            .unwrap_or_else(|| Census::new(views.each_ref(), &own));
        let mut solution =
            refine(views, &census, &own, &values, options, depth == 0, &mut |done| {
                listener(Progress { share: part[0] + done.share * (part[1] - part[0]) })
            })?;
        solution.values.mapv_inplace(|index| own[0] + index * step_of(&own));
        let found = solution.values_of(0).mapv(|value| value as f32);
        let occluded = occlusion::unconfirmed(&found, &right, 1 << (depth - left));
        let Some([finer, _]) = sizes.last() else { return Ok((solution, occluded)) };
        let filled = occlusion::background(&found, &occluded);
        values = generate(finer.size(), |(row, column)| 2.0 * filled[[row / 2, column / 2]]);
    }
}

fn step_of(labels: &[f64]) -> f64 {
    labels.get(1).map_or(1.0, |second| second - labels[0])
}

/// Solves in windows that hold the start's values around each pixel, so that edges can move.
fn refine(
    views: [View; 2],
    census: &Census,
    labels: &[f64],
    start: &Plane,
    options: &StereoOptions,
    gives_bound: bool,
    listener: Listener,
) -> Result<Solution, Error> {
    let step = step_of(labels);
    let weights = step_weights(&views[0].colours, |step| 1.0 + 8.0 / (1.0 + step / 12.0));
    drop(views);
    let index = |value: f32, margin: f64| {
        (((f64::from(value) + margin - labels[0]) / step + 0.5) as u32).min(labels.len() as u32 - 1)
    };
    // Without iterations, a window's middle is the result, so it must be the start.
    let reach = usize::from(options.settings.max_iterations > 0);
    let windows = Zip::from(&erode(start, reach))
        .and(&dilate(start, reach))
        .par_map_collect(|&low, &high| index(low, -1.0)..index(high, 1.0) + 1);
    let problem = WindowedProblem::new(labels.len(), windows.view(), |at, first, costs| {
        census.fill(at, first, costs)
    })?
    .with_weights(weights.view())?
    .with_smoothness((options.smoothness * step).min(1e6))?
    .with_truncation(TRUNCATION / step)?
    .with_bound(gives_bound);
    drop((windows, weights));
    let settings = options.settings.clone().with_gap(ROUGHER * options.settings.gap);
    let mut solution =
        problem.solve_with_progress(&settings, |done| listener(Progress { share: done.share }))?;
    if solution.status == Status::Converged && solution.gap > Some(options.settings.gap) {
        solution.status = Status::WindowLimit;
    }
    if solution.status == Status::Cancelled { Err(Error::Cancelled) } else { Ok(solution) }
}
