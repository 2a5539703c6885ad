//! A Vulkan frame loop on winit and ash, which gives each frame a target and reads its result.
//!
//! ```text
//! cargo run --example frame_loop -- [--frames N] [--resize-at N] [--minimise-at N]
//! ```

mod common;

use std::time::Duration;

use ash::vk;
use common::{Outcome, gpu::Gpu, millis, window::Window};
use waypace::timing::{FrameTiming, Present, Query, Stages, Target};
use waypace::wayland::Timing;
use winit::dpi::LogicalSize;

/// Thirty frames a second, in nanoseconds.
const INTERVAL: u64 = 33_333_333;

fn main() -> Outcome {
    let [frames, resize_at, minimise_at] =
        common::flags(["--frames", "--resize-at", "--minimise-at"])?;
    let mut window = Window::open("waypace: frame loop")?;
    let mut gpu = Gpu::new()?;
    let mut size = window.size();
    let mut swapchain = gpu.swapchain(&window.surface, size, None)?;
    let (mut id, mut due) = (0, 0);

    while id < frames.unwrap_or(90) && window.poll() {
        // These stand in for a user. A minimised window needs no code: the loop
        // goes on at its pace, and its results have no display time.
        if resize_at == Some(id) {
            let _ = window.winit.request_inner_size(LogicalSize::new(320, 200));
        }
        if minimise_at == Some(id) {
            window.winit.set_minimized(true);
        }

        // A Wayland window takes the size of its frames, so a swapchain never goes
        // out of date by itself. Results stay with the swapchain that presented.
        if window.size() != size || swapchain.is_suboptimal() {
            size = window.size();
            finish(swapchain.timing())?;
            swapchain = gpu.swapchain(&window.surface, size, Some(&swapchain))?;
            println!("resized to {}x{}", size.0, size.1);
        }

        id += 1;
        // SAFETY: there is no semaphore and no fence, so the image is ready on return.
        let index =
            unsafe { swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null()) }?;
        // After a stall the schedule starts afresh, and does not rush to catch up.
        due = swapchain.timing().now().max(due + INTERVAL);

        let (image, layout) = (
            swapchain.images()[index as usize],
            swapchain.present_layout(),
        );
        let drawn = gpu.renderer.clear(
            index,
            image,
            layout,
            [0.0, 0.2, (id % 60) as f32 / 60.0, 1.0],
        )?;
        let present = Present::new()
            .id(id)
            .target(Target::at(due))
            .stages(Stages::ALL);
        // SAFETY: the semaphore's signal is submitted, and by then the image is in `layout`.
        unsafe { swapchain.present(gpu.queue, &[drawn], index, &present) }?;
        swapchain.timing().results(Query::new(), print)?;
    }
    Ok(finish(swapchain.timing())?)
}

/// Prints the results that are still to come. Each does, even from a hidden window.
fn finish(timing: &Timing) -> waypace::Result<()> {
    timing.wait_for_results(Duration::MAX)?;
    timing.results(Query::new(), print).map(drop)
}

fn print(frame: FrameTiming) {
    let id = frame.present_id.unwrap_or_default();
    match frame.displayed().zip(frame.target) {
        Some((shown, target)) => {
            let error = millis(shown, target.nanos());
            println!("frame {id} shown {error:.2} ms after its target");
        }
        None => println!("frame {id} has no display time: {:?}", frame.outcome),
    }
}
