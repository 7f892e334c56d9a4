//! The one place that decides in whose units a result is. [`adjust`](super::adjust) states the rules.

use super::{Caveat, MatchOptions, reference::Counted};
use crate::{
    Error, Image, Pixels,
    error::check_option,
    image::{Range, inlier_range},
};

/// The share of a reference's values that may be clipped, so that the others can stay as they are.
const MOST_CLIPPED: f64 = 0.01;
/// How far floats may overshoot 0 and 1, and still run from black to white.
const OVERSHOOT: f64 = 0.1;
/// Fractions that are all smaller than this would be lost by rounding.
const SMALL: f64 = 16.0;
/// Rounding four fifths of a band to fewer levels than this is told of.
const FEW_LEVELS: f64 = 32.0;

/// A scale and an offset.
pub(super) type Scaling = [f64; 2];
const NONE: Scaling = [1.0, 0.0];

fn of_band(scaling: &[Scaling], band: usize) -> Scaling {
    scaling.get(band % scaling.len().max(1)).copied().unwrap_or(NONE)
}

pub(super) fn has_scaling(scaling: &[Scaling]) -> bool {
    scaling.iter().any(|&band| band != NONE)
}

/// Whether two lists give each band the same meaning.
pub(super) fn agree(first: &[Scaling], second: &[Scaling]) -> bool {
    (0..first.len().max(second.len())).all(|band| of_band(first, band) == of_band(second, band))
}

/// Refuses scales under which the order of stored values means opposite things.
fn check_scalings(own: &[Scaling], theirs: &[Scaling]) -> Result<(), Error> {
    (0..own.len().max(theirs.len())).try_for_each(|band| {
        let both @ [own, theirs] = [own, theirs].map(|scaling| of_band(scaling, band));
        let valid =
            own[0] * theirs[0] > 0.0 && both.as_flattened().iter().all(|value| value.is_finite());
        let shown = format!("{theirs:?} in a reference and {own:?} in the image");
        check_option(valid, "the scale and offset", shown, "finite, with scales of one sign")
    })
}

/// The units of a result, and how the references' values are brought to them.
pub(super) struct Units<'a> {
    image: &'a Image,
    references: &'a [Counted<'a>],
    own_scaling: &'a [Scaling],
    /// What the pooled values mean: the scale and offset, and white, of the deepest reference or of the image.
    scaling: &'a [Scaling],
    white: Option<u16>,
    /// Two pooled values and what they become, if the image's type makes that necessary.
    stretch: Option<[Range; 2]>,
    /// Whether full scale maps to full scale.
    is_by_depth: bool,
    pub caveats: Vec<Caveat>,
}

impl<'a> Units<'a> {
    pub fn of(
        image: &'a Image,
        references: &'a [Counted<'a>],
        options: &'a MatchOptions,
    ) -> Result<Self, Error> {
        let own_scaling = &options.scaling[..];
        // The first of the deepest, so that pooling loses no level.
        let finest = references.iter().rev().max_by_key(|one| one.image.full_scale());
        let finest = finest.ok_or(isophote_histogram::Error::EmptyTarget)?;
        let is_measured =
            |image: &Image, scaling: &[Scaling]| has_scaling(scaling) || is_real(image);
        let are_measured = references.iter().all(|one| is_measured(&one.image, one.scaling));
        let kind = |one: &Counted| (has_scaling(one.scaling), one.image.full_scale().is_some());
        check_option(
            are_measured || references.iter().all(|other| kind(other) == kind(finest)),
            "the pool of references",
            "of mixed units",
            "all unsigned integers or none, and all with a scale and offset or none",
        )?;
        references.iter().try_for_each(|one| check_scalings(own_scaling, one.scaling))?;
        let is_tagged = has_scaling(own_scaling) || has_scaling(finest.scaling);
        let keeps_own =
            options.is_partial() && is_tagged && are_measured && is_measured(image, own_scaling);
        let (scaling, white) = match keeps_own {
            true => (own_scaling, image.full_scale()),
            false => (finest.scaling, finest.image.full_scale()),
        };
        let depths = white.zip(image.full_scale()).filter(|_| image.is_integer());
        let whole = |white: u16| Range { low: 0.0, high: white.into() };
        let mut units = Self {
            image,
            references,
            own_scaling,
            scaling,
            white,
            stretch: depths
                .filter(|(theirs, own)| theirs != own)
                .map(|both| <[u16; 2]>::from(both).map(whole)),
            is_by_depth: depths.is_some_and(|(theirs, own)| theirs != own || !has_scaling(scaling)),
            caveats: Vec::new(),
        };
        units.warn_of_little_range();
        let are_mixed = || match is_tagged {
            true => !keeps_own && (!agree(scaling, own_scaling) || units.stretch.is_some()),
            false => {
                white > Some(1)
                    && is_real(image)
                    && image.view().customary_range(None) == Range::UNIT
            }
        };
        units.caveats.extend((options.is_partial() && are_mixed()).then_some(Caveat::MixedUnits));
        Ok(units)
    }

    fn warn_of_little_range(&mut self) {
        let is_rescaled = |white: &u16| self.full_scale().is_some_and(|own| own != *white);
        let little = |one: &Counted| {
            let full_scale = one.image.full_scale().filter(is_rescaled)?;
            let (view, quarter) = (one.image.view(), f64::from(full_scale) / 4.0);
            // A few rows usually show that it is not.
            if one.mask.is_none() && view.some_rows(16).extremes(None)[1] > quarter {
                return None;
            }
            let greatest = view.extremes(one.mask.as_ref())[1];
            (greatest <= quarter).then_some(Caveat::LittleRange { greatest, full_scale })
        };
        self.caveats = self
            .references
            .iter()
            .filter(|one| !has_scaling(one.scaling))
            .filter_map(little)
            .collect();
    }

    /// The only reference, if both it and the image are unsigned, and nothing but their full scales is to convert.
    pub fn plain_reference(&self) -> Option<&Counted<'a>> {
        let [only] = self.references else { return None };
        let is_plain = only.image.full_scale() == self.white && agree(only.scaling, self.scaling);
        (is_plain && only.image.is_integer() && self.image.is_integer()).then_some(only)
    }

    /// For each band, the references' values as the result is to hold them. One list may serve all.
    pub fn values(&mut self) -> Vec<Vec<f64>> {
        let is_one = self.references.iter().all(|one| one.image.channels() == 1)
            && !has_scaling(self.scaling);
        let count = if is_one { 1 } else { self.image.channels() };
        let mut bands: Vec<_> = (0..count).map(|band| self.pooled(band)).collect();
        let is_whole = !is_real(self.image);
        let [low, high] = match (self.image.pixels(), self.image.integer_limits()) {
            (_, Some(limits)) => limits,
            (Pixels::F32(_), _) => [f32::MIN.into(), f32::MAX.into()],
            (Pixels::F64(_), _) => [f64::MIN, f64::MAX],
            _ => [0.0, self.image.full_scale().unwrap_or(u16::MAX).into()],
        };
        let held = |value: f64| if is_whole { value.round() } else { value };
        let share_beyond = |bands: &[Vec<f64>]| {
            let beyond =
                bands.iter().flatten().filter(|&&value| !(low..=high).contains(&held(value)));
            beyond.count() as f64 / (bands.len() * bands[0].len()).max(1) as f64
        };
        let mut beyond = share_beyond(&bands);
        if is_whole && !self.is_by_depth && !bands[0].is_empty() {
            self.fit_integers(&bands, Range { low, high }, beyond);
        }
        if let Some([from, to]) = self.stretch {
            bands
                .iter_mut()
                .flatten()
                .for_each(|value| *value = to.value_at(from.share_of(*value)));
            beyond = share_beyond(&bands);
        }
        if is_whole || beyond > 0.0 {
            bands.iter_mut().flatten().for_each(|value| *value = held(*value).clamp(low, high));
        }
        self.caveats.extend((beyond > 0.0).then_some(Caveat::Clipped { share: beyond }));
        bands
    }

    fn pooled(&self, band: usize) -> Vec<f64> {
        let [scale, offset] = of_band(self.scaling, band);
        let converted = |reference: &Counted| {
            let (mut values, own) = (reference.values(band), of_band(reference.scaling, band));
            let depths =
                self.white.zip(reference.image.full_scale()).filter(|(to, from)| to != from);
            if own != [scale, offset] {
                values
                    .iter_mut()
                    .for_each(|value| *value = (*value * own[0] + own[1] - offset) / scale);
            } else if let Some((to, from)) = depths.filter(|_| !has_scaling(self.scaling)) {
                values
                    .iter_mut()
                    .for_each(|value| *value = *value * f64::from(to) / f64::from(from));
            }
            values
        };
        let join = |mut all: Vec<f64>, more: Vec<f64>| {
            all.extend(more);
            all
        };
        self.references.iter().map(converted).reduce(join).unwrap_or_default()
    }

    /// Decides whether values must be rescaled for an integer type, whose limits a share of them lies `beyond`.
    fn fit_integers(&mut self, bands: &[Vec<f64>], limits: Range, beyond: f64) {
        let has_fractions = |band: &[f64]| band.iter().any(|value| value.fract() != 0.0);
        let widest = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let (mut ends, mut bulk, mut levels) =
            ([f64::MAX, f64::MIN], [f64::MAX, f64::MIN], None::<f64>);
        for band in bands {
            let mut values = band.clone();
            let mut between = |share: f64| {
                let (cut, last) = ((share * band.len() as f64) as usize, band.len() - 1);
                [cut, last - cut].map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
            };
            bulk = widest(bulk, between(MOST_CLIPPED));
            if has_fractions(band) {
                let [low, high] = between(0.1).map(f64::round);
                levels = Some((high - low + 1.0).min(levels.unwrap_or(f64::MAX)));
            }
            ends = widest(ends, inlier_range(values));
        }
        let ([low, high], are_fractions) = (ends, levels.is_some());
        let is_unit = match are_fractions && bulk[0] < bulk[1] {
            true => bulk[0] >= -OVERSHOOT * bulk[1] && bulk[1] <= 1.0 + OVERSHOOT,
            false => {
                low >= 0.0 && high <= 1.0 && self.references.iter().all(|one| is_real(&one.image))
            }
        };
        // Wide types get 16 bits, which every program can show.
        let (black, white) = (limits.low.max(0.0), limits.high.min(u16::MAX.into()));
        let whole = Range::between([if low < 0.0 { limits.low.max(-white) } else { black }, white]);
        self.stretch = match () {
            _ if is_unit => Some([Range::UNIT, Range::between([black, white])]),
            _ if beyond > MOST_CLIPPED || (are_fractions && low > -SMALL && high < SMALL) => {
                Some([Range::between([low, high]), whole])
            }
            _ => None,
        };
        self.caveats.extend(match self.stretch {
            Some([from, to]) if from == to => None,
            Some([from, to]) => {
                Some(Caveat::Rescaled { from: [from.low, from.high], to: [to.low, to.high] })
            }
            None => levels
                .filter(|&levels| levels < FEW_LEVELS)
                .map(|levels| Caveat::Rounded { levels: levels as usize }),
        });
    }

    /// The result's value of white. Floats take the references'.
    pub fn full_scale(&self) -> Option<u16> {
        match self.image.is_integer() {
            true => self.image.full_scale(),
            false => self.white.filter(|_| self.stretch.is_none()),
        }
    }

    /// The scale and offset under which the result means what the references did.
    pub fn scaling(&self) -> Vec<Scaling> {
        let [from, to] = self.stretch.unwrap_or([Range::UNIT; 2]);
        let shrink = (from.high - from.low) / (to.high - to.low);
        let band = |band: usize| {
            let [scale, offset] = of_band(self.scaling, band);
            [scale * shrink, offset + scale * (from.low - shrink * to.low)]
        };
        let is_wanted = has_scaling(self.scaling) || has_scaling(self.own_scaling);
        let all: Vec<_> = (0..self.image.channels()).map(band).collect();
        if is_wanted && has_scaling(&all) { all } else { Vec::new() }
    }
}

/// Whether it holds floats that are not those of an integer type.
fn is_real(image: &Image) -> bool {
    !image.is_integer() && image.integer_limits().is_none()
}
