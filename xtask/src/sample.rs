//! The synthetic half of the bundled pair, and the README's picture of its comparison.

use anyhow::Result;
use isophote::{
    Image,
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

pub fn run() -> Result<()> {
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
