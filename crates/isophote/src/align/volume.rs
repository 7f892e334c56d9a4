//! The drift between two volumes.

use isophote_align::{register_volumes, shifted_volume};
use ndarray::{Array2, Array3, Axis};

use super::{Alignment, Motion};
use crate::{Error, Image, error::check_option, image::shared_mask};

/// A volume's values, with NaN outside `used`.
fn values(volume: &Image, slices: usize, used: Option<&Array2<bool>>) -> Array3<f64> {
    let mut values = volume.to_f64().remove_axis(Axis(2));
    used.iter().for_each(|used| {
        values.zip_mut_with(used, |value, &used| *value = if used { *value } else { f64::NAN })
    });
    values
        .into_shape_with_order((slices, volume.height() / slices, volume.width()))
        .expect("the rows are whole slices")
}

/// The shift along slices, rows and columns, and the correlation there.
pub(super) fn drift(
    images: [&Image; 2],
    slices: usize,
    mask: Option<&Array2<bool>>,
) -> Result<Option<([f64; 3], f64)>, Error> {
    crate::memory::DRIFT.check(images[0], 1)?;
    let used = shared_mask(images[0], images[1], mask)?;
    let [reference, image] = images.map(|volume| values(volume, slices, used.as_ref()));
    Ok(register_volumes(reference.view(), image.view())?)
}

pub(super) fn aligned(
    images: [&Image; 2],
    slices: usize,
    mask: Option<&Array2<bool>>,
    motion: Option<Motion>,
) -> Result<Alignment, Error> {
    let motion = motion.unwrap_or(Motion::Translation);
    check_option(motion == Motion::Translation, "the motion of a volume", motion, "a translation")?;
    let image = images[1];
    let Some((shift, confidence)) = drift(images, slices, mask)? else {
        return Ok(Alignment::none(image, 0.0));
    };
    let mut moved = shifted_volume(values(image, slices, image.finite().as_ref()).view(), shift);
    let shape = [slices, image.height() / slices, image.width()];
    let covered = Array2::from_shape_fn(image.size(), |(row, column)| {
        let at = [row / shape[1], row % shape[1], column];
        moved[at].is_finite()
            && (0..3).all(|axis| {
                (0.0..=(shape[axis] - 1) as f64).contains(&(at[axis] as f64 + shift[axis]))
            })
    });
    moved.mapv_inplace(|value| if value.is_finite() { value } else { 0.0 });
    let moved = moved
        .into_shape_with_order((image.height(), image.width(), 1))
        .expect("the size is the same");
    let [z, y, x] = shift;
    Ok(Alignment {
        x,
        y,
        z,
        image: image.with_values(moved).with_alpha(covered.mapv(f32::from))?,
        transform: Some([[1.0, 0.0, x], [0.0, 1.0, y], [0.0, 0.0, 1.0]]),
        motion: Some(motion),
        covered,
        confidence,
        mirrored: false,
        bands: None,
        map: None,
    })
}
