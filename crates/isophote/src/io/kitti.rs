//! Disparity and flow as the 16-bit pictures of the KITTI benchmarks.
//!
//! ```
//! use isophote::{io::kitti, ndarray::array};
//!
//! let disparity = array![[12.5, f32::INFINITY]];
//! assert_eq!(kitti::disparity(&kitti::disparity_picture(disparity.view())?)?, disparity);
//! let flow = array![[[-3.25, 100.0]]];
//! assert_eq!(kitti::flow(&kitti::flow_picture(flow.view())?)?, flow);
//! assert!(kitti::disparity_picture(array![[256.0]].view()).is_err());
//! # Ok::<(), isophote::Error>(())
//! ```

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis};

use crate::{Error, Image, Pixels, error::check_option, render::flow_size};

/// The steps to a pixel, and the sample of no motion.
const DISPARITY_STEPS: f32 = 256.0;
const FLOW_STEPS: f32 = 64.0;
const STILL: f32 = 32768.0;

fn samples<'a>(
    picture: &'a Image,
    channels: usize,
    expected: &'static str,
) -> Result<&'a Array3<u16>, Error> {
    match picture.pixels() {
        Pixels::U16(samples) if picture.channels() == channels => Ok(samples),
        _ => Err(Error::Channels { expected, found: picture.channels() }),
    }
}

/// The disparity in a picture; infinite where it is unknown.
///
/// # Errors
///
/// Other than one channel of 16 bits.
pub fn disparity(picture: &Image) -> Result<Array2<f32>, Error> {
    let samples = samples(picture, 1, "one channel of 16 bits, as KITTI's disparities have")?;
    let value =
        |sample: u16| if sample == 0 { f32::INFINITY } else { f32::from(sample) / DISPARITY_STEPS };
    Ok(samples.index_axis(Axis(2), 0).mapv(value))
}

/// A picture of 256 times the disparity. Zero means unknown, so a disparity within a pixel of zero is at
/// least 1/256.
///
/// # Errors
///
/// A disparity below -1, or of 256 or more.
pub fn disparity_picture(disparity: ArrayView2<f32>) -> Result<Image, Error> {
    for value in disparity.iter().filter(|value| value.is_finite()) {
        check_option(
            (-1.0..256.0).contains(value),
            "a disparity",
            value,
            "from 0 to 256 in KITTI's format",
        )?;
    }
    let sample = |value: f32| {
        if value.is_finite() { ((value * DISPARITY_STEPS).round() as u16).max(1) } else { 0 }
    };
    Ok(disparity.mapv(sample).into())
}

/// The flow in a picture, as `[row, column, 2]`; NaN where it is unknown.
///
/// # Errors
///
/// Other than three channels of 16 bits.
pub fn flow(picture: &Image) -> Result<Array3<f32>, Error> {
    let samples = samples(picture, 3, "three channels of 16 bits, as KITTI's flows have")?;
    Ok(Array3::from_shape_fn((picture.height(), picture.width(), 2), |(row, column, axis)| {
        let is_known = samples[[row, column, 2]] > 0;
        if is_known {
            (f32::from(samples[[row, column, axis]]) - STILL) / FLOW_STEPS
        } else {
            f32::NAN
        }
    }))
}

/// A picture of 2¹⁵ plus 64 times each component, and of 1 in the third channel where they are known.
///
/// # Errors
///
/// Other than two channels, or a component beyond ±512.
pub fn flow_picture(flow: ArrayView3<f32>) -> Result<Image, Error> {
    let (rows, columns) = flow_size(flow)?;
    for value in flow.iter().filter(|value| value.is_finite()) {
        check_option(
            (-512.0..512.0).contains(value),
            "a motion",
            value,
            "within ±512 in KITTI's format",
        )?;
    }
    let sample = |(row, column, channel): (usize, usize, usize)| match [0, 1]
        .map(|axis| flow[[row, column, axis]])
    {
        vector if !vector.iter().all(|part| part.is_finite()) => 0,
        vector => vector.get(channel).map_or(1, |part| (part * FLOW_STEPS + STILL).round() as u16),
    };
    Ok(Array3::from_shape_fn((rows, columns, 3), sample).into())
}
