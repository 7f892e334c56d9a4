//! Level lines between the pixels' centres, by marching squares.

use fearless_simd::dispatch;
use isophote_floats::interrupt::checkpoint_at;
use isophote_floats::tasks;
use ndarray::ArrayView2;

use crate::{
    error::{Error, check_argument, check_sizes},
    neighbours::{BAND, Connectivity},
    pixels::in_raster_order,
    sample::Sample,
};

type Point = (f64, f64);

/// The lines along which the image, interpolated linearly between neighbouring pixels, has the value `level`. This is marching
/// squares (after Lorensen and Cline, "Marching cubes: a high resolution 3D surface construction algorithm"), and gives the
/// polylines of scikit-image's function of this name, in the same order.
///
/// A point is `(row, column)`, with the pixels' centres at whole numbers. Values above `level` lie on the right of a line,
/// as seen on the screen with its points in order, and `upper` is their connectivity; scikit-image's default is four. A
/// closed line ends with its first point. Any other ends at the image's border, or at a pixel that is NaN or false in `mask`.
///
/// # Errors
///
/// An empty image, a level that is not finite, or a mask of another size.
///
/// ```
/// use isophote_topology::{Connectivity, find_contours, ndarray::array};
///
/// let lines = find_contours(array![[0u8, 8], [0, 4]].view(), 2.0, Connectivity::Four, None)?;
/// assert_eq!(lines, [[(1.0, 0.5), (0.0, 0.25)]]);
/// # Ok::<(), isophote_topology::Error>(())
/// ```
#[doc(alias = "marching_squares")]
pub fn find_contours<T: Sample>(
    image: ArrayView2<T>,
    level: f64,
    upper: Connectivity,
    mask: Option<ArrayView2<bool>>,
) -> Result<Vec<Vec<(f64, f64)>>, Error> {
    check_sizes(image.dim(), mask)?;
    check_argument(level.is_finite(), "the level", level, "finite")?;
    let (rows, width) = image.dim();
    let (values, used) = (in_raster_order(image), mask.map(in_raster_order));
    let vectors = crate::simd::level();
    let band = |first: usize| {
        let (mut segments, mut is_crossed) = (Vec::new(), vec![0u8; width.next_multiple_of(8)]);
        for row in first..(first + BAND).min(rows - 1) {
            let [top, bottom] = [row, row + 1].map(|row| &values[row * width..][..width]);
            dispatch!(vectors, _ => mark_crossed(top, bottom, level, &mut is_crossed[..width - 1]));
            let blocks = is_crossed
                .as_chunks::<8>()
                .0
                .iter()
                .enumerate()
                .filter(|(_, block)| **block != [0; 8]);
            for column in blocks
                .flat_map(|(block, _)| 8 * block..8 * block + 8)
                .filter(|&column| is_crossed[column] != 0)
            {
                let corners = [0, 1, width + 1, width].map(|offset| row * width + column + offset);
                if used.as_ref().is_none_or(|used| corners.iter().all(|&corner| used[corner])) {
                    let heights = corners.map(|corner| values[corner].to_f64());
                    march((row as f64, column as f64), heights, level, upper, &mut segments);
                }
            }
        }
        segments
    };
    Ok(assemble(&tasks::map((0..rows - 1).step_by(BAND), band).concat(), width))
}

/// Marks the squares between two rows that have corners on both sides of the level.
#[inline(always)]
fn mark_crossed<T: Sample>(top: &[T], bottom: &[T], level: f64, is_crossed: &mut [u8]) {
    let (top, bottom) = (&top[..is_crossed.len() + 1], &bottom[..is_crossed.len() + 1]);
    for (column, is_crossed) in is_crossed.iter_mut().enumerate() {
        let [a, b, c, d] = [top[column], top[column + 1], bottom[column], bottom[column + 1]]
            .map(|value| value.to_f64() > level);
        *is_crossed = u8::from((a != b) | (a != c) | (a != d));
    }
}

/// Adds the segments of one square. Its `heights` and its sides go clockwise from the top left corner, which is at `origin`.
fn march(
    origin: Point,
    heights: [f64; 4],
    level: f64,
    upper: Connectivity,
    segments: &mut Vec<[Point; 2]>,
) {
    if heights.iter().any(|height| height.is_nan()) {
        return;
    }
    // Both squares at a side interpolate in the same direction, and so find the same point.
    let crossing = |side: usize| match side {
        0 => (origin.0, origin.1 + fraction(heights[0], heights[1], level)),
        1 => (origin.0 + fraction(heights[1], heights[2], level), origin.1 + 1.0),
        2 => (origin.0 + 1.0, origin.1 + fraction(heights[3], heights[2], level)),
        _ => (origin.0 + fraction(heights[0], heights[3], level), origin.1),
    };
    let is_high = |corner: usize| heights[corner % 4] > level;
    // A segment starts on a side that falls. It ends on the next side that rises, going round the low corners if the
    // high ones are connected, and else back round the high ones.
    let turn = if upper == Connectivity::Eight { 1 } else { 3 };
    let first = segments.len();
    for start in (0..4).filter(|&side| is_high(side) && !is_high(side + 1)) {
        let mut sides = (1..4).map(|step| (start + step * turn) % 4);
        let end =
            sides.find(|&side| !is_high(side) && is_high(side + 1)).expect("what falls also rises");
        let segment = [crossing(start), crossing(end)];
        if segment[0] != segment[1] {
            segments.insert(if end == 0 { first } else { segments.len() }, segment);
        }
    }
}

/// Where `level` lies on the way between two values. A line keeps away from an infinite one.
fn fraction(from: f64, to: f64, level: f64) -> f64 {
    match (from.is_finite(), to.is_finite()) {
        (true, true) if (to - from).is_finite() => (level - from) / (to - from),
        (true, true) => (level / 2.0 - from / 2.0) / (to / 2.0 - from / 2.0),
        (true, false) => 0.0,
        (false, true) => 1.0,
        (false, false) => 0.5,
    }
}

/// Links segments, which come in the raster order of their squares, into polylines.
fn assemble(segments: &[[Point; 2]], width: usize) -> Vec<Vec<Point>> {
    const NONE: usize = usize::MAX;
    // A point lies on a pixel's centre, or on the side to its right or below it. Only two rows can still be linked to.
    let slot = |(row, column): Point| {
        let kind = usize::from(row as usize as f64 != row)
            + 2 * usize::from(column as usize as f64 != column);
        (row as usize % 2 * width + column as usize) * 3 + kind
    };
    // For either end: the segment that waits there in each slot, and each segment's neighbour.
    let (mut waiting, mut links) = (vec![[NONE; 2]; 6 * width], vec![[NONE; 2]; segments.len()]);
    for (own, segment) in segments.iter().enumerate() {
        checkpoint_at(own);
        for (end, &point) in segment.iter().enumerate() {
            let waiting = &mut waiting[slot(point)];
            let other = std::mem::replace(&mut waiting[1 - end], NONE);
            if segments.get(other).is_some_and(|other| other[1 - end] == point) {
                (links[own][end], links[other][1 - end]) = (other, own);
            } else {
                waiting[end] = own;
            }
        }
    }
    let (mut lines, mut is_done) = (Vec::new(), vec![false; segments.len()]);
    for seed in 0..segments.len() {
        checkpoint_at(seed);
        if is_done[seed] {
            continue;
        }
        let (mut first, mut latest) = (seed, seed);
        while links[first][0] != NONE && links[first][0] != seed {
            first = links[first][0];
            latest = latest.max(first);
        }
        // A closed line starts where its latest segment ends.
        let mut next = if links[first][0] == seed { links[latest][1] } else { first };
        let mut line = vec![segments[next][0]];
        while next != NONE && !std::mem::replace(&mut is_done[next], true) {
            line.push(segments[next][1]);
            next = links[next][1];
        }
        lines.push(line);
    }
    lines
}
