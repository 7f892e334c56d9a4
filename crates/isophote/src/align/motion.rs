use std::fmt;

/// A family of transforms. Each holds those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Motion {
    /// Nothing moved.
    Identity,
    /// A shift.
    Translation,
    /// A shift, a rotation and a zoom.
    Similarity,
    /// Those, and a shear or a stretch.
    Affine,
    /// Any view of a plane, or of any scene from one point.
    Homography,
    /// A homography, and a smooth displacement without folds, for parallax or a subject that bent. It is never
    /// chosen unless asked for.
    Dense,
}

impl Motion {
    /// Every family, the simplest first.
    pub const ALL: &'static [Self] = &[
        Self::Identity,
        Self::Translation,
        Self::Similarity,
        Self::Affine,
        Self::Homography,
        Self::Dense,
    ];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Identity => "identity",
            Self::Translation => "translation",
            Self::Similarity => "similarity",
            Self::Affine => "affine",
            Self::Homography => "homography",
            Self::Dense => "dense",
        }
    }
}

impl fmt::Display for Motion {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// The crate's name for each of [`Motion::ALL`].
pub(super) const FAMILIES: [isophote_align::Motion; 6] = {
    use isophote_align::Motion::*;
    [Identity, Translation, Similarity, Affine, Homography, Dense]
};
