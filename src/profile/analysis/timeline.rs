//! The presents of one window or one swapchain.

use std::fmt;

use super::cadence;
use super::extract::Extract;
use super::figures;
use super::frame::Frame;
use super::inputs::{self, Reads};
use super::summary::Summary;
use crate::profile::model::{Nanos, Record, Times, Window};
use crate::timing::Span;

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

    /// Works out its figures, and lists at most so many of its worst stutters and stalls.
    pub fn summary_listing(self, stutters: usize) -> Summary {
        figures::summary(&self.0, stutters)
    }

    /// Each of its presents, in order.
    #[doc(hidden)]
    pub fn frames(self) -> impl ExactSizeIterator<Item = Frame> + 'a {
        let (extract, records) = (self.0, self.0.records);
        let intervals = cadence::intervals(records, extract.source(), Times::Display).0;
        let inputs = inputs::shown(extract.window, records, Reads::BeforeAcquire);
        let mut inputs = inputs.into_iter().peekable();
        (0..records.len()).map(move |place| {
            let mut frame = Frame::new(&extract, place, &intervals);
            while let Some(input) = inputs.next_if(|input| input.place == place) {
                frame.input = frame.input.or(Some(input.time));
                frame.click = frame.click.or(input.is_click.then_some(input.time));
            }
            frame
        })
    }

    /// Each of the program's named spans, in the order of their starts.
    #[doc(hidden)]
    pub fn spans(self) -> impl ExactSizeIterator<Item = Span<'a>> {
        let spans = &self.0.window.spans;
        self.0.spans().iter().map(|span| {
            let [start, end] = [span.start, span.end].map(|time| time.max(0) as u64);
            Span::new(spans.name(span), start, end, span.thread)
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
