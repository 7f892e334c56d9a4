//! Exact histograms.

use isophote::histogram::{MatchOptions, Target, match_image, match_target};
use pyo3::prelude::*;

use crate::{
    arrays::{Mask, Picture, owned_mask, samples_of},
    errors::parsed,
    running::run,
};

/// Without a reference or counts, the histogram is flat.
#[pyfunction]
pub fn specify<'py>(
    py: Python<'py>,
    image: &Picture,
    reference: Option<&Picture>,
    counts: Option<Vec<f64>>,
    options: &str,
    masks: (Mask, Mask),
) -> PyResult<Bound<'py, PyAny>> {
    let (image, reference, mut options) = (
        image.0.clone(),
        reference.map(|picture| picture.0.clone()),
        parsed::<MatchOptions>(options)?,
    );
    (options.specify.order.mask, options.reference_mask) =
        (owned_mask(py, masks.0)?, owned_mask(py, masks.1)?);
    let specified = run(py, None, move |_| match (reference, counts) {
        (Some(reference), _) => match_image(&image, &reference, &options),
        (_, Some(counts)) => match_target(&image, &Target::from_weights(&counts)?, &options),
        _ => match_target(&image, &Target::uniform(), &options),
    })?;
    Ok(samples_of(py, specified))
}
