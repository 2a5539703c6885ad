//! The plan for a frame that we commit ourselves.

use super::{OrWait, Plan, Planning};

impl Planning<'_> {
    pub(super) fn own(&self, images: u32) -> OrWait<Plan> {
        let protocols = self.planner.protocols;
        let mut plan = self.draft()?;
        plan.set_barrier = protocols.fifo && plan.keeps_cycle;
        if self.tracker.visibility.is_hidden() {
            return self.by_the_clock(plan);
        }
        self.await_room(Some(images as usize).filter(|&images| images > 0))?;
        self.await_turn(&mut plan, protocols.fifo)?;
        self.keep_target(&mut plan, protocols.commit_timing)?;
        plan.tear = self.may_tear(&plan);
        Ok(plan)
    }
}
