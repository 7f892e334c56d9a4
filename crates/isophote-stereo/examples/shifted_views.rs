//! Finds the range and the disparity of two views of one texture, five pixels apart.

use isophote_stereo::{Options, Picture, disparity, find_range, ndarray::Array2};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let view = |shift: usize| {
        let shade = |(y, x): (usize, usize)| ((x + shift + 31 * y).pow(3) % 251) as f32 / 250.0;
        Picture::new(vec![Array2::from_shape_fn((60, 90), shade)], None)
    };
    let views = [view(0)?, view(5)?];
    let [min, max] = find_range(views.clone())?;
    let labels: Vec<f64> = (min as i32..=max as i32).map(f64::from).collect();
    let found = disparity(views, &labels, &Options::default())?;
    println!("within {min}..{max}, the centre is at {:.1}", found.values[[30, 45]]);
    Ok(())
}
