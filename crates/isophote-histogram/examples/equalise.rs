//! Spreads eight grey levels evenly over all 256.

use isophote_histogram::{SpecifyOptions, Target, specify};
use ndarray::Array2;

fn main() -> Result<(), isophote_histogram::Error> {
    let dull = Array2::from_shape_fn((32, 32), |(row, column)| (100 + (row + column) / 8) as u8);
    let even = specify(dull.view(), &Target::uniform(), &SpecifyOptions::default())?;
    println!("{} pixels are white", even.iter().filter(|&&value| value == 255).count());
    Ok(())
}
