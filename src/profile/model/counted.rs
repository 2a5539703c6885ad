//! What a figure takes for the start of a frame.

use serde::Serialize;

/// The moment in each frame that a figure goes by, and so how far it can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CountedFrom {
    /// The very moment, as the program gave it: when it read its input, or what it animated to.
    Declared,
    /// The start of the frame, as the program or its frame loop gave it.
    FrameStart,
    /// The program's first latency marker of the frame.
    Marker,
    /// The end of the low-latency hold. Another thread may have begun the frame earlier.
    Hold,
    /// One of the last three: the capture does not say which.
    WorkStart,
    /// The return of the present before.
    PreviousPresent,
    /// The frame callback, or else the commit before.
    Commits,
    /// The client's answer to a ping behind each input, which comes before the commit that shows it.
    Ping,
    /// Whatever the tool that wrote the log went by.
    Log,
}

impl CountedFrom {
    /// Whether the program itself said it. Anything else makes an estimate.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Declared | Self::FrameStart)
    }
}

/// How many frames went by each moment.
#[derive(Debug, Default)]
pub struct Tally(Vec<(CountedFrom, u64)>);

impl Tally {
    pub fn add(&mut self, from: CountedFrom) {
        match self.0.iter_mut().find(|(known, _)| *known == from) {
            Some((_, count)) => *count += 1,
            None => self.0.push((from, 1)),
        }
    }

    pub fn most(&self) -> Option<CountedFrom> {
        Some(self.0.iter().max_by_key(|(_, count)| count)?.0)
    }
}

impl FromIterator<CountedFrom> for Tally {
    fn from_iter<I: IntoIterator<Item = CountedFrom>>(all: I) -> Self {
        let mut tally = Self::default();
        all.into_iter().for_each(|from| tally.add(from));
        tally
    }
}
