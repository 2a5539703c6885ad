//! A video player with no Vulkan: a generated clip at 24000/1001, each frame at its own time.
//!
//! ```text
//! cargo run --example video_player -- [--frames N] [--stall-at N]
//! ```
//!
//! `--stall-at` holds up the decoder once, to show that frames are dropped and time is kept.

mod common;

use std::thread::sleep;
use std::time::Duration;

use common::{Outcome, millis, window::Window};
use waypace::timing::{FrameRate, FrameTiming, Present, PresentMode, Query, Stages, Target};
use waypace::wayland::{Presenter, PresenterConfig};

fn main() -> Outcome {
    let [frames, stall_at] = common::flags(["--frames", "--stall-at"])?;
    let frames = frames.unwrap_or(96);
    let rate: FrameRate = "24000/1001".parse()?;
    let mut window = Window::open("waypace: video player")?;
    window.winit.set_resizable(false);

    let (width, height) = window.size();
    let mut config = PresenterConfig::new(width, height);
    // Of several frames that are due at one refresh, the compositor shows only the newest.
    config.mode = PresentMode::FifoLatestReady;
    let mut presenter = Presenter::new(&window.surface, &config, None)?;
    let timing = presenter.timing().clone();
    timing.set_queue_size(64)?;

    // Each time comes from the frame's number, so no rounding adds up. A player
    // with sound would take `start` from its audio clock, by `Timing::calibrate`.
    let start = timing.now() + 100_000_000;
    let due = |frame| start + rate.time_of(frame).as_nanos() as u64;
    let mut skipped = 0;
    let mut results = Vec::new();

    for frame in 1..=frames {
        if !window.poll() {
            break;
        }
        if stall_at == Some(frame) {
            sleep(Duration::from_millis(500));
        }
        // A frame whose successor is due already is not worth drawing.
        if frame < frames && timing.now() >= due(frame + 1) {
            skipped += 1;
            continue;
        }
        let buffer = presenter.acquire(Duration::MAX)?;
        decode(frame, presenter.pixels(buffer)?, width as usize);
        let present = Present::new().id(frame).target(Target::at(due(frame)));
        presenter.present(buffer, &present.stages(Stages::DISPLAY))?;
        timing.results(Query::new(), |result| results.push(result))?;
    }
    timing.wait_for_results(Duration::MAX)?;
    timing.results(Query::new(), |result| results.push(result))?;

    let lateness = |result: &FrameTiming| Some(millis(result.displayed()?, result.target?.nanos()));
    let mut late: Vec<_> = results.iter().filter_map(lateness).collect();
    let (shown, unshown) = (late.len(), results.len() - late.len());
    println!("{shown} shown, {skipped} skipped, {unshown} with no display time");
    late.sort_by(f64::total_cmp);
    if let Some(median) = late.get(shown / 2) {
        println!("from target to display: median {median:.1} ms");
    }
    Ok(())
}

/// A bar that crosses the picture, on which judder is easy to see.
fn decode(frame: u64, pixels: &mut [u32], width: usize) {
    let left = frame as usize * 8 % width;
    for row in pixels.chunks_mut(width) {
        row.fill(0x10_18_20);
        row[left..width.min(left + 16)].fill(0xf0_f0_e0);
    }
}
