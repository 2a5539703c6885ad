//! Presents on shared memory whose commits carry a fence, while the test says when that signals.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use ash::vk;
use rustix::process::Resource;
use waypace::Error;
use waypace::internal::vulkan::{BufferPath, Synchronisation};
use waypace::timing::{self, Outcome, Present};
use waypace::vulkan::{Device, Swapchain};

use crate::stage::{Pane, acquire, oldest_gpu, on_each_path, results, small};
use crate::support::gpu::{Gpu, bare_acquire, timed};
use crate::support::process::{Holdings, capped, isolated};
use crate::support::scripted::{COMMIT_FENCE, Compositor, Script};
use crate::support::wait::{must_return, now, wait_for, wait_until};

const RED: u32 = 0xffff_0000;
const BLUE: u32 = 0xff00_00ff;

/// What waypace's waits for a fence return. With `None` they go on, as if rendering did.
static VERDICT: Mutex<Option<vk::Result>> = Mutex::new(Some(vk::Result::SUCCESS));
static REAL_WAIT: OnceLock<vk::PFN_vkWaitForFences> = OnceLock::new();

fn set_verdict(verdict: Option<vk::Result>) {
    *VERDICT.lock().unwrap() = verdict;
}

unsafe extern "system" fn steered_wait(
    device: vk::Device,
    count: u32,
    fences: *const vk::Fence,
    all: vk::Bool32,
    _timeout: u64,
) -> vk::Result {
    // SAFETY: the arguments are waypace's own.
    let real = unsafe { REAL_WAIT.get().unwrap()(device, count, fences, all, u64::MAX) };
    assert_eq!(real, vk::Result::SUCCESS);
    wait_for("the test's verdict", || *VERDICT.lock().unwrap())
}

/// A device whose swapchains obey [`VERDICT`]. Its test needs a process of its own.
fn steered() -> Gpu {
    let mut gpu = oldest_gpu();
    let raw = &gpu.plain.device;
    let mut calls = raw.fp_v1_0().clone();
    REAL_WAIT.get_or_init(|| calls.wait_for_fences);
    calls.wait_for_fences = steered_wait;
    let (second, third) = (raw.fp_v1_1().clone(), raw.fp_v1_2().clone());
    let raw =
        ash::Device::from_parts_1_3(raw.handle(), calls, second, third, raw.fp_v1_3().clone());
    let extensions = gpu.adapter.device_extensions();
    // SAFETY: it is the same device, which has those extensions.
    gpu.device = unsafe { Device::new(&gpu.adapter, &raw, &extensions, gpu.queue.handle) };
    gpu
}

/// Presents until a frame is shown, which on a stalled machine the first may not be in time.
fn show(gpu: &Gpu, swapchain: &mut Swapchain, colour: u32) {
    wait_until("a frame on the screen", || {
        gpu.frame(swapchain, colour, &timed(0)).unwrap();
        results(swapchain, 1)[0].outcome == Outcome::Presented
    });
}

fn on_screen(compositor: &Compositor, pane: &Pane) -> u32 {
    compositor.pixels(pane.window.id()).unwrap().at(5, 5)
}

on_each_path!(a_long_render_keeps_its_image_and_is_not_taken_for_a_hidden_window);
fn a_long_render_keeps_its_image_and_is_not_taken_for_a_hidden_window(path: BufferPath) {
    let ((compositor, pane), gpu) = (Pane::watched(Script::vsync()), steered());
    let mut swapchain = small(&gpu, &pane);
    assert_eq!(swapchain.buffer_path(), path);
    assert_eq!(swapchain.synchronisation(), Synchronisation::CommitFence);
    show(&gpu, &mut swapchain, RED);

    set_verdict(None);
    let count = swapchain.images().len() - 1;
    for id in 1..=count {
        gpu.frame(&mut swapchain, BLUE, &timed(id as u64)).unwrap();
    }
    // That is longer than a hidden window's frames and buffers are waited for.
    let long = Duration::from_millis(1500);
    assert_eq!(bare_acquire(&mut swapchain, long), Err(Error::Timeout));
    assert_eq!(on_screen(&compositor, &pane), RED);

    let released = now();
    set_verdict(Some(vk::Result::SUCCESS));
    for result in results(&swapchain, count) {
        assert_eq!(result.outcome, Outcome::Presented);
        let ended = result.time(timing::Stage::QueueOperationsEnd).unwrap();
        assert!((released..=result.displayed().unwrap()).contains(&ended));
    }
    assert_eq!(on_screen(&compositor, &pane), BLUE);
}

on_each_path!(a_frame_of_a_lost_device_is_not_shown);
fn a_frame_of_a_lost_device_is_not_shown(_: BufferPath) {
    let ((compositor, pane), gpu) = (Pane::watched(Script::vsync()), steered());
    let mut swapchain = small(&gpu, &pane);
    show(&gpu, &mut swapchain, RED);

    set_verdict(None);
    gpu.frame(&mut swapchain, BLUE, &timed(1)).unwrap();
    set_verdict(Some(vk::Result::ERROR_DEVICE_LOST));
    let result = &results(&swapchain, 1)[0];
    assert_eq!(result.outcome, Outcome::Discarded);
    assert_eq!(result.time(timing::Stage::QueueOperationsEnd), None);
    assert_eq!(on_screen(&compositor, &pane), RED);
    let lost = Error::Vulkan(vk::Result::ERROR_DEVICE_LOST);
    assert_eq!(acquire(&mut swapchain), Err(lost));
    must_return("dropping the swapchain", || drop(swapchain));
}

#[test]
fn a_present_waits_where_it_can_send_no_fence() {
    isolated(&[], || {
        let ((compositor, mut pane), gpu) = (Pane::watched(Script::vsync()), oldest_gpu());
        let mut swapchain = small(&gpu, &pane);
        let (index, drawn) = gpu.drawn(&mut swapchain, RED).unwrap();
        // The compositor is in this process, and must first have taken the buffer's file.
        pane.window.roundtrip();
        let lowest_free = File::open("/dev/null").unwrap().as_raw_fd() as u64;
        capped(Resource::Nofile, lowest_free, || {
            gpu.present(&mut swapchain, &[drawn], index, &Present::new())
        })
        .unwrap();
        let frame = &compositor.await_frames(1)[0];
        assert!(!frame.fenced);
        assert_eq!(frame.pixels.as_ref().unwrap().at(5, 5), RED);

        let (_compositor, pane) = Pane::watched(Script::vsync().without(COMMIT_FENCE));
        assert_eq!(small(&gpu, &pane).synchronisation(), Synchronisation::Cpu);
    });
}

#[test]
fn a_setting_turns_the_fences_off() {
    isolated(&[("WAYPACE_DISABLE", COMMIT_FENCE)], || {
        let ((_compositor, pane), gpu) = (Pane::watched(Script::vsync()), oldest_gpu());
        assert_eq!(small(&gpu, &pane).synchronisation(), Synchronisation::Cpu);
    });
}

#[test]
fn no_thread_or_pipe_outlives_its_swapchain() {
    isolated(&[], || {
        let ((_compositor, pane), gpu) = (Pane::watched(Script::vsync()), oldest_gpu());
        let play = || {
            let mut swapchain = small(&gpu, &pane);
            show(&gpu, &mut swapchain, RED)
        };
        play();
        let before = Holdings::count();
        (0..4).for_each(|_| play());
        wait_until("the holdings to fall", || {
            let now = Holdings::count();
            now.descriptors <= before.descriptors && now.threads <= before.threads
        });
    });
}

#[test]
fn a_fenced_present_is_as_written() {
    let ((compositor, pane), gpu) = (Pane::watched(Script::vsync()), oldest_gpu());
    let mut swapchain = small(&gpu, &pane);
    let (mut wire, file) = (Vec::new(), include_str!("../../protocols/fences.txt"));
    let written = file
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    for heading in written.clone().filter(|line| line.starts_with('[')) {
        show(&gpu, &mut swapchain, RED);
        let (index, drawn) = gpu.drawn(&mut swapchain, RED).unwrap();
        let surface = Some(pane.window.id());
        let before = compositor.requests().len();
        gpu.present(&mut swapchain, &[drawn], index, &timed(0))
            .unwrap();
        let requests = compositor.requests().split_off(before).into_iter();
        let requests = requests.filter(|request| request.surface == surface);
        let first = wire.is_empty();
        wire.push(heading.to_owned());
        wire.extend(requests.map(|request| request.to_string()));
        results(&swapchain, 1);
        if first {
            compositor.withdraw(COMMIT_FENCE);
        }
    }
    assert_eq!(wire, Vec::from_iter(written));
}
