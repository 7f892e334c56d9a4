use crate::io::Warning;

/// Something to know about a [`Document`](super::Document). Its text goes after the document's name.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Caveat {
    /// From reading the file, or from its colour profile.
    #[error(transparent)]
    File(Warning),
    /// A value is probably [a filler](crate::Image::suspected_fill), but nothing declares it.
    #[error("the value {value} is frequent and lies far from all others, so it may mean no data")]
    #[non_exhaustive]
    SuspectedFill {
        /// The value.
        value: f64,
    },
    /// It was stored along other axes than the reference.
    #[error("it was flipped or transposed, since its axes run otherwise than the reference's")]
    Reoriented,
    /// Its data window is not the reference's.
    #[error("its data window differs from the reference's, so only what both hold is compared")]
    Reframed,
    /// Its pixels do not lie where the reference's do, and were left there.
    #[error("by their headers, it does not lie on the reference's grid; it is not resampled")]
    Misplaced,
    /// Pages of different names were paired.
    #[error("its page '{own}' is compared with the reference's '{theirs}'")]
    #[non_exhaustive]
    OtherPage {
        /// The name of the first such page.
        own: String,
        /// That of its partner.
        theirs: String,
    },
    /// Its values were brought to the reference's scale and offset.
    #[error("its values were converted to the reference's scale and offset")]
    Rescaled,
    /// Only one of two pictures has a scale and offset, and they seem to have been dropped from the other.
    #[error(
        "its scale and offset differ from the reference's, but are not applied, since one of the two has none, and the stored values agree better"
    )]
    ScalingIgnored,
    /// Pages that one transform cannot move.
    #[error("{count} page(s) of another size than the first are left out")]
    #[non_exhaustive]
    OtherSize {
        /// How many.
        count: usize,
    },
    /// A fusion could not go by the georeferencing.
    #[error(
        "the two grids cannot be related by georeferencing, so they are taken to cover the same area"
    )]
    SameArea,
    /// A folder holds other things than pictures.
    #[error("{count} file(s) are not pictures and are left out, such as {example}")]
    #[non_exhaustive]
    NotPictures {
        /// How many.
        count: usize,
        /// The first, relative to the folder.
        example: String,
    },
}
