//! Timed frames from end to end.

use crate::fixture::*;

/// Presents `count` frames, with a target `step` after the one before, and checks the results.
fn timed_frames(surface: &Surface<'_>, count: u64, step: u64) -> Vec<Past> {
    let mut chain = small(surface);
    let domain = chain.domain(ext::STAGE_LOCAL);
    let start = chain.now((ext::STAGE_LOCAL, domain)).0;
    for id in 1..=count {
        chain
            .frame(&FrameSpec::timed(id).at(start + id * step).in_domain(domain))
            .unwrap();
    }
    assert_eq!(chain.wait(count, PATIENCE), Code::SUCCESS);
    let results = chain.await_results(count as usize);
    assert!(results.iter().map(|result| result.id).eq(1..=count));
    for result in &results {
        assert!(result.complete && result.domain == (ext::STAGE_LOCAL, domain));
        assert_eq!(result.target, start + result.id * step);
        assert!(
            result.shown() == 0 || result.shown() >= result.target,
            "early: {result:?}"
        );
        let known = result
            .times
            .iter()
            .map(|time| time.unwrap())
            .filter(|&time| time != 0);
        assert!(known.is_sorted(), "{result:?}");
    }
    results
}

#[test]
fn three_hundred_frames_on_weston_get_its_own_timestamps_in_order_and_none_early() {
    let output = with_layer(&[("WAYLAND_DEBUG", "client"), ("NO_COLOR", "1")], || {
        let window = Window::open();
        let gpu = timed().start();
        let results = timed_frames(&gpu.surface(&window), 300, 17_000_000);
        results
            .iter()
            .for_each(|result| println!("shown {}", result.shown()));
    });
    let Some(output) = output else { return };
    let sent = output.lines().filter_map(|line| {
        let arguments = line.split_once(".presented(")?.1.split(", ");
        let numbers: Vec<u64> = arguments
            .take(3)
            .map(|word| word.parse().unwrap())
            .collect();
        Some((numbers[0] << 32 | numbers[1]) * 1_000_000_000 + numbers[2])
    });
    let shown = output
        .lines()
        .filter_map(|line| line.split_once("shown ")?.1.parse().ok());
    let shown: Vec<u64> = shown.collect();
    assert_eq!(shown.len(), 300);
    assert_eq!(shown, sent.collect::<Vec<_>>());
}

#[test]
fn no_frame_is_early_on_every_compositor() {
    with_layer(&[], || {
        let window = Window::open();
        let gpu = timed().start();
        let results = timed_frames(&gpu.surface(&window), 20, 41_708_333);
        assert!(results.iter().any(|result| result.shown() != 0));
    });
}

#[test]
fn a_relative_target_counts_from_the_frame_before() {
    scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        for id in 1..=6 {
            chain.frame(&FrameSpec::timed(id).after(10 * FAST)).unwrap();
        }
        let results = chain.await_results(6);
        assert!(results.iter().all(|result| result.target == 10 * FAST));
        assert!(results.is_sorted_by(|one, next| next.shown() >= one.shown() + 10 * FAST));
    });
}

#[test]
fn the_nearest_flag_moves_the_timestamp_half_a_cycle() {
    scene(&[], fast(), timed, |compositor, surface| {
        let mut chain = small(surface);
        (1..=8).for_each(|id| _ = chain.frame(&FrameSpec::timed(id)).unwrap());
        chain.await_results(8);
        let target = compositor.now() + 2_000_000_000;
        chain
            .frame(&FrameSpec {
                target,
                flags: ext::NEAREST,
                ..FrameSpec::timed(9)
            })
            .unwrap();
        assert_eq!(
            compositor.await_frames(9)[8].timestamp,
            Some(target - FAST / 2)
        );
    });
}

/// Draws a picture in which no two pixels are alike, on rows of an awkward length.
fn pixels_arrive(path: &str, description: &str) {
    const SIZE: (u32, u32) = (67, 35);
    let pixel = |frame: u32, x: u32, y: u32| 0xff00_0000 | frame << 16 | y << 8 | x;
    let variables = [("WAYPACE_BUFFERS", path), ("WAYPACE_LOG", "info")];
    let output = scene(&variables, fast(), timed, |compositor, surface| unsafe {
        let (gpu, device) = (surface.gpu, &surface.gpu.device);
        let size = u64::from(SIZE.0 * SIZE.1 * 4);
        let (buffer, memory) = gpu.buffer(size, vk::MemoryPropertyFlags::HOST_COHERENT);
        let words = device
            .map_memory(memory, 0, size, Default::default())
            .unwrap()
            .cast::<u32>();
        let places = || (0..SIZE.1).flat_map(|y| (0..SIZE.0).map(move |x| (x, y)));

        let info = surface.info(SIZE.0, SIZE.1);
        let mut chain = surface.chain(&info);
        for frame in 0..8 {
            places()
                .enumerate()
                .for_each(|(at, (x, y))| *words.add(at) = pixel(frame, x, y));
            let copy =
                |commands, image| gpu.record_copy(commands, buffer, image, info.image_extent);
            let index = chain.render(copy).unwrap();
            chain.send(index, &FrameSpec::default()).unwrap();
            device.device_wait_idle().unwrap();
        }
        for (frame, commit) in (0..).zip(compositor.await_frames(8)) {
            let got = commit.pixels.unwrap();
            assert!(
                places().all(|(x, y)| got.at(x, y) == pixel(frame, x, y)),
                "frame {frame}"
            );
            assert!(!commit.overwritten);
        }
        device.destroy_buffer(buffer, None);
        device.free_memory(memory, None);
    });
    output.inspect(|output| assert_eq!(said(output, description), 1, "{output}"));
}

#[test]
fn the_compositor_gets_what_was_rendered_on_the_direct_path() {
    pixels_arrive("shm", "with no copy");
}

#[test]
fn the_compositor_gets_what_was_rendered_on_the_copy_path() {
    pixels_arrive("shm-copy", "with a copy");
}

#[test]
fn the_window_is_attached_damaged_and_committed_only_inside_a_present() {
    with_layer(&[], || {
        // An idle headless output, so that the pulse runs too.
        let compositor = Script::like_weston().start();
        let mut window = Window::on(compositor.connect());
        let gpu = timed().start();
        let touches = |window: &mut Window| {
            window.roundtrip();
            let names = ["attach", "damage", "damage_buffer", "commit"];
            let touch = |request: &&scripted::Logged| {
                request.surface == Some(window.id()) && names.contains(&request.name)
            };
            compositor.requests().iter().filter(touch).count()
        };
        let mut expected = touches(&mut window);
        let surface = gpu.surface(&window);
        let mut chain = small(&surface);
        for id in 1..=5 {
            let index = chain.drawn_image(0).unwrap();
            assert_eq!(touches(&mut window), expected);
            let frame = FrameSpec {
                target: chain.now((ext::STAGE_LOCAL, 0)).0 + 40_000_000,
                ..FrameSpec::timed(id)
            };
            chain.send(index, &frame).unwrap();
            expected += 3;
            assert_eq!(touches(&mut window), expected);
            assert_eq!(chain.wait(id, PATIENCE), Code::SUCCESS);
            chain.await_results(1);
        }
        drop((chain, surface));
        assert_eq!(touches(&mut window), expected);
    });
}

#[test]
fn incremental_present_damages_only_its_rectangles() {
    let setup = || timed().device(&[khr::incremental_present::NAME]);
    scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        chain.frame(&FrameSpec::default()).unwrap();
        let rectangle = vk::RectLayerKHR {
            offset: vk::Offset2D { x: 1, y: 2 },
            extent: vk::Extent2D {
                width: 3,
                height: 4,
            },
            layer: 0,
        };
        for rectangles in [&[rectangle][..], &[], &[rectangle; 1000]] {
            let index = chain.drawn_image(0).unwrap();
            let region = [vk::PresentRegionKHR::default().rectangles(rectangles)];
            let mut regions = vk::PresentRegionsKHR::default().regions(&region);
            chain
                .present(
                    index,
                    &FrameSpec::default(),
                    chain.present_info(&index).push_next(&mut regions),
                )
                .unwrap();
        }
        let frames = compositor.await_frames(4);
        assert_eq!(frames[1].buffer_damage, [[1, 2, 3, 4]]);
        assert_eq!(frames[2].buffer_damage, frames[0].buffer_damage);
        assert_eq!(frames[3].buffer_damage, frames[0].buffer_damage);
    });
}

#[test]
fn a_vulkan_1_0_program_gets_the_direct_path_and_breaks_no_rule_below_us() {
    let setup = || Setup {
        api: vk::API_VERSION_1_0,
        ..Setup::plain().on_layer().layer(VALIDATION)
    };
    let output = scene(
        &[("WAYPACE_LOG", "info")],
        fast(),
        setup,
        |compositor, surface| {
            small(surface)
                .frame(&FrameSpec {
                    colour: 0xff12_3456,
                    ..FrameSpec::default()
                })
                .unwrap();
            assert_eq!(
                compositor.await_frames(1)[0]
                    .pixels
                    .as_ref()
                    .unwrap()
                    .at(0, 0),
                0xff12_3456
            );
        },
    );
    output.inspect(|output| {
        assert!(
            said(output, "no copy") == 1 && !output.contains("VUID"),
            "{output}"
        )
    });
}

#[test]
fn a_second_instance_and_device_come_and_go_without_disturbing_the_first() {
    scene(&[], fast(), timed, |compositor, surface| {
        let mut chain = small(surface);
        for id in 1..=3 {
            let window = Window::on(compositor.connect());
            let other = timed().start();
            let sibling = timed()
                .create_device(&surface.gpu.instance, surface.gpu.physical)
                .unwrap();
            small(&other.surface(&window))
                .frame(&FrameSpec::timed(1))
                .unwrap();
            unsafe { sibling.destroy_device(None) };
            drop(other);
            chain.frame(&FrameSpec::timed(id)).unwrap();
        }
        assert!(
            chain
                .await_results(3)
                .iter()
                .all(|result| result.shown() != 0)
        );
    });
}

#[test]
fn a_program_may_disconnect_and_exit_with_its_vulkan_objects_alive() {
    with_layer(&[], || {
        let window = Window::open();
        let gpu = timed().start();
        let surface = gpu.surface(&window);
        let mut chain = small(&surface);
        (1..=3).for_each(|id| _ = chain.frame(&FrameSpec::timed(id)).unwrap());
        drop(window);
        std::process::exit(0);
    });
}

also_on_the_drivers_swapchain![
    no_frame_is_early_on_every_compositor,
    a_relative_target_counts_from_the_frame_before,
    a_program_may_disconnect_and_exit_with_its_vulkan_objects_alive,
];
