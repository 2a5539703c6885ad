//! Explicit and implicit sync, with the kernel's timelines and fences, on the scripted compositor.

mod drivers;
mod edges;
mod slow;

use std::time::Duration;

use ash::{khr, vk};
use waypace::Error;
use waypace::internal::vulkan::{Frame, Synchronisation};
use waypace::timing::{Outcome, Present, PresentMode, Query, Stage, Stages, Target};
use waypace::vulkan::Swapchain;

use crate::support::gpu::driver::{Driver, state};
use crate::support::gpu::fence::{Work, is_ready};
use crate::support::gpu::rig::Rig;
use crate::support::gpu::{HEIGHT, WIDTH, bare_acquire, config, pixel, results, surface, timed};
use crate::support::process::{Holdings, isolated};
use crate::support::scripted::dmabuf::{Imported, LINEAR, Offer};
use crate::support::scripted::{Answer, Faults, Script};
use crate::support::wait::{HANG, must_return, wait_for, wait_until};
use crate::support::window::Window;

use Synchronisation::{Cpu, Explicit, Implicit};
use slow::*;

const SYNC_SURFACE: &str = "wp_linux_drm_syncobj_surface_v1";
const A_WHILE: Duration = Duration::from_millis(60);

fn rig(script: Script, sync: Synchronisation) -> (Rig, Swapchain) {
    let script = Script {
        syncobj: sync != Implicit,
        keeps_pixels: true,
        ..script
    };
    let without = Vec::from_iter((sync == Cpu).then_some(khr::external_semaphore_fd::NAME));
    let rig = Rig::new(
        script.dmabuf(Offer::linear()),
        Driver {
            without,
            ..Driver::default()
        },
    );
    let swapchain = rig.swapchain();
    assert!(
        swapchain.buffer_path().is_dmabuf(),
        "{}",
        swapchain.buffer_reason()
    );
    assert_eq!(swapchain.synchronisation(), sync);
    (rig, swapchain)
}

/// Runs `test`, and drops the swapchain before its device.
fn with<T>(
    script: Script,
    sync: Synchronisation,
    test: impl FnOnce(&Rig, &mut Swapchain) -> T,
) -> T {
    let (rig, mut swapchain) = rig(script, sync);
    must_return("the test", || test(&rig, &mut swapchain))
}

/// Presents a frame whose rendering lasts until the work is finished.
fn show_slowly(rig: &Rig, swapchain: &mut Swapchain, present: Present<'_>) -> Work {
    let (index, drawn) = rig.gpu.draw(swapchain, 0);
    let work = Work::begin();
    state().rendering = Some(work.sync_file());
    rig.gpu
        .present(swapchain, &[drawn], index, &present)
        .unwrap();
    work
}

/// Presents a frame with the tag 0, which is drawn in an alias of its image.
fn show_through_alias(rig: &Rig, swapchain: &mut Swapchain) {
    let index = bare_acquire(swapchain, HANG).unwrap();
    // SAFETY: the alias is new, and is drawn in on this queue while its image is acquired.
    unsafe {
        let alias = rig.gpu.keep(
            Ok(swapchain.create_alias(None).unwrap()),
            ash::Device::destroy_image,
        );
        swapchain.bind_alias(alias, index).unwrap();
        let drawn = rig.gpu.paint(swapchain, alias, &[], 0);
        swapchain
            .present(rig.gpu.queue, &[drawn], index, &Present::new())
            .unwrap();
    }
}

fn buffer_of(rig: &Rig, frame: usize) -> Imported {
    rig.dmabuf_of(&rig.compositor.frames()[frame]).unwrap()
}

/// Fails unless the compositor got these pictures, and none changed while it had it.
fn assert_intact(rig: &Rig, tags: std::ops::Range<u8>) {
    let mut seen = Vec::new();
    for frame in rig.compositor.await_frames(tags.len()) {
        let (pixels, (x, y)) = (frame.pixels.unwrap(), (WIDTH - 1, HEIGHT - 1));
        let tag = pixels.at(0, 0) as u8;
        assert_eq!(pixels.at(x, y), pixel(x, y, tag));
        assert!(!frame.overwritten, "frame {tag} was drawn over");
        seen.push(tag);
    }
    seen.dedup();
    assert_eq!(seen, Vec::from_iter(tags));
}

/// For a test that keeps a result open, which the library closes within a second.
/// `attempt` says whether the machine was quick enough for it to tell anything.
fn in_time(script: Script, sync: Synchronisation, attempt: impl Fn(&Rig, &mut Swapchain) -> bool) {
    let told = (0..8).any(|_| with(script.clone(), sync, &attempt));
    assert!(told, "the result was never complete");
}

/// Has an image released while the compositor's GPU still reads it, and leaves no other free.
fn release_while_reading(rig: &Rig, swapchain: &mut Swapchain) -> (u32, Work) {
    let first = rig.gpu.show(swapchain, 0, Present::new());
    rig.compositor.refresh();
    let (second, drawn) = rig.gpu.draw(swapchain, 1);
    bare_acquire(swapchain, HANG).unwrap();
    let work = Work::begin();
    match swapchain.synchronisation() {
        Explicit => rig.compositor.read_until(work.sync_file()),
        _ => work.reads(buffer_of(rig, 0).file),
    }
    rig.gpu
        .present(swapchain, &[drawn], second, &Present::new())
        .unwrap();
    rig.compositor.refresh();
    (first, work)
}

/// The tests that hold for both kinds of sync.
macro_rules! under_both {
    ($($test:ident),* $(,)?) => {
        mod syncobj {
            $(#[test] fn $test() { super::$test(super::Explicit) })*
        }
        mod implicit {
            $(#[test] fn $test() { super::$test(super::Implicit) })*
        }
    };
}

under_both!(
    no_frame_is_drawn_over_while_the_compositor_has_it,
    present_does_not_wait_for_rendering_and_its_end_is_the_fences_time,
    the_acquires_semaphore_and_fence_carry_the_compositors_reads,
    an_acquire_with_neither_waits_for_the_reads_within_its_timeout,
    a_compositor_that_never_releases_cannot_hang_the_loop,
    a_refused_present_signals_its_fence_and_can_be_made_again,
    a_failed_export_costs_a_wait_and_nothing_else,
    one_present_serves_a_dmabuf_window_and_others,
    a_slow_frame_keeps_its_present_wait_its_times_and_the_old_image,
    a_window_is_not_taken_for_hidden_during_a_slow_frame,
);

fn no_frame_is_drawn_over_while_the_compositor_has_it(sync: Synchronisation) {
    with(Script::vsync().cycle(40_000_000), sync, |rig, swapchain| {
        for tag in 0..16 {
            let mode = if tag < 10 {
                PresentMode::Fifo
            } else {
                PresentMode::Mailbox
            };
            rig.gpu.show(swapchain, tag, Present::new().mode(mode));
        }
        assert_intact(rig, 0..16);
        let points = rig
            .compositor
            .count(&format!("{SYNC_SURFACE}.set_release_point"));
        assert_eq!(points, if sync == Explicit { 16 } else { 0 });
    });
}

fn present_does_not_wait_for_rendering_and_its_end_is_the_fences_time(sync: Synchronisation) {
    // The kernel's time is on another clock than this.
    in_time(
        Script::manual().clock(libc::CLOCK_BOOTTIME),
        sync,
        |rig, swapchain| {
            let work = show_slowly(rig, swapchain, Present::new().stages(Stages::ALL));
            let dmabuf = buffer_of(rig, 0).file;
            if sync == Explicit {
                rig.compositor.refresh();
                assert_eq!(
                    rig.compositor.frames()[0].answer,
                    None,
                    "the acquire point holds it"
                );
            } else {
                assert!(!is_ready(&dmabuf), "the dma-buf has the fence");
            }
            let before = swapchain.timing().now();
            work.finish();
            let after = swapchain.timing().now();
            assert!(is_ready(&dmabuf));
            let shown = rig.compositor.refresh();

            let result = results(swapchain, 1).remove(0);
            let (Some(ended), Outcome::Presented) =
                (result.time(Stage::QueueOperationsEnd), result.outcome)
            else {
                return false;
            };
            // Reading two clocks at one instant takes a while on an emulator.
            assert!(
                (before - 200_000..after + 200_000).contains(&ended),
                "{before} {ended} {after}"
            );
            assert_eq!(result.time(Stage::RequestDequeued), Some(ended));
            assert_eq!(result.displayed(), Some(shown));
            true
        },
    );
}

fn the_acquires_semaphore_and_fence_carry_the_compositors_reads(sync: Synchronisation) {
    with(Script::manual(), sync, |rig, swapchain| {
        let (image, work) = release_while_reading(rig, swapchain);
        let (semaphore, fence) = (rig.gpu.semaphore(), rig.gpu.fence());
        // SAFETY: both are new.
        let acquired = unsafe { swapchain.acquire(HANG, semaphore, fence) };
        assert_eq!(acquired, Ok(image));
        let (_, carried) = state().imported.take().unwrap();
        assert!(!is_ready(&carried));
        work.finish();
        wait_until("the semaphore's sync file", || is_ready(&carried));
        rig.gpu.plain.wait_for_fence(fence).unwrap();
    });
}

fn an_acquire_with_neither_waits_for_the_reads_within_its_timeout(sync: Synchronisation) {
    with(Script::manual(), sync, |rig, swapchain| {
        let (image, work) = release_while_reading(rig, swapchain);
        for timeout in [Duration::ZERO, A_WHILE, A_WHILE] {
            assert_eq!(bare_acquire(swapchain, timeout), Err(Error::Timeout));
        }
        work.finish();
        assert_eq!(bare_acquire(swapchain, HANG), Ok(image));
    });
}

#[test]
fn with_no_sync_files_an_acquire_still_waits_for_the_reads() {
    an_acquire_with_neither_waits_for_the_reads_within_its_timeout(Cpu);
}

fn never_releasing(script: Script) -> Script {
    script.faults(Faults {
        keep_buffer: 100,
        ..Faults::default()
    })
}

fn a_compositor_that_never_releases_cannot_hang_the_loop(sync: Synchronisation) {
    with(never_releasing(Script::vsync()), sync, |rig, swapchain| {
        (0..6).for_each(|tag| rig.shows(swapchain, tag));
        rig.compositor.set_faults(Faults::default());
        (6..12).for_each(|tag| rig.shows(swapchain, tag));
    });
}

fn a_refused_present_signals_its_fence_and_can_be_made_again(sync: Synchronisation) {
    with(Script::vsync(), sync, |rig, swapchain| {
        swapchain.timing().set_queue_size(0).unwrap();
        let (index, drawn) = rig.gpu.draw(swapchain, 0);
        let timed = Present::new().stages(Stages::ALL);
        for (wait, present, result) in [
            (&[drawn][..], timed, Err(Error::QueueFull)),
            (&[], Present::new(), Ok(())),
        ] {
            let fence = rig.gpu.fence();
            let frame = Frame::new(swapchain, index, present).fence(fence);
            // SAFETY: the image was drawn on this queue, and the fence is new.
            let presented = unsafe { rig.gpu.device.present(rig.gpu.queue, wait, &mut [frame]) };
            assert_eq!(presented, result);
            assert_eq!(rig.gpu.plain.wait_for_fence(fence), Ok(()));
        }
        assert_intact(rig, 0..1);
    });
}

fn a_failed_export_costs_a_wait_and_nothing_else(sync: Synchronisation) {
    with(Script::vsync(), sync, |rig, swapchain| {
        state().export_fails = true;
        (0..5).for_each(|tag| rig.shows(swapchain, tag));
        assert_intact(rig, 0..5);
    });
}

fn one_present_serves_a_dmabuf_window_and_others(sync: Synchronisation) {
    with(Script::vsync(), sync, |rig, first| {
        for refused in [vec![], vec![LINEAR]] {
            rig.compositor.offer(Offer {
                refused: refused.clone(),
                ..Offer::linear()
            });
            let window = Window::on(rig.window.connection.clone());
            let mut second = rig.gpu.swapchain(&surface(&window));
            assert_eq!(second.buffer_path().is_dmabuf(), refused.is_empty());
            for tag in 0..5 {
                let (one, other) = (rig.gpu.draw(first, tag), rig.gpu.draw(&mut second, tag));
                let timed = Present::new().stages(Stages::ALL);
                let mut frames = [
                    Frame::new(first, one.0, timed),
                    Frame::new(&mut second, other.0, timed),
                ];
                // SAFETY: both images were drawn on this queue, which signals the semaphores.
                unsafe {
                    rig.gpu
                        .device
                        .present(rig.gpu.queue, &[one.1, other.1], &mut frames)
                }
                .unwrap();
            }
            for result in [results(first, 5), results(&second, 5)].concat() {
                assert!(
                    result.time(Stage::QueueOperationsEnd).is_some(),
                    "{result:?}"
                );
            }
        }
    });
}
