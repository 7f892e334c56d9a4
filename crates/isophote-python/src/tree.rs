//! Max-trees, min-trees and trees of shapes.

use std::sync::Arc;

use isophote::{
    Image, Sample,
    ndarray::{
        Array, Array1, Array2, Array3, ArrayD, ArrayView, ArrayView2, ArrayView3, Axis, Dimension,
        IntoDimension,
    },
    shapes::ShapesOptions,
    topology::{self, Attribute, Error, MultivariateTree, Reduction, Rule, Sign, TreeOptions},
};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::{
    arrays::{
        Fields, Mask, Picture, copied, fields, grey, owned_mask, reserve, room_for, samples_of,
        unstacked, with_samples,
    },
    errors::{named, parsed, raised},
    running::{guarded, run},
};

/// The peak bytes a pixel of a tree and its arrays, for 8 bits and for more.
pub const COMPONENT_TREE: [f64; 2] = [48.0, 128.0];
const TREE_OF_SHAPES: [f64; 2] = [64.0, 160.0];
const MULTIVARIATE_TREE: [f64; 2] = [300.0, 400.0];
/// The same a node, for an attribute. Second moments in a volume take the most.
const MEASURES: f64 = 200.0;

/// A tree, whatever its type and dimension. Pixels cross in raster order.
trait Measures: Send + Sync {
    fn parents(&self) -> &[u32];
    fn levels(&self) -> Vec<f64>;
    fn smallest_shapes(&self) -> Vec<u32>;
    fn attribute(&self, attribute: Attribute) -> Vec<f64>;
    fn boxes(&self) -> Array2<usize>;
    fn centroids(&self) -> Array2<f64>;
    fn second_moments(&self) -> Array3<f64>;
    fn accumulate(&self, values: &[f64], reduction: Reduction) -> Result<Vec<f64>, Error>;
    fn extinction(&self, attribute: Attribute) -> Result<Vec<f64>, Error>;
    fn pattern_spectrum(&self, values: &[f64], thresholds: &[f64]) -> Result<Vec<f64>, Error>;
    /// The coordinates of one pixel after another.
    fn pixels(&self, shape: usize) -> Vec<i64>;
}

impl<T: Sample, D: Dimension> Measures for topology::Tree<T, D> {
    fn parents(&self) -> &[u32] {
        self.parents()
    }

    fn levels(&self) -> Vec<f64> {
        self.levels().iter().map(|level| level.to_f64()).collect()
    }

    fn smallest_shapes(&self) -> Vec<u32> {
        self.smallest_shapes().to_slice().expect("they are in raster order").into()
    }

    fn attribute(&self, attribute: Attribute) -> Vec<f64> {
        self.attribute(attribute)
    }

    fn boxes(&self) -> Array2<usize> {
        self.boxes()
    }

    fn centroids(&self) -> Array2<f64> {
        self.centroids()
    }

    fn second_moments(&self) -> Array3<f64> {
        self.second_moments()
    }

    fn accumulate(&self, values: &[f64], reduction: Reduction) -> Result<Vec<f64>, Error> {
        let values = ArrayView::from_shape(self.smallest_shapes().raw_dim(), values);
        self.accumulate(values.expect("Python checked the shape"), reduction)
    }

    fn extinction(&self, attribute: Attribute) -> Result<Vec<f64>, Error> {
        self.extinction(attribute)
    }

    fn pattern_spectrum(&self, values: &[f64], thresholds: &[f64]) -> Result<Vec<f64>, Error> {
        self.pattern_spectrum(values, thresholds)
    }

    fn pixels(&self, shape: usize) -> Vec<i64> {
        let mut coordinates = Vec::new();
        for at in self.shape(shape).into_iter().flat_map(|shape| shape.pixels()) {
            coordinates.extend(at.into_dimension().as_array_view().iter().map(|&at| at as i64));
        }
        coordinates
    }
}

/// The filters of a grey or a multivariate tree.
trait Filters: Send + Sync {
    fn filter(&self, keep: &[bool], rule: Rule) -> Result<Image, Error>;
    fn border_specks(&self, min_area: usize) -> usize;
}

/// A grey tree, and what makes an image of its pixels.
struct Grey<T, D: Dimension>(Arc<topology::Tree<T, D>>, fn(Array<T, D>) -> Image);

impl<T: Sample, D: Dimension> Filters for Grey<T, D> {
    fn filter(&self, keep: &[bool], rule: Rule) -> Result<Image, Error> {
        self.0.filter(|shape| keep[shape.index()], rule).map(self.1)
    }

    fn border_specks(&self, min_area: usize) -> usize {
        self.0.border_specks(min_area)
    }
}

impl<T: Sample> Filters for MultivariateTree<T>
where
    Image: From<Array3<T>>,
{
    fn filter(&self, keep: &[bool], rule: Rule) -> Result<Image, Error> {
        self.filter(|shape| keep[shape.index()], rule).map(Image::from)
    }

    fn border_specks(&self, min_area: usize) -> usize {
        self.border_specks(min_area)
    }
}

/// Gives a shape's level line; a volume has none.
type Tracer = Option<Box<dyn Fn(usize) -> Option<Vec<(usize, usize)>> + Send + Sync>>;

#[pyclass(frozen, module = "isophote._native")]
pub struct Tree {
    measures: Arc<dyn Measures>,
    filters: Arc<dyn Filters>,
    tracer: Tracer,
}

fn conventions<T: Sample>(options: &ShapesOptions) -> TreeOptions<T> {
    let mut conventions =
        TreeOptions::default().with_upper(options.upper).with_frame_rule(options.frame_rule);
    conventions.frame = options.frame.map(T::from_f64);
    conventions
}

fn tracer<T: Sample>(tree: Arc<topology::Tree<T>>) -> Tracer {
    Some(Box::new(move |index| tree.shape(index).map(|shape| shape.level_line())))
}

impl Tree {
    /// Here `options.upper` is the connectivity of a min-tree too.
    fn of_array<T: Sample, D: Dimension + 'static>(
        image: ArrayView<T, D>,
        mask: Option<ArrayView<bool, D>>,
        options: &ShapesOptions,
        to_image: fn(Array<T, D>) -> Image,
        tracer: fn(Arc<topology::Tree<T, D>>) -> Tracer,
    ) -> Result<Self, Error> {
        let tree = Arc::new(match options.only {
            Some(Sign::Upper) => topology::max_tree(image, options.upper, mask),
            Some(Sign::Lower) => topology::min_tree(image, options.upper, mask),
            None => topology::tree_of_shapes(image, &conventions(options), mask),
        }?);
        Ok(Self {
            measures: tree.clone(),
            tracer: tracer(tree.clone()),
            filters: Arc::new(Grey(tree, to_image)),
        })
    }

    fn of_samples<T: Sample>(
        samples: ArrayView3<T>,
        slices: Option<usize>,
        mask: Option<ArrayView2<bool>>,
        options: &ShapesOptions,
    ) -> Result<Self, Error>
    where
        Image: From<Array2<T>> + From<Array3<T>>,
    {
        if options.multivariate {
            let shapes = MultivariateTree::new(samples, &conventions(options), mask)?;
            let tree = Arc::new(shapes.tree().clone());
            return Ok(Self {
                measures: tree.clone(),
                filters: Arc::new(shapes),
                tracer: tracer(tree),
            });
        }
        let rows = samples.index_axis(Axis(2), 0);
        match slices {
            Some(slices) => {
                let mask = mask.map(|mask| unstacked(mask, slices));
                Self::of_array(unstacked(rows, slices), mask, options, Image::volume, |_| None)
            }
            None => Self::of_array(rows, mask, options, Image::from, tracer),
        }
    }

    fn measure<'py>(
        &self,
        py: Python<'py>,
        job: impl FnOnce(&dyn Measures) -> Result<ArrayD<f64>, Error> + Send + 'static,
    ) -> PyResult<Bound<'py, PyAny>> {
        let measures = Arc::clone(&self.measures);
        room_for(MEASURES * measures.parents().len() as f64).map_err(raised)?;
        Ok(run(py, None, move |_| Ok(job(&*measures)?))?.into_pyarray(py).into_any())
    }
}

fn listed<T: numpy::Element + Copy + Send + Sync>(
    py: Python,
    list: PyReadonlyArray1<T>,
) -> PyResult<Vec<T>> {
    Ok(copied(py, list.as_array())?.into_raw_vec_and_offset().0)
}

fn as_array(values: Vec<f64>) -> ArrayD<f64> {
    Array1::from(values).into_dyn()
}

#[pymethods]
impl Tree {
    /// The tree, under the key `tree`, and its arrays.
    #[staticmethod]
    fn build<'py>(py: Python<'py>, image: &Picture, options: &str, mask: Mask) -> Fields<'py> {
        let (image, options, mask): (_, ShapesOptions, _) =
            (image.image(), parsed(options)?, owned_mask(py, mask)?);
        let (tree, levels, areas, smallest) = run(py, None, move |_| {
            let (mask, slices) = (mask.as_ref().map(|mask| mask.view()), image.slices());
            reserve(
                &image,
                match (options.multivariate, options.only) {
                    (true, _) => {
                        MULTIVARIATE_TREE.map(|bytes| bytes * image.channels().max(3) as f64 / 3.0)
                    }
                    (_, Some(_)) => COMPONENT_TREE,
                    (_, None) if options.frame.is_some() => [TREE_OF_SHAPES[1]; 2],
                    (_, None) => TREE_OF_SHAPES,
                },
            )?;
            let image = if options.multivariate {
                std::borrow::Cow::Borrowed(&*image)
            } else {
                grey(&image)
            };
            let tree = match options.frame {
                // The frame may be no value of the image's type.
                Some(_) => Self::of_samples(image.to_f64().view(), slices, mask, &options),
                None => {
                    with_samples!(image, array => Self::of_samples(array.view(), slices, mask, &options))
                }
            }?;
            let areas: Vec<i64> = tree
                .measures
                .attribute(Attribute::Area)
                .into_iter()
                .map(|area| area as i64)
                .collect();
            let (levels, smallest) = (tree.measures.levels(), tree.measures.smallest_shapes());
            Ok((tree, levels, areas, smallest))
        })?;
        Ok(fields!(py,
            parents: PyArray1::from_slice(py, tree.measures.parents()), levels: PyArray1::from_vec(py, levels),
            areas: PyArray1::from_vec(py, areas), smallest_shapes: PyArray1::from_vec(py, smallest), tree: tree,
        ))
    }

    fn attribute<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
        match name {
            "box" => self.measure(py, |tree| Ok(tree.boxes().mapv(|end| end as f64).into_dyn())),
            "centroid" => self.measure(py, |tree| Ok(tree.centroids().into_dyn())),
            "second_moments" => self.measure(py, |tree| Ok(tree.second_moments().into_dyn())),
            _ => {
                let attribute = named(name)?;
                self.measure(py, move |tree| Ok(as_array(tree.attribute(attribute))))
            }
        }
    }

    fn accumulate<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<f64>,
        reduction: &str,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (values, reduction) = (listed(py, values)?, named(reduction)?);
        self.measure(py, move |tree| tree.accumulate(&values, reduction).map(as_array))
    }

    fn extinction<'py>(&self, py: Python<'py>, attribute: &str) -> PyResult<Bound<'py, PyAny>> {
        let attribute = named(attribute)?;
        self.measure(py, move |tree| tree.extinction(attribute).map(as_array))
    }

    fn pattern_spectrum<'py>(
        &self,
        py: Python<'py>,
        values: PyReadonlyArray1<f64>,
        thresholds: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (values, thresholds) = (listed(py, values)?, listed(py, thresholds)?);
        self.measure(py, move |tree| tree.pattern_spectrum(&values, &thresholds).map(as_array))
    }

    fn filter<'py>(
        &self,
        py: Python<'py>,
        keep: PyReadonlyArray1<bool>,
        rule: &str,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (filters, keep, rule) = (Arc::clone(&self.filters), listed(py, keep)?, named(rule)?);
        Ok(samples_of(py, run(py, None, move |_| Ok(filters.filter(&keep, rule)?))?))
    }

    fn border_specks(&self, py: Python, min_area: usize) -> PyResult<usize> {
        let filters = Arc::clone(&self.filters);
        run(py, None, move |_| Ok(filters.border_specks(min_area)))
    }

    fn pixels<'py>(&self, py: Python<'py>, shape: usize) -> PyResult<Bound<'py, PyArray1<i64>>> {
        Ok(PyArray1::from_vec(py, py.detach(|| guarded(|| Ok(self.measures.pixels(shape))))?))
    }

    fn level_line(&self, shape: usize) -> PyResult<Option<Vec<(usize, usize)>>> {
        guarded(|| Ok(self.tracer.as_ref().and_then(|trace| trace(shape))))
    }
}
