//! The presents of one window or one swapchain.

use std::fmt;

use crate::profile::model::{Nanos, Record, Source, SpanRecord, Stream, Times, Window, seconds};
use crate::timing::Span;

/// The presents of one window or one swapchain of a [`Capture`](crate::profile::Capture).
/// There is at least one.
#[derive(Clone, Copy)]
pub struct Timeline<'a> {
    pub(super) window: &'a Window,
    pub(super) records: &'a [Record],
    /// The moment from which reports count time.
    start: Nanos,
    /// Frames are numbered through the window's swapchains, and not within each.
    of_window: bool,
}

impl<'a> Timeline<'a> {
    /// `records` of `window`, unless there are none. Times are reported from `start`.
    pub(in crate::profile) fn new(
        window: &'a Window,
        records: &'a [Record],
        start: Nanos,
        of_window: bool,
    ) -> Option<Self> {
        (!records.is_empty()).then_some(Self {
            window,
            records,
            start,
            of_window,
        })
    }

    /// Each of the program's named spans, in the order of their starts.
    #[doc(hidden)]
    pub fn spans(self) -> impl ExactSizeIterator<Item = Span<'a>> {
        let spans = &self.window.spans;
        self.span_records().iter().map(|span| {
            let [start, end] = [span.start, span.end].map(|time| time.max(0) as u64);
            Span::new(spans.name(span), start, end, span.thread)
        })
    }

    /// How many presents it has.
    pub fn presents(self) -> usize {
        self.records.len()
    }

    pub(super) fn number(&self, record: &Record) -> u64 {
        match self.of_window {
            true => (record.number).saturating_add(self.window.stream_of(record).earlier_presents),
            false => record.number,
        }
    }

    /// A time as reports give it.
    pub(super) fn time_s(&self, time: Nanos) -> f64 {
        seconds(time - self.start)
    }

    fn last(&self) -> &'a Record {
        &self.records[self.records.len() - 1]
    }

    /// The streams that the records belong to.
    pub(super) fn streams(&self) -> &'a [Stream] {
        let ends = [&self.records[0], self.last()];
        let [first, last] = ends.map(|record| self.window.place_of(record.stream));
        &self.window.streams[first..=last]
    }

    pub(super) fn source(&self) -> Source {
        self.window.stream_of(self.last()).source
    }

    pub(super) fn times(&self) -> Times {
        self.window.times_of(self.records)
    }

    /// The spans among the records. Those before a window's first frame or after its last count too.
    pub(super) fn span_records(&self) -> &'a [SpanRecord] {
        let (own, all) = (
            self.records.as_ptr_range(),
            self.window.records.as_ptr_range(),
        );
        let from = (own.start != all.start).then_some(self.records[0].present);
        let to = (own.end != all.end).then_some(self.last().present);
        (self.window.spans).begun_in(from.unwrap_or(Nanos::MIN), to.unwrap_or(Nanos::MAX))
    }
}

impl fmt::Debug for Timeline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Timeline"))
            .field("program", &self.window.program)
            .field("presents", &self.presents())
            .finish_non_exhaustive()
    }
}
