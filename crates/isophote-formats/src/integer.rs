//! Integer types whose values are held as floats.

/// A type of sample that is neither `u8` nor `u16`, and so is held as floats. Values beyond 2⁵³ are
/// rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Integer {
    /// Signed, 8 bits.
    I8,
    /// Signed, 16 bits.
    I16,
    /// Signed, 32 bits.
    I32,
    /// Signed, 64 bits.
    I64,
    /// Unsigned, 32 bits.
    U32,
    /// Unsigned, 64 bits.
    U64,
}

/// Evaluates `$body` with `$type` standing for the Rust type.
macro_rules! with_integer {
    ($integer:expr, $type:ident => $body:expr) => {
        with_integer!($integer, $type => $body; I8 i8, I16 i16, I32 i32, I64 i64, U32 u32, U64 u64)
    };
    ($integer:expr, $type:ident => $body:expr; $($variant:ident $rust:ty),*) => {
        match $integer {
            $($crate::Integer::$variant => {
                type $type = $rust;
                $body
            })*
        }
    };
}
pub(crate) use with_integer;

impl Integer {
    /// The least and the greatest value.
    pub fn limits(self) -> [f64; 2] {
        with_integer!(self, T => [T::MIN as f64, T::MAX as f64])
    }
}
