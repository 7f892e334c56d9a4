use std::{fmt, str::FromStr};

use crate::{Error, memory};

/// A family of contrast changes. From `None` to `Dag`, each holds those before it, so its SNR is at
/// least theirs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Model {
    /// No change: the ordinary SNR.
    None,
    /// A gain that is not negative.
    Linear,
    /// A gain that is not negative, and an offset.
    Affine,
    /// One non-decreasing curve for the whole image.
    Global,
    /// Each shape of the tree of shapes may take any level on the same side of its parent's.
    #[default]
    Tree,
    /// Each 4-connected flat zone may take any level that keeps its order with its neighbours.
    Dag,
    /// As `Dag`, but each difference between neighbours may only be scaled within
    /// [`bounds`](super::ConeOptions::bounds), so that a flat image explains nothing. From Weiss,
    /// Escande and Dong, "Contrast invariant SNR". It is iterative, and by default runs until it is
    /// certified to 0.01 dB; [`Score::max_snr_db`](super::Score::max_snr_db) is the certificate.
    Robust,
}

impl Model {
    pub(crate) fn need(self) -> memory::Need {
        match self {
            Self::None | Self::Linear | Self::Affine => memory::LINE,
            Self::Global => memory::CURVE,
            Self::Tree => memory::TREE,
            Self::Dag => memory::DAG,
            Self::Robust => memory::ROBUST,
        }
    }

    /// Every model.
    pub const ALL: &'static [Self] = &[
        Self::None,
        Self::Linear,
        Self::Affine,
        Self::Global,
        Self::Tree,
        Self::Dag,
        Self::Robust,
    ];

    /// The name on the command line, which [`FromStr`] reads.
    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::Linear => "linear",
            Self::Affine => "affine",
            Self::Global => "global",
            Self::Tree => "tree",
            Self::Dag => "dag",
            Self::Robust => "robust",
        }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|model| model.name() == name).ok_or_else(|| Error::Option {
            name: "the model",
            value: format!("'{name}'"),
            expected: "none, linear, affine, global, tree, dag or robust",
        })
    }
}
