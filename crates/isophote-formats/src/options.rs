//! How files are read.

use crate::Cause;

/// What the axes of a three-dimensional `.npy` array are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Layout {
    /// As `Rgba` for four bands of `uint8`, else as `BandsLast`; with a warning where that is doubtful.
    #[default]
    Auto,
    /// Rows, columns and bands.
    BandsLast,
    /// Bands, rows and columns.
    BandsFirst,
    /// Rows, columns and bands, of which a fourth is alpha.
    Rgba,
}

/// How files are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ReadOptions {
    /// A file whose header claims more pixels is refused before anything is allocated. So is one
    /// with over four times as many samples. Default: 500 million.
    pub max_pixels: u64,
    /// What the axes of a `.npy` array are. Default: [`Layout::Auto`].
    pub layout: Layout,
    /// Take a TIFF's values as they are stored, as a mask means them: min-is-white is not inverted, and a
    /// palette is not looked up. Default: no.
    pub as_stored: bool,
    /// Read a volume: the pages of a TIFF, or a `.npy` array as slices, rows and columns. Any other grey
    /// picture is one slice. Default: no.
    pub volume: bool,
    /// Drop the alpha channel of an 8-bit PNG, BMP or WebP if it is opaque throughout, which saves time and
    /// memory. Default: no.
    pub drop_opaque_alpha: bool,
    /// Read a PNG or one page of a TIFF that has a palette as its codes, with their colours in
    /// [`Metadata::palette`](crate::Metadata::palette). Default: no.
    pub keep_palette: bool,
    /// Read a `.npy` array that is no picture as a column of samples, for an image of this many bands. If its last
    /// axis has that length, it holds the bands. It describes the other image, so serde leaves it out. Default: no.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub samples_for: Option<usize>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            max_pixels: 500_000_000,
            layout: Layout::Auto,
            as_stored: false,
            volume: false,
            drop_opaque_alpha: false,
            keep_palette: false,
            samples_for: None,
        }
    }
}

impl ReadOptions {
    /// Sets [`max_pixels`](Self::max_pixels).
    #[must_use]
    pub fn with_max_pixels(self, max_pixels: u64) -> Self {
        Self { max_pixels, ..self }
    }

    /// Sets [`layout`](Self::layout).
    #[must_use]
    pub fn with_layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    /// Sets [`as_stored`](Self::as_stored).
    #[must_use]
    pub fn with_as_stored(self, as_stored: bool) -> Self {
        Self { as_stored, ..self }
    }

    /// Sets [`volume`](Self::volume).
    #[must_use]
    pub fn with_volume(self, volume: bool) -> Self {
        Self { volume, ..self }
    }

    /// Sets [`drop_opaque_alpha`](Self::drop_opaque_alpha).
    #[must_use]
    pub fn with_drop_opaque_alpha(self, drop_opaque_alpha: bool) -> Self {
        Self { drop_opaque_alpha, ..self }
    }

    /// Sets [`keep_palette`](Self::keep_palette).
    #[must_use]
    pub fn with_keep_palette(self, keep_palette: bool) -> Self {
        Self { keep_palette, ..self }
    }

    /// The number of samples in a shape that starts with rows and columns, if it is within the limit.
    pub(crate) fn check(&self, shape: &[usize]) -> Result<usize, Cause> {
        let product = |sizes: &[usize]| {
            sizes.iter().try_fold(1usize, |product, &size| product.checked_mul(size.max(1)))
        };
        let within = |count: Option<usize>, limit: u64| {
            count.is_some_and(|count| count as u64 <= limit.min(1 << 40))
        };
        let pixels = product(&shape[..shape.len().min(2)]);
        if within(pixels, self.max_pixels)
            && within(product(shape), self.max_pixels.saturating_mul(4))
        {
            Ok(shape.iter().product())
        } else {
            Err(Cause::TooLarge { shape: shape.to_vec(), limit: self.max_pixels })
        }
    }
}
