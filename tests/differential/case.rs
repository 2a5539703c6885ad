//! A case, and what it runs in.

use std::fmt::Display;

use ash::{khr, vk};

use crate::support::scripted::{Compositor, Script};
use crate::support::vulkan::{Chain, FrameSpec, Gpu, Setup, Surface, ext};
use crate::support::window::Window;

/// Begins each line that states a fact.
pub const FACT: &str = "@fact ";

/// What says how a case should go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Oracle {
    /// The driver, which runs it too.
    Driver,
    /// Its own assertions. lavapipe has no present timing, so they state what Mesa's WSI does on
    /// the drivers that have it.
    Assertions,
}

impl Oracle {
    /// The extensions that such a case has.
    pub fn setup(self) -> Setup {
        let setup = match self {
            Self::Driver => Setup::plain().instance(&[khr::get_surface_capabilities2::NAME]),
            Self::Assertions => Setup::timed().device(&[
                ash::google::display_timing::NAME,
                khr::present_id::NAME,
                khr::present_wait::NAME,
            ]),
        };
        setup
            .instance(&[
                ext::SURFACE_MAINTENANCE_1,
                ash::ext::swapchain_colorspace::NAME,
                ash::ext::debug_utils::NAME,
            ])
            .device(&[
                ext::SWAPCHAIN_MAINTENANCE_1,
                ash::ext::swapchain_maintenance1::NAME,
                khr::swapchain_mutable_format::NAME,
                khr::incremental_present::NAME,
                ash::ext::hdr_metadata::NAME,
                ash::ext::private_data::NAME,
            ])
    }
}

type Body = Box<dyn Fn(&mut Scene<'_>) + Sync>;

/// Some calls. The case panics if one of them fails.
pub struct Case {
    pub name: String,
    pub oracle: Oracle,
    pub script: Script,
    body: Body,
}

impl Case {
    /// On a 500 Hz compositor, so that waiting for frames costs little.
    pub fn new(name: impl Display, body: impl Fn(&mut Scene<'_>) + Sync + 'static) -> Self {
        Self {
            name: name.to_string(),
            oracle: Oracle::Driver,
            script: Script::vsync().cycle(2_000_000),
            body: Box::new(body),
        }
    }

    pub fn timed(name: impl Display, body: impl Fn(&mut Scene<'_>) + Sync + 'static) -> Self {
        Self {
            oracle: Oracle::Assertions,
            ..Self::new(name, body)
        }
    }

    pub fn on(self, change: impl FnOnce(Script) -> Script) -> Self {
        let script = change(self.script);
        Self { script, ..self }
    }

    pub fn run(&self, gpu: &Gpu) {
        let mut script = self.script.clone();
        script.keeps_pixels = true;
        let more = [
            b"RG16", b"AB24", b"XB24", b"AR30", b"XR30", b"AB30", b"XB30",
        ];
        script
            .formats
            .extend(more.map(|code| u32::from_le_bytes(*code)));
        let compositor = script.start();
        let mut window = Window::on(compositor.connect());
        let surface = gpu.surface(&window);
        (self.body)(&mut Scene {
            gpu,
            compositor: &compositor,
            window: &mut window,
            surface: &surface,
        });
        drop(surface);
        window.roundtrip();
    }
}

/// A window of its own, on a compositor of its own.
pub struct Scene<'a> {
    pub gpu: &'a Gpu,
    pub compositor: &'a Compositor,
    pub window: &'a mut Window,
    pub surface: &'a Surface<'a>,
}

impl<'a> Scene<'a> {
    pub fn info(&self) -> vk::SwapchainCreateInfoKHR<'static> {
        self.surface.info(64, 36).min_image_count(4)
    }

    pub fn chain(&self) -> Chain<'a> {
        self.surface.chain(&self.info())
    }

    pub fn timed_chain(&self, room: u32) -> Chain<'a> {
        self.surface.timed_chain(&self.info(), room)
    }

    /// Presents two frames, and notes what the compositor got in the second.
    pub fn show(&self, chain: &mut Chain<'_>) {
        let before = self.compositor.frames().len();
        for colour in [0xff10_2030, 0x8040_6070] {
            chain.frame(&FrameSpec::plain(colour)).expect("a frame");
        }
        let frame = self.compositor.await_frames(before + 2).remove(before + 1);
        let pixels = frame.pixels.expect("pixels");
        let (width, height, format) = (pixels.width, pixels.height, pixels.format);
        let last_row = ((height - 1) * pixels.stride) as usize;
        let start = &pixels.bytes[last_row..][..(width as usize * 2).min(4)];
        note(format!(
            "shows {width}x{height} in format {format:#x}, whose last row starts {start:x?}"
        ));
    }
}

/// States a fact. Each that the driver states, the layer must state too.
pub fn note(fact: impl Display) {
    println!("{FACT}{fact}");
}

/// A structure that no version of Vulkan has.
pub fn unknown_structure() -> vk::BaseOutStructure<'static> {
    vk::BaseOutStructure {
        s_type: vk::StructureType::from_raw(1_000_999_999),
        ..Default::default()
    }
}

/// A seeded source of choices: SplitMix64.
pub struct Choices(pub u64);

impl Choices {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % limit as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }
}
