//! Records that wait for their frames' answers, so that a sink gets them in order.

use std::collections::VecDeque;

use super::{FrameRecord, FrameSink};

pub(super) struct Journal {
    sink: Box<dyn FrameSink>,
    /// Consecutive frames, each with whether it is finished.
    open: VecDeque<(FrameRecord, bool)>,
}

impl Journal {
    pub fn new(sink: Box<dyn FrameSink>) -> Self {
        Self {
            sink,
            open: VecDeque::with_capacity(16),
        }
    }

    pub fn begin(&mut self, record: FrameRecord) {
        self.open.push_back((record, false));
    }

    pub fn span(&mut self, span: &super::Span<'_>) {
        self.sink.span(span);
    }

    fn entry(&mut self, frame: u64) -> Option<&mut (FrameRecord, bool)> {
        let index = frame.checked_sub(self.open.front()?.0.frame)?;
        self.open.get_mut(usize::try_from(index).ok()?)
    }

    pub fn record(&mut self, frame: u64) -> Option<&mut FrameRecord> {
        self.entry(frame).map(|(record, _)| record)
    }

    pub fn finish(&mut self, frame: u64) {
        if let Some((_, finished)) = self.entry(frame) {
            *finished = true;
        }
        while let Some((record, true)) = self.open.front() {
            self.sink.record(record);
            self.open.pop_front();
        }
    }
}
