//! Writes pages as the layers of one part, in single precision.

use std::{collections::HashSet, io::Cursor};

use exr::{
    image::FlatSamples,
    prelude::{
        AnyChannel, AnyChannels, Encoding, Image, IntegerBounds, Layer, Text, Vec2, WritableImage,
    },
};
use ndarray::Axis;

use super::{Attributes, Channel};
use crate::{
    Cause, Picture, Warning,
    metadata::{WINDOW, Window},
    notes::{EXR_NOTES, Notes},
    picture::{Sample, with_samples},
    samples::{needs_doubles, warn_of_alpha},
};

/// The names of a page's channels. If there is one more than it has, the last is alpha.
fn names(page: &Picture, is_alone: bool) -> Vec<String> {
    let bands = page.metadata.bands.iter();
    let mut names: Vec<String> = match page.channels() {
        count if bands.len() == count && is_alone => bands.cloned().collect(),
        count if bands.len() == count => {
            bands.filter_map(|band| band.rsplit('.').next()).map(Into::into).collect()
        }
        1 => vec!["Y".into()],
        3 => ["R", "G", "B"].map(String::from).into(),
        // Channels are stored in the order of their names.
        count => (0..count).map(|index| format!("C{index:05}")).collect(),
    };
    if page.alpha.is_some() && names.first().is_some_and(|name| name == "Y" || name == "R") {
        names.push("A".into());
    }
    if !is_alone && !page.metadata.layer.is_empty() {
        names.iter_mut().for_each(|name| *name = format!("{}.{name}", page.metadata.layer));
    }
    names
}

/// Whether each page has names of its own.
pub(crate) fn are_layers(pages: &[Picture]) -> bool {
    let mut seen = HashSet::new();
    pages.iter().flat_map(|page| names(page, false)).all(|name| seen.insert(name))
}

/// The values of one of a page's channels, or after the last of its alpha.
fn plane(page: &Picture, index: usize, has_alpha: bool) -> Vec<f32> {
    let opacities = page.alpha.iter().flatten().copied().filter(|_| has_alpha);
    if index == page.channels() {
        return opacities
            .map(|alpha| if alpha > Picture::EMISSIVE { alpha } else { 0.0 })
            .collect();
    }
    let mut values: Vec<f32> = with_samples!(&page.samples, array => {
        array.index_axis(Axis(2), index).iter().map(|value| value.to_f64() as f32).collect()
    });
    for (value, alpha) in values.iter_mut().zip(opacities) {
        match alpha {
            0.0 => *value = 0.0,
            _ if page.is_premultiplied => {}
            _ => *value *= alpha,
        }
    }
    values
}

/// There is at least one page, and all have one size.
pub(crate) fn encode(pages: &[Picture], warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    let refused = |why: &dyn std::fmt::Display| {
        Cause::Invalid(format!("cannot be written as OpenEXR: {why}"))
    };
    let mut channels: Vec<Channel> = Vec::new();
    for page in pages {
        let names = names(page, pages.len() == 1);
        let has_alpha = names.len() > page.channels();
        if !has_alpha {
            warn_of_alpha(page, warnings);
        }
        warnings.extend(needs_doubles(page).then_some(Warning::Rounded { bits: 32 }));
        for (index, name) in names.iter().enumerate() {
            let name = Text::new_or_none(name).ok_or_else(|| refused(name))?;
            channels.push(AnyChannel::new(name, FlatSamples::F32(plane(page, index, has_alpha))));
        }
    }
    warnings.dedup();

    let (size, metadata) = ([pages[0].height(), pages[0].width()], &pages[0].metadata);
    let window = metadata.window.filter(|window| window.whole.1 == size);
    metadata.warn_of_losses(
        0,
        |part| part == EXR_NOTES || (part == WINDOW && window.is_some()),
        warnings,
    );
    let usual = Window { whole: ([0; 2], size), display: ([0; 2], size), pixel_aspect: 1.0 };
    let Window { whole: ([top, left], _), display: ([y, x], [rows, columns]), pixel_aspect } =
        window.unwrap_or(usual);
    let Attributes(mut file, mut part) = match metadata.notes.as_deref() {
        Some(Notes::Exr(attributes)) => Attributes::clone(attributes),
        _ => Attributes::default(),
    };
    (file.display_window, file.pixel_aspect) =
        (IntegerBounds::new((x, y), (columns, rows)), pixel_aspect);
    part.layer_position = Vec2(left, top);
    let layer = Layer::new(
        (size[1], size[0]),
        part,
        Encoding::SMALL_LOSSLESS,
        AnyChannels::sort(channels.into()),
    );
    let mut bytes = Cursor::new(Vec::new());
    Image::new(file, layer)
        .write()
        .non_parallel()
        .to_buffered(&mut bytes)
        .map_err(|error| refused(&error))?;
    Ok(bytes.into_inner())
}
