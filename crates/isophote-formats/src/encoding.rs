//! Hands pictures to their format's writer.

use ndarray::{Array2, Axis, concatenate};

use crate::{
    Cause, Format, Picture, Samples, Warning, codecs, flo, netpbm, npy,
    picture::{Sample, with_samples},
    samples::check_memory,
    tiff,
};

/// Writes an image, and says what the format lost.
///
/// An integer format gets the picture's own depth if it can. Floats without a full scale are taken
/// to run from 0 to 1.
///
/// # Errors
///
/// A size or a number of channels that the format cannot hold, or alpha of another size.
pub fn encode(picture: &Picture, format: Format) -> Result<(Vec<u8>, Vec<Warning>), Cause> {
    if let Some(slices) = picture.slices
        && (slices == 0 || !picture.height().is_multiple_of(slices) || picture.channels() > 1)
    {
        return Err(Cause::Invalid(format!("the picture is not {slices} slices of one channel")));
    }
    if picture.slices > Some(1) && !format.holds_volumes() {
        return Err(Cause::Unsupported(format!(
            "writing a volume as {format}, rather than as .tif, .nii or .npy,"
        )));
    }
    encode_stack(picture, format)
}

/// Writes several pages, with the first one's metadata. OpenEXR holds layers of one size, TIFF pages of one size, type and place,
/// and NIfTI and `.npy` such pages if they are grey. Otherwise the first is written, with a warning.
///
/// # Errors
///
/// No pages, or as for [`encode`].
pub fn encode_pages(pages: &[Picture], format: Format) -> Result<(Vec<u8>, Vec<Warning>), Cause> {
    let first = match pages {
        [] => return Err(Cause::Invalid("there are no pages to write".into())),
        [only] => return encode(only, format),
        [first, ..] => first,
    };
    let size = (first.height(), first.width());
    let is_alike = |page: &Picture| {
        let alpha = page.alpha.as_ref().map_or(size, |alpha| alpha.dim());
        ((page.height(), page.width()), alpha, page.slices) == (size, size, None)
    };
    if (format.holds_volumes() || format == Format::Exr) && pages.iter().all(is_alike) {
        check(first, format, pages.len())?;
        #[cfg(feature = "exr")]
        if format == Format::Exr && crate::exr::are_layers(pages) {
            let mut warnings = Vec::new();
            return Ok((crate::exr::encode(pages, &mut warnings)?, warnings));
        }
        let holds_them =
            format == Format::Tiff || (format.holds_volumes() && first.channels() == 1);
        let holds_them =
            holds_them && pages.iter().all(|page| page.metadata.can_follow(&first.metadata));
        if let Some(mut stack) = holds_them.then(|| Picture::stacked(pages)).flatten() {
            stack.metadata = first.metadata.clone();
            let has_own = |page: &Picture| {
                page.metadata.notes.is_some() && page.metadata.notes != first.metadata.notes
            };
            stack
                .metadata
                .unkept
                .extend(pages.iter().any(has_own).then_some("the notes of later pages"));
            let is_named = pages.iter().any(|page| !page.metadata.page_name().is_empty());
            stack.metadata.unkept.extend(is_named.then_some("the names of the pages"));
            if format == Format::Tiff {
                stack.metadata.no_data = stack.metadata.no_data.or_else(|| spare_value(&stack));
            }
            return encode_stack(&stack, format);
        }
    }
    let (bytes, mut warnings) = encode(first, format)?;
    warnings.push(Warning::PagesDropped { count: pages.len() });
    Ok((bytes, warnings))
}

/// A value that can mark a grey stack's transparent pixels, since ImageJ opens no stack that has alpha.
fn spare_value(stack: &Picture) -> Option<f64> {
    let alpha = stack.alpha.as_ref().filter(|_| stack.channels() == 1)?;
    let candidates = match (stack.integer, stack.full_scale) {
        (Some(integer), _) => integer.limits(),
        (_, Some(white)) if stack.is_integer() => [0.0, white.into()],
        _ => [f64::NAN; 2],
    };
    let is_unused = |&spare: &f64| {
        with_samples!(&stack.samples, array => {
            array.iter().zip(alpha).all(|(value, &alpha)| alpha == 0.0 || (alpha == 1.0 && value.to_f64() != spare))
        })
    };
    candidates.into_iter().find(is_unused)
}

impl Picture<'_> {
    /// Pages of one size, one below the other and without metadata; `None` if they differ in type or channels.
    pub(crate) fn stacked(pages: &[Picture]) -> Option<Picture<'static>> {
        let first = pages.first()?;
        let kind = |page: &Picture| (page.integer, page.full_scale);
        macro_rules! joined {
            ($($variant:ident),*) => { match first.samples {$(
                Samples::$variant(_) => {
                    let views = pages.iter().map(|page| match &page.samples {
                        Samples::$variant(array) if kind(page) == kind(first) => Some(array.view()),
                        _ => None,
                    });
                    Samples::$variant(concatenate(Axis(0), &views.collect::<Option<Vec<_>>>()?).ok()?.into())
                }
            )*}};
        }
        let mut stack = Picture::from(joined!(U8, U16, F32, F64));
        (stack.integer, stack.full_scale) = kind(first);
        (stack.slices, stack.is_premultiplied) = (Some(pages.len()), first.is_premultiplied);
        if pages.iter().any(|page| page.alpha.is_some()) {
            let (rows, shape) = (first.height(), (stack.height(), stack.width()));
            let opacity = |(row, column): (usize, usize)| {
                pages[row / rows].alpha.as_ref().map_or(1.0, |alpha| alpha[[row % rows, column]])
            };
            stack.alpha = Some(Array2::from_shape_fn(shape, opacity).into());
        }
        Some(stack)
    }
}

/// Refuses what the format cannot hold, or the memory could not for so many such pictures.
fn check(picture: &Picture, format: Format, copies: usize) -> Result<(), Cause> {
    let (width, height) = (picture.width(), picture.height());
    if picture.alpha.as_ref().is_some_and(|alpha| alpha.dim() != (height, width)) {
        return Err(Cause::Invalid("the alpha channel has another size than the image".into()));
    }
    format.check_channels(picture.channels())?;
    if width.max(height) > i32::MAX as usize || width * height == 0 {
        return Err(Cause::Unsupported(format!("an image of {width}x{height}")));
    }
    // The samples are converted, then coded, and the file grows by doubling.
    let own = with_samples!(&picture.samples, array => array.first().map_or(1, size_of_val));
    let size =
        if matches!(format, Format::Pfm | Format::Flo | Format::Exr) { own.max(4) } else { own };
    let samples = width * height * (picture.channels() + usize::from(picture.alpha.is_some()));
    check_memory(samples.saturating_mul(copies), 2 * size)
}

fn encode_stack(picture: &Picture, format: Format) -> Result<(Vec<u8>, Vec<Warning>), Cause> {
    check(picture, format, 1)?;
    let mut warnings = Vec::new();
    let holds_alpha = !matches!(
        format,
        Format::Jpeg
            | Format::Netpbm
            | Format::Pfm
            | Format::Flo
            | Format::Npy
            | Format::Nifti
            | Format::NiftiGzip
    );
    // Without their alpha, premultiplied colours are the picture over black, and stay.
    let straight = (picture.is_premultiplied && holds_alpha && format != Format::Exr).then(|| {
        let count =
            picture.alpha.iter().flatten().filter(|&&alpha| alpha == Picture::EMISSIVE).count();
        warnings.extend((count > 0).then_some(Warning::EmissionDropped { count }));
        let mut straight = picture.clone();
        straight.straighten();
        straight
    });
    let picture = straight.as_ref().unwrap_or(picture);
    let bytes = match format {
        Format::Netpbm => netpbm::encode(picture, &mut warnings),
        Format::Pfm => netpbm::encode_floats(picture, &mut warnings),
        Format::Flo => flo::encode(picture, &mut warnings),
        Format::Npy => npy::encode(picture, &mut warnings)?,
        Format::Tiff => tiff::encode(picture, &mut warnings)?,
        #[cfg(feature = "exr")]
        Format::Exr => crate::exr::encode(std::slice::from_ref(picture), &mut warnings)?,
        #[cfg(feature = "nifti")]
        Format::Nifti | Format::NiftiGzip => crate::nifti::encode(picture, format, &mut warnings)?,
        _ => codecs::encode(picture, format, &mut warnings)?,
    };
    if matches!(format, Format::Netpbm | Format::Pfm | Format::Flo | Format::Npy) {
        picture.metadata.warn_of_losses(picture.channels(), |_| false, &mut warnings);
    }
    Ok((bytes, warnings))
}
