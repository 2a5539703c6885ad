//! `wp_commit_timing_v1`: a time before which a commit is not shown.

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timer_v1::WpCommitTimerV1;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::{
    Request, WpCommitTimingManagerV1,
};

use super::get_or_create;

/// The one timer that a `wl_surface` may have. It is made when a frame first needs it.
#[derive(Default)]
pub struct CommitTimer(Option<WpCommitTimerV1>);

impl CommitTimer {
    /// Holds the next commit until this time on the compositor's clock.
    pub fn send(
        &mut self,
        manager: Option<&WpCommitTimingManagerV1>,
        surface: &WlSurface,
        (seconds_high, seconds_low, nanos): (u32, u32, u32),
    ) {
        let request = || Request::GetTimer {
            surface: surface.clone(),
        };
        if let Some(timer) = get_or_create(&mut self.0, manager, request) {
            timer.set_timestamp(seconds_high, seconds_low, nanos);
        }
    }

    pub fn destroy(self) {
        self.0.inspect(|timer| timer.destroy());
    }
}
