//! Openings, contours and stable regions.

use isophote::{
    Image, Sample,
    ndarray::{Array, Array2, ArrayView, ArrayView2, Axis, Dimension},
    topology::{self, Connectivity, Error, MserOptions, Sign},
};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayMethods};
use pyo3::{prelude::*, types::PyDict};
use rayon::prelude::*;

use crate::{
    arrays::{
        Mask, Picture, fields, grey, owned_mask, reserve, room_for, samples_of, unstacked,
        with_samples,
    },
    errors::{named, parsed},
    running::run,
    tree::COMPONENT_TREE,
};

fn opened<T: Sample, D: Dimension>(
    image: ArrayView<T, D>,
    name: &str,
    least: usize,
    connectivity: Connectivity,
) -> Result<Array<T, D>, Error> {
    match name {
        "area_opening" => topology::area_opening(image, least, connectivity),
        "area_closing" => topology::area_closing(image, least, connectivity),
        "diameter_opening" => topology::diameter_opening(image, least, connectivity),
        _ => topology::diameter_closing(image, least, connectivity),
    }
}

#[pyfunction]
pub fn opening<'py>(
    py: Python<'py>,
    image: &Picture,
    name: String,
    least: usize,
    connectivity: &str,
) -> PyResult<Bound<'py, PyAny>> {
    let (image, connectivity) = (image.image(), named(connectivity)?);
    let filtered = run(py, None, move |_| {
        reserve(&image, COMPONENT_TREE)?;
        Ok(with_samples!(image, array => {
            let rows = array.index_axis(Axis(2), 0);
            match image.slices() {
                Some(slices) => Image::volume(opened(unstacked(rows, slices), &name, least, connectivity)?),
                None => opened(rows, &name, least, connectivity)?.into(),
            }
        }))
    })?;
    Ok(samples_of(py, filtered))
}

/// Halfway between the least and the greatest finite value in use.
fn middle<T: Sample>(plane: ArrayView2<T>, mask: Option<ArrayView2<bool>>) -> f64 {
    let used = mask.iter().flatten().copied().chain(std::iter::repeat(true));
    let values = plane
        .iter()
        .zip(used)
        .map(|(value, used)| (value.to_f64(), used))
        .filter(|(value, used)| *used && value.is_finite());
    let range = values.map(|(value, _)| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
    range.map_or(0.0, |[least, greatest]| least.midpoint(greatest))
}

/// About how many pairs of neighbours lie on either side of a level. Each is a point of a line.
fn crossings<T: Sample>(plane: ArrayView2<T>, level: f64) -> f64 {
    let (rows, columns) = plane.dim();
    let step = (rows / 16).max(1) | 1;
    let is_high = |at: (usize, usize)| plane.get(at).map(|value| value.to_f64() > level);
    let pixels =
        (0..rows).step_by(step).flat_map(|row| (0..columns).map(move |column| (row, column)));
    let around = |at @ (row, column)| {
        let others = [(row + 1, column), (row, column + 1)].map(is_high);
        others.iter().filter(|&&other| other.is_some() && other != is_high(at)).count()
    };
    (pixels.map(around).sum::<usize>() * step) as f64
}

/// The points of all lines, and where each line ends among them.
#[pyfunction]
pub fn contours<'py>(
    py: Python<'py>,
    image: &Picture,
    level: Option<f64>,
    upper: &str,
    mask: Mask,
) -> PyResult<(Bound<'py, PyArray2<f64>>, Vec<usize>)> {
    let (image, upper, mask) = (image.image(), named(upper)?, owned_mask(py, mask)?);
    let (points, ends) = run(py, None, move |_| {
        let mask = mask.as_ref().map(|mask| mask.view());
        let lines = with_samples!(grey(&image), array => {
            let plane = array.index_axis(Axis(2), 0);
            let level = level.unwrap_or_else(|| middle(plane, mask));
            room_for(200.0 * (crossings(plane, level) + plane.ncols() as f64))?;
            topology::find_contours(plane, level, upper, mask)
        })?;
        let (mut points, mut ends) = (Vec::new(), Vec::new());
        for line in lines {
            points.extend(line.into_iter().map(<[f64; 2]>::from));
            ends.push(points.len());
        }
        Ok((Array2::from(points), ends))
    })?;
    Ok((points.into_pyarray(py), ends))
}

#[pyfunction]
pub fn stable_regions<'py>(
    py: Python<'py>,
    image: &Picture,
    options: &str,
    mask: Mask,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let (image, options, mask): (_, MserOptions, _) =
        (image.image(), parsed(options)?, owned_mask(py, mask)?);
    let regions = run(py, None, move |_| {
        reserve(&image, COMPONENT_TREE.map(|bytes| 3.0 * bytes))?;
        let mask = mask.as_ref().map(|mask| mask.view());
        let regions = with_samples!(grey(&image), array => topology::mser(array.index_axis(Axis(2), 0), &options, mask))?;
        let listed: f64 = regions.iter().map(|region| region.area as f64).sum();
        room_for(16.0 * listed)?;
        let with_pixels = |region: topology::StableRegion| {
            let pixels: Vec<_> =
                region.pixels().map(|(row, column)| [row as i64, column as i64]).collect();
            (region, pixels.into_flattened())
        };
        Ok(regions.into_par_iter().map(with_pixels).collect::<Vec<_>>())
    })?;
    let described = |(region, pixels): (topology::StableRegion, Vec<i64>)| {
        let topology::Ellipse { centre, radii, angle, .. } = region.ellipse;
        Ok(fields!(py,
            bright: region.sign == Sign::Upper, level: region.level, area: region.area, variation: region.variation,
            centroid: centre, radii: radii, angle: angle, pixels: PyArray1::from_vec(py, pixels).reshape([region.area, 2])?,
        ))
    };
    regions.into_iter().map(described).collect()
}
