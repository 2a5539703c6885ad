//! Which of a program's calls to hold it in, when it does not ask for its holds.
//!
//! The hold must come before the program reads its input. The end of present mostly does,
//! but there are two exceptions.
//!
//! - Under vkd3d-proton and DXVK the game runs some frames ahead of the thread that
//!   presents, and is let go by a third thread's present wait. So that wait is held.
//! - A program whose threads share a queue presents under a mutex of its own. A hold
//!   there would keep the others from the queue, so its next acquire is held.

use crate::timing::SwapchainId;

/// What a present costs of the credit. A wait earns one more.
const COST: u32 = 4;
/// Waits are held from this much credit, until it is gone. That takes seven more presents than waits.
const FULL: u32 = 7 * COST;
/// A program that has run on past its held waits is tried again after so many frames.
const RETRY_AFTER: u32 = 8192;

/// A call of the program's, at whose end it can be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "only the layer holds a program in each")]
pub(crate) enum HoldPoint {
    /// With whether another thread has lately used the same queue.
    Present {
        queue_shared: bool,
    },
    Acquire,
    /// A present wait that has succeeded, with the id that it waited for.
    PresentWait(u64),
}

#[derive(Debug, Default)]
pub(in crate::timing) struct Place {
    swapchain: SwapchainId,
    /// The latest id that another thread has waited for.
    waited: u64,
    /// It grows while there is a wait for each present.
    credit: u32,
    pub holds_waits: bool,
    /// For how many more frames waits are left alone.
    pause: u32,
    /// The last present left its hold to the next acquire.
    pub deferred: bool,
}

impl Place {
    pub fn presented(&mut self, swapchain: SwapchainId) {
        if swapchain != self.swapchain {
            // The old one's last presents may get no waits.
            let credit = FULL * u32::from(self.holds_waits);
            (self.swapchain, self.waited, self.credit) = (swapchain, 0, credit);
        }
        self.credit = self.credit.saturating_sub(COST);
        self.pause = self.pause.saturating_sub(1);
        if self.holds_waits && self.credit == 0 {
            (self.holds_waits, self.pause) = (false, RETRY_AFTER);
        }
    }

    /// A thread that does not present has waited for `id`. Returns whether to hold it.
    pub fn waited(&mut self, swapchain: SwapchainId, id: u64) -> bool {
        if swapchain != self.swapchain || id <= self.waited {
            return false;
        }
        (self.waited, self.credit) = (id, FULL.min(self.credit + COST + 1));
        self.holds_waits |= self.credit == FULL && self.pause == 0;
        self.holds_waits
    }
}
