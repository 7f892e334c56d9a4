//! The tree of shapes.

use std::sync::Arc;

use isophote::{
    Pixels, Sample,
    ndarray::{ArrayD, ArrayView2, Axis, Dimension},
    topology::{Connectivity, Error, TreeOfShapes, TreeOptions},
};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields},
    errors::parsed,
    running::run,
};

/// What Python keeps of a tree, whatever its type and dimension.
struct Arrays {
    parents: Vec<u32>,
    levels: Vec<f64>,
    areas: Vec<i64>,
    smallest: ArrayD<u32>,
}

impl Arrays {
    fn of<T: Sample, D: Dimension>(tree: &TreeOfShapes<T, D>) -> Self {
        Self {
            parents: tree.parents().into(),
            levels: tree.levels().iter().map(|level| level.to_f64()).collect(),
            areas: tree.shapes().map(|shape| shape.area() as i64).collect(),
            smallest: tree.smallest_shapes().to_owned().into_dyn(),
        }
    }
}

/// Gives a shape's level line; a volume has none.
type Tracer = Arc<dyn Fn(usize) -> Option<Vec<(usize, usize)>> + Send + Sync>;

fn build<T: Sample>(
    rows: ArrayView2<T>,
    slices: Option<usize>,
    frame: Option<f64>,
    upper: Connectivity,
) -> Result<(Arrays, Tracer), Error> {
    let mut options = TreeOptions::default().with_upper(upper);
    options.frame = frame.map(T::from_f64);
    if let Some(slices) = slices {
        let volume = rows
            .to_shape((slices, rows.nrows() / slices, rows.ncols()))
            .expect("the size is the same");
        return Ok((
            Arrays::of(&TreeOfShapes::of_volume(volume.view(), &options)?),
            Arc::new(|_| None),
        ));
    }
    let tree = TreeOfShapes::with_options(rows, &options)?;
    Ok((
        Arrays::of(&tree),
        Arc::new(move |index| tree.shape(index).map(|shape| shape.level_line())),
    ))
}

#[pyclass(frozen, module = "isophote._native")]
pub struct Tree(Tracer);

#[pymethods]
impl Tree {
    /// The tree, under the key `tree`, and its arrays.
    #[staticmethod]
    fn build<'py>(
        py: Python<'py>,
        image: &Picture,
        frame: Option<f64>,
        upper: &str,
    ) -> Fields<'py> {
        let (image, upper) = (image.0.clone(), parsed(upper)?);
        let (arrays, tracer) = run(py, None, move |_| {
            // The peak bytes a pixel of the tree and its arrays, for 8 bits and for more.
            let bytes =
                if image.full_scale() == Some(255) && frame.is_none() { 64.0 } else { 160.0 };
            isophote_pages::check_memory((image.width() * image.height()) as f64 * bytes)
                .map_err(isophote::Error::Memory)?;
            let (grey, slices) = (image.to_grey(), image.slices());
            Ok(match grey.pixels() {
                Pixels::U8(grey) if frame.is_none() => {
                    build(grey.index_axis(Axis(2), 0), slices, frame, upper)
                }
                Pixels::U16(grey) if frame.is_none() => {
                    build(grey.index_axis(Axis(2), 0), slices, frame, upper)
                }
                _ => build(grey.to_f64().index_axis(Axis(2), 0), slices, frame, upper),
            }?)
        })?;
        Ok(fields!(py,
            tree: Self(tracer), parents: PyArray1::from_vec(py, arrays.parents), levels: PyArray1::from_vec(py, arrays.levels),
            areas: PyArray1::from_vec(py, arrays.areas), smallest_shapes: arrays.smallest.into_pyarray(py),
        ))
    }

    fn level_line(&self, shape: usize) -> Option<Vec<(usize, usize)>> {
        (self.0)(shape)
    }
}
