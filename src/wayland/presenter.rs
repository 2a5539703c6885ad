//! Timed presents for software renderers and video players.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::protocol::shm::{ARGB8888, Layout, SharedMemory, Supply, XRGB8888};
use super::stream::StreamConfig;
use super::surface::Surface;
use super::swapchain::WaylandSwapchain;
use super::timing::Timing;
use crate::profile::Recorder;
use crate::timing::{Committer, FrameRate, Present, PresentMode, Rendering};
use crate::{Error, Result};

/// How a [`Presenter`] is set up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PresenterConfig {
    /// The frames' width, in pixels.
    pub width: u32,
    /// The frames' height, in pixels.
    pub height: u32,
    /// How many buffers to draw in: 3 by default, and at least 2.
    pub buffers: u32,
    /// The mode, until a present changes it. The default is FIFO.
    pub mode: PresentMode,
    /// The pixels' top byte is premultiplied alpha. By default it is ignored.
    pub transparent: bool,
    /// The most frames a second. A present returns when the next frame should start.
    /// The default is `WAYPACE_FPS`.
    pub frame_limit: Option<FrameRate>,
    /// Where each present's record goes. The default is `WAYPACE_CAPTURE`.
    pub recording: Option<Arc<Recorder>>,
}

impl PresenterConfig {
    /// The defaults, for frames of this size.
    pub fn new(width: u32, height: u32) -> Self {
        Self {
            width,
            height,
            buffers: 3,
            mode: PresentMode::Fifo,
            transparent: false,
            frame_limit: None,
            recording: None,
        }
    }
}

/// A swapchain of shared-memory buffers. See the [module](super) for a frame loop.
pub struct Presenter {
    swapchain: WaylandSwapchain,
    memory: Vec<SharedMemory>,
    layout: Layout,
}

impl Presenter {
    /// Makes a presenter. A window takes one at a time, so to resize, pass the
    /// `old` one. That is retired even if this fails: it acquires no more, but
    /// its results still come.
    pub fn new(surface: &Surface, config: &PresenterConfig, old: Option<&Self>) -> Result<Self> {
        old.inspect(|old| old.swapchain.stream.retire());
        let &PresenterConfig { width, height, .. } = config;
        if config.buffers < 2 {
            return Err(Error::Invalid(
                "a presenter needs two buffers or more: the compositor keeps one".into(),
            ));
        }
        let images = config.buffers;
        let stream = StreamConfig {
            mode: config.mode,
            limit: config.frame_limit,
            recording: config.recording.clone(),
            ..StreamConfig::new(width, height, Committer::Own { images })
        };
        let swapchain = WaylandSwapchain::open(surface, images, stream)?;
        let fourcc = if config.transparent {
            ARGB8888
        } else {
            XRGB8888
        };
        let layout = Layout::new(width, height, width * 4, fourcc);
        let size = u64::from(layout.stride) * u64::from(height);
        let mut supply = Supply::new(config.buffers);
        let memory = (0..config.buffers)
            .map(|_| supply.take(size))
            .collect::<Result<_>>()?;
        Ok(Self {
            swapchain,
            memory,
            layout,
        })
    }

    /// The results, refresh, clocks and waits.
    pub fn timing(&self) -> &Timing {
        self.swapchain.timing()
    }

    /// Waits for a buffer to draw in, and returns its index. Give
    /// [`Duration::MAX`] to wait for as long as it takes.
    pub fn acquire(&mut self, timeout: Duration) -> Result<u32> {
        let index = self.swapchain.acquire(timeout)?;
        // The surface has a permit of its own, so the read goes on while the application draws.
        drop(self.swapchain.read_ahead(false));
        if let Err(error) = self
            .swapchain
            .share(index, &mut self.memory[index], self.layout)
        {
            self.swapchain.release(index)?;
            return Err(error);
        }
        Ok(index as u32)
    }

    /// The pixels of an acquired buffer, row after row, each `0xAARRGGBB`. They
    /// are as the buffer was last presented.
    pub fn pixels(&mut self, buffer: u32) -> Result<&mut [u32]> {
        self.swapchain.check(buffer as usize)?;
        Ok(self.memory[buffer as usize].pixels())
    }

    /// Takes back an acquired buffer without showing it.
    pub fn release(&mut self, buffer: u32) -> Result<()> {
        self.swapchain.release(buffer as usize)
    }

    /// Shows an acquired buffer, and commits the `wl_surface` before it returns.
    ///
    /// It may block: for a target that the compositor cannot keep, for the frame
    /// before, to pace a hidden window, or to keep a limit. After an error the buffer is still
    /// acquired.
    pub fn present(&mut self, buffer: u32, present: &Present<'_>) -> Result<()> {
        let (index, start) = (buffer as usize, self.swapchain.now());
        let ticket = self.swapchain.admit(index, present, start)?;
        self.swapchain
            .commit(ticket, index, present.damage, Rendering::Ended(start))?;
        self.timing().keep_limit();
        Ok(())
    }
}

impl fmt::Debug for Presenter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Presenter")
            .field(self.timing())
            .field(&self.layout)
            .finish()
    }
}
