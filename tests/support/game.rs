//! A plain game loop that times itself, from the start of each frame's work to its display.
//!
//! It asks the compositor for the display times, so the figures owe nothing to the WSI under it.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the fixture owns"
)]

use std::sync::mpsc::sync_channel;
use std::thread::{scope, sleep};
use std::time::Duration;

use ash::{khr, nv, vk};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, QueueHandle};
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    self, WpPresentationFeedback,
};

use super::vulkan::{Chain, Frame, Gpu, PATIENCE, Setup, Surface};
use super::wait::now_on;
use super::window::Window;

/// `VK_NV_low_latency2`, used as DXVK uses it.
pub struct Reflex<'a> {
    gpu: &'a Gpu,
    pub calls: nv::low_latency2::Device,
    pub swapchain: vk::SwapchainKHR,
    pub semaphore: vk::Semaphore,
}

impl<'a> Reflex<'a> {
    /// Adds the extension, and those that it needs.
    pub fn enable(setup: Setup) -> Setup {
        let needs = [khr::present_id::NAME, khr::timeline_semaphore::NAME];
        setup.device(&needs).device(&[nv::low_latency2::NAME])
    }

    /// A swapchain for the extension, with low latency on.
    pub fn start(surface: &Surface<'a>, info: vk::SwapchainCreateInfoKHR<'_>) -> (Self, Chain<'a>) {
        let mut latency = vk::SwapchainLatencyCreateInfoNV::default().latency_mode_enable(true);
        let (gpu, chain) = (surface.gpu, surface.chain(&info.push_next(&mut latency)));
        let mut timeline =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let semaphore = vk::SemaphoreCreateInfo::default().push_next(&mut timeline);
        let reflex = Self {
            gpu,
            calls: nv::low_latency2::Device::new(&gpu.instance, &gpu.device),
            swapchain: chain.handle,
            semaphore: unsafe { gpu.device.create_semaphore(&semaphore, None) }.unwrap(),
        };
        reflex.set_mode(true, Duration::ZERO);
        (reflex, chain)
    }

    pub fn set_mode(&self, low_latency: bool, min_interval: Duration) {
        let mode = vk::LatencySleepModeInfoNV::default()
            .low_latency_mode(low_latency)
            .minimum_interval_us(min_interval.as_micros() as u32);
        unsafe {
            self.calls
                .set_latency_sleep_mode(self.swapchain, Some(&mode))
        }
        .unwrap();
    }

    /// Asks for the semaphore to reach `value` when the next frame should start.
    pub fn ask(&self, value: u64) {
        let info = vk::LatencySleepInfoNV::default()
            .signal_semaphore(self.semaphore)
            .value(value);
        unsafe { self.calls.latency_sleep(self.swapchain, &info) }.unwrap();
    }

    pub fn reached(&self) -> u64 {
        unsafe { self.gpu.device.get_semaphore_counter_value(self.semaphore) }.unwrap()
    }

    pub fn sleep(&self, value: u64) {
        self.ask(value);
        let (semaphores, values) = ([self.semaphore], [value]);
        let info = vk::SemaphoreWaitInfo::default()
            .semaphores(&semaphores)
            .values(&values);
        unsafe { self.gpu.device.wait_semaphores(&info, PATIENCE) }.expect("a sleep did not end");
    }

    pub fn mark(&self, id: u64, marker: vk::LatencyMarkerNV) {
        let info = vk::SetLatencyMarkerInfoNV::default()
            .present_id(id)
            .marker(marker);
        unsafe { self.calls.set_latency_marker(self.swapchain, &info) };
    }

    /// Presents a drawn image as the frame `id`, between its two markers.
    pub fn present(&self, chain: &Chain<'_>, index: u32, id: u64) {
        let ids = [id];
        let mut named = vk::PresentIdKHR::default().present_ids(&ids);
        let info = chain.present_info(&index).push_next(&mut named);
        self.mark(id, vk::LatencyMarkerNV::PRESENT_START);
        chain.present(index, &Frame::default(), info).unwrap();
        self.mark(id, vk::LatencyMarkerNV::PRESENT_END);
    }
}

impl Drop for Reflex<'_> {
    fn drop(&mut self) {
        unsafe { self.gpu.device.destroy_semaphore(self.semaphore, None) };
    }
}

/// The compositor's clock, and the display time of each frame, by its number.
#[derive(Default)]
struct Displays {
    clock: libc::clockid_t,
    times: Vec<Option<u64>>,
}

impl Dispatch<WpPresentation, ()> for Displays {
    fn event(
        displays: &mut Self,
        _: &WpPresentation,
        event: wp_presentation::Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wp_presentation::Event::ClockId { clk_id } = event {
            displays.clock = clk_id as libc::clockid_t;
        }
    }
}

impl Dispatch<WpPresentationFeedback, usize> for Displays {
    fn event(
        displays: &mut Self,
        _: &WpPresentationFeedback,
        event: wp_presentation_feedback::Event,
        &number: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wp_presentation_feedback::Event::Presented {
            tv_sec_lo, tv_nsec, ..
        } = event
        {
            displays.times[number] =
                Some(u64::from(tv_sec_lo) * 1_000_000_000 + u64::from(tv_nsec));
        }
    }
}

/// Asks the compositor when a window's frames are shown.
pub struct Stopwatch {
    presentation: WpPresentation,
    surface: WlSurface,
    queue: EventQueue<Displays>,
    displays: Displays,
    starts: Vec<u64>,
}

impl Stopwatch {
    pub fn on(window: &Window) -> Self {
        let (mut queue, mut displays) = (window.connection.new_event_queue(), Displays::default());
        let presentation = window.globals.bind(&queue.handle(), 1..=1, ()).unwrap();
        queue.roundtrip(&mut displays).unwrap();
        Self {
            presentation,
            surface: window.surface.clone(),
            queue,
            displays,
            starts: Vec::new(),
        }
    }

    pub fn clock(&self) -> impl Fn() -> u64 + use<> {
        let clock = self.displays.clock;
        move || now_on(clock)
    }

    /// The window's next commit is a frame whose work began at `start`.
    pub fn time(&mut self, start: u64) {
        let number = self.starts.len();
        self.presentation
            .feedback(&self.surface, &self.queue.handle(), number);
        self.starts.push(start);
    }

    /// The start and the display time of each frame that has been shown, from number `first` on.
    pub fn stop(mut self, first: usize) -> Played {
        self.displays.times.resize(self.starts.len(), None);
        self.queue.roundtrip(&mut self.displays).unwrap();
        let frames = self.starts.into_iter().zip(self.displays.times).skip(first);
        Played(Vec::from_iter(
            frames.filter_map(|(start, shown)| Some((start, shown?))),
        ))
    }
}

pub struct Played(pub Vec<(u64, u64)>);

impl Played {
    /// Milliseconds from the start of work to the display, at this share of the sorted frames.
    pub fn latency(&self, share: f64) -> f64 {
        let mut all = Vec::from_iter(self.0.iter().map(|(start, shown)| shown - start));
        all.sort_unstable();
        all[((all.len() - 1) as f64 * share) as usize] as f64 / 1e6
    }

    /// Frames shown a second.
    pub fn rate(&self) -> f64 {
        (self.0.len() - 1) as f64 * 1e9 / (self.0[self.0.len() - 1].1 - self.0[0].1) as f64
    }

    /// The percentage of frames that stayed for over a cycle and a half, at 60 Hz.
    pub fn repeated(&self) -> f64 {
        let long = |pair: &&[(u64, u64)]| pair[1].1 - pair[0].1 > 25_000_000;
        100.0 * self.0.windows(2).filter(long).count() as f64 / self.0.len() as f64
    }
}

/// A FIFO swapchain with four images, and work that is a sleep.
#[derive(Clone, Copy, Debug)]
pub struct Game {
    pub size: (u32, u32),
    /// The least and the most milliseconds of a frame's work.
    pub work: (f64, f64),
    /// A second thread takes this many milliseconds more over each frame and presents it,
    /// while the first works on the next. It stands in for a GPU: a software driver's
    /// presents wait for rendering, so nothing would overlap with that.
    pub second_stage: Option<f64>,
    /// It uses `VK_NV_low_latency2`.
    pub reflex: bool,
    /// How many frames come before those that are timed.
    pub warm_up: usize,
    pub frames: usize,
}

impl Game {
    pub fn play(&self, window: &mut Window, setup: Setup) -> Played {
        let gpu = if self.reflex {
            Reflex::enable(setup)
        } else {
            setup
        }
        .start();
        let surface = gpu.surface(window);
        let info = surface.info(self.size.0, self.size.1).min_image_count(4);
        let (reflex, mut chain) = match self.reflex.then(|| Reflex::start(&surface, info)) {
            Some((reflex, chain)) => (Some(reflex), chain),
            None => (None, surface.chain(&info)),
        };
        let mut stopwatch = Stopwatch::on(window);
        let now = stopwatch.clock();
        let work = |millis: f64| sleep(Duration::from_secs_f64(millis / 1e3));
        let simulate = |id: u64| {
            reflex.iter().for_each(|reflex| reflex.sleep(id));
            let start = now();
            let marker = vk::LatencyMarkerNV::SIMULATION_START;
            reflex.iter().for_each(|reflex| reflex.mark(id, marker));
            window.pump();
            // The golden ratio's multiples cover a range evenly, and never repeat.
            let share = (id as f64 * 0.618_033_988_749_895).fract();
            work(self.work.0 + (self.work.1 - self.work.0) * share);
            (id, start)
        };
        let render = |(id, start): (u64, u64)| {
            let index = chain.drawn_image(id as u32).unwrap();
            self.second_stage.into_iter().for_each(work);
            stopwatch.time(start);
            match &reflex {
                Some(reflex) => reflex.present(&chain, index, id),
                None => {
                    let info = chain.present_info(&index);
                    chain.present(index, &Frame::default(), info).unwrap();
                }
            }
        };
        let mut frames = (1..=(self.warm_up + self.frames) as u64).map(simulate);
        match self.second_stage {
            None => frames.for_each(render),
            Some(_) => scope(|scope| {
                let (hand_over, handed) = sync_channel(0);
                scope.spawn(|| handed.into_iter().for_each(render));
                frames
                    .try_for_each(move |frame| hand_over.send(frame))
                    .unwrap();
            }),
        }
        stopwatch.stop(self.warm_up)
    }
}
