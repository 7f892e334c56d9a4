//! Between an [`Image`] and what a file holds.

use isophote_formats::{Integer, Picture, Samples};

use crate::{Image, Pixels, image::Depth};

const _: () = assert!(crate::image::EMISSIVE == Picture::EMISSIVE);

pub(crate) fn to_image(picture: Picture) -> Image {
    let image: Image = match picture.samples {
        Samples::U8(array) => array.into_owned().into(),
        Samples::U16(array) => array.into_owned().into(),
        Samples::F32(array) => array.into_owned().into(),
        Samples::F64(array) => array.into_owned().into(),
    };
    image.in_slices(picture.slices).described(
        Depth {
            full_scale: picture.full_scale,
            limits: picture.integer.map(Integer::limits),
            is_premultiplied: picture.is_premultiplied,
        },
        picture.alpha.map(|alpha| alpha.as_standard_layout().into_owned()),
    )
}

/// Borrows the samples. With `in_colour`, a grey image's are repeated in three channels.
pub(crate) fn to_picture(image: &Image, in_colour: bool) -> Picture<'_> {
    let channels = if in_colour && image.channels() == 1 { 3 } else { image.channels() };
    let shape = (image.height(), image.width(), channels);
    let fits = "only a single channel is repeated";
    let mut picture = Picture::from(match image.pixels() {
        Pixels::U8(array) => Samples::U8(array.broadcast(shape).expect(fits).into()),
        Pixels::U16(array) => Samples::U16(array.broadcast(shape).expect(fits).into()),
        Pixels::F32(array) => Samples::F32(array.broadcast(shape).expect(fits).into()),
        Pixels::F64(array) => Samples::F64(array.broadcast(shape).expect(fits).into()),
    });
    (picture.alpha, picture.full_scale) = (image.alpha().map(Into::into), image.full_scale());
    (picture.slices, picture.is_premultiplied) = (image.slices(), image.depth().is_premultiplied);
    let types = [Integer::I8, Integer::I16, Integer::I32, Integer::I64, Integer::U32, Integer::U64];
    picture.integer =
        types.into_iter().find(|integer| Some(integer.limits()) == image.depth().limits);
    picture
}

/// `image` in the colour profile of `reference`, if the profiles in their metadata differ, and a warning of what was done.
/// [`isophote_formats::match_profile`] has the rules.
///
/// # Errors
///
/// Too little memory.
#[cfg(feature = "icc")]
pub fn match_profile(
    [reference, image]: [&Image; 2],
    metadata: [&super::Metadata; 2],
    purpose: super::Purpose,
) -> Result<(Option<Image>, Option<super::Warning>), super::FileError> {
    let [mut wanted, mut picture] = [reference, image].map(|image| to_picture(image, false));
    [wanted.metadata, picture.metadata] = metadata.map(Clone::clone);
    let warning = super::at("the image".as_ref(), || {
        isophote_formats::match_profile(&wanted, &mut picture, purpose)
    })?;
    Ok((
        matches!(warning, Some(super::Warning::ProfileConverted { .. })).then(|| to_image(picture)),
        warning,
    ))
}
