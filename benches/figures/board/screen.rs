//! The presenters. A game ends with its process, so nothing here is ever freed.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that outlive the game"
)]

use std::time::Duration;

use ash::vk;
use wayland_client::EventQueue;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_surface::WlSurface;
use waypace::frame_loop::{self, FrameLoop};
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};

use super::cell::{Cell, Presenter, Way};
use crate::support::game::Reflex;
use crate::support::vulkan::{Chain, FrameSpec, Gpu, Load, PATIENCE, Setup, ext};
use crate::support::window::{Heard, Window};

/// The window's width and height. It is small, so that a frame's work is what the cell says.
pub const SIDE: u32 = 64;
const IMAGES: u32 = 4;
/// No game draws more.
const FRAMES: u32 = 8000;

/// For how many cycles the frame before this one stays, in a cadence.
pub fn cadence(id: u64) -> u64 {
    [2, 3, 2, 4][id as usize % 4]
}

pub trait Screen {
    fn draw(&mut self, id: u64);

    fn present(&mut self, id: u64);

    /// Presents a loop's frame, and runs `before` just ahead of that.
    fn end(&mut self, frames: &FrameLoop, frame: frame_loop::Frame, before: &dyn Fn()) {
        let id = frame.id();
        frames.end(frame, || {
            before();
            self.present(id);
        });
    }
}

/// Shared memory. With vsync it waits for the last frame's callback, as toolkits do.
pub struct Shm {
    surface: WlSurface,
    buffers: [WlBuffer; 2],
    queue: EventQueue<Heard>,
    heard: Heard,
    /// How many callbacks it has asked for, if it has vsync.
    asked: Option<u32>,
}

impl Shm {
    pub fn open(window: &Window, vsync: bool) -> Self {
        Self {
            surface: window.surface.clone(),
            buffers: [0, 0xff].map(|colour| window.buffer(SIDE as i32, colour)),
            queue: window.connection.new_event_queue(),
            heard: Heard::default(),
            asked: vsync.then_some(0),
        }
    }
}

impl Screen for Shm {
    fn draw(&mut self, _: u64) {
        self.buffers.swap(0, 1);
    }

    fn present(&mut self, _: u64) {
        if let Some(asked) = &mut self.asked {
            self.surface.frame(&self.queue.handle(), ());
            *asked += 1;
        }
        self.surface.attach(Some(&self.buffers[0]), 0, 0);
        self.surface.damage(0, 0, SIDE as i32, SIDE as i32);
        self.surface.commit();
        self.queue.flush().unwrap();
        while Some(self.heard.answers) < self.asked {
            self.queue.blocking_dispatch(&mut self.heard).unwrap();
        }
    }
}

/// Vulkan, on the loader's swapchain or on the library's.
pub struct Vulkan {
    chain: Chain<'static>,
    library: Option<Swapchain>,
    pub reflex: Option<&'static Reflex<'static>>,
    load: Option<(Load<'static>, f64)>,
    /// The cycle in nanoseconds, if it sets the targets of a cadence.
    cycle: Option<u64>,
    index: u32,
}

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

impl Vulkan {
    /// Mesa's WSI, under the layer if the cell is `layered`.
    pub fn open(window: &Window, cell: Cell, layered: bool, gpu_work: f64) -> Self {
        let way = layered.then_some(cell.way);
        let gpu = leak(Setup::start(match way {
            Some(Way::Reflex) => Reflex::enable(Setup::plain().on_layer()),
            Some(Way::Cadence) => Setup::timed().on_layer(),
            Some(_) => Setup::plain().on_layer(),
            None => Setup::plain(),
        }));
        let surface = leak(gpu.surface(window));
        let info = surface.info(SIDE, SIDE).min_image_count(IMAGES);
        let info = info.present_mode(match cell.presenter {
            Presenter::Mailbox => vk::PresentModeKHR::MAILBOX,
            _ => vk::PresentModeKHR::FIFO,
        });
        let (reflex, chain) = match (way == Some(Way::Reflex)).then(|| Reflex::start(surface, info))
        {
            Some((reflex, chain)) => (Some(leak(reflex)), chain),
            None => (None, surface.chain(&info)),
        };
        Self {
            reflex,
            cycle: (way == Some(Way::Cadence)).then(|| 1_000_000_000 / cell.display.hertz()),
            ..Self::on(chain, gpu_work)
        }
    }

    /// The library's swapchain, on the loop's window.
    pub fn in_library(frames: &FrameLoop, gpu_work: f64) -> Self {
        let adapter =
            |gpu: &Gpu| unsafe { Adapter::new(&gpu.setup.entry, &gpu.instance, gpu.physical) };
        let extensions = adapter(&Setup::plain().start())
            .unwrap()
            .device_extensions();
        let gpu = leak(Setup::plain().device(&extensions).start());
        let device =
            unsafe { Device::new(&adapter(gpu).unwrap(), &gpu.device, &extensions, gpu.queue) };
        let mut config = SwapchainConfig::new(SIDE, SIDE);
        (config.usage, config.min_images) = (vk::ImageUsageFlags::TRANSFER_DST, IMAGES);
        let swapchain =
            unsafe { Swapchain::new(&device, frames.surface().unwrap(), &config, None) }.unwrap();
        let chain = Chain::of_images(gpu, vk::SwapchainKHR::null(), swapchain.images().into());
        Self {
            library: Some(swapchain),
            ..Self::on(chain, gpu_work)
        }
    }

    fn on(chain: Chain<'static>, gpu_work: f64) -> Self {
        Self {
            load: (gpu_work > 0.0).then(|| (Load::new(chain.gpu, FRAMES), gpu_work)),
            chain,
            library: None,
            reflex: None,
            cycle: None,
            index: 0,
        }
    }
}

impl Screen for Vulkan {
    fn draw(&mut self, id: u64) {
        let (chain, load, frame) = (&mut self.chain, &self.load, id as u32);
        chain.next_slot().unwrap();
        if let Some((load, millis)) = load.as_ref().filter(|_| id > 2) {
            load.correct(frame - 2, *millis);
        }
        let (gpu, acquired) = (chain.gpu, chain.slots[0].acquired);
        self.index = match &mut self.library {
            Some(own) => {
                unsafe { own.acquire(Duration::MAX, acquired, vk::Fence::null()) }.unwrap()
            }
            None => chain.acquire(PATIENCE).unwrap(),
        };
        let record = |commands, image| {
            gpu.record_clear(commands, image, frame);
            if let Some((load, millis)) = load {
                load.record(commands, frame, *millis);
                load.end(commands, frame);
            }
        };
        chain.draw(self.index, record).unwrap();
    }

    fn present(&mut self, id: u64) {
        let (chain, index) = (&self.chain, self.index);
        if let Some(reflex) = self.reflex {
            return reflex.present(chain, index, id);
        }
        let frame = self.cycle.map_or(FrameSpec::default(), |cycle| FrameSpec {
            target: cadence(id) * cycle,
            flags: ext::Flags(ext::RELATIVE.0 | ext::NEAREST.0),
            domain: chain.domain(vk::TimeDomainKHR::CLOCK_MONOTONIC),
            ..FrameSpec::default()
        });
        chain.send(index, &frame).unwrap();
    }

    fn end(&mut self, frames: &FrameLoop, frame: frame_loop::Frame, before: &dyn Fn()) {
        let (handle, index) = (self.chain.gpu.queue, self.index);
        let (queue, drawn) = (
            Queue { handle, family: 0 },
            [self.chain.drawn[index as usize]],
        );
        let Some(own) = &mut self.library else {
            return frames.end(frame, || {
                before();
                self.present(0);
            });
        };
        before();
        let ended = frames.end_on(frame, own, |own, options| unsafe {
            own.present(queue, &drawn, index, options)
        });
        ended.unwrap();
    }
}
