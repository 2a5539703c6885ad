//! A swapchain whose buffers a GPU draws in: the import of dma-bufs, and the fences of a commit.

use std::fmt;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::Request::GetSurfaceFeedback;

use super::WaylandSwapchain;
use crate::timing::{Rendering, Time};
use crate::wayland::connection::{Monitor, registry};
use crate::wayland::kernel::sync_file;
use crate::wayland::kernel::syncobj::Node;
use crate::wayland::protocol::dmabuf::feedback::{Feedback, listener};
use crate::wayland::protocol::dmabuf::import::{Dmabuf, Import};
use crate::wayland::protocol::handler;
use crate::wayland::protocol::syncobj::Timelines;
use crate::wayland::renders::Render;
use crate::wayland::window::{State, Until};
use crate::{Error, Result, log};

/// How long a wait on release points goes before it looks at the connection again.
const SLICE: Duration = Duration::from_millis(20);

/// How the compositor learns that a frame is rendered, and we that it has been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Synchronisation {
    /// By the acquire and release points of `wp_linux_drm_syncobj_v1`.
    Explicit,
    /// By sync files that are put into the dma-buf, and taken from it.
    Implicit,
    /// By a descriptor that goes with each commit of shared memory, in `waypace_commit_fence_v1`.
    /// The simulator and the proxy offer that.
    CommitFence,
    /// Present waits for rendering, and acquire for the compositor.
    Cpu,
}

/// A few words for people.
impl fmt::Display for Synchronisation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Explicit => "explicit sync",
            Self::Implicit => "implicit sync",
            Self::CommitFence => "a fence with each commit",
            Self::Cpu => "a wait on the CPU",
        })
    }
}

enum Fences {
    Explicit(Timelines),
    /// Each image's dma-buf.
    Implicit(Vec<OwnedFd>),
    /// The same, where sync files cannot be had.
    Cpu(Vec<OwnedFd>),
    /// The images are shared memory, and each commit carries its own.
    Commit,
}

pub(super) struct Gpu {
    fences: Fences,
    /// The rendering of the frame that is about to be committed, if it runs.
    next: Option<Render>,
}

impl Gpu {
    pub fn destroy(&self) {
        if let Fences::Explicit(timelines) = &self.fences {
            timelines.destroy();
        }
    }
}

impl WaylandSwapchain {
    /// What the compositor takes for this window, unless it takes no dma-bufs.
    /// From now on the window follows it, for [`newest_feedback`](Self::newest_feedback).
    pub fn feedback(&self) -> Result<Option<Arc<Feedback>>> {
        let (window, display) = (self.window(), &self.window().display);
        let mut state = window.state.lock();
        let globals = display.globals.lock();
        let Some(manager) = &globals.dmabuf else {
            return Ok(None);
        };
        let default = manager.default.clone();
        if !manager.has_feedback() {
            return Ok(Some(default));
        }
        if state.objects.subscription.is_none() {
            let weak = Arc::downgrade(window);
            let events = listener(move |feedback| {
                weak.upgrade()
                    .inspect(|window| window.update(|state| state.feedback = Some(feedback)));
            });
            let surface = self.stream.timing.surface.proxy.clone();
            state.objects.subscription = manager
                .proxy
                .send_constructor(GetSurfaceFeedback { surface }, events)
                .ok();
        }
        drop((globals, state));
        display.flush();
        let first = window.wait(registry::PATIENCE, |state, now| {
            Ok(match &state.feedback {
                None if !display.is_blocked() => Until::Time(now + SLICE),
                feedback => Until::Done(feedback.clone()),
            })
        });
        match first {
            Err(Error::Timeout) => Ok(Some(default)),
            first => Ok(first?.or(Some(default))),
        }
    }

    pub fn newest_feedback(&self) -> Option<Arc<Feedback>> {
        self.window().state.lock().feedback.clone()
    }

    /// Gives each image its dma-buf. If the compositor refuses one, none has a
    /// buffer. `sync_files` says that presents can give their [`Render`], and
    /// `node` is the render node of the device.
    pub fn import(
        &mut self,
        dmabufs: Vec<Dmabuf>,
        sync_files: bool,
        node: Option<u64>,
    ) -> Result<Synchronisation> {
        let display = &self.window().display;
        let globals = display.globals.lock();
        let manager = globals.dmabuf.as_ref().map(|manager| manager.proxy.clone());
        let syncobj = globals.syncobj.clone().filter(|_| sync_files);
        drop(globals);
        let manager =
            manager.ok_or_else(|| Error::Unsupported("zwp_linux_dmabuf_v1 has gone".into()))?;
        let timelines = syncobj.and_then(|syncobj| {
            let node = Node::open(node)
                .ok_or_else(|| Error::Unsupported("no render node has timelines".into()));
            node.and_then(|node| Timelines::new(node, &syncobj, dmabufs.len()))
                .inspect_err(|error| log::info!("not using explicit sync: {error}"))
                .ok()
        });

        let begin = |(index, dmabuf)| {
            // Beside release points, `wl_buffer.release` means nothing.
            let events = match timelines {
                Some(_) => handler(|_: WlBuffer, _| ()),
                None => self.on_release(index),
            };
            let wake = registry::waker(display);
            Import::begin(&manager, self.size, dmabuf, events, wake)
                .inspect(|_| _ = display.flush())
        };
        let imports = dmabufs
            .iter()
            .enumerate()
            .map(begin)
            .collect::<Result<Vec<_>>>();
        let imports = imports.and_then(|imports| {
            registry::wait_answer(display, registry::PATIENCE, || {
                !imports.iter().any(Import::is_pending)
            })?;
            match imports.iter().all(Import::succeeded) {
                true => Ok(imports),
                false => Err(Error::Unsupported(
                    "the compositor refused to import the buffers".into(),
                )),
            }
        });
        let imports = imports.inspect_err(|_| timelines.iter().for_each(Timelines::destroy))?;

        let files: Vec<_> = dmabufs.into_iter().map(|dmabuf| dmabuf.file).collect();
        let has_ioctls = |file: &OwnedFd| sync_file::export(file.as_fd()).is_ok();
        let (kind, fences) = match timelines {
            Some(timelines) => (Synchronisation::Explicit, Fences::Explicit(timelines)),
            None if sync_files && files.first().is_some_and(has_ioctls) => {
                (Synchronisation::Implicit, Fences::Implicit(files))
            }
            None => (Synchronisation::Cpu, Fences::Cpu(files)),
        };
        for (image, import) in self.images.iter_mut().zip(imports) {
            image.buffer = import.take();
        }
        self.use_fences(fences);
        self.with_slots(|slots| slots.rotates = true)?;
        Ok(kind)
    }

    fn use_fences(&mut self, fences: Fences) {
        self.gpu = Some(Monitor::new(Gpu { fences, next: None }));
        let mut state = self.window().state.lock();
        state.renders.reserve(self.images.len());
    }

    /// Whether the compositor takes a fence with a commit of shared memory.
    pub fn takes_commit_fences(&self) -> bool {
        self.window().display.globals.lock().commit_fence.is_some()
    }

    /// From now on a frame's [`Render`] goes with its commit.
    pub fn use_commit_fences(&mut self) {
        self.use_fences(Fences::Commit);
    }

    /// One step of an acquire under explicit sync, or `None` under any other.
    /// It frees the images whose release points have a fence, and waits up to
    /// `timeout` for the first. The kernel wakes it, and not the event thread.
    pub(super) fn take_releases(&self, timeout: Duration) -> Option<()> {
        let mut timeout = timeout.min(SLICE);
        loop {
            // A window is locked before a swapchain, so this lock ends here.
            let released = match &mut self.gpu.as_ref()?.lock().fences {
                Fences::Explicit(timelines) => {
                    timelines.next_released(std::mem::take(&mut timeout))
                }
                _ => return None,
            };
            let Some(index) = released else {
                return Some(());
            };
            let _ = self.with_slots(|slots| slots.released(index));
        }
    }

    /// A sync file of the compositor's reads of the acquired image `index`, which
    /// must end before it is written. Where there are none, this waits for the reads.
    pub fn readers(&self, index: usize, timeout: Duration) -> Result<Option<OwnedFd>> {
        let Some(gpu) = &self.gpu else {
            return Ok(None);
        };
        match &mut gpu.lock().fences {
            Fences::Explicit(timelines) => timelines.readers(index),
            Fences::Implicit(files) => sync_file::export(files[index].as_fd()).map(Some),
            Fences::Cpu(files) if sync_file::wait_writable(files[index].as_fd(), timeout) => {
                Ok(None)
            }
            Fences::Cpu(_) => return Err(Error::Timeout),
            Fences::Commit => Ok(None),
        }
        .map_err(Error::system("export a sync file"))
    }

    /// Makes the compositor wait for `render` before it reads image `index`, which
    /// is committed next. With none, the rendering has just ended.
    pub fn hand_over(&self, index: usize, mut render: Option<Render>) -> Rendering {
        let Some(gpu) = &self.gpu else {
            return Rendering::Ended(self.now());
        };
        let clock = self.window().display.clock();
        // On another queue, this frame may end before the one ahead of it. It is
        // then reported after that one.
        let is_next = {
            let state = &mut *self.window().state.lock();
            state.renders.collect(&mut state.engine, clock);
            !state.renders.has(self.stream.timing.swapchain)
        };
        let gpu = &mut *gpu.lock();
        let ended = render
            .as_ref()
            // A pipe that has hung up must reach the compositor too, or the frame would be shown.
            .filter(|_| is_next && !matches!(gpu.fences, Fences::Commit))
            .and_then(|render| render.end(clock));
        render.take_if(|_| ended.is_some());
        if let Some(Render { file, .. }) = &render {
            let attached = match &mut gpu.fences {
                Fences::Explicit(timelines) => timelines.arm(Some(file.as_fd())),
                Fences::Implicit(files) => {
                    sync_file::import(files[index].as_fd(), file.as_fd()).is_ok()
                }
                Fences::Cpu(_) => false,
                Fences::Commit => true,
            };
            if attached {
                gpu.next = render;
                return Rendering::Running;
            }
            log::error!("the kernel took no fence for a frame, so its present waits for rendering");
            sync_file::wait(file.as_fd(), Duration::MAX);
        }
        gpu.next = None;
        if let Fences::Explicit(timelines) = &mut gpu.fences {
            timelines.arm(None);
        }
        Rendering::Ended(ended.flatten().unwrap_or_else(|| self.now()))
    }

    /// Sends the fences of the next commit: image `index`, as frame `number`.
    pub(super) fn send_fences(&self, state: &mut State, index: usize, number: u64) {
        let Some(gpu) = &self.gpu else {
            return state.objects.syncobj.destroy();
        };
        let gpu = &mut *gpu.lock();
        let frame = match &mut gpu.fences {
            Fences::Explicit(timelines) => Some((timelines, index)),
            _ => None,
        };
        let globals = self.window().display.globals.lock();
        let (surface, manager) = (&self.stream.timing.surface.proxy, globals.syncobj.as_ref());
        state.objects.syncobj.send(frame, surface, manager);
        if let Some(render) = gpu.next.take() {
            if let (Fences::Commit, Some(global)) = (&gpu.fences, &globals.commit_fence) {
                global.set_fence(surface, render.file.as_fd());
            }
            state
                .renders
                .push(self.stream.timing.swapchain, number, render);
        }
    }

    /// As [`Window::wait`](crate::wayland::window::Window::wait), for a `check`
    /// that waits on releases, whichever way they come.
    pub(super) fn wait_for_release<R>(
        &self,
        timeout: Duration,
        mut check: impl FnMut(&mut State, Time) -> Result<Until<R>>,
    ) -> Result<R> {
        let window = self.window();
        if self.take_releases(Duration::ZERO).is_none() {
            return window.wait(timeout, check);
        }
        let deadline = self.now() + timeout;
        loop {
            let step = |state: &mut State, now| Ok(Until::Done((check(state, now)?, now)));
            match window.wait(Duration::ZERO, step)? {
                (Until::Done(result), _) => return Ok(result),
                (Until::Time(_), now) if now >= deadline => return Err(Error::Timeout),
                (Until::Time(time), now) => {
                    // The read finds a round trip's end, or the connection's.
                    window.display.catch_up();
                    self.take_releases(time.min(deadline) - now);
                }
            }
        }
    }
}
