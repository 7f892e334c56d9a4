//! The first stage: checks the input, and finds the pixels to compare and a small shift between them.
//!
//! A detector then takes the pair as [`Planes`], on the scale that `tones` gives it.

mod coverage;
mod planes;
mod tones;

use isophote_align::Check;
use isophote_raster::{Input, View, common_mask};
use ndarray::Array2;

pub(crate) use self::{
    coverage::Coverage,
    planes::{Planes, has_colours_in_common, is_white},
    tones::{Tones, ln, matched_channels, quantile},
};
use crate::{Error, Options, Scene, evidence::Network};

/// All that the detectors get to know. The sensitivity is not part of it.
pub(crate) struct Prepared<'a> {
    pub images: [View<'a>; 2],
    /// The pixels of the reference that are compared; `None` if all are.
    pub used: Option<&'a Array2<bool>>,
    pub in_colour: bool,
    pub is_strict: bool,
    pub scene: Option<&'a Scene>,
    pub network: &'a Network,
    /// How the pictures lie on each other, if they have one size.
    check: Option<Check<'a>>,
}

/// Checks the input, and finds the pixels that each picture holds data for.
pub(crate) fn coverage(inputs: &[Input; 2], options: &Options) -> Result<Coverage, Error> {
    let images = inputs.each_ref().map(|input| input.view.reborrow());
    let [first, second] = [0, 1].map(|k| {
        let size = images[k].size();
        common_mask(size, &[inputs[k].mask, options.valid[k].as_deref()])
            .map_err(|other| Error::Size(size, other))
    });
    let valid = [first?, second?];
    let size = images[0].size();
    let others = [options.mask.map(|mask| mask.dim()), options.scene.map(Scene::size)];
    if let Some(other) = others.into_iter().flatten().find(|&other| other != size) {
        return Err(Error::Size(size, other));
    }
    if images.iter().any(|image| image.size().0 * image.size().1 * image.channels() == 0) {
        return Err(Error::Empty);
    }
    let valid = valid.each_ref().map(|valid| valid.as_ref().map(|valid| valid.view()));
    Coverage::new(images, options.mask.as_ref().map(|mask| mask.view()), valid)
}

impl<'a> Prepared<'a> {
    pub fn new(inputs: &'a [Input; 2], coverage: &'a Coverage, options: &'a Options) -> Self {
        let images = inputs.each_ref().map(|input| input.view.reborrow());
        let used = coverage.used.as_ref();
        let Options { in_colour, scene, strict: is_strict, .. } = *options;
        let check = Check::new(images, used).ok();
        Self { images, used, in_colour, is_strict, scene, network: options.network(), check }
    }

    /// The reference's rows and columns.
    pub fn size(&self) -> (usize, usize) {
        self.images[0].size()
    }

    /// Whether most pixels in use lack a neighbour below or beside them. A photograph is judged by areas.
    pub fn is_scattered(&self) -> bool {
        let Some(used) = self.used.and_then(|used| used.as_slice()) else { return false };
        let threes = used.iter().zip(&used[1..]).zip(&used[self.size().1..]);
        let joined: usize =
            threes.map(|((own, next), below)| usize::from(own & next & below)).sum();
        2 * joined < used.iter().map(|&used| usize::from(used)).sum()
    }

    /// The whole pixels, down and across, by which a camera on a post or a scanner's feed is off.
    pub fn shift(&self) -> [isize; 2] {
        self.check.as_ref().map_or([0; 2], Check::shift)
    }

    /// Whether the pictures show one scene, over two pixels apart. A quick check can be fooled by chance, so a full
    /// search decides where that check fails, and where the pictures `share_no_detail`.
    pub fn is_displaced(&self, share_no_detail: bool) -> bool {
        let is_suspect = |check: &&Check| share_no_detail || !check.looks_registered();
        self.check.as_ref().filter(is_suspect).is_some_and(Check::is_displaced)
    }
}
