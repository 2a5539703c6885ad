//! What the engine tells the [`Hold`], in a window that has one.

use super::ticket::AskedTarget;
use super::{Engine, Plan, Probe, Rendering, Ticket};
use crate::timing::Time;
use crate::timing::hold::{Hold, Presented, Request};

impl Engine {
    /// The window's hold, which learns from every frame once it has been asked for.
    pub fn hold(&mut self) -> &mut Hold {
        self.hold.get_or_insert_default()
    }

    /// When the next frame should start, as far as is known.
    pub fn frame_start(&self, request: &Request) -> Time {
        let hold = self.hold.as_ref();
        hold.map_or(request.asked, |hold| hold.start(request, self.is_hidden()))
    }

    /// Tells the hold of a commit. Returns when the frame's work began, if that is known.
    pub(super) fn hold_commit(
        &mut self,
        ticket: &Ticket,
        plan: &Plan,
        rendering: Rendering,
        now: Time,
    ) -> Option<Time> {
        self.hold.as_ref()?;
        let key = (ticket.swapchain, ticket.number());
        let presented = Presented {
            key,
            present_id: ticket.present_id,
            acquire: ticket.calls.acquire,
            called: ticket.calls.present_start,
            queues: plan.shows_all && plan.probe == Probe::Feedback,
            own_target: ticket.asked_target.is_some_and(|target| match target {
                AskedTarget::At(_) => true,
                AskedTarget::After(interval) => !self.fifo_keeps(interval, ticket.nearest),
            }),
            earliest: plan.aim.map(|aim| self.earliest(aim)),
            limit: plan
                .limiter
                .and_then(|it| Some((it.due(now)?, it.period()))),
        };
        let hold = self.hold();
        let work_start = hold.presented(presented);
        match rendering {
            Rendering::Ended(time) => hold.rendered(key, Some(time.min(now))),
            Rendering::Running if !plan.withheld => {}
            Rendering::Running | Rendering::Unknown => hold.rendered(key, None),
        }
        work_start
    }
}
