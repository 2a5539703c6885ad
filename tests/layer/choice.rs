//! Whose swapchain presents, what a surface offers meanwhile, and standing in for each other.

use std::ffi::CStr;

use ash::ext::full_screen_exclusive;

use crate::fake;
use crate::fixture::*;

const INFO: (&str, &str) = ("WAYPACE_LOG", "info");
/// An extension that only a driver's swapchain can serve.
const DRIVER_ONLY: &CStr = c"VK_NV_present_metering";

fn drivers_made() -> usize {
    fake::calls("vkCreateSwapchainKHR")
}

fn on_gpu() -> Setup {
    fake::state().gpu = Some(vk::DriverId::MESA_RADV);
    on_fake()
}

fn with_driver_only() -> Setup {
    fake::state().claimed = vec![DRIVER_ONLY.into()];
    on_fake()
}

/// A timed frame must be shown, by the driver's swapchain or by ours, and the log must say why.
#[track_caller]
fn presents(setup: impl FnOnce() -> Setup, by_driver: bool, words: &str) {
    let output = scene(&[INFO], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        let made = drivers_made() == 1 && fake::state().ignored.is_none();
        chain.frame(&FrameSpec::timed(1)).unwrap();
        assert_eq!(
            Some(chain.await_results(1)[0].shown()),
            compositor.frames()[0].shown()
        );
        assert_eq!(
            (made, fake::state().presented.len() == 1),
            (by_driver, by_driver)
        );
    });
    output.inspect(|output| {
        assert_eq!(
            [said(output, "presenting with"), said(output, words)],
            [1, 1],
            "{output}"
        );
    });
}

#[test]
fn a_software_driver_gets_our_swapchain() {
    presents(
        with_driver_only,
        false,
        "waypace's own swapchain, since the driver draws on the CPU",
    );
}

#[test]
fn a_gpu_that_can_present_keeps_the_drivers() {
    presents(on_gpu, true, "the driver's swapchain, since");
}

#[test]
fn a_program_that_enables_an_extension_of_the_drivers_swapchain_gets_that_swapchain() {
    let setup = || with_driver_only().device(&[DRIVER_ONLY]);
    presents(
        setup,
        true,
        "the driver's swapchain, since the program enables VK_NV_present_metering",
    );
}

fn on_nvidia() -> Setup {
    *fake::state() = fake::Driver::nvidia();
    on_fake()
}

const CANNOT: &str = "waypace's own swapchain, since the driver cannot present";

#[test]
fn a_gpu_that_cannot_present_gets_ours() {
    presents(on_nvidia, false, CANNOT);
}

#[test]
fn no_extension_of_the_drivers_swapchain_is_a_reason_to_take_one_that_cannot_present() {
    let more = [
        full_screen_exclusive::NAME,
        c"VK_EXT_image_compression_control_swapchain",
        c"VK_EXT_multisampled_render_to_swapchain",
        c"VK_GGP_frame_token",
        c"VK_HUAWEI_hdr_vivid",
    ];
    let setup = || {
        let setup = on_nvidia().device(&[DRIVER_ONLY, ash::nv::low_latency2::NAME]);
        fake::state().claimed.extend(more.map(Into::into));
        setup.device(&more)
    };
    let output = scene(&[INFO], fast(), setup, |compositor, surface| unsafe {
        let (gpu, mut chain) = (surface.gpu, small(surface));
        let (formats, modes, _) = offered(&gpu.surfaces, gpu.physical, surface.handle);
        assert!(!formats.is_empty() && !modes.is_empty());
        let screen = full_screen_exclusive::Device::new(&gpu.instance, &gpu.device);
        assert_eq!(
            screen.acquire_full_screen_exclusive_mode(chain.handle),
            Err(Code::ERROR_INITIALIZATION_FAILED)
        );
        assert_eq!(
            screen.release_full_screen_exclusive_mode(chain.handle),
            Ok(())
        );
        chain.frame(&FrameSpec::default()).unwrap();
        compositor.await_frames(1);
    });
    output.inspect(|output| assert_eq!(said(output, CANNOT), 1, "{output}"));
}

#[test]
fn buffers_of_our_own_hide_the_extensions_that_they_cannot_serve() {
    with_layer(&[("WAYPACE_BUFFERS", "shm")], || {
        let listed = with_driver_only().start().extensions();
        assert!(
            !listed
                .iter()
                .any(|name| name.as_bytes() == DRIVER_ONLY.to_bytes())
        );
    });
}

fn break_the_drivers_swapchain() {
    fake::state().ignored = Some(("vkCreateSwapchainKHR", Code::ERROR_INITIALIZATION_FAILED));
}

#[test]
fn ours_stands_in_when_the_driver_makes_none() {
    break_the_drivers_swapchain();
    presents(
        on_gpu,
        false,
        "waypace's own swapchain, since the driver's cannot be made",
    );
}

#[test]
fn a_forced_kind_that_cannot_be_made_fails_with_the_cause() {
    let output = scene(&[DRIVER], fast(), on_fake, |_, surface| {
        break_the_drivers_swapchain();
        let refused = Chain::new(surface.gpu, &surface.info(8, 8)).err();
        assert_eq!(refused, Some(Code::ERROR_INITIALIZATION_FAILED));
    });
    output.inspect(|output| assert_eq!(said(output, "WAYPACE_BUFFERS"), 1, "{output}"));
}

#[test]
fn the_driver_takes_over_a_window_with_no_frame_or_result_lost() {
    let output = scene(&[], fast(), on_fake, |compositor, surface| {
        let frame = |id| FrameSpec {
            colour: id as u32,
            target: 5 * FAST,
            flags: ext::RELATIVE,
            ..FrameSpec::timed(id)
        };
        let mut ours = small(surface);
        (1..=4).for_each(|id| _ = ours.frame(&frame(id)).unwrap());
        let late = ours.drawn_image(0).unwrap();

        // Only the driver makes this many images, and only for a window that is free.
        let many = surface
            .info(8, 8)
            .min_image_count(waypace::internal::wayland::MAX_IMAGES + 1);
        let refused = Chain::new(surface.gpu, &many).err();
        assert_eq!(
            (refused, drivers_made()),
            (Some(Code::ERROR_NATIVE_WINDOW_IN_USE_KHR), 0)
        );
        let mut drivers = surface.timed_chain(&many.old_swapchain(ours.handle), 8);
        let refused = ours.send(late, &FrameSpec::default());
        assert_eq!(refused, Err(Code::ERROR_OUT_OF_DATE_KHR));
        (5..=8).for_each(|id| _ = drivers.frame(&frame(id)).unwrap());

        let results = [ours.await_results(4), drivers.await_results(4)].concat();
        let frames = compositor.await_frames(8);
        for (result, frame) in results.iter().zip(&frames) {
            let colour = frame.pixels.as_ref().unwrap().at(0, 0) & 0xff;
            assert_eq!(
                (result.id, Some(result.shown())),
                (colour.into(), frame.shown())
            );
        }

        // The window stays the driver's while it has a swapchain there, and no longer.
        let next = surface.chain(&surface.info(8, 8).old_swapchain(drivers.handle));
        drop((ours, drivers, next));
        small(surface).frame(&FrameSpec::default()).unwrap();
        compositor.await_frames(9);
        assert!(drivers_made() == 2 && compositor.take_errors().is_empty());
    });
    let words = "the driver's swapchain, since waypace's own cannot be made";
    output.inspect(|output| assert_eq!(said(output, words), 1, "{output}"));
}

/// A surface's formats, modes and least number of images.
type Offered = (Vec<vk::SurfaceFormatKHR>, Vec<vk::PresentModeKHR>, u32);

fn offered(
    calls: &khr::surface::Instance,
    physical: vk::PhysicalDevice,
    surface: vk::SurfaceKHR,
) -> Offered {
    unsafe {
        let limits = calls.get_physical_device_surface_capabilities(physical, surface);
        (
            calls
                .get_physical_device_surface_formats(physical, surface)
                .unwrap(),
            calls
                .get_physical_device_surface_present_modes(physical, surface)
                .unwrap(),
            limits.unwrap().min_image_count,
        )
    }
}

#[test]
fn a_surface_offers_what_its_presenter_has_and_until_that_is_known_what_both_have() {
    with_layer(&[], || unsafe {
        // Without wp_fifo_v1 the driver wants more images than we do.
        let compositor = fast().without(scripted::FIFO).start();
        let window = Window::on(compositor.connect());
        let bare = Setup::plain().start();
        let native = offered(&bare.surfaces, bare.physical, bare.surface(&window).handle);

        let setup = with_driver_only();
        let instance = setup.create_instance().unwrap();
        let physical = instance.enumerate_physical_devices().unwrap()[0];
        let info = vk::WaylandSurfaceCreateInfoKHR::default()
            .display(window.display_ptr().as_ptr())
            .surface(window.surface_ptr().as_ptr());
        let wayland = khr::wayland_surface::Instance::new(&setup.entry, &instance);
        let surface = wayland.create_wayland_surface(&info, None).unwrap();
        let calls = khr::surface::Instance::new(&setup.entry, &instance);
        let either = offered(&calls, physical, surface);
        let [ours, drivers] = [&[][..], &[DRIVER_ONLY]].map(|more| {
            let device = setup
                .clone()
                .device(more)
                .create_device(&instance, physical);
            let offered = offered(&calls, physical, surface);
            device.unwrap().destroy_device(None);
            offered
        });

        let modes = [native.1, vec![ext::FIFO_LATEST_READY]].concat();
        assert_eq!(drivers, (native.0, modes, native.2));
        assert!(ours.1.contains(&vk::PresentModeKHR::FIFO_RELAXED) && ours.2 < drivers.2);
        let mut both = (ours.0, ours.1, drivers.2);
        both.0.retain(|format| drivers.0.contains(format));
        both.1.retain(|mode| drivers.1.contains(mode));
        assert_eq!(either, both);
        assert!(!either.1.contains(&vk::PresentModeKHR::FIFO_RELAXED));
        calls.destroy_surface(surface, None);
        instance.destroy_instance(None);
    });
}
