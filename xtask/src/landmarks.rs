//! Real pairs with corresponding points.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use isophote::{
    Image,
    align::{AlignOptions, Alignment, Motion, align_with_options},
    io,
};
use nalgebra::{DMatrix, DVector, Matrix3, Point2};

use crate::{
    fit::scenes::{file_in, name_of, scene_folders},
    machine::median,
    synthetic::mirrored,
};

#[derive(Clone)]
pub struct Landmarked {
    pub set: String,
    pub name: String,
    pub paths: [PathBuf; 2],
    /// x and y in the reference, and then in the image.
    marks: Vec<[f64; 4]>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Judgement {
    Right,
    Refused,
    Wrong,
}

impl Judgement {
    pub const ALL: [Self; 3] = [Self::Right, Self::Refused, Self::Wrong];
}

impl Landmarked {
    pub fn all(data: &Path) -> Result<Vec<Self>> {
        let load = |folder: PathBuf| {
            let text = std::fs::read_to_string(folder.join("landmarks.csv"))?;
            let row = |line: &str| {
                line.split(',')
                    .map(|number| number.trim().parse().ok())
                    .collect::<Option<Vec<f64>>>()?
                    .try_into()
                    .ok()
            };
            let paths = file_in(&folder, "reference")
                .zip(file_in(&folder, "image"))
                .context("a pair needs two pictures")?;
            let marks = text
                .lines()
                .skip(1)
                .map(row)
                .collect::<Option<_>>()
                .context("a landmark needs four numbers")?;
            Ok(Self {
                set: name_of(folder.parent().unwrap_or(&folder)),
                name: name_of(&folder),
                paths: paths.into(),
                marks,
            })
        };
        scene_folders(&data.join("landmarks"))?.into_iter().map(load).collect()
    }

    pub fn images(&self) -> Result<[Image; 2]> {
        Ok([io::read(&self.paths[0])?, io::read(&self.paths[1])?])
    }

    pub fn aligned(&self, motion: Option<Motion>) -> Result<Alignment> {
        let [reference, image] = self.images()?;
        let mut options = AlignOptions::default();
        options.motion = motion;
        Ok(align_with_options(&reference, &image, &options)?)
    }

    fn errors(&self, transform: &Matrix3<f64>) -> Vec<f64> {
        self.marks
            .iter()
            .map(|&[x, y, u, v]| {
                (transform.transform_point(&Point2::new(x, y)) - Point2::new(u, v)).norm()
            })
            .collect()
    }

    /// The homography with the least sum of squared distances at the landmarks, by Gauss-Newton steps.
    fn least_squares(&self) -> Option<Matrix3<f64>> {
        const UNIT: f64 = 500.0;
        let mut h = DVector::from_vec(vec![1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0]);
        for round in 0..20 {
            let (mut rows, mut rest) = (Vec::new(), Vec::new());
            for [x, y, u, v] in self.marks.iter().map(|mark| mark.map(|value| value / UNIT)) {
                let w = 1.0 + h[6] * x + h[7] * y;
                let (p, q) = ((h[0] * x + h[1] * y + h[2]) / w, (h[3] * x + h[4] * y + h[5]) / w);
                // The first round is the direct linear transform.
                let (a, b) = if round == 0 { (u, v) } else { (p, q) };
                rows.extend(
                    [
                        x,
                        y,
                        1.0,
                        0.0,
                        0.0,
                        0.0,
                        -a * x,
                        -a * y,
                        0.0,
                        0.0,
                        0.0,
                        x,
                        y,
                        1.0,
                        -b * x,
                        -b * y,
                    ]
                    .map(|term| term / w),
                );
                rest.extend([u - p, v - q]);
            }
            h += DMatrix::from_row_slice(rest.len(), 8, &rows)
                .svd(true, true)
                .solve(&DVector::from_vec(rest), 1e-12)
                .ok()?;
        }
        Some(Matrix3::new(
            h[0],
            h[1],
            h[2] * UNIT,
            h[3],
            h[4],
            h[5] * UNIT,
            h[6] / UNIT,
            h[7] / UNIT,
            1.0,
        ))
    }

    /// A transform is right if its median error is within 3 pixels of the least-squares homography's.
    pub fn judge(&self, found: Option<[[f64; 3]; 3]>) -> Judgement {
        let Some(found) = found else { return Judgement::Refused };
        let least = self.least_squares().map_or(0.0, |best| median(self.errors(&best)));
        if median(self.errors(&Matrix3::from_row_slice(found.as_flattened()))) <= least + 3.0 {
            Judgement::Right
        } else {
            Judgement::Wrong
        }
    }

    /// The pair with its image mirrored, and the landmarks there.
    pub fn mirrored(&self) -> Result<(Self, [Image; 2])> {
        let [reference, image] = self.images()?;
        let last = (image.width() - 1) as f64;
        let marks = self.marks.iter().map(|&[x, y, u, v]| [x, y, last - u, v]).collect();
        Ok((Self { marks, ..self.clone() }, [reference, mirrored(&image)]))
    }

    /// The share of the landmarks that an alignment's field takes to within 3 pixels.
    pub fn share_met(&self, found: &Alignment) -> f64 {
        let Some(field) = found.field() else { return 0.0 };
        let is_met = |&&[x, y, u, v]: &&[f64; 4]| {
            let (row, column) = (
                (y.round() as usize).min(field.dim().0 - 1),
                (x.round() as usize).min(field.dim().1 - 1),
            );
            (x + f64::from(field[[row, column, 0]]) - u)
                .hypot(y + f64::from(field[[row, column, 1]]) - v)
                <= 3.0
        };
        self.marks.iter().filter(is_met).count() as f64 / self.marks.len() as f64
    }

    /// Whether two pairs show different things. All slices of heads count as one.
    pub fn is_unrelated_to(&self, other: &Self) -> bool {
        let scene = |pair: &Self| match &*pair.set {
            "mri" | "pet" => "head".to_owned(),
            "stain" | "light" => pair.name.split('-').next().unwrap_or_default().to_owned(),
            _ => format!("{}/{}", pair.set, pair.name),
        };
        scene(self) != scene(other)
    }
}
