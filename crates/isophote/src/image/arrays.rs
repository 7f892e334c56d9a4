//! Images from samples that the caller holds.

use ndarray::{Array3, ArrayView2, ArrayView3, s};

use super::{Image, with_pixels};
use crate::{Error, Sample};

macro_rules! from_views {
    ($($type:ty),*) => {$(
        /// Copies `[row, column, channel]` samples of any memory layout.
        impl From<ArrayView3<'_, $type>> for Image {
            fn from(view: ArrayView3<'_, $type>) -> Self {
                view.as_standard_layout().into_owned().into()
            }
        }

        /// Copies `[row, column]` grey samples of any memory layout.
        impl From<ArrayView2<'_, $type>> for Image {
            fn from(view: ArrayView2<'_, $type>) -> Self {
                view.as_standard_layout().into_owned().into()
            }
        }
    )*};
}
from_views!(u8, u16, f32, f64);

impl Image {
    /// Takes interleaved samples, row by row, without a copy. `shape` is the rows, columns and
    /// channels. An array or a view needs only `into()`.
    ///
    /// ```
    /// use isophote::{Image, ndarray::array};
    ///
    /// let image = Image::from_samples((2, 3, 1), vec![1u8, 2, 3, 4, 5, 6])?;
    /// assert_eq!(image, Image::from(array![[1u8, 4], [2, 5], [3, 6]].t()));
    /// # Ok::<(), isophote::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the number of samples is not the product of the shape.
    pub fn from_samples<T>(shape: (usize, usize, usize), samples: Vec<T>) -> Result<Self, Error>
    where
        Array3<T>: Into<Self>,
    {
        let count = samples.len();
        Array3::from_shape_vec(shape, samples).map(Into::into).map_err(|_| Error::Option {
            name: "the number of samples",
            value: format!("{count} for the shape {shape:?}"),
            expected: "rows times columns times channels",
        })
    }

    /// Makes the last channel the [alpha](Self::alpha), as for RGBA samples. It is opaque at the
    /// full scale, or at 1 if there is none. Values beyond are clamped, and NaN is transparent.
    ///
    /// ```
    /// let rgba = isophote::Image::from_samples((1, 1, 4), vec![10u8, 20, 30, 51])?;
    /// let image = rgba.with_last_channel_as_alpha()?;
    /// assert_eq!((image.channels(), image.alpha().unwrap()[[0, 0]]), (3, 0.2));
    /// # Ok::<(), isophote::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If there are fewer than two channels.
    pub fn with_last_channel_as_alpha(self) -> Result<Self, Error> {
        match self.channels() {
            found @ ..2 => Err(Error::Channels { expected: "a channel besides alpha", found }),
            _ => Ok(self.split_alpha()),
        }
    }

    pub(super) fn split_alpha(&self) -> Self {
        let opaque = self.full_scale().map_or(1.0, f64::from);
        let opacity = |value: f64| if value > 0.0 { (value / opaque).min(1.0) as f32 } else { 0.0 };
        let (colours, alpha) = with_pixels!(&self.pixels, array => (
            Self::from(array.slice(s![.., .., ..-1])),
            array.slice(s![.., .., -1]).mapv(|value| opacity(value.to_f64())),
        ));
        colours.described(self.depth, Some(alpha)).in_slices(self.slices)
    }
}
