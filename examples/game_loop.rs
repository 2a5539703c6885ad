//! A game loop on the pacer, which says when to start each frame and what moment to draw.
//!
//! ```text
//! cargo run --example game_loop -- [--frames N] [--work-ms N]
//! ```
//!
//! With more work than a refresh cycle holds, it settles on a lower, steady rate.

mod common;

use std::thread::sleep;
use std::time::Duration;

use ash::vk;
use common::{Outcome, gpu::Gpu, millis, window::Window};
use waypace::timing::{Pacer, Present, Query, Stages};

fn main() -> Outcome {
    let [frames, work] = common::flags(["--frames", "--work-ms"])?;
    let mut window = Window::open("waypace: game loop")?;
    let mut gpu = Gpu::new()?;
    let mut size = window.size();
    let mut swapchain = gpu.swapchain(&window.surface, size, None)?;
    let mut pacer = Pacer::new();
    let mut latencies = Vec::new();
    let mut interval = Duration::ZERO;
    let began = swapchain.timing().now();

    for id in 1..=frames.unwrap_or(240) {
        if window.size() != size || swapchain.is_suboptimal() {
            size = window.size();
            swapchain = gpu.swapchain(&window.surface, size, Some(&swapchain))?;
        }

        // Acquire first, so that the pacer does not take a wait for an image as work.
        // SAFETY: there is no semaphore and no fence, so the image is ready on return.
        let index =
            unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?;
        let timing = swapchain.timing();
        timing.results(Query::new(), |frame| {
            pacer.observe(&frame);
            latencies.extend(frame.displayed().map(|shown| millis(shown, frame.tag)));
        })?;
        let plan = pacer.plan(id, timing.now(), timing.refresh()?.0);
        sleep(Duration::from_nanos(
            plan.start.saturating_sub(timing.now()),
        ));
        interval = plan.interval;

        // Read input as late as this, and move the world to when the frame will be seen.
        let input = timing.now();
        if !window.poll() {
            break;
        }
        let seconds = millis(plan.predicted_display, began) as f32 / 1e3;
        let glow = 0.5 + 0.5 * (3.0 * seconds).sin();
        sleep(Duration::from_millis(work.unwrap_or(0)));

        let (image, layout) = (
            swapchain.images()[index as usize],
            swapchain.present_layout(),
        );
        let drawn = gpu
            .renderer
            .clear(index, image, layout, [glow, 0.1, 0.0, 1.0])?;
        let present = Present::new().id(id).tag(input).target(plan.target);
        // SAFETY: the semaphore's signal is submitted, and by then the image is in `layout`.
        unsafe { swapchain.present(gpu.queue, &[drawn], index, &present.stages(Stages::ALL)) }?;
    }

    println!("the pacer holds {interval:.1?} a frame");
    latencies.sort_by(f64::total_cmp);
    if let Some(median) = latencies.get(latencies.len() / 2) {
        println!("from input to display: median {median:.1} ms");
    }
    Ok(())
}
