//! The refresh cycle, for one who sees a window's feedback but does not present to it.

use std::time::Duration;

use super::tracker::RefreshTracker;
use super::{FrameRecord, OutputInfo, PresentMode, Refresh, Shown, Time};

/// Tells a fixed refresh from a variable one, by the rule that swapchains use.
///
/// It serves `waypace run --proxy`, and is no part of the stable API.
#[derive(Default)]
pub struct BystanderRefresh(RefreshTracker);

impl BystanderRefresh {
    /// Takes a frame that was shown, and returns the refresh to record with it.
    ///
    /// `stated` is the cycle in its feedback, and `version` that of `wp_presentation`.
    /// `output` is the output's global name and the cycle of its mode.
    pub fn observe(
        &mut self,
        frame: &FrameRecord,
        stated: Duration,
        version: u32,
        output: Option<(u32, Option<Duration>)>,
    ) -> Refresh {
        let shown = Shown {
            time: frame.displayed.map(Time),
            refresh: stated,
            constant_rate: version == 1,
            flags: frame.flags,
            sequence: frame.sequence,
            output: output.map(|(key, mode)| OutputInfo {
                key,
                name: None,
                mode,
            }),
        };
        let ready = frame.dequeued.unwrap_or(frame.present_end);
        let ready = Time(ready.max(frame.target.unwrap_or(0)));
        let may_tear = frame.mode == Some(PresentMode::Immediate);
        self.0.observe(&shown, ready, may_tear);
        self.0.current()
    }
}
