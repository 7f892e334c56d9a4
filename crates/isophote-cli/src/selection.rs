//! Which pixels of a pair are looked at: the arguments that `compare`, `changes` and `quality` share.

use isophote::{
    Alpha, Image,
    ndarray::{Array2, s},
};

use serde_json::Value;

use crate::{arguments::choice, console::Console};

#[derive(clap::Args)]
pub struct Ignored {
    /// Leave out this rectangle of REFERENCE; may be repeated
    #[arg(long, value_name = "X,Y,W,H", value_parser = rectangle)]
    ignore: Vec<[usize; 4]>,
}

#[derive(clap::Args)]
pub struct Selection {
    #[command(flatten)]
    pub ignored: Ignored,
    /// Leave out fully transparent pixels, or compare transparency as content
    #[arg(long, default_value = "mask", value_parser = choice([("mask", Alpha::Mask), ("compare", Alpha::Compare)]))]
    pub alpha: Alpha,
}

fn rectangle(text: &str) -> Result<[usize; 4], &'static str> {
    let numbers: Option<Vec<usize>> =
        text.split(',').map(|number| number.trim().parse().ok()).collect();
    let numbers = numbers.and_then(|numbers| <[usize; 4]>::try_from(numbers).ok());
    numbers
        .filter(|[.., width, height]| *width > 0 && *height > 0)
        .ok_or("expected four whole numbers, with a positive width and height")
}

impl Selection {
    /// Warns of transparency that is not compared.
    pub fn warn_of_alpha(&self, [reference, image]: [&Image; 2], console: &Console) {
        if self.alpha == Alpha::Mask && !reference.has_same_alpha(image) {
            console.warn("the pictures differ in transparency, which only --alpha compare counts; fully transparent and no-data pixels are left out");
        }
    }
}

impl Ignored {
    /// `mask` without the rectangles.
    pub fn narrow(
        &self,
        mut mask: Option<Array2<bool>>,
        reference: &Image,
        console: &Console,
    ) -> Option<Array2<bool>> {
        for &[x, y, width, height] in &self.ignore {
            let mask = mask.get_or_insert_with(|| Array2::from_elem(reference.size(), true));
            let span = |start: usize, length: usize, side: usize| {
                start.min(side)..start.saturating_add(length).min(side)
            };
            let (rows, columns) = mask.dim();
            let mut inside = mask.slice_mut(s![span(y, height, rows), span(x, width, columns)]);
            if inside.is_empty() {
                console.warn(format_args!(
                    "--ignore {x},{y},{width},{height} lies outside the picture"
                ));
            }
            inside.fill(false);
        }
        mask
    }
}

/// Notes in `json` and warns of what REFERENCE shows and IMAGE lacks, and tells whether there is any. A score leaves it
/// out, so it fails a gate.
pub fn note_lacking(
    [reference, image]: [&Image; 2],
    mask: Option<&Array2<bool>>,
    json: &mut Value,
    console: &Console,
) -> anyhow::Result<bool> {
    // Resampling moves the edge of a cut-out a little.
    let least =
        if json["transform"].is_array() && reference.alpha().is_some() { 0.01 } else { 0.0 };
    let lacking =
        reference.lacking_in(image, mask.map(|mask| mask.view()))?.filter(|&share| share > least);
    json["lacking"] = lacking.unwrap_or(0.0).into();
    if let Some(share) = lacking {
        console.warn(format_args!(
            "IMAGE lacks {:.2} % of what REFERENCE shows, by NaN, no-data, another opacity or a small overlap; the score does not count that",
            100.0 * share
        ));
    }
    Ok(lacking.is_some())
}
