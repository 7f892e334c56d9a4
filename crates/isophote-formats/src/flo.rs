//! Middlebury's optical flow: `PIEH`, width, height, then pairs `(u, v)`, all little-endian.

use crate::Picture;
use crate::{
    error::{Cause, Warning},
    options::ReadOptions,
    samples::{shaped, singles, unpack},
};

/// A component beyond this is unknown.
const KNOWN: f32 = 1e9;

pub(crate) fn decode(bytes: &[u8], options: &ReadOptions) -> Result<Picture<'static>, Cause> {
    let header = unpack(bytes, 3, false, i32::from_le_bytes)?;
    let (Ok(width), Ok(height)) = (header[1].try_into(), header[2].try_into()) else {
        return Err(Cause::Invalid(format!("the size, {}x{}, is negative", header[1], header[2])));
    };
    let shape = [height, width, 2];
    let mut samples = unpack(&bytes[12..], options.check(&shape)?, false, f32::from_le_bytes)?;
    for pair in
        samples.chunks_mut(2).filter(|pair| !pair.iter().all(|component| component.abs() <= KNOWN))
    {
        pair.fill(f32::NAN);
    }
    Ok(shaped(shape, samples)?.into())
}

pub(crate) fn encode(image: &Picture, warnings: &mut Vec<Warning>) -> Vec<u8> {
    let header =
        [*b"PIEH", (image.width() as i32).to_le_bytes(), (image.height() as i32).to_le_bytes()];
    let stored =
        |component: f32| if component.is_finite() { component } else { 10.0 * KNOWN }.to_le_bytes();
    header.into_iter().chain(singles(image, warnings).into_iter().map(stored)).flatten().collect()
}
