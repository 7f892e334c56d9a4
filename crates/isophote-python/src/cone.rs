//! The contrast cone, as a loss.

use std::sync::Arc;

use isophote::{
    Channel,
    compare::{CompareOptions, ImageCone},
    ndarray::{Axis, stack},
};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Mask, Picture, fields, owned_mask},
    errors::parsed,
    running::{Callback, run},
};

#[pyclass(frozen, module = "isophote._native")]
pub struct Cone {
    cone: Arc<ImageCone>,
    channel: Channel,
}

#[pymethods]
impl Cone {
    #[new]
    fn new(py: Python, image: &Picture, options: &str, mask: Mask) -> PyResult<Self> {
        let image = image.image();
        let CompareOptions { mut cone, channel, .. } = parsed(options)?;
        cone.mask = owned_mask(py, mask)?;
        run(py, None, move |_| {
            Ok(Self { cone: Arc::new(ImageCone::new(&image, channel, &cone)?), channel })
        })
    }

    fn project<'py>(
        &self,
        py: Python<'py>,
        reference: &Picture,
        progress: Callback,
    ) -> Fields<'py> {
        let (cone, reference, channel) = (self.cone.clone(), reference.image(), self.channel);
        let (found, pictures, gradient, centred) = run(py, progress, move |watch| {
            let found = cone.project_with_progress(&reference, watch.listener())?;
            let planes =
                found.channels.iter().map(|channel| (channel.fit.view(), channel.residual.view()));
            let (fits, residuals): (Vec<_>, Vec<_>) = planes.unzip();
            let pictures = [fits, residuals]
                .map(|planes| stack(Axis(2), &planes).expect("channels have one size"));
            let gradient = (channel != Channel::Luma).then(|| found.gradient());
            let centred = found.centred_gradient();
            Ok((found, pictures, gradient, centred))
        })?;
        let score = found.score;
        Ok(fields!(py,
            snr_db: score.snr_db, centred_snr_db: score.centred_snr_db, max_snr_db: score.max_snr_db, rmse: score.rmse,
            contrast_beyond_bounds: score.contrast_beyond_bounds, missing: found.channels[0].missing,
            loss: found.loss(), centred_loss: found.centred_loss(),
            pictures: pictures.map(|array| array.into_pyarray(py)),
            gradients: (gradient.map(|array| array.into_pyarray(py)), centred.into_pyarray(py)),
        ))
    }
}
