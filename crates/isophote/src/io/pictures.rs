//! Between an [`Image`] and what a file holds.

use isophote_formats::{Integer, Picture, Samples};

use crate::{Image, Pixels, image::Depth};

pub(super) fn to_image(picture: Picture) -> Image {
    let image: Image = match picture.samples {
        Samples::U8(array) => array.into_owned().into(),
        Samples::U16(array) => array.into_owned().into(),
        Samples::F32(array) => array.into_owned().into(),
        Samples::F64(array) => array.into_owned().into(),
    };
    image.in_slices(picture.slices).described(
        Depth { full_scale: picture.full_scale, limits: picture.integer.map(Integer::limits) },
        picture.alpha.map(|alpha| alpha.as_standard_layout().into_owned()),
    )
}

/// Borrows the samples. With `in_colour`, a grey image's are repeated in three channels.
pub(super) fn to_picture(image: &Image, in_colour: bool) -> Picture<'_> {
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
    picture.slices = image.slices();
    let types = [Integer::I8, Integer::I16, Integer::I32, Integer::I64, Integer::U32, Integer::U64];
    picture.integer =
        types.into_iter().find(|integer| Some(integer.limits()) == image.depth().limits);
    picture
}
