//! Pictures whose samples are codes for the colours of a palette.

use std::io::Cursor;

use ::png::{BitDepth, ColorType, Decoder, DecodingError, Encoder, Info, Limits};
use ndarray::{Array3, ArrayView3, Axis};

use crate::{
    Cause, Format, Metadata, Picture, Samples, Warning,
    metadata::{EXIF, GAMMA, PALETTE, PROFILE, RESOLUTION},
    notes::PNG_NOTES,
    picture::{Sample, with_samples},
};

impl Picture<'_> {
    /// The palette, if the samples can be codes for it.
    pub(crate) fn palette(&self) -> Option<&[[u16; 4]]> {
        let fits = |palette: &&[[u16; 4]]| with_samples!(&self.samples, codes => codes.iter().all(|code| code.to_f64() < palette.len() as f64));
        self.metadata
            .palette
            .as_deref()
            .filter(|_| self.is_integer() && self.channels() == 1)
            .filter(fits)
    }
}

/// The colours of some codes: in 8 bits if those hold the palette.
pub(crate) fn looked_up<T: Sample>(codes: ArrayView3<T>, palette: &[[u16; 4]]) -> Picture<'static> {
    let colours =
        Array3::from_shape_fn((codes.dim().0, codes.dim().1, 3), |(row, column, channel)| {
            palette[codes[[row, column, 0]].to_f64() as usize][channel]
        });
    if palette.as_flattened().iter().all(|value| value % 257 == 0) {
        colours.mapv(|value| (value / 257) as u8).into()
    } else {
        colours.into()
    }
}

/// The same picture with colours for its codes.
pub(crate) fn in_colour(picture: &Picture, palette: &[[u16; 4]]) -> Picture<'static> {
    Picture {
        alpha: picture.alpha.as_ref().map(|alpha| alpha.to_owned().into()),
        metadata: Metadata { palette: None, ..picture.metadata.clone() },
        ..with_samples!(&picture.samples, codes => looked_up(codes.view(), palette))
    }
}

/// The codes of a PNG that has a palette, and whose size was checked.
pub(crate) fn decode_png(
    bytes: &[u8],
    [rows, columns]: [usize; 2],
) -> Result<Picture<'static>, Cause> {
    let failed = |error| match error {
        DecodingError::IoError(_) => Cause::Truncated,
        other => Cause::of_codec(Format::Png, other),
    };
    let decoder = Decoder::new_with_limits(Cursor::new(bytes), Limits { bytes: usize::MAX });
    let mut reader = decoder.read_info().map_err(failed)?;
    let mut packed = vec![0; reader.output_buffer_size().ok_or(Cause::Truncated)?];
    let frame = reader.next_frame(&mut packed).map_err(failed)?;
    if [frame.height as usize, frame.width as usize] != [rows, columns] {
        return Err(Cause::of_codec(
            Format::Png,
            "the first frame has another size than the picture",
        ));
    }
    let bits = frame.bit_depth as usize;
    let codes = Array3::from_shape_fn((rows, columns, 1), |(row, column, _)| {
        packed[row * frame.line_size + column * bits / 8] << (column * bits % 8) >> (8 - bits)
    });
    let [colours, opacities] = [&reader.info().palette, &reader.info().trns]
        .map(|chunk| chunk.as_deref().unwrap_or_default());
    // A code beyond the palette is opaque black, as when it is looked up.
    let count =
        (colours.len() / 3).max(usize::from(codes.fold(0, |most, &code| code.max(most))) + 1);
    let entry = |code: usize| {
        let [red, green, blue] = colours.as_chunks().0.get(code).copied().unwrap_or_default();
        [red, green, blue, opacities.get(code).copied().unwrap_or(255)]
            .map(|value| u16::from(value) * 257)
    };
    let palette: Vec<_> = (0..count).map(entry).collect();
    let opacity = |code: u8| f32::from(palette[usize::from(code)][3]) / 65535.0;
    let alpha = (!opacities.is_empty()).then(|| codes.index_axis(Axis(2), 0).mapv(opacity).into());
    let metadata = Metadata { palette: Some(palette), ..Metadata::default() };
    Ok(Picture { alpha, metadata, ..Samples::U8(codes.into()).into() })
}

pub(crate) fn encode_png(
    picture: &Picture,
    codes: ArrayView3<u8>,
    palette: &[[u16; 4]],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u8>, Cause> {
    let (palette, metadata) = (&palette[..palette.len().min(256)], &picture.metadata);
    let narrow = |value: u16| u8::from_f64(f64::from(value) / 257.0);
    if palette.as_flattened().iter().any(|value| value % 257 != 0) {
        warnings.push(Warning::Rounded { bits: 8 });
    }
    // Only a whole code can be transparent, such as that for no data.
    let (mut is_shown, mut is_hidden) = ([false; 256], [false; 256]);
    for (&code, &alpha) in codes.iter().zip(picture.alpha.iter().flatten()) {
        (if alpha > 0.0 { &mut is_shown } else { &mut is_hidden })[usize::from(code)] = true;
    }
    warnings.extend(
        (0..256).any(|code| is_hidden[code] && is_shown[code]).then_some(Warning::AlphaDropped),
    );
    let opacity =
        |code: usize| if is_hidden[code] && !is_shown[code] { 0 } else { narrow(palette[code][3]) };
    let opacities: Vec<u8> = (0..palette.len()).map(opacity).collect();

    let mut info = Info::with_size(picture.width() as u32, picture.height() as u32);
    (info.color_type, info.bit_depth) = (ColorType::Indexed, BitDepth::Eight);
    info.palette =
        Some(palette.iter().flat_map(|colour| &colour[..3]).map(|&value| narrow(value)).collect());
    info.trns = opacities.iter().any(|&opacity| opacity < 255).then(|| opacities.into());
    info.icc_profile = metadata.profile_for(3).map(Into::into);
    info.exif_metadata = metadata.exif.as_deref().map(Into::into);
    let mut file = Vec::new();
    let written = Encoder::with_info(&mut file, info).and_then(Encoder::write_header).and_then(
        |mut writer| {
            writer.write_image_data(&Vec::from_iter(codes.iter().copied()))?;
            writer.finish()
        },
    );
    written.map_err(|error| Cause::Invalid(format!("cannot be written as PNG: {error}")))?;
    crate::png::add_chunks(&mut file, metadata);
    metadata.warn_of_losses(
        3,
        |part| [PALETTE, PROFILE, RESOLUTION, EXIF, GAMMA, PNG_NOTES].contains(&part),
        warnings,
    );
    Ok(file)
}
