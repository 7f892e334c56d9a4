//! Finds an object in a picture that is also half as bright.

use std::ops::ControlFlow;

use isophote_changes::ndarray::{Array2, s};
use isophote_changes::{Options, Verdict, estimate};

fn main() -> Result<(), isophote_changes::Error> {
    let before = Array2::from_shape_fn((120, 160), |(y, x)| (60 + x / 2 + y / 3) as u8);
    let mut after = before.mapv(|value| value / 2);
    after.slice_mut(s![40..70, 50..90]).fill(240);
    let go_on = |_| ControlFlow::Continue(());
    let found = estimate([before.view().into(), after.view().into()], &Options::default(), go_on)?;
    assert_eq!(found.verdict, Verdict::Changed);
    println!("{:?}", found.regions);
    Ok(())
}
