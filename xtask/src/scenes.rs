//! Stereo and flow scenes with ground truth.

use std::path::PathBuf;

use anyhow::{Context, Result};
use isophote::{Image, LabelRange, Sample, io, stereo};
use ndarray::{Array2, Array3, ArrayView2};

use crate::{
    data::{Data, bundled, output_folder, read_grey},
    synthetic::{block_means, reduced},
};

pub struct StereoScene {
    pub name: &'static str,
    pub paths: [PathBuf; 2],
    pub views: [Image; 2],
    pub range: LabelRange,
    pub truth: Array2<f32>,
    /// The pixels that both views show, where that is known.
    pub visible: Option<Array2<bool>>,
}

impl StereoScene {
    fn load(
        name: &'static str,
        [left, right, truth]: [PathBuf; 3],
        most: f64,
        scale: f64,
    ) -> Result<Self> {
        let (views, truth) = (
            [io::read(&left)?, io::read(&right)?],
            stereo::truth_from_image(&io::read(truth)?, scale)?,
        );
        Ok(Self {
            name,
            paths: [left, right],
            views,
            range: LabelRange::new(0.0, most),
            truth,
            visible: None,
        })
    }

    pub fn motorcycle() -> Result<Self> {
        let files =
            ["left", "right", "disparity"].map(|part| bundled(&format!("motorcycle-{part}")));
        Self::load("Motorcycle", files, 63.0, 256.0)
    }

    fn darkened_motorcycle() -> Result<Self> {
        let mut scene =
            Self { name: "Motorcycle, right view with gamma 1.8", ..Self::motorcycle()? };
        let darken = |value: f64| u8::from_f64(255.0 * (value / 255.0).powf(1.8));
        scene.views[1] = scene.views[1].to_f64().mapv(darken).into();
        scene.paths[1] = output_folder("scenes")?.join("dark.png");
        io::write(&scene.paths[1], &scene.views[1])?;
        Ok(scene)
    }

    /// The sets of docs/performance.md that are at hand: each one's title, its scenes, and the
    /// error in pixels above which a disparity counts as wrong.
    pub fn sets(data: &Data) -> Result<Vec<(&'static str, Vec<Self>, f32)>> {
        let bundled = vec![Self::motorcycle()?, Self::darkened_motorcycle()?];
        let mut sets = vec![
            ("Middlebury 2014", Self::third_version(data)?, 1.0),
            ("KITTI 2015", Self::kitti(data)?, 3.0),
            ("Middlebury 2001 and 2003", Self::published(data)?, 1.0),
            ("The bundled pair, occlusions included", bundled, 1.0),
        ];
        sets.retain(|set| !set.1.is_empty());
        Ok(sets)
    }

    /// Middlebury's four scenes, Tsukuba first; none without a data folder.
    pub fn published(data: &Data) -> Result<Vec<Self>> {
        let Some(folder) = &data.folder else { return Ok(Vec::new()) };
        let scene = |(name, most, scale): (&'static str, f64, f64)| {
            let file =
                |part: &str| folder.join(format!("stereo/{}/{part}.png", name.to_lowercase()));
            let visible = Some(io::read(file("nonocc"))?.to_mask());
            Ok(Self {
                visible,
                ..Self::load(name, ["left", "right", "truth"].map(file), most, scale)?
            })
        };
        [("Tsukuba", 15.0, 16.0), ("Venus", 19.0, 8.0), ("Teddy", 59.0, 4.0), ("Cones", 59.0, 4.0)]
            .into_iter()
            .map(scene)
            .collect()
    }

    /// The quarter-size scenes of Middlebury's third version; none without a data folder.
    pub fn third_version(data: &Data) -> Result<Vec<Self>> {
        let Some(folder) = data.set("middlebury3") else { return Ok(Vec::new()) };
        let scene = |name: &'static str| {
            let file = |part: &str| folder.join(name).join(part);
            let calibration = std::fs::read_to_string(file("calib.txt"))?;
            let count = calibration
                .lines()
                .find_map(|line| line.trim().strip_prefix("ndisp="))
                .context("calib.txt has no ndisp")?;
            let visible = Some(read_grey(file("mask0nocc.png"))?.mapv(|value| value == 255));
            let files = ["im0.png", "im1.png", "disp0GT.pfm"].map(file);
            Ok(Self {
                visible,
                ..Self::load(name, files, count.trim().parse::<f64>()? - 1.0, 1.0)?
            })
        };
        let names = [
            "Adirondack",
            "ArtL",
            "Jadeplant",
            "MotorcycleE",
            "PianoL",
            "Pipes",
            "Playtable",
            "Shelves",
        ];
        names.into_iter().map(scene).collect()
    }

    /// Two street scenes of KITTI 2015; none without a data folder.
    pub fn kitti(data: &Data) -> Result<Vec<Self>> {
        let Some(folder) = data.set("kitti") else { return Ok(Vec::new()) };
        let scene = |name: &'static str| {
            let files =
                ["left.png", "right.png", "disp_noc.png"].map(|part| folder.join(name).join(part));
            Self::load(name, files, 127.0, 256.0)
        };
        ["000001", "000017"].into_iter().map(scene).collect()
    }

    /// The scene of Pock et al.'s Table 1 with its labels 0 to 16, or else the motorcycle at a
    /// quarter of its size.
    pub fn table_1(data: &Data) -> Result<Self> {
        let range = LabelRange::new(0.0, 16.0);
        if let Some(tsukuba) = Self::published(data)?.into_iter().next() {
            return Ok(Self { range, ..tsukuba });
        }
        let full = Self::motorcycle()?;
        let views = full.views.each_ref().map(|view| reduced(view, 4));
        let truth =
            Array2::from_shape_fn((views[0].height(), views[0].width()), |(row, column)| {
                full.truth[[4 * row + 2, 4 * column + 2]] / 4.0
            });
        Ok(Self { views, range, truth, ..full })
    }

    pub fn percent_off(&self, disparity: ArrayView2<f32>, tolerance: f32) -> Result<f64> {
        let visible = self.visible.as_ref().map(|mask| mask.view());
        Ok(100.0 * stereo::bad_share(disparity, self.truth.view(), visible, tolerance)?)
    }
}

pub struct FlowScene {
    pub name: &'static str,
    pub paths: [PathBuf; 2],
    pub frames: [Image; 2],
    pub truth: Array3<f32>,
}

impl FlowScene {
    /// Scenes of Middlebury and Sintel, RubberWhale first; or else the motorcycle pair as a horizontal flow.
    pub fn all(data: &Data) -> Result<Vec<Self>> {
        let Some(folder) = &data.folder else {
            let StereoScene { name, paths, views: frames, truth, .. } = StereoScene::motorcycle()?;
            let component =
                |(row, column, axis)| if axis == 0 { -truth[[row, column]] } else { 0.0 };
            return Ok(vec![Self {
                name,
                paths,
                frames,
                truth: Array3::from_shape_fn((truth.nrows(), truth.ncols(), 2), component),
            }]);
        };
        let scene = |name: &'static str| {
            let file = |part: &str| folder.join("flow").join(name.to_lowercase()).join(part);
            let paths = ["frame10.png", "frame11.png"].map(file);
            let frames = [io::read(&paths[0])?, io::read(&paths[1])?];
            Ok(Self { name, paths, frames, truth: singles(&io::read(file("flow10.flo"))?) })
        };
        ["RubberWhale", "Dimetrodon", "Venus", "Urban2", "Urban3", "Sintel-cave", "Sintel-market"]
            .into_iter()
            .filter(|name| !name.starts_with("Sintel") || data.set("flow/sintel-cave").is_some())
            .map(scene)
            .collect()
    }

    /// The frames' values and the truth, by block means. The truth is NaN where any of a block's is unknown.
    pub fn reduced(&self, factor: usize) -> ([Array3<f64>; 2], Array3<f32>) {
        let known =
            self.truth.mapv(|value| if value.abs() < 1e9 { f64::from(value) } else { f64::NAN });
        let truth = block_means(&known, factor).mapv(|value| (value / factor as f64) as f32);
        (self.frames.each_ref().map(|frame| block_means(&frame.to_f64(), factor)), truth)
    }
}

pub fn singles(image: &Image) -> Array3<f32> {
    image.to_f64().mapv(|value| value as f32)
}
