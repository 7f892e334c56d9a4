//! Finds a disc from costs that mislead at every seventh pixel.

use isophote_lifting::{Problem, Settings, solve};

fn main() -> Result<(), isophote_lifting::Error> {
    let problem = Problem::from_fn((16, 32), &[2], |(row, column), costs| {
        let inside = (row as f64 - 7.5).hypot(column as f64 - 15.5) < 7.0;
        let misleads = (row * 3 + column) % 7 == 0;
        costs[usize::from(inside == misleads)] = 1.0;
    })?;
    let solution = solve(&problem, &Settings::default())?;
    println!("{:#}", solution.labels_of(0));
    println!("energy {}, at least {:?}", solution.energy, solution.lower_bound);
    Ok(())
}
