//! The trees and flat zones, on a photograph and on the worst inputs.

mod inputs;

use isophote::topology::{Connectivity, FlatZones, TreeOfShapes, area_opening};

fn main() {
    inputs::run(|c| {
        let camera = inputs::grey("camera");
        c.bench_function("tree/camera", |b| b.iter(|| TreeOfShapes::new(camera.view()).unwrap()));
        c.bench_function("opening/camera", |b| {
            b.iter(|| area_opening(camera.view(), 64, Connectivity::Four).unwrap());
        });
        c.bench_function("zones/camera", |b| {
            b.iter(|| FlatZones::new(camera.view(), Connectivity::Four).unwrap());
        });
        for side in [500, 2000] {
            let noise = inputs::noise_image(side).mapv(|value| (value * 65535.0) as u16);
            c.bench_function(&format!("tree/noise16/{side}"), |b| {
                b.iter(|| TreeOfShapes::new(noise.view()).unwrap());
            });
            c.bench_function(&format!("opening/noise16/{side}"), |b| {
                b.iter(|| area_opening(noise.view(), 64, Connectivity::Four).unwrap());
            });
            for (name, image) in [("ramp", inputs::ramp(side)), ("spiral", inputs::spiral(side))] {
                c.bench_function(&format!("tree/{name}/{side}"), |b| {
                    b.iter(|| TreeOfShapes::new(image.view()).unwrap());
                });
            }
        }
    });
}
