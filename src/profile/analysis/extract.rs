//! The part of a window that a timeline covers.

use crate::profile::model::{Nanos, Record, Source, SpanRecord, Stream, Times, Window, seconds};

/// Some consecutive records of a window, at least one.
#[derive(Clone, Copy)]
pub struct Extract<'a> {
    pub window: &'a Window,
    pub records: &'a [Record],
    /// The moment from which reports count time.
    pub start: Nanos,
    /// Frames are numbered through the window's swapchains, and not within each.
    pub of_window: bool,
}

impl<'a> Extract<'a> {
    pub fn number(&self, record: &Record) -> u64 {
        match self.of_window {
            true => (record.number).saturating_add(self.window.stream_of(record).earlier_presents),
            false => record.number,
        }
    }

    /// A time as reports give it.
    pub fn time_s(&self, time: Nanos) -> f64 {
        seconds(time - self.start)
    }

    fn last(&self) -> &'a Record {
        &self.records[self.records.len() - 1]
    }

    /// The streams that the records belong to.
    pub fn streams(&self) -> &'a [Stream] {
        let ends = [&self.records[0], self.last()];
        let [first, last] = ends.map(|record| self.window.place_of(record.stream));
        &self.window.streams[first..=last]
    }

    pub fn source(&self) -> Source {
        self.window.stream_of(self.last()).source
    }

    pub fn times(&self) -> Times {
        self.window.times_of(self.records)
    }

    /// The spans among the records. Those before a window's first frame or after its last count too.
    pub fn spans(&self) -> &'a [SpanRecord] {
        let (own, all) = (
            self.records.as_ptr_range(),
            self.window.records.as_ptr_range(),
        );
        let from = (own.start != all.start).then_some(self.records[0].present);
        let to = (own.end != all.end).then_some(self.last().present);
        (self.window.spans).begun_in(from.unwrap_or(Nanos::MIN), to.unwrap_or(Nanos::MAX))
    }
}
