//! Pairs in which most pixels agree exactly: screenshots, renders, binarised scans, edited copies.
//!
//! Their light is the same and they have no noise to speak of, so any difference is a change, unless
//! it only draws an edge a little differently.

use ndarray::{Array2, Zip};

use crate::pair::{Pair, beyond_range};
use isophote_raster::{
    Plane, block_means, blur, dilate, erode, generate, map_pixels, quantile, window,
};

/// Values this close are equal. It is below one level in 16 bits.
const EQUAL: f32 = 1e-5;
/// The blur that makes thin strokes look alike, wherever they fall between pixels.
const SMOOTHING: f32 = 0.7;
/// On a flat ground, a change is at least this strong after that blur: 2.5 levels in 255.
const FAINTEST: f32 = 0.01;
/// At an edge it must also reach this share of the contrast around it: the first where the edges
/// nearby agree exactly, the second where they are redrawn too. Text of 14 pixels that moved by a
/// fraction of a pixel reaches 0.27; a changed digit of that size, mostly over 0.5.
const EDGE_SHARES: [f32; 2] = [0.12, 0.35];
/// A pixel with this much contrast around it is at an edge.
const EDGE: f32 = 0.2;
/// The most that the edges of a binarised scan may wander, in pixels.
const WANDER: usize = 4;

/// The greatest of a measure over the channels.
fn over_channels(pair: &[Vec<Plane>; 2], measure: impl Fn(&Plane, &Plane) -> Plane) -> Plane {
    let each = pair[0].iter().zip(&pair[1]).map(|(first, second)| measure(first, second));
    each.reduce(|a, b| map_pixels([&a, &b], |[a, b]| a.max(b))).unwrap_or_default()
}

fn difference(pair: &Pair) -> Plane {
    over_channels(&pair.planes, |first, second| map_pixels([first, second], |[a, b]| (a - b).abs()))
}

fn count(plane: &Plane, used: &Array2<bool>, test: impl Fn(f32) -> bool) -> usize {
    Zip::from(plane)
        .and(used)
        .fold(0, |count, &value, &used| count + usize::from(used && test(value)))
}

/// Whether every pixel in use is equal.
pub(crate) fn is_identical(pair: &Pair) -> bool {
    pair.planes[0] == pair.planes[1]
}

/// Whether most pixels agree exactly, and not merely because two photographs share a clipped ground.
pub(crate) fn suits(pair: &Pair) -> bool {
    let difference = difference(pair);
    if count(&difference, &pair.used, |step| step < EQUAL)
        <= count(&difference, &pair.used, |step| step >= EQUAL)
    {
        return false;
    }
    // A photograph's detail differs all over. A drawing's differs along strokes, or not at all.
    let spread = |plane: &Plane| dilate(plane, 1) - erode(plane, 1);
    let detail = over_channels(&pair.planes, |first, second| spread(first) + spread(second));
    let detailed = map_pixels([&detail], |[detail]| f32::from(detail >= EQUAL));
    let differing = map_pixels([&detailed, &difference], |[detailed, step]| {
        detailed * f32::from(step >= EQUAL)
    });
    let (detailed, differing) = (block_means(&detailed, 16), block_means(&differing, 16));
    let total = |shares: &Plane| shares.iter().map(|&share| f64::from(share)).sum::<f64>();
    2.0 * total(&differing.mapv(|share| if share > 0.8 { share } else { 0.0 })) <= total(&detailed)
}

/// The pixels of areas that differ throughout. They join a change that they touch, which fills it.
pub(crate) fn solid_differences(pair: &Pair) -> Array2<bool> {
    dilate(&erode(&difference(pair), 2), 2).mapv(|least| least >= EQUAL) & &pair.used
}

/// Each pixel's difference, as a multiple of what counts as a change.
pub(crate) fn evidence(pair: &Pair) -> Plane {
    let (difference, used) = (difference(pair), &pair.used);
    let smooth = pair
        .planes
        .each_ref()
        .map(|planes| planes.iter().map(|plane| blur(plane, SMOOTHING)).collect());
    let contrast = over_channels(&smooth, |first, second| {
        let [first, second] = [first, second].map(|plane| dilate(plane, 3) - erode(plane, 3));
        map_pixels([&first, &second], |[a, b]| a.min(b))
    });
    let floor = FAINTEST.max(ringing(&difference, &contrast, used));
    let threshold =
        map_pixels([&contrast, &edge_shares(&difference, &contrast)], |[contrast, share]| {
            floor + share * contrast
        });
    let within = |smooth: &[Vec<Plane>; 2], radius: usize| {
        over_channels(smooth, |a, b| beyond_range(a, b, radius)) / &threshold
    };

    let mut evidence = within(&smooth, 1);
    if is_binarised(pair, &contrast) {
        let failing = |evidence: &Plane| {
            let at_edges = map_pixels([evidence, &contrast], |[evidence, contrast]| {
                evidence * f32::from(contrast > EDGE)
            });
            count(&at_edges, used, |evidence| evidence > 0.5)
        };
        let edges = count(&contrast, used, |contrast| contrast > EDGE);
        // Slivers along the edges vanish as the radius grows, and defects do not.
        let (mut radius, mut wide) = (1, evidence.clone());
        while radius < WANDER && failing(&wide) > edges / 1000 {
            let wider = within(&smooth, radius + 1);
            if 2 * failing(&wider) > failing(&wide) {
                break;
            }
            (radius, wide) = (radius + 1, wider);
        }
        // So would other text in the same place, but then so does the same text somewhere else.
        let by_chance =
            |axis| failing(&within(&[smooth[0].clone(), displaced(&smooth[1], axis)], radius));
        if radius > 1 && (0..2).all(|axis| by_chance(axis) > 8 * failing(&wide)) {
            evidence = wide;
        }
    }
    // A lone pixel is dust. What is left is widened, so that strokes join into one region.
    let differs = |at| difference[at] > floor;
    let is_company = |at: (usize, usize)| {
        window(at, 1, 1, used.dim()).filter(|&other| differs(other)).count() > 1
    };
    dilate(
        &generate(used.dim(), |at| {
            if evidence[at] > 0.0 && differs(at) && is_company(at) { evidence[at] } else { 0.0 }
        }),
        2,
    )
}

/// Lossy compression leaves faint ripples on the flat ground beside each edge. If there are any to
/// speak of, this is the height that they stay below.
fn ringing(difference: &Plane, contrast: &Plane, used: &Array2<bool>) -> f32 {
    const HIGHEST: f32 = 0.06;
    // They come and go from one pixel to the next, unlike a pale line or a tint.
    let some_equal = erode(difference, 1);
    let beside_edges = map_pixels([contrast, &dilate(contrast, 4)], |[own, near]| {
        f32::from(own < EDGE && near > EDGE)
    });
    let (rows, columns) = used.dim();
    let ripples = generate((rows, columns), |at| {
        let next = [((at.0 + 1).min(rows - 1), at.1), (at.0, (at.1 + 1).min(columns - 1))];
        let is_ripple = difference[at] < HIGHEST
            && some_equal[at] < EQUAL
            && beside_edges[at] > 0.0
            && next.iter().all(|&next| (difference[next] - difference[at]).abs() >= EQUAL);
        if is_ripple { difference[at] } else { 0.0 }
    });
    let is_ripple = |height: f32| height >= EQUAL;
    if 30 * count(&ripples, used, is_ripple) <= count(&beside_edges, used, |is| is > 0.0) {
        return 0.0;
    }
    4.0 * quantile(ripples.iter().copied().filter(|&height| is_ripple(height)), 0.9)
}

/// The share of the contrast that a change must reach at each pixel; see `EDGE_SHARES`.
fn edge_shares(difference: &Plane, contrast: &Plane) -> Plane {
    const BLOCK: usize = 8;
    /// Where this share of the pixels at edges differ, the edges count as redrawn.
    const REDRAWN: f32 = 0.2;
    let edges = map_pixels([contrast], |[contrast]| f32::from(contrast > EDGE));
    let differing =
        map_pixels([&edges, difference], |[edge, step]| edge * f32::from(step >= EQUAL));
    let [edges, differing] = [edges, differing].map(|plane| blur(&block_means(&plane, BLOCK), 2.0));
    let redrawn = map_pixels([&edges, &differing], |[edges, differing]| {
        (differing / (REDRAWN * edges + 1e-9)).min(1.0)
    });
    let [least, most] = EDGE_SHARES;
    generate(contrast.dim(), |(row, column)| {
        least + (most - least) * redrawn[[row / BLOCK, column / BLOCK]]
    })
}

/// Whether the edges have next to no pixels between black and white.
fn is_binarised(pair: &Pair, contrast: &Plane) -> bool {
    let between = over_channels(&pair.planes, |first, second| {
        map_pixels([first, second, contrast], |[a, b, contrast]| {
            f32::from(contrast > EDGE && (a - 0.5).abs().min((b - 0.5).abs()) < 0.3)
        })
    });
    50 * count(&between, &pair.used, |is| is > 0.0)
        < count(contrast, &pair.used, |contrast| contrast > EDGE)
}

/// The planes rolled along an axis, by more than an edge may wander.
fn displaced(planes: &[Plane], axis: usize) -> Vec<Plane> {
    let by = [usize::from(axis == 0), usize::from(axis == 1)].map(|along| along * (3 * WANDER + 1));
    let roll = |plane: &Plane| {
        generate(plane.dim(), |at| {
            plane[[(at.0 + by[0]) % plane.nrows(), (at.1 + by[1]) % plane.ncols()]]
        })
    };
    planes.iter().map(roll).collect()
}
