//! Whether, and where, two pictures of one scene really differ.
//!
//! What light may explain is set by [`Light`], and the result names the model that was used. Where too
//! little could be compared or judged, the verdict is [`Verdict::Inconclusive`], never `Same`. The detectors
//! are those of the crate `isophote-changes`.
//!
//! ```
//! use isophote::changes::{ChangesOptions, Verdict, changes};
//! use isophote::ndarray::{Array2, s};
//!
//! let before = Array2::from_shape_fn((120, 160), |(y, x)| (60 + x / 2 + y / 3) as u8);
//! let mut after = before.mapv(|value| value / 2);
//! after.slice_mut(s![40..70, 50..90]).fill(240);
//! let found = changes(&before.into(), &after.into(), &ChangesOptions::default())?;
//! assert_eq!((found.verdict, found.regions.len()), (Verdict::Changed, 1));
//! assert!(found.mask[[55, 70]] && !found.mask[[10, 10]]);
//! # Ok::<(), isophote::Error>(())
//! ```

mod density;
mod frame;
mod judge;
mod options;
mod overlay;
mod region;
mod result;
mod scene;
mod verdict;

use std::{borrow::Cow, ops::ControlFlow};

use isophote_align::Transform;
pub use isophote_changes::Light;
use ndarray::Array2;

use self::{
    frame::{Frame, Placement},
    judge::{Pair, light_for},
};
pub use self::{
    options::{ChangesOptions, LineUp},
    region::Region,
    result::Changes,
    scene::Scene,
    verdict::Verdict,
};
use crate::{
    Error, Image, Progress,
    align::{Alignment, Map, Motion, moved},
    error::check_sizes,
    image::drawn_in,
    memory,
    progress::{Listener, ignore_progress, part},
};

/// Finds what changed between two images of any depth and any number of bands.
///
/// They must lie on each other, unless [`line_up`](ChangesOptions::line_up) says otherwise. An infinity that
/// only one has is a change, and so is such a NaN under [`Light::None`]. Identical images are always the same.
///
/// # Errors
///
/// Sizes that differ and cannot be lined up, a volume, an empty image or mask, or a sensitivity that is not positive.
pub fn changes(
    reference: &Image,
    image: &Image,
    options: &ChangesOptions,
) -> Result<Changes, Error> {
    changes_with_progress(reference, image, options, ignore_progress)
}

/// [`changes`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`changes`], and [`Error::Cancelled`] if `progress` breaks.
pub fn changes_with_progress(
    reference: &Image,
    image: &Image,
    options: &ChangesOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    line_up_and_judge([reference, image], None, options, &mut progress)
}

fn line_up_and_judge(
    images: [&Image; 2],
    scene: Option<&isophote_changes::Scene>,
    options: &ChangesOptions,
    listener: Listener,
) -> Result<Changes, Error> {
    let size = images[0].size();
    images.iter().try_for_each(|image| image.check_plane())?;
    if images.iter().any(|image| image.width() * image.height() * image.channels() == 0) {
        return Err(Error::Empty);
    }
    options.mask.iter().try_for_each(|mask| check_sizes(("image", "mask"), size, mask.dim()))?;
    let tamed = drawn_in(&images)?;
    let images @ [reference, image] = [&*tamed[0], &*tamed[1]];
    let light = light_for(images, options);
    let is_translucent = images.map(Image::is_translucent);
    let need = match light {
        _ if is_translucent.contains(&true) && light != Light::Any => memory::SMOOTH_CHANGES,
        Light::None if image.size() == size && options.line_up != LineUp::Always => {
            memory::EXACT_CHANGES
        }
        Light::Smooth => memory::SMOOTH_CHANGES,
        Light::Any => memory::ANY_CHANGES,
        _ => memory::RESAMPLING,
    };
    // Moving and compositing make copies.
    let is_moved =
        image.size() != size || options.line_up == LineUp::Always || options.grid.is_some();
    let copies =
        f64::from(u8::from(is_moved)) + 2.0 * f64::from(u8::from(is_translucent.contains(&true)));
    let fits = 1 + usize::from(scene.is_some());
    for image in images {
        let pixels = image.width() as f64 * image.height() as f64;
        need.check_with(image, fits, copies * pixels * (12.0 + 8.0 * image.channels() as f64))?;
    }
    let unmoved =
        Pair { images, is_translucent, scene, covered: None, mask: options.mask.as_ref() };
    let sizes = || {
        format!("the sizes differ ({}x{} and {}x{})", size.1, size.0, image.width(), image.height())
    };
    let at_corners = |listener: Listener| {
        let mut found = unmoved.judge(light, options, listener)?;
        let canvas = (size.0.max(image.height()), size.1.max(image.width()));
        found.alignment = Some(Alignment::on_canvas(image, canvas)?);
        found.notes.insert(0, format!("{}; the top left corners were lined up", sizes()));
        Ok(found)
    };
    // The search takes about half of the time.
    let mut start = 0.0;
    let placement = Placement::find(images, light, options, &mut |done| {
        start = 0.5;
        part(listener, [0.0, start])(done)
    })?;
    let listener = &mut part(listener, [start, 1.0]);
    let map = match placement {
        None => {
            check_sizes(("reference", "image"), size, image.size())?;
            return unmoved.judge(light, options, listener);
        }
        Some(Placement::Corner) => return at_corners(listener),
        Some(Placement::Moved(map)) => map,
        Some(Placement::Unknown(confidence)) => {
            check_sizes(("reference", "image"), size, image.size())?;
            let mut found = unmoved.judge(light, options, listener)?;
            found.alignment = Some(Alignment::none(image, confidence));
            found
                .notes
                .insert(0, "no alignment was found; the pictures are taken as they are".into());
            return Ok(found);
        }
    };

    let frame =
        if scene.is_some() { Frame::of(size) } else { Frame::new(images, &map.transform, light) };
    let alignment = Alignment::of(image, map.clone(), size, None)?;
    let motion = map.motion;
    let to_reference = frame.to_reference();
    let is_own_grid = to_reference == Transform::IDENTITY && frame.size == size;
    let (first, second, covered): (Cow<Image>, Cow<Image>, Cow<Array2<bool>>) =
        if is_own_grid && !frame.extends && !image.has_non_finite() {
            (
                Cow::Borrowed(reference),
                Cow::Borrowed(&alignment.image),
                Cow::Borrowed(&alignment.covered),
            )
        } else {
            let to_image = |point| map.apply(to_reference.apply(point));
            let to_reference = |point| to_reference.apply(point);
            let (first, _) = moved(reference, (&to_reference, true), frame.size, None, true)?;
            let (second, mut covered) =
                moved(image, (&to_image, map.dense.is_none()), frame.size, None, frame.extends)?;
            if map.dense.is_some() && !frame.extends {
                covered &= &frame.mask(&alignment.covered);
            }
            let first = first.with_non_finite_of(reference, &to_reference);
            (
                Cow::Owned(first),
                Cow::Owned(second.with_non_finite_of(image, &to_image)),
                Cow::Owned(covered),
            )
        };
    let mask = options.mask.as_ref().map(|mask| frame.mask(mask));
    let pair = Pair {
        images: [&first, &second],
        is_translucent,
        scene,
        covered: Some(&covered),
        mask: mask.as_ref(),
    };
    // A page with large photographs may only be known for one once its two sizes lie on each other.
    let may_be_page =
        light != Light::None && size != image.size() && scene.is_none() && options.grid.is_none();
    if may_be_page && light_for(pair.images, options) == Light::None {
        return line_up_and_judge(images, None, &options.clone().with_light(Light::None), listener);
    }
    let mut found = frame.restore(pair.judge(light, options, listener)?, size)?;
    if size != image.size() {
        // The same content on a larger canvas is still another page.
        if frame.extends && motion == Motion::Translation && options.line_up != LineUp::Always {
            if found.score < 1.0 || found.regions.is_empty() {
                return at_corners(listener);
            }
            found.decide_with(|facts| facts.diagnostics.has_other_extent = true);
        }
        if options.line_up != LineUp::Always && options.grid.is_none() {
            found.decide_with(|facts| {
                facts.one_sided = facts.one_sided.max(unshared(images, &alignment, &map))
            });
        }
        let how = if options.grid.is_some() && options.line_up != LineUp::Always {
            "their grids"
        } else {
            motion.name()
        };
        found.notes.insert(
            0,
            format!(
                "{}; they were lined up by {how}, and compared in the coarser one's detail",
                sizes()
            ),
        );
    }
    found.alignment = Some(alignment);
    Ok(found)
}

/// The share of the union of two pictures that only one shows; or 0 if one is a crop of the other. Nobody said that they
/// are of one scene, and a repeated shape can line up a corner of each.
fn unshared([reference, image]: [&Image; 2], alignment: &Alignment, map: &Map) -> f64 {
    let area = |image: &Image| image.width() as f64 * image.height() as f64;
    let zoom =
        map.transform.zoom([reference.width(), reference.height()].map(|side| side as f64 / 2.0));
    let [own, other] = [area(reference), area(image) / (zoom * zoom)];
    let shared = alignment.covered.iter().filter(|&&covered| covered).count() as f64;
    if shared > 0.9 * own.min(other) { 0.0 } else { 1.0 - shared / (own + other - shared) }
}
