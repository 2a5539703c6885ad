//! Stretches of a timeline that its figures leave out.

use serde::Serialize;

/// A stretch of time that no rate or interval covers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Gap {
    /// When it began, from the start of the capture.
    pub time_s: f64,
    /// How long it lasted.
    pub length_s: f64,
    /// Why it is left out.
    pub kind: GapKind,
}

/// Why a stretch of time is left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GapKind {
    /// The compositor showed none of the window's frames.
    Hidden,
    /// The client had nothing new to show.
    Idle,
    /// Its records are missing from the file.
    Dropped,
}
