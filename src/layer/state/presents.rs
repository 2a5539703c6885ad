//! What lies between two presents: the presenting thread's waits, and the GPU's batches.
//!
//! Each present leaves a mark with the running count of both. A frame's record finds its own mark
//! and the one before by their times, so it is the same whoever presents the frame.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use super::gpu::GpuTimer;
use super::other_platform::now;
use crate::profile::{self, Measure, Measures, PresentCall};
use crate::settings;
use crate::sys::{self, lock};

/// A frame's record asks for its mark a tenth of a second or more after it.
const KEPT: usize = 4096;

#[derive(Clone)]
struct Mark {
    time: u64,
    thread: u32,
    waited: u64,
    /// The device's timer, and the number of its next batch.
    gpu: Option<(Arc<GpuTimer>, u64)>,
}

static MARKS: Mutex<VecDeque<Mark>> = Mutex::new(VecDeque::new());

thread_local! {
    /// The nanoseconds of all this thread's waits.
    static WAITED: Cell<u64> = const { Cell::new(0) };
}

/// Counts all of `call` as a wait, while a capture is recorded. Waits within it count once.
pub fn waiting<R>(call: impl FnOnce() -> R) -> R {
    if settings::get().capture.is_none() {
        return call();
    }
    let (before, start) = (WAITED.get(), now().0);
    let result = call();
    WAITED.set(before + now().0.saturating_sub(start));
    result
}

/// This thread begins a present, or has made a swapchain, whose first frame begins here.
pub fn mark(timer: Option<&Arc<GpuTimer>>) {
    profile::measure_with(measures, false);
    let gpu = timer.map(|timer| (timer.clone(), timer.next_batch()));
    let mut marks = lock(&MARKS);
    if marks.len() == KEPT {
        marks.pop_front();
    }
    let room = KEPT - marks.len();
    marks.reserve_exact(room);
    marks.push_back(Mark {
        time: now().0,
        thread: sys::thread_id(),
        waited: WAITED.get(),
        gpu,
    });
}

impl Mark {
    fn is_on_device_of(&self, other: &Self) -> bool {
        let timer = |mark: &Self| mark.gpu.as_ref().map(|it| Arc::as_ptr(&it.0));
        timer(self) == timer(other)
    }
}

/// The marks that a frame lies between.
fn marks_of(before: Option<PresentCall>, call: PresentCall) -> Option<[Mark; 2]> {
    let marks = lock(&MARKS);
    let place_of = |call: PresentCall| {
        let begun = marks.partition_point(|mark| mark.time <= call.returned);
        marks
            .range(..begun)
            .rposition(|it| it.thread == call.thread)
    };
    let last = place_of(call)?;
    let first = match before {
        Some(before) => place_of(before).filter(|&first| first < last),
        None => (marks.range(..last)).rposition(|it| it.is_on_device_of(&marks[last])),
    };
    Some([first?, last].map(|place| marks[place].clone()))
}

const UNKNOWN: Measures = Measures {
    waited: Measure::Unknown,
    gpu: Measure::Unknown,
};

fn between(before: Option<PresentCall>, call: PresentCall) -> Option<Measures> {
    let [first, last] = marks_of(before, call)?;
    let waited = last.waited.checked_sub(first.waited);
    let waited = waited.filter(|_| before.is_some() && first.thread == last.thread);
    let batches = first.gpu.as_ref().zip(last.gpu.as_ref());
    let batches = batches.filter(|_| first.is_on_device_of(&last));
    Some(Measures {
        waited: waited.map_or(Measure::Unknown, Measure::Known),
        gpu: match batches.map(|((_, from), (timer, to))| timer.frame(*from..*to)) {
            Some(Poll::Ready(Some(time))) => Measure::Known(time),
            Some(Poll::Pending) => Measure::Pending,
            Some(Poll::Ready(None)) | None => Measure::Unknown,
        },
    })
}

/// What lies between two presents.
pub extern "C" fn measures(before: Option<&PresentCall>, call: PresentCall) -> Measures {
    let measures = std::panic::catch_unwind(|| between(before.copied(), call));
    measures.ok().flatten().unwrap_or(UNKNOWN)
}
