//! Isotonic regression on points, for quantiles and along rows.

use anyhow::{Result, ensure};

use super::bench::{Bench, Line, args, race_row, race_table};
use crate::{
    data::bundled,
    table::{Table, ratio, row, seconds},
};

/// A race, our objective, and the peer's.
type Raced = (Line, f64, f64);
/// The predictors, the times of a fit at two sizes, and that of predicting.
type Growth = (usize, f64, f64, f64);

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    bench.install_wheel()?;
    let (raced, sizes): (Vec<Raced>, Vec<Growth>) =
        bench.script("regression.py", args![bundled("coffee")])?;
    let mut speed = race_table("Points, quantiles and rows, in Python");
    for ((task, ours, peer, theirs), own, other) in raced {
        ensure!(
            (own / other - 1.0).abs() < 1e-6,
            "{task}: our objective is {own}, and the peer's {other}"
        );
        speed.rows.push(race_row(&task, ours, &peer, theirs));
    }
    let header = row!["Predictors", "10⁴ points", "10⁵ points", "Growth", "10⁵ predictions"];
    let mut growth = Table::new("`MonotoneRegression` at ten times the points", header);
    for (predictors, fewer, more, predicting) in sizes {
        growth.rows.push(row![
            predictors,
            seconds(fewer),
            seconds(more),
            format!("{}x", ratio(more, fewer)),
            seconds(predicting)
        ]);
    }
    Ok(vec![speed, growth])
}
