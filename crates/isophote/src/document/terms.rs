//! The one place where two documents are made comparable.

use super::{Caveat, Document, Page, place, values};
use crate::{
    Error, Image,
    io::{self, Purpose},
};

/// Two documents on [common terms](common_terms). Pages with the same index belong together.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pair {
    /// The reference. Only the meaning of its alpha may have changed.
    pub reference: Document,
    /// The image, on the reference's terms.
    pub image: Document,
    /// For a verdict on georeferenced pictures, where the image's pixels lie among the reference's, as
    /// [`Metadata::placement_in`](io::Metadata::placement_in) gives it.
    pub grid: Option<[[f64; 2]; 2]>,
    /// What was done to the image, and what could not be.
    pub caveats: Vec<Caveat>,
}

impl Pair {
    /// The reference's and the image's page with this index.
    ///
    /// # Panics
    ///
    /// If either has no such page.
    pub fn images(&self, page: usize) -> [&Image; 2] {
        [&self.reference, &self.image].map(|document| &*document.pages[page].image)
    }
}

/// Brings `image` onto the terms of `reference`, as far as that needs no interpolation.
///
/// 1. An OpenEXR's pages are paired by their names.
/// 2. Axes are flipped and transposed as a NIfTI's affine or a GeoTIFF's grid says, and display windows are laid on each other.
/// 3. Colours are multiplied by their opacity in both or in neither.
/// 4. Values are brought to the reference's scale and offset, and colours to its profile.
///
/// # Errors
///
/// Too little memory; and for a verdict, georeferencing that cannot be related.
pub fn common_terms(
    reference: &Document,
    image: &Document,
    purpose: Purpose,
) -> Result<Pair, Error> {
    let mut pair = Pair {
        reference: reference.clone(),
        image: image.clone(),
        grid: None,
        caveats: Vec::new(),
    };
    pair.caveats.extend(pair_by_name(&reference.pages, &mut pair.image.pages));
    place::settle(&mut pair, purpose)?;
    pair.caveats.dedup();
    for (reference, page) in pair.reference.pages.iter_mut().zip(&mut pair.image.pages) {
        values::match_alpha([&mut reference.image, &mut page.image])?;
        let scaled = values::match_scaling(reference, page)?;
        let metadata = [&reference.metadata, &page.metadata];
        let (converted, warning) =
            io::match_profile([&reference.image, &page.image], metadata, purpose)?;
        if let Some(converted) = converted {
            page.image = converted.into();
            page.metadata.profile.clone_from(&reference.metadata.profile);
        }
        for caveat in scaled.into_iter().chain(warning.map(Caveat::File)) {
            if !pair.caveats.contains(&caveat) {
                pair.caveats.push(caveat);
            }
        }
    }
    Ok(pair)
}

/// Gives each page the place of the reference's page of that name. The rest fill the other places in their order.
fn pair_by_name(references: &[Page], pages: &mut [Page]) -> Option<Caveat> {
    let name = |page: &Page| page.metadata.page_name();
    if [references, pages].iter().any(|pages| pages.iter().all(|page| name(page).is_empty())) {
        return None;
    }
    let wanted: Vec<_> = references.iter().map(name).take(pages.len()).collect();
    for (index, wanted) in wanted.iter().enumerate() {
        if name(&pages[index]) != *wanted
            && let Some(found) = pages.iter().rposition(|page| name(page) == *wanted)
        {
            pages.swap(index, found);
        }
    }
    let (own, theirs) = pages.iter().map(name).zip(wanted).find(|(own, theirs)| own != theirs)?;
    Some(Caveat::OtherPage { own, theirs })
}
