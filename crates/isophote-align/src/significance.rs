//! Verifies a transform against chance, by an a-contrario test (Desolneux, Moisan and Morel, "From Gestalt theory to
//! image analysis").
//!
//! The overlap is cut into tiles. Each tile's correlation under the transform is ranked among its correlations at
//! 224 shifts nearby, which gives a p-value that holds for these two pictures, whatever they show. The p-values are
//! combined by Fisher's method, with the correction for dependence of Brown, "A method for combining non-independent,
//! one-sided tests of significance". The search could have returned any transform, so the result is multiplied by the
//! number of transforms that lie no further from the identity.

use isophote_raster::{block_means, map_indices, window};
use ndarray::Array2;

use crate::{
    orientation::orientations,
    pyramid::{Level, Pyramid},
    surfaces::{REACH, SHIFTS, surfaces},
    transform::{Point, Transform, distance, spread},
    tuning::TUNING,
};

/// The tiles along each side of the overlap.
pub(crate) const TILES: usize = 12;
const COUNT: usize = SHIFTS * SHIFTS;
/// The index of no shift.
const CENTRE: usize = COUNT / 2;

/// For each shift of a tile, minus the logarithm of the share of the shifts that correlate at least as well.
type Surprises = [f32; COUNT];

fn surprises(correlations: &[f32; COUNT]) -> Option<Surprises> {
    let mut order: [usize; COUNT] = std::array::from_fn(|shift| shift);
    order.sort_unstable_by(|&a, &b| correlations[b].total_cmp(&correlations[a]));
    let (mut surprises, mut rank) = ([0.0; COUNT], 0);
    for tied in order.chunk_by(|&a, &b| correlations[a] == correlations[b]) {
        rank += tied.len();
        tied.iter().for_each(|&shift| surprises[shift] = (COUNT as f32 / rank as f32).ln());
    }
    // A tile that is blank in either picture says nothing.
    (correlations[order[0]] - correlations[order[COUNT - 1]] > 1e-3).then_some(surprises)
}

/// The tiles of one level. They cover the cells where the reference has detail and the image is shown.
fn tiles(level: &Level, image: &Pyramid, transform: &Transform) -> Array2<Option<Surprises>> {
    let cell = if level.grey.len() > 50_000 { 8 } else { 4 };
    let (own, (grey, shown)) = (level.field(), image.seen_from(level, transform));
    let surfaces = surfaces(&own.each_ref(), &orientations(&grey, Some(&shown)).each_ref(), cell);
    let energies = block_means(&(&own[0] * &own[0] + &own[1] * &own[1]), cell);
    let counts = |&(at, _): &((usize, usize), _)| {
        energies[at] > TUNING.least_block_energy
            && shown[[at.0, at.1].map(|at| at * cell + cell / 2)] > 0.0
    };
    let cells: Vec<_> = surfaces.indexed_iter().filter(counts).collect();
    let along = |positions: Vec<usize>| {
        let [first, last] =
            [positions.iter().min(), positions.iter().max()].map(|end| end.map_or(0, |&end| end));
        Vec::from_iter(positions.iter().map(|at| (at - first) * TILES / (last + 1 - first)))
    };
    let rows = along(cells.iter().map(|cell| cell.0.0).collect());
    let columns = along(cells.iter().map(|cell| cell.0.1).collect());
    let mut sums = vec![[0.0; COUNT]; TILES * TILES];
    for ((row, column), (_, surface)) in rows.into_iter().zip(columns).zip(cells) {
        for (sums, line) in sums[row * TILES + column].chunks_mut(SHIFTS).zip(surface) {
            sums.iter_mut().zip(line).for_each(|(sum, term)| *sum += term);
        }
    }
    Array2::from_shape_vec((TILES, TILES), map_indices(sums.len(), &|k| surprises(&sums[k])))
        .expect("one for each tile")
}

/// By which factor the dependence of neighbouring tiles inflates the variance of their sum. It is measured at the shifts
/// that a true match does not reach.
fn inflation(tiles: &Array2<Option<Surprises>>) -> f64 {
    let is_far = |shift: &usize| {
        (shift / SHIFTS).abs_diff(REACH).pow(2) + (shift % SHIFTS).abs_diff(REACH).pow(2) > 6
    };
    let centred = tiles.map(|tile| {
        let far: Vec<f32> = tile
            .iter()
            .flat_map(|tile| (0..COUNT).filter(is_far).map(|shift| tile[shift]))
            .collect();
        let mean = far.iter().sum::<f32>() / far.len() as f32;
        far.into_iter().map(|value| value - mean).collect::<Vec<_>>()
    });
    let product = |first, second| {
        f64::from(centred[first].iter().zip(&centred[second]).map(|(a, b)| a * b).sum::<f32>())
    };
    let [mut shared, mut own] = [0.0; 2];
    for at in ndarray::indices(tiles.dim()) {
        own += product(at, at);
        shared += window(at, 1, 1, tiles.dim()).map(|other| product(at, other)).sum::<f64>();
    }
    (shared / own).max(1.0)
}

/// Minus the logarithm of Chernoff's bound on the chance that independent surprises add up to as much.
fn fisher(surprises: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = surprises.fold((0.0, 0.0), |(count, sum), own| (count + 1.0, sum + own));
    if sum > count { sum - count - count * f64::ln(sum / count) } else { 0.0 }
}

/// The evidence of all the tiles, and the least that is left without a straight band that is two tiles wide.
fn evidence(tiles: &Array2<Option<Surprises>>) -> [f64; 2] {
    const DIRECTIONS: usize = 8;
    let middle = (TILES - 1) as f64 / 2.0;
    let found: Vec<(Point, f64)> = tiles
        .indexed_iter()
        .filter_map(|((row, column), tile)| {
            Some(([column, row].map(|at| at as f64 - middle), tile.as_ref()?[CENTRE].into()))
        })
        .collect();
    let without_band = |band: usize| {
        let (sin, cos) = (std::f64::consts::PI * band as f64 / DIRECTIONS as f64).sin_cos();
        let offset = (band / DIRECTIONS) as f64 - middle + 0.5;
        let outside = found.iter().filter(|([x, y], _)| (x * cos + y * sin - offset).abs() > 1.0);
        fisher(outside.map(|tile| tile.1))
    };
    let spread = (0..DIRECTIONS * (TILES - 1)).map(without_band).fold(f64::MAX, f64::min);
    let inflation = inflation(tiles);
    [fisher(found.iter().map(|tile| tile.1)), spread].map(|evidence| evidence / inflation)
}

/// The logarithm of the number of transforms that shift, turn and zoom, shear, and bend a picture no further than
/// this one. Two count as one if they differ by less than a pixel of a reference that is reduced.
fn log_rivals(transform: &Transform, sizes: [(usize, usize); 2]) -> f64 {
    let centres = sizes.map(|(rows, columns)| [columns, rows].map(|len| (len - 1) as f64 / 2.0));
    let moves = |point: Point| {
        let [own, moved] = [(point, centres[0]), (transform.apply(point), centres[1])]
            .map(|([x, y], centre)| [x - centre[0], y - centre[1]]);
        [own, [moved[0] - own[0], moved[1] - own[1]]]
    };
    let grid: Vec<[Point; 2]> = spread(sizes[0], 3).map(moves).collect();
    let mean = |term: &dyn Fn(Point, Point) -> f64| {
        grid.iter().map(|&[at, by]| term(at, by)).sum::<f64>() / grid.len() as f64
    };
    // On this grid, 1, x and y are orthogonal, so each has its own least-squares slope.
    let squares = [0, 1].map(|axis| mean(&|at, _| at[axis] * at[axis]).max(1.0));
    let shift = [0, 1].map(|k| mean(&|_, by| by[k]));
    let slopes @ [[a, b], [c, d]] =
        [0, 1].map(|k| [0, 1].map(|axis| mean(&|at, by| by[k] * at[axis]) / squares[axis]));
    let affine = |[x, y]: Point| [0, 1].map(|k| shift[k] + slopes[k][0] * x + slopes[k][1] * y);
    let radius = (squares[0] + squares[1]).sqrt() / 2.0;
    let lengths = [
        distance(shift, [0.0; 2]),
        radius * (a + d).hypot(c - b),
        radius * (a - d).hypot(c + b),
        mean(&|at, by| distance(affine(at), by).powi(2)).sqrt(),
    ];
    let unit = ((sizes[0].0 * sizes[0].1) as f64 / TUNING.verification.pixels).sqrt().max(1.0);
    lengths.iter().map(|length| (length / unit).powi(2).ln_1p()).sum()
}

/// Minus the logarithm of the number of false alarms, in nats, on the best of these levels of the reference. They are tried
/// in turn until it is ample. A level whose evidence lies along one line counts for nothing.
pub(crate) fn significance(
    [reference, image]: [&Pyramid; 2],
    levels: &[usize],
    transform: &Transform,
) -> f64 {
    let (tuning, mut best) = (&TUNING.verification, 0.0);
    let rivals = log_rivals(transform, [reference.size, image.size]);
    for &level in levels {
        let [whole, spread] = evidence(&tiles(&reference.levels[level], image, transform));
        if spread >= tuning.beside_a_line {
            best = f64::max(best, whole - rivals);
        }
        if best >= tuning.ample {
            break;
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(20))]
        #[test]
        fn a_surprise_is_the_logarithm_of_a_rank(values in prop::collection::vec(0..40u8, COUNT), shift in 0..COUNT) {
            let found = surprises(&std::array::from_fn(|k| values[k].into())).unwrap();
            let rank = values.iter().filter(|&&other| other >= values[shift]).count();
            prop_assert!((found[shift] + (rank as f32 / COUNT as f32).ln()).abs() < 1e-5);
        }

        #[test]
        fn copies_of_a_tile_count_once_and_a_line_is_no_spread(values in prop::collection::vec(0.0..1.0f32, COUNT * TILES * TILES)) {
            let tile = |k: usize, bonus: f32| surprises(&std::array::from_fn(|shift| values[k * COUNT + shift] + if shift == CENTRE { bonus } else { 0.0 }));
            let grid = |tile: &dyn Fn(usize, usize) -> Option<Surprises>| Array2::from_shape_fn((TILES, TILES), |(y, x)| tile(y, x));
            prop_assert!(inflation(&grid(&|y, x| tile(y * TILES + x, 0.0))) < 1.15);
            prop_assert!((inflation(&grid(&|y, x| tile(y / 2 * TILES + x / 2, 0.0))) - 4.0).abs() < 0.4);
            let [whole, spread] = evidence(&grid(&|y, x| tile(y * TILES + x, f32::from(y / 2 == 2))));
            prop_assert!(whole > 10.0 && spread < TUNING.verification.beside_a_line, "{whole}, {spread}");
        }
    }

    #[test]
    fn each_freedom_that_is_used_adds_rivals() {
        let rivals = |matrix| log_rivals(&Transform(matrix), [(201, 201); 2]);
        assert_eq!(rivals(Transform::IDENTITY.0), 0.0);
        let shifted = rivals([[1.0, 0.0, 3.0], [0.0, 1.0, 4.0], [0.0, 0.0, 1.0]]);
        assert!((shifted - 26f64.ln()).abs() < 1e-9);
        let turned = rivals([[1.0, -0.1, 13.0], [0.1, 1.0, -6.0], [0.0, 0.0, 1.0]]);
        let sheared = rivals([[1.0, -0.2, 23.0], [0.0, 1.0, 4.0], [0.0, 0.0, 1.0]]);
        assert!(shifted + 4.0 < turned && turned + 4.0 < sheared);
    }
}
