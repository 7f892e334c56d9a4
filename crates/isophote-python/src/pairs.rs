//! The jobs on two pictures of one scene.

use std::{path::PathBuf, sync::Arc};

use isophote::{
    Channel, Document, Error, Image,
    align::{AlignOptions, Motion, looks_misaligned},
    changes::ChangesOptions,
    compare::{CompareOptions, colours_differ, compare_with_progress, scores_with_progress},
    document::{self, PagedChanges},
    io,
    ndarray::Array2,
    quality::{QualityOptions, baselines},
    report::{Entry, Previews, review_page},
};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Mask, Picture, fields, owned_mask, samples_of},
    errors::{about, parsed},
    files::save,
    running::{Callback, run},
};

/// The first pages on common terms for a score, and the warnings.
fn for_score([reference, image]: [Document; 2]) -> Result<([Arc<Image>; 2], Vec<String>), Error> {
    let pair = document::common_terms(&reference, &image, io::Purpose::Score)?;
    let warnings = about(image.name(), &pair.caveats);
    Ok(([pair.reference, pair.image].map(|document| document.into_first().image), warnings))
}

/// A warning, if a score leaves out part of what the reference shows.
fn lacking([reference, image]: [&Image; 2], mask: Option<&Array2<bool>>) -> Option<String> {
    let share = reference.lacking_in(image, mask.map(|mask| mask.view())).ok()??;
    Some(format!(
        "the image lacks {:.2} % of what the reference shows, by NaN, a mask or another opacity; the score does not count that",
        100.0 * share
    ))
}

#[pyfunction]
pub fn compare<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    mask: Mask,
    with_pictures: bool,
    progress: Callback,
) -> Fields<'py> {
    let (pair, mut options) =
        (pair.map(|picture| picture.0.clone()), parsed::<CompareOptions>(options)?);
    options.cone.mask = owned_mask(py, mask)?;
    let (score, pictures, [is_misaligned, misses_colour], warnings) =
        run(py, progress, move |watch| {
            let ([reference, image], warnings) = for_score(pair)?;
            if !with_pictures {
                return Ok((
                    scores_with_progress(&reference, &image, &options, watch.listener())?.score,
                    None,
                    [false; 2],
                    warnings,
                ));
            }
            let found = compare_with_progress(&reference, &image, &options, watch.listener())?;
            let is_misaligned = looks_misaligned(
                &reference,
                &image,
                options.cone.mask.as_ref().map(|mask| mask.view()),
            );
            Ok((
                found.score,
                Some([found.fit_with_nan(), found.residual_with_nan()]),
                [
                    is_misaligned.is_ok_and(|is| is),
                    options.channel == Channel::Luma
                        && colours_differ(&reference, &image, options.cone.mask.as_ref()),
                ],
                warnings,
            ))
        })?;
    let pictures = pictures.map(|pictures| pictures.map(|picture| samples_of(py, picture)));
    Ok(
        fields!(py, snr_db: score.snr_db, centred_snr_db: score.centred_snr_db, max_snr_db: score.max_snr_db, rmse: score.rmse, contrast_beyond_bounds: score.contrast_beyond_bounds, pictures: pictures, is_misaligned: is_misaligned, misses_colour: misses_colour, warnings: warnings),
    )
}

#[pyfunction]
pub fn quality<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    mask: Mask,
    in_full: bool,
) -> Fields<'py> {
    let pair = pair.map(|picture| picture.0.clone());
    let mut options = parsed::<QualityOptions>(options)?;
    options.mask = owned_mask(py, mask)?;
    let (found, more, warnings) = run(py, None, move |_| {
        let ([reference, image], mut warnings) = for_score(pair)?;
        let found = isophote::quality::quality(&reference, &image, &options)?;
        warnings.extend(lacking([&reference, &image], options.mask.as_ref()));
        let plain = in_full.then(|| baselines(&reference, &image, &options)).transpose()?;
        warnings.extend(plain.filter(|plain| plain.is_range_guessed).map(|plain| {
            format!(
                "the peak of PSNR and SSIM is guessed as {}; data_range= sets it",
                plain.data_range
            )
        }));
        let more = plain.map(|plain| (plain, found.map()));
        Ok((found, more, warnings))
    })?;
    Ok(
        fields!(py, quality: found.score, warnings: warnings, more: more.map(|(plain, map)| (plain.psnr_db, plain.ssim, map.into_pyarray(py), plain.data_range))),
    )
}

/// A reference with further pictures of it.
#[pyclass(frozen, module = "isophote._native")]
pub struct Scene(Arc<isophote::changes::Scene>);

#[pymethods]
impl Scene {
    #[new]
    fn new(
        py: Python,
        reference: &Picture,
        also: Vec<PyRef<Picture>>,
        options: &str,
        mask: Mask,
    ) -> PyResult<Self> {
        let mut options = parsed::<ChangesOptions>(options)?;
        options.mask = owned_mask(py, mask)?;
        let reference = reference.0.clone();
        let also: Vec<_> = also.iter().map(|picture| picture.0.clone()).collect();
        run(py, None, move |_| Ok(Self(document::scene(&reference, &also, &options)?.into())))
    }
}

/// What changed and its overlay, after writing the page `report`.
#[pyfunction]
pub fn changes<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    scene: Option<&Scene>,
    options: &str,
    mask: Mask,
    report: Option<PathBuf>,
    progress: Callback,
) -> Fields<'py> {
    let ([reference, image], scene) =
        (pair.map(|picture| picture.0.clone()), scene.map(|scene| scene.0.clone()));
    let mut options = parsed::<ChangesOptions>(options)?;
    options.mask = owned_mask(py, mask)?;
    let (paged, notes, overlay, page) = run(py, progress, move |watch| {
        if let Some(path) = &report {
            io::check_destination(path)?;
            Previews::check_memory(&reference.first().image)?;
        }
        let paged = document::changes_with_progress(
            &reference,
            &image,
            scene.as_deref(),
            &options,
            watch.listener(),
        )?;
        let (found, [first, second], mut page) =
            (&paged.worst, paged.pair.images(paged.page), None);
        let notes = [about(image.name(), &paged.pair.caveats), found.notes.clone()].concat();
        if let Some(path) = report {
            let mut entry = Entry::new("image", found.verdict);
            entry.notes.extend(found.reason.iter().chain(&notes).cloned());
            entry.regions.clone_from(&found.regions);
            entry.embed(&Previews::of_changes(first, second, found)?);
            page = Some((path, review_page("Changes", &[entry])));
        }
        let overlay =
            found.overlay(found.alignment.as_ref().map_or(second, |moved| &moved.image))?;
        Ok((paged, notes, overlay, page))
    })?;
    if let Some((path, page)) = page {
        save(py, path, page.into_bytes())?;
    }
    let PagedChanges { worst: found, page, regions: all, .. } = paged;
    let mut changed_frames: Vec<_> = all.iter().map(|region| region.0).collect();
    changed_frames.dedup();
    let [regions, lighting] = [&found.regions, &found.lighting].map(|regions| {
        regions.iter().map(|r| (r.x, r.y, r.width, r.height, r.area, r.score)).collect::<Vec<_>>()
    });
    Ok(fields!(py,
        verdict: found.verdict.to_string(), score: found.score, is_doubtful: found.is_doubtful(), judged: found.judged, regions: regions,
        light: found.light.name(), reason: found.reason, lighting: lighting, notes: notes, frame: page, changed_frames: changed_frames,
        transform: found.alignment.and_then(|moved| moved.transform),
        mask: found.mask.into_pyarray(py), evidence: found.evidence.into_pyarray(py), overlay: samples_of(py, overlay),
    ))
}

#[pyfunction]
pub fn align<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    mask: Mask,
    progress: Callback,
) -> Fields<'py> {
    let ([reference, image], mut options) =
        (pair.map(|picture| picture.0.clone()), parsed::<AlignOptions>(options)?);
    options.mask = owned_mask(py, mask)?;
    let (field, found) = run(py, progress, move |watch| {
        let (found, _) =
            document::align_with_progress(&reference, &image, &options, watch.listener())?;
        Ok((found.field(), found))
    })?;
    Ok(fields!(py,
        transform: found.transform, motion: found.motion.map(Motion::name), shift: (found.x, found.y), covered: found.covered.into_pyarray(py),
        confidence: found.confidence, z: found.z, mirrored: found.mirrored, bands: found.bands, field: field.map(|field| field.into_pyarray(py)),
        alpha: found.image.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)),
        samples: samples_of(py, found.image),
    ))
}

#[pyfunction]
pub fn fuse<'py>(py: Python<'py>, pair: [PyRef<Picture>; 2], options: &str) -> Fields<'py> {
    let ([sharp, coarse], options) = (pair.map(|picture| picture.0.clone()), parsed(options)?);
    let fused = run(py, None, move |watch| {
        document::fuse_with_progress(&sharp, &coarse, &options, watch.listener())
    })?;
    let warnings = about(fused.name(), fused.caveats());
    let fused = Arc::unwrap_or_clone(fused.into_first().image);
    Ok(fields!(py,
        warnings: warnings, alpha: fused.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)), samples: samples_of(py, fused),
    ))
}
