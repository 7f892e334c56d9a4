//! A quick look at how two pictures of one size lie on each other: block matching of a few patches, by
//! the correlation of their normalised gradient fields (Haber and Modersitzki, "Intensity gradient based
//! registration and fusion of multi-modal images"), here with its sign kept.
//!
//! It reads only the pixels around those, so it costs the same at any size.

use fearless_simd::dispatch;
use ndarray::Array2;

use isophote_raster::{View, map_indices, quantile};

/// The side of a patch, and the furthest that it is shifted, in cells.
const SIDE: usize = 16;
const REACH: usize = 12;
const SHIFTS: usize = 2 * REACH + 1;
/// The side of the window that a patch moves in.
const WINDOW: usize = SIDE + 2 * REACH;
/// Patches lie on a grid of at most this many a side.
const GRID: usize = 6;

/// Pictures that are no more than this many pixels apart lie on each other.
pub(crate) const NEAR: f64 = 2.3;

/// By chance, the sum over the patches stays below this times the root of their number.
const CHANCE: f32 = 0.6;

/// The directions of the grey gradient in a square, as two planes of unit vectors. Weak gradients are
/// shorter, and no change of contrast turns them.
struct Directions([Vec<f32>; 2]);

impl Directions {
    /// `grey` gives the value of a cell. Its row and column run to `side + 1`.
    fn new(side: usize, grey: impl Fn(usize, usize) -> f64) -> Self {
        let wide = side + 2;
        let values: Vec<f64> = (0..wide * wide).map(|k| grey(k / wide, k % wide)).collect();
        let gradients = |k: usize| {
            let at =
                |down: usize, across: usize| values[(k / side + down) * wide + k % side + across];
            let (falling, rising) = (at(2, 2) - at(0, 0), at(0, 2) - at(2, 0));
            let gradients = [
                falling + rising + 2.0 * (at(1, 2) - at(1, 0)),
                falling - rising + 2.0 * (at(2, 1) - at(0, 1)),
            ];
            if gradients.iter().all(|gradient| gradient.is_finite()) { gradients } else { [0.0; 2] }
        };
        let gradients: Vec<[f64; 2]> = (0..side * side).map(gradients).collect();
        // The soft threshold is measured in single precision, so the unit is taken out first.
        let unit = gradients
            .iter()
            .flatten()
            .fold(f64::MIN_POSITIVE, |most, gradient| most.max(gradient.abs()));
        let lengths: Vec<f64> = gradients
            .iter()
            .map(|[x, y]| ((x / unit).powi(2) + (y / unit).powi(2)).sqrt())
            .collect();
        let weak =
            f64::from(quantile(lengths.iter().step_by(5).map(|&length| length as f32), 0.75))
                .max(1e-30);
        Self([0, 1].map(|axis| {
            gradients
                .iter()
                .zip(&lengths)
                .map(|(gradient, length)| (gradient[axis] / unit / (length + weak)) as f32)
                .collect()
        }))
    }
}

/// The correlation of one patch's directions with the other picture's, at every shift.
type Surface = [[f32; SHIFTS]; SHIFTS];

#[inline(always)]
fn correlate(patch: &Directions, window: &Directions) -> Surface {
    let own: f32 = patch.0.iter().flatten().map(|value| value * value).sum();
    let energy: Vec<f32> =
        window.0[0].iter().zip(&window.0[1]).map(|(x, y)| x * x + y * y).collect();
    // A lane for each shift across. The spare lanes read on into the next row, and are dropped.
    const LANES: usize = SHIFTS.next_multiple_of(16);
    let [first, second] = window.0.each_ref().map(|plane| [plane, &[0.0; LANES][..]].concat());
    let mut surface = [[0.0; SHIFTS]; SHIFTS];
    for (down, scores) in surface.iter_mut().enumerate() {
        let mut columns = [0.0; SIDE + LANES];
        for row in energy[down * WINDOW..].chunks(WINDOW).take(SIDE) {
            columns.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        let (mut products, mut energies) = ([0.0; LANES], [0.0; LANES]);
        for column in 0..SIDE {
            for row in 0..SIDE {
                let (x, y) = (patch.0[0][row * SIDE + column], patch.0[1][row * SIDE + column]);
                let at = (down + row) * WINDOW + column;
                let (first, second) = (&first[at..][..LANES], &second[at..][..LANES]);
                for lane in 0..LANES {
                    products[lane] += x * first[lane] + y * second[lane];
                }
            }
            energies.iter_mut().zip(&columns[column..]).for_each(|(sum, value)| *sum += value);
        }
        for (across, score) in scores.iter_mut().enumerate() {
            *score = products[across] / (own * energies[across] + 1.0).sqrt();
        }
    }
    surface
}

/// The highest score within `radius` cells of no shift, and its shift down and across. Of equal ones,
/// the shortest.
fn peak(surface: &Surface, radius: f64) -> (f32, [isize; 2]) {
    let (reach, length) = (radius.min(REACH as f64) as isize, |[a, b]: [isize; 2]| a * a + b * b);
    let mut best = (surface[REACH][REACH], [0; 2]);
    for down in -reach..=reach {
        for across in -reach..=reach {
            let shift = [down, across];
            let [row, column] = shift.map(|by| REACH.wrapping_add_signed(by));
            let score = surface[row][column];
            let is_better = score > best.0 || (score == best.0 && length(shift) < length(best.1));
            if is_better && length(shift) as f64 <= radius * radius {
                best = (score, shift);
            }
        }
    }
    best
}

/// How two pictures lie on each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    /// Within about two pixels, or with too little detail to tell.
    Together,
    /// Further apart.
    Apart,
    /// Little detail matches at any small shift.
    Unknown,
}

/// How the patches of a reference match an image.
pub(crate) struct Probe(Vec<Surface>);

impl Probe {
    /// Cells are `stride` pixels apart. Only patches that are not blank, and whose whole window is in use,
    /// are tried.
    pub fn new(images: [View; 2], used: Option<&Array2<bool>>, stride: usize) -> Self {
        Self::on_grid(images, used, stride, GRID)
    }

    /// Whether most of a quarter as many patches already say that the pictures lie on each other.
    pub fn glance(images: [View; 2], used: Option<&Array2<bool>>) -> bool {
        let few = Self::on_grid(images, used, 1, GRID / 2);
        few.votes(NEAR)[0] > (GRID / 2).pow(2) / 2
    }

    fn on_grid(
        [reference, image]: [View; 2],
        used: Option<&Array2<bool>>,
        stride: usize,
        grid: usize,
    ) -> Self {
        let span = (WINDOW + 2) * stride;
        let starts = |len: usize| {
            let count = if len < span { 0 } else { ((len - span) / (SIDE * stride) + 1).min(grid) };
            (0..count).map(move |k| (len - span) * (2 * k + 1) / (2 * count))
        };
        let corners: Vec<_> = starts(image.size().0)
            .flat_map(|top| starts(image.size().1).map(move |left| (top, left)))
            .collect();
        let level = crate::simd::level();
        let surface = |&(top, left): &(usize, usize)| {
            let place = |row: usize, column: usize| (top + row * stride, left + column * stride);
            let cells =
                (0..WINDOW + 2).flat_map(|row| (0..WINDOW + 2).map(move |column| (row, column)));
            if used.is_some_and(|used| {
                cells.into_iter().any(|(row, column)| !used[place(row, column)])
            }) {
                return None;
            }
            let patch = Directions::new(SIDE, |row, column| {
                reference.luma_at(place(row + REACH, column + REACH))
            });
            let window = Directions::new(WINDOW, |row, column| image.luma_at(place(row, column)));
            let is_blank = patch.0.iter().flatten().all(|&gradient| gradient == 0.0);
            (!is_blank).then(|| dispatch!(level, _ => correlate(&patch, &window)))
        };
        Self(map_indices(corners.len(), &|k| surface(&corners[k])).into_iter().flatten().collect())
    }

    fn total(&self) -> Surface {
        let mut total = [[0.0; SHIFTS]; SHIFTS];
        for surface in &self.0 {
            total
                .as_flattened_mut()
                .iter_mut()
                .zip(surface.as_flattened())
                .for_each(|(sum, score)| *sum += score);
        }
        total
    }

    /// The shift in cells, down and across, at which the patches together match clearly better than
    /// at none; or else none.
    pub fn shift(&self) -> [isize; 2] {
        /// The least gain in the mean correlation.
        const GAIN: f32 = 0.05;
        let total = self.total();
        let (best, shift) = peak(&total, f64::INFINITY);
        let (gain, count) = (best - total[REACH][REACH], self.0.len() as f32);
        if gain > (GAIN * count).max(1.5) && best > CHANCE * count.sqrt() { shift } else { [0; 2] }
    }

    /// The patches that match within `near` cells, and those that match only further off.
    fn votes(&self, near: f64) -> [usize; 2] {
        /// A patch votes if it correlates this well somewhere, which chance seldom gives.
        const MATCH: f32 = 0.55;
        let (mut together, mut apart) = (0, 0);
        for surface in &self.0 {
            let (best, close) = (peak(surface, f64::INFINITY).0, peak(surface, near).0);
            // An edge matches all along itself, and so says nothing against no shift.
            together += usize::from(best > MATCH && close > 0.9 * best);
            apart += usize::from(best > MATCH && close < 0.75 * best);
        }
        [together, apart]
    }

    /// What the patches vote for, if they can tell.
    fn vote(&self, near: f64) -> Option<Placement> {
        let [together, apart] = self.votes(near);
        let enough = (self.0.len() / 4).max(3);
        match () {
            _ if apart >= enough && apart > together => Some(Placement::Apart),
            _ if together >= enough && together >= apart => Some(Placement::Together),
            _ => None,
        }
    }

    /// How the pictures lie, by this probe of neighbouring pixels or else by a coarser one.
    pub fn placement(&self, images: [View; 2], used: Option<&Array2<bool>>) -> Placement {
        let coarse = || {
            let stride = images[0].size().0.min(images[0].size().1) / (4 * WINDOW);
            (stride > 1)
                .then(|| Self::new(images, used, stride).vote((NEAR / stride as f64).max(1.0)))?
        };
        let (total, count) = (self.total(), self.0.len() as f32);
        // Where no single patch is sure, as across seasons, their sum may be.
        let is_faintly_together =
            peak(&total, NEAR).0 >= peak(&total, f64::INFINITY).0.max(CHANCE * count.sqrt());
        match self.vote(NEAR) {
            Some(placement) => placement,
            None if self.0.len() < 3
                || (is_faintly_together && peak(&total, NEAR).0 > 0.15 * count) =>
            {
                Placement::Together
            }
            None => coarse().unwrap_or(Placement::Unknown),
        }
    }
}
