//! Scans, whose strokes a scanner or a threshold draws a little differently each time.
//!
//! On a page of text, both pictures become maps of ink: flat-field corrected, brought to one blur and one
//! histogram. The residual is that of `rendered::redrawing`, and is held against its usual size on the page's
//! own strokes. In other binarised pictures, such as circuit boards, an edge may wander by a few pixels.

use isophote_raster::{
    Plane, beyond_range, block_means, blur, dilate, erode, generate, least_residual,
    luma_of_planes, map_indices, map_pixels, match_tones, quantile, shifted_blur, window,
};
use ndarray::{Array2, Zip};

use super::{Layer, layer::squares, rendered::EQUAL};
use crate::{
    prepare::{Planes, Prepared},
    tuning::TUNING,
};

fn count(plane: &Plane, used: &Array2<bool>, test: impl Fn(f32) -> bool) -> usize {
    Zip::from(plane)
        .and(used)
        .fold(0, |count, &value, &used| count + usize::from(used && test(value)))
}

fn some_of(plane: &Plane) -> impl Iterator<Item = f32> {
    plane.iter().copied().step_by(plane.len() / 100_000 * 2 + 1)
}

fn is_mostly_paper(grey: &Plane) -> bool {
    let some: Vec<f32> = some_of(grey).step_by(17).collect();
    let middle = quantile(some.iter().copied(), 0.5);
    middle > 0.4
        && 10 * some.iter().filter(|&value| (value - middle).abs() < 0.2 * middle).count()
            > 6 * some.len()
}

/// A quick test on some rows: most of what is dark lies in short runs.
fn has_thin_ink(grey: &Plane) -> bool {
    let longest = 4 * TUNING.scanned.widest_stroke.max(grey.nrows().max(grey.ncols()) / 200);
    let paper = quantile(some_of(grey).step_by(17), 0.5);
    let [mut short, mut long] = [0; 2];
    for row in grey.rows().into_iter().step_by(grey.nrows() / 100 + 1) {
        let runs =
            row.to_slice().expect("planes are contiguous").split(|&value| value > 0.6 * paper);
        runs.for_each(|run| {
            *(if run.len() > longest { &mut long } else { &mut short }) += run.len()
        });
    }
    short >= long
}

/// The share of ink at each pixel, if this is a page: thin dark strokes on mostly bare paper.
fn ink(grey: &Plane, is_binarised: bool) -> Option<Plane> {
    let tuning = &TUNING.scanned;
    let middle = quantile(some_of(grey), 0.5);
    if !is_mostly_paper(grey) {
        return None;
    }
    let radius = tuning.widest_stroke.max(grey.nrows().max(grey.ncols()) / 200);
    let closed = erode(&dilate(&blur(grey, 1.0), radius), radius);
    let ink = map_pixels([grey, &closed], |[grey, paper]| 1.0 - grey / paper.max(0.05));
    let smooth = blur(&ink, 1.0);
    let share = |plane: &Plane, test: &dyn Fn(f32) -> bool| {
        some_of(plane).filter(|&value| test(value)).count() as f32 / some_of(plane).count() as f32
    };
    let strokes = share(&smooth, &|ink| ink > 0.25);
    let is_page = strokes > 0.002
        && share(&smooth, &|ink| ink.abs() < 0.06) > tuning.paper.max(1.0 - 8.0 * strokes - 0.02)
        && share(&closed, &|paper| paper < 0.5 * middle) < 0.1 * strokes;
    is_page.then(|| if is_binarised { 1.0 - grey } else { ink })
}

/// The evidence on a page of text, if both pictures are one.
fn evidence_of_pages(greys: &[Plane; 2], used: &Array2<bool>, is_binarised: bool) -> Option<Plane> {
    let tuning = &TUNING.scanned;
    let inks = [ink(&greys[0], is_binarised)?, ink(&greys[1], is_binarised)?];
    // The sharper one is blurred further, by as much as makes the two most alike.
    let sigmas = |extra: f32| [extra, -extra].map(|extra| extra.max(0.0).hypot(1.0));
    let misfit = |extra: f32| {
        let [first, second] = [0, 1].map(|k| blur(&inks[k], sigmas(extra)[k]));
        some_of(&(match_tones(&second, &first) - &first)).map(f32::abs).sum::<f32>()
            / quantile(some_of(&first), 0.999)
    };
    let tried = [0.0, 0.6, -0.6, 1.0, -1.0, 1.5, -1.5].map(|extra| (misfit(extra), extra));
    let extra = tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    let [own_sigma, other_sigma] = sigmas(extra);
    let own = blur(&inks[0], own_sigma);
    let residual = map_indices(4, &|k| {
        let phase = [k / 2, k % 2].map(|half| half as f32 / 2.0);
        let other = match_tones(&shifted_blur(&inks[1], other_sigma, phase), &own);
        let steps = |axis: usize| -1..=isize::from(phase[axis] == 0.0);
        let shifts = steps(0).flat_map(|down| steps(1).map(move |across| [down, across]));
        least_residual(&own, &used.mapv(f32::from), shifts.map(|shift| (&other, shift)))
    });
    let residual =
        map_pixels([0, 1, 2, 3].map(|k| &residual[k]), |[a, b, c, d]| a.min(b).min(c.min(d)));
    let full = quantile(some_of(&own).filter(|&ink| ink > 0.15), 0.95).max(0.15);
    let on_strokes = some_of(&residual).zip(some_of(&own)).filter(|pair| pair.1 > 0.3 * full);
    let usual = quantile(on_strokes.map(|pair| pair.0), 0.9);
    let [least, most] = tuning.ink_shares;
    // The window has widened each mark already.
    Some(erode(&residual, 1) / (tuning.noise * usual).clamp(least * full, most * full))
}

/// The evidence in binarised pictures, where an edge may lie a few pixels off if most edges do.
fn evidence_of_wandering(greys: &[Plane; 2], used: &Array2<bool>) -> Plane {
    let tuning = &TUNING.scanned;
    let smooth = greys.each_ref().map(|grey| blur(grey, 0.7));
    let [first, second] = smooth.each_ref().map(|plane| dilate(plane, 3) - erode(plane, 3));
    let contrast = map_pixels([&first, &second], |[a, b]| a.min(b));
    let threshold = contrast.mapv(|contrast| tuning.threshold[0] + tuning.threshold[1] * contrast);
    let within =
        |other: &Plane, radius: usize| beyond_range(&smooth[0], other, radius) / &threshold;
    let is_edge = |contrast: f32| contrast > TUNING.rendered.edge;
    let failing = |evidence: &Plane| {
        let at_edges = map_pixels([evidence, &contrast], |[evidence, contrast]| {
            evidence * f32::from(is_edge(contrast))
        });
        count(&at_edges, used, |evidence| evidence > 0.5)
    };
    let narrow = within(&smooth[1], 1);
    // Slivers along the edges vanish as the radius grows, and defects do not.
    let mut radius = 1;
    let mut wide = narrow.clone();
    while radius < tuning.wander && failing(&wide) > count(&contrast, used, is_edge) / 1000 {
        let wider = within(&smooth[1], radius + 1);
        if 2 * failing(&wider) > failing(&wide) {
            break;
        }
        (radius, wide) = (radius + 1, wider);
    }
    // In a dense pattern any two pictures pass at a large radius. It counts only if a displaced copy fails.
    let by_chance = |by: [usize; 2]| {
        let (rows, columns) = used.dim();
        failing(&within(
            &generate((rows, columns), |at| {
                smooth[1][[(at.0 + by[0]) % rows, (at.1 + by[1]) % columns]]
            }),
            radius,
        ))
    };
    let far = 3 * tuning.wander + 1;
    let is_wide =
        radius > 1 && [[far, 0], [0, far]].into_iter().all(|by| by_chance(by) > 8 * failing(&wide));
    let evidence = if is_wide { wide } else { narrow };
    // A lone pixel is dust, and an edge may wander out of the picture.
    let (rows, columns) = used.dim();
    let is_inside =
        |at: (usize, usize)| at.0.min(at.1).min(rows - 1 - at.0).min(columns - 1 - at.1) > radius;
    let differs = |at| (greys[0][at] - greys[1][at]).abs() > 0.25f32;
    let has_company = |at| window(at, 1, 1, used.dim()).filter(|&other| differs(other)).count() > 1;
    generate(used.dim(), |at| {
        if evidence[at] > 0.0 && is_inside(at) && differs(at) && has_company(at) {
            evidence[at]
        } else {
            0.0
        }
    })
}

fn layer(evidence: Plane, used: &Array2<bool>) -> Layer {
    Layer::of_pixels(squares(evidence * used.mapv(f32::from), Some(used)))
}

/// Compares two binarised scans.
pub(super) fn of_binarised(prepared: &Prepared) -> Layer {
    let mut pair = Planes::as_they_are(prepared.images, prepared.used);
    pair.undo(prepared.shift(), 1);
    let greys = pair.greys();
    let evidence = evidence_of_pages(&greys, &pair.used, true);
    let mut layer =
        layer(evidence.unwrap_or_else(|| evidence_of_wandering(&greys, &pair.used)), &pair.used);
    // An area that differs throughout fills a change that it touches.
    let solid = dilate(&erode(&(&greys[0] - &greys[1]).abs(), 2), 2);
    let filling = solid.indexed_iter().filter(|&(at, &least)| least > 0.25 && pair.used[at]);
    filling.for_each(|(at, _)| layer.raise(at, 0.0, true));
    layer
}

/// Whether both pictures are pages of text.
pub(crate) fn are_pages(pair: &Planes) -> bool {
    pair.planes.iter().all(|planes| is_mostly_paper(&planes[planes.len() / 2]))
        && pair.planes.iter().all(|planes| has_thin_ink(&planes[planes.len() / 2]))
        && pair.greys().iter().all(|grey| ink(grey, false).is_some())
}

/// Compares the strokes of two pictures, if both are pages of text.
pub(crate) fn of_pages(pair: &Planes) -> Option<Layer> {
    Some(layer(evidence_of_pages(&pair.greys(), &pair.used, false)?, &pair.used))
}

/// Whether these parts of a pair look like binarised scans: one picture's edges step from black to white
/// with next to nothing between, and edges differ all over. So must the other's, unless it `may_be_warped`, as
/// a mask suggests: it then has no more than resampling leaves.
pub(crate) fn are_binarised(
    parts: impl Iterator<Item = [Vec<Plane>; 2]>,
    may_be_warped: bool,
) -> bool {
    let mut between = [0; 2];
    let [mut edges, mut solid_greys, mut cells, mut differing] = [0; 4];
    for planes in parts {
        let greys = planes.each_ref().map(|planes| luma_of_planes(planes));
        let is_grey =
            greys.each_ref().map(|grey| grey.mapv(|value| f32::from((value - 0.5).abs() < 0.3)));
        let is_edge =
            (dilate(&greys[0], 1) - erode(&greys[0], 1)).mapv(|range| f32::from(range > 0.5));
        edges += is_edge.sum() as usize;
        for (between, is_grey) in between.iter_mut().zip(&is_grey) {
            *between += is_grey.sum() as usize;
            solid_greys += erode(is_grey, 1).sum() as usize;
        }
        let differs = map_pixels([&greys[0], &greys[1]], |[a, b]| f32::from((a - b).abs() > 0.25));
        Zip::from(&block_means(&is_edge, 16)).and(&block_means(&differs, 16)).for_each(
            |&edge, &differs| {
                cells += usize::from(edge > 0.05);
                differing += usize::from(edge > 0.05 && differs >= EQUAL);
            },
        );
    }
    between.sort_unstable();
    30 * between[usize::from(!may_be_warped)] < edges
        && 100 * solid_greys < edges
        && cells >= 16
        && 2 * differing > cells
}
