//! A video player with no Vulkan: a generated clip at 24000/1001, each frame at its own time.
//!
//! ```text
//! cargo run --example video_player -- [--frames N] [--stall-at N]
//! ```
//!
//! `--stall-at` holds up the decoder once, to show that frames are dropped and time is kept.
#![forbid(unsafe_code)]

#[allow(dead_code, reason = "it needs only the flags and the window")]
#[path = "common/script.rs"]
mod script;

use std::error::Error;
use std::thread::{sleep, spawn};
use std::time::Duration;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::timing::{FrameRate, PresentMode};
use waypace::wayland::{Presenter, PresenterConfig};
use winit::application::ApplicationHandler;
use winit::event::WindowEvent;
use winit::event_loop::{ActiveEventLoop, EventLoop, EventLoopProxy};
use winit::window::{Window, WindowId};

type Outcome = Result<(), Box<dyn Error + Send + Sync>>;

/// A present may block until its frame is due, so this runs on a thread of its own.
fn play(window: Window, count: u64, stall_at: Option<u64>) -> Outcome {
    let rate: FrameRate = "24000/1001".parse()?;
    let (width, height) = window.inner_size().into();
    let frames = FrameLoop::new(window, Policy::default())?;
    let mut config = PresenterConfig::new(width, height);
    // Of several frames that are due at one refresh, the compositor shows only the newest.
    config.mode = PresentMode::FifoLatestReady;
    let surface = frames.surface().ok_or("a Presenter needs Wayland")?;
    let mut presenter = Presenter::new(surface, &config, None)?;

    // Each time comes from the frame's number, so no rounding adds up. A player
    // with sound would take `start` from its audio clock.
    let start = Timestamp::now() + Duration::from_millis(100);
    let due = |number| start + rate.time_of(number);
    let mut skipped = 0;
    let mut results = Vec::new();

    for number in 1..=count {
        if stall_at == Some(number) {
            sleep(Duration::from_millis(500));
        }
        // A frame whose successor is due already is not worth drawing.
        if number < count && Timestamp::now() >= due(number + 1) {
            skipped += 1;
            continue;
        }
        let buffer = presenter.acquire(Duration::MAX)?;
        let frame = frames.begin_at(due(number));
        decode(number, presenter.pixels(buffer)?, width as usize);
        frames.end_on(frame, &mut presenter, |presenter, options| {
            presenter.present(buffer, options)
        })?;
        results.extend(std::iter::from_fn(|| frames.next_result()));
    }
    frames.wait_for_results();
    results.extend(std::iter::from_fn(|| frames.next_result()));

    let lateness = results.iter().map(|it| Some(it.displayed? - it.planned));
    let mut late: Vec<_> = lateness.flatten().collect();
    let (shown, unshown) = (late.len(), results.len() - late.len());
    println!("{shown} shown, {skipped} skipped, {unshown} with no display time");
    late.sort();
    if let Some(median) = late.get(shown / 2) {
        println!("from target to display: median {median:.1?}");
    }
    Ok(())
}

/// A bar that crosses the picture, on which judder is easy to see.
fn decode(number: u64, pixels: &mut [u32], width: usize) {
    let left = number as usize * 8 % width;
    for row in pixels.chunks_mut(width) {
        row.fill(0x10_18_20);
        row[left..width.min(left + 16)].fill(0xf0_f0_e0);
    }
}

struct App {
    flags: [Option<u64>; 2],
    ended: EventLoopProxy<Outcome>,
    outcome: Outcome,
}

impl ApplicationHandler<Outcome> for App {
    fn resumed(&mut self, events: &ActiveEventLoop) {
        let attributes = script::small_window("waypace: video player").with_resizable(false);
        let window = events.create_window(attributes).expect("no window");
        let ([count, stall_at], ended) = (self.flags, self.ended.clone());
        spawn(move || ended.send_event(play(window, count.unwrap_or(96), stall_at)));
    }

    fn user_event(&mut self, events: &ActiveEventLoop, outcome: Outcome) {
        self.outcome = outcome;
        events.exit();
    }

    fn window_event(&mut self, events: &ActiveEventLoop, _: WindowId, event: WindowEvent) {
        if event == WindowEvent::CloseRequested {
            events.exit();
        }
    }
}

fn main() -> Outcome {
    let events = EventLoop::with_user_event().build()?;
    let mut app = App {
        flags: script::flags(["--frames", "--stall-at"])?,
        ended: events.create_proxy(),
        outcome: Ok(()),
    };
    events.run_app(&mut app)?;
    app.outcome
}
