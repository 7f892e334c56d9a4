//! The third stage: the detectors. Each returns evidence on one scale, on which 1 is the default threshold, and
//! diagnostics. None of them sees the sensitivity or gives a verdict.

mod gain_compensated;
mod layer;
#[allow(missing_docs)]
pub(crate) mod learned;
mod photographs;
mod rendered;
mod scanned;

use isophote_floats::progress::{Listener, report};
use isophote_raster::Plane;

pub use self::layer::CERTAIN;
pub(crate) use self::{
    gain_compensated::votes,
    layer::{Layer, Outline},
    learned::network::Network,
    photographs::working_side,
    rendered::{Bytes, Drawings, differing_spans},
};
use crate::{
    Error, Light, Region,
    prepare::{Coverage, Prepared, has_colours_in_common},
};

/// The detectors that suit a pair.
pub(crate) enum Model<'a> {
    /// No pixel that is compared differs.
    Identical,
    Rendered(Drawings<'a>),
    /// Scans in black and white.
    Binarised,
    /// If one is an edited copy of the other, their bytes are compared too.
    Photographs(Option<Drawings<'a>>),
}

/// What the detectors saw.
#[derive(Default)]
pub(crate) struct Evidence {
    pub layers: Vec<Layer>,
    /// The parts of a larger image that lie beyond the reference.
    pub beyond: Vec<Region>,
    pub diagnostics: Diagnostics,
}

/// What the detectors noticed of the pair as a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Diagnostics {
    /// The pictures share no more detail than chance gives.
    pub shares_no_detail: bool,
    /// They share too little to tell light from change.
    pub shares_little_detail: bool,
    /// They show one scene, over two pixels apart.
    pub is_displaced: bool,
    /// The sizes of two drawings differ, or the numbers of frames of two files.
    pub has_other_extent: bool,
    /// The pixels in use of a photograph are too scattered to show an area.
    pub is_scattered: bool,
    /// Colours were to be compared, but only luma could be.
    pub lacks_colour: bool,
    /// The share of the pixels in use that lie outside areas of pure black or white; `None` if those are judged too.
    pub unclipped: Option<f64>,
}

impl From<Layer> for Evidence {
    fn from(layer: Layer) -> Self {
        Self { layers: vec![layer], ..Self::default() }
    }
}

impl Model<'_> {
    pub fn evidence(
        &self,
        pair: &Prepared,
        coverage: &Coverage,
        light: Light,
        listener: Listener,
    ) -> Result<Evidence, Error> {
        let (mut evidence, may_have_moved) = match self {
            Self::Identical => (Evidence::default(), false),
            Self::Rendered(drawings) => (drawings.evidence(listener)?, drawings.may_have_moved()),
            Self::Binarised => (scanned::of_binarised(pair).into(), true),
            Self::Photographs(edits) => {
                report(listener, 0.1)?;
                let mut evidence = photographs::evidence(pair, light, listener)?;
                evidence.diagnostics.is_scattered = pair.is_scattered();
                evidence.layers.extend(edits.as_ref().map(Drawings::edits).transpose()?);
                (evidence, !edits.as_ref().is_some_and(Drawings::is_mostly_equal))
            }
        };
        let diagnostics = &mut evidence.diagnostics;
        diagnostics.is_displaced =
            may_have_moved && pair.is_displaced(diagnostics.shares_no_detail);
        diagnostics.lacks_colour = may_have_moved
            && pair.in_colour
            && !has_colours_in_common(pair.images, pair.used, light);

        let mut mismatched = coverage.mismatched(light).peekable();
        if mismatched.peek().is_some() {
            let mut marks = Plane::zeros(pair.size());
            mismatched.for_each(|at| marks[at] = CERTAIN);
            if light == Light::None {
                let squares = layer::squares(marks.clone(), pair.used);
                marks.zip_mut_with(&squares, |own, other| *own = own.max(*other));
            }
            evidence.layers.push(Layer::of_pixels(marks));
        }
        Ok(evidence)
    }
}
