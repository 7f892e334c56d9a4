//! Plain operations on single-precision planes.

use std::collections::VecDeque;

use ndarray::{Array2, ArrayView2, Axis, Zip};
use rayon::prelude::*;

use crate::{
    Error, Image, Sample,
    image::{share_of, value_at, with_pixels},
};

pub(crate) type Plane = Array2<f32>;

/// Gives each masked pixel the value of the nearest one in use. That adds no level and depends on
/// no contrast, and around a rectangle it leaves the rectangle's own tree of shapes.
pub(crate) fn fill_from_nearest<T: Copy>(
    image: ArrayView2<T>,
    mask: ArrayView2<bool>,
) -> Array2<T> {
    let (mut filled, mut known) = (image.to_owned(), mask.to_owned());
    let at_edge = |at| neighbours(at).iter().any(|&next| mask.get(next) == Some(&false));
    let mut front: VecDeque<_> =
        mask.indexed_iter().filter(|&(at, &used)| used && at_edge(at)).map(|(at, _)| at).collect();
    while let Some(at) = front.pop_front() {
        for next in neighbours(at) {
            if known.get(next) == Some(&false) {
                (known[next], filled[next]) = (true, filled[at]);
                front.push_back(next);
            }
        }
    }
    filled
}

/// The four pixels that share a side. Those beyond the border are out of range.
pub(crate) fn neighbours((row, column): (usize, usize)) -> [(usize, usize); 4] {
    [
        (row.wrapping_sub(1), column),
        (row, column.wrapping_sub(1)),
        (row, column + 1),
        (row + 1, column),
    ]
}

/// The indices within `radius` of `at`.
pub(crate) fn around(at: usize, radius: usize, len: usize) -> std::ops::Range<usize> {
    at.saturating_sub(radius)..len.min(at + radius + 1)
}

/// Builds a plane in parallel.
pub(crate) fn generate<T: Send>(
    size: (usize, usize),
    pixel: impl Fn((usize, usize)) -> T + Sync + Send,
) -> Array2<T> {
    let values =
        (0..size.0 * size.1).into_par_iter().map(|index| pixel((index / size.1, index % size.1)));
    Array2::from_shape_vec(size, values.with_min_len(256).collect()).expect("one value per pixel")
}

/// An image's channels from 0 to 1, and the real values of black and white.
pub(crate) struct Channels {
    pub planes: Vec<Plane>,
    pub range: [f64; 2],
}

impl Channels {
    /// Integers are divided by their full scale. Floats are taken to run from 0 to 1, widened to
    /// hold their values. Pixels that are transparent, not finite or not in `mask` are filled in
    /// from their neighbours.
    pub fn of(image: &Image, mask: Option<&Array2<bool>>) -> Result<Self, Error> {
        let mask = crate::image::intersect(mask.cloned(), image.finite());
        if image.width() * image.height() * image.channels() == 0
            || mask.as_ref().is_some_and(|mask| !mask.iter().any(|&used| used))
        {
            return Err(Error::Empty);
        }
        let range = image.range(mask.as_ref());
        let plane = |channel: usize| {
            let plane = with_pixels!(image.pixels(), array => {
                array.index_axis(Axis(2), channel).mapv(|value| share_of(range, value.to_f64()) as f32)
            });
            mask.as_ref().map(|mask| fill_from_nearest(plane.view(), mask.view())).unwrap_or(plane)
        };
        Ok(Self { planes: (0..image.channels()).into_par_iter().map(plane).collect(), range })
    }

    /// Both images on one scale, and grey unless they have equally many channels.
    pub fn of_pair(
        first: &Image,
        second: &Image,
        mask: Option<&Array2<bool>>,
    ) -> Result<[Self; 2], Error> {
        let mut pair = [Self::of(first, mask)?, Self::of(second, mask)?];
        if first.channels() != second.channels() {
            pair.iter_mut().for_each(|image| image.planes = vec![image.grey()]);
        }
        if first.full_scale().is_none() && second.full_scale().is_none() {
            let both =
                [pair[0].range[0].min(pair[1].range[0]), pair[0].range[1].max(pair[1].range[1])];
            for Self { planes, range } in &mut pair {
                let rescale = |share: f32| share_of(both, value_at(*range, share.into())) as f32;
                planes.iter_mut().for_each(|plane| plane.mapv_inplace(rescale));
                *range = both;
            }
        }
        Ok(pair)
    }

    pub fn size(&self) -> (usize, usize) {
        self.planes[0].dim()
    }

    /// Luma, or the mean of other than three channels.
    pub fn grey(&self) -> Plane {
        match &self.planes[..] {
            [red, green, blue] => red * 0.2126 + green * 0.7152 + blue * 0.0722,
            planes => {
                planes.iter().fold(Plane::zeros(self.size()), |sum, plane| sum + plane)
                    / planes.len() as f32
            }
        }
    }
}

/// The value below which this share of the plane lies.
pub(crate) fn quantile(plane: impl IntoIterator<Item = f32>, share: f64) -> f32 {
    let mut values: Vec<f32> = plane.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share) as usize, f32::total_cmp).1
}

/// Stretches planes alike, so that all but the extreme hundredths of their values span 0 to 1.
pub(crate) fn stretch(planes: &mut [Plane]) {
    let [low, high] = [0.01, 0.99].map(|share| quantile(planes.iter().flatten().copied(), share));
    let gain = 1.0 / (high - low).max(1e-4);
    planes.iter_mut().for_each(|plane| plane.mapv_inplace(|value| (value - low) * gain));
}

/// Gives each value of `plane` the mean of the values that have its ranks in `reference`.
pub(crate) fn match_tones(plane: &Plane, reference: &Plane) -> Plane {
    let sorted = |plane: &Plane| {
        let mut values: Vec<f32> = plane.iter().copied().collect();
        values.par_sort_unstable_by(f32::total_cmp);
        values
    };
    let (own, wanted) = (sorted(plane), sorted(reference));
    let mut rest = &wanted[..];
    let tone = |equal: &[f32]| {
        let partners = rest.split_off(..equal.len()).unwrap_or_default();
        (
            equal[0],
            (partners.iter().map(|&value| f64::from(value)).sum::<f64>() / equal.len() as f64)
                as f32,
        )
    };
    let curve: Vec<(f32, f32)> = own.chunk_by(|a, b| a == b).map(tone).collect();
    Zip::from(plane).par_map_collect(|&value| curve[curve.partition_point(|tone| tone.0 < value)].1)
}

/// Convolves both axes with a kernel of odd length, repeating the border.
pub(crate) fn convolve(plane: &Plane, kernel: &[f32]) -> Plane {
    let ((rows, columns), radius) = (plane.dim(), kernel.len() / 2);
    let plane = plane.as_standard_layout();
    let values = plane.as_slice().expect("the layout is standard");
    let mut out = vec![0.0; values.len()];
    let add = |sums: &mut [f32], terms: &[f32], weight: f32| {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term)
    };
    out.par_chunks_mut(columns).enumerate().for_each(|(row, out)| {
        let mut padded = vec![0.0; columns + 2 * radius];
        for (tap, &weight) in kernel.iter().enumerate() {
            add(
                &mut padded[radius..],
                &values[(row + tap).saturating_sub(radius).min(rows - 1) * columns..][..columns],
                weight,
            );
        }
        let ends = (padded[radius], padded[radius + columns - 1]);
        padded[..radius].fill(ends.0);
        padded[radius + columns..].fill(ends.1);
        kernel.iter().enumerate().for_each(|(tap, &weight)| add(out, &padded[tap..], weight));
    });
    Plane::from_shape_vec((rows, columns), out).expect("one value per pixel")
}

pub(crate) fn blur(plane: &Plane, sigma: f32) -> Plane {
    let radius = (3.0 * sigma).ceil() as i32;
    let bell = (-radius..=radius).map(|offset| (-0.5 * (offset as f32 / sigma).powi(2)).exp());
    let total: f32 = bell.clone().sum();
    convolve(plane, &bell.map(|weight| weight / total).collect::<Vec<_>>())
}

/// The four samples around a position along an axis of length `len`, and their weights in Keys's
/// cubic interpolation.
#[inline]
pub(crate) fn cubic_taps(position: f32, len: usize) -> [(usize, f32); 4] {
    let position = position.clamp(0.0, (len - 1) as f32);
    let (base, t) = (position as usize, position - (position as usize) as f32);
    let (last, u) = (len - 1, 1.0 - t);
    [
        (base.saturating_sub(1), -0.5 * t * u * u),
        (base.min(last), 1.0 + t * t * (1.5 * t - 2.5)),
        ((base + 1).min(last), 1.0 + u * u * (1.5 * u - 2.5)),
        ((base + 2).min(last), -0.5 * u * t * t),
    ]
}

/// The value between pixels, by cubic interpolation; beyond the border, the border's.
#[inline]
pub(crate) fn sample(plane: &Plane, row: f32, column: f32) -> f32 {
    let across = cubic_taps(column, plane.ncols());
    let along = |row: usize| {
        across.iter().map(|&(column, weight)| weight * plane[[row, column]]).sum::<f32>()
    };
    cubic_taps(row, plane.nrows()).iter().map(|&(row, weight)| weight * along(row)).sum()
}

/// The plane over the same area at another size, blurred first if it shrinks.
pub(crate) fn resize(plane: &Plane, size: (usize, usize)) -> Plane {
    let scale = [plane.nrows() as f32 / size.0 as f32, plane.ncols() as f32 / size.1 as f32];
    let shrink = scale[0].max(scale[1]);
    let blurred = (shrink > 1.0).then(|| blur(plane, 0.45 * (shrink * shrink - 1.0).sqrt()));
    let source = |at: usize, axis: usize| (at as f32 + 0.5) * scale[axis] - 0.5;
    generate(size, |(row, column)| {
        sample(blurred.as_ref().unwrap_or(plane), source(row, 0), source(column, 1))
    })
}

/// Weights for total variation that fall from 1 to `floor` across colour edges of height `edge`.
pub(crate) fn edge_weights(planes: &[Plane], edge: f32, floor: f32) -> Plane {
    let (rows, columns) = planes[0].dim();
    generate((rows, columns), |(row, column)| {
        let following = [[(row + 1).min(rows - 1), column], [row, (column + 1).min(columns - 1)]];
        let steps = planes
            .iter()
            .flat_map(|plane| following.map(|other| (plane[other] - plane[[row, column]]).abs()));
        floor + (1.0 - floor) * (-steps.fold(0.0, f32::max) / edge).exp()
    })
}

/// The median of the values around a pixel, each counted by how like the centre its colour is.
pub(crate) fn guided_median(
    values: &Plane,
    guide: &[Plane],
    at: (usize, usize),
    pixels: impl Iterator<Item = (usize, usize)>,
    edge: f32,
) -> f32 {
    let weight = |other| {
        let difference =
            guide.iter().map(|plane| (plane[other] - plane[at]).abs()).fold(0.0, f32::max) / edge;
        1.0 / (1.0 + difference * difference).powi(2)
    };
    let mut votes: Vec<(f32, f32)> = pixels.map(|other| (values[other], weight(other))).collect();
    votes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = votes.iter().map(|vote| vote.1).sum::<f32>() / 2.0;
    let reaches_half = |vote: &&(f32, f32)| {
        left -= vote.1;
        left <= 0.0
    };
    votes.iter().find(reaches_half).map_or(values[at], |vote| vote.0)
}

/// The pixels of the square within `radius` of `at`, taking every `stride`th row and column.
pub(crate) fn window(
    at: (usize, usize),
    radius: usize,
    stride: usize,
    size: (usize, usize),
) -> impl Iterator<Item = (usize, usize)> {
    let rows = around(at.0, radius, size.0).step_by(stride);
    rows.flat_map(move |row| {
        around(at.1, radius, size.1).step_by(stride).map(move |column| (row, column))
    })
}

/// The mean over the area of each pixel of a coarser grid.
pub(crate) fn area_means(plane: &Plane, size: (usize, usize)) -> Plane {
    let overlaps = |at: usize, fine: usize, coarse: usize| {
        // In units in which a fine pixel is `coarse` long, and a coarse one `fine`.
        let (start, end) = (at * fine, (at + 1) * fine);
        let share = move |pixel: usize| {
            (end.min((pixel + 1) * coarse) - start.max(pixel * coarse)) as f32 / fine as f32
        };
        (start / coarse..end.div_ceil(coarse)).map(move |pixel| (pixel, share(pixel)))
    };
    generate(size, |(row, column)| {
        let along = |row: usize| {
            overlaps(column, plane.ncols(), size.1)
                .map(|(column, share)| share * plane[[row, column]])
                .sum::<f32>()
        };
        overlaps(row, plane.nrows(), size.0).map(|(row, share)| share * along(row)).sum()
    })
}
