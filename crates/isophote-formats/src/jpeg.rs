//! Walks a JPEG's markers and codes. Decoders fill what is cut off with grey, without a word, if an end
//! marker follows; so the blocks of each scan are counted here.

use crate::{Cause, Metadata, ReadOptions, notes::Notes};

#[derive(Default)]
struct Frame {
    is_progressive: bool,
    /// Columns and rows.
    size: [usize; 2],
    /// Each component's name, and its blocks across and down in one unit.
    components: Vec<(u8, [usize; 2])>,
}

/// A Huffman table: for the next `LOOK_AHEAD` bits a code's length and symbol, and the longer codes.
#[derive(Clone, Default)]
struct Table {
    short: Vec<(u8, u8)>,
    long: Vec<(u32, u8, u8)>,
}

const LOOK_AHEAD: u8 = 10;

impl Table {
    fn new(counts: &[u8], symbols: &[u8]) -> Self {
        let lengths = (1..=16)
            .zip(counts)
            .flat_map(|(length, &count)| std::iter::repeat_n(length, count.into()));
        // In order, each code takes its share of the numbers of 16 bits.
        let (mut table, mut end) = (Self::default(), 0u32);
        for (length, &symbol) in lengths.zip(symbols) {
            end += 1 << (16 - length);
            match length <= LOOK_AHEAD {
                true => table.short.resize((end >> (16 - LOOK_AHEAD)) as usize, (length, symbol)),
                false => table.long.push((end, length, symbol)),
            }
        }
        table
    }
}

/// The coded data between two markers, without the zeros that follow each 0xFF.
struct Codes {
    bytes: Vec<u8>,
    at: usize,
}

impl Codes {
    /// The next symbol, and the bits that its lower half says follow it.
    #[inline]
    fn next(&mut self, table: &Table) -> Option<u8> {
        let window = u32::from_be_bytes(*self.bytes.get(self.at / 8..)?.first_chunk()?)
            << (self.at % 8)
            >> 16;
        let long = || table.long.iter().find(|code| window < code.0).map(|code| (code.1, code.2));
        let (length, symbol) =
            table.short.get(window as usize >> (16 - LOOK_AHEAD)).copied().or_else(long)?;
        self.at += usize::from(length + symbol % 16);
        Some(symbol)
    }

    fn skip_block(&mut self, [first, others]: [&Table; 2]) -> Option<()> {
        self.next(first)?;
        let mut coefficient = 1;
        while coefficient < 64 {
            match self.next(others)? {
                0 => break,
                symbol => coefficient += symbol / 16 + 1,
            }
        }
        Some(())
    }
}

/// Splits off the coded data up to the next marker.
fn coded(rest: &mut &[u8]) -> Codes {
    let mut bytes = Vec::new();
    loop {
        let plain = rest.iter().position(|&byte| byte == 0xFF).unwrap_or(rest.len());
        bytes.extend_from_slice(rest.split_off(..plain).unwrap_or_default());
        match rest {
            [0xFF, 0, ..] => bytes.push(0xFF),
            [0xFF, 0xFF, ..] => {
                *rest = &rest[1..];
                continue;
            }
            _ => break,
        }
        *rest = &rest[2..];
    }
    // Padding, so that the last codes can be read as the others are.
    bytes.extend([0; 4]);
    Codes { bytes, at: 0 }
}

impl Frame {
    /// Whether the data after a sequential scan's header hold all its blocks. Without the tables, which
    /// video frames leave out, that cannot be told.
    fn is_whole(
        &self,
        header: &[u8],
        tables: &[Table],
        interval: usize,
        rest: &mut &[u8],
    ) -> Option<()> {
        let most = [0, 1].map(|axis| {
            self.components.iter().map(|component| component.1[axis]).fold(1, usize::max)
        });
        let members = header.get(1..1 + 2 * usize::from(*header.first()?))?.as_chunks().0;
        let (mut unit, mut across_and_down) = (Vec::new(), [1, 1]);
        for &[name, choice] in members {
            let blocks = self.components.iter().find(|component| component.0 == name)?.1;
            let pair =
                [tables.get(usize::from(choice >> 4))?, tables.get(16 + usize::from(choice % 16))?];
            // A scan of one component has one block to a unit.
            let (count, finer) =
                if members.len() == 1 { (1, blocks) } else { (blocks[0] * blocks[1], [1, 1]) };
            unit.extend(std::iter::repeat_n(pair, count));
            across_and_down = finer;
        }
        if unit.iter().flatten().any(|table| table.short.is_empty() && table.long.is_empty()) {
            return Some(());
        }
        let mut left: usize = (0..2)
            .map(|axis| (self.size[axis] * across_and_down[axis]).div_ceil(8 * most[axis]))
            .product();
        while left > 0 && !unit.is_empty() {
            let (mut codes, count) =
                (coded(rest), if interval == 0 { left } else { interval.min(left) });
            (0..count)
                .try_for_each(|_| unit.iter().try_for_each(|&pair| codes.skip_block(pair)))?;
            (codes.at <= 8 * (codes.bytes.len() - 4)).then_some(())?;
            left -= count;
            if left > 0 {
                matches!(rest.split_off(..2)?, [0xFF, 0xD0..=0xD7]).then_some(())?;
            }
        }
        Some(())
    }
}

/// Refuses a JPEG that is cut, too large, or coded in a way that is not supported, and reads its
/// resolution. Four components are CMYK unless the file is part of a TIFF, which says what they are.
pub(crate) fn inspect(
    bytes: &[u8],
    options: &ReadOptions,
    is_in_tiff: bool,
) -> Result<Metadata, Cause> {
    let (mut rest, mut frame, mut metadata) =
        (bytes.get(2..).unwrap_or_default(), Frame::default(), Metadata::default());
    let (mut tables, mut interval, mut scanned) = (vec![Table::default(); 32], 0, Vec::new());
    let mut notes = Vec::new();
    let number = |high: u8, low: u8| usize::from(u16::from_be_bytes([high, low]));
    loop {
        let (marker, length) = match *rest {
            [0xFF, 0xD9, ..] => break,
            // These markers have no length, and 0xFF 0x00 is data.
            [0xFF, 0 | 1 | 0xD0..=0xD8 | 0xFF, ..] | [..=0xFE, ..] => {
                rest = &rest[1..];
                continue;
            }
            [0xFF, 0xC0..=0xC2, _, _, _, _, _, _, _, 4, ..] if !is_in_tiff => {
                return Err(Cause::Unsupported("a four-component (CMYK or YCCK) JPEG".into()));
            }
            [0xFF, marker, high, low, ..] => (marker, number(high, low)),
            _ => return Err(Cause::Truncated),
        };
        let mut segment = rest
            .split_off(..2 + length)
            .and_then(|segment| segment.get(4..))
            .ok_or(Cause::Truncated)?;
        match (marker, segment) {
            (0xC0..=0xC2, &[8, a, b, c, d, _, ref components @ ..]) => {
                let components =
                    components.as_chunks().0.iter().map(|&[name, blocks, _]| {
                        (name, [blocks >> 4, blocks % 16].map(usize::from))
                    });
                frame = Frame {
                    is_progressive: marker == 0xC2,
                    size: [number(c, d), number(a, b)],
                    components: components.collect(),
                };
                // Each block takes at least a bit.
                if options.check(&[frame.size[1], frame.size[0]])? / 64 > 8 * bytes.len() {
                    return Err(Cause::Truncated);
                }
            }
            (0xC0..=0xC3 | 0xC5..=0xC7 | 0xC9..=0xCB | 0xCD..=0xCF, _) => {
                return Err(Cause::Unsupported("a lossless, arithmetic or 12-bit JPEG".into()));
            }
            (0xC4, _) => {
                while let Some([name, counts @ ..]) = segment.split_off(..17) {
                    let symbols = segment
                        .split_off(..counts.iter().map(|&count| usize::from(count)).sum())
                        .ok_or(Cause::Truncated)?;
                    tables[usize::from(name % 32)] = Table::new(counts, symbols);
                }
            }
            (0xDD, &[high, low]) => interval = number(high, low),
            (0xDA, &[_, ref members @ .., _, last, precision]) => {
                if !frame.is_progressive {
                    frame
                        .is_whole(segment, &tables, interval, &mut rest)
                        .ok_or(Cause::Truncated)?;
                }
                // A progressive picture is whole once each component's last coefficient has its last bit.
                if !frame.is_progressive || (last == 63 && precision % 16 == 0) {
                    scanned.extend(members.iter().step_by(2));
                }
            }
            (0xE0, &[b'J', b'F', b'I', b'F', 0, _, _, unit @ (1 | 2), a, b, c, d, ..]) => {
                metadata.resolution = Some(
                    [number(a, b), number(c, d)]
                        .map(|density| density as f64 * if unit == 2 { 2.54 } else { 1.0 }),
                );
            }
            // The Multi-Picture Format: a second view, a gain map or a large preview follows the end marker.
            (0xE2, [b'M', b'P', b'F', 0, ..]) => {
                metadata.unkept.push(crate::metadata::FURTHER_PICTURES)
            }
            // XMP, IPTC and comments.
            (0xE1, [b'h', b't', b't', b'p', ..]) | (0xED | 0xFE, _) => notes
                .extend([0xFF, marker].iter().chain(&(length as u16).to_be_bytes()).chain(segment)),
            _ => {}
        }
    }
    metadata.notes = (!notes.is_empty()).then(|| Notes::Jpeg(notes).into());
    if frame.components.iter().all(|component| scanned.contains(&component.0)) {
        Ok(metadata)
    } else {
        Err(Cause::Truncated)
    }
}

/// Puts the notes after the application segments of a file that was just encoded.
pub(crate) fn add_notes(file: &mut Vec<u8>, metadata: &Metadata) {
    let Some(Notes::Jpeg(notes)) = metadata.notes.as_deref() else { return };
    let mut at = 2;
    while let [0xFF, 0xE0..=0xEF, high, low, ..] = file[at..] {
        at += 2 + usize::from(u16::from_be_bytes([high, low]));
    }
    file.splice(at..at, notes.iter().copied());
}
