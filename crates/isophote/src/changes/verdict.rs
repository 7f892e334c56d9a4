use std::fmt;

/// What [`changes`](super::changes) makes of a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Verdict {
    /// No region changed.
    Same,
    /// At least one region changed.
    Changed,
    /// They show one scene, more than about two pixels apart overall; [`align`](crate::align) lines them
    /// up. The regions are those that remain once any shift of a few pixels is taken out.
    Misaligned,
    /// The pictures share no more detail than chance gives. One region covers everything.
    Unrelated,
    /// No change is certain, but too little could be compared or judged to call the pictures the same.
    /// [`reason`](super::Changes::reason) says why. Any regions are candidates.
    Inconclusive,
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Same => "same",
            Self::Changed => "changed",
            Self::Misaligned => "misaligned",
            Self::Unrelated => "unrelated",
            Self::Inconclusive => "inconclusive",
        })
    }
}
