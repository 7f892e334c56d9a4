//! Fixed cameras: frames that are known to be empty or not, but have no masks.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use isophote::{
    Image,
    changes::{ChangesOptions, LineUp, changes},
    io,
};
use isophote_raster::{Plane, block_means, blur, dilate, map_pixels, quantile};
use ndarray::{Array2, s};
use rayon::prelude::*;

use super::{
    picture::Picture,
    scenes::{FOLDS, Labelled, name_of, scene_folders},
};
use crate::data::entries;

/// One camera, or one kind of part.
pub struct Camera {
    pub set: String,
    pub fold: usize,
    /// The reference, and any further ones.
    pub references: Vec<Frame>,
    pub empty: Vec<Frame>,
    pub changed: Vec<Frame>,
    /// The pixels to look at, if not all.
    pub mask: Option<Array2<bool>>,
}

/// A picture as it lies on the reference.
pub struct Frame {
    pub image: Image,
    pub covered: Option<Array2<bool>>,
}

impl Camera {
    /// All under `cameras/`. The sets are dealt out to the folds; those whose names start with one word stay together.
    pub fn all(data: &Path) -> Result<Vec<Self>> {
        let folders = scene_folders(&data.join("cameras"))?;
        let set = |folder: &PathBuf| name_of(folder.parent().unwrap_or(folder));
        let word = |folder: &PathBuf| set(folder).split('-').next().map(str::to_owned);
        let mut words: Vec<_> = folders.iter().map(word).collect();
        words.dedup();
        let fold =
            |folder| words.iter().take_while(|&other| *other != word(folder)).count() % FOLDS;
        folders.iter().map(|folder| Self::read(folder, set(folder), fold(folder))).collect()
    }

    fn read(folder: &Path, set: String, fold: usize) -> Result<Self> {
        let is_reference =
            |path: &PathBuf| path.file_stem().is_some_and(|stem| stem == "reference");
        let reference = io::read(
            entries(folder)?
                .into_iter()
                .find(is_reference)
                .context("a camera needs a reference")?,
        )?;
        let flags = std::fs::read_to_string(folder.join("flags.txt"))?;
        let (aligns, mask) = match flags.split_whitespace().collect::<Vec<_>>()[..] {
            [] => (false, None),
            ["--align"] => (true, None),
            ["--ignore", rectangle] => {
                let numbers: Vec<usize> =
                    rectangle.split(',').map(str::parse).collect::<Result<_, _>>()?;
                let &[x, y, width, height] =
                    numbers.first_chunk().context("a rectangle needs four numbers")?;
                let mut mask = Array2::from_elem(reference.size(), true);
                mask.slice_mut(s![y..y + height, x..x + width]).fill(false);
                (false, Some(mask))
            }
            _ => bail!("{}: the flags {flags} are not known", folder.display()),
        };
        let frame = |path: &PathBuf| {
            let image = io::read(path)?;
            // Only `changes` itself gives the alignment that it judges on, which tries a drift first.
            let options = ChangesOptions::default().with_line_up(LineUp::Always);
            let moved = aligns
                .then(|| changes(&reference, &image, &options))
                .transpose()?
                .and_then(|found| found.alignment);
            Ok(moved.map_or(Frame { image, covered: None }, |moved| Frame {
                image: moved.image,
                covered: Some(moved.covered),
            }))
        };
        let frames = |name: &str| {
            entries(&folder.join(name))
                .unwrap_or_default()
                .par_iter()
                .map(frame)
                .collect::<Result<Vec<_>>>()
        };
        let (mut references, empty, changed) =
            (frames("also")?, frames("same")?, frames("changed")?);
        references.insert(0, Frame { image: reference, covered: None });
        Ok(Self { set, fold, references, empty, changed, mask })
    }

    /// Each frame but the reference as a pair to fit to, beside some of the empty ones. Large frames are halved.
    pub fn labelled(&self) -> Vec<Labelled> {
        let size = self.references[0].image.size();
        let side = if size.0 * size.1 > 700_000 { 2 } else { 1 };
        let picture =
            |frame: &Frame| Picture::of(&frame.image).map(|plane| block_means(plane, side));
        let empty: Vec<_> = self.references.iter().chain(&self.empty).collect();
        let masks = empty.iter().map(|frame| &frame.covered).chain([&self.mask]).flatten();
        let shown = masks.fold(Array2::from_elem(size, true), |all, mask| all & mask);
        let grounds: Vec<_> = empty.iter().map(|frame| picture(frame)).collect();
        let pair = |(index, frame): (usize, &&Frame)| {
            let shown = frame.covered.iter().fold(shown.clone(), |all, mask| all & mask);
            let covered = block_means(&shown.mapv(f32::from), side).floor();
            let image = picture(frame);
            let [truth, known] = match index < empty.len() {
                true => [0.0, 1.0].map(|value| Plane::from_elem(covered.dim(), value)),
                false => located(&image, &grounds, &covered),
            };
            let others =
                (0..grounds.len()).map(|k| (index + 1 + k) % grounds.len()).filter(|&k| k != index);
            let mut pictures: Vec<_> =
                others.step_by(grounds.len() / 6 + 1).map(|k| grounds[k].clone()).collect();
            pictures.insert(1.min(pictures.len()), image);
            (pictures.len() > 1).then(|| Labelled {
                set: self.set.clone(),
                fold: self.fold,
                pictures,
                truth,
                known,
                covered,
            })
        };
        let frames: Vec<_> = empty.iter().copied().chain(&self.changed).collect();
        frames.par_iter().enumerate().filter_map(pair).collect()
    }
}

/// Where a frame has changed, and where that is known, by background subtraction. A pixel's novelty is its distance to
/// the nearest empty frame, without their gain. Above half of the greatest it has changed, and far below it has not.
fn located(image: &Picture, grounds: &[Picture], covered: &Plane) -> [Plane; 2] {
    let sigma = (covered.len() as f32).sqrt() / 150.0 + 0.5;
    let distance = |ground: &Picture| {
        let steps = [0, 1, 2].map(|k| {
            let ratio =
                map_pixels([&image.0[k], &ground.0[k]], |[a, b]| ((a + 0.1) / (b + 0.1)).ln());
            let gain = quantile(ratio.iter().copied().step_by(7), 0.5);
            blur(&((ratio - gain) * covered), sigma)
        });
        blur(&map_pixels(steps.each_ref(), |[r, g, b]| (r * r + g * g + b * b).sqrt()), 0.5 * sigma)
    };
    let nearest =
        grounds.iter().map(distance).reduce(|a, b| map_pixels([&a, &b], |[a, b]| a.min(b)));
    let novelty = nearest.expect("there is a reference");
    let peak = novelty.fold(0.0, |peak, novelty| novelty.max(peak));
    let known = map_pixels([&novelty, &dilate(&novelty, (4.0 * sigma) as usize)], |[own, near]| {
        f32::from(own > 0.5 * peak || near < 0.3 * peak)
    });
    [novelty.mapv(|novelty| f32::from(novelty > 0.5 * peak)), known]
}
