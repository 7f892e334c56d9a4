//! Edits to a TIFF in memory, which let the `tiff` crate read what it would otherwise refuse.

use std::io::Cursor;

use tiff::{decoder::Decoder, tags::Tag};
use weezl::BitOrder;

const UNCOMPRESSED: u16 = 1;
const LZW: u16 = 5;
/// The type of a 32-bit value.
const LONG: usize = 4;

fn number(bytes: &[u8], at: usize, len: usize) -> Option<usize> {
    let digits = bytes.get(at..at.checked_add(len)?)?;
    let digit = |i: usize| u64::from(digits[if bytes[0] == b'M' { i } else { len - 1 - i }]);
    Some((0..len).fold(0, |sum, i| sum << 8 | digit(i)) as usize)
}

fn set_number(bytes: &mut [u8], at: usize, len: usize, value: usize) {
    for (i, &digit) in (value as u64).to_le_bytes()[..len].iter().enumerate() {
        bytes[at + if bytes[0] == b'M' { len - 1 - i } else { i }] = digit;
    }
}

/// An entry of the first directory that lies wholly in the file: a tag, a type, a count, and a value
/// or its offset.
pub(super) struct Entry {
    at: usize,
    /// The width of the count and of the value.
    word: usize,
}

impl Entry {
    pub fn find(bytes: &[u8], tag: Tag) -> Option<Self> {
        // BigTIFF has version 43.
        let (word, counter) = if number(bytes, 2, 2)? == 43 { (8, 8) } else { (4, 2) };
        let (directory, len) = (number(bytes, word, word)?, 4 + 2 * word);
        (0..number(bytes, directory, counter)?)
            .map(|index| directory + counter + index * len)
            .take_while(|at| at + len <= bytes.len())
            .find(|&at| number(bytes, at, 2) == Some(tag.to_u16().into()))
            .map(|at| Self { at, word })
    }

    fn value(&self) -> usize {
        self.at + 4 + self.word
    }

    pub fn short(&self, bytes: &[u8]) -> Option<u16> {
        number(bytes, self.value(), 2).map(|value| value as u16)
    }

    pub fn set_short(&self, bytes: &mut [u8], value: u16) {
        set_number(bytes, self.value(), 2, value.into());
    }

    /// Stores 32-bit values, at the end of the file if the entry has no room for them.
    fn set_longs(&self, bytes: &mut Vec<u8>, values: &[usize]) {
        set_number(bytes, self.at + 2, 2, LONG);
        set_number(bytes, self.at + 4, self.word, values.len());
        let mut start = self.value();
        if 4 * values.len() > self.word {
            start = bytes.len();
            set_number(bytes, self.value(), self.word, start);
            bytes.resize(start + 4 * values.len(), 0);
        }
        for (index, &value) in values.iter().enumerate() {
            set_number(bytes, start + 4 * index, 4, value);
        }
    }
}

/// A copy whose first page is no longer LZW-compressed. Decoding a few rows at a time, `tiff` 0.11
/// with `weezl` 0.1.12 takes some whole streams for truncated ones; decoding them at once does not.
pub(super) fn without_lzw(bytes: &[u8]) -> Option<Vec<u8>> {
    let compression =
        Entry::find(bytes, Tag::Compression).filter(|entry| entry.short(bytes) == Some(LZW))?;
    let tags = match Entry::find(bytes, Tag::TileOffsets) {
        Some(_) => [Tag::TileOffsets, Tag::TileByteCounts],
        None => [Tag::StripOffsets, Tag::StripByteCounts],
    };
    let mut decoder = Decoder::new(Cursor::new(bytes)).ok()?;
    // Padding at the edges adds to the page's size, but no more than this in an honest file.
    let room =
        decoder.image_buffer_layout().ok()?.complete_len.saturating_mul(4).saturating_add(1 << 26);
    let limit = bytes.len().saturating_add(room).min(1 << 31);
    let [offsets, lengths] = tags.map(|tag| decoder.get_tag_u64_vec(tag).ok());

    let (mut copy, mut starts, mut sizes) = (bytes.to_vec(), Vec::new(), Vec::new());
    let mut buffer = vec![0; 1 << 16];
    for (offset, length) in offsets?.into_iter().zip(lengths?) {
        let mut rest = bytes.get(offset as usize..)?.get(..length as usize)?;
        let (mut lzw, start) =
            (weezl::decode::Decoder::with_tiff_size_switch(BitOrder::Msb, 8), copy.len());
        loop {
            let step = lzw.decode_bytes(rest, &mut buffer);
            step.status.ok().filter(|_| copy.len() <= limit)?;
            copy.extend(&buffer[..step.consumed_out]);
            rest = &rest[step.consumed_in..];
            if step.consumed_in + step.consumed_out == 0 {
                break;
            }
        }
        starts.push(start);
        sizes.push(copy.len() - start);
    }
    // The `tiff` crate does not stop at the end of an uncompressed chunk, so a short one is refused here.
    for (index, &size) in sizes.iter().enumerate() {
        let needed = decoder.image_chunk_buffer_layout(index as u32).ok()?.len;
        (size >= needed).then_some(())?;
    }
    compression.set_short(&mut copy, UNCOMPRESSED);
    Entry::find(bytes, tags[0])?.set_longs(&mut copy, &starts);
    Entry::find(bytes, tags[1])?.set_longs(&mut copy, &sizes);
    Some(copy)
}
