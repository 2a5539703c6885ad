//! What is rendered is what the compositor gets, and its times come back.

use ash::vk;
use waypace::Error;
use waypace::internal::vulkan::{BufferPath, PresentedImage};
use waypace::timing::{Present, PresentMode, Stage as Point, Target};

use crate::stage::{Pane, acquire, config, oldest_gpu, on_each_path, results, small};
use crate::support::gpu::timed;
use crate::support::scripted::Script;
use crate::support::window::Window;

#[test]
fn a_frame_loop_gets_each_result_in_order_and_none_early_on_every_compositor() {
    let (mut pane, gpu) = (Pane::new(Window::open()), oldest_gpu());
    let mut swapchain = small(&gpu, &pane);
    let start = swapchain.timing().now();
    for id in 1..=30 {
        pane.window.pump();
        let present = timed(id).target(Target::at(start + id * 20_000_000));
        gpu.frame(&mut swapchain, 0, &present).unwrap();
    }
    let all = results(&swapchain, 30);
    assert!(all.iter().map(|frame| frame.present_id.unwrap()).eq(1..=30));
    assert!(all.iter().any(|frame| frame.displayed().is_some()));
    for frame in all {
        assert!(frame.time(Point::QueueOperationsEnd) > Some(start));
        let times = Point::ALL.iter().filter_map(|&point| frame.time(point));
        assert!(times.is_sorted(), "{frame:?}");
        let due = frame.target.unwrap().nanos();
        assert!(
            frame.displayed().is_none_or(|shown| shown >= due),
            "{frame:?}"
        );
    }
}

on_each_path!(each_frame_arrives_whole_and_is_left_alone_until_its_release);
fn each_frame_arrives_whole_and_is_left_alone_until_its_release(path: BufferPath) {
    let (compositor, pane) = Pane::watched(Script::vsync().cycle(2_000_000));
    let gpu = oldest_gpu();
    // No driver's rows are as short as this.
    let mut swapchain = gpu.make(&pane.surface, &config(33, 7), None).unwrap();
    assert_eq!(swapchain.buffer_path(), path);
    swapchain.timing().set_queue_size(12).unwrap();
    let colour = |id| 0xff00_0000 | (id as u32 * 0x03_07_0b);
    for id in 1..=12 {
        gpu.frame(&mut swapchain, colour(id), &timed(id)).unwrap();
    }
    let all = results(&swapchain, 12);
    for ((id, result), frame) in (1..).zip(all).zip(compositor.await_frames(12)) {
        assert!(result.displayed().is_none() || result.displayed() == frame.shown());
        assert!(!frame.overwritten);
        let pixels = frame.pixels.unwrap();
        assert_eq!((pixels.width, pixels.height), (33, 7));
        assert!((0..33 * 7).all(|place| pixels.at(place % 33, place / 33) == colour(id)));
    }
}

on_each_path!(each_format_puts_red_where_its_wayland_format_says);
fn each_format_puts_red_where_its_wayland_format_says(_: BufferPath) {
    use vk::Format as F;
    // Opaque red as a little-endian word, by `drm_fourcc.h`.
    let cases: [(F, &[u8; 4], usize, u64); 10] = [
        (F::B8G8R8A8_SRGB, b"XR24", 4, 0xffff_0000),
        (F::R8G8B8A8_UNORM, b"XB24", 4, 0xff00_00ff),
        (F::A2R10G10B10_UNORM_PACK32, b"XR30", 4, 0xfff0_0000),
        (F::A2B10G10R10_UNORM_PACK32, b"XB30", 4, 0xc000_03ff),
        (F::R16G16B16A16_SFLOAT, b"XB4H", 8, 0x3c00_0000_0000_3c00),
        (F::R16G16B16A16_UNORM, b"XB48", 8, 0xffff_0000_0000_ffff),
        (F::R5G6B5_UNORM_PACK16, b"RG16", 2, 0xf800),
        (F::A1R5G5B5_UNORM_PACK16, b"XR15", 2, 0xfc00),
        (F::B5G5R5A1_UNORM_PACK16, b"BX15", 2, 0x003f),
        (F::R4G4B4A4_UNORM_PACK16, b"RX12", 2, 0xf00f),
    ];
    let mut script = Script::vsync();
    for (_, name, ..) in &cases[1..] {
        let alpha = name.map(|letter| if letter == b'X' { b'A' } else { letter });
        script
            .formats
            .extend([**name, alpha].map(u32::from_le_bytes));
    }
    let (compositor, pane) = Pane::watched(script);
    let gpu = oldest_gpu();
    for (place, (format, name, bytes, red)) in cases.into_iter().enumerate() {
        let mut config = config(5, 3);
        config.format.format = format;
        let mut swapchain = gpu.make(&pane.surface, &config, None).unwrap();
        gpu.frame(&mut swapchain, 0xffff_0000, &Present::new())
            .unwrap();
        let pixels = compositor
            .await_frames(place + 1)
            .remove(place)
            .pixels
            .unwrap();
        // `wl_shm` has a number of its own for the first.
        let code = if place == 0 {
            1
        } else {
            u32::from_le_bytes(*name)
        };
        assert_eq!(pixels.format, code, "{format:?}");
        let last = &pixels.bytes[2 * pixels.stride as usize + 4 * bytes..][..bytes];
        assert_eq!(last, &red.to_le_bytes()[..bytes], "{format:?}");
    }
}

#[test]
fn only_a_transparent_swapchain_has_alpha() {
    let (compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    for transparent in [true, false] {
        let mut config = config(8, 8);
        config.transparent = transparent;
        let mut swapchain = gpu.make(&pane.surface, &config, None).unwrap();
        gpu.frame(&mut swapchain, 0x8040_2010, &Present::new())
            .unwrap();
    }
    let frames = compositor.await_frames(2).into_iter();
    let formats = frames.map(|frame| frame.pixels.unwrap().format);
    assert!(formats.eq([0, 1]));
}

on_each_path!(what_is_drawn_in_an_alias_is_shown);
fn what_is_drawn_in_an_alias_is_shown(_: BufferPath) {
    let (compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    let mut swapchain = small(&gpu, &pane);
    let index = acquire(&mut swapchain).unwrap();
    // SAFETY: the alias is bound once, and destroyed after the present that waits for its drawing.
    unsafe {
        let alias = swapchain.create_alias(None).unwrap();
        assert!(matches!(
            swapchain.bind_alias(alias, 99),
            Err(Error::Invalid(_))
        ));
        swapchain.bind_alias(alias, index).unwrap();
        let drawn = gpu.fill(&swapchain, alias, 0xff12_3456);
        gpu.present(&mut swapchain, &[drawn], index, &timed(1))
            .unwrap();
        gpu.plain.device.destroy_image(alias, None);
    }
    let pixels = compositor.await_frames(1).remove(0).pixels.unwrap();
    assert_eq!(pixels.at(63, 35), 0xff12_3456);
}

#[test]
fn a_refused_frame_does_not_hold_back_the_others_of_its_present() {
    let (compositor, first) = Pane::watched(Script::vsync());
    let second = Pane::new(Window::on(first.window.connection.clone()));
    let gpu = oldest_gpu();
    let (mut full, mut roomy) = (small(&gpu, &first), small(&gpu, &second));
    full.timing().set_queue_size(1).unwrap();

    for (id, outcome) in [(1, Ok(())), (2, Err(Error::QueueFull))] {
        let (one, wait_one) = gpu.drawn(&mut full, 0xff00_0010 + id as u32).unwrap();
        let (two, wait_two) = gpu.drawn(&mut roomy, 0xff00_0020 + id as u32).unwrap();
        gpu.signals(|fence| {
            let mut frames = [
                PresentedImage::new(&mut full, one, timed(id)).fence(fence),
                PresentedImage::new(&mut roomy, two, timed(id)),
            ];
            let (gpu, wait) = (&gpu, [wait_one, wait_two]);
            // SAFETY: both signals are submitted, and the fence is new.
            let worst = unsafe { gpu.device.present(gpu.queue, &wait, &mut frames) };
            assert_eq!((&worst, frames[0].result()), (&outcome, outcome.clone()));
            assert_eq!(frames[1].result(), Ok(()));
        });
        if outcome.is_err() {
            results(&full, 1);
            gpu.present(&mut full, &[], one, &timed(id)).unwrap();
        }
    }
    let frames = compositor.await_frames(4);
    for (pane, colours) in [(&first, [0x11, 0x12]), (&second, [0x21, 0x22])] {
        let own = frames
            .iter()
            .filter(|frame| frame.surface == pane.window.id());
        let blues = own.map(|frame| frame.pixels.as_ref().unwrap().at(0, 0) & 0xff);
        assert!(blues.eq(colours));
    }
    assert_eq!(results(&roomy, 2).len(), 2);
}

#[test]
fn a_wrong_frame_undoes_the_change_of_mode_of_the_others_of_its_present() {
    let (compositor, first) = Pane::watched(Script::vsync());
    let second = Pane::new(Window::on(first.window.connection.clone()));
    let gpu = oldest_gpu();
    let (mut right, mut wrong) = (small(&gpu, &first), small(&gpu, &second));
    let (index, drawn) = gpu.drawn(&mut right, 0).unwrap();
    let mut frames = [
        PresentedImage::new(&mut right, index, Present::new().mode(PresentMode::Mailbox)),
        PresentedImage::new(&mut wrong, 0, Present::new()),
    ];
    // SAFETY: the signal is submitted.
    let outcome = unsafe { gpu.device.present(gpu.queue, &[drawn], &mut frames) };
    assert!(matches!(outcome, Err(Error::Invalid(_))), "{outcome:?}");
    gpu.present(&mut right, &[drawn], index, &Present::new())
        .unwrap();
    assert!(compositor.await_frames(1)[0].set_barrier);
}

#[test]
fn a_present_that_is_wrong_changes_nothing_and_can_be_made_again() {
    let (compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    let mut swapchain = small(&gpu, &pane);
    let (index, drawn) = gpu.drawn(&mut swapchain, 0).unwrap();
    let mut present = |index, present| gpu.present(&mut swapchain, &[drawn], index, &present);

    assert!(matches!(
        present(index + 1, timed(1)),
        Err(Error::Invalid(_))
    ));
    assert!(matches!(
        present(u32::MAX, timed(1)),
        Err(Error::Invalid(_))
    ));
    let mode = PresentMode::Mailbox;
    let aimed = timed(1).mode(mode).target(Target::at(1));
    assert_eq!(present(index, aimed), Err(Error::TargetNotAllowed(mode)));
    assert!(compositor.frames().is_empty());

    assert_eq!(present(index, timed(1)), Ok(()));
    assert_eq!(results(&swapchain, 1).len(), 1);
    assert!(compositor.frames()[0].set_barrier, "the mode changed");
}

/// The thread with the queue may be waiting for something that only the acquiring one can do.
#[test]
fn an_acquire_that_needs_the_queue_waits_for_it_no_longer_than_its_timeout() {
    let no_sync_files = ("WAYPACE_DISABLE", "VK_KHR_external_fence_fd");
    crate::support::process::isolated(&[no_sync_files], || {
        let (gpu, (_compositor, pane)) = (oldest_gpu(), Pane::watched(Script::vsync()));
        let mut swapchain = small(&gpu, &pane);
        let (images, timeout) = (
            swapchain.images().len(),
            std::time::Duration::from_millis(5),
        );
        gpu.signals(|fence| {
            // SAFETY: the fence is unsignalled until an acquire succeeds.
            let mut acquire =
                || unsafe { swapchain.acquire(timeout, vk::Semaphore::null(), fence) };
            let held = gpu.device.lock_queue();
            // Each gives its image back.
            for _ in 0..=images {
                let outcome = crate::support::wait::must_return("the acquire", &mut acquire);
                assert!(
                    matches!(outcome, Err(waypace::Error::Timeout)),
                    "{outcome:?}"
                );
            }
            drop(held);
            acquire().unwrap();
        });
    });
}

#[test]
fn a_frame_limit_keeps_the_presents_apart() {
    let (_compositor, pane) = Pane::watched(Script::vsync());
    let (gpu, mut config) = (oldest_gpu(), config(64, 36));
    config.frame_limit = Some("20".parse().unwrap());
    let mut swapchain = gpu.make(&pane.surface, &config, None).unwrap();
    let began = std::time::Instant::now();
    for _ in 0..10 {
        gpu.frame(&mut swapchain, 0, &Present::new()).unwrap();
    }
    assert!(began.elapsed().as_millis() >= 400);
}
