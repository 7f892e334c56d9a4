//! The rows of a fax, by ITU-T T.4 and T.6, over the code tables of the `fax` crate. Its own decoders
//! know neither rows without an end code nor the two-dimensional form of Group 3, and fill what is cut.

use std::convert::Infallible;

use fax::{
    BitReader,
    maps::{Mode, black, mode, white},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coding {
    /// Runs alone, with each row starting on a byte.
    Runs,
    /// Each row follows an end-of-line code, and then, if some rows are coded against the one above, a
    /// bit that says whether this one is not.
    Group3 { mixed: bool },
    /// Each row is coded against the one above.
    Group4,
}

struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl BitReader for Bits<'_> {
    type Error = Infallible;

    fn peek(&self, count: u8) -> Option<u16> {
        let window = (0..3)
            .fold(0, |sum, k| sum << 8 | u32::from(*self.bytes.get(self.at / 8 + k).unwrap_or(&0)));
        (self.at < 8 * self.bytes.len())
            .then_some(((window << (8 + self.at % 8)) as u64 >> (32 - count)) as u16)
    }

    fn consume(&mut self, count: u8) -> Result<(), Infallible> {
        self.at += usize::from(count);
        Ok(())
    }

    fn bits_to_byte_boundary(&self) -> u8 {
        (self.at.next_multiple_of(8) - self.at) as u8
    }
}

impl Bits<'_> {
    fn bit(&mut self) -> Option<bool> {
        let bit = self.peek(1)?;
        self.at += 1;
        Some(bit == 1)
    }

    /// A run is any number of multiples of 64, and then a shorter one.
    fn run(&mut self, is_black: bool) -> Option<usize> {
        let mut length = 0;
        loop {
            let part =
                usize::from(if is_black { black::decode(self) } else { white::decode(self) }?);
            length += part;
            if part < 64 {
                return Some(length);
            }
        }
    }

    /// The columns at which the colour flips, from white.
    fn row_of_runs(&mut self, width: usize) -> Option<Vec<usize>> {
        let mut flips: Vec<usize> = Vec::new();
        while flips.last().is_none_or(|&last| last < width) {
            flips.push(flips.last().unwrap_or(&0) + self.run(flips.len() % 2 == 1)?);
        }
        Some(flips)
    }

    fn row_against(&mut self, above: &[usize], width: usize) -> Option<Vec<usize>> {
        // `done` is the standard's a0, which starts before the first pixel.
        let (mut flips, mut done) = (Vec::new(), None::<usize>);
        while done.is_none_or(|done| done < width) {
            let (is_black, start) = (flips.len() % 2 == 1, done.unwrap_or(0));
            let beyond = above.partition_point(|&flip| Some(flip) <= done);
            let next = beyond + (beyond + flips.len()) % 2;
            let flip_above = |index: usize| above.get(index).map_or(width, |&flip| flip.min(width));
            done = Some(match mode::decode(self)? {
                Mode::Pass => flip_above(next + 1),
                Mode::Vertical(offset) => {
                    flips.push(
                        flip_above(next)
                            .checked_add_signed(offset.into())
                            .filter(|&flip| flip >= start)?,
                    );
                    *flips.last()?
                }
                Mode::Horizontal => {
                    let middle = start + self.run(is_black)?;
                    flips.extend([middle, middle + self.run(!is_black)?]);
                    *flips.last()?
                }
                _ => return None,
            });
        }
        Some(flips)
    }
}

/// Fills zeroed rows of packed bits, with 1 for black. `None` if the codes are wrong or run out.
pub(super) fn decode(bytes: &[u8], coding: Coding, width: usize, out: &mut [u8]) -> Option<()> {
    let (mut bits, mut above) = (Bits { bytes, at: 0 }, Vec::new());
    for row in out.chunks_mut(width.div_ceil(8)) {
        let stands_alone = match coding {
            Coding::Runs => {
                bits.at = bits.at.next_multiple_of(8);
                true
            }
            Coding::Group3 { mixed } => {
                if bits.peek(11)? == 0 {
                    while !bits.bit()? {}
                }
                !mixed || bits.bit()?
            }
            Coding::Group4 => false,
        };
        let flips =
            if stands_alone { bits.row_of_runs(width) } else { bits.row_against(&above, width) }?;
        // Two flips in one place are none.
        above.clear();
        for flip in flips {
            if above.pop_if(|last| *last == flip).is_none() {
                above.push(flip);
            }
        }
        for run in above.chunks(2) {
            (run[0]..run.get(1).map_or(width, |&end| end.min(width)))
                .for_each(|column| row[column / 8] |= 0x80 >> (column % 8));
        }
    }
    (bits.at <= 8 * bytes.len()).then_some(())
}
