//! Measures the fine detail of a square.

use isophote_raster::{Plane, blur, generate, quantile};

fn main() {
    let plane: Plane = generate((64, 64), |(row, column)| f32::from(row < 32 && column < 32));
    let detail = &plane - &blur(&plane, 2.0);
    println!("99 % of the detail is below {:.2}", quantile(detail.iter().copied(), 0.99));
}
