//! One picture of a pair at one level of a pyramid: grey for the census transform, colour for its support.

use isophote_raster::{
    Colour, Plane, block_means, colours, for_each_row, generate, luma_of_planes, map_indices,
};
use ndarray::{Array2, s};

use crate::tuning::TUNING;

pub(crate) struct View {
    /// From 0 to 1, or a little beyond.
    pub grey: Plane,
    pub colours: Array2<Colour>,
}

impl View {
    pub fn of(planes: &[Plane]) -> Self {
        let mut grey = luma_of_planes(planes);
        remove_column_pattern(&mut grey);
        Self { grey, colours: colours(planes) }
    }

    pub fn size(&self) -> (usize, usize) {
        self.grey.dim()
    }

    pub fn halved(&self) -> Self {
        let grey = block_means(&self.grey, 2);
        let (rows, columns) = self.size();
        let colours = generate(grey.dim(), |(row, column)| {
            let block = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(down, across)| {
                self.colours
                    [[(2 * row + down).min(rows - 1), (2 * column + across).min(columns - 1)]]
            });
            let sum =
                |channel: usize| block.iter().map(|colour| u16::from(colour[channel])).sum::<u16>();
            [0, 1, 2].map(|channel| ((sum(channel) + 2) / 4) as u8)
        });
        Self { grey, colours }
    }

    pub fn mirrored(&self) -> Self {
        Self { grey: mirror(&self.grey), colours: mirror(&self.colours) }
    }
}

/// Removes fixed-pattern noise: the constant difference between odd and even columns that many cameras
/// have. On a plain surface the census would match that instead of the scene.
fn remove_column_pattern(grey: &mut Plane) {
    let (rows, columns) = grey.dim();
    let limit = TUNING.column_pattern_limit;
    let values = grey.as_slice_mut().expect("generated planes are contiguous");
    let excess = |row: &[f32]| {
        let raised = |a: f32, b: f32, c: f32| ((2.0 * b - a - c) / 4.0).clamp(-limit, limit);
        row.windows(4)
            .step_by(2)
            .map(|v| raised(v[1], v[2], v[3]) - raised(v[0], v[1], v[2]))
            .sum::<f32>()
    };
    let sums = map_indices(rows, &|row| excess(&values[row * columns..][..columns]));
    let even = sums.iter().sum::<f32>() / values.len() as f32;
    for_each_row(values, columns, &|_, row| {
        row.iter_mut()
            .enumerate()
            .for_each(|(column, value)| *value -= if column % 2 == 0 { even } else { -even });
    });
}

pub(crate) fn mirror<T: Copy + Default>(plane: &Array2<T>) -> Array2<T> {
    let mut mirrored = Array2::default(plane.dim());
    mirrored.assign(&plane.slice(s![.., ..;-1]));
    mirrored
}

#[test]
fn a_pattern_of_odd_and_even_columns_is_removed() {
    let scene =
        generate((9, 200), |(y, x)| 0.002 * (x + y) as f32 + if x > 70 + y { 0.3 } else { 0.0 });
    let striped = generate(scene.dim(), |at| scene[at] + [0.004, -0.004][at.1 % 2]);
    for picture in [striped, scene.clone()] {
        assert!((View::of(&[picture]).grey - &scene).iter().all(|error| error.abs() < 2e-4));
    }
}
