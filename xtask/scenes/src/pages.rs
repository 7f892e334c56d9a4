//! Drawn pages.

use std::sync::LazyLock;

use ndarray::{Array3, s};

use crate::noise;

/// Lines of made-up glyphs, 20 rows apart, drawn with `zoom` pixels a unit.
pub fn lines(seeds: std::ops::Range<usize>, zoom: usize) -> Array3<f64> {
    Array3::from_shape_fn((20 * seeds.len() * zoom, 240 * zoom, 3), |(y, x, _)| {
        let (y, x) = (y / zoom, x / zoom);
        let is_glyph = (5..15).contains(&(y % 20)) && (10..200).contains(&x) && x % 10 < 8;
        let cell = noise((seeds.start * 20 + y).div_ceil(2) as f64, (x / 2) as f64);
        if is_glyph && cell < 0.5 { 20.0 } else { 255.0 }
    })
}

/// Eight such lines, and a grey button.
pub fn page() -> Array3<f64> {
    static PAGE: LazyLock<Array3<f64>> = LazyLock::new(|| {
        let mut page = lines(0..8, 1);
        page.slice_mut(s![60..90, 205..235, ..]).fill(128.0);
        page
    });
    PAGE.clone()
}
