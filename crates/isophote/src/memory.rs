//! What each job needs beyond its inputs, so that it can refuse rather than be killed. The command's test `estimates` holds
//! these figures against what is allocated.

use crate::{Error, Image};

#[derive(Clone, Copy)]
pub(crate) struct Need {
    /// Bytes a pixel: first for a photograph of 8 bits, then for noise in floats.
    plane: [f64; 2],
    /// More for each channel.
    channel: f64,
    /// More for each row, and for each column. That counts in a strip.
    line: [f64; 2],
    /// More for each pixel of a copy that is reduced to at most so many.
    reduced: (f64, f64),
}

const fn need(plane: [f64; 2], channel: f64) -> Need {
    Need { plane, channel, line: [100.0; 2], reduced: (0.0, 0.0) }
}

pub(crate) const PLANES: Need = need([8.0, 16.0], 4.0);
/// A copy or two in double precision.
pub(crate) const COPIES: Need = need([16.0, 16.0], 16.0);
pub(crate) const LINE: Need = need([32.0, 32.0], 0.0);
pub(crate) const CURVE: Need = need([24.0, 64.0], 0.0);
pub(crate) const TREE: Need = need([40.0, 130.0], 0.0);
pub(crate) const COMPONENT_TREE: Need = need([32.0, 120.0], 0.0);
pub(crate) const TREE_AND_TABLE: Need = need([200.0, 720.0], 30.0);
pub(crate) const MULTIVARIATE_TREE: Need = need([150.0, 250.0], 30.0);
pub(crate) const DAG: Need = need([100.0, 200.0], 0.0);
pub(crate) const ROBUST: Need = need([780.0, 1000.0], 0.0);
pub(crate) const SIMILARITY: Need = need([64.0, 64.0], 4.0);
pub(crate) const EXACT_CHANGES: Need = need([8.0, 20.0], 0.0);
pub(crate) const SMOOTH_CHANGES: Need = need([56.0, 64.0], 12.0);
pub(crate) const RESAMPLING: Need = need([14.0, 24.0], 6.0);
pub(crate) const HISTOGRAM: Need = need([18.0, 48.0], 6.0);
pub(crate) const REAL_HISTOGRAM: Need = Need { line: [400.0; 2], ..need([24.0, 72.0], 6.0) };
pub(crate) const LOCAL_HISTOGRAM: Need = need([100.0, 130.0], 6.0);
pub(crate) const SEGMENTS: Need = need([56.0, 56.0], 12.0);
pub(crate) const DENOISED: Need = need([16.0, 16.0], 24.0);
pub(crate) const FLOW: Need = Need { line: [400.0; 2], ..need([200.0, 200.0], 6.0) };
pub(crate) const STEREO: Need = Need { line: [3600.0, 400.0], ..need([270.0, 320.0], 8.0) };

pub(crate) const SEARCH: Need = Need { reduced: (5e5, 100.0), ..need([8.0, 8.0], 0.0) };
pub(crate) const DENSE_SEARCH: Need = Need { reduced: (5e5, 250.0), ..need([8.0, 8.0], 0.0) };
pub(crate) const ANY_CHANGES: Need = Need { reduced: (1e6, 200.0), ..need([14.0, 24.0], 6.0) };
pub(crate) const SCENE: Need = Need { reduced: (1e6, 100.0), ..need([8.0, 16.0], 4.0) };
pub(crate) const PREVIEWS: Need = Need { reduced: (2.6e6, 30.0), ..need([10.0, 24.0], 0.0) };
pub(crate) const WHOLE_PREVIEWS: Need = need([16.0, 32.0], 2.0);
pub(crate) const DRIFT: Need = Need { line: [400.0; 2], ..need([160.0, 160.0], 0.0) };
/// The orderings and the scores that ours are compared with.
pub(crate) const RIVALS: Need = need([170.0, 240.0], 0.0);

impl Need {
    /// Checks that there is room for the job on `copies` planes of this image at once.
    pub fn check(self, image: &Image, copies: usize) -> Result<(), Error> {
        self.check_with(image, copies, 0.0)
    }

    /// The same, with so many bytes more.
    pub fn check_with(self, image: &Image, copies: usize, more: f64) -> Result<(), Error> {
        // Noise of 8 bits makes about three quarters as many regions as noise in floats does.
        let noisiness =
            if image.full_scale() == Some(255) { 0.75 * image.view().noisiness() } else { 1.0 };
        let (rows, columns) = (image.height() as f64, image.width() as f64);
        let pixels = rows * columns;
        let one = pixels * self.plane(noisiness)
            + pixels.min(self.reduced.0) * self.reduced.1
            + rows * self.line[0]
            + columns * self.line[1];
        reserve(1, one * copies as f64 + pixels * image.channels() as f64 * self.channel + more)
    }

    pub fn plane(self, noisiness: f64) -> f64 {
        self.plane[0] + noisiness * (self.plane[1] - self.plane[0])
    }
}

pub(crate) fn reserve(pixels: usize, bytes: f64) -> Result<(), Error> {
    isophote_pages::check_memory(pixels as f64 * bytes).map_err(Error::Memory)
}
