//! Where two photographs of one scene really differ.
//!
//! Each image is fitted to the other, channel by channel, so both what came and what went leave a
//! residual. Residuals are scaled by the noise that the pair itself shows, and the binary solver of
//! [`lifting`](crate::lifting) turns that evidence into regions.
//!
//! ```
//! use isophote::changes::{ChangesOptions, changes};
//! use isophote::ndarray::{Array2, s};
//!
//! let before = Array2::from_shape_fn((120, 160), |(y, x)| (60 + x / 2 + y / 3) as u8);
//! let mut after = before.mapv(|value| value / 2);
//! after.slice_mut(s![40..70, 50..90]).fill(240);
//! let found = changes(&before.into(), &after.into(), &ChangesOptions::default())?;
//! assert_eq!(found.regions.len(), 1);
//! assert!(found.mask[[55, 70]] && !found.mask[[10, 10]]);
//! # Ok::<(), isophote::Error>(())
//! ```

mod evidence;
mod regions;
mod shading;

use isophote_lifting::{Problem, Rounding, Settings, solve};
use ndarray::{Array2, Array3};

pub use self::regions::Region;
use crate::{
    Error, Image,
    error::check_option,
    image::{Channels, Scaling, intersect, shared_mask},
    raster::{Plane, generate, neighbours, window},
};

/// How [`changes`] works.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[non_exhaustive]
pub struct ChangesOptions {
    /// At 2, changes half as strong are found; at 0.5, they must be twice as strong. Default: 1.
    pub sensitivity: f64,
    /// Regions with fewer pixels are dropped. Default: 64.
    pub min_area: usize,
    /// Look at every channel rather than at luma, so that a change of hue is found. Default: yes.
    pub in_colour: bool,
    /// The pixels to look at. Default: all that are neither transparent nor NaN.
    pub mask: Option<Array2<bool>>,
}

impl Default for ChangesOptions {
    fn default() -> Self {
        Self { sensitivity: 1.0, min_area: 64, in_colour: true, mask: None }
    }
}

setters!(ChangesOptions {
    with_sensitivity(sensitivity: f64),
    with_min_area(min_area: usize),
    with_in_colour(in_colour: bool),
    with_mask(mask: Array2<bool>),
});

/// The result of [`changes`].
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Changes {
    /// The pixels of the regions.
    pub mask: Array2<bool>,
    /// The connected regions, the most striking first.
    pub regions: Vec<Region>,
    /// Each pixel's residual, as a multiple of what counts as a change at sensitivity 1.
    pub evidence: Array2<f32>,
}

/// Finds what changed between two aligned images of one size; [`align`](crate::align) lines them up.
///
/// Noise is measured over the whole pair, so most of the scene must be unchanged. Cast shadows,
/// highlights and parallax are real changes to the level lines, and may be reported.
///
/// # Errors
///
/// Sizes that differ, no pixel in use, or a sensitivity that is not positive.
pub fn changes(
    reference: &Image,
    image: &Image,
    options: &ChangesOptions,
) -> Result<Changes, Error> {
    let sensitivity = options.sensitivity;
    check_option(
        sensitivity > 0.0 && sensitivity.is_finite(),
        "the sensitivity",
        sensitivity,
        "positive",
    )?;
    let used = intersect(
        shared_mask(reference, image, options.mask.as_ref())?,
        intersect(reference.finite(), image.finite()),
    );
    let is_grey = |image: &Channels| image.planes.iter().all(|plane| plane == image.planes[0]);
    let pair = Channels::of_pair(reference, image, used.as_ref(), Scaling::Separate)?;
    let in_colour = options.in_colour && !pair.iter().any(is_grey);
    let pair = pair.map(|image| if in_colour { image.planes } else { vec![image.grey()] });
    let used = used.unwrap_or_else(|| Array2::from_elem(image.size(), true));

    let evidence = evidence::measure(&pair, &used)?;
    let (mask, regions) =
        regions::find(&(segment(&evidence, sensitivity)? & used), &evidence, options.min_area);
    Ok(Changes { mask, regions, evidence })
}

/// No pixel's vote counts for more than a set amount, so a thin line of strong residuals along an
/// edge cannot pay for its own outline.
fn segment(evidence: &Plane, sensitivity: f64) -> Result<Array2<bool>, Error> {
    const OUTLINE: f64 = 3.0;
    let problem = Problem::from_fn(evidence.dim(), &[2], |at, costs| {
        costs[0] = (f64::from(evidence[at]) * sensitivity).ln().clamp(-0.7, 0.7);
        // An outline along the border costs as much as any other.
        costs[1] = OUTLINE
            * neighbours(at).iter().filter(|&&next| evidence.get(next).is_none()).count() as f64;
    })?;
    let settings = Settings::default()
        .with_gap(1e-2)
        .with_max_iterations(300)
        .with_rounding(Rounding::Threshold(0.5));
    let labels = solve(&problem.with_smoothness(OUTLINE)?, &settings)?.labels;
    // Pooling has spread the evidence a little beyond each change.
    Ok(generate(evidence.dim(), |at| {
        window(at, 2, 1, evidence.dim()).all(|(row, column)| labels[[row, column, 0]] == 1)
    }))
}

impl Changes {
    /// The image with each region tinted and outlined in red, inside a yellow box.
    ///
    /// # Errors
    ///
    /// An image of another size.
    pub fn overlay(&self, image: &Image) -> Result<Image, Error> {
        crate::error::check_sizes(("mask", "image"), self.mask.dim(), image.size())?;
        let (planes, (rows, columns)) = (Channels::of(image, None)?.planes, image.size());
        let mut picture = Array3::from_shape_fn((rows, columns, 3), |(row, column, channel)| {
            let value = planes[if planes.len() == 3 { channel } else { 0 }][[row, column]];
            let on_edge = || {
                neighbours((row, column)).iter().any(|&next| self.mask.get(next) == Some(&false))
            };
            let tint = if !self.mask[[row, column]] {
                0.0
            } else if on_edge() {
                1.0
            } else {
                0.35
            };
            (255.0 * ((1.0 - tint) * value + tint * f32::from(channel == 0)) + 0.5) as u8
        });
        for region in &self.regions {
            let (top, bottom) =
                (region.y.saturating_sub(3), (region.y + region.height + 2).min(rows - 1));
            let (left, right) =
                (region.x.saturating_sub(3), (region.x + region.width + 2).min(columns - 1));
            let across = (left..=right).flat_map(|column| [(top, column), (bottom, column)]);
            for (row, column) in
                across.chain((top..=bottom).flat_map(|row| [(row, left), (row, right)]))
            {
                (0..3).for_each(|channel| picture[[row, column, channel]] = [255, 220, 0][channel]);
            }
        }
        Ok(picture.into())
    }
}
