//! To and from the `image` crate's [`DynamicImage`].

use ::image::{DynamicImage, ImageBuffer, Pixel};
use ndarray::Array3;

use super::{Image, Pixels, with_pixels};
use crate::{Error, Sample};

fn from_buffer<P: Pixel>(buffer: ImageBuffer<P, Vec<P::Subpixel>>) -> Image
where
    Array3<P::Subpixel>: Into<Image>,
{
    let shape = (buffer.height() as usize, buffer.width() as usize, P::CHANNEL_COUNT.into());
    let mut samples = buffer.into_raw();
    // A buffer may be longer than its picture.
    samples.truncate(shape.0 * shape.1 * shape.2);
    let image = Image::from_samples(shape, samples).expect("a buffer holds all its pixels");
    if P::HAS_ALPHA { image.split_alpha() } else { image }
}

/// Keeps the stored values, the depth and alpha. Needs the feature `image`.
///
/// ```
/// use image::{DynamicImage, Rgba, RgbaImage};
///
/// let theirs = DynamicImage::from(RgbaImage::from_pixel(4, 3, Rgba([10, 20, 30, 128])));
/// let ours = isophote::Image::from(theirs.clone());
/// assert_eq!(DynamicImage::try_from(&ours)?, theirs);
/// # Ok::<(), isophote::Error>(())
/// ```
impl From<DynamicImage> for Image {
    fn from(image: DynamicImage) -> Self {
        match image {
            DynamicImage::ImageLuma8(buffer) => from_buffer(buffer),
            DynamicImage::ImageLumaA8(buffer) => from_buffer(buffer),
            DynamicImage::ImageRgb8(buffer) => from_buffer(buffer),
            DynamicImage::ImageRgba8(buffer) => from_buffer(buffer),
            DynamicImage::ImageLuma16(buffer) => from_buffer(buffer),
            DynamicImage::ImageLumaA16(buffer) => from_buffer(buffer),
            DynamicImage::ImageRgb16(buffer) => from_buffer(buffer),
            DynamicImage::ImageRgba16(buffer) => from_buffer(buffer),
            DynamicImage::ImageRgb32F(buffer) => from_buffer(buffer),
            other => from_buffer(other.into_rgba32f()),
        }
    }
}

/// The image in pixels of type `P`, whose white is `white`.
fn to_buffer<P: Pixel<Subpixel: Sample>>(
    image: &Image,
    white: f64,
) -> Option<ImageBuffer<P, Vec<P::Subpixel>>> {
    let (width, height) = (image.width().try_into().ok()?, image.height().try_into().ok()?);
    let gain = white / image.full_scale().map_or(1.0, f64::from);
    let (count, last) = (usize::from(P::CHANNEL_COUNT), image.channels() - 1);
    let samples = Array3::from_shape_fn(
        (image.height(), image.width(), count),
        |(y, x, channel)| {
            Sample::from_f64(match &image.alpha {
                Some(alpha) if channel == count - 1 => white * f64::from(alpha[[y, x]]),
                _ => {
                    gain * with_pixels!(&image.pixels, array => array[[y, x, channel.min(last)]].to_f64())
                }
            })
        },
    );
    ImageBuffer::from_raw(width, height, samples.into_raw_vec_and_offset().0)
}

/// Keeps alpha, and brings the [full scale](Image::full_scale), if any, to the white of the sample
/// type. Floats become `f32` in three channels, since `DynamicImage` has no others.
///
/// A volume is refused, and so are more than `u32::MAX` rows or columns, and any number of channels
/// but one and three. Needs the feature `image`.
impl TryFrom<&Image> for DynamicImage {
    type Error = Error;

    fn try_from(image: &Image) -> Result<Self, Error> {
        if image.slices.is_some() {
            return Err(Error::Volume);
        }
        let converted = match (&image.pixels, image.channels(), image.alpha.is_some()) {
            (Pixels::U8(_), 1, false) => to_buffer(image, 255.0).map(Self::ImageLuma8),
            (Pixels::U8(_), 1, true) => to_buffer(image, 255.0).map(Self::ImageLumaA8),
            (Pixels::U8(_), 3, false) => to_buffer(image, 255.0).map(Self::ImageRgb8),
            (Pixels::U8(_), 3, true) => to_buffer(image, 255.0).map(Self::ImageRgba8),
            (Pixels::U16(_), 1, false) => to_buffer(image, 65535.0).map(Self::ImageLuma16),
            (Pixels::U16(_), 1, true) => to_buffer(image, 65535.0).map(Self::ImageLumaA16),
            (Pixels::U16(_), 3, false) => to_buffer(image, 65535.0).map(Self::ImageRgb16),
            (Pixels::U16(_), 3, true) => to_buffer(image, 65535.0).map(Self::ImageRgba16),
            (_, 1 | 3, false) => to_buffer(image, 1.0).map(Self::ImageRgb32F),
            (_, 1 | 3, true) => to_buffer(image, 1.0).map(Self::ImageRgba32F),
            (_, found, _) => return Err(Error::Channels { expected: "grey or RGB", found }),
        };
        converted.ok_or_else(|| Error::Option {
            name: "the size",
            value: format!("{}x{}", image.width(), image.height()),
            expected: "within 32 bits a side",
        })
    }
}
