//! `cargo xtask reproduce snr` scores these same functions.

pub mod colour;
pub mod flow;
pub mod fusion;
pub mod registration;
pub mod sampling;

use isophote::{
    Error,
    ndarray::{Array, Dimension},
};

/// FISTA (Beck and Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse problems"),
/// where `step` is one step of projected gradient descent.
fn accelerated<D: Dimension>(
    start: Array<f64, D>,
    iterations: u32,
    step: impl Fn(Array<f64, D>) -> Result<Array<f64, D>, Error>,
) -> Result<Array<f64, D>, Error> {
    let (mut current, mut ahead) = (start.clone(), start);
    for k in (0..iterations).map(f64::from) {
        let next = step(ahead)?;
        ahead = &next + (&next - current) * (k / (k + 3.0));
        current = next;
    }
    Ok(current)
}
