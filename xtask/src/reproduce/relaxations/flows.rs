//! The flow that the experiments solve.

use anyhow::Result;
use isophote::{
    Image, LabelRange,
    flow::{GridOptions, grid_problem},
    lifting::{Problem, Solution},
    render,
};
use ndarray::{Array3, s};

use crate::{data::Data, scenes::FlowScene};

/// A small pair, and labels that cover its motion.
pub struct Flow {
    pub frames: [Image; 2],
    pub ranges: [LabelRange; 2],
    /// NaN where a part of the pixel is unknown.
    pub truth: Array3<f32>,
    /// Whether the truth is unknown only at occlusions.
    pub truth_marks_occlusions: bool,
}

impl Flow {
    /// RubberWhale at 146x97 with 8x7 labels; or the motorcycle, reduced to match.
    pub fn quarter(data: &Data) -> Result<Self> {
        let thirds = |min, max| LabelRange::new(min, max).with_step(1.0 / 3.0);
        match data.folder {
            Some(_) => Self::new(data, 4, [thirds(-4.0 / 3.0, 1.0), thirds(-1.0, 1.0)]),
            None => Self::new(data, 8, [LabelRange::new(-7.5, -0.5), thirds(-1.0, 1.0)]),
        }
    }

    /// RubberWhale at 292x194 with 10x9 labels; or the same motorcycle.
    pub fn half(data: &Data) -> Result<Self> {
        let halves = |min, max| LabelRange::new(min, max).with_step(0.5);
        match data.folder {
            Some(_) => Self::new(data, 2, [halves(-2.5, 2.0), halves(-2.0, 2.0)]),
            None => Self::quarter(data),
        }
    }

    fn new(data: &Data, factor: usize, ranges: [LabelRange; 2]) -> Result<Self> {
        let (frames, truth) = FlowScene::all(data)?[0].reduced(factor);
        let [first, second] = frames.map(|frame| Image::from(frame / 255.0).with_full_scale(1));
        Ok(Self {
            frames: [first?, second?],
            ranges,
            truth,
            truth_marks_occlusions: data.folder.is_some(),
        })
    }

    /// Its lower left 64x40 pixels, where the most moves.
    pub fn cropped(self) -> Result<Self> {
        let part = s![-40.., ..64, ..];
        let [first, second] = self
            .frames
            .map(|frame| Image::from(frame.to_f64().slice_move(part)).with_full_scale(1));
        Ok(Self { frames: [first?, second?], truth: self.truth.slice_move(part), ..self })
    }

    pub fn problem(&self, occlusions: bool) -> Result<Problem> {
        let options = GridOptions::default().with_occlusions(occlusions);
        Ok(grid_problem(&self.frames[0], &self.frames[1], self.ranges, &options)?)
    }

    /// A solution's vectors, and NaN where its third unknown says that the pixel is occluded.
    pub fn vectors(&self, solution: &Solution) -> Array3<f32> {
        Array3::from_shape_fn(self.truth.dim(), |at @ (row, column, axis)| {
            let LabelRange { min, step, .. } = self.ranges[axis];
            let is_occluded = solution.labels.get((row, column, 2)) == Some(&1);
            if is_occluded {
                f32::NAN
            } else {
                (min + step * f64::from(solution.labels[at])) as f32
            }
        })
    }

    pub fn picture(&self, vectors: &Array3<f32>) -> Result<Image> {
        Ok(render::flow(vectors.view(), Some(-self.ranges[0].min as f32))?)
    }
}
