//! Acquiring, releasing, retiring, and losing the compositor.

use std::time::Duration;

use ash::vk;
use waypace::Error;
use waypace::internal::vulkan::PresentedImage;
use waypace::timing::{Present, Query};

use crate::stage::{Pane, acquire, config, oldest_gpu, results, small};
use crate::support::gpu::timed;
use crate::support::scripted::Script;
use crate::support::wait::{HANG, wait_for};
use crate::support::window::Window;

#[test]
fn a_released_image_can_be_acquired_again_and_is_never_shown() {
    let (compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    let mut swapchain = small(&gpu, &pane);
    let mut held = [(); 3].map(|()| acquire(&mut swapchain).unwrap());
    held.sort();
    assert_eq!((held, swapchain.images().len()), ([0, 1, 2], 3));
    // SAFETY: there is no semaphore and no fence.
    let none = unsafe { swapchain.acquire(Duration::ZERO, Default::default(), Default::default()) };
    assert_eq!(none, Err(Error::Timeout));

    swapchain.release(1).unwrap();
    for unheld in [1, 3] {
        assert!(matches!(swapchain.release(unheld), Err(Error::Invalid(_))));
    }
    // SAFETY: the fence is new.
    let again = gpu.signals(|fence| unsafe { swapchain.acquire(HANG, Default::default(), fence) });
    assert_eq!(again, Ok(1));
    assert!(compositor.frames().is_empty());
}

#[test]
fn a_retired_swapchain_presents_what_it_holds_and_still_gives_results() {
    let (compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    let mut old = small(&gpu, &pane);
    gpu.frame(&mut old, 0, &timed(1)).unwrap();
    let (index, drawn) = gpu.drawn(&mut old, 0).unwrap();

    let larger = config(80, 45);
    assert_eq!(
        gpu.make(&pane.surface, &larger, None).err(),
        Some(Error::WindowInUse)
    );
    let mut new = gpu.make(&pane.surface, &larger, Some(&old)).unwrap();
    assert_eq!(acquire(&mut old), Err(Error::OutOfDate));
    gpu.present(&mut old, &[drawn], index, &timed(2)).unwrap();
    gpu.frame(&mut new, 0, &Present::new()).unwrap();

    assert_eq!(results(&old, 2).len(), 2);
    let sizes = compositor
        .await_frames(3)
        .into_iter()
        .map(|frame| frame.size.unwrap());
    assert!(sizes.eq([(64, 36), (64, 36), (80, 45)]));
    let timing = old.timing().clone();
    drop(old);
    assert_eq!(timing.results(Query::new(), drop), Err(Error::OutOfDate));
}

#[test]
fn a_failed_creation_names_its_cause_and_still_retires_the_old_swapchain() {
    let (_compositor, pane) = Pane::watched(Script::vsync());
    let gpu = oldest_gpu();
    let [mut format, mut space, mut usage] = [(); 3].map(|()| config(8, 8));
    format.format.format = vk::Format::R16G16B16A16_SFLOAT;
    space.format.color_space = vk::ColorSpaceKHR::HDR10_ST2084_EXT;
    usage.usage = vk::ImageUsageFlags::empty();
    for (config, cause) in [(format, "SFLOAT"), (space, "HDR10"), (usage, "usage")] {
        let mut old = small(&gpu, &pane);
        let error = gpu.make(&pane.surface, &config, Some(&old)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(acquire(&mut old), Err(Error::OutOfDate));
    }
}

#[test]
fn real_weston_takes_every_format_that_is_offered() {
    let (mut pane, gpu) = (Pane::new(Window::open()), oldest_gpu());
    let formats = gpu.adapter.surface_formats(&pane.surface).unwrap();
    assert!(formats.len() >= 6, "{formats:?}");
    for format in formats {
        let mut config = config(33, 7);
        config.format = format;
        let mut swapchain = gpu.make(&pane.surface, &config, None).unwrap();
        gpu.frame(&mut swapchain, 0, &Present::new()).unwrap();
        pane.window.roundtrip();
    }
}

#[test]
fn on_a_lost_surface_a_present_still_signals_its_fence() {
    let (compositor, pane) = Pane::watched(Script::manual());
    let gpu = oldest_gpu();
    let mut swapchain = small(&gpu, &pane);
    gpu.frame(&mut swapchain, 0, &timed(1)).unwrap();
    let (index, drawn) = gpu.drawn(&mut swapchain, 0).unwrap();
    compositor.die();
    assert_eq!(results(&swapchain, 1)[0].displayed(), None);
    wait_for("the loss", || {
        swapchain.timing().results(Query::new(), drop).err()
    });

    let presented = gpu.signals(|fence| {
        let frame = PresentedImage::new(&mut swapchain, index, timed(2)).fence(fence);
        // SAFETY: the signal is submitted, and the fence is new.
        unsafe { gpu.device.present(gpu.queue, &[drawn], &mut [frame]) }
    });
    assert!(matches!(presented, Err(Error::SurfaceLost(_))));
    assert!(matches!(
        acquire(&mut swapchain),
        Err(Error::SurfaceLost(_))
    ));
}
