//! Photographs and textures, and what a second exposure does to them.

use std::{
    collections::BTreeMap,
    sync::{LazyLock, Mutex},
};

use ndarray::{Array3, s};

/// A hash of a point, from 0 to 1.
pub fn noise(x: f64, y: f64) -> f64 {
    ((x * 12.9898 + y * 78.233).sin() * 43758.5453).rem_euclid(1.0)
}

/// Smooth, with detail at every scale, and within 0 to 1.
pub fn texture(x: f64, y: f64) -> f64 {
    let wave = |k: i32| {
        let (rate, angle) = (1.3 * 0.88f64.powi(k), 2.4 * f64::from(k));
        (rate * (x * angle.cos() + y * angle.sin()) + 7.0 * noise(k.into(), 1.0)).sin()
    };
    (0.5 + 0.04 * (0..24).map(wave).sum::<f64>()).clamp(0.0, 1.0)
}

/// A bundled photograph.
pub fn photograph(name: &str) -> Array3<f64> {
    static DECODED: Mutex<BTreeMap<String, Array3<u8>>> = Mutex::new(BTreeMap::new());
    DECODED.lock().unwrap().entry(name.into()).or_insert_with(|| decoded(name)).mapv(f64::from)
}

fn decoded(name: &str) -> Array3<u8> {
    let picture =
        image::open(format!("{}/../../data/{name}.png", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let shape = (
        picture.height() as usize,
        picture.width() as usize,
        picture.color().channel_count().into(),
    );
    Array3::from_shape_vec(shape, picture.into_bytes()).unwrap()
}

/// A 240x160 part of one.
pub fn coffee() -> Array3<f64> {
    static PART: LazyLock<Array3<f64>> =
        LazyLock::new(|| photograph("coffee").slice(s![60..220, 160..400, ..]).to_owned());
    PART.clone()
}

/// Rounded and clipped to 8 bits.
pub fn bytes(values: &Array3<f64>) -> Array3<u8> {
    values.mapv(|value| (value + 0.5) as u8)
}

/// With even noise of this standard deviation.
pub fn noisy(values: &Array3<f64>, deviation: f64, seed: f64) -> Array3<f64> {
    let mixed =
        |key: u64| (0..3).fold(key, |key, _| (key ^ key >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let grain = |(y, x, c): (usize, usize, usize)| {
        mixed(seed.to_bits() ^ (y << 24 | x << 8 | c) as u64) as f64 / u64::MAX as f64 - 0.5
    };
    values + Array3::from_shape_fn(values.dim(), grain) * deviation * 12f64.sqrt()
}

/// Under a gamma curve and a vignette, with noise.
pub fn relit(values: &Array3<f64>) -> Array3<f64> {
    let (rows, columns, _) = values.dim();
    let lit = Array3::from_shape_fn(values.dim(), |at| {
        let off_centre = (at.0 as f64 / rows as f64 - 0.4).powi(2)
            + (at.1 as f64 / columns as f64 - 0.6).powi(2);
        230.0 * (1.0 - 0.6 * off_centre) * (values[at].max(0.0) / 255.0).powf(0.75)
    });
    noisy(&lit, 2.0, 0.0)
}
