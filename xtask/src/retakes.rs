//! Pairs of pictures with a known homography between them.

use anyhow::{Context, Result};
use isophote::{
    Image, Sample,
    align::{AlignOptions, align_with_options},
    io,
};
use nalgebra::{Matrix3, Point2, Vector2};
use ndarray::{Array3, Axis, s};
use rand::Rng;

use crate::{
    data::{Data, bundled, entries},
    synthetic::seeded,
};

pub struct Retake {
    pub name: String,
    pub images: [Image; 2],
    /// From the first picture to the second.
    truth: Matrix3<f64>,
}

impl Retake {
    /// The mean distance at the four corners; infinite if nothing was found.
    pub fn error(&self, found: Option<[[f64; 3]; 3]>) -> f64 {
        let Some(found) = found.map(|rows| Matrix3::from_row_slice(rows.as_flattened())) else {
            return f64::INFINITY;
        };
        let [right, bottom] =
            [self.images[0].width(), self.images[0].height()].map(|len| (len - 1) as f64);
        let corners = [[0.0, 0.0], [right, 0.0], [0.0, bottom], [right, bottom]].map(Point2::from);
        corners
            .iter()
            .map(|corner| {
                (found.transform_point(corner) - self.truth.transform_point(corner)).norm()
            })
            .sum::<f64>()
            / 4.0
    }

    /// The error of our alignment, with its defaults.
    pub fn our_error(&self) -> Result<f64> {
        let [reference, image] = &self.images;
        Ok(self.error(align_with_options(reference, image, &AlignOptions::default())?.transform))
    }

    /// What docs/performance.md calls a group of [`relit`](Self::relit) pairs.
    pub fn group_label(scene: &str, count: usize) -> String {
        format!("{scene}, relit: median (worst) of {count}")
    }

    /// The Oxford pairs; none without a data folder.
    pub fn published(data: &Data) -> Result<Vec<Self>> {
        let Some(folder) = data.set("homography") else { return Ok(Vec::new()) };
        let load = |pair: std::path::PathBuf| {
            let numbers = std::fs::read_to_string(pair.join("H.txt"))?
                .split_whitespace()
                .map(str::parse)
                .collect::<Result<Vec<f64>, _>>()?;
            Ok(Self {
                name: pair.file_name().unwrap_or_default().to_string_lossy().into(),
                images: [io::read(pair.join("reference.png"))?, io::read(pair.join("image.png"))?],
                truth: Matrix3::from_row_slice(
                    numbers.get(..9).context("H.txt needs nine numbers")?,
                ),
            })
        };
        entries(&folder)?.into_iter().map(load).collect()
    }

    /// Scenes under two lights. The second picture is warped; in every other pair, its left third is
    /// then replaced.
    pub fn relit(data: &Data) -> Result<Vec<(&'static str, Vec<Self>)>> {
        let mut groups = vec![("toys", data.relit_pairs())];
        if data.folder.is_some() {
            for name in ["cat", "owl", "buddha", "rock", "memorial"] {
                let pair = |lights: [u8; 2]| {
                    lights.map(|light| data.picture(&format!("illumination/{name}/{light:02}"), ""))
                };
                groups.push((name, [[0, 1], [2, 6], [0, 4]].map(pair).to_vec()));
            }
        }
        let (mut random, other) =
            (seeded(11), io::read(bundled("motorcycle-left"))?.to_grey().to_f64());
        let mut retake = |name: &str, paths: &[std::path::PathBuf; 2], replaced: bool| {
            let (reference, values) = (io::read(&paths[0])?, io::read(&paths[1])?.to_f64());
            let truth = hand_held(reference.size(), &mut random);
            let mut moved = warped(&values, &truth.try_inverse().context("the warp is singular")?);
            let third = if replaced { reference.width() / 3 } else { 0 };
            for ((row, column, _), value) in moved.slice_mut(s![.., ..third, ..]).indexed_iter_mut()
            {
                *value = other[[row % other.len_of(Axis(0)), column, 0]];
            }
            Ok(Self {
                name: name.into(),
                images: [reference, moved.mapv(u8::from_f64).into()],
                truth,
            })
        };
        let group = |(name, pairs): (&'static str, Vec<[std::path::PathBuf; 2]>)| {
            let cases = pairs.iter().flat_map(|paths| [(paths, false), (paths, true)]);
            Ok((
                name,
                cases
                    .map(|(paths, replaced)| retake(name, paths, replaced))
                    .collect::<Result<_>>()?,
            ))
        };
        groups.into_iter().map(group).collect()
    }
}

/// A turn of up to 10°, a zoom and a shift of up to 10 % and 5 %, and a tilt.
fn hand_held((rows, columns): (usize, usize), random: &mut impl Rng) -> Matrix3<f64> {
    let size = Vector2::new(columns as f64, rows as f64);
    let mut within = |limit: f64| random.random_range(-limit..limit);
    let mut about_centre =
        Matrix3::new_rotation(within(10f64.to_radians())) * Matrix3::new_scaling(1.0 + within(0.1));
    (about_centre[(2, 0)], about_centre[(2, 1)]) = (within(0.1) / size.x, within(0.1) / size.y);
    let shift = Vector2::new(0.5 + within(0.05), 0.5 + within(0.05)).component_mul(&size);
    Matrix3::new_translation(&shift) * about_centre * Matrix3::new_translation(&(-size / 2.0))
}

/// The picture where `source` takes each pixel, by linear interpolation; black outside.
fn warped(values: &Array3<f64>, source: &Matrix3<f64>) -> Array3<f64> {
    Array3::from_shape_fn(values.dim(), |(row, column, channel)| {
        let point = source.transform_point(&Point2::new(column as f64, row as f64));
        let taps = |position: f64| {
            [position.floor(), position.floor() + 1.0]
                .map(|at| (at as isize as usize, 1.0 - (at - position).abs()))
        };
        let along = |row| {
            taps(point.x)
                .iter()
                .map(|&(column, weight)| {
                    weight * values.get([row, column, channel]).unwrap_or(&0.0)
                })
                .sum::<f64>()
        };
        taps(point.y).iter().map(|&(row, weight)| weight * along(row)).sum()
    })
}
