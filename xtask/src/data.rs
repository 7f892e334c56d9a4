//! Where things are: the workspace, its bundled pictures, and the published data sets.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use isophote::{Image, Pixels, io};
use ndarray::{Array2, Array3, Axis};

/// The bundled pictures that show different things.
pub const PHOTOGRAPHS: [&str; 5] = ["coffee", "camera", "chelsea", "brick", "motorcycle-left"];

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the workspace")
}

/// Cargo's target folder, found from this program's own place in it.
pub fn target() -> Result<PathBuf> {
    let program = std::env::current_exe()?;
    Ok(program.ancestors().nth(2).map_or_else(|| root().join("target"), Path::to_owned))
}

/// A folder under the target folder, created if need be.
pub fn output_folder(name: &str) -> Result<PathBuf> {
    let folder = target()?.join(name);
    std::fs::create_dir_all(&folder)?;
    Ok(folder)
}

pub fn bundled(name: &str) -> PathBuf {
    root().join("data").join(name).with_extension("png")
}

/// What a folder holds, by name.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = std::fs::read_dir(folder).with_context(|| folder.display().to_string())?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// The luma of an 8-bit image.
pub fn grey_of(image: &Image) -> Result<Array2<u8>> {
    match image.to_grey().pixels() {
        Pixels::U8(pixels) => Ok(pixels.index_axis(Axis(2), 0).to_owned()),
        _ => bail!("expected an 8-bit image"),
    }
}

pub fn read_grey(path: impl AsRef<Path>) -> Result<Array2<u8>> {
    grey_of(&io::read(path)?)
}

/// The choice between the published data sets and the bundled pictures.
#[derive(clap::Args)]
pub struct Data {
    /// The folder of published data sets (see docs/data.md). Default: for `reproduce`, what `data` has fetched; else the
    /// bundled pictures
    #[arg(long = "data", value_name = "DIR")]
    pub folder: Option<PathBuf>,
}

impl Data {
    /// The folder of a data set, if it is at hand.
    pub fn set(&self, name: &str) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join(name)).filter(|path| path.exists())
    }

    /// The picture `published` if there is a data folder, else the bundled one.
    pub fn picture(&self, published: &str, stand_in: &str) -> PathBuf {
        match &self.folder {
            Some(folder) => folder.join(published).with_extension("png"),
            None => bundled(stand_in),
        }
    }

    /// A microscope's stack of a bead, or else the bundled camera drifting through the slices.
    pub fn stack(&self) -> Result<Array3<u8>> {
        let Some(folder) = self.set("volumes") else {
            let camera = read_grey(bundled("camera"))?;
            return Ok(Array3::from_shape_fn((41, 150, 150), |(z, y, x)| {
                camera[[100 + y + z / 2, 150 + x + z]]
            }));
        };
        let options = io::ReadOptions::default().with_volume(true);
        let image = io::read_with_options(folder.join("Bead_Image1_crop.tif"), &options)?.image;
        let slices = image.slices().unwrap_or(1);
        Ok(grey_of(&image)?.into_shape_with_order((
            slices,
            image.height() / slices,
            image.width(),
        ))?)
    }

    /// Pairs of one scene under two lights, all of one size.
    pub fn relit_pairs(&self) -> Vec<[PathBuf; 2]> {
        let pair = |[a, b]: [&str; 2]| {
            [
                self.picture(&format!("toys/{a}"), "camera"),
                self.picture(&format!("toys/{b}"), "camera-relit"),
            ]
        };
        [["S2_1", "S2_5"], ["S1_1", "S1_8"], ["S3_1", "S3_2"]].map(pair).to_vec()
    }

    pub fn description(&self) -> &'static str {
        match self.folder {
            Some(_) => "the published data sets",
            None => "the bundled pictures, which are not the papers' inputs",
        }
    }
}
