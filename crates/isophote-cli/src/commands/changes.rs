use std::path::PathBuf;

use isophote::{
    Image,
    changes::{ChangesOptions, changes},
    io,
};
use serde_json::{Value, json};

use super::compare::{alignment, warn_of_transparency};
use crate::{
    arguments::positive,
    console::Console,
    report::{Report, table},
};

/// Find where two photographs of one scene really differ
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote changes before.png after.png --align --overlay marked.png

Exit status: 0 if there is no region, 1 if there is one.")]
pub struct Arguments {
    /// The first picture; regions are given in its coordinates
    reference: PathBuf,
    /// The second picture
    image: PathBuf,
    /// Write the mask of the regions
    #[arg(short, long, value_name = "MASK")]
    output: Option<PathBuf>,
    /// Write IMAGE with the regions marked
    #[arg(long, value_name = "FILE")]
    overlay: Option<PathBuf>,
    /// Look only at the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// First shift IMAGE onto REFERENCE, by up to 5 % of its size
    #[arg(long)]
    align: bool,
    /// At 2, changes half as strong are found; at 0.5, they must be twice as strong
    #[arg(long, value_name = "S", default_value_t = 1.0, allow_negative_numbers = true, value_parser = positive)]
    sensitivity: f64,
    /// Drop regions with fewer pixels
    #[arg(long, value_name = "N", default_value_t = ChangesOptions::default().min_area)]
    min_area: usize,
    /// Look at luma only, which is faster but misses a change of hue
    #[arg(long)]
    luma: bool,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        self.output.iter().chain(&self.overlay).try_for_each(|path| io::check_output(path, 1))?;
        let (reference, mut image) = console.read_pair(&self.reference, &self.image)?;
        warn_of_transparency(&reference, &image, console);
        let mut options = ChangesOptions::default()
            .with_sensitivity(self.sensitivity)
            .with_min_area(self.min_area)
            .with_in_colour(!self.luma);
        options.mask = console.read_mask(self.mask.as_deref())?;
        let mut json = json!({"width": image.width(), "height": image.height()});
        let mut text = match self.align {
            true => alignment(&reference, &mut image, options.mask.as_ref(), &mut json, console)?,
            false => String::new(),
        };
        console.progress("comparing", 0.3);
        let found = changes(&reference, &image, &options)?;
        if let Some(path) = &self.output {
            console.write(path, &Image::from_mask(found.mask.view()))?;
        }
        if let Some(path) = &self.overlay {
            console.write(path, &found.overlay(&image)?)?;
        }

        let mut rows = vec![
            ["region", "x", "y", "width", "height", "area", "score"].map(String::from).to_vec(),
        ];
        let mut regions = Vec::new();
        for r in &found.regions {
            let counts =
                [rows.len(), r.x, r.y, r.width, r.height, r.area].map(|count| count.to_string());
            rows.push(counts.into_iter().chain([format!("{:.2}", r.score)]).collect());
            regions.push(json!({"x": r.x, "y": r.y, "width": r.width, "height": r.height, "area": r.area, "score": r.score}));
        }
        text += &if regions.is_empty() { "no changes found\n".into() } else { table(&rows) };
        json["regions"] = Value::Array(regions);
        Ok(Report { json, text, differs: !found.regions.is_empty() })
    }
}
