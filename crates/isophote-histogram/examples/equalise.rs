//! Brightens a dark photograph: `cargo run --example equalise DARK OUT`.

use image::RgbImage;
use isophote_histogram::{Intensity, SpecifyOptions, Target, ndarray::ArrayView3, specify_colour};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    let [input, output] = &paths[..] else {
        return Err("give a photograph, and a file to write".into());
    };
    let dark = image::open(input)?.into_rgb8();
    let (width, height) = dark.dimensions();
    let pixels = ArrayView3::from_shape((height as usize, width as usize, 3), dark.as_raw())?;

    let target = Target::gaussian(140.0 / 255.0, 50.0 / 255.0)?;
    let options = SpecifyOptions::default().with_intensity(Intensity::Max);
    let (samples, _) = specify_colour(pixels, &target, &options)?.into_raw_vec_and_offset();
    RgbImage::from_raw(width, height, samples).ok_or("another size")?.save(output)?;
    Ok(())
}
