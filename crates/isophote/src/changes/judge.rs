//! Hands two images that lie on each other to the detector.

use isophote_changes::estimate;
use ndarray::Array2;

use super::{Changes, ChangesOptions, Light, Region};
use crate::{
    Error, Image,
    image::Range,
    progress::{Listener, part},
};

/// The model of light for a pair.
pub(super) fn light_for(images: [&Image; 2], options: &ChangesOptions) -> Light {
    if options.strict {
        return Light::None;
    }
    if options.light != Light::Auto {
        return options.light;
    }
    let masks = images.map(|image| {
        let mask = options.mask.as_ref().filter(|mask| mask.dim() == image.size());
        crate::image::intersect(mask.cloned(), image.visible())
    });
    let masks = masks.each_ref().map(|mask| mask.as_ref().map(|mask| mask.view()));
    match Light::suited_to(images[0].view(), images[1].view(), masks) {
        Light::Any if options.grid.is_some() => Light::Smooth,
        light => light,
    }
}

/// A pair on one grid of pixels.
pub(super) struct Pair<'a> {
    pub images: [&'a Image; 2],
    /// Whether each had any transparency before it was moved.
    pub is_translucent: [bool; 2],
    pub scene: Option<&'a isophote_changes::Scene>,
    /// The pixels that the image covers, if it was moved.
    pub covered: Option<&'a Array2<bool>>,
    pub mask: Option<&'a Array2<bool>>,
}

impl Pair<'_> {
    pub fn judge(
        &self,
        light: Light,
        options: &ChangesOptions,
        listener: Listener,
    ) -> Result<Changes, Error> {
        // Where transparent pixels can emit light, they are no holes.
        let is_asked = options.alpha == crate::Alpha::Compare
            || options.strict
            || self.images.iter().any(|image| image.has_emission());
        let compares_opacity =
            (is_asked || light == Light::None) && self.is_translucent.contains(&true);
        // Where only one picture has holes, they are a mask. Two drawings on transparency have shapes.
        let has_holes = !compares_opacity || (!is_asked && self.is_translucent.contains(&false));
        let valid = match has_holes {
            true => self.images.map(Image::visible),
            false => [None, self.covered.cloned()],
        };
        let mut asked = isophote_changes::Options::default();
        asked.light = light;
        asked.strict = options.strict;
        asked.scene = self.scene;
        asked.sensitivity = options.sensitivity;
        asked.min_area = options.min_area;
        asked.in_colour = options.in_colour;
        asked.mask = self.mask.map(|mask| mask.view());
        let mut run = |images: [&Image; 2], asked: &isophote_changes::Options, shares: [f64; 2]| {
            let inputs = [0, 1].map(|k| images[k].input(&valid[k]));
            estimate(inputs, asked, part(listener, shares)).map(Changes::from)
        };
        if !compares_opacity {
            return Ok(run(self.images, &asked, [0.0, 1.0])?);
        }
        let mut found = run(self.images.map(Image::over_black).each_ref(), &asked, [0.0, 0.4])?;
        // Between black and white, a border of any colour looks like anti-aliasing.
        if light == Light::None && self.images.iter().all(|image| image.is_integer()) {
            found.join(run(self.images.map(Image::over_white).each_ref(), &asked, [0.4, 0.8])?)?;
        }
        asked.light = Light::None;
        let opacities = self.images.map(|image| image.opacity(Range::UNIT).with_full_scale(1));
        let [first, second] = opacities;
        found.join(run([&first?, &second?], &asked, [0.8, 1.0])?)?;
        Ok(found)
    }
}

impl Changes {
    /// Adds what was found in another view of the pair.
    fn join(&mut self, other: Self) -> Result<(), Error> {
        if other.score > 0.0 {
            self.score = self.score.max(other.score);
            self.evidence.zip_mut_with(&other.evidence, |own, other| *own = own.max(*other));
        }
        if !other.regions.is_empty() {
            self.mask |= &other.mask;
            let (rows, columns) = self.mask.dim();
            self.regions.retain(|region| region.y >= rows || region.x >= columns);
            self.regions.splice(..0, Region::all(&self.mask, &self.evidence)?);
            self.decide_with(|facts| (facts.has_region, facts.has_sure_region) = (true, true));
        }
        Ok(())
    }
}

impl From<isophote_changes::Error> for Error {
    fn from(error: isophote_changes::Error) -> Self {
        use isophote_changes::Error::*;
        match error {
            Size(first, second) => Self::Size { names: ("reference", "image"), first, second },
            Sensitivity(value) => Self::Option {
                name: "the sensitivity",
                value: value.to_string(),
                expected: "positive",
            },
            Cancelled => Self::Cancelled,
            Empty => Self::Empty,
            other => Self::Changes(other),
        }
    }
}
