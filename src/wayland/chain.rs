//! A swapchain without its memory: its lifetime, and who has each image.
//!
//! The presenter and the Vulkan swapchain each put their own images on it.

mod colour;
mod gpu;
mod present;

use std::sync::Arc;
use std::time::Duration;

use wayland_client::protocol::wl_buffer::WlBuffer;

pub use self::gpu::Synchronisation;
#[cfg(feature = "layer")]
pub(crate) use self::present::MAX_DAMAGE;
use super::capabilities::keeps;
use super::link::Monitor;
use super::protocol::{Handler, handler, output, registry, sync};
use super::slots::{Next, Owner, Slots};
use super::window::{Until, Window};
use super::{DeviceClock, Layout, SharedMemory, Surface, Timing};
use crate::timing::{ChainOptions, FrameRate, PresentMode, Recording, StreamInfo, Time};
use crate::{Error, Result, profile, settings};

/// The largest width or height of an image.
pub const MAX_EXTENT: u32 = 16_384;
/// The most images that a swapchain or presenter may have.
pub const MAX_IMAGES: u32 = 64;

#[derive(Default)]
pub(crate) struct ChainConfig {
    pub stream: StreamInfo,
    pub images: u32,
    pub mode: PresentMode,
    pub limit: Option<FrameRate>,
    pub recording: Option<Arc<dyn Recording>>,
    pub device_clock: Option<DeviceClock>,
}

pub(crate) struct Chain {
    timing: Timing,
    mode: PresentMode,
    /// The mode before the last present that was admitted.
    earlier_mode: PresentMode,
    size: (u32, u32),
    images: Vec<Image>,
    records: bool,
    /// Only the chain's owner locks it, after the window and before the globals.
    gpu: Option<Monitor<gpu::Gpu>>,
    colour: Option<colour::Colour>,
}

#[derive(Clone, Default)]
struct Image {
    buffer: Option<WlBuffer>,
    /// When the call that last acquired it began and ended.
    acquired: Option<(Time, Time)>,
}

impl Chain {
    pub fn open(surface: &Surface, config: ChainConfig) -> Result<Self> {
        let StreamInfo {
            width,
            height,
            observed,
            ..
        } = config.stream;
        if !observed {
            if width == 0 || height == 0 {
                let why = format!("an extent of {width}x{height} is empty: give the window's size");
                return Err(Error::Invalid(why));
            }
            Error::within("a width or height", width.max(height), MAX_EXTENT)?;
            Error::within("an image count", config.images, MAX_IMAGES)?;
        }
        let display = surface.display();
        registry::wait_ready(display)?;
        check_mode(surface, config.mode)?;

        let recording = config.recording.or_else(profile::ambient);
        let limit = config.limit.or(settings::get().fps).filter(|_| !observed);
        let stream = StreamInfo {
            window: Some(surface.window.number),
            limit,
            ..config.stream
        };
        let mut state = surface.window.state.lock();
        let chain = state.engine.open(observed, || ChainOptions {
            native: display.clock().native(),
            device_clock: config.device_clock.is_some(),
            images: config.images,
            limit,
            sink: recording
                .as_ref()
                .map(|recording| recording.stream(&stream)),
        })?;
        state
            .slots
            .push((chain, Slots::new(config.images as usize)));
        drop(state);
        if recording.is_some() {
            output::name_lone(display);
        }
        Ok(Self {
            timing: Timing {
                surface: surface.clone(),
                chain,
                device_clock: config.device_clock,
            },
            mode: config.mode,
            earlier_mode: config.mode,
            size: (width, height),
            images: vec![Image::default(); config.images as usize],
            records: recording.is_some(),
            gpu: None,
            colour: None,
        })
    }

    pub fn timing(&self) -> &Timing {
        &self.timing
    }

    fn window(&self) -> &Arc<Window> {
        &self.timing.surface.window
    }

    pub fn now(&self) -> Time {
        self.window().now()
    }

    /// Makes room for a successor. Images that are acquired can still be presented.
    pub fn retire(&self) {
        self.window()
            .update(|state| state.engine.retire(self.timing.chain));
    }

    /// A handler that passes an event on to this swapchain's slots.
    fn on_slots<F: Fn(&mut Slots, Time) + Send + Sync>(
        &self,
        change: F,
    ) -> impl Fn() + Send + Sync + use<F> {
        let (window, chain) = (Arc::downgrade(self.window()), self.timing.chain);
        move || {
            let Some(window) = window.upgrade() else {
                return;
            };
            let _ = window.update(|state| {
                state
                    .parts(chain)
                    .map(|(_, slots)| change(slots, window.now()))
            });
        }
    }

    fn on_release(&self, index: usize) -> Handler {
        let released = self.on_slots(move |slots, _| slots.released(index));
        handler(move |_: WlBuffer, _| released())
    }

    /// Gives image `index` its buffer in shared memory, unless it has one.
    pub fn share(&mut self, index: usize, memory: &mut SharedMemory, layout: Layout) -> Result<()> {
        if self.images[index].buffer.is_none() {
            let shm = self.window().display.globals.lock().shm.clone();
            let shm =
                shm.ok_or_else(|| Error::SurfaceLost("the compositor has no wl_shm".into()))?;
            self.images[index].buffer = Some(memory.share(&shm, layout, self.on_release(index))?);
        }
        Ok(())
    }

    pub fn acquire(&mut self, timeout: Duration) -> Result<usize> {
        let (window, chain) = (self.window(), self.timing.chain);
        let display = &window.display;
        let mut start = None;
        let acquired = self.wait_for_release(timeout, |state, now| {
            start.get_or_insert(now);
            let (engine, slots) = state.parts(chain)?;
            if engine.is_retired(chain) {
                return Err(Error::OutOfDate);
            }
            let deaf = slots.free() == 0 && display.is_blocked();
            Ok(match slots.acquire(engine, deaf, now) {
                Next::Take(index) => Until::Done((index, now)),
                Next::Wait(time) => Until::Time(time),
                Next::Probe => {
                    sync(display, self.on_slots(Slots::probe_answered));
                    display.flush();
                    Until::Time(now)
                }
            })
        });
        // A caller that never blocks would otherwise never have its releases read.
        if matches!(acquired, Err(Error::Timeout)) {
            display.request_read();
        }
        let (index, end) = acquired?;
        self.images[index].acquired = start.zip(Some(end));
        Ok(index)
    }

    /// How many images are known to be free.
    fn free(&self) -> usize {
        let mut state = self.window().state.lock();
        state
            .parts(self.timing.chain)
            .map_or(0, |(_, slots)| slots.free())
    }

    /// Has releases read, if images run low. It costs a wake-up of the event
    /// thread, so it is called where there is rendering to overlap with.
    ///
    /// With `few`, they count as low once three are in use. That is worth a read
    /// in every frame where a fourth would push the others out of the CPU's cache.
    pub fn read_ahead(&self, few: bool) {
        // The compositor has two and the application one. Any beyond the next
        // can stay in reserve, for when the read is late.
        let reserve = match few {
            true => self.images.len().saturating_sub(3),
            false => usize::from(self.images.len() > 4),
        };
        let display = &self.window().display;
        if self.free() <= reserve {
            // The application may have read them for us.
            display.dispatch();
            if self.free() <= reserve {
                display.request_read();
            }
        }
    }

    /// The images of a retired swapchain that have been used and that nobody
    /// holds. Each is given up once.
    pub fn give_up_idle(&self) -> Vec<usize> {
        self.window().display.dispatch();
        let mut state = self.window().state.lock();
        state
            .parts(self.timing.chain)
            .map(|(_, slots)| slots.give_up_idle())
            .unwrap_or_default()
    }

    /// Fails unless the application holds image `index`.
    pub fn check(&self, index: usize) -> Result<()> {
        self.window()
            .state
            .lock()
            .parts(self.timing.chain)?
            .1
            .check(index)
    }

    /// Takes back an acquired image without presenting it.
    pub fn release(&self, index: usize) -> Result<()> {
        let mut state = self.window().state.lock();
        let (_, slots) = state.parts(self.timing.chain)?;
        slots
            .check(index)
            .map(|()| slots.give(index, Owner::Nobody))
    }
}

fn check_mode(surface: &Surface, mode: PresentMode) -> Result<()> {
    if keeps(surface.display().globals.lock().protocols(), mode) {
        return Ok(());
    }
    let why = format!(
        "{} mode needs wp_tearing_control_v1, which is missing",
        mode.name()
    );
    Err(Error::Unsupported(why))
}

impl Drop for Chain {
    fn drop(&mut self) {
        let (window, chain) = (self.window(), self.timing.chain);
        let exists = window.display.exists();
        if self.records && exists {
            // A capture should end with its last frames' answers. A successor
            // keeps the window open for them, so a retired swapchain need not wait.
            let _ = window.wait(Duration::from_millis(150), |state, _| {
                let open = state
                    .engine
                    .quiet_at()
                    .filter(|_| !state.engine.is_retired(chain));
                Ok(open.map_or(Until::Done(()), Until::Time))
            });
        }
        window.update(|state| {
            state.slots.retain(|(id, _)| *id != chain);
            state
                .renders
                .collect(&mut state.engine, window.display.clock());
            state.renders.forget(chain);
            self.colour
                .iter()
                .for_each(|colour| colour.destroy(state, exists));
            if state.engine.close(chain) {
                Window::vacate(state, exists);
            }
        });
        if exists {
            self.images
                .iter()
                .filter_map(|image| image.buffer.as_ref())
                .for_each(WlBuffer::destroy);
            self.gpu.iter().for_each(|gpu| gpu.lock().destroy());
            window.display.flush();
        }
    }
}
