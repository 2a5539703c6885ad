//! What the layer measures around a frame, and adds to its record on the way to the file.
//!
//! A record may be finished before the GPU is, so it is held back here, by the writer's thread.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

pub(crate) use super::batch::PresentCall;
use super::batch::{Batch, Stream};
use crate::sys::lock;
use crate::timing::{FrameRecord, GpuTime};

/// How many records can be held, and for how long. Then they go with no GPU time.
const ROOM: usize = 256;
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq)]
#[repr(C)]
#[allow(dead_code, reason = "only the layer makes one")]
pub(crate) enum Measure<T> {
    Unknown,
    Pending,
    Known(T),
}

impl<T> Measure<T> {
    fn known(self) -> Option<T> {
        match self {
            Self::Known(value) => Some(value),
            Self::Unknown | Self::Pending => None,
        }
    }
}

/// A program's copy of this library gets these from the layer's, so their layout is fixed.
#[repr(C)]
pub(crate) struct Measures {
    pub waited: Measure<u64>,
    pub gpu: Measure<GpuTime>,
}

/// From the swapchain's present before, if there was one, to the frame's own.
pub(crate) type Measurer = extern "C" fn(Option<&PresentCall>, PresentCall) -> Measures;

static SOURCE: OnceLock<(Measurer, bool)> = OnceLock::new();

/// A source in another copy of this library does not see the sleeps in this one's calls.
pub(crate) fn measure_with(source: Measurer, is_other_copy: bool) {
    SOURCE.get_or_init(|| (source, is_other_copy));
}

/// Adds what is known to a stream's next record, and says whether more will be.
fn fill(stream: &Stream, record: &mut FrameRecord) -> bool {
    let (Some(&(source, is_other_copy)), Some(call)) = (SOURCE.get(), call_of(record)) else {
        return false;
    };
    let before = *lock(&stream.last_present);
    let before = before.filter(|it| it.0 + 1 == record.frame).map(|it| it.1);
    // The record before is lost, so nothing says where this frame began.
    if before.is_none() && record.frame > 0 {
        return false;
    }
    let measures = source(before.as_ref(), call);
    let unseen = record.slept.filter(|_| is_other_copy).unwrap_or(0);
    let waited = measures.waited.known().map(|it| it.saturating_add(unseen));
    record.waited = waited.or(record.waited);
    record.gpu = measures.gpu.known().or(record.gpu);
    measures.gpu == Measure::Pending
}

fn call_of(record: &FrameRecord) -> Option<PresentCall> {
    Some(PresentCall {
        thread: record.thread?,
        returned: record.present_end,
    })
}

/// The records that wait for the GPU, and those behind them.
pub(super) struct Held(VecDeque<(Arc<Stream>, FrameRecord, Instant)>);

impl Held {
    pub fn new() -> Self {
        Self(VecDeque::with_capacity(ROOM))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, batch: &mut Batch<'_>, stream: Arc<Stream>, record: FrameRecord) {
        self.0.push_back((stream, record, Instant::now()));
        self.release(batch, false);
    }

    /// Passes on those that need not wait, or `all`.
    pub fn release(&mut self, batch: &mut Batch<'_>, all: bool) {
        loop {
            let has_room = self.0.len() < ROOM;
            let Some((stream, record, since)) = self.0.front_mut() else {
                return;
            };
            if fill(stream, record) && !all && has_room && since.elapsed() < PATIENCE {
                return;
            }
            *lock(&stream.last_present) = call_of(record).map(|call| (record.frame, call));
            batch.frame(Arc::clone(stream), record);
            self.0.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;
    use crate::profile::write::output::Output;

    /// The GPU has finished the frames up to this one.
    static FINISHED: AtomicU64 = AtomicU64::new(0);
    /// No other test's records have it.
    const THREAD: u32 = u32::MAX;

    extern "C" fn source(before: Option<&PresentCall>, call: PresentCall) -> Measures {
        let (start, end, busy) = (0, 0, call.returned);
        let before = before.filter(|_| call.thread == THREAD);
        Measures {
            waited: before.map_or(Measure::Unknown, |it| Measure::Known(it.returned)),
            gpu: match call.thread {
                THREAD if call.returned > FINISHED.load(SeqCst) => Measure::Pending,
                THREAD => Measure::Known(GpuTime { start, end, busy }),
                _ => Measure::Unknown,
            },
        }
    }

    #[test]
    fn records_wait_for_the_gpu_in_order_and_none_is_lost() {
        measure_with(source, true);
        let file = tempfile::NamedTempFile::new().unwrap();
        let output = Output::create(file.path()).unwrap();
        let (mut batch, mut held) = (Batch::new(&output, "game", 1), Held::new());
        let stream = Arc::new(Stream::default());
        let count = ROOM as u64 + 4;
        for frame in (0..count).filter(|&frame| frame != 4) {
            let record = FrameRecord {
                frame,
                present_end: frame,
                thread: Some(THREAD),
                slept: Some(1000),
                ..FrameRecord::default()
            };
            held.add(&mut batch, stream.clone(), record);
            if frame == 6 {
                FINISHED.store(6, SeqCst);
            }
        }
        assert!(!held.is_empty());
        held.release(&mut batch, true);
        batch.write();
        let text = std::fs::read_to_string(file.path()).unwrap();
        let lines = text
            .lines()
            .map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap());
        let frames = lines.filter(|line| line["type"] == "frame");
        let found = frames.map(|it| ["frame", "waited", "gpu_busy"].map(|key| it[key].as_u64()));
        // Frame 5 follows one that was lost.
        let expected = (0..count).filter(|&frame| frame != 4).map(|frame| {
            let waited = Some(frame + 999).filter(|_| frame != 0 && frame != 5);
            [
                Some(frame),
                waited,
                Some(frame).filter(|_| frame <= 6 && frame != 5),
            ]
        });
        assert_eq!(Vec::from_iter(found), Vec::from_iter(expected));
    }
}
