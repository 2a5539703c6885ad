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
#[cfg(any(test, feature = "layer"))]
pub(crate) use self::present::MAX_DAMAGE;
use super::capabilities::keeps;
use super::connection::{Monitor, Permit, registry};
use super::protocol::shm::{Layout, SharedMemory};
use super::protocol::{Handler, handler};
use super::slots::{Next, Owner, Slots};
use super::stream::{Stream, StreamConfig};
use super::surface::Surface;
use super::timing::Timing;
use super::window::{Until, Window};
use crate::timing::{PresentMode, StreamInfo, Time};
use crate::{Error, Result};

/// A program that leaves the socket to us gets its events at least this often, while it presents.
const READ_PERIOD: Duration = Duration::from_millis(8);

/// The largest width or height of an image.
pub const MAX_EXTENT: u32 = 16_384;
/// The most images that a swapchain or presenter may have.
pub const MAX_IMAGES: u32 = 64;

pub(crate) struct WaylandSwapchain {
    size: (u32, u32),
    images: Vec<Image>,
    /// Only the swapchain's owner locks it, after the window and before the globals.
    gpu: Option<Monitor<gpu::Gpu>>,
    colour: Option<colour::Colour>,
    /// It comes last, since its surface may own the window and the display.
    pub stream: Stream,
}

#[derive(Clone, Default)]
struct Image {
    buffer: Option<WlBuffer>,
    /// When the call that last acquired it began and ended.
    acquired: Option<(Time, Time)>,
}

impl WaylandSwapchain {
    pub fn open(surface: &Surface, images: u32, config: StreamConfig) -> Result<Self> {
        let StreamInfo { width, height, .. } = config.info;
        if width == 0 || height == 0 {
            let why = format!("an extent of {width}x{height} is empty: give the window's size");
            return Err(Error::Invalid(why));
        }
        Error::within("a width or height", width.max(height), MAX_EXTENT)?;
        Error::within("an image count", images, MAX_IMAGES)?;
        registry::wait_ready(surface.display())?;
        check_mode(surface, config.mode)?;
        let stream = Stream::open(surface, config)?;
        let slots = (stream.timing.swapchain, Slots::new(images as usize));
        surface.window.state.lock().slots.push(slots);
        Ok(Self {
            size: (width, height),
            images: vec![Image::default(); images as usize],
            gpu: None,
            colour: None,
            stream,
        })
    }

    pub fn timing(&self) -> &Timing {
        &self.stream.timing
    }

    fn window(&self) -> &Arc<Window> {
        self.stream.window()
    }

    pub fn now(&self) -> Time {
        self.window().now()
    }

    /// A handler that passes an event on to this swapchain's slots.
    fn on_slots<F: Fn(&mut Slots, Time) + Send + Sync>(
        &self,
        change: F,
    ) -> impl Fn() + Send + Sync + use<F> {
        let (window, swapchain) = (Arc::downgrade(self.window()), self.stream.timing.swapchain);
        move || {
            let Some(window) = window.upgrade() else {
                return;
            };
            let _ = window.update(|state| {
                state
                    .parts(swapchain)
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
        let (window, swapchain) = (self.window(), self.stream.timing.swapchain);
        let display = &window.display;
        let mut start = None;
        let (index, end) = self.wait_for_release(timeout, |state, now| {
            start.get_or_insert(now);
            let (engine, slots) = state.parts(swapchain)?;
            if engine.is_retired(swapchain) {
                return Err(Error::OutOfDate);
            }
            Ok(match slots.acquire(engine, || display.is_blocked(), now) {
                Next::Take(index) => Until::Done((index, now)),
                Next::Wait(time) => Until::Time(time),
                Next::RoundTrip => {
                    display.round_trip(self.on_slots(Slots::round_trip_ended));
                    display.flush();
                    Until::Time(now)
                }
            })
        })?;
        self.images[index].acquired = start.zip(Some(end));
        Ok(index)
    }

    /// Lends this swapchain's slots.
    fn with_slots<R>(&self, lend: impl FnOnce(&mut Slots) -> R) -> Result<R> {
        let mut state = self.window().state.lock();
        Ok(lend(state.parts(self.stream.timing.swapchain)?.1))
    }

    /// Has the socket read while the caller goes on, if the application does not read
    /// it and images run low. That costs a wake-up of the event thread, so it is called
    /// where there is rendering to overlap with. Keep the result until that has ended.
    ///
    /// With `few`, images count as low once three are in use. That is worth a read
    /// in every frame where a fourth would push the others out of the CPU's cache.
    pub fn read_ahead(&self, few: bool) -> Option<Permit> {
        // The compositor has two and the application one. Any beyond the next
        // can stay in reserve, for when the read is late.
        let reserve = match few {
            true => self.images.len().saturating_sub(3),
            false => usize::from(self.images.len() > 4),
        };
        let display = &self.window().display;
        display.dispatch();
        let free = self.with_slots(|slots| slots.free()).unwrap_or(0);
        let needed = free <= reserve || display.staleness() >= READ_PERIOD;
        (needed && !display.is_read_for_us()).then(|| display.read_meanwhile())?
    }

    /// The images of a retired swapchain that have been used and that nobody
    /// holds. Each is given up once.
    pub fn give_up_idle(&self) -> Vec<usize> {
        self.window().display.dispatch();
        self.with_slots(Slots::give_up_idle).unwrap_or_default()
    }

    /// Fails unless the application holds image `index`.
    pub fn check(&self, index: usize) -> Result<()> {
        self.with_slots(|slots| slots.check(index))?
    }

    /// Gives image `index` to the application, whoever has it. Returns false if it had it already.
    pub fn seize(&self, index: usize) -> Result<bool> {
        self.with_slots(|slots| match slots.check(index) {
            Err(_) if index < self.images.len() => {
                slots.give(index, Owner::Application);
                Ok(true)
            }
            held => held.map(|()| false),
        })?
    }

    /// Takes back an acquired image without presenting it.
    pub fn release(&self, index: usize) -> Result<()> {
        self.check(index)?;
        self.with_slots(|slots| slots.give(index, Owner::Nobody))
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

impl Drop for WaylandSwapchain {
    fn drop(&mut self) {
        if self.window().display.process.is_parent() {
            return std::mem::forget(self.gpu.take());
        }
        let (window, swapchain) = (self.window(), self.stream.timing.swapchain);
        let exists = self.stream.close(|state, exists| {
            state.slots.retain(|(id, _)| *id != swapchain);
            self.colour
                .iter()
                .for_each(|colour| colour.destroy(state, exists));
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
