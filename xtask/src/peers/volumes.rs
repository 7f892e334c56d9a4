//! The tree of shapes and the comparison in three dimensions.

use anyhow::Result;
use isophote::{
    Image, Sample,
    topology::{TreeOfShapes, TreeOptions},
};
use ndarray::Array3;

use super::bench::{Bench, args, growth_rows, growth_table, race, race_table};
use crate::{
    machine::median_times,
    synthetic::{normal, seeded},
    table::Table,
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let (stack, mut speed) = (bench.data.stack()?, race_table("The tree of shapes of a volume"));
    let ((slices, rows, columns), file) =
        (stack.dim(), bench.save("stack.npy", Image::volume(stack.clone()))?);
    speed.rows.push(race(
        &format!("{slices} slices of {columns}x{rows}"),
        || Ok(median_times(|| TreeOfShapes::of_volume(stack.view(), &TreeOptions::default()))?[0]),
        || bench.peer("comparison", args!["higra_volume", file]),
    )?);

    let (mut runs, mut random) = ([("tree", Vec::new()), ("dag", Vec::new())], seeded(3));
    for side in [119, 256] {
        // The middle of the stack, in mirrors, so that both sizes show the same.
        let folded = |at: usize, len: usize| {
            (len - 40) / 2 + if at % 80 < 40 { at % 80 } else { 79 - at % 80 }
        };
        let tiled = Array3::from_shape_fn([side; 3], |(z, y, x)| {
            stack[[folded(z, slices), folded(y, rows), folded(x, columns)]]
        });
        let bleached = |at: (usize, usize, usize)| {
            f64::from(tiled[at]) * (1.0 - 0.5 * at.0 as f64 / side as f64) + normal(&mut random)
        };
        let image = bench.save(
            "image.tif",
            Image::volume(Array3::from_shape_fn([side; 3], bleached).mapv(u8::from_f64)),
        )?;
        let reference = bench.save("reference.tif", Image::volume(tiled))?;
        for (model, runs) in &mut runs {
            runs.push((
                side.pow(3),
                bench.command(args!["compare", reference, image, "--volume", "--model", model])?,
            ));
        }
    }
    let mut growth = growth_table(
        "Whole `compare --volume` processes at 119³ and 256³: the tiled stack, and a bleached, noisy copy",
    );
    growth.rows.extend(runs.iter().flat_map(|(model, runs)| growth_rows(model, runs)));
    Ok(vec![speed, growth])
}
