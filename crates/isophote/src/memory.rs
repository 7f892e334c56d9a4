//! What each job needs beyond its inputs, so that it can refuse rather than be killed. The figures are bytes a pixel,
//! rounded up from the peak address space on 4 megapixels: first for a photograph of 8 bits, then for noise in floats.

use crate::{Error, Image};

#[derive(Clone, Copy)]
pub(crate) struct Need {
    plane: [f64; 2],
    /// More for each channel.
    channel: f64,
}

pub(crate) const PLANES: Need = Need { plane: [8.0, 16.0], channel: 4.0 };
pub(crate) const COPIES: Need = Need { plane: [16.0, 16.0], channel: 16.0 };
pub(crate) const LINE: Need = Need { plane: [32.0, 32.0], channel: 0.0 };
pub(crate) const CURVE: Need = Need { plane: [24.0, 64.0], channel: 0.0 };
pub(crate) const TREE: Need = Need { plane: [40.0, 130.0], channel: 0.0 };
pub(crate) const COMPONENT_TREE: Need = Need { plane: [32.0, 120.0], channel: 0.0 };
pub(crate) const TREE_AND_TABLE: Need = Need { plane: [200.0, 600.0], channel: 30.0 };
pub(crate) const MULTIVARIATE_TREE: Need = Need { plane: [150.0, 250.0], channel: 30.0 };
pub(crate) const DAG: Need = Need { plane: [100.0, 200.0], channel: 0.0 };
pub(crate) const ROBUST: Need = Need { plane: [780.0, 1000.0], channel: 0.0 };
pub(crate) const SIMILARITY: Need = Need { plane: [64.0, 64.0], channel: 4.0 };
pub(crate) const EXACT_CHANGES: Need = Need { plane: [8.0, 20.0], channel: 0.0 };
pub(crate) const SMOOTH_CHANGES: Need = Need { plane: [56.0, 64.0], channel: 12.0 };
pub(crate) const RESAMPLING: Need = Need { plane: [14.0, 24.0], channel: 6.0 };
pub(crate) const HISTOGRAM: Need = Need { plane: [18.0, 48.0], channel: 6.0 };
pub(crate) const REAL_HISTOGRAM: Need = Need { plane: [24.0, 72.0], channel: 6.0 };
pub(crate) const LOCAL_HISTOGRAM: Need = Need { plane: [100.0, 130.0], channel: 6.0 };
pub(crate) const SEGMENTS: Need = Need { plane: [40.0, 40.0], channel: 12.0 };
pub(crate) const DENOISED: Need = Need { plane: [16.0, 16.0], channel: 24.0 };
pub(crate) const FLOW: Need = Need { plane: [190.0, 190.0], channel: 6.0 };
pub(crate) const STEREO: Need = Need { plane: [270.0, 320.0], channel: 8.0 };

impl Need {
    /// Checks that there is room for the job on `copies` planes of this image at once.
    pub fn check(self, image: &Image, copies: usize) -> Result<(), Error> {
        // Noise of 8 bits makes about three quarters as many regions as noise in floats does.
        let noisiness =
            if image.full_scale() == Some(255) { 0.75 * image.view().noisiness() } else { 1.0 };
        let channels = image.channels() as f64 * self.channel;
        reserve(image.width() * image.height(), self.plane(noisiness) * copies as f64 + channels)
    }

    pub fn plane(self, noisiness: f64) -> f64 {
        self.plane[0] + noisiness * (self.plane[1] - self.plane[0])
    }
}

pub(crate) fn reserve(pixels: usize, bytes: f64) -> Result<(), Error> {
    isophote_pages::check_memory(pixels as f64 * bytes).map_err(Error::Memory)
}
