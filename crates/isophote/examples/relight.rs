//! Scores a picture against a relit copy under each model.

use isophote::compare::{CompareOptions, Model, compare};
use isophote::{Image, ndarray::Array2};

fn main() -> Result<(), isophote::Error> {
    let scene = Array2::from_shape_fn((60, 80), |(y, x)| (x * x / 40 + y * x % 50) as u8);
    let relit = Image::from(scene.mapv(|value| (f64::from(value).sqrt() * 16.0) as u8));
    let scene = Image::from(scene);
    for &model in Model::ALL {
        let comparison = compare(&scene, &relit, &CompareOptions::default().with_model(model))?;
        println!("{model:7} {:.1} dB", comparison.score.snr_db);
    }
    Ok(())
}
