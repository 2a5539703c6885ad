//! The plan for a frame that someone else commits, such as the driver's swapchain.
//!
//! The barrier and the timer of a `wl_surface` are then the other side's. We can
//! only delay its present, or give it a target if it takes them.

use super::{OrWait, Plan, Planning};

impl Planning<'_> {
    pub(super) fn external(&self) -> OrWait<Plan> {
        let mode = self.ticket.external_mode;
        let mut plan = Plan {
            external: true,
            ..self.draft()?
        };
        if self.tracker.visibility.is_hidden() {
            return self.by_the_clock(plan);
        }
        self.await_room(None)?;
        self.await_turn(&mut plan, mode.shows_all())?;
        self.keep_target(
            &mut plan,
            self.ticket.delegates_target && mode.takes_targets(),
        )?;
        // Mesa gives its FIFO commits timestamps from a window's second frame on. One
        // that stalls cannot bring the pulse with it, so that must be there beforehand.
        if mode.shows_all() && self.planner.protocols.commit_timing {
            plan.may_be_timed = true;
            plan.pulse |= self.may_idle();
        }
        plan.tear = self.may_tear(&plan);
        Ok(plan)
    }
}
