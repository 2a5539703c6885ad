//! The presents of one window or one swapchain.

use std::fmt;

use super::cadence;
use super::figures::Extract;
use super::frame::Frame;
use super::summary::Summary;
use crate::profile::model::{Nanos, Record, Times, Window};

/// The presents of one window or one swapchain of a [`Capture`](crate::profile::Capture).
/// There is at least one.
#[derive(Clone, Copy)]
pub struct Timeline<'a>(Extract<'a>);

impl<'a> Timeline<'a> {
    /// `records` of `window`, unless there are none. Times are reported from `start`.
    /// `of_window` says whether they stand for the window or for one of its swapchains.
    pub(in crate::profile) fn new(
        window: &'a Window,
        records: &'a [Record],
        start: Nanos,
        of_window: bool,
    ) -> Option<Self> {
        (!records.is_empty()).then_some(Self(Extract {
            window,
            records,
            start,
            of_window,
        }))
    }

    /// Works out its figures, and lists its ten worst stutters.
    pub fn summary(self) -> Summary {
        self.summary_listing(10)
    }

    /// Works out its figures, and lists at most so many of its worst stutters.
    pub fn summary_listing(self, stutters: usize) -> Summary {
        self.0.summary(stutters)
    }

    /// Each of its presents, in order.
    pub fn frames(self) -> impl ExactSizeIterator<Item = Frame> + 'a {
        let (extract, records) = (self.0, self.0.records);
        let source = extract.window.stream_of(&records[0]).source;
        let intervals = cadence::intervals(records, source, Times::Display).0;
        (0..records.len()).map(move |place| {
            let number = extract.number(&records[place]);
            Frame::new(records, place, number, &intervals, source)
        })
    }

    /// How many presents it has.
    pub fn presents(self) -> usize {
        self.0.records.len()
    }
}

impl fmt::Debug for Timeline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Timeline"))
            .field("program", &self.0.window.program)
            .field("presents", &self.presents())
            .finish_non_exhaustive()
    }
}
