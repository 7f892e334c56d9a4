//! The directories of tags that TIFF and EXIF share.

use std::collections::BTreeMap;

use crate::Cause;

pub(crate) const ORIENTATION: u16 = 274;
const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
const UNDEFINED: u16 = 7;
const DOUBLE: u16 = 12;
const LONG8: u16 = 16;

/// The bytes of one value of a type, and of each number in it.
fn sizes(kind: u16) -> Option<(usize, usize)> {
    Some(match kind {
        1 | 2 | 6 | 7 => (1, 1),
        3 | 8 => (2, 2),
        4 | 9 | 11 | 13 => (4, 4),
        5 | 10 => (8, 4),
        12 | 16..=18 => (8, 8),
        _ => return None,
    })
}

/// A tag's values, little-endian whatever the file was.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    kind: u16,
    pub bytes: Vec<u8>,
}

impl Field {
    pub fn shorts(values: &[u16]) -> Self {
        Self { kind: SHORT, bytes: values.iter().flat_map(|value| value.to_le_bytes()).collect() }
    }

    /// In 64 bits if `wide`, else in 32.
    pub fn longs(values: &[u64], wide: bool) -> Self {
        let (kind, size) = if wide { (LONG8, 8) } else { (LONG, 4) };
        Self {
            kind,
            bytes: values
                .iter()
                .flat_map(|value| value.to_le_bytes().into_iter().take(size))
                .collect(),
        }
    }

    pub fn rational(value: f64) -> Self {
        let denominator = [1_000_000_000, 1_000_000, 10_000]
            .into_iter()
            .find(|&scale| value * (scale as f64) < 4e9)
            .unwrap_or(1);
        Self {
            kind: RATIONAL,
            ..Self::longs(
                &[u64::from((value * denominator as f64).round() as u32), denominator],
                false,
            )
        }
    }

    pub fn of_text(text: &str) -> Self {
        Self { kind: ASCII, bytes: [text.as_bytes(), &[0]].concat() }
    }

    pub fn opaque(bytes: &[u8]) -> Self {
        Self { kind: UNDEFINED, bytes: bytes.into() }
    }

    pub fn integers(&self) -> Vec<u64> {
        let size = sizes(self.kind).map_or(1, |sizes| sizes.1);
        self.bytes
            .chunks_exact(size)
            .map(|bytes| bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
            .collect()
    }

    pub fn reals(&self) -> Vec<f64> {
        let integers = self.integers();
        match self.kind {
            DOUBLE => integers.into_iter().map(f64::from_bits).collect(),
            RATIONAL => integers
                .as_chunks()
                .0
                .iter()
                .map(|&[above, below]| above as f64 / below as f64)
                .collect(),
            _ => integers.into_iter().map(|value| value as f64).collect(),
        }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).trim_end_matches('\0').trim().into()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Directory(pub BTreeMap<u16, Field>);

impl Directory {
    pub fn integers(&self, tag: u16) -> Vec<u64> {
        self.0.get(&tag).map(Field::integers).unwrap_or_default()
    }

    pub fn integer(&self, tag: u16) -> Option<u64> {
        self.integers(tag).first().copied()
    }

    pub fn reals(&self, tag: u16) -> Vec<f64> {
        self.0.get(&tag).map(Field::reals).unwrap_or_default()
    }

    pub fn text(&self, tag: u16) -> String {
        self.0.get(&tag).map(Field::text).unwrap_or_default()
    }

    /// The fields whose tags pass a test.
    pub fn only(&self, keep: impl Fn(u16) -> bool) -> Self {
        Self(
            self.0
                .iter()
                .filter(|field| keep(*field.0))
                .map(|(&tag, field)| (tag, field.clone()))
                .collect(),
        )
    }
}

/// A TIFF, a BigTIFF, or a block of EXIF.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub bytes: &'a [u8],
    pub big_endian: bool,
    /// The bytes of an offset.
    word: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, Cause> {
        let reader = Self { bytes, big_endian: bytes.starts_with(b"MM"), word: 4 };
        Ok(Self { word: if reader.number(2, 2)? == 43 { 8 } else { 4 }, ..reader })
    }

    pub fn slice(&self, at: u64, len: u64) -> Result<&'a [u8], Cause> {
        let range = usize::try_from(at).ok().zip(usize::try_from(len).ok());
        range.and_then(|(at, len)| self.bytes.get(at..)?.get(..len)).ok_or(Cause::Truncated)
    }

    fn number(&self, at: u64, len: usize) -> Result<u64, Cause> {
        let (bytes, digit) =
            (self.slice(at, len as u64)?.iter(), |sum: u64, &byte: &u8| sum << 8 | u64::from(byte));
        Ok(if self.big_endian { bytes.fold(0, digit) } else { bytes.rev().fold(0, digit) })
    }

    /// Where the first directory lies.
    pub fn first(&self) -> Result<u64, Cause> {
        self.number(self.word as u64, self.word)
    }

    /// Where a directory's entries lie, and where the offset of the next one does.
    fn entries(&self, at: u64) -> Result<(impl Iterator<Item = u64> + use<>, u64), Cause> {
        let (counter, size) = (if self.word == 8 { 8 } else { 2 }, 4 + 2 * self.word);
        let (count, first) = (self.number(at, counter)?, at + counter as u64);
        let end = first + self.slice(first, count.saturating_mul(size as u64))?.len() as u64;
        Ok(((first..end).step_by(size), end))
    }

    /// A directory, and where the next lies, which is 0 after the last. Fields of unknown types are
    /// left out.
    pub fn directory(&self, at: u64) -> Result<(Directory, u64), Cause> {
        let ((entries, end), word) = (self.entries(at)?, self.word as u64);
        // Fields could share their values, and so claim far more than the file holds.
        let (mut fields, mut room) = (BTreeMap::new(), 2 * self.bytes.len());
        for entry in entries {
            let (tag, kind) = (self.number(entry, 2)? as u16, self.number(entry + 2, 2)? as u16);
            let Some((size, number)) = sizes(kind) else { continue };
            let (len, place) =
                (self.number(entry + 4, self.word)?.saturating_mul(size as u64), entry + 4 + word);
            let values =
                self.slice(if len <= word { place } else { self.number(place, self.word)? }, len);
            // A private or descriptive tag that points nowhere is no reason to refuse the picture.
            if values.is_err()
                && (matches!(tag, 269..=272 | 285 | 305 | 306 | 315 | 316) || tag >= 50_000)
            {
                continue;
            }
            let mut bytes = values?.to_vec();
            room = room.checked_sub(bytes.len()).ok_or(Cause::Truncated)?;
            if self.big_endian {
                bytes.chunks_mut(number).for_each(<[u8]>::reverse);
            }
            fields.insert(tag, Field { kind, bytes });
        }
        Ok((Directory(fields), self.number(end, self.word).unwrap_or(0)))
    }

    /// Where the value of a tag of the first directory lies, if it is short enough to lie in its entry.
    pub fn place_of(&self, tag: u16) -> Option<usize> {
        let mut entries = self.entries(self.first().ok()?).ok()?.0;
        entries
            .find(|&entry| self.number(entry, 2).ok() == Some(tag.into()))
            .map(|entry| entry as usize + 4 + self.word)
    }
}

/// Builds a little-endian file from its parts, the first directory last.
pub(crate) struct Writer {
    bytes: Vec<u8>,
    pub is_big: bool,
}

impl Writer {
    pub fn new(is_big: bool) -> Self {
        Self {
            bytes: if is_big {
                [&b"II+\0\x08\0\0\0"[..], &[0; 8]].concat()
            } else {
                b"II*\0\0\0\0\0".into()
            },
            is_big,
        }
    }

    /// Adds data at an even offset, and returns that.
    pub fn add(&mut self, data: &[u8]) -> u64 {
        self.bytes.resize(self.bytes.len().next_multiple_of(2), 0);
        self.bytes.extend_from_slice(data);
        (self.bytes.len() - data.len()) as u64
    }

    /// `next` is where the following directory lies, or 0.
    pub fn add_directory(&mut self, directory: &Directory, next: u64) -> u64 {
        let (counter, word) = if self.is_big { (8, 8) } else { (2, 4) };
        let mut table = (directory.0.len() as u64).to_le_bytes()[..counter].to_vec();
        for (tag, Field { kind, bytes }) in &directory.0 {
            let count = (bytes.len() / sizes(*kind).map_or(1, |sizes| sizes.0)) as u64;
            let mut value = if bytes.len() <= word {
                bytes.clone()
            } else {
                self.add(bytes).to_le_bytes().into()
            };
            value.resize(word, 0);
            table.extend(
                [&tag.to_le_bytes()[..], &kind.to_le_bytes(), &count.to_le_bytes()[..word], &value]
                    .concat(),
            );
        }
        table.extend(&next.to_le_bytes()[..word]);
        self.add(&table)
    }

    pub fn finish(self, first: &Directory) -> Vec<u8> {
        self.finish_pages(std::slice::from_ref(first))
    }

    pub fn finish_pages(mut self, pages: &[Directory]) -> Vec<u8> {
        let (at, word) = (
            pages.iter().rfold(0, |next, page| self.add_directory(page, next)),
            if self.is_big { 8 } else { 4 },
        );
        self.bytes[word..2 * word].copy_from_slice(&at.to_le_bytes()[..word]);
        self.bytes
    }
}
