//! A smooth displacement on top of a homography, for parallax and for tissue that bent.
//!
//! From coarse to fine, cells of 4x4 pixels are matched by the correlation of their orientation fields and
//! normalised gradients, under semi-global matching (Hirschmüller, "Stereo processing by semiglobal matching and
//! mutual information") with two-dimensional labels. Unlike an optical flow, it then keeps only the vectors that
//! correlate, that no other cell claims, and that belong to a large patch. The rest are interpolated, so a new or
//! moved object is not explained away. Last, the field is smoothed wherever it would fold.

use fearless_simd::{dispatch, f32x16, prelude::*};
use isophote_floats::progress::{Listener, report};
use isophote_raster::{
    Component, Plane, blur, dilate, for_each_row, generate, generate_rows, joined_components,
    quantile,
};
use ndarray::Array2;

use crate::{
    Error,
    deformation::Deformation,
    orientation::{correlation, directions, orientations},
    pyramid::{Level, Pyramid},
    seeds::Seeds,
    simd,
    surfaces::{REACH, SHIFTS, Surface, block, block_energies, peak, surfaces},
    transform::Transform,
    tuning::TUNING,
};

pub(crate) const CELL: usize = 4;

/// The correlation of each cell's surroundings at each shift from where the field has put it.
fn correlations(
    level: &Level,
    image: &Pyramid,
    transform: &Transform,
    field: &Deformation,
) -> Array2<Surface> {
    let to_picture = level.to_picture();
    let source = image.near(to_picture.then(transform).central_zoom(level.grey.dim()));
    let to_source = transform.then(&source.of_picture());
    let places = generate(level.grey.dim(), |(row, column)| {
        to_source.apply(field.apply(to_picture.apply([column as f64, row as f64])))
    });
    let grey = generate(places.dim(), |at| {
        isophote_raster::sample(&source.grey, places[at][1] as f32, places[at][0] as f32)
    });
    let shown = generate(places.dim(), |at| f32::from(source.has(places[at])));
    let ((own, other), [own_signed, mut other_signed]) = rayon::join(
        || (level.field(), orientations(&grey, Some(&shown))),
        || [directions(&level.grey, level.used.as_ref()), directions(&grey, Some(&shown))],
    );
    // The sign of the contrast counts as far as the pictures share it.
    let weight = (8.0 * correlation(&own_signed, &other_signed)).clamp(-1.0, 1.0)
        * TUNING.dense.signed_weight;
    let own_signed = own_signed.map(|part| part * weight.abs());
    other_signed.iter_mut().for_each(|part| *part *= weight);
    let own: Vec<_> = own.iter().chain(&own_signed).collect();
    let other: Vec<_> = other.iter().chain(&other_signed).collect();
    let sums = surfaces(&own, &other, CELL);
    let [own, other] = [own, other].map(|channels| block_energies(&channels, CELL));
    let other = blur(&other, 1.0);
    let level = simd::level();
    generate_rows(sums.dim(), &|row, out: &mut [Surface]| {
        dispatch!(level, _ => for (column, out) in out.iter_mut().enumerate() {
            let at = (row, column);
            let scale = ((own[at] + 8.0) * (other[at] + 8.0)).sqrt().recip();
            *out = block(&sums, at);
            for line in out {
                line.iter_mut().for_each(|sum| *sum *= scale);
                line[SHIFTS] = -1e3;
            }
        })
    })
}

/// One step along a path: each shift's correlation, plus the best that the cell before offers it.
#[inline(always)]
fn step<S: Simd>(simd: S, path: &mut Surface, own: &Surface, total: &mut Surface) {
    let [small, large] = TUNING.dense.penalties;
    let load = |line: &[f32; 16]| f32x16::load_array_ref(simd, line);
    let best = path.iter().fold(load(&path[0]), |best, line| best.max(load(line))).reduce_max();
    let mut across = [[f32::MIN; 18]; SHIFTS];
    across.iter_mut().zip(&*path).for_each(|(padded, line)| padded[1..17].copy_from_slice(line));
    let mut widened = [f32x16::splat(simd, f32::MIN); SHIFTS + 2];
    for (widened, padded) in widened[1..].iter_mut().zip(&across) {
        let beside =
            f32x16::from_slice(simd, &padded[..16]).max(f32x16::from_slice(simd, &padded[2..]));
        *widened = f32x16::from_slice(simd, &padded[1..17]).max(beside - small);
    }
    for k in 0..SHIFTS {
        let offer = widened[k + 1]
            .max(widened[k].max(widened[k + 2]) - small)
            .max(f32x16::splat(simd, best - large));
        let sum = load(&own[k]) + (offer - best);
        path[k] = sum.into();
        total[k] = (load(&total[k]) + sum).into();
    }
}

/// The sum over four paths.
fn aggregated(correlations: &Array2<Surface>) -> Array2<Surface> {
    let level = simd::level();
    let (rows, columns) = correlations.dim();
    let mut totals = generate_rows(correlations.dim(), &|row, totals: &mut [Surface]| {
        dispatch!(level, simd => for is_back in [false, true] {
            let mut path = Surface::default();
            for column in (0..columns).map(|k| if is_back { columns - 1 - k } else { k }) {
                step(simd, &mut path, &correlations[[row, column]], &mut totals[column]);
            }
        })
    });
    let mut strips: Vec<_> = totals.axis_chunks_iter_mut(ndarray::Axis(1), 8).collect();
    for_each_row(&mut strips, 1, &|index, strip| {
        dispatch!(level, simd => for is_back in [false, true] {
            let strip = &mut strip[0];
            let mut paths = [Surface::default(); 8];
            for row in (0..rows).map(|k| if is_back { rows - 1 - k } else { k }) {
                for (column, path) in paths.iter_mut().enumerate().take(strip.ncols()) {
                    step(simd, path, &correlations[[row, 8 * index + column]], &mut strip[[row, column]]);
                }
            }
        })
    });
    totals
}

/// Each cell's best shift, as x and y in pixels of the level, and its correlation.
fn best_shifts(correlations: &Array2<Surface>) -> Array2<([f32; 2], f32)> {
    let totals = aggregated(correlations);
    generate(totals.dim(), |at| {
        let (down, across) = peak(&totals[at]);
        if ![down, across].iter().all(|shift| (1..SHIFTS - 1).contains(shift)) {
            return ([0.0; 2], -1.0);
        }
        let own = &correlations[at];
        let refined = |shift: usize, [before, after]: [f32; 2]| {
            shift as f32 - REACH as f32
                + ((after - before) / (2.0 * (2.0 * own[down][across] - before - after)).max(0.05))
                    .clamp(-0.5, 0.5)
        };
        let shift = [
            refined(across, [own[down][across - 1], own[down][across + 1]]),
            refined(down, [own[down - 1][across], own[down + 1][across]]),
        ];
        (shift, own[down][across])
    })
}

/// Clears the cells that land where another with a clearly different vector correlates better: matching
/// backwards would not lead to them. `vectors` are in cells.
fn keep_unique(vectors: &Array2<[f32; 2]>, quality: &Plane, kept: &mut Array2<bool>) {
    let target = |at: (usize, usize)| {
        [at.0 as f32 + vectors[at][1], at.1 as f32 + vectors[at][0]]
            .map(|place| place.round() as i32)
    };
    let mut claims = std::collections::HashMap::new();
    for (at, _) in kept.indexed_iter().filter(|cell| *cell.1) {
        let claim = claims.entry(target(at)).or_insert(at);
        *claim = if quality[at] > quality[*claim] { at } else { *claim };
    }
    for (at, kept) in kept.indexed_iter_mut().filter(|cell| *cell.1) {
        let winner = claims[&target(at)];
        *kept = winner.0.abs_diff(at.0).max(winner.1.abs_diff(at.1)) <= 1;
    }
}

/// Clears the small patches that move by themselves. `vectors` are in cells.
fn keep_large(vectors: &Array2<[f32; 2]>, kept: &mut Array2<bool>) {
    let least = (TUNING.dense.object * kept.len() as f32) as usize;
    let mut patches = joined_components(kept, &|a, b| {
        (0..2).all(|axis| (vectors[a][axis] - vectors[b][axis]).abs() < TUNING.dense.continuity)
    });
    patches.retain(|patch| patch.area() < least);
    let small: Vec<_> = patches.iter().flat_map(Component::pixels).collect();
    small.iter().for_each(|&at| kept[at] = false);
    if kept.iter().any(|&kept| kept) {
        // Texture that is only cut off from a large patch moves as that does.
        let around = Deformation::interpolated(vectors, kept, 1.0, [0.0; 2]);
        for at in small {
            kept[at] =
                (0..2).all(|axis| (around.vectors[axis][at] - vectors[at][axis]).abs() < 0.6);
        }
    }
}

/// The displacement of the reference's points that, followed by `transform`, takes them to the image's.
pub(crate) fn deformation(
    reference: &Pyramid,
    image: &Pyramid,
    transform: &Transform,
    listener: Listener,
) -> Result<Deformation, Error> {
    let tuning = &TUNING.dense;
    let [coarsest, finest] = tuning.pixels.map(|pixels| reference.within(pixels));
    let mut levels: Vec<_> = (finest..=coarsest).step_by(2).collect();
    levels.extend((levels.last() != Some(&coarsest)).then_some(coarsest));
    let seeds = Seeds::new(reference, image, transform).field();
    // With seeds, the coarsest levels would only blur what they found.
    levels.retain(|&index| {
        seeds.is_none() || index <= reference.within(tuning.seeded_pixels[1]).max(finest)
    });
    let mut field = seeds.unwrap_or_else(Deformation::none);
    // The first level is matched twice, since it starts furthest off.
    levels.extend(levels.last().copied());
    for (done, &index) in levels.iter().rev().enumerate() {
        report(listener, 0.8 + 0.2 * done as f64 / levels.len() as f64)?;
        let level = &reference.levels[index];
        let shifts = best_shifts(&correlations(level, image, transform, &field));
        let spacing = level.factor * CELL as f64;
        let origin = level.to_picture().apply([(CELL - 1) as f64 / 2.0; 2]);
        let vectors = generate(shifts.dim(), |at| {
            let point = [origin[0] + spacing * at.1 as f64, origin[1] + spacing * at.0 as f64];
            let target = field.apply(
                [0, 1].map(|axis| point[axis] + level.factor * f64::from(shifts[at].0[axis])),
            );
            [0, 1].map(|axis| ((target[axis] - point[axis]) / spacing) as f32)
        });
        let quality = shifts.map(|shift| shift.1);
        // Among so many shifts, one cell correlates by chance. Its whole surroundings do not.
        let around = blur(&quality.mapv(|quality| quality.max(0.0)), 2.0);
        // Across stains and sensors, even true matches correlate weakly.
        let best = quantile(around.iter().copied(), 0.9);
        let least = tuning.least_around[0].min(tuning.least_around[1] * best);
        let mut kept = generate(quality.dim(), |at| {
            quality[at] > tuning.least_correlation && around[at] > least
        });
        keep_unique(&vectors, &quality, &mut kept);
        keep_large(&vectors, &mut kept);
        if 50 * kept.iter().filter(|&&kept| kept).count() > kept.len() {
            field = Deformation::interpolated(&vectors, &kept, spacing, origin);
            field.vectors = field.vectors.map(|part| blur(&part, 0.5));
            let areas = field.areas();
            field.hidden = dilate(
                &areas.mapv(|[least, most]| {
                    f32::from(least < tuning.visible[0] || most > tuning.visible[1])
                }),
                1,
            );
            field.unfold(tuning.least_area);
        }
    }
    Ok(field)
}
