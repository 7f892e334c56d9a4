//! From a goal to the targets of an image's bands.

use std::borrow::Cow;

use isophote_histogram::{Level, Target};
use ndarray::{Array3, Axis};

use super::{
    Caveat, Goal, MatchOptions, Reference,
    bands::Bands,
    reference::Counted,
    units::{Scaling, Units, has_scaling},
};
use crate::{Error, Pixels, error::check_option, image::Range, memory};

/// What an image is to receive, and what the values then mean.
pub(super) struct Plan<'a> {
    /// One for each part of the image, or one for all.
    targets: Cow<'a, [Target]>,
    pub full_scale: Option<u16>,
    pub scaling: Vec<Scaling>,
    pub caveats: Vec<Caveat>,
}

impl<'a> Plan<'a> {
    pub fn of(bands: &Bands, goal: Goal<'a>, options: &MatchOptions) -> Result<Self, Error> {
        let (targets, full_scale) = (Cow::default(), bands.image.full_scale());
        let mut plan = Self { targets, full_scale, scaling: Vec::new(), caveats: Vec::new() };
        match goal {
            Goal::Target(target) => plan.targets = std::slice::from_ref(target).into(),
            Goal::Named(name) => plan.targets = vec![named(name, bands, &mut plan.caveats)?].into(),
            Goal::References(references) => plan = Self::of_references(bands, references, options)?,
            Goal::Local(_) | Goal::Mapping(_) => {}
        }
        let is_dropped = has_scaling(&options.scaling) && plan.scaling.is_empty();
        plan.caveats.extend(is_dropped.then_some(Caveat::ScalingDropped));
        Ok(plan)
    }

    pub fn target(&self, part: usize) -> &Target {
        &self.targets[part % self.targets.len()]
    }

    fn of_references(
        bands: &Bands,
        references: &[Reference],
        options: &MatchOptions,
    ) -> Result<Self, Error> {
        let count = |reference| Counted::of(reference, bands.image.channels(), options);
        let counted = references.iter().map(count).collect::<Result<Vec<_>, _>>()?;
        let mut units = Units::of(bands.image, &counted, options)?;
        // Counts of every level do not tell the gaps that interpolation is to fill.
        let plain = units.plain_reference().filter(|_| !bands.options.interpolate);
        let targets = match plain.map(|only| (only, only.image.pixels())) {
            Some((only, Pixels::U8(values))) => {
                of_levels(values, only, bands, |white| white as u8)?
            }
            Some((only, Pixels::U16(values))) => of_levels(values, only, bands, |white| white)?,
            _ => {
                let pixels = counted.iter().map(|one| one.image.width() * one.image.height()).sum();
                memory::reserve(pixels, 32.0 * bands.image.channels() as f64)?;
                of_samples(units.values(), bands, units.full_scale())?
            }
        };
        let (full_scale, scaling) = (units.full_scale(), units.scaling());
        Ok(Self { targets: targets.into(), full_scale, scaling, caveats: units.caveats })
    }
}

/// The histograms of an unsigned reference, which are counted without a copy.
fn of_levels<T: Level>(
    values: &Array3<T>,
    reference: &Counted,
    bands: &Bands,
    narrowed: fn(u16) -> T,
) -> Result<Vec<Target>, Error> {
    memory::PLANES.check(&reference.image, 1)?;
    let white = narrowed(reference.image.full_scale().unwrap_or(T::FULL_SCALE));
    let mask = reference.mask.as_ref().map(|mask| mask.view());
    if bands.keeps_hue && values.dim().2 == 3 {
        let plane = bands.options.intensity.plane(values.view())?;
        return Ok(vec![Target::from_image(plane.view(), mask, white)?]);
    }
    values.axis_iter(Axis(2)).map(|plane| Ok(Target::from_image(plane, mask, white)?)).collect()
}

fn of_samples(
    values: Vec<Vec<f64>>,
    bands: &Bands,
    white: Option<u16>,
) -> Result<Vec<Target>, Error> {
    if !bands.keeps_hue {
        return values.into_iter().map(|band| Ok(Target::from_samples(band)?)).collect();
    }
    let colour = |pixel: usize| [0, 1, 2].map(|band| values[band % values.len()][pixel]);
    Ok(vec![Target::from_colours(
        (0..values[0].len()).map(colour),
        bands.options.intensity,
        white,
    )?])
}

fn named(name: &str, bands: &Bands, caveats: &mut Vec<Caveat>) -> Result<Target, Error> {
    let numbers = || {
        let (mean, deviation) = name.strip_prefix("gaussian:")?.split_once([',', ':'])?;
        Some([mean.trim().parse::<f64>().ok()?, deviation.trim().parse().ok()?])
    };
    let [mean, deviation] = match name {
        "uniform" => return Ok(Target::uniform()),
        "gaussian" => [0.5, 0.2],
        _ => numbers().ok_or_else(|| Error::Option {
            name: "the target",
            value: format!("'{name}'"),
            expected: "uniform, gaussian, or gaussian:MEAN,SD with two numbers",
        })?,
    };
    if (0.0..=1.0).contains(&mean) && deviation <= 1.0 {
        return Ok(Target::gaussian(mean, deviation)?);
    }
    check_option(deviation > 0.0, "the deviation", deviation, "positive")?;
    let mut range = bands.image.view().customary_range(bands.options.order.mask.as_ref());
    let holds = |range: Range| (range.low..=range.high).contains(&mean);
    let levels = Range { low: 0.0, high: u16::MAX.into() };
    if bands.image.full_scale().is_none() && !holds(range) && holds(levels) {
        caveats.push(Caveat::TargetInLevels { range: [range.low, range.high] });
        range = levels;
    }
    let shown = format!("{mean} for an image from {} to {}", range.low, range.high);
    check_option(holds(range), "the mean", shown, "within that range")?;
    let (centre, spread) = (range.share_of(mean), deviation / (range.high - range.low));
    if caveats.is_empty() && range.high > 255.0 && centre + 3.0 * spread < 1.0 / 64.0 {
        caveats.push(Caveat::DarkTarget { white: range.high });
    }
    Ok(Target::gaussian(centre, spread)?)
}
