//! NIfTI-1 and NIfTI-2, in one file that may be gzipped.
//!
//! The axes i, j and k are columns, rows and slices, as they are stored; the affine is kept, and not applied. The
//! header is read here because the `nifti` crate has no NIfTI-2, and writes only to paths.

use std::io::{Read, Write};

use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};

use crate::{
    Cause, Format, Integer, Metadata, Picture, ReadOptions, VoxelSize, Warning,
    affine::Affine,
    dispatch::Pages,
    integer::with_integer,
    metadata::{AFFINE, VOXEL, nanometres},
    notes::{NIFTI_NOTES, Notes},
    picture::with_samples,
    samples::{
        FLOAT, SIGNED, check_memory, little_endian, shaped, split_alpha, unpack, warn_of_alpha,
    },
};

/// Where a version's fields lie, and the bytes of each dimension, real number and code.
struct Version {
    len: usize,
    magic: (usize, &'static [u8]),
    dimensions: (usize, usize),
    data_type: usize,
    real: usize,
    spacings: usize,
    offset: usize,
    scaling: usize,
    units: (usize, usize),
    codes: (usize, usize),
    quaternion: usize,
    /// The intent's code and three parameters.
    intent: ((usize, usize), usize),
    /// The description, the auxiliary file and the intent's name.
    texts: [usize; 3],
}

const FIRST: Version = Version {
    len: 348,
    magic: (344, b"n+1\0"),
    dimensions: (40, 2),
    data_type: 70,
    real: 4,
    spacings: 76,
    offset: 108,
    scaling: 112,
    units: (123, 1),
    codes: (252, 2),
    quaternion: 256,
    intent: ((68, 2), 56),
    texts: [148, 228, 328],
};
const SECOND: Version = Version {
    len: 540,
    magic: (4, b"n+2\0"),
    dimensions: (16, 8),
    data_type: 12,
    real: 8,
    spacings: 104,
    offset: 168,
    scaling: 176,
    units: (500, 4),
    codes: (344, 4),
    quaternion: 352,
    intent: ((504, 4), 80),
    texts: [240, 320, 508],
};

/// The spatial units, from the code 1.
const UNITS: [&str; 3] = ["m", "mm", "µm"];
/// Deflate makes nothing smaller than this.
const BEST_RATIO: usize = 1032;

struct Header {
    bytes: Vec<u8>,
    version: &'static Version,
    big_endian: bool,
}

fn cut(error: std::io::Error) -> Cause {
    match error.kind() {
        std::io::ErrorKind::UnexpectedEof => Cause::Truncated,
        _ => Cause::of_codec(Format::Nifti, error),
    }
}

impl Header {
    fn read(source: &mut dyn Read) -> Result<Self, Cause> {
        let mut bytes = vec![0; 4];
        source.read_exact(&mut bytes).map_err(cut)?;
        if Format::of_content(&bytes) != Some(Format::Nifti) {
            return Err(Cause::Unsupported("a gzipped file that is not NIfTI".into()));
        }
        let version = if bytes.contains(&0x5C) { &FIRST } else { &SECOND };
        bytes.resize(version.len, 0);
        source.read_exact(&mut bytes[4..]).map_err(cut)?;
        if !bytes[version.magic.0..].starts_with(version.magic.1) {
            return Err(Cause::Foreign {
                kind: "the header of a pair of Analyze or NIfTI files",
                tool: "nibabel's nib-convert",
            });
        }
        Ok(Self { big_endian: bytes[0] == 0, bytes, version })
    }

    fn integer(&self, (at, size): (usize, usize), index: usize) -> u64 {
        let (bytes, digit) =
            (self.bytes[at + index * size..][..size].iter(), |sum: u64, &byte: &u8| {
                sum << 8 | u64::from(byte)
            });
        if self.big_endian { bytes.fold(0, digit) } else { bytes.rev().fold(0, digit) }
    }

    fn real(&self, at: usize, index: usize) -> f64 {
        let bits = self.integer((at, self.version.real), index);
        if self.version.real == 4 {
            f32::from_bits(bits as u32).into()
        } else {
            f64::from_bits(bits)
        }
    }

    /// The lengths of i, j and k, and of all further axes together.
    fn lengths(&self) -> Result<[usize; 4], Cause> {
        let dimension = |index| {
            usize::try_from(self.integer(self.version.dimensions, index)).unwrap_or(usize::MAX)
        };
        let count = dimension(0);
        if !(1..=7).contains(&count) || (1..=count).any(|axis| dimension(axis) == 0) {
            return Err(Cause::of_codec(Format::Nifti, "its axes make no sense"));
        }
        let [i, j, k] = [1, 2, 3].map(|axis| if axis <= count { dimension(axis) } else { 1 });
        Ok([i, j, k, (4..=count).map(dimension).fold(1, usize::saturating_mul)])
    }

    /// The channels of a voxel, and the bytes of each.
    fn voxel_layout(&self) -> Result<[usize; 2], Cause> {
        Ok(match self.integer((self.version.data_type, 2), 0) {
            2 | 256 => [1, 1],
            4 | 512 => [1, 2],
            8 | 16 | 768 => [1, 4],
            64 | 1024 | 1280 => [1, 8],
            128 => [3, 1],
            2304 => [4, 1],
            other => {
                return Err(Cause::Unsupported(format!(
                    "a NIfTI of complex, binary or 128-bit samples (type {other})"
                )));
            }
        })
    }

    fn picture(&self, data: &[u8], shape: [usize; 3]) -> Result<Picture<'static>, Cause> {
        let (count, big) = (shape.iter().product(), self.big_endian);
        let wide = |integer: Integer| {
            let picture: Picture = with_integer!(integer, T => match size_of::<T>() {
                ..=2 => shaped(shape, unpack(data, count, big, |bytes| T::from_le_bytes(bytes) as f32)?)?.into(),
                _ => shaped(shape, unpack(data, count, big, |bytes| T::from_le_bytes(bytes) as f64)?)?.into(),
            });
            Ok::<_, Cause>(Picture { integer: Some(integer), ..picture })
        };
        let mut picture = match self.integer((self.version.data_type, 2), 0) {
            256 => wide(Integer::I8)?,
            4 => wide(Integer::I16)?,
            8 => wide(Integer::I32)?,
            768 => wide(Integer::U32)?,
            1024 => wide(Integer::I64)?,
            1280 => wide(Integer::U64)?,
            512 => shaped(shape, unpack(data, count, big, u16::from_le_bytes)?)?.into(),
            16 => shaped(shape, unpack(data, count, big, f32::from_le_bytes)?)?.into(),
            64 => shaped(shape, unpack(data, count, big, f64::from_le_bytes)?)?.into(),
            _ => split_alpha(shaped(shape, data.to_vec())?, (shape[2] == 4).then_some(255.0)),
        };
        let [slope, intercept] = [0, 1].map(|index| {
            Some(self.real(self.version.scaling, index))
                .filter(|value| value.is_finite())
                .unwrap_or(0.0)
        });
        if slope != 0.0 && [slope, intercept] != [1.0, 0.0] && shape[2] == 1 {
            check_memory(count, size_of::<f32>())?;
            picture = with_samples!(&picture.samples, array => array.mapv(|value| crate::picture::Sample::to_f64(value) * slope + intercept)).into();
        }
        Ok(picture)
    }

    /// `gap` is what lies between the header and the samples.
    fn notes(&self, gap: &[u8]) -> Option<Notes> {
        const TEXT_LENS: [usize; 3] = [80, 24, 16];
        let (code, parameters) = self.version.intent;
        let mut fields = vec![
            (FIRST.intent.0.0, shorts(&[self.integer(code, 0) as u16])),
            (FIRST.intent.1, reals(&[0, 1, 2].map(|index| self.real(parameters, index)))),
        ];
        fields.extend(
            (0..3).map(|k| {
                (FIRST.texts[k], self.bytes[self.version.texts[k]..][..TEXT_LENS[k]].into())
            }),
        );
        fields.retain(|field| field.1.iter().any(|&byte| byte != 0));
        let (mut extensions, mut rest) = (Vec::new(), if gap[0] == 0 { &[] } else { &gap[4..] });
        // Each has its length, which is a multiple of 16, and a code.
        while let [len, code, ..] = *rest.as_chunks::<4>().0 {
            let [len, code] = [len, code].map(if self.big_endian {
                u32::from_be_bytes
            } else {
                u32::from_le_bytes
            });
            let Some(whole) = rest.split_off(..len as usize).filter(|_| len >= 8) else { break };
            let padded = (whole.len().next_multiple_of(16), extensions.len());
            extensions.extend(
                (padded.0 as u32)
                    .to_le_bytes()
                    .iter()
                    .chain(&code.to_le_bytes())
                    .chain(&whole[8..]),
            );
            extensions.resize(padded.0 + padded.1, 0);
        }
        (!fields.is_empty() || !extensions.is_empty()).then_some(Notes::Nifti(fields, extensions))
    }

    fn metadata(&self, gap: &[u8]) -> Metadata {
        let version = self.version;
        let sides = [3, 2, 1].map(|axis| {
            Some(self.real(version.spacings, axis).abs())
                .filter(|side| side.is_normal())
                .unwrap_or(1.0)
        });
        let unit = UNITS.get((self.integer(version.units, 0) as usize % 8).wrapping_sub(1));
        let real = |index: usize| self.real(version.quaternion, index);
        let affine = Affine {
            codes: [0, 1].map(|index| self.integer(version.codes, index) as u16),
            is_left_handed: self.real(version.spacings, 0) < 0.0,
            quaternion: std::array::from_fn(real),
            spacings: [sides[2], sides[1], sides[0]],
            sform: [6, 10, 14].map(|row| std::array::from_fn(|column| real(row + column))),
        };
        Metadata {
            voxel: (unit.is_some() || sides != [1.0; 3])
                .then(|| VoxelSize { sides, unit: unit.unwrap_or(&"pixel").to_string() }),
            affine: (affine.codes != [0; 2]).then_some(affine),
            notes: self.notes(gap).map(Into::into),
            ..Metadata::default()
        }
    }
}

pub(crate) fn decode(
    bytes: &[u8],
    format: Format,
    options: &ReadOptions,
    wanted: Pages,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Picture<'static>>, Cause> {
    let (mut source, most): (Box<dyn Read>, _) = match format {
        Format::NiftiGzip => {
            (Box::new(MultiGzDecoder::new(bytes)), bytes.len().saturating_mul(BEST_RATIO))
        }
        _ => (Box::new(bytes), bytes.len()),
    };
    let header = Header::read(&mut source)?;
    let ([columns, rows, depth, times], [channels, size]) =
        (header.lengths()?, header.voxel_layout()?);
    if options.volume && depth > 1 && times > 1 {
        return Err(Cause::Unsupported(format!(
            "a volume with channels or time as well as depth (its axes are time {times}, depth {depth}, rows {rows}, columns {columns})"
        )));
    }
    warnings.extend((options.volume && times > 1).then_some(Warning::TimeAsDepth));
    let slices = depth.saturating_mul(times);
    let taken = if options.volume { slices } else { wanted.of(slices, warnings) };
    let len = options.check(&[taken.saturating_mul(rows), columns, channels])?.saturating_mul(size);
    let version = header.version;
    let offset = if version.real == 4 {
        header.real(version.offset, 0) as u64
    } else {
        header.integer((version.offset, 8), 0)
    };
    // The extensions lie between, and at least their flags.
    let gap = offset.saturating_sub(version.len as u64).max(4);
    if ((len / taken) as u64).saturating_mul(slices as u64).saturating_add(gap) > most as u64 {
        return Err(Cause::Truncated);
    }
    check_memory(len.saturating_add(gap as usize), 1)?;
    let (mut data, mut gap) = (vec![0; len], vec![0; gap as usize]);
    source.read_exact(&mut gap).map_err(cut)?;
    source.read_exact(&mut data).map_err(cut)?;
    // Reading past the end checks gzip's sum.
    std::io::copy(&mut source.take(1 << 20), &mut std::io::sink()).map_err(cut)?;
    let mut metadata = header.metadata(&gap);
    if times > 1 {
        metadata.axes = Some([times, depth, 1]);
        metadata.unkept.push("NIfTI's time step");
    }
    if options.volume {
        let volume = header.picture(&data, [slices * rows, columns, channels])?;
        return Ok(vec![Picture { slices: Some(slices), metadata, ..volume }]);
    }
    let page = |(index, slice): (usize, &[u8])| {
        let affine = metadata.affine.map(|affine| affine.starting_at(index % depth));
        let metadata = Metadata { affine, ..metadata.clone() };
        Ok(Picture { metadata, ..header.picture(slice, [rows, columns, channels])? })
    };
    data.chunks(len / taken).enumerate().map(page).collect()
}

fn shorts(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn reals(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect()
}

pub(crate) fn encode(
    picture: &Picture,
    format: Format,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u8>, Cause> {
    let slices = picture.slices.unwrap_or(1);
    let [times, depth, channels] = picture.metadata.axes_of(slices);
    let lengths = [picture.width(), picture.height() / slices, depth * channels, times];
    if lengths.iter().any(|&len| len > i16::MAX as usize) {
        return Err(Cause::Unsupported("writing NIfTI with an axis longer than 32,767".into()));
    }
    warn_of_alpha(picture, warnings);
    let opaque = Picture { alpha: None, ..picture.clone() };
    let (data, size, kind) = little_endian(&opaque, true, warnings);
    let data_type: u16 = match kind {
        FLOAT => [16, 64][size / 8],
        SIGNED => [256, 4, 8, 1024][size.ilog2() as usize],
        _ => [2, 512, 768, 1280][size.ilog2() as usize],
    };
    let Metadata { voxel, affine, .. } = &picture.metadata;
    // NIfTI has three units, so others are converted to micrometres.
    let unit = voxel.as_ref().map(|voxel| voxel.unit.as_str());
    let (code, factor) =
        match (UNITS.iter().position(|&known| Some(known) == unit), unit.and_then(nanometres)) {
            (Some(index), _) => (index as u8 + 1, 1.0),
            (None, Some(length)) => (3, length / 1e3),
            (None, None) => (0, 1.0),
        };
    let [depth, down, across] =
        voxel.as_ref().map_or([1.0; 3], |voxel| voxel.sides.map(|side| side * factor));
    let affine = affine.unwrap_or_default();
    let [columns, rows, slices, times] = lengths.map(|len| len as u16);
    let axes = if times > 1 { 4 } else { 2 + u16::from(picture.slices.is_some()) };
    let mut file = vec![0; FIRST.len + 4];
    if let Some(Notes::Nifti(fields, extensions)) = picture.metadata.notes.as_deref() {
        fields.iter().for_each(|(at, bytes)| file[*at..][..bytes.len()].copy_from_slice(bytes));
        file[FIRST.len] = u8::from(!extensions.is_empty());
        file.extend(extensions);
    }
    for (at, bytes) in [
        (0, shorts(&[FIRST.len as u16])),
        (FIRST.dimensions.0, shorts(&[axes, columns, rows, slices, times, 1, 1, 1])),
        (FIRST.data_type, shorts(&[data_type, 8 * size as u16])),
        (
            FIRST.spacings,
            reals(&[
                if affine.is_left_handed { -1.0 } else { 1.0 },
                across,
                down,
                depth,
                1.0,
                1.0,
                1.0,
                1.0,
            ]),
        ),
        (FIRST.offset, reals(&[file.len() as f64, 1.0, 0.0])),
        (FIRST.units.0, vec![code]),
        (FIRST.codes.0, shorts(&affine.codes)),
        (FIRST.quaternion, reals(&[&affine.quaternion, affine.sform.as_flattened()].concat())),
        (FIRST.magic.0, FIRST.magic.1.into()),
    ] {
        file[at..][..bytes.len()].copy_from_slice(&bytes);
    }
    file.extend(data);
    picture.metadata.warn_of_losses(
        1,
        |part| [VOXEL, AFFINE, NIFTI_NOTES].contains(&part),
        warnings,
    );
    if format == Format::Nifti {
        return Ok(file);
    }
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(4));
    encoder.write_all(&file)?;
    Ok(encoder.finish()?)
}
