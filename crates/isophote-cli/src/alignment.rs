//! What `align` shares with the `--align` of other commands.

use std::sync::Arc;

use isophote::{
    Image, Pixels,
    align::{Alignment, Motion, align_pair, looks_misaligned},
    ndarray::{Array2, ArrayView2, Axis},
};
use serde_json::{Value, json};

use crate::{arguments::choice, console::Console};

/// Clap would take a plain `Option` for a flag that may be left out.
type Family = Option<Motion>;

#[derive(clap::Args)]
pub struct MotionArgument {
    /// The family of the transform; auto takes the simplest that fits. dense adds a smooth field, for parallax
    #[arg(long, value_name = "M", default_value = "auto",
          value_parser = choice([("auto", None)].into_iter().chain(Motion::ALL[1..].iter().map(|&motion| (motion.name(), Some(motion))))))]
    pub motion: Family,
}

/// Notes an alignment in `json`, and returns a line for people.
pub fn describe(found: &Alignment, json: &mut Value) -> String {
    json["motion"] = json!(found.motion.map(Motion::name));
    json["shift"] = json!({"x": found.x, "y": found.y});
    json["transform"] = json!(found.transform);
    json["confidence"] = found.confidence.into();
    json["mirrored"] = found.mirrored.into();
    json["bands"] = json!(found.bands);
    let is_volume = found.image.slices().is_some();
    if is_volume {
        json["shift"]["z"] = found.z.into();
    }
    let further = if is_volume { format!(", {:.2} slices on", found.z) } else { String::new() };
    let mirrored = if found.mirrored { ", mirrored" } else { "" };
    let bands = found.bands.as_ref().map_or(String::new(), |bands| {
        format!(", by band {}", Vec::from_iter(bands.iter().map(usize::to_string)).join(" and "))
    });
    match found.motion {
        Some(motion) => format!(
            "{motion}{mirrored}{bands}: the image shows the reference's centre {:.2} pixels to the right and {:.2} below{further} (confidence {:.2})\n",
            found.x, found.y, found.confidence
        ),
        None if found.confidence >= 0.5 => {
            "no alignment was found in this family; --motion auto also tries the others, and the mirror image\n".into()
        }
        None => "no alignment was found\n".into(),
    }
}

/// The pixels with NaN, if there are any.
fn holes(image: &Image) -> Option<Array2<bool>> {
    let holes = match image.pixels() {
        Pixels::F32(array) => {
            array.map_axis(Axis(2), |pixel| pixel.iter().any(|value| value.is_nan()))
        }
        Pixels::F64(array) => {
            array.map_axis(Axis(2), |pixel| pixel.iter().any(|value| value.is_nan()))
        }
        _ => return None,
    };
    holes.iter().any(|&hole| hole).then_some(holes)
}

#[derive(clap::Args)]
pub struct Aligning {
    /// First move IMAGE onto REFERENCE: by a shift, rotation, zoom or change of perspective
    #[arg(long)]
    align: bool,
    #[command(flatten)]
    pub motion: MotionArgument,
}

impl Aligning {
    /// Naming a family asks for the alignment too.
    pub fn is_asked(&self) -> bool {
        self.align || self.motion.motion.is_some()
    }

    /// Warns of pictures that should have been aligned.
    pub fn warn_if_needed(
        &self,
        [reference, image]: [&Image; 2],
        mask: Option<ArrayView2<bool>>,
        console: &Console,
    ) {
        if !self.is_asked() && looks_misaligned(reference, image, mask).is_ok_and(|is| is) {
            console.warn("the pictures do not seem to lie on each other; if they show one scene, --align lines them up");
        }
    }

    /// If asked to, moves `image` and narrows `mask` to what it covers. Returns a line for people, and the pixels
    /// that the image should show: those of `mask`, and those that its NaNs were moved to; or all, if it covers under half.
    pub fn apply(
        &self,
        reference: &Image,
        image: &mut Arc<Image>,
        mask: &mut Option<Array2<bool>>,
        json: &mut Value,
        console: &Console,
    ) -> anyhow::Result<(String, Option<Array2<bool>>)> {
        let given = mask.clone();
        if !self.is_asked() {
            return Ok((String::new(), given));
        }
        let holes = holes(image);
        let found = align_pair(
            reference,
            Arc::make_mut(image),
            mask,
            self.motion.motion,
            console.listener("aligning"),
        )?;
        let text = describe(&found, json);
        if found.transform.is_none() {
            anyhow::ensure!(
                reference.size() == image.size(),
                "no alignment was found, and the sizes differ"
            );
            console.warn("no alignment was found; the pictures are taken as they are");
            return Ok((String::new(), given));
        }
        if found.mirrored {
            console.warn("IMAGE is a mirror image, and was turned over");
        }
        let count = |mask: &Option<Array2<bool>>| {
            mask.as_ref().map_or(found.covered.len(), |mask| mask.iter().filter(|&&is| is).count())
        };
        if 2 * count(mask) < count(&given) {
            return Ok((text, given));
        }
        let mut due = mask.clone();
        if let Some((holes, due)) = holes.zip(due.as_mut())
            && let Some(field) = found.field()
        {
            for ((row, column), due) in due.indexed_iter_mut() {
                let from = [(row, 1), (column, 0)].map(|(at, axis)| {
                    at.wrapping_add_signed(field[[row, column, axis]].round() as isize)
                });
                *due |= holes.get(from) == Some(&true)
                    && given.as_ref().is_none_or(|mask| mask[[row, column]]);
            }
        }
        Ok((text, due))
    }
}
