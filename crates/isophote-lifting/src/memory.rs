//! Refusing what cannot fit, before the system would kill the process for it.

use crate::error::Error;

pub(crate) fn check(needed: f64) -> Result<(), Error> {
    isophote_pages::check_memory(needed)
        .map_err(|shortage| Error::Memory { needed, available: shortage.available })
}
