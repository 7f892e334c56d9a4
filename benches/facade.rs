//! Whole jobs, without files.

mod inputs;

use isophote::compare::{CompareOptions, Model, compare};

fn main() {
    inputs::run(|c| {
        let (reference, image) = (inputs::picture("camera"), inputs::picture("camera-relit"));
        for &model in Model::ALL {
            let options = CompareOptions::default().with_model(model);
            c.bench_function(&format!("compare/{model}"), |b| {
                b.iter(|| compare(&reference, &image, &options).unwrap());
            });
        }
    });
}
