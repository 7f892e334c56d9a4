//! The tree of shapes, isotonic regression and `isophote compare`.

use anyhow::Result;
use isophote::{isotonic, topology::TreeOfShapes};
use ndarray::Array2;
use rand::Rng;

use super::bench::{Bench, args, growth_rows, growth_table, speed_row, speed_table};
use crate::{
    data::read_grey,
    machine::best_times,
    synthetic::{mosaic, normal, seeded},
    table::Table,
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    Ok(vec![speed(bench)?, growth(bench)?])
}

fn speed(bench: &Bench) -> Result<Table> {
    let [reference, image] = &bench.data.relit_pairs()[0];
    let process =
        |model: &str| bench.command_times(args!["compare", reference, image, "--model", model]);
    let mut table = speed_table("Comparison and its parts");

    let pixels = read_grey(image)?;
    let tree = best_times(|| TreeOfShapes::new(pixels.view()))?;
    let pylena = bench.peer("comparison", args!["pylena_tree", image])?;
    let higra = bench.peer("comparison", args!["higra_tree", image])?;
    let dual = bench.peer("comparison", args!["algorithm_1", reference, image])?;
    table.rows.extend([
        speed_row("Tree of shapes", tree, &pylena),
        speed_row("Tree of shapes", tree, &higra),
        speed_row("`compare --model tree`, whole process", process("tree")?, &pylena),
        speed_row("`compare --model dag`, whole process", process("dag")?, &dual),
    ]);

    let (count, mut random) = (10_000_000, seeded(1));
    let values: Vec<f64> =
        (0..count).map(|i| 10.0 * i as f64 / count as f64 + normal(&mut random)).collect();
    let weights: Vec<f64> = (0..count).map(|_| random.random_range(0.5..2.0)).collect();
    let chain = best_times(|| isotonic::chain(&values, Some(&weights)))?;
    let points =
        bench.save("chain.npy", Array2::from_shape_vec((2, count), [values, weights].concat())?)?;
    let scipy = bench.peer("comparison", args!["scipy_chain", points])?;
    table.rows.push(speed_row("Weighted chain, 10⁷ noisy points", chain, &scipy));
    Ok(table)
}

fn growth(bench: &Bench) -> Result<Table> {
    let pairs = bench.data.relit_pairs();
    let side = |k: usize| pairs.iter().map(|pair| read_grey(&pair[k])).collect::<Result<Vec<_>>>();
    let sides = [side(0)?, side(1)?];
    let mut runs = [("tree", Vec::new()), ("dag", Vec::new())];
    for tiles in [(1, 1), (5, 2), (8, 5)] {
        let pixels = sides[0][0].len() * tiles.0 * tiles.1;
        let reference = bench.save("reference.png", mosaic(&sides[0], tiles))?;
        let image = bench.save("image.png", mosaic(&sides[1], tiles))?;
        for (model, runs) in &mut runs {
            runs.push((
                pixels,
                bench.command(args!["compare", reference, image, "--model", model])?,
            ));
        }
    }
    let mut table = growth_table("Whole `compare` processes on mosaics of photographs");
    table.rows.extend(runs.iter().flat_map(|(model, runs)| growth_rows(model, runs)));
    Ok(table)
}
