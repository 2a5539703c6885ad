//! What is known of one `wl_surface`.

use crate::profile::{Quiet, WindowInfo, new_window_number};
use crate::timing::{FrameRecord, PresentMode};

use super::super::fence::Rendering;
use super::frames::Frames;

/// The number that `wl-proxy` gives an object. Unlike an id on the wire, it is never used again.
pub type Key = u64;

/// What a surface is for. Cursors and the icons of drags have none of these.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Role {
    #[default]
    None,
    /// A toplevel, a popup, a panel or a lock screen. `shell` is its `xdg_wm_base`, if it has one.
    Window {
        shell: Option<Key>,
    },
    Subsurface {
        synchronised: bool,
    },
}

#[derive(Clone, Default)]
pub struct Buffer {
    pub size: (u32, u32),
    pub rendering: Rendering,
}

/// The state that the next commit will carry.
#[derive(Default)]
pub struct Pending {
    pub buffer: Option<Buffer>,
    /// An explicit fence, which stands in for whatever the buffer itself tells.
    pub rendering: Option<Rendering>,
    pub target: Option<u64>,
    pub waits_on_barrier: bool,
    pub wants_callback: bool,
}

pub struct Surface {
    pub role: Role,
    /// The surface whose subsurface or popup it is.
    pub parent: Option<Key>,
    pub pending: Pending,
    pub may_tear: bool,
    /// How many commits it has made, which is the number of the next.
    pub commits: u64,
    /// The number of its last commit that brought a buffer.
    last_frame: Option<u64>,
    /// When the frame callback of that commit fired.
    callback: Option<u64>,
    pub quiet: Quiet,
    pub info: WindowInfo,
    /// The capture has its `info`, and must hear of changes.
    pub described: bool,
    /// waypace's library or layer presents to it, and does any recording.
    pub marked: bool,
    pub destroyed: bool,
    pub frames: Option<Frames>,
}

impl Surface {
    pub fn new() -> Self {
        Self {
            role: Role::None,
            parent: None,
            pending: Pending::default(),
            may_tear: false,
            commits: 0,
            last_frame: None,
            callback: None,
            quiet: Quiet::default(),
            info: WindowInfo::new(new_window_number()),
            described: false,
            marked: false,
            destroyed: false,
            frames: None,
        }
    }

    /// A frame callback of this commit has fired. A toolkit may keep time with commits that
    /// bring no buffer, and theirs say nothing of when it could draw.
    pub fn called_back(&mut self, commit: u64, now: u64) {
        if self.last_frame == Some(commit) && !self.marked {
            self.callback.get_or_insert(now);
            self.quiet.free_to_draw(now);
        }
    }

    /// Begins the record of a commit that brings a buffer.
    pub fn begin_record(&mut self, pending: &Pending, now: u64) -> FrameRecord {
        let mode = match (pending.waits_on_barrier, self.may_tear) {
            (true, false) => Some(PresentMode::Fifo),
            (true, true) => Some(PresentMode::FifoRelaxed),
            (false, true) => Some(PresentMode::Immediate),
            // The client may pace itself in any way, or not at all.
            (false, false) => None,
        };
        self.last_frame = Some(self.commits);
        let responsive = self.quiet.end(now);
        if !pending.wants_callback {
            self.quiet.free_to_draw(now);
        }
        FrameRecord {
            mode,
            // One may fire while the commit is held.
            callback: self.callback.take().filter(|&time| time <= now),
            wants_callback: pending.wants_callback,
            responsive,
            present_start: now,
            present_end: now,
            target: pending.target,
            ..FrameRecord::default()
        }
    }
}
