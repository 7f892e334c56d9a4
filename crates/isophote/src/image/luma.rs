//! The grey planes of an image.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView3, Axis, Zip, s};

use super::{Image, with_pixels};
use crate::{Error, Sample, raster::luma_of_rgb};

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
    if array.dim().2 != 3 {
        return Zip::from(array.lanes(Axis(2))).par_map_collect(|pixel| {
            T::from_f64(pixel.iter().map(|v| v.to_f64()).sum::<f64>() / pixel.len() as f64)
        });
    }
    let [red, green, blue] = [0, 1, 2].map(|channel| array.index_axis(Axis(2), channel));
    Zip::from(red).and(green).and(blue).par_map_collect(|red, green, blue| {
        T::from_f64(luma_of_rgb([red, green, blue].map(|value| value.to_f64())))
    })
}
