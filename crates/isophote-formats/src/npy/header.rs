//! The header of a `.npy` file: a Python dictionary with the keys `descr`, `fortran_order` and `shape`.
//!
//! The crate `ndarray-npy` would read it, but its parser of Python literals needs a C compiler for the target.

use crate::error::Cause;

pub(super) struct Header<'a> {
    /// NumPy's code for the type, such as `<f4`.
    pub code: &'a str,
    pub is_fortran: bool,
    pub shape: Vec<usize>,
}

/// What follows `'key':`.
fn after<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let rest = text.split_once(key)?.1.strip_prefix(['\'', '"'])?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

impl<'a> Header<'a> {
    /// The header of a file, and the bytes that follow it.
    pub fn split(bytes: &'a [u8]) -> Result<(Self, &'a [u8]), Cause> {
        let (length, rest) = match bytes.get(6..).unwrap_or_default() {
            [1, _, a, b, rest @ ..] => (u16::from_le_bytes([*a, *b]).into(), rest),
            [_, _, a, b, c, d, rest @ ..] => (u32::from_le_bytes([*a, *b, *c, *d]) as usize, rest),
            _ => return Err(Cause::Truncated),
        };
        let (text, data) = rest.split_at_checked(length).ok_or(Cause::Truncated)?;
        if text.contains(&b'[') {
            return Err(Cause::Unsupported("a structured NumPy type".into()));
        }
        let is_known = matches!(bytes, [0x93, b'N', b'U', b'M', b'P', b'Y', 1..=3, ..]);
        let header = std::str::from_utf8(text).ok().filter(|_| is_known).and_then(Self::parse);
        Ok((header.ok_or_else(|| Cause::Invalid("the .npy header is damaged".into()))?, data))
    }

    fn parse(text: &'a str) -> Option<Self> {
        let text = text.trim().strip_prefix('{')?.strip_suffix('}')?;
        let code = after(text, "descr")?.strip_prefix(['\'', '"'])?.split_once(['\'', '"'])?.0;
        let is_fortran = match after(text, "fortran_order")?.split(',').next()?.trim() {
            "True" => true,
            "False" => false,
            _ => return None,
        };
        let sides = after(text, "shape")?
            .strip_prefix('(')?
            .split_once(')')?
            .0
            .trim()
            .split_terminator(',');
        // Python 2 wrote long integers with an L.
        let shape = sides
            .map(|side| side.trim().trim_end_matches('L').parse().ok())
            .collect::<Option<_>>()?;
        Some(Self { code, is_fortran, shape })
    }

    /// In version 1.0, padded to a multiple of 64 bytes.
    pub fn encode(&self) -> Result<Vec<u8>, Cause> {
        let sides: Vec<_> = self.shape.iter().map(usize::to_string).collect();
        let shape = sides.join(", ") + if sides.len() == 1 { "," } else { "" };
        let order = if self.is_fortran { "True" } else { "False" };
        let mut text =
            format!("{{'descr': '{}', 'fortran_order': {order}, 'shape': ({shape})}}", self.code)
                .into_bytes();
        let length = (10 + text.len() + 1).next_multiple_of(64) - 10;
        text.resize(length - 1, b' ');
        let length = u16::try_from(length)
            .map_err(|_| Cause::Unsupported(format!("an array of {} axes", sides.len())))?;
        Ok([b"\x93NUMPY\x01\x00", &length.to_le_bytes()[..], &text, b"\n"].concat())
    }
}

#[test]
fn headers_round_trip_and_other_spellings_are_read() {
    for shape in [vec![], vec![0], vec![7], vec![3, 4, 5]] {
        let bytes =
            Header { code: "<f4", is_fortran: true, shape: shape.clone() }.encode().unwrap();
        let (header, rest) = Header::split(&bytes).unwrap();
        assert_eq!((header.code, header.is_fortran, header.shape), ("<f4", true, shape));
        assert_eq!((bytes.len() % 64, rest.len()), (0, 0));
    }
    let old =
        Header::parse(r#"{"shape" : (3L,4L, ), "descr":">u2", "fortran_order":False} "#).unwrap();
    assert_eq!((old.code, old.is_fortran, old.shape), (">u2", false, vec![3, 4]));
    for shape in ["(-1, 2)", "(1,,2)", "(1.5,)", "((1,),)", "(1, 2", "3"] {
        assert!(
            Header::parse(&format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}}}"))
                .is_none()
        );
    }
}
