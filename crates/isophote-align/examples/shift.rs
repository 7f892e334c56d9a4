//! Finds a shift of a fraction of a pixel under a change of contrast.

use isophote_align::{Options, ndarray::Array2, register};

fn main() -> Result<(), isophote_align::Error> {
    let scene =
        |x: f32, y: f32| 0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos();
    let reference = Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f32, y as f32));
    let image = Array2::from_shape_fn((80, 80), |(y, x)| scene(x as f32 - 2.5, y as f32).powi(2));
    let found = register(reference.view().into(), image.view().into(), &Options::default())?;
    let [x, y] = found.expect("they show one scene").transform.apply([40.0, 40.0]);
    assert!((x - 42.5).abs() < 0.1 && (y - 40.0).abs() < 0.1);
    println!("the centre went to {x:.2}, {y:.2}");
    Ok(())
}
