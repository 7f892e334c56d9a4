//! Each solver at two sizes, to show its growth.

mod inputs;

use criterion::Criterion;
use isophote::isotonic::{FitOptions, Loss, Order, chain};

/// The neighbour of node `i` towards node 0.
type Parent = fn(usize) -> usize;

const TREES: [(&str, Parent); 3] =
    [("path", |i| i - 1), ("star", |_| 0), ("caterpillar", |i| (i - 1) / 2 * 2)];

/// Deep orders, and weights of any spread.
fn hard_shapes(c: &mut Criterion, count: usize) {
    let noise = inputs::noise(count);
    let wave: Vec<f64> = (0..count).map(|i| (20.0 * i as f64 / count as f64).sin()).collect();
    let rough: Vec<f64> = wave.iter().zip(&noise).map(|(wave, noise)| wave + noise).collect();

    let decaying: Vec<f64> = (0..count).map(|i| 1e-130f64.powf(i as f64 / count as f64)).collect();
    c.bench_function(&format!("hard/decaying-weights/{count}"), |b| {
        b.iter(|| chain(&rough, Some(&decaying)).unwrap())
    });

    let bypass = (1..count - 1).map(|i| (i - 1, i)).chain([(0, count - 1), (count - 1, count - 2)]);
    let bypass = Order::from_edges(count, bypass).unwrap();
    c.bench_function(&format!("hard/bypass/{count}"), |b| {
        b.iter(|| bypass.fit(&wave, None).unwrap())
    });

    // A path that winds through a square, with one more node for each wall between its rows.
    let side = count.isqrt();
    let walls = (0..side * (side - 1)).map(|i| (side * side + i / side, i));
    let walls = walls.flat_map(|(wall, i)| [(wall, i), (wall, i + side)]);
    let snake = Order::from_edges(
        side * side + side - 1,
        (1..side * side).map(|i| (i - 1, i)).chain(walls),
    )
    .unwrap();
    let values: Vec<f64> = wave.iter().copied().cycle().take(snake.len()).collect();
    c.bench_function(&format!("hard/snake/{count}"), |b| {
        b.iter(|| snake.fit(&values, None).unwrap())
    });

    let (ladder, absolute) =
        (Order::grid(&[2, count / 2]).unwrap(), FitOptions::default().with_loss(Loss::Absolute));
    c.bench_function(&format!("hard/l1-on-two-rows/{count}"), |b| {
        b.iter(|| ladder.fit_with_options(&rough, None, &absolute).unwrap())
    });
}

fn main() {
    inputs::run(|c| {
        for (count, side) in [(100_000, 316), (1_000_000, 1000)] {
            hard_shapes(c, count);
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
