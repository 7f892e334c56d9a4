//! The orderings, and specification from an order.

mod inputs;

use isophote::histogram::{Method, OrderOptions, PixelOrder, Target};

fn main() {
    inputs::run(|c| {
        let camera = inputs::grey("camera");
        let methods = [
            ("variational", Method::default()),
            ("local-means", Method::LocalMeans { filters: 5 }),
            ("wavelets", Method::Wavelets),
        ];
        for (name, method) in methods {
            let options = OrderOptions::default().with_method(method);
            c.bench_function(&format!("order/{name}"), |b| {
                b.iter(|| PixelOrder::with_options(camera.view(), &options).unwrap());
            });
        }
        let order = PixelOrder::new(camera.view()).unwrap();
        c.bench_function("specify/u8", |b| b.iter(|| order.specify(&Target::uniform(), u8::MAX)));
        c.bench_function("specify/u16", |b| b.iter(|| order.specify(&Target::uniform(), u16::MAX)));
        c.bench_function("sort", |b| b.iter(|| order.sorted_pixels()));
    });
}
