//! A window on a loop, with presents that waypace has no part in.

use std::sync::Arc;

use tempfile::NamedTempFile;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_output::WlOutput;
use waypace::frame_loop::{Frame, FrameLoop, FrameResult, Policy};
use waypace::profile::Recorder;

use crate::support::scripted::{Compositor, Script};
use crate::support::window::Window;

/// A program that commits shared memory by itself.
pub struct Shm<C = ()> {
    pub frames: FrameLoop,
    buffer: WlBuffer,
    pub window: Arc<Window>,
    pub compositor: C,
}

/// One on a scripted compositor of its own.
pub type Rig = Shm<Compositor>;

impl Rig {
    pub fn new(script: Script) -> Self {
        let compositor = script.start();
        let window = Window::on(compositor.connect());
        Self::on(compositor, window, Policy::LowestLatency)
    }
}

impl Shm {
    /// On the harness's compositor.
    pub fn open(policy: Policy) -> Self {
        Self::on((), Window::open(), policy)
    }
}

impl<C> Shm<C> {
    fn on(compositor: C, window: Window, policy: Policy) -> Self {
        let window = Arc::new(window);
        Self {
            frames: FrameLoop::new(window.clone(), policy).unwrap(),
            buffer: window.buffer(16, 0),
            window,
            compositor,
        }
    }

    /// As toolkits do. Feedback then names the window's output.
    pub fn bind_outputs(&self) {
        self.window.bind_all::<WlOutput>();
    }

    /// Someone else's present.
    pub fn commit(&self) {
        let surface = &self.window.surface;
        surface.attach(Some(&self.buffer), 0, 0);
        surface.damage(0, 0, 16, 16);
        surface.commit();
        let _ = self.window.connection.flush();
    }

    pub fn end(&self, frame: Frame) {
        self.frames.end(frame, || self.commit());
    }

    pub fn play(&self, count: usize) {
        (0..count).for_each(|_| self.end(self.frames.begin()));
    }
}

/// All the results that are owed.
pub fn results(frames: &FrameLoop) -> Vec<FrameResult> {
    frames.wait_for_results();
    std::iter::from_fn(|| frames.next_result()).collect()
}

/// A recorder, and the file that it writes.
pub fn recorder() -> (Option<Arc<Recorder>>, NamedTempFile) {
    let file = NamedTempFile::new().unwrap();
    (Some(Recorder::create(file.path()).unwrap().into()), file)
}
