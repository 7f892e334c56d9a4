//! How much each solver prefers some directions of a boundary to others.

use anyhow::Result;
use isophote::{
    Image,
    lifting::{Problem, Settings, solve},
};
use ndarray::Array2;

use super::section::{Section, larger, smaller};
use crate::table::{Table, row};

const RADIUS: f64 = 70.0;

fn radius((row, column): (usize, usize)) -> f64 {
    (row as f64 - 99.5).hypot(column as f64 - 99.5)
}

/// What a solver makes of a disc that may grow, and of straight edges.
pub struct Bias {
    name: &'static str,
    inside: Array2<bool>,
    /// The area over the disc's.
    pub area: f64,
    /// The most that the boundary lies from the disc's, in pixels.
    pub growth: f64,
    /// The highest cost per length of a straight edge, over the lowest: from 0° to 45°, and from -45° to 45°.
    pub slants: f64,
    pub slants_of_both_signs: f64,
    /// The most by which an edge costs more than its mirror image, in percent.
    pub asymmetry: f64,
}

impl Bias {
    pub fn of(name: &'static str, settings: &Settings) -> Result<Self> {
        // In a wide ring, the boundary takes the widest of its shortest courses.
        let disc = Problem::from_fn((200, 200), &[2], |at, costs| {
            costs[1] = match radius(at) {
                ..RADIUS => -5.0,
                ..99.0 => -1e-3,
                _ => 5.0,
            };
        })?;
        let inside =
            solve(&disc, &settings.clone().with_gap(1e-5))?.labels_of(0).mapv(|label| label == 1);
        let area = inside.iter().filter(|&&inside| inside).count() as f64
            / (std::f64::consts::PI * RADIUS * RADIUS);
        let astray = inside.indexed_iter().filter(|&(at, &inside)| inside != (radius(at) < RADIUS));
        let growth = astray.map(|(at, _)| (radius(at) - RADIUS).abs()).fold(0.0, larger);
        let (falling, rising) = (edge_costs(settings, 1.0)?, edge_costs(settings, -1.0)?);
        let mirrored =
            falling.iter().zip(&rising).map(|(&a, &b)| 100.0 * (extremes_ratio(&[a, b]) - 1.0));
        Ok(Self {
            name,
            inside,
            area,
            growth,
            slants: extremes_ratio(&falling),
            slants_of_both_signs: extremes_ratio(&[&falling[..], &rising].concat()),
            asymmetry: mirrored.fold(0.0, larger),
        })
    }

    /// How far the boundary has moved out along the diagonal that falls to the right, and along the other.
    fn along_diagonals(&self) -> [f64; 2] {
        [|k| (100 + k, 100 + k), |k| (100 + k, 99 - k)].map(|pixel: fn(usize) -> (usize, usize)| {
            let inside = (0..100).map(pixel).filter(|&at| self.inside[at]);
            inside.map(|at| radius(at) - RADIUS).fold(0.0, larger)
        })
    }
}

fn extremes_ratio(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, larger) / values.iter().copied().fold(f64::INFINITY, smaller)
}

/// The cost per length of straight edges from 0° to 45°, with this sign.
fn edge_costs(settings: &Settings, sign: f64) -> Result<Vec<f64>> {
    let cost = |degrees: f64| {
        let (sine, cosine) = (sign * degrees).to_radians().sin_cos();
        let problem = Problem::from_fn((160, 128), &[2], |(row, column), costs| {
            let distance = (row as f64 - 79.5) * cosine - (column as f64 - 63.5) * sine;
            costs[usize::from(distance < 0.0)] = if distance.abs() > 3.0 { 50.0 } else { 0.0 };
        })?;
        Ok(solve(&problem, &settings.clone().with_gap(1e-5))?.relaxed_energy * cosine)
    };
    [0.0, 11.0, 22.5, 34.0, 45.0].into_iter().map(cost).collect()
}

pub fn report(biases: &[Bias], section: &mut Section) {
    let mut table = Table::new(
        "A disc of radius 70 that may grow, and a straight edge at nine slants from -45° to 45°",
        row![
            "Solver",
            "Area over the disc's",
            "Growth along ╲",
            "Along ╱",
            "In any direction",
            "Cost per length, dearest over cheapest",
            "Over its mirror image, %"
        ],
    );
    for bias in biases {
        let [falling, rising] = bias.along_diagonals();
        let [falling, rising, any] =
            [falling, rising, bias.growth].map(|pixels| format!("{pixels:.1}"));
        table.rows.push(row![
            bias.name,
            format!("{:.3}", bias.area),
            falling,
            rising,
            any,
            format!("{:.3}", bias.slants_of_both_signs),
            format!("{:.1}", bias.asymmetry)
        ]);
    }
    // What has grown is white, around the disc in grey.
    let picture = |bias: &Bias| {
        let shade = |at| u8::from(bias.inside[at]) * if radius(at) < RADIUS { 110 } else { 255 };
        (bias.name, Image::from(Array2::from_shape_fn(bias.inside.dim(), shade)))
    };
    section.pictures(biases.iter().map(picture));
    section.table(table);
}
