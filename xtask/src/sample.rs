//! The synthetic halves of the bundled pairs, and the documentation's pictures of them.

use anyhow::Result;
use isophote::{
    Image,
    changes::changes,
    compare::{CompareOptions, Model, compare},
    io, render,
};
use ndarray::{Array3, Axis, concatenate};

use crate::{
    data::{bundled, root},
    synthetic::{Lighting, reduced, seeded},
};

/// Lifts the distant tower off the sky, which is interpolated behind it, and sets it down further
/// to the right.
fn move_tower(image: &mut Array3<f64>) {
    let (left, right, shift) = (406, 438, 68);
    for row in 112..188 {
        let sky = [image[[row, left, 0]], image[[row, right, 0]]];
        for column in left..right {
            let behind =
                sky[0] + (sky[1] - sky[0]) * (column - left) as f64 / (right - left) as f64;
            let tower = std::mem::replace(&mut image[[row, column, 0]], behind) - behind;
            image[[row, column + shift, 0]] += tower;
        }
    }
}

/// The cup of coffee under the shadow of a window frame, with a piece of the motorcycle on the table.
fn coffee_later() -> Result<()> {
    let coffee = io::read(bundled("coffee"))?;
    let motorcycle = io::read(bundled("motorcycle-left"))?.to_f64();
    let mut scene = coffee.to_f64();
    for ((row, column, channel), value) in scene.indexed_iter_mut() {
        let (y, x) = (row as f64, column as f64);
        let cover = (38.0 - (x - 535.0).hypot(y - 320.0)).clamp(0.0, 1.0);
        if cover > 0.0 {
            *value += cover * (motorcycle[[row + 10, column - 160, channel]] - *value);
        }
        let into_shadow = 45.0 - (0.8 * x + 0.6 * y - 250.0).abs();
        *value *= 1.0 - [0.55, 0.53, 0.48][channel] / (1.0 + (-into_shadow / 2.0).exp());
    }
    let lighting = Lighting { gamma: 0.85, falloff: 0.3, centre: [0.3, 0.7], noise: 1.0 };
    let later = Image::from(lighting.apply(&scene, &mut seeded(0)));
    let path = root().join("data/coffee-later.jpg");
    io::write(&path, &later)?;
    let later = io::read(path)?;
    let overlay = changes(&coffee, &later, &Default::default())?.overlay(&later)?;
    let panels = [&coffee, &later, &overlay].map(Image::to_f64);
    let strip = concatenate(Axis(1), &panels.each_ref().map(|panel| panel.view()))?;
    io::write(root().join("docs/images/changes.jpg"), &reduced(&strip.into(), 2))?;
    Ok(())
}

pub fn run() -> Result<()> {
    coffee_later()?;
    let camera = io::read(bundled("camera"))?;
    let mut scene = camera.to_f64();
    move_tower(&mut scene);
    let lighting = Lighting { gamma: 0.7, falloff: 0.6, centre: [0.35, 0.9], noise: 0.0 };
    let relit = Image::from(lighting.apply(&scene, &mut seeded(0)));
    io::write(bundled("camera-relit"), &relit)?;

    let mut panels = vec![camera.to_f64(), relit.to_f64()];
    for model in [Model::None, Model::Dag] {
        let comparison = compare(&camera, &relit, &CompareOptions::default().with_model(model))?;
        panels.push(render::residual(comparison.channels[0].residual.view(), 40.0).to_f64());
    }
    let in_colour = panels.iter().filter_map(|panel| panel.broadcast((512, 512, 3)));
    let strip = concatenate(Axis(1), &in_colour.collect::<Vec<_>>())?;
    let halved = reduced(&strip.into(), 2);
    io::write(root().join("docs/images/comparison.png"), &halved)?;
    Ok(())
}
