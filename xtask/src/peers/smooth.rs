//! The `dag` model on smooth images of floats, beside itself on two photographs.

use anyhow::Result;
use isophote::io;
use ndarray::{Array2, Axis};
use rand::Rng;

use super::bench::{Bench, Measured, Turns, args, growth_rows, growth_table, take_turns};
use crate::{
    synthetic::seeded,
    table::{Table, ratio, row, seconds},
};

/// A Gaussian blur, with the border repeated.
fn blurred(image: &Array2<f64>, sigma: f64) -> Array2<f64> {
    let radius = (4.0 * sigma) as usize;
    let bell: Vec<f64> = (0..=2 * radius)
        .map(|tap| (-0.5 * ((tap as f64 - radius as f64) / sigma).powi(2)).exp())
        .collect();
    let down = |image: &Array2<f64>| {
        let mut out = Array2::zeros(image.dim());
        for (row, mut out) in out.rows_mut().into_iter().enumerate() {
            for (tap, &weight) in bell.iter().enumerate() {
                out.scaled_add(
                    weight,
                    &image.row((row + tap).saturating_sub(radius).min(image.nrows() - 1)),
                );
            }
        }
        out.t().as_standard_layout().into_owned() / bell.iter().sum::<f64>()
    };
    down(&down(image))
}

fn cone(side: usize) -> Array2<f64> {
    let middle = side as f64 / 2.0 - 0.3;
    Array2::from_shape_fn((side, side), |(y, x)| (y as f64 - middle).hypot(x as f64 - middle))
}

fn noise(side: usize) -> Array2<f64> {
    let mut random = seeded(2);
    Array2::from_shape_simple_fn((side, side), || random.random_range(0.0..255.0))
}

fn process(bench: &Bench, reference: &Array2<f64>, image: &Array2<f64>) -> Result<Measured> {
    let reference = bench.save("reference.npy", reference.clone())?;
    let image = bench.save("image.npy", image.clone())?;
    bench.command(args!["compare", reference, image, "--model", "dag"])
}

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let read = |published: &str, stand_in: &str| {
        anyhow::Ok(io::read(bench.data.picture(published, stand_in))?.to_f64().remove_axis(Axis(2)))
    };
    let (first, second) = (read("sipi/man", "camera")?, read("sipi/pentagon", "brick")?);
    let side = first.nrows();
    let title = format!(
        "`compare --model dag` at {}x{}, whole process, in turns with two photographs",
        first.ncols(),
        first.nrows()
    );
    let wave = |(y, x): (usize, usize)| {
        (x as f64 / 301.0).sin() * (y as f64 / 223.0).cos() + x as f64 / 5000.0
    };
    let blur = blurred(&first, 20.0);
    let mut images: Vec<(String, Array2<f64>)> = [0.5, 2.0, 4.0, 6.0, 8.0, 20.0, 40.0]
        .map(|sigma| (format!("Itself, blurred with σ = {sigma}"), blurred(&first, sigma)))
        .into();
    images.push((
        "The blur of σ = 20, in 16 bits".into(),
        blur.mapv(|value| (257.0 * value).round()),
    ));
    for levels in [0.01, 0.1, 1.0] {
        let noisy = &blur + noise(side) * (levels / 255.0);
        images.push((format!("That blur, with noise up to {levels} of a level"), noisy));
    }
    images.push(("A vignette".into(), -cone(side).pow2()));
    images
        .push(("sin(x/301) cos(y/223) + x/5000".into(), Array2::from_shape_fn((side, side), wave)));

    let mut table =
        Table::new(title, row!["Reference", "Image", "Time", "Two photographs", "Ratio"]);
    let mut add = |names: [&str; 2], reference: &Array2<f64>, image: &Array2<f64>| {
        let Turns { ours, peer } = take_turns(
            || Ok(process(bench, reference, image)?.seconds),
            || process(bench, &first, &second),
        )?;
        table.rows.push(row![
            names[0],
            names[1],
            seconds(ours),
            seconds(peer.seconds),
            ratio(ours, peer.seconds)
        ]);
        anyhow::Ok(())
    };
    for (name, image) in &images {
        add(["A photograph", name], &first, image)?;
    }
    add(["Another", "The first, blurred with σ = 20"], &second, &blur)?;
    add(["Noise", "A cone"], &noise(side), &cone(side))?;

    let mut growth = growth_table("The same at ten times the pixels");
    let mut runs = [
        ("A photograph, tiled, and its blur with σ = 32", Vec::new()),
        ("Noise and a cone", Vec::new()),
    ];
    for size in [500, 1581] {
        let tiled = Array2::from_shape_fn((size, size), |(y, x)| first[[y % side, x % side]]);
        runs[0].1.push((size * size, process(bench, &tiled, &blurred(&tiled, 32.0))?));
        runs[1].1.push((size * size, process(bench, &noise(size), &cone(size))?));
    }
    growth.rows.extend(runs.iter().flat_map(|(task, runs)| growth_rows(task, runs)));
    Ok(vec![table, growth])
}
