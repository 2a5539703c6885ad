//! lavapipe's dma-bufs on Weston's GL renderer.

use std::fs::{self, File};
use std::io::BufReader;
use std::process::Command;
use std::time::Instant;

use ash::{khr, vk};
use waypace::internal::vulkan::{BufferPath, Synchronisation};
use waypace::timing::{Outcome, Present, Stage, Stages};

use crate::support::gpu::driver::Driver;
use crate::support::gpu::{Gpu, HEIGHT, WIDTH, pixel, results, surface};
use crate::support::process::isolated;
use crate::support::scripted::dmabuf::MAIN_DEVICE;
use crate::support::wait::HANG;
use crate::support::window::Window;

/// The output's pixels as `0xRRGGBB`, and the length of a row.
fn screenshot() -> (Vec<u32>, u32) {
    let folder = tempfile::tempdir().unwrap();
    let mut shooter = Command::new("weston-screenshooter");
    shooter
        .current_dir(&folder)
        .env("XDG_PICTURES_DIR", folder.path());
    assert!(shooter.status().unwrap().success());
    let file = fs::read_dir(&folder)
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    let mut reader = png::Decoder::new(BufReader::new(File::open(file).unwrap()))
        .read_info()
        .unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let info = reader.next_frame(&mut bytes).unwrap();
    let pixels = bytes.chunks(info.color_type.samples());
    (
        pixels
            .map(|rgb| u32::from_be_bytes([0, rgb[0], rgb[1], rgb[2]]))
            .collect(),
        info.width,
    )
}

/// Whether every pixel of the picture is on the screen, wherever the shell put it.
fn is_on_screen(tag: u8) -> bool {
    let (screen, row) = screenshot();
    let matches_at = |corner: usize| {
        let same = |x, y| screen.get(corner + (y * row + x) as usize) == Some(&pixel(x, y, tag));
        (0..HEIGHT).all(|y| (0..WIDTH).all(|x| same(x, y)))
    };
    let corner = pixel(0, 0, tag);
    (0..screen.len()).any(|place| screen[place] == corner && matches_at(place))
}

fn assert_shows(driver: Driver, path: BufferPath, sync: Synchronisation, last: u8) {
    let (window, gpu) = (Window::open(), Gpu::new(driver));
    let mut swapchain = gpu.swapchain(&surface(&window));
    assert_eq!(
        (swapchain.buffer_path(), swapchain.synchronisation()),
        (path, sync),
        "{}",
        swapchain.buffer_reason()
    );
    // Every image is used again, and only the last frame has the tag that is looked for.
    let began = swapchain.timing().now();
    for tag in last - 7..=last {
        gpu.show(&mut swapchain, tag, Present::new().stages(Stages::ALL));
    }
    for result in results(&swapchain, 8) {
        let ended = result.time(Stage::QueueOperationsEnd);
        assert!(
            ended > Some(began) && ended <= result.time(Stage::RequestDequeued),
            "{result:?}"
        );
        assert!(
            result.outcome != Outcome::Presented || result.displayed() > ended,
            "{result:?}"
        );
    }
    // The shell fades in at its start.
    let start = Instant::now();
    while !is_on_screen(last) {
        assert!(start.elapsed() < 3 * HANG, "the picture never came");
    }
}

#[test]
fn the_images_own_pixels_reach_the_screen() {
    assert_shows(
        Driver::default(),
        BufferPath::Dmabuf,
        Synchronisation::Implicit,
        50,
    );
}

#[test]
fn a_copy_for_another_gpu_reaches_the_screen() {
    // Weston draws with vgem, which is the next node.
    let driver = Driver {
        node: Some(MAIN_DEVICE),
        ..Driver::default()
    };
    assert_shows(
        driver,
        BufferPath::DmabufCopy,
        Synchronisation::Implicit,
        100,
    );
}

#[test]
fn without_sync_files_the_cpu_waits_and_the_pixels_are_the_same() {
    let driver = Driver {
        without: vec![khr::external_semaphore_fd::NAME],
        ..Driver::default()
    };
    assert_shows(driver, BufferPath::Dmabuf, Synchronisation::Cpu, 150);
}

#[test]
fn validation_finds_nothing_on_either_dmabuf_path() {
    let log = isolated(&[("VK_KHRONOS_VALIDATION_VALIDATE_SYNC", "true")], || {
        for node in [None, Some(MAIN_DEVICE)] {
            let window = Window::open();
            let gpu = Gpu::with_layers(
                Driver {
                    node,
                    // A GPU's memory is dedicated, which has more rules.
                    gpu: Some(vk::DriverId::INTEL_OPEN_SOURCE_MESA),
                    ..Driver::default()
                },
                &[c"VK_LAYER_KHRONOS_validation"],
            );
            let mut swapchain = gpu.swapchain(&surface(&window));
            assert!(swapchain.buffer_path().is_dmabuf());
            for tag in 0..8 {
                gpu.show(&mut swapchain, tag, Present::new());
            }
            // SAFETY: the alias is new, and is never drawn in.
            unsafe {
                let alias = Ok(swapchain.create_alias(None).unwrap());
                swapchain
                    .bind_alias(gpu.keep(alias, ash::Device::destroy_image), 0)
                    .unwrap();
            }
            // One fault of the test's own proves that the layer speaks.
            // SAFETY: lavapipe takes the unknown flag, and ignores it.
            let odd = unsafe {
                gpu.plain.device.create_fence(
                    &vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::from_raw(0x100)),
                    None,
                )
            };
            odd.into_iter()
                .for_each(|fence| _ = gpu.keep(Ok(fence), ash::Device::destroy_fence));
        }
    });
    if let Some(log) = log {
        let found: Vec<_> = log
            .lines()
            .filter(|line| line.contains("Validation Error") || line.contains("Validation Warning"))
            .collect();
        assert!(
            found.len() == 2
                && found
                    .iter()
                    .all(|line| line.contains("VkFenceCreateInfo-flags")),
            "{log}"
        );
    }
}

#[test]
fn vkcube_runs_on_dmabufs_with_timing_results() {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    let run = Command::new(env!("CARGO_BIN_EXE_waypace"))
        .env("WAYPACE_LOG", "info")
        .args(["run", "-o"])
        .arg(&capture)
        .args("-- vkcube --wsi wayland --width 128 --height 128 --c 20".split(' '))
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&run.stderr);
    assert!(
        run.status.success() && log.contains("dma-buf, with no copy and implicit sync"),
        "{log}"
    );
    let capture = fs::read_to_string(capture).unwrap();
    let lines = capture
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let timed = |line: &serde_json::Value| {
        line["rendered"]
            .as_u64()
            .is_some_and(|end| Some(end) < line["displayed"].as_u64())
    };
    assert!(lines.filter(timed).count() >= 10, "{capture}");
}
