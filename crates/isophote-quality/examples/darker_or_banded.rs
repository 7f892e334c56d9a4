//! A change of contrast costs nothing, and banding does.

use isophote_quality::{Options, ndarray::Array2, quality};

fn main() -> Result<(), isophote_quality::Error> {
    let wave = |(y, x): (usize, usize)| 0.5 + 0.4 * (0.2 * x as f32).sin() * (0.1 * y as f32).cos();
    let reference = Array2::from_shape_fn((96, 96), wave);
    let darker = reference.mapv(|value| 0.3 * value.powf(1.5));
    let banded = reference.mapv(|value| (4.0 * value).round());
    for (name, image) in [("darker", darker), ("banded", banded)] {
        let found = quality([reference.view().into(), image.view().into()], &Options::default())?;
        println!("{name}: {:.3}", found.score);
    }
    Ok(())
}
