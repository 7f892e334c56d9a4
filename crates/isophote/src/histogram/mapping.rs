//! A fitted tone curve for each band of an image.

use isophote_histogram::Mapping;

use super::{
    Adjusted, Caveat, Goal, MatchOptions,
    bands::Bands,
    plan::Plan,
    units::{Scaling, agree, has_scaling},
};
use crate::{
    Error, Image,
    error::{check_option, check_sizes},
    image::{intersect, with_pixels},
    memory,
};

/// The share of a picture that may lie beyond the fitted values without a caveat.
const MOST_EXTRAPOLATED: f64 = 0.01;

/// A [`Mapping`] for an image's intensity or for each of its bands, with the units that it takes and gives.
/// [`Goal::Mapping`] applies it to further pictures of that depth. With the `serde` feature it can be stored.
///
/// ```
/// use isophote::histogram::{Goal, ImageMapping, MatchOptions, adjust};
/// use isophote::{Image, ndarray::array};
///
/// let (monday, reference) = (Image::from(array![[10u16, 20]]), Image::from(array![[50u16, 70]]));
/// let options = MatchOptions::default();
/// let (mapping, _) = ImageMapping::fit(&monday, Goal::References(&[(&reference).into()]), &options)?;
/// let tuesday = adjust(&array![[15u16, 20]].into(), Goal::Mapping(&mapping), &options)?;
/// assert_eq!(tuesday.image, array![[60u16, 70]].into());
/// # Ok::<(), isophote::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ImageMapping {
    bands: usize,
    takes: Meaning,
    gives: Meaning,
    curves: Vec<Mapping>,
}

/// What stored values mean.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Meaning {
    full_scale: Option<u16>,
    integer_limits: Option<[f64; 2]>,
    scaling: Vec<Scaling>,
}

impl Meaning {
    fn of(image: &Image, scaling: &[Scaling]) -> Self {
        Self {
            full_scale: image.full_scale(),
            integer_limits: image.integer_limits(),
            scaling: scaling.into(),
        }
    }

    fn depth(&self) -> String {
        match (self.integer_limits, self.full_scale) {
            (Some([low, high]), _) => format!("integers from {low} to {high}"),
            (None, Some(white)) => format!("levels up to {white}"),
            (None, None) => "floats".into(),
        }
    }
}

impl ImageMapping {
    /// Fits what [`adjust`](super::adjust) would do, on the pixels in the options' mask and
    /// [`fit_mask`](MatchOptions::fit_mask). The caveats are those of the goal.
    ///
    /// # Errors
    ///
    /// A goal that is no histogram, no pixel to fit on, and as for [`adjust`](super::adjust).
    pub fn fit(
        image: &Image,
        goal: Goal,
        options: &MatchOptions,
    ) -> Result<(Self, Vec<Caveat>), Error> {
        let is_histogram = !matches!(goal, Goal::Local(_) | Goal::Mapping(_));
        check_option(is_histogram, "the goal of a fit", "local, or a mapping", "a histogram")?;
        memory::REAL_HISTOGRAM.check(image, 1)?;
        let mut bands = Bands::of(image, options)?;
        if let Some(region) = &options.fit_mask {
            check_sizes(("image", "mask"), image.size(), region.dim())?;
            bands.options.order.mask =
                intersect(bands.options.order.mask.take(), Some(region.clone()));
        }
        let plan = Plan::of(&bands, goal, options)?;
        let curves = with_pixels!(image.pixels(), values => {
            let fit = |(part, view)| Mapping::fit(view, plan.target(part), &bands.options);
            bands.parts(values).enumerate().map(fit).collect::<Result<_, _>>()?
        });
        let takes = Meaning::of(image, &options.scaling);
        let gives = Meaning { full_scale: plan.full_scale, ..Meaning::of(image, &plan.scaling) };
        Ok((Self { bands: image.channels(), takes, gives, curves }, plan.caveats))
    }

    pub(super) fn apply(&self, image: &Image, options: &MatchOptions) -> Result<Adjusted, Error> {
        self.check(image, &options.scaling)?;
        let bands =
            Bands { keeps_hue: self.curves.len() < self.bands, ..Bands::of(image, options)? };
        let (mask, mut shares) =
            (bands.options.order.mask.as_ref().map(|mask| mask.view()), [0.0; 2]);
        let changed = with_pixels!(image.pixels(), values => Image::from(bands.map(values, |part, view| {
            let mapped = self.curves[part].apply(view, mask)?;
            shares = [shares[0] + mapped.extrapolated, shares[1] + mapped.clipped];
            Ok(mapped.image)
        })?));
        let [beyond, clipped] = shares.map(|sum| sum / self.curves.len() as f64);
        let is_dropped = has_scaling(&options.scaling) && self.gives.scaling.is_empty();
        let is_mixed =
            options.is_partial() && !is_dropped && !agree(&self.takes.scaling, &self.gives.scaling);
        let caveats = [
            (beyond > MOST_EXTRAPOLATED).then_some(Caveat::Extrapolated { share: beyond }),
            (clipped > 0.0).then_some(Caveat::Clipped { share: clipped }),
            is_dropped.then_some(Caveat::ScalingDropped),
            is_mixed.then_some(Caveat::MixedUnits),
        ];
        let full_scale =
            if image.is_integer() { image.full_scale() } else { self.gives.full_scale };
        Ok(Adjusted {
            image: bands.described(changed, full_scale),
            scaling: self.gives.scaling.clone(),
            caveats: caveats.into_iter().flatten().collect(),
            mapping: None,
        })
    }

    /// Refuses an image whose values mean something else than those that it was fitted on.
    fn check(&self, image: &Image, scaling: &[Scaling]) -> Result<(), Error> {
        let curves = self.curves.len();
        let is_whole = curves == self.bands || (curves, self.bands) == (1, 3);
        check_option(is_whole, "the mapping's number of curves", curves, "its number of bands")?;
        if image.channels() != self.bands {
            return Err(Error::Bands {
                name: "mapping",
                image: image.channels(),
                other: self.bands,
            });
        }
        let (own, fitted) = (Meaning::of(image, scaling).depth(), self.takes.depth());
        let shown = format!("{own} where the mapping has {fitted}");
        check_option(own == fitted, "the image's depth", shown, "the one that it was fitted on")?;
        // An array has lost the tags of its file, so only two that are given can disagree.
        let differs = has_scaling(scaling)
            && has_scaling(&self.takes.scaling)
            && !agree(scaling, &self.takes.scaling);
        let shown = format!("{scaling:?} where the mapping has {:?}", self.takes.scaling);
        check_option(!differs, "the image's scale and offset", shown, "those that it was fitted on")
    }
}
