//! Between NumPy's arrays and the facade's images.

use std::{borrow::Cow, sync::Arc};

use isophote::{
    Document, Image, Pixels,
    document::Page,
    io::Metadata,
    ndarray::{Array, Array2, Array3, ArrayView, ArrayView2, ArrayView3, Dimension},
};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::{exceptions::PyMemoryError, prelude::*};

use crate::{
    errors::{about, raised},
    running::{guarded, run},
};

/// A copy in raster order. A broadcast array can be far larger than memory.
pub fn copied<T: Copy + Send + Sync, D: Dimension>(
    py: Python,
    view: ArrayView<T, D>,
) -> PyResult<Array<T, D>> {
    let mut values = Vec::new();
    let refused = |cause: &dyn std::fmt::Display| {
        PyMemoryError::new_err(format!(
            "there is not enough memory for an array of shape {:?}: {cause}",
            view.shape()
        ))
    };
    isophote_pages::check_memory(view.len() as f64 * size_of::<T>() as f64)
        .map_err(|cause| refused(&cause))?;
    values.try_reserve_exact(view.len()).map_err(|cause| refused(&cause))?;
    py.detach(|| match view.as_slice() {
        Some(all) => values.extend_from_slice(all),
        None => view.iter().for_each(|&value| values.push(value)),
    });
    Ok(Array::from_shape_vec(view.raw_dim(), values).expect("the size is the same"))
}

pub type Mask<'py> = Option<PyReadonlyArray2<'py, bool>>;

pub fn owned_mask(py: Python, mask: Mask) -> PyResult<Option<Array2<bool>>> {
    mask.map(|mask| copied(py, mask.as_array())).transpose()
}

#[derive(FromPyObject)]
pub enum Samples<'py> {
    U8(PyReadonlyArray3<'py, u8>),
    U16(PyReadonlyArray3<'py, u16>),
    F32(PyReadonlyArray3<'py, f32>),
    F64(PyReadonlyArray3<'py, f64>),
}

/// A picture or a file that Python cannot change while a job reads it.
#[pyclass(frozen, module = "isophote._native")]
pub struct Picture(pub Document);

impl Picture {
    pub fn image(&self) -> Arc<Image> {
        Arc::clone(&self.0.first().image)
    }
}

#[pymethods]
impl Picture {
    #[new]
    fn new(
        py: Python,
        samples: Samples,
        is_volume: bool,
        alpha: Option<PyReadonlyArray2<f32>>,
        limits: Option<[f64; 2]>,
        full_scale: Option<u16>,
        about: (String, Option<Vec<u8>>),
    ) -> PyResult<Self> {
        fn image<T: Clone>(array: Array3<T>, is_volume: bool) -> Image
        where
            Image: From<Array3<T>> + From<Array2<T>>,
        {
            if is_volume { Image::volume(array) } else { array.into() }
        }
        let mut image = match samples {
            Samples::U8(array) => image(copied(py, array.as_array())?, is_volume),
            Samples::U16(array) => image(copied(py, array.as_array())?, is_volume),
            Samples::F32(array) => image(copied(py, array.as_array())?, is_volume),
            Samples::F64(array) => image(copied(py, array.as_array())?, is_volume),
        };
        if let Some(alpha) = alpha {
            image = image.with_alpha(copied(py, alpha.as_array())?).map_err(raised)?;
        }
        if let Some(limits) = limits {
            image = image.with_integer_limits(limits).map_err(raised)?;
        }
        if let Some(full_scale) = full_scale {
            image = image.with_full_scale(full_scale).map_err(raised)?;
        }
        let ((name, profile), mut metadata) = (about, Metadata::default());
        metadata.profile = profile;
        Ok(Self(Document::from(Page::new(image, metadata)).with_name(name)))
    }

    /// A warning if a value seems to stand for no data.
    fn suspected_fill(&self) -> PyResult<Vec<String>> {
        guarded(|| Ok(about(self.0.name(), self.0.suspected_fill().as_slice())))
    }

    /// The pixels that are not zero, transparent or NaN.
    fn to_mask<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray2<bool>>> {
        let image = self.image();
        let mask = run(py, None, move |_| reserve(&image, [4.0; 2]).map(|()| image.to_mask()))?;
        Ok(mask.into_pyarray(py))
    }
}

/// Evaluates `$body` with `$array` bound to an image's samples, whatever their type.
macro_rules! with_samples {
    ($image:expr, $array:ident => $body:expr) => {
        match $image.pixels() {
            isophote::Pixels::U8($array) => $body,
            isophote::Pixels::U16($array) => $body,
            isophote::Pixels::F32($array) => $body,
            isophote::Pixels::F64($array) => $body,
            _ => unreachable!("a picture is made of one of these types"),
        }
    };
}
pub(crate) use with_samples;

/// The image if it has one channel, and else its luma.
pub fn grey(image: &Image) -> Cow<'_, Image> {
    if image.channels() == 1 { Cow::Borrowed(image) } else { Cow::Owned(image.to_grey()) }
}

/// Rows as this many slices, one below the other.
pub fn unstacked<'a, T>(rows: ArrayView2<'a, T>, slices: usize) -> ArrayView3<'a, T> {
    let shape = (slices, rows.nrows() / slices, rows.ncols());
    rows.into_shape_with_order(shape).expect("pictures and masks are in raster order")
}

/// Refuses a job that needs more memory than is left. It takes `bytes` a pixel: first for 8 bits, then for more.
pub fn reserve(image: &Image, bytes: [f64; 2]) -> Result<(), isophote::Error> {
    let bytes = bytes[usize::from(image.full_scale() != Some(255))];
    room_for((image.width() * image.height()) as f64 * bytes)
}

pub fn room_for(bytes: f64) -> Result<(), isophote::Error> {
    isophote_pages::check_memory(bytes).map_err(isophote::Error::Memory)
}

/// The samples as `[row, column, channel]`, without a copy.
pub fn samples_of(py: Python, image: Image) -> Bound<PyAny> {
    match image.into_pixels() {
        Pixels::U8(array) => array.into_pyarray(py).into_any(),
        Pixels::U16(array) => array.into_pyarray(py).into_any(),
        Pixels::F32(array) => array.into_pyarray(py).into_any(),
        Pixels::F64(array) => array.into_pyarray(py).into_any(),
        other => Image::from(other).to_f64().into_pyarray(py).into_any(),
    }
}

/// A dictionary of these keys and values.
macro_rules! fields {
    ($py:expr, $($key:ident: $value:expr),* $(,)?) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(stringify!($key), $value)?;)*
        fields
    }};
}
pub(crate) use fields;

pub type Fields<'py> = PyResult<Bound<'py, pyo3::types::PyDict>>;
