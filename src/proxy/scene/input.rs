//! Inputs on their way to the capture.

use std::sync::Arc;

use crate::profile::{Input, InputKind, Recorder};

/// How long the copies of one input may take to pass, in nanoseconds.
const COPIES_WITHIN: u64 = 100_000_000;

/// Tells a new input from a copy of the last.
///
/// A client gets a copy for each object that it has of the device, and gets a motion both as
/// absolute and as relative. The copies share a *stamp*: their serial, or else their time in
/// milliseconds. A virtual device may give every event the same time.
#[derive(Default)]
pub struct LastInputs(Vec<(InputKind, u32, u64)>);

impl LastInputs {
    pub fn is_new(&mut self, kind: InputKind, stamp: u32, now: u64) -> bool {
        let is_copy =
            |&(other, same, then): &_| (other, same) == (kind, stamp) && now < COPIES_WITHIN + then;
        if self.0.iter().any(is_copy) {
            return false;
        }
        self.0.retain(|last| last.0 != kind);
        self.0.push((kind, stamp, now));
        true
    }
}

/// An input that the client may yet be seen to read. It is recorded when it is dropped.
pub struct SentInput {
    pub recorder: Arc<Recorder>,
    pub input: Input,
}

impl SentInput {
    pub fn was_read(mut self, now: u64) {
        self.input.handled = Some(now);
    }
}

impl Drop for SentInput {
    fn drop(&mut self) {
        self.recorder.record_input(&self.input);
    }
}
