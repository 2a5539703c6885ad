//! `wp_fifo_v1`, `wp_commit_timer_v1` and `wp_tearing_control_v1`.
//!
//! A `wl_surface` may have one of each, so they belong to the window and pass
//! from swapchain to swapchain. Each is made when a frame first needs it.

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timer_v1::WpCommitTimerV1;
use wayland_protocols::wp::commit_timing::v1::client::wp_commit_timing_manager_v1::Request::GetTimer;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_manager_v1::Request::GetFifo;
use wayland_protocols::wp::fifo::v1::client::wp_fifo_v1::WpFifoV1;
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_manager_v1::Request::GetTearingControl;
use wayland_protocols::wp::tearing_control::v1::client::wp_tearing_control_v1::{
    PresentationHint, WpTearingControlV1,
};

use super::create;
use super::globals::Globals;
use crate::timing::Plan;
use crate::wayland::clock::Clock;

#[derive(Default)]
pub struct Controls {
    fifo: Option<WpFifoV1>,
    timer: Option<WpCommitTimerV1>,
    tearing: Option<WpTearingControlV1>,
    /// The hint lasts from commit to commit.
    tears: bool,
}

fn made<P>(slot: &mut Option<P>, make: impl FnOnce() -> Option<P>) -> Option<&P> {
    if slot.is_none() {
        *slot = make();
    }
    slot.as_ref()
}

impl Controls {
    /// Sends the plan's state for the next commit.
    pub fn send(&mut self, plan: &Plan, surface: &WlSurface, globals: &Globals, clock: Clock) {
        let fifo = || {
            create(
                globals.fifo.as_ref()?,
                GetFifo {
                    surface: surface.clone(),
                },
            )
        };
        if (plan.set_barrier || plan.wait_barrier)
            && let Some(fifo) = made(&mut self.fifo, fifo)
        {
            if plan.wait_barrier {
                fifo.wait_barrier();
            }
            if plan.set_barrier {
                fifo.set_barrier();
            }
        }

        let timer = || {
            create(
                globals.commit_timing.as_ref()?,
                GetTimer {
                    surface: surface.clone(),
                },
            )
        };
        if let Some(time) = plan.timestamp
            && let Some(timer) = made(&mut self.timer, timer)
        {
            let (seconds_high, seconds_low, nanos) = clock.encode(time);
            timer.set_timestamp(seconds_high, seconds_low, nanos);
        }

        let tearing = || {
            create(
                globals.tearing.as_ref()?,
                GetTearingControl {
                    surface: surface.clone(),
                },
            )
        };
        if std::mem::replace(&mut self.tears, plan.tear) != plan.tear
            && let Some(tearing) = made(&mut self.tearing, tearing)
        {
            let hint = if plan.tear {
                PresentationHint::Async
            } else {
                PresentationHint::Vsync
            };
            tearing.set_presentation_hint(hint);
        }
    }

    /// Leaves the surface free for another owner. Dropping a proxy sends nothing.
    pub fn destroy(self) {
        self.fifo.inspect(|fifo| fifo.destroy());
        self.timer.inspect(|timer| timer.destroy());
        self.tearing.inspect(|tearing| tearing.destroy());
    }
}
