//! Writes one page, or one for each slice, in strips compressed with Deflate.

use std::io::Write;

use flate2::{Compression, write::ZlibEncoder};
use ndarray::{Array3, Axis, Zip};
use rayon::prelude::*;

use super::{
    description::Description,
    directory::{Directory, Field, Writer},
    tags,
};
use crate::{
    Cause, Picture, Samples, Warning,
    metadata::{EXIF, GDAL_ITEMS, NO_DATA, PALETTE, PLACE, PROFILE, RESOLUTION, SCALING, VOXEL},
    notes::TIFF_NOTES,
    picture::{Sample, with_samples},
    samples::{FLOAT, little_endian},
};

/// The bytes of a strip, before compression.
const STRIP: usize = 1 << 18;
/// A file that may grow beyond this needs the 64-bit offsets of BigTIFF.
const CLASSIC_LIMIT: u64 = (1 << 32) - (1 << 26);

pub(crate) fn encode(picture: &Picture, warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    write(picture, CLASSIC_LIMIT, warnings)
}

fn write(given: &Picture, limit: u64, warnings: &mut Vec<Warning>) -> Result<Vec<u8>, Cause> {
    let filled = with_no_data(given, warnings);
    let picture = filled.as_ref().unwrap_or(given);
    let (mut bytes, size, format) = little_endian(picture, given.slices.is_some(), warnings);
    let colours = if picture.channels() == 3 { 3 } else { 1 };
    // An extra sample is 0 for data, 2 for alpha.
    let extra: Vec<u16> =
        (colours..picture.channels()).map(|_| 0).chain(picture.alpha.as_ref().map(|_| 2)).collect();
    let samples = colours + extra.len();
    let row_bytes = picture.width() * samples * size;
    // ImageJ undoes the predictor in colour only at 8 bits.
    let is_predicted = format != FLOAT && (size == 1 || (size < 8 && samples == 1));
    let height = picture.height() / given.slices.unwrap_or(1);
    let rows = (STRIP / row_bytes).clamp(1, height);
    let compress = |strip: &mut [u8]| {
        strip
            .chunks_mut(row_bytes)
            .filter(|_| is_predicted)
            .for_each(|row| take_differences(row, size, samples));
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(4));
        encoder.write_all(strip)?;
        encoder.finish()
    };
    let pages = bytes.par_chunks_mut(height * row_bytes);
    let strips = pages
        .flat_map(|page| page.par_chunks_mut(rows * row_bytes))
        .map(compress)
        .collect::<Result<Vec<_>, _>>()?;
    drop(bytes);

    let lengths: Vec<u64> = strips.iter().map(|strip| strip.len() as u64).collect();
    let mut file = Writer::new(lengths.iter().sum::<u64>() > limit);
    let offsets: Vec<u64> = strips.into_iter().map(|strip| file.add(&strip)).collect();
    let long = |value: usize| Field::longs(&[value as u64], false);
    let mut directory = Directory(
        [
            (tags::WIDTH, long(picture.width())),
            (tags::HEIGHT, long(height)),
            (tags::ROWS_PER_STRIP, long(rows)),
            (tags::COMPRESSION, Field::shorts(&[8])),
            (tags::PREDICTOR, Field::shorts(&[1 + u16::from(is_predicted)])),
            (tags::PHOTOMETRIC, Field::shorts(&[if colours == 3 { 2 } else { 1 }])),
            (tags::SAMPLES_PER_PIXEL, Field::shorts(&[samples as u16])),
            (tags::BITS_PER_SAMPLE, Field::shorts(&vec![8 * size as u16; samples])),
            (tags::SAMPLE_FORMAT, Field::shorts(&vec![format; samples])),
            (tags::EXTRA_SAMPLES, Field::shorts(&extra)),
        ]
        .into(),
    );
    let palette = given.palette();
    if let Some(palette) = palette {
        let entry =
            |channel: usize, code: usize| palette.get(code).map_or(0, |colour| colour[channel]);
        let map: Vec<u16> = (0..3)
            .flat_map(|channel| (0..1 << (8 * size)).map(move |code| entry(channel, code)))
            .collect();
        directory.0.extend([
            (tags::PHOTOMETRIC, Field::shorts(&[3])),
            (tags::COLOUR_MAP, Field::shorts(&map)),
        ]);
    }
    directory.0.retain(|_, field| !field.bytes.is_empty());
    let no_data = filled.as_ref().and(given.metadata.no_data);
    directory.0.extend(no_data.map(|value| (tags::NO_DATA, Field::of_text(&number(value)))));
    let shown = if palette.is_some() { 3 } else { given.channels() };
    given.metadata.add_to_tiff(&mut directory, &mut file, shown);
    let (slices, voxel) = (given.slices.unwrap_or(1), given.metadata.voxel.as_ref());
    // ImageJ has no 64-bit samples, and no bands but those of 8-bit colour.
    let description = match size {
        _ if given.slices.is_none() && voxel.is_none() => None,
        _ if given.channels() > 1 && (samples, size) != (3, 1) => None,
        8 if format == FLOAT && samples == 1 => {
            Some(Description::ome([slices, height, picture.width()], voxel))
        }
        8 => given.slices.map(|slices| Description::shaped([slices, height, picture.width()])),
        _ if given.slices.is_none() && samples > 1 && (samples, size) != (3, 1) => None,
        _ => Some(Description::image_j(given.metadata.axes_of(slices), voxel)),
    };
    let voxel =
        voxel.filter(|_| description.as_ref().is_some_and(|text| text.voxel(&directory).is_some()));
    let is_held = |part: &str| match part {
        NO_DATA => no_data.is_some(),
        VOXEL => voxel.is_some(),
        PALETTE => palette.is_some(),
        TIFF_NOTES => description.is_none() || !directory.0.contains_key(&tags::DESCRIPTION),
        _ => [PLACE, PROFILE, RESOLUTION, EXIF, SCALING, GDAL_ITEMS].contains(&part),
    };
    given.metadata.warn_of_losses(shown, is_held, warnings);
    if let Some(voxel) = voxel {
        let [_, down, across] = voxel.sides.map(|side| Field::rational(1.0 / side));
        directory.0.extend([
            (tags::X_RESOLUTION, across),
            (tags::Y_RESOLUTION, down),
            (tags::RESOLUTION_UNIT, Field::shorts(&[1])),
        ]);
    }
    let page = |(offsets, lengths): (&[u64], &[u64])| {
        let mut page = directory.clone();
        page.0.extend(
            [(tags::STRIP_OFFSETS, offsets), (tags::STRIP_BYTE_COUNTS, lengths)]
                .map(|(tag, values)| (tag, Field::longs(values, file.is_big))),
        );
        page
    };
    let mut pages: Vec<_> = offsets
        .chunks(height.div_ceil(rows))
        .zip(lengths.chunks(height.div_ceil(rows)))
        .map(page)
        .collect();
    pages[0].0.extend(description.map(|text| (tags::DESCRIPTION, Field::of_text(&text.0))));
    Ok(file.finish_pages(&pages))
}

fn number(value: f64) -> String {
    if value.abs() < 1e20 && value.fract() == 0.0 {
        format!("{value}")
    } else {
        format!("{value:e}").to_lowercase()
    }
}

/// The horizontal predictor: each sample less the one a pixel before it.
fn take_differences(row: &mut [u8], size: usize, samples: usize) {
    for at in (size * samples..row.len()).step_by(size).rev() {
        let mut borrow = 0;
        for at in at..at + size {
            let difference = i16::from(row[at]) - i16::from(row[at - size * samples]) - borrow;
            (row[at], borrow) = (difference as u8, i16::from(difference < 0));
        }
    }
}

/// The picture with its no-data value in place of transparency, if it has one that can stand for that.
fn with_no_data<'a>(picture: &Picture<'a>, warnings: &mut Vec<Warning>) -> Option<Picture<'a>> {
    let value = picture.metadata.no_data?;
    let [low, high] = match (&picture.samples, picture.integer) {
        (Samples::U8(_), _) if picture.full_scale == Some(255) => [0.0, 255.0],
        (Samples::U16(_), _) if picture.full_scale == Some(65535) => [0.0, 65535.0],
        (Samples::U8(_) | Samples::U16(_), _) => return None,
        (_, Some(integer)) => integer.limits(),
        (_, None) => [f64::NEG_INFINITY, f64::INFINITY],
    };
    let is_mask = picture
        .alpha
        .as_ref()
        .is_none_or(|alpha| alpha.iter().all(|&alpha| alpha == 0.0 || alpha == 1.0));
    if !is_mask || (high.is_finite() && (value.fract() != 0.0 || !(low..=high).contains(&value))) {
        return None;
    }
    let step =
        if high.is_finite() { 1.0 } else { (value.abs() * 2e-7).max(f32::MIN_POSITIVE.into()) };
    let beside = if value > 0.0 { value - step } else { value + step };
    let (filled, count): (Picture, usize) = with_samples!(&picture.samples, array => {
        let mut array = array.to_owned();
        let count = mark(&mut array, picture, [value, beside]);
        (array.into(), count)
    });
    warnings.extend((count > 0).then_some(Warning::MovedOffNoData { count }));
    Some(Picture { full_scale: picture.full_scale, integer: picture.integer, ..filled })
}

/// Puts the no-data value in the hidden pixels that lack it, and the one beside it in the visible
/// pixels that would read as missing. Returns how many of those there were.
fn mark<T: Sample>(array: &mut Array3<T>, picture: &Picture, values: [f64; 2]) -> usize {
    let ([missing, beside], mut count) = (values.map(T::from_f64), 0);
    let is_missing = |sample: &T| sample.to_f64() == missing.to_f64();
    Zip::indexed(array.lanes_mut(Axis(2))).for_each(|at, mut pixel| {
        let reads_missing = if size_of::<T>() == 1 {
            pixel.iter().all(is_missing)
        } else {
            pixel.iter().any(is_missing)
        };
        let is_hidden = picture.alpha.as_ref().is_some_and(|alpha| alpha[at] == 0.0);
        if is_hidden && !reads_missing {
            pixel.fill(missing);
        } else if !is_hidden && reads_missing {
            pixel.mapv_inplace(|sample| if is_missing(&sample) { beside } else { sample });
            count += 1;
        }
    });
    count
}

#[test]
fn a_file_beyond_the_limit_is_a_big_tiff_that_reads_back() {
    let picture =
        Picture::from(Array3::from_shape_fn((300, 500, 2), |(y, x, band)| (y * x + band) as u16));
    for (limit, version) in [(CLASSIC_LIMIT, 42), (1000, 43)] {
        let bytes = write(&picture, limit, &mut Vec::new()).unwrap();
        assert_eq!(bytes[2], version);
        assert_eq!(crate::decode(bytes, &Default::default()).unwrap().0, picture);
    }
}
