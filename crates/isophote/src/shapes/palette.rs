//! Pictures of codes, ordered by the luma of their colours.

use crate::{Error, Image, error::check_option, image::Depth, raster::luma_of_rgb};

/// A level for each code that occurs: its colour's luma in 8 bits, and a small fraction that parts equal ones.
pub(super) struct Lumas {
    of_code: Vec<f32>,
    /// The codes that occur, by level.
    sorted: Vec<usize>,
}

impl Lumas {
    pub fn of(image: &Image, palette: &[[u16; 4]]) -> Result<Self, Error> {
        let is_coded = image.is_integer() && image.channels() == 1;
        check_option(
            is_coded,
            "the palette",
            "set",
            "left out unless the image is one channel of u8 or u16",
        )?;
        let mut occurs = vec![false; palette.len()];
        for code in image.to_f64() {
            check_option((code as usize) < palette.len(), "a code", code, "within the palette")?;
            occurs[code as usize] = true;
        }
        let luma = |code: usize| {
            luma_of_rgb([0, 1, 2].map(|channel| f64::from(palette[code][channel]) / 257.0))
        };
        let mut sorted: Vec<usize> = (0..palette.len()).filter(|&code| occurs[code]).collect();
        sorted.sort_by(|&a, &b| luma(a).total_cmp(&luma(b)));
        let mut of_code = vec![0.0; palette.len()];
        for equal in sorted.chunk_by(|&a, &b| luma(a).round() == luma(b).round()) {
            for (rank, &code) in equal.iter().enumerate() {
                of_code[code] = luma(code).round() as f32 + rank as f32 / 65536.0;
            }
        }
        Ok(Self { of_code, sorted })
    }

    pub fn image(&self, codes: &Image) -> Image {
        let lumas = Image::from(codes.to_f64().mapv(|code| self.of_code[code as usize]));
        lumas
            .described(Depth::scale(Some(255)), codes.alpha().map(|alpha| alpha.to_owned()))
            .in_slices(codes.slices())
    }

    /// The codes of some levels, as a version of `original`. A frame's level that no code has gets the next above it.
    pub fn codes(&self, levels: &Image, original: &Image) -> Image {
        original.with_values(levels.to_f64().mapv_into(|level| {
            let rank = self.sorted.partition_point(|&code| f64::from(self.of_code[code]) < level);
            self.sorted[rank.min(self.sorted.len() - 1)] as f64
        }))
    }
}
