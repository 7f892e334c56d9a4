//! The grey planes of an image.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView3, Axis, s};

use super::{Image, with_pixels};
use crate::{
    Error, Sample,
    raster::{generate_rows, luma_of_rgb},
};

/// Which part of a colour image a job looks at. A grey image has the same values in all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Channel {
    /// Rec. 709 weights on the stored values, rounded for integers. With other than three channels,
    /// their mean.
    #[default]
    Luma,
    /// The first channel.
    Red,
    /// The second channel.
    Green,
    /// The third channel.
    Blue,
    /// Every channel, each by itself.
    Each,
}

impl Image {
    /// The grey image that [`Channel::Luma`] describes.
    pub fn to_grey(&self) -> Self {
        let grey = with_pixels!(&self.pixels, array => Self::from(luma(array.view())));
        if self.depth.limits.is_some() {
            return self.with_values(grey.to_f64());
        }
        grey.described(self.depth, self.alpha.clone()).in_slices(self.slices)
    }

    /// The grey planes that `channel` selects.
    pub(crate) fn planes(&self, channel: Channel) -> Result<Vec<Cow<'_, Self>>, Error> {
        let found = self.channels();
        let plane = |index: usize| {
            let plane = with_pixels!(&self.pixels, array => {
                Self::from(array.slice(s![.., .., index]).to_owned())
            });
            Cow::Owned(plane.described(self.depth, None))
        };
        Ok(match channel {
            _ if found == 0 => return Err(Error::Empty),
            _ if found == 1 => vec![Cow::Borrowed(self)],
            Channel::Luma => vec![Cow::Owned(self.to_grey())],
            Channel::Each => (0..found).map(plane).collect(),
            Channel::Red => vec![plane(0)],
            Channel::Green => vec![plane(1)],
            Channel::Blue if found > 2 => vec![plane(2)],
            Channel::Blue => return Err(Error::Channels { expected: "a blue channel", found }),
        })
    }
}

fn luma<T: Sample>(array: ArrayView3<T>) -> Array2<T> {
    let (rows, columns, channels) = array.dim();
    generate_rows((rows, columns), &|row, out: &mut [T]| {
        let pixels = array.index_axis(Axis(0), row);
        if channels != 3 {
            for (out, pixel) in out.iter_mut().zip(pixels.rows()) {
                *out = T::from_f64(pixel.iter().map(|v| v.to_f64()).sum::<f64>() / channels as f64);
            }
            return;
        }
        let pixels = pixels.as_standard_layout();
        let (pixels, _) = pixels.as_slice().expect("the layout is standard").as_chunks();
        for (out, pixel) in out.iter_mut().zip(pixels) {
            *out = T::from_f64(luma_of_rgb(pixel.map(T::to_f64)));
        }
    })
}
