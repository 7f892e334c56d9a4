//! Seeded synthetic changes to photographs.

use isophote::{Image, Sample};
use ndarray::{Array2, Array3, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub fn seeded(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn normal(random: &mut impl Rng) -> f64 {
    random.sample(StandardNormal)
}

/// A change of lighting and camera.
pub struct Lighting {
    pub gamma: f64,
    /// The share of the light that is lost at a distance of one image size from the centre.
    pub falloff: f64,
    /// The brightest point, as shares of the height and the width.
    pub centre: [f64; 2],
    /// The standard deviation of Gaussian noise, in grey levels.
    pub noise: f64,
}

impl Lighting {
    pub fn random(random: &mut impl Rng) -> Self {
        let gamma = 2f64.powf(random.random_range(-0.8..0.8));
        Self {
            gamma,
            falloff: random.random_range(0.3..0.8),
            centre: [random.random(), random.random()],
            noise: 2.0,
        }
    }
    /// Takes and returns values from 0 to 255.
    pub fn apply(&self, image: &Array3<f64>, random: &mut impl Rng) -> Array3<u8> {
        let (rows, columns, _) = image.dim();
        Array3::from_shape_fn(image.dim(), |at| {
            let down = at.0 as f64 / rows as f64 - self.centre[0];
            let across = at.1 as f64 / columns as f64 - self.centre[1];
            let gain = (1.0 - self.falloff).powf(down * down + across * across);
            let lit = 255.0 * gain * (image[at].max(0.0) / 255.0).powf(self.gamma);
            (lit + self.noise * normal(random)).round() as u8
        })
    }
}

/// Lays pictures of one size side by side, taking them in turn.
pub fn mosaic(pictures: &[Array2<u8>], (down, across): (usize, usize)) -> Array2<u8> {
    let (rows, columns) = pictures[0].dim();
    Array2::from_shape_fn((rows * down, columns * across), |(row, column)| {
        let tile = row / rows * across + column / columns;
        pictures[tile % pictures.len()][[row % rows, column % columns]]
    })
}

/// The means of square blocks, on the image's own scale.
pub fn block_means(values: &Array3<f64>, factor: usize) -> Array3<f64> {
    let (rows, columns, channels) = values.dim();
    Array3::from_shape_fn((rows / factor, columns / factor, channels), |(row, column, channel)| {
        let block = (0..factor * factor)
            .map(|k| values[[factor * row + k / factor, factor * column + k % factor, channel]]);
        block.sum::<f64>() / (factor * factor) as f64
    })
}

/// Two windows of a picture, reduced by block means. What the first shows lies `offset` (down, across) further on in
/// the second, in the picture's own pixels. Both keep within `margins`.
pub fn shifted_windows(
    values: &Array3<f64>,
    offset: [isize; 2],
    margins: [isize; 2],
    factor: usize,
) -> [Array3<f64>; 2] {
    [[0, 0], offset].map(|[down, across]| {
        let cut = s![
            margins[0] - down..-margins[0] - down - 1,
            margins[1] - across..-margins[1] - across - 1,
            ..
        ];
        block_means(&values.slice(cut).to_owned(), factor)
    })
}

/// For values from 0 to 255, in dB.
pub fn psnr(result: &Array3<f64>, truth: &Array3<f64>) -> f64 {
    10.0 * (255.0 * 255.0 / (result - truth).pow2().mean().unwrap_or(0.0)).log10()
}

/// An 8-bit image at a fraction of its size.
pub fn reduced(image: &Image, factor: usize) -> Image {
    block_means(&image.to_f64(), factor).mapv(u8::from_f64).into()
}

/// A picture after JPEG compression at quality 90.
pub fn through_jpeg(pixels: &Array3<u8>) -> anyhow::Result<Image> {
    let ((rows, columns, channels), mut bytes) = (pixels.dim(), Vec::new());
    let colour =
        if channels == 1 { image::ExtendedColorType::L8 } else { image::ExtendedColorType::Rgb8 };
    let samples: Vec<u8> = pixels.iter().copied().collect();
    image::codecs::jpeg::JpegEncoder::new_with_quality(&mut bytes, 90).encode(
        &samples,
        columns as u32,
        rows as u32,
        colour,
    )?;
    Ok(Array3::from_shape_vec(pixels.dim(), image::load_from_memory(&bytes)?.into_bytes())?.into())
}

/// An 8-bit picture with left and right exchanged.
pub fn mirrored(image: &Image) -> Image {
    image.to_f64().slice(s![.., ..;-1, ..]).mapv(u8::from_f64).into()
}
