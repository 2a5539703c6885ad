//! Making, retiring and destroying swapchains, and maintenance1.

use vk::PresentModeKHR as Mode;

use crate::fixture::*;
use crate::support::process::Holdings;

#[test]
fn a_retired_swapchain_still_presents_its_images_and_gives_its_results() {
    scene(&[], fast(), timed, |_, surface| {
        let mut old = small(surface);
        old.frame(&FrameSpec::timed(1)).unwrap();
        let index = old.drawn_image(0).unwrap();
        assert_eq!(
            Chain::new(surface.gpu, &surface.info(8, 8)).err(),
            Some(Code::ERROR_NATIVE_WINDOW_IN_USE_KHR)
        );
        let mut new = surface.chain(&surface.info(32, 32).old_swapchain(old.handle));
        old.send(index, &FrameSpec::timed(2)).unwrap();
        assert_eq!(
            old.frame(&FrameSpec::default()),
            Err(Code::ERROR_OUT_OF_DATE_KHR)
        );
        new.frame(&FrameSpec::default()).unwrap();
        assert_eq!(old.wait(2, PATIENCE), Code::SUCCESS);
        assert!(
            old.await_results(2)
                .iter()
                .all(|result| result.shown() != 0)
        );
    });
}

#[test]
fn descriptors_threads_mappings_and_wayland_objects_stay_level() {
    scene(&[], fast(), timed, |compositor, surface| {
        let round = || {
            let window = Window::on(compositor.connect());
            let surface = surface.gpu.surface(&window);
            let mut chain = small(&surface);
            for side in 1..8 {
                chain.frame(&FrameSpec::default()).unwrap();
                chain = surface.chain(&surface.info(side, side).old_swapchain(chain.handle));
            }
        };
        // The first surface's own first round trip must not be counted as a change.
        _ = surface.capabilities().unwrap();
        let count = || (compositor.objects(), Holdings::count());
        let before = count();
        (0..10).for_each(|_| round());
        crate::support::wait::wait_until("all to be given back", || count() == before);
    });
}

#[test]
fn every_format_and_mode_on_offer_presents() {
    let setup = || timed().device(&[ext::FIFO_LATEST_READY_KHR]);
    let mut script = fast();
    script
        .formats
        .extend([b"XB30", b"AB30", b"XB4H", b"AB4H"].map(|name| u32::from_le_bytes(*name)));
    scene(&[], script, setup, |compositor, surface| unsafe {
        let Gpu {
            surfaces, physical, ..
        } = surface.gpu;
        let formats = surfaces
            .get_physical_device_surface_formats(*physical, surface.handle)
            .unwrap();
        let modes = surfaces
            .get_physical_device_surface_present_modes(*physical, surface.handle)
            .unwrap();
        // The driver lacks FIFO_RELAXED.
        assert_eq!(modes.len(), 5 - usize::from(is_on_the_drivers_swapchain()));
        for wide in [
            vk::Format::A2B10G10R10_UNORM_PACK32,
            vk::Format::R16G16B16A16_SFLOAT,
        ] {
            assert!(formats.iter().any(|offered| offered.format == wide));
        }
        let gpu = surface.gpu;
        let second = khr::get_surface_capabilities2::Instance::new(&gpu.setup.entry, &gpu.instance);
        let mut again = vec![vk::SurfaceFormat2KHR::default(); formats.len()];
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.handle);
        second
            .get_physical_device_surface_formats2(*physical, &info, &mut again)
            .unwrap();
        assert!(
            again
                .iter()
                .map(|format| &format.surface_format)
                .eq(&formats)
        );

        let infos = formats
            .iter()
            .map(|offered| surface.info(16, 16).image_format(offered.format));
        let infos = infos.chain(
            modes
                .iter()
                .map(|&mode| surface.info(16, 16).present_mode(mode)),
        );
        infos.for_each(|info| _ = surface.chain(&info).frame(&FrameSpec::default()).unwrap());
        compositor.await_frames(formats.len() + modes.len());
    });
}

#[test]
fn modes_are_compatible_with_the_one_asked_about_first_and_nothing_scales() {
    scene(
        &[],
        fast().without(scripted::TEARING),
        maintained,
        |_, surface| {
            let compatible = |room: usize| {
                let mut modes = vec![Mode::IMMEDIATE; room];
                let mut list =
                    vk::SurfacePresentModeCompatibilityEXT::default().present_modes(&mut modes);
                _ = capabilities2(surface, Some(Mode::FIFO), &mut list);
                let count = list.present_mode_count as usize;
                modes[..count].to_vec()
            };
            assert_eq!(
                compatible(8),
                [Mode::FIFO, Mode::MAILBOX, ext::FIFO_LATEST_READY]
            );
            assert_eq!(compatible(1), [Mode::FIFO]);

            let mut scaling = vk::SurfacePresentScalingCapabilitiesEXT::default()
                .supported_present_scaling(vk::PresentScalingFlagsEXT::STRETCH);
            let fifo = capabilities2(surface, Some(Mode::FIFO), &mut scaling);
            assert!(scaling.supported_present_scaling.is_empty());
            assert_eq!(scaling.max_scaled_image_extent, fifo.max_image_extent);
            let mut protected =
                vk::SurfaceProtectedCapabilitiesKHR::default().supports_protected(true);
            let mailbox = capabilities2(surface, Some(Mode::MAILBOX), &mut protected);
            assert_eq!(protected.supports_protected, vk::FALSE);
            assert!(fifo.min_image_count < mailbox.min_image_count);
        },
    );
}

#[test]
fn a_change_of_mode_holds_for_later_presents_and_each_fence_signals() {
    scene(&[], fast(), maintained, |compositor, surface| {
        let mut modes = vk::SwapchainPresentModesCreateInfoEXT::default()
            .present_modes(&[Mode::FIFO, Mode::MAILBOX]);
        let mut chain = surface.chain(&surface.info(64, 36).push_next(&mut modes));
        for mode in [Mode::MAILBOX, Mode::FIFO] {
            let (index, modes, fences) =
                (chain.drawn_image(0).unwrap(), [mode], [chain.gpu.fence()]);
            let mut change = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
            let mut fenced = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
            let info = chain
                .present_info(&index)
                .push_next(&mut change)
                .push_next(&mut fenced);
            chain.present(index, &FrameSpec::default(), info).unwrap();
            chain.gpu.await_fence(fences[0]);
            chain.frame(&FrameSpec::default()).unwrap();
        }
        let barriers: Vec<_> = compositor
            .await_frames(4)
            .iter()
            .map(|frame| frame.set_barrier)
            .collect();
        assert_eq!(barriers, [false, false, true, true]);
    });
}

#[test]
fn a_program_that_names_its_modes_gets_exactly_the_images_that_it_asks_for() {
    scene(&[], fast(), maintained, |compositor, surface| {
        let info = surface
            .info(64, 36)
            .present_mode(Mode::MAILBOX)
            .min_image_count(3);
        assert!(surface.chain(&info).images.len() > 3);
        let mut modes =
            vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&[Mode::MAILBOX]);
        let mut chain = surface.chain(&info.push_next(&mut modes));
        assert_eq!(chain.images.len(), 3);
        for _ in 0..20 {
            chain.frame(&FrameSpec::default()).unwrap();
        }
        compositor.await_frames(20);
    });
}

#[test]
fn released_images_can_be_acquired_again_under_either_name() {
    let setup = || {
        maintained()
            .instance(&[ash::ext::surface_maintenance1::NAME])
            .device(&[ash::ext::swapchain_maintenance1::NAME])
    };
    scene(&[], fast(), setup, |compositor, surface| unsafe {
        let deferred = vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT;
        let mut chain = surface.chain(&surface.info(64, 36).flags(deferred));
        let (gpu, device) = (chain.gpu, chain.gpu.device.handle());
        for name in [
            c"vkReleaseSwapchainImagesKHR",
            c"vkReleaseSwapchainImagesEXT",
        ] {
            let acquire = |_| {
                let fence = gpu.fence();
                let acquired = gpu.swapchains.acquire_next_image(
                    chain.handle,
                    0,
                    vk::Semaphore::null(),
                    fence,
                );
                gpu.await_fence(fence);
                acquired.unwrap().0
            };
            let all: Vec<_> = chain.images.iter().map(acquire).collect();
            let release: vk::PFN_vkReleaseSwapchainImagesEXT = std::mem::transmute(
                gpu.instance
                    .get_device_proc_addr(device, name.as_ptr())
                    .unwrap(),
            );
            let info = vk::ReleaseSwapchainImagesInfoEXT::default()
                .swapchain(chain.handle)
                .image_indices(&all);
            assert_eq!(release(device, &info), Code::SUCCESS);
        }
        chain.frame(&FrameSpec::default()).unwrap();
        assert_eq!(compositor.await_frames(1).len(), 1);
    });
}

#[test]
fn a_mutable_swapchain_takes_views_of_another_format() {
    let setup = || {
        timed()
            .device(&[khr::swapchain_mutable_format::NAME])
            .layer(VALIDATION)
    };
    let output = scene(&[], fast(), setup, |_, surface| unsafe {
        let formats = [vk::Format::B8G8R8A8_UNORM, vk::Format::B8G8R8A8_SRGB];
        let mut list = vk::ImageFormatListCreateInfo::default().view_formats(&formats);
        let info = surface
            .info(64, 36)
            .flags(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT)
            .push_next(&mut list);
        let chain = surface.chain(&info);
        let view = vk::ImageViewCreateInfo::default()
            .image(chain.images[0])
            .view_type(vk::ImageViewType::TYPE_2D)
            .format(formats[1])
            .subresource_range(WHOLE_IMAGE);
        let device = &chain.gpu.device;
        device.destroy_image_view(device.create_image_view(&view, None).unwrap(), None);
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn one_present_serves_several_swapchains_with_a_result_for_each() {
    scene(&[], fast(), timed, |compositor, surface| {
        let window = Window::on(compositor.connect());
        let second = surface.gpu.surface(&window);
        let mut chains = [surface.chain(&surface.info(8, 8)), small(&second)];
        let mut results = [Code::ERROR_UNKNOWN; 2];
        assert_eq!(
            present_together(
                &mut chains,
                [FrameSpec::timed(1), FrameSpec::timed(2)],
                &mut results
            ),
            Err(ext::QUEUE_FULL)
        );
        assert_eq!(results, [ext::QUEUE_FULL, Code::SUCCESS]);
        assert_eq!(chains[1].await_results(1)[0].id, 2);
    });
}

#[test]
fn the_device_group_queries_describe_one_local_device() {
    scene(&[], fast(), timed, |_, surface| unsafe {
        let gpu = surface.gpu;
        let modes = gpu
            .swapchains
            .get_device_group_surface_present_modes(surface.handle);
        assert_eq!(modes, Ok(vk::DeviceGroupPresentModeFlagsKHR::LOCAL));
        let calls = khr::swapchain::Instance::new(&gpu.setup.entry, &gpu.instance);
        let rectangles = calls
            .get_physical_device_present_rectangles(gpu.physical, surface.handle)
            .unwrap();
        assert_eq!(
            rectangles,
            [surface.capabilities().unwrap().current_extent.into()]
        );
        assert_eq!(
            gpu.surfaces
                .get_physical_device_surface_support(gpu.physical, 0, surface.handle),
            Ok(true)
        );
        assert_eq!(
            gpu.surfaces
                .get_physical_device_surface_support(gpu.physical, 9, surface.handle),
            Ok(false)
        );
    });
}

also_on_the_drivers_swapchain![
    every_format_and_mode_on_offer_presents,
    one_present_serves_several_swapchains_with_a_result_for_each,
    descriptors_threads_mappings_and_wayland_objects_stay_level,
];
