//! The `dag` model on smooth images of floats, beside itself on two photographs.

use anyhow::Result;
use isophote::io;
use ndarray::{Array2, Axis};
use rand::Rng;

use super::bench::{Bench, Measured, args, growth_rows, growth_table};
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

fn process(bench: &Bench, reference: &Array2<f64>, image: Array2<f64>) -> Result<Measured> {
    let reference = bench.save("reference.npy", reference.clone())?;
    let image = bench.save("image.npy", image)?;
    bench.command(args!["compare", reference, image, "--model", "dag", "--threads", "1"])
}

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let read = |published: &str, stand_in: &str| {
        anyhow::Ok(io::read(bench.data.picture(published, stand_in))?.to_f64().remove_axis(Axis(2)))
    };
    let (first, second) = (read("sipi/man", "camera")?, read("sipi/pentagon", "brick")?);
    let side = first.nrows();
    let title = format!(
        "`compare --model dag` at {}x{}, whole process on one thread",
        first.ncols(),
        first.nrows()
    );
    let wave = |(y, x): (usize, usize)| {
        (x as f64 / 301.0).sin() * (y as f64 / 223.0).cos() + x as f64 / 5000.0
    };
    let (mut table, mut photographs) =
        (Table::new(title, row!["Reference", "Image", "Time", "Times the first row"]), None);
    for (names, reference, image) in [
        (["A photograph", "Another"], &first, second.clone()),
        (["A photograph", "Itself, blurred with σ = 8"], &first, blurred(&first, 8.0)),
        (["A photograph", "Itself, blurred with σ = 32"], &first, blurred(&first, 32.0)),
        (["Another", "The first, blurred with σ = 32"], &second, blurred(&first, 32.0)),
        (["A photograph", "A vignette"], &first, -cone(side).pow2()),
        (
            ["A photograph", "sin(x/301) cos(y/223) + x/5000"],
            &first,
            Array2::from_shape_fn((side, side), wave),
        ),
        (["Noise", "A cone"], &noise(side), cone(side)),
    ] {
        let time = process(bench, reference, image)?.seconds;
        table.rows.push(row![
            names[0],
            names[1],
            seconds(time),
            ratio(time, *photographs.get_or_insert(time))
        ]);
    }
    let mut growth = growth_table("The same at ten times the pixels");
    let mut runs = [
        ("A photograph, tiled, and its blur with σ = 32", Vec::new()),
        ("Noise and a cone", Vec::new()),
    ];
    for size in [500, 1581] {
        let tiled = Array2::from_shape_fn((size, size), |(y, x)| first[[y % side, x % side]]);
        runs[0].1.push((size * size, process(bench, &tiled, blurred(&tiled, 32.0))?));
        runs[1].1.push((size * size, process(bench, &noise(size), cone(size))?));
    }
    growth.rows.extend(runs.iter().flat_map(|(task, runs)| growth_rows(task, runs)));
    Ok(vec![table, growth])
}
