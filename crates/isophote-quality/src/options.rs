//! What to score.

use ndarray::Array2;

/// Which pixels are scored, and how the baselines see colour.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct Options {
    /// The pixels to use. What lies under the others, or is NaN in either picture, changes no result.
    /// Default: all.
    pub mask: Option<Array2<bool>>,
    /// The rows and columns to cut off each side first. Default: none.
    pub crop_border: usize,
    /// Take PSNR and SSIM on the luma of Rec. 601, which runs from 16 to 235 of 255, as papers on
    /// super-resolution do. The quality is always in colour. Default: on every channel.
    pub rec601: bool,
    /// The peak of PSNR and SSIM, in the reference's units. Default: by the rule of [`baselines`](crate::baselines).
    pub data_range: Option<f64>,
}

impl Options {
    /// Sets [`mask`](Self::mask).
    #[must_use]
    pub fn with_mask(self, mask: Array2<bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }

    /// Sets [`crop_border`](Self::crop_border).
    #[must_use]
    pub fn with_crop_border(self, crop_border: usize) -> Self {
        Self { crop_border, ..self }
    }

    /// Sets [`data_range`](Self::data_range).
    #[must_use]
    pub fn with_data_range(self, data_range: f64) -> Self {
        Self { data_range: Some(data_range), ..self }
    }

    /// Sets [`rec601`](Self::rec601).
    #[must_use]
    pub fn with_rec601(self, rec601: bool) -> Self {
        Self { rec601, ..self }
    }
}
