//! A Gaussian pyramid of a picture's grey values, with two levels an octave.

use std::sync::OnceLock;

use ndarray::{Array2, Axis};

use crate::{
    orientation::{Field, orientations},
    transform::{Point, Transform},
    tuning::TUNING,
};
use isophote_raster::{
    Plane, Range, View, blur, cached, despeckle, erode, fill_from_nearest, for_each_row, generate,
    generate_rows, joined_components, map_pixels, pyramid, real, with_samples,
};

/// A search's finest level has at most this many pixels. Thousands of patches give a precision far below one
/// of them.
pub(crate) const MOST_PIXELS: f64 = 1.5e6;
/// The coarsest level's shorter side is at least this long.
const SHORTEST: usize = 40;

pub(crate) struct Level {
    /// From 0 to 1. The square root of the brightness, which evens out the contrast of light and shade.
    pub grey: Plane,
    /// 1 where the pixel is in use and 0 where it is not; `None` if all are.
    pub used: Option<Plane>,
    /// The picture's pixels that one of these spans.
    pub factor: f64,
    field: OnceLock<Field>,
    /// The same, smoothed for a sweep.
    pub coarse_field: OnceLock<Field>,
}

impl Level {
    fn new(grey: Plane, used: Option<Plane>, factor: f64) -> Self {
        Self { grey, used, factor, field: OnceLock::new(), coarse_field: OnceLock::new() }
    }

    /// Its orientation field.
    pub fn field(&self) -> &Field {
        cached(&self.field, || orientations(&self.grey, self.used.as_ref()))
    }

    pub fn to_picture(&self) -> Transform {
        Transform::enlarging(self.factor)
    }

    pub fn of_picture(&self) -> Transform {
        Transform::enlarging(self.factor.recip())
    }

    /// Whether a point is inside, and in use.
    #[inline]
    pub fn has(&self, [x, y]: Point) -> bool {
        let inside = |position: f64, len: usize| position >= 0.0 && position <= (len - 1) as f64;
        inside(x, self.grey.ncols())
            && inside(y, self.grey.nrows())
            && self
                .used
                .as_ref()
                .is_none_or(|used| used[[(y + 0.5) as usize, (x + 0.5) as usize]] > 0.0)
    }

    fn smaller(&self) -> Option<Self> {
        let step = std::f64::consts::SQRT_2;
        let size = (
            (self.grey.nrows() as f64 / step) as usize,
            (self.grey.ncols() as f64 / step) as usize,
        );
        let shrunk = |plane: &Plane| warped(plane, size, &Transform::enlarging(step));
        let used =
            || self.used.as_ref().map(|used| shrunk(used).mapv(|share| f32::from(share > 0.99)));
        (size.0.min(size.1) >= SHORTEST)
            .then(|| Self::new(shrunk(&blur(&self.grey, 0.6)), used(), self.factor * step))
    }
}

/// The plane at the points that `transform` takes each pixel to, by linear interpolation. Beyond the
/// border it has the border's values.
pub(crate) fn warped(plane: &Plane, size: (usize, usize), transform: &Transform) -> Plane {
    let ((rows, columns), mut out) = (plane.dim(), Plane::zeros(size));
    let values = plane.as_slice().expect("levels are contiguous");
    let level = crate::simd::level();
    let Transform([across, down, depth]) = *transform;
    const BAND: usize = 16;
    for_each_row(out.as_slice_mut().expect("it is new"), BAND * size.1, &|band, out| {
        let mut ys = vec![0.0; size.1];
        for (row, xs) in (band * BAND..).zip(out.chunks_mut(size.1)) {
            // Along a row, each coordinate is a start and a step.
            let line = |[step, per_row, start]: [f64; 3]| {
                [(start + per_row * row as f64) as f32, step as f32]
            };
            let (u, v, w, last) =
                (line(across), line(down), line(depth), [(columns - 1) as f32, (rows - 1) as f32]);
            fearless_simd::dispatch!(level, _ => {
                for (column, (x, y)) in xs.iter_mut().zip(ys.iter_mut()).enumerate() {
                    let at = column as i32 as f32;
                    let scale = (w[0] + w[1] * at).recip();
                    *x = ((u[0] + u[1] * at) * scale).max(0.0).min(last[0]);
                    *y = ((v[0] + v[1] * at) * scale).max(0.0).min(last[1]);
                }
            });
            for (x, &y) in xs.iter_mut().zip(ys.iter()) {
                let (left, top) = (*x as u32, y as u32);
                let (across, down, at) =
                    (*x - left as f32, y - top as f32, top as usize * columns + left as usize);
                let (right, below) =
                    (usize::from(across > 0.0), if down > 0.0 { columns } else { 0 });
                let along = |at: usize| values[at] + across * (values[at + right] - values[at]);
                let (upper, lower) = (along(at), along(at + below));
                *x = upper + down * (lower - upper);
            }
        }
    });
    out
}

/// The levels, the finest first.
pub(crate) struct Pyramid {
    pub levels: Vec<Level>,
    /// The rows and columns of the picture.
    pub size: (usize, usize),
}

impl Pyramid {
    /// The finest level has at most this many pixels.
    pub fn new(image: View, used: Option<&Array2<bool>>, most_pixels: f64) -> Self {
        let (rows, columns) = image.size();
        let side = ((rows * columns) as f64 / most_pixels).sqrt().ceil() as usize;
        let side = side.clamp(1, rows.min(columns));
        let size = (rows / side, columns / side);
        let span = move |at: usize| at * side..(at + 1) * side;
        let block = |at: (usize, usize)| {
            span(at.0).flat_map(move |row| span(at.1).map(move |column| (row, column)))
        };
        let used = used.map(|used| generate(size, |at| block(at).all(|at| used[at])));
        let means = match side {
            1 => generate(size, |at| image.luma_at(at)),
            _ => block_lumas(image, side),
        };
        let range = Range::between(View::from(means.view()).extremes(used.as_ref()));
        let mut grey = shares(&means, range, used.as_ref());
        // Hot pixels belong to the camera, and so does its frame.
        despeckle(&mut grey);
        let mut used = used;
        if let Some(inside) = inside_frame(&grey) {
            let inside = used.iter().fold(inside, |inside, used| inside & used);
            if inside.iter().any(|&inside| inside) {
                grey = fill_from_nearest(grey.view(), inside.view());
                used = Some(inside);
            }
        }
        // Filters reach across the edge of what is in use.
        let used = used.map(|used| erode(&used.mapv(f32::from), 1));
        let finest =
            Level::new(map_pixels([&grey], |[share]| (share + 0.03).sqrt()), used, side as f64);
        Self { levels: pyramid(finest, Level::smaller), size: image.size() }
    }

    /// The picture under a tone curve.
    pub fn toned(&self, curve: impl Fn(f32) -> f32 + Sync) -> Self {
        let toned = |level: &Level| {
            Level::new(
                map_pixels([&level.grey], |[value]| curve(value)),
                level.used.clone(),
                level.factor,
            )
        };
        Self { levels: self.levels.iter().map(toned).collect(), size: self.size }
    }

    /// The picture with left and right exchanged.
    pub fn mirrored(&self) -> Self {
        let reversed = |plane: &Plane| {
            generate_rows(plane.dim(), &|row, out: &mut [f32]| {
                out.copy_from_slice(plane.row(row).to_slice().expect("levels are contiguous"));
                out.reverse();
            })
        };
        let Level { grey, used, factor, .. } = &self.levels[0];
        let finest = Level::new(reversed(grey), used.as_ref().map(reversed), *factor);
        Self { levels: pyramid(finest, Level::smaller), size: self.size }
    }

    /// Between the points of this picture and those of the [`mirrored`](Self::mirrored) one.
    pub fn reflection(&self) -> Transform {
        Transform::reflection(0, self.levels[0].grey.ncols() as f64 * self.levels[0].factor)
    }

    /// This picture on the pixels of another's level, and 1 where it shows them.
    pub fn seen_from(&self, level: &Level, transform: &Transform) -> (Plane, Plane) {
        let size = level.grey.dim();
        let to_image = level.to_picture().then(transform);
        let source = self.near(to_image.central_zoom(size));
        let to_source = to_image.then(&source.of_picture());
        // A border of zeros, which the warp continues.
        let mut inside = source.used.clone().unwrap_or_else(|| Plane::ones(source.grey.dim()));
        let (rows, columns) = inside.dim();
        [0, rows - 1].into_iter().for_each(|row| inside.row_mut(row).fill(0.0));
        [0, columns - 1].into_iter().for_each(|column| inside.column_mut(column).fill(0.0));
        let (grey, shown) = rayon::join(
            || warped(&source.grey, size, &to_source),
            || warped(&inside, size, &to_source),
        );
        (grey, shown.mapv_into(|share| f32::from(share > 0.99)))
    }

    /// The level whose pixels span about `factor` of the picture's, and rather fewer than more.
    pub fn near(&self, factor: f64) -> &Level {
        self.levels
            .iter()
            .rev()
            .find(|level| level.factor <= 1.1 * factor)
            .unwrap_or(&self.levels[0])
    }

    /// The index of the finest level that has at most this many pixels, or else of the coarsest.
    pub fn within(&self, pixels: usize) -> usize {
        self.levels
            .iter()
            .position(|level| level.grey.len() <= pixels)
            .unwrap_or(self.levels.len() - 1)
    }
}

/// The mean luma of each whole block of this side.
fn block_lumas(image: View, side: usize) -> Array2<f64> {
    let (rows, columns) = image.size();
    let channels = image.channels();
    let share = ((side * side) as f64).recip();
    generate_rows((rows / side, columns / side), &|row, means: &mut [f64]| {
        let mut sums = Array2::<f64>::zeros((columns, channels));
        for row in row * side..(row + 1) * side {
            with_samples!(image.samples, array => sums.zip_mut_with(&array.index_axis(Axis(0), row), |sum, &value| *sum += share * real(value)));
        }
        let sums = View::from(sums.view().insert_axis(Axis(0)));
        for (column, mean) in means.iter_mut().enumerate() {
            *mean =
                (column * side..(column + 1) * side).map(|column| sums.luma_at((0, column))).sum();
        }
    })
}

/// The pixels inside the camera's own frame, if there is one: a fundus rim, a scan's border, or the padding of a
/// turned picture. It is the black that joins the border, in at least three corners and around one solid middle.
fn inside_frame(grey: &Plane) -> Option<Array2<bool>> {
    let (rows, columns) = grey.dim();
    let is_dark = |at: (usize, usize)| grey[at] < TUNING.frame_level;
    let corners = [(0, 0), (0, columns - 1), (rows - 1, 0), (rows - 1, columns - 1)];
    if corners.into_iter().filter(|&at| is_dark(at)).count() < 3 {
        return None;
    }
    let mut inside = Array2::from_elem(grey.dim(), true);
    for dark in joined_components(&generate(grey.dim(), is_dark), &|_, _| true) {
        if dark.pixels().any(|at| corners.contains(&at)) {
            dark.pixels().for_each(|at| inside[at] = false);
        }
    }
    let solid = erode(&inside.mapv(f32::from), 1 + rows.min(columns) / 100);
    (solid.sum() > 0.4 * grey.len() as f32).then(|| solid.mapv(|solid| solid > 0.0))
}

fn shares(means: &Array2<f64>, range: Range, used: Option<&Array2<bool>>) -> Plane {
    let grey = generate(means.dim(), |at| {
        let share = range.share_of(means[at]) as f32;
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    });
    used.map(|used| fill_from_nearest(grey.view(), used.view())).unwrap_or(grey)
}
