//! What most tests begin with.

pub use ash::vk::{self, Handle, Result as Code};
pub use ash::{google, khr};

pub use crate::support::capture::time as time_of;
pub use crate::support::scripted::{self, Compositor, Script};
pub use crate::support::vulkan::*;
pub use crate::support::window::Window;

/// A driver that cannot import a sync file, so that an acquire has only a submit to signal with.
pub const NO_SYNC_FILES: &[(&str, &str)] = &[(
    "WAYPACE_DISABLE",
    "VK_KHR_external_semaphore_fd,VK_KHR_external_fence_fd",
)];

/// The driver's swapchain presents, with our timing.
pub const DRIVER: (&str, &str) = ("WAYPACE_BUFFERS", "driver");

/// Runs these tests of the calling module once more, under [`DRIVER`].
macro_rules! also_on_the_drivers_swapchain {
    ($($test:ident,)*) => {
        mod on_the_drivers_swapchain {
            $(#[test]
            fn $test() {
                super::$test();
            })*
        }
    };
}

pub(crate) use also_on_the_drivers_swapchain;

/// Whether the macro above has made the running test.
pub fn is_on_the_drivers_swapchain() -> bool {
    let test = std::thread::current();
    test.name()
        .unwrap()
        .contains("::on_the_drivers_swapchain::")
}

/// As the shared fixture's, but under [`DRIVER`] for such a test.
#[track_caller]
pub fn with_layer(variables: &[(&str, &str)], body: impl FnOnce()) -> Option<String> {
    let driver = is_on_the_drivers_swapchain().then_some(DRIVER);
    let variables = [variables, driver.as_slice()].concat();
    crate::support::vulkan::with_layer(&variables, body)
}

/// A file for `WAYPACE_CAPTURE`.
pub struct Capture(tempfile::TempDir);

impl Capture {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self) -> String {
        format!("{}/capture.jsonl", self.0.path().display())
    }

    /// For each frame of its one window, whether the start of its work is known, as after a hold.
    pub fn work_starts(&self) -> Vec<bool> {
        let capture = waypace::profile::Capture::open(self.path()).unwrap();
        let frames = capture.busiest_window().unwrap().frames();
        frames.map(|frame| frame.work_start.is_some()).collect()
    }

    /// Its lines of one type.
    pub fn lines(&self, kind: &str) -> Vec<serde_json::Value> {
        let capture = crate::support::capture::Capture::of(self.path().as_ref());
        capture.lines(kind).into_iter().cloned().collect()
    }
}

/// A cycle short enough to keep tests quick.
pub const FAST: u64 = 2_000_000;

/// A vsynced compositor at 500 Hz that keeps each frame's pixels.
pub fn fast() -> Script {
    let mut script = Script::vsync().cycle(FAST);
    script.keeps_pixels = true;
    script
}

/// Runs `body` on the layer, with a window on a scripted compositor. The parent gets the output.
#[track_caller]
pub fn scene(
    variables: &[(&str, &str)],
    script: Script,
    setup: impl FnOnce() -> Setup,
    body: impl FnOnce(&Compositor, &Surface<'_>),
) -> Option<String> {
    with_layer(variables, || {
        let compositor = script.start();
        let window = Window::on(compositor.connect());
        let gpu = setup().start();
        body(&compositor, &gpu.surface(&window));
    })
}

/// A [`scene`] on a [`fast`] compositor, which is recorded. The parent gets the output and the capture.
#[track_caller]
pub fn recorded_scene(
    variables: &[(&str, &str)],
    setup: impl FnOnce() -> Setup,
    body: impl FnOnce(&Compositor, &Surface<'_>),
) -> Option<(String, Capture)> {
    let capture = Capture::new();
    let path = capture.path();
    let variables = [variables, &[("WAYPACE_CAPTURE", &path)]].concat();
    Some((scene(&variables, fast(), setup, body)?, capture))
}

pub fn timed() -> Setup {
    Setup::timed().on_layer()
}

/// As [`timed`], on the fake driver.
pub fn on_fake() -> Setup {
    crate::fake::under(Setup::timed())
}

/// With maintenance1 as well.
pub fn maintained() -> Setup {
    timed()
        .instance(&[ext::SURFACE_MAINTENANCE_1])
        .device(&[ext::SWAPCHAIN_MAINTENANCE_1])
}

/// A small FIFO swapchain with room for 512 results.
#[track_caller]
pub fn small<'a>(surface: &Surface<'a>) -> Chain<'a> {
    let chain = surface.chain(&surface.info(64, 36));
    if chain.gpu.timing.set_queue_size.is_some() {
        assert_eq!(chain.set_queue_size(512), Code::SUCCESS);
    }
    chain
}

/// The same on a manual display, with one frame shown. From then on the compositor holds a frame
/// for its target, and present returns.
#[track_caller]
pub fn mapped<'a>(compositor: &Compositor, surface: &Surface<'a>) -> Chain<'a> {
    let mut chain = small(surface);
    chain.frame(&FrameSpec::timed(0)).unwrap();
    compositor.refresh();
    assert_ne!(chain.await_results(1)[0].shown(), 0);
    chain
}

/// Fails unless each of `count` frames is shown no sooner than its target, `ahead` from its present.
#[track_caller]
pub fn assert_keeps_targets(
    compositor: &Compositor,
    chain: &mut Chain<'_>,
    count: u64,
    ahead: u64,
) {
    for id in 1..=count {
        let mut frame = FrameSpec::timed(id);
        frame.target = compositor.now() + ahead;
        chain.frame(&frame).unwrap();
        assert!(chain.await_results(1)[0].shown() >= frame.target);
    }
}

/// The surface's second kind of capabilities, with `more` chained to them.
pub fn capabilities2(
    surface: &Surface<'_>,
    mode: Option<vk::PresentModeKHR>,
    more: &mut impl vk::ExtendsSurfaceCapabilities2KHR,
) -> vk::SurfaceCapabilitiesKHR {
    let gpu = surface.gpu;
    let mut asked = vk::SurfacePresentModeEXT::default().present_mode(mode.unwrap_or_default());
    let mut info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle);
    if mode.is_some() {
        info = info.push_next(&mut asked);
    }
    let mut out = vk::SurfaceCapabilities2KHR::default().push_next(more);
    let calls = khr::get_surface_capabilities2::Instance::new(&gpu.setup.entry, &gpu.instance);
    unsafe { calls.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut out) }
        .unwrap();
    out.surface_capabilities
}

pub fn timing_capabilities(surface: &Surface<'_>) -> [u32; 4] {
    let mut timing = ext::PresentTimingSurfaceCapabilitiesEXT {
        present_timing_supported: 7,
        ..Default::default()
    };
    _ = capabilities2(surface, None, &mut timing);
    [
        timing.present_timing_supported,
        timing.present_at_absolute_time_supported,
        timing.present_at_relative_time_supported,
        timing.present_stage_queries.0,
    ]
}

/// How many lines of the layer's own hold `words`.
pub fn said(output: &str, words: &str) -> usize {
    output
        .lines()
        .filter(|line| line.contains("waypace: ") && line.contains(words))
        .count()
}

/// A surface of another platform than Wayland, which needs no server.
pub fn headless(gpu: &Gpu) -> Surface<'_> {
    let calls = ash::ext::headless_surface::Instance::new(&gpu.setup.entry, &gpu.instance);
    Surface {
        gpu,
        handle: unsafe { calls.create_headless_surface(&Default::default(), None) }.unwrap(),
    }
}

/// A function that the layer's library exports.
pub unsafe fn exported<F>(name: &std::ffi::CStr) -> F {
    unsafe { crate::support::process::symbol(layer_folder().join("libVkLayer_waypace.so"), name) }
}

/// Changes the environment of a test that has a process of its own.
pub fn set_variable(name: &str, value: &str) {
    assert!(crate::support::process::is_child());
    // SAFETY: the test's other threads read the environment only through `std`, which locks it.
    unsafe { std::env::set_var(name, value) };
}

/// Draws a frame for each swapchain, and presents them in one call.
pub fn present_together<const N: usize>(
    chains: &mut [Chain<'_>; N],
    frames: [FrameSpec; N],
    results: &mut [vk::Result; N],
) -> ash::prelude::VkResult<bool> {
    let indices: [u32; N] =
        std::array::from_fn(|at| chains[at].drawn_image(frames[at].colour).unwrap());
    let waits: [_; N] = std::array::from_fn(|at| chains[at].drawn[indices[at] as usize]);
    let handles = chains.each_ref().map(|chain| chain.handle);
    let info = vk::PresentInfoKHR::default()
        .wait_semaphores(&waits)
        .swapchains(&handles)
        .image_indices(&indices)
        .results(results);
    chains[0].gpu.present(frames, info)
}
