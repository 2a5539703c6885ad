//! A side that does not read.
//!
//! `wl-proxy` queues without limit what it cannot write. So while one side's socket is
//! full, the other side is not read. That side then finds its own socket full, as it
//! would with no proxy.

use std::os::fd::OwnedFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// The passes of the loop between two looks at the sockets. A pass reads at most 8 KiB from each.
const PASSES_BETWEEN_LOOKS: u32 = 16;

/// Which of a connection's two sockets are full.
#[derive(Default)]
pub struct Backlog {
    full: [bool; 2],
    passes: u32,
}

impl Backlog {
    /// The events of each socket that must end a wait.
    pub fn awaited(&self) -> [PollFlags; 2] {
        self.full.map(|full| match full {
            true => PollFlags::RDHUP | PollFlags::OUT,
            false => PollFlags::RDHUP,
        })
    }

    pub fn compositor_is_full(&self) -> bool {
        self.full[1]
    }

    /// Counts a pass. Returns whether the socket towards the client is full, if that has changed.
    pub fn update(&mut self, sockets: [&OwnedFd; 2]) -> Option<bool> {
        self.passes = (self.passes + 1) % PASSES_BETWEEN_LOOKS;
        if self.passes != 0 && self.full == [false; 2] {
            return None;
        }
        let mut files = sockets.map(|end| PollFd::new(end, PollFlags::OUT | PollFlags::RDHUP));
        poll(&mut files, Some(&Timespec::default())).ok()?;
        let events = files.map(|file| file.revents());
        // `wl-proxy` learns of a hang-up only from a side that it reads.
        let open = !events.iter().any(|it| it.contains(PollFlags::RDHUP));
        let full = events.map(|it| open && it.is_empty());
        (std::mem::replace(&mut self.full, full)[0] != full[0]).then_some(full[0])
    }
}
