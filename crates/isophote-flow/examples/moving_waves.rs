//! Finds the flow between two frames of a pattern that moves 2.5 pixels to the right.

use isophote_flow::{Options, Picture, flow, ndarray::Array2};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let wave = |x: f32, y: f32| 0.5 + 0.4 * (0.5 * x + (0.3 * y).sin()).sin() * (0.4 * y).cos();
    let frame = |u: f32| {
        let shade = |(y, x): (usize, usize)| wave(x as f32 - u, y as f32);
        Picture::new(vec![Array2::from_shape_fn((64, 64), shade)], None)
    };
    let found = flow([frame(0.0)?, frame(2.5)?], &Options::default())?;
    println!("the centre moves {:.1} pixels to the right", found.vectors[[32, 32, 0]]);
    Ok(())
}
