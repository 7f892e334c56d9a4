//! Judges and scores two files as `isophote changes` and `isophote quality` do, whatever their pages, grids and profiles.
//!
//! ```sh
//! cargo run --example documents -- before.tif after.tif [FILE|FOLDER of further references]
//! ```

use std::path::PathBuf;

use isophote::{
    Document, Error,
    changes::{ChangesOptions, LineUp},
    document::{self, Folder},
    io::{self, Purpose, ReadOptions},
    quality::baselines,
};

fn verdict([reference, image]: [&PathBuf; 2], also: Option<&PathBuf>) -> Result<String, Error> {
    let open = |path: &PathBuf| Document::open(path, &ReadOptions::default());
    let options = ChangesOptions::default().with_line_up(LineUp::IfSizesDiffer);
    let (before, mut scene) = (open(reference)?, None);
    if let Some(also) = also {
        let paths = Folder::references(also, Some(image))?.0;
        let others = paths.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        scene = Some(document::scene(&before, &others, &options)?);
    }
    Ok(document::changes(&before, &open(image)?, scene.as_ref(), &options)?
        .worst
        .verdict
        .to_string())
}

/// Scores take the first pages alone.
fn psnr(paths: [&PathBuf; 2]) -> Result<String, Error> {
    let [reference, image] = paths.map(|path| io::read_with_options(path, &ReadOptions::default()));
    let pair = document::common_terms(&reference?.into(), &image?.into(), Purpose::Score)?;
    let [reference, image] = pair.images(0);
    Ok(baselines(reference, image, &Default::default())?.psnr_db.to_string())
}

fn main() {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(Into::into).collect();
    let [reference, image, ..] = &paths[..] else { return eprintln!("give two files") };
    for answer in [verdict([reference, image], paths.get(2)), psnr([reference, image])] {
        println!("{}", answer.unwrap_or_else(|error| format!("error: {error}")));
    }
}
