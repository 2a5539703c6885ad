//! How to hit a named retrace on an output with no vsync, where the frame may be only 0.1 ms early.
//!
//! Headless Weston needs a timestamp, since it shows a frame a cycle after an idle wait.
//! Headless Mutter needs the wait, since its display times trail its own retraces by more than
//! that margin, and a timestamp counted from one just misses. Only trying tells them apart.

/// Which way is in use. The wait comes first: a window's first timed frame has no other.
#[derive(Default)]
pub(super) struct RetraceAim {
    pub by_timestamp: bool,
    /// The last frame with a timestamp was late.
    missed: bool,
}

impl RetraceAim {
    /// Learns from a frame that was ready in good time.
    pub fn observe(&mut self, had_timestamp: bool, late: bool) {
        if had_timestamp != self.by_timestamp {
            return;
        }
        // One late frame with a timestamp may be an accident.
        let gives_up = late && (self.missed || !had_timestamp);
        self.by_timestamp ^= gives_up;
        self.missed = late && !gives_up;
    }
}
