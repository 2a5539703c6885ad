//! Fences, which tell when the rendering of a buffer ends.

use std::fs::{self, File};
use std::os::fd::{AsFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use drm_ffi::syncobj;
use rustix::event::{EventfdFlags, eventfd};

use crate::sys::{FenceState, fence_state};

/// A descriptor that becomes readable when rendering ends: a sync file, a dma-buf or an eventfd.
pub type Fence = Rc<OwnedFd>;

/// What tells when a commit's pixels are complete.
#[derive(Clone, Default)]
pub enum Rendering {
    /// Nothing does.
    #[default]
    Unknown,
    /// They were when it was made, as in shared memory.
    Complete,
    Until(Fence),
    /// A fence was seen to signal at this time.
    Ended(u64),
}

pub fn has_signalled(fence: &Fence) -> bool {
    fence_state(fence) == FenceState::Signalled
}

/// Opens a render node, through which alone a timeline can be watched.
///
/// Any would do, but one that the client does not have open may be a sleeping GPU's.
pub fn render_node(client: Option<u32>) -> Option<File> {
    let entries = |folder: PathBuf| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.path())
    };
    let is_node = |path: &PathBuf| path.to_string_lossy().starts_with("/dev/dri/renderD");
    client
        .into_iter()
        .flat_map(|pid| entries(format!("/proc/{pid}/fd").into()))
        .filter_map(|descriptor| fs::read_link(descriptor).ok())
        .chain(entries(Path::new("/dev/dri").into()))
        .filter(is_node)
        .find_map(|path| File::open(path).ok())
}

/// A client's DRM sync object: a counter whose values, its points, each stand for a fence.
pub struct Timeline {
    node: Rc<File>,
    handle: u32,
}

impl Timeline {
    pub fn import(node: &Rc<File>, file: &OwnedFd) -> Option<Self> {
        let imported = syncobj::fd_to_handle(node.as_fd(), file.as_fd(), false).ok()?;
        Some(Self {
            node: Rc::clone(node),
            handle: imported.handle,
        })
    }

    /// The fence of a point. It needs Linux 6.6, as the compositor does for the same job.
    pub fn fence(&self, point: u64) -> Option<Fence> {
        let event = eventfd(0, EventfdFlags::CLOEXEC).ok()?;
        syncobj::eventfd(self.node.as_fd(), self.handle, point, event.as_fd(), false).ok()?;
        Some(Rc::new(event))
    }
}

impl Drop for Timeline {
    fn drop(&mut self) {
        let _ = syncobj::destroy(self.node.as_fd(), self.handle);
    }
}
