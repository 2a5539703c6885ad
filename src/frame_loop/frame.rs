//! A frame between its begin and its end, and what a program tells the loop.

use std::time::Duration;

use super::timestamp::Timestamp;

/// A frame that has been begun. Draw it, and give it back to its loop to present it.
///
/// To skip it, drop it. It borrows nothing, so another thread can end it.
#[derive(Debug)]
#[must_use = "give it to FrameLoop::end or FrameLoop::end_on"]
pub struct Frame {
    /// The number of the loop that began it.
    pub(super) owner: u64,
    pub(super) id: u64,
    pub(super) start: Timestamp,
    pub(super) display_time: Timestamp,
    pub(super) step: Duration,
    pub(super) elapsed: Duration,
    pub(super) hidden: bool,
    pub(super) estimate: bool,
    pub(super) input: Option<Timestamp>,
    /// The program chose its display time.
    pub(super) chosen: bool,
}

impl Frame {
    /// The number that its [result](super::FrameResult) has. Ids rise from 1, and may skip.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// When it was begun.
    pub fn start(&self) -> Timestamp {
        self.start
    }

    /// When it should reach the screen: the moment to animate to.
    ///
    /// This is a prediction. Only the frame's result says when it was shown.
    pub fn display_time(&self) -> Timestamp {
        self.display_time
    }

    /// The time step: how far its display time lies after that of the frame begun before.
    ///
    /// It includes any pause of the program's. The first frame's is zero.
    pub fn step(&self) -> Duration {
        self.step
    }

    /// The sum of all steps so far, as a clock for animations. It keeps to real time.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The latest frames were not shown, so there is no need to draw much.
    ///
    /// Present something all the same. Only that can tell when the window is back.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// No measured display time backs [`display_time`](Self::display_time).
    ///
    /// That is so for the first frames, while the window is hidden, and always without
    /// Wayland or without `wp_presentation`.
    pub fn is_estimate(&self) -> bool {
        self.estimate
    }

    /// Says that the frame shows all input up to `time`, such as [`Timestamp::now`] just
    /// after the program has read its events. A capture's input latency is then exact.
    pub fn mark_input(&mut self, time: Timestamp) {
        self.input = Some(time);
    }
}

/// What the program's own present returns, by which the loop knows whether it made one.
pub trait PresentStatus {
    /// Whether a frame went to the window.
    fn presented(&self) -> bool;
}

impl PresentStatus for () {
    fn presented(&self) -> bool {
        true
    }
}

impl PresentStatus for bool {
    fn presented(&self) -> bool {
        *self
    }
}

impl<T, E> PresentStatus for Result<T, E> {
    fn presented(&self) -> bool {
        self.is_ok()
    }
}
