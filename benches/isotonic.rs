//! Each solver at two sizes, to show its growth.

mod inputs;

use isophote::isotonic::{Order, chain};

/// The neighbour of node `i` towards node 0.
type Parent = fn(usize) -> usize;

const TREES: [(&str, Parent); 3] =
    [("path", |i| i - 1), ("star", |_| 0), ("caterpillar", |i| (i - 1) / 2 * 2)];

fn main() {
    inputs::run(|c| {
        for (count, side) in [(100_000, 316), (1_000_000, 1000)] {
            let noise = inputs::noise(2 * count);
            let (values, coins) = noise.split_at(count);
            c.bench_function(&format!("chain/{count}"), |b| {
                b.iter(|| chain(values, None).unwrap())
            });
            for (name, parent) in TREES {
                let edge = |i: usize| if coins[i] < 0.5 { (i, parent(i)) } else { (parent(i), i) };
                let order = Order::from_edges(count, (1..count).map(edge)).unwrap();
                c.bench_function(&format!("polytree/{name}/{count}"), |b| {
                    b.iter(|| order.fit(values, None).unwrap());
                });
            }
            let grid = Order::grid(&[side, side]).unwrap();
            let slope = |i: usize| (i / side + i % side) as f64 / side as f64 + noise[i];
            let sloped: Vec<f64> = (0..grid.len()).map(slope).collect();
            c.bench_function(&format!("grid/{side}"), |b| {
                b.iter(|| grid.fit(&sloped, None).unwrap())
            });
        }
    });
}
