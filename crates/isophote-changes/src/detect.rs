//! The entry points, which run the five stages.

use std::ops::ControlFlow;

use isophote_floats::progress::{Listener, Progress, report};
use isophote_raster::{Input, View};

use crate::{
    Changes, Error, Light, Options,
    classify::classify,
    decide::{Facts, decide},
    hysteresis::hysteresis,
    prepare::{self, Prepared},
};

/// Finds what changed between `[reference, image]`, which lie on each other.
///
/// They may have any depth and any number of bands. Under `Light::None` their sizes may differ: the top
/// left corners then coincide, and what only one has is a region. An infinity that only one picture has is
/// a change, and so is such a NaN under `Light::None`. Identical pictures are always the same.
///
/// # Errors
///
/// Sizes that differ, an empty picture or mask, a sensitivity that is not positive, or a `progress` that
/// breaks.
pub fn estimate(
    inputs: [Input; 2],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    run(inputs, options, &mut progress)
}

/// [`estimate`] for two views, telling `progress` only which share of the work is done.
///
/// # Errors
///
/// As for [`estimate`].
pub fn detect(
    reference: View,
    image: View,
    options: &Options,
    progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    run([reference.reborrow().into(), image.reborrow().into()], options, &mut |done| {
        progress(done.share)
    })
}

fn run(inputs: [Input; 2], options: &Options, progress: Listener) -> Result<Changes, Error> {
    let threshold = options.threshold()?;
    let coverage = prepare::coverage(&inputs, options)?;
    let pair = Prepared::new(&inputs, &coverage, options);
    report(progress, 0.0)?;
    let (light, model) =
        classify(&pair, &coverage, if options.strict { Light::None } else { options.light })?;
    let evidence = model.evidence(&pair, &coverage, light, progress)?;
    report(progress, 0.95)?;
    let diagnostics = evidence.diagnostics;
    let marks = hysteresis(evidence, threshold, options.min_area, pair.size(), pair.used);
    let [compared, one_sided] = coverage.shares(light);
    let has_region = !marks.regions.is_empty();
    let has_sure_region = has_region && marks.is_sure;
    let facts = Facts { diagnostics, one_sided, has_region, has_sure_region, ..Facts::default() };
    Ok(Changes {
        verdict: decide(&facts).into(),
        score: marks.score.into(),
        light,
        mask: marks.mask,
        regions: marks.regions,
        lighting_mask: marks.lighting_mask,
        lighting: marks.lighting,
        evidence: marks.evidence,
        judged: diagnostics.unclipped.unwrap_or(1.0) * compared,
        one_sided,
        facts,
    })
}
