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

/// Each present wait earns two and each present costs one. From this many on, waits are held.
const WAITS_FOR_EACH: u32 = 8;
/// A program that presents so many frames past a wait is not kept back by it.
const MAX_AHEAD: usize = 6;

/// A call of the program's, at whose end it can be held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    /// The latest present ids.
    ids: [u64; MAX_AHEAD],
    /// The latest id that another thread has waited for.
    waited: u64,
    credit: u32,
    /// The program has run on while a wait was held.
    ignores_waits: bool,
    /// The last present left its hold to the next acquire.
    pub deferred: bool,
}

impl Place {
    pub fn presented(&mut self, swapchain: SwapchainId, id: Option<u64>) {
        if swapchain != self.swapchain {
            *self = Self {
                swapchain,
                ..Self::default()
            };
        }
        self.ids.rotate_left(1);
        self.ids[MAX_AHEAD - 1] = id.unwrap_or(0);
        self.ignores_waits |= self.holds_waits() && self.ids[0] > self.waited;
        self.credit = self.credit.saturating_sub(1);
    }

    pub fn holds_waits(&self) -> bool {
        self.credit >= WAITS_FOR_EACH && !self.ignores_waits
    }

    /// A thread that does not present has waited for `id`. Returns whether to hold it.
    pub fn waited(&mut self, swapchain: SwapchainId, id: u64) -> bool {
        let is_new = swapchain == self.swapchain && id > self.waited;
        if is_new {
            (self.waited, self.credit) = (id, (self.credit + 2).min(2 * WAITS_FOR_EACH));
        }
        is_new && self.holds_waits()
    }
}
