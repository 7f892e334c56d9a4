//! Views of one scene with a known motion between them.

use ndarray::{Array3, s};

use crate::{photograph, relit, texture};

/// A homography.
pub type Matrix = [[f64; 3]; 3];

/// Where it takes a point `[x, y]`.
pub fn apply(matrix: &Matrix, [x, y]: [f64; 2]) -> [f64; 2] {
    let [u, v, w] = matrix.map(|row| row[0] * x + row[1] * y + row[2]);
    [u / w, v / w]
}

/// Turns and zooms about the middle of a 300x200 view, and then shifts.
pub fn turned(degrees: f64, zoom: f64, [x, y]: [f64; 2]) -> Matrix {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let (a, b) = (zoom * cos, zoom * sin);
    [
        [a, -b, 149.5 * (1.0 - a) + 99.5 * b + x],
        [b, a, 99.5 * (1.0 - a) - 149.5 * b + y],
        [0.0, 0.0, 1.0],
    ]
}

/// A 300x200 view of the middle of a photograph, which shows at each pixel what the plain view shows
/// where `matrix` takes it.
pub fn view(scene: &Array3<f64>, matrix: &Matrix) -> Array3<f64> {
    Array3::from_shape_fn((200, 300, scene.dim().2), |(row, column, channel)| {
        let sample = |[right, down]: [f64; 2]| {
            let [x, y] = apply(matrix, [column as f64 + right, row as f64 + down]);
            let (x, y) = ((x + 150.0).clamp(0.0, 598.0), (y + 100.0).clamp(0.0, 398.0));
            let along = |y: usize| {
                (1.0 - x.fract()) * scene[[y, x as usize, channel]]
                    + x.fract() * scene[[y, x as usize + 1, channel]]
            };
            (1.0 - y.fract()) * along(y as usize) + y.fract() * along(y as usize + 1)
        };
        [[-0.25, -0.25], [0.25, -0.25], [-0.25, 0.25], [0.25, 0.25]].map(sample).iter().sum::<f64>()
            / 4.0
    })
}

/// The view without any motion.
pub fn plain(scene: &Array3<f64>) -> Array3<f64> {
    view(scene, &turned(0.0, 1.0, [0.0; 2]))
}

/// How far to the right the image of [`bent_pair`] shows a row of the reference.
pub fn bend(row: usize) -> f64 {
    6.0 * (row as f64 / 45.0).sin()
}

/// A 400x300 reference, and an image of it under another light and a [`bend`].
pub fn bent_pair() -> [Array3<f64>; 2] {
    let scene = photograph("motorcycle-left");
    let reference = Array3::from_shape_fn((300, 400, 3), |(y, x, channel)| {
        let x = x as f64 + 150.0 + bend(y);
        (1.0 - x.fract()) * scene[[y + 100, x as usize, channel]]
            + x.fract() * scene[[y + 100, x as usize + 1, channel]]
    });
    [reference, relit(&scene.slice(s![100..400, 150..550, ..]).to_owned())]
}

/// A volume, as `[slice, row, column]`, that has drifted, and loses this share of its light with each slice.
pub fn stack([dz, dy, dx]: [f64; 3], bleaching: f64) -> Array3<f64> {
    Array3::from_shape_fn((20, 48, 56), |(z, y, x)| {
        let (z, y, x) = (z as f64 - dz, y as f64 - dy, x as f64 - dx);
        let value =
            texture(0.5 * x + 0.4 * z, 0.5 * y) + texture(0.5 * y + 90.0, 0.5 * z - 0.2 * x);
        value * (1.0 - bleaching * z)
    })
}
