//! The jobs on two pictures of one scene.

use std::{path::PathBuf, sync::Arc};

use isophote::{
    Channel, Image,
    align::{AlignOptions, Motion, align_with_progress, looks_misaligned},
    changes::{Changes, ChangesOptions, changes_with_progress},
    compare::{CompareOptions, colours_differ, compare_with_progress, scores_with_progress},
    io,
    quality::{QualityOptions, baselines},
    report::{Entry, Previews, review_page},
};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Mask, Picture, fields, owned_mask, samples_of},
    errors::parsed,
    files::save,
    running::{Callback, Watch, run},
};

#[pyfunction]
pub fn compare<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    mask: Mask,
    with_pictures: bool,
    progress: Callback,
) -> Fields<'py> {
    let ([reference, image], mut options) =
        (pair.map(|picture| picture.0.clone()), parsed::<CompareOptions>(options)?);
    options.cone.mask = owned_mask(py, mask)?;
    let (score, pictures, [is_misaligned, misses_colour]) = run(py, progress, move |watch| {
        if !with_pictures {
            return Ok((
                scores_with_progress(&reference, &image, &options, watch.listener())?.score,
                None,
                [false; 2],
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
        ))
    })?;
    let pictures = pictures.map(|pictures| pictures.map(|picture| samples_of(py, picture)));
    Ok(
        fields!(py, snr_db: score.snr_db, centred_snr_db: score.centred_snr_db, max_snr_db: score.max_snr_db, rmse: score.rmse, contrast_beyond_bounds: score.contrast_beyond_bounds, pictures: pictures, is_misaligned: is_misaligned, misses_colour: misses_colour),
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
    let [reference, image] = pair.map(|picture| picture.0.clone());
    let mut options = parsed::<QualityOptions>(options)?;
    options.mask = owned_mask(py, mask)?;
    let (found, more) = run(py, None, move |_| {
        let found = isophote::quality::quality(&reference, &image, &options)?;
        let plain = in_full.then(|| baselines(&reference, &image, &options)).transpose()?;
        let more = plain.map(|plain| (plain.psnr_db, plain.ssim, found.map()));
        Ok((found, more))
    })?;
    Ok(
        fields!(py, quality: found.score, more: more.map(|(psnr_db, ssim, map)| (psnr_db, ssim, map.into_pyarray(py)))),
    )
}

/// A reference with further pictures of it.
#[pyclass(frozen, module = "isophote._native")]
pub struct Scene {
    prepared: Arc<isophote::changes::Scene>,
    reference: Arc<Image>,
}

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
        let also = also.iter().map(|picture| Image::clone(&picture.0)).collect();
        run(py, None, move |_| {
            let prepared = isophote::changes::Scene::new(Image::clone(&reference), also, &options)?;
            Ok(Self { prepared: Arc::new(prepared), reference })
        })
    }

    fn changes<'py>(
        &self,
        py: Python<'py>,
        image: &Picture,
        report: Option<PathBuf>,
        progress: Callback,
    ) -> Fields<'py> {
        let (scene, reference) = (self.prepared.clone(), self.reference.clone());
        let image = image.0.clone();
        shown(py, [reference, image], report, progress, move |[_, image], watch| {
            scene.changes_with_progress(image, watch.listener())
        })
    }
}

#[pyfunction]
pub fn changes<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    mask: Mask,
    report: Option<PathBuf>,
    progress: Callback,
) -> Fields<'py> {
    let [reference, image] = pair.map(|picture| picture.0.clone());
    let mut options = parsed::<ChangesOptions>(options)?;
    options.mask = owned_mask(py, mask)?;
    shown(py, [reference, image], report, progress, move |[reference, image], watch| {
        changes_with_progress(reference, image, &options, watch.listener())
    })
}

/// What `judge` finds and its overlay, after writing the page `report`.
fn shown<'py>(
    py: Python<'py>,
    [reference, image]: [Arc<Image>; 2],
    report: Option<PathBuf>,
    progress: Callback,
    judge: impl FnOnce([&Image; 2], &Watch) -> Result<Changes, isophote::Error> + Send + 'static,
) -> Fields<'py> {
    let (found, overlay, page) = run(py, progress, move |watch| {
        report.iter().try_for_each(io::check_destination)?;
        let found = judge([&reference, &image], watch)?;
        let mut page = None;
        if let Some(path) = report {
            let mut entry = Entry::new("image", found.verdict);
            entry.notes.extend(found.reason.iter().chain(&found.notes).cloned());
            entry.regions.clone_from(&found.regions);
            entry.embed(&Previews::of_changes(&reference, &image, &found)?);
            page = Some((path, review_page("Changes", &[entry])));
        }
        let overlay =
            found.overlay(found.alignment.as_ref().map_or(&*image, |moved| &moved.image))?;
        Ok((found, overlay, page))
    })?;
    if let Some((path, page)) = page {
        save(py, path, page.into_bytes())?;
    }
    let [regions, lighting] = [&found.regions, &found.lighting].map(|regions| {
        regions.iter().map(|r| (r.x, r.y, r.width, r.height, r.area, r.score)).collect::<Vec<_>>()
    });
    Ok(fields!(py,
        verdict: found.verdict.to_string(), is_doubtful: found.is_doubtful(), judged: found.judged, regions: regions,
        light: found.light.name(), reason: found.reason, lighting: lighting, notes: found.notes,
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
        let found = align_with_progress(&reference, &image, &options, watch.listener())?;
        Ok((found.field(), found))
    })?;
    Ok(fields!(py,
        transform: found.transform, motion: found.motion.map(Motion::name), shift: (found.x, found.y), covered: found.covered.into_pyarray(py),
        confidence: found.confidence, z: found.z, field: field.map(|field| field.into_pyarray(py)),
        alpha: found.image.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)),
        samples: samples_of(py, found.image),
    ))
}

#[pyfunction]
pub fn fuse<'py>(py: Python<'py>, pair: [PyRef<Picture>; 2], options: &str) -> Fields<'py> {
    let ([sharp, coarse], options) = (pair.map(|picture| picture.0.clone()), parsed(options)?);
    let fused = run(py, None, move |_| isophote::fuse::fuse(&sharp, &coarse, &options))?;
    Ok(
        fields!(py, alpha: fused.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)), samples: samples_of(py, fused)),
    )
}
