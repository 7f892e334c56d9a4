//! Turns scores into probabilities, and fits a table that rises both ways.

use isophote_isotonic::{Curve, FitOptions, Order};

fn main() -> Result<(), isophote_isotonic::Error> {
    let (scores, outcomes) = ([0.1, 0.3, 0.4, 0.7, 0.9], [0.0, 1.0, 0.0, 1.0, 1.0]);
    let curve = Curve::fit(&scores, &outcomes, None, &FitOptions::default())?;
    println!("a score of 0.35 means {}", curve.predict(0.35)?);

    let table = Order::grid(&[2, 3])?.fit(&[1.0, 3.0, 2.0, 0.0, 5.0, 6.0], None)?;
    println!("{table:?}");
    Ok(())
}
