//! Calibration, a dose-response surface, and quantile bands.

use isophote_isotonic::{Curve, Direction::Increasing, FitOptions, Surface};

fn main() -> Result<(), isophote_isotonic::Error> {
    // Calibration: from a classifier's scores to probabilities.
    let (scores, outcomes) = ([0.1, 0.3, 0.4, 0.7, 0.9], [0.0, 1.0, 0.0, 1.0, 1.0]);
    let rates = FitOptions::default().with_min(0.0).with_max(1.0);
    let curve = Curve::fit(&scores, &outcomes, None, &rates)?;
    println!("scores of 0.35 and 0.8 mean {:?}", curve.predict_slice(&[0.35, 0.8])?);

    // A dose-response surface: two drugs, weighted by the number of subjects.
    let doses = [[0.0, 0.0], [0.0, 10.0], [5.0, 0.0], [5.0, 10.0], [8.0, 20.0]];
    let (responses, subjects) = ([0.1, 0.5, 0.2, 0.4, 0.9], [10.0, 10.0, 10.0, 30.0, 10.0]);
    let surface =
        Surface::fit(doses.as_flattened(), &[Increasing; 2], &responses, Some(&subjects), &rates)?;
    println!("doses of 6 and 15 give {:.2}", surface.predict(&[6.0, 15.0])?);

    // Quantile bands.
    let ages = [1.0, 1.0, 2.0, 2.0, 3.0, 3.0];
    let heights = [72.0, 79.0, 91.0, 83.0, 90.0, 101.0];
    for level in [0.1, 0.9] {
        let band = Curve::fit(&ages, &heights, None, &FitOptions::default().with_quantile(level))?;
        println!("quantile {level} at age 2.5: {}", band.predict(2.5)?);
    }
    Ok(())
}
