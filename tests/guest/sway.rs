//! sway on the kernel's vblanks. It has no FIFO protocol, so each WSI paces the frames itself.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use waypace::timing::{Present, PresentMode};
use waypace::wayland::{Presenter, PresenterConfig};

use crate::support::gpu::surface;
use crate::support::vulkan::{FrameSpec, Setup, with_layer};
use crate::support::wait::HANG;
use crate::support::window::Window;

/// The rate of virtio-gpu's mode.
const REFRESH: f64 = 74.994;

/// A second client, which has a new frame for every vblank until `stop` is set.
fn animate(stop: &AtomicBool) {
    let mut window = Window::open();
    let mut config = PresenterConfig::new(96, 16);
    (config.mode, config.buffers) = (PresentMode::Mailbox, 4);
    let mut presenter = Presenter::new(&surface(&window), &config, None).unwrap();
    while !stop.load(Relaxed) {
        let buffer = presenter.acquire(HANG).unwrap();
        presenter.present(buffer, &Present::new()).unwrap();
        window.pump();
        thread::sleep(Duration::from_millis(6));
    }
}

/// Frames a second of a FIFO loop that does nothing else.
fn rate(setup: Setup) -> f64 {
    const FRAMES: u32 = 150;
    let (mut window, gpu) = (Window::open(), setup.start());
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(32, 32));
    let mut show = |count| {
        for _ in 0..count {
            chain.frame(&FrameSpec::default()).unwrap();
            window.pump();
        }
    };
    show(30);
    let start = Instant::now();
    show(FRAMES);
    f64::from(FRAMES) / start.elapsed().as_secs_f64()
}

#[test]
fn fifo_holds_the_full_rate_beside_another_animating_window() {
    let log = with_layer(&[], || {
        static STOP: AtomicBool = AtomicBool::new(false);
        let neighbour = thread::spawn(|| animate(&STOP));
        // A busy host slows either WSI, and never speeds one up. So the best round of each counts.
        let (mut mesa, mut ours) = (0.0f64, 0.0f64);
        let holds = (0..5).any(|_| {
            mesa = mesa.max(rate(Setup::plain()));
            ours = ours.max(rate(Setup::plain().on_layer()));
            ours > 0.9 * mesa.max(0.8 * REFRESH)
        });
        STOP.store(true, Relaxed);
        neighbour.join().unwrap();
        eprintln!("at {REFRESH} Hz: {ours:.1} frames a second, and {mesa:.1} on Mesa's WSI");
        assert!(holds && ours < 1.05 * REFRESH);
    });
    log.inspect(|log| println!("{log}"));
}
