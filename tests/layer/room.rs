//! No query writes past the count that it returns, and no swapchain needs more room than Mesa's.

use ash::nv;
use rustix::process::Resource;

use crate::fixture::*;
use crate::support::process::capped;

/// Runs a query with each amount of room. `is_untouched` recognises a place that is still `blank`.
#[track_caller]
fn stays_within<T: Clone>(
    what: &str,
    (blank, is_untouched): (T, impl Fn(&T) -> bool),
    query: impl Fn(&mut u32, *mut T),
) {
    let mut whole = 0;
    query(&mut whole, std::ptr::null_mut());
    for room in 1..=whole + 3 {
        let (mut places, mut count) = (vec![blank.clone(); whole as usize + 4], room);
        query(&mut count, places.as_mut_ptr());
        assert_eq!(count, room.min(whole), "{what}");
        let (written, rest) = places.split_at(count as usize);
        let is_right = !written.iter().any(&is_untouched) && rest.iter().all(&is_untouched);
        assert!(is_right, "{what}, with room for {room}");
    }
}

fn blank<T: PartialEq + Copy>(value: T) -> (T, impl Fn(&T) -> bool) {
    (value, move |place| *place == value)
}

#[test]
fn no_query_writes_past_its_count() {
    let setup = || {
        let more = [
            ext::FIFO_LATEST_READY_KHR,
            nv::low_latency2::NAME,
            khr::timeline_semaphore::NAME,
        ];
        maintained().device(&more)
    };
    scene(&[], fast(), setup, |_, surface| unsafe {
        let (gpu, handle) = (surface.gpu, surface.handle);
        let (calls, physical, no_mode) = (
            gpu.surfaces.fp(),
            gpu.physical,
            vk::PresentModeKHR::from_raw(-7),
        );
        stays_within("modes", blank(no_mode), |count, out| {
            _ = (calls.get_physical_device_surface_present_modes_khr)(physical, handle, count, out);
        });
        for mode in gpu
            .surfaces
            .get_physical_device_surface_present_modes(physical, handle)
            .unwrap()
        {
            stays_within(&format!("{mode:?}"), blank(no_mode), |count, out| {
                let mut list = vk::SurfacePresentModeCompatibilityEXT::default();
                (list.present_mode_count, list.p_present_modes) = (*count, out);
                _ = capabilities2(surface, Some(mode), &mut list);
                *count = list.present_mode_count;
            });
        }
        stays_within("latency modes", blank(no_mode), |count, out| {
            let mut list = vk::LatencySurfaceCapabilitiesNV::default();
            (list.present_mode_count, list.p_present_modes) = (*count, out);
            _ = capabilities2(surface, None, &mut list);
            *count = list.present_mode_count;
        });
        stays_within("formats", blank(Default::default()), |count, out| {
            _ = (calls.get_physical_device_surface_formats_khr)(physical, handle, count, out);
        });
        let clocks = khr::calibrated_timestamps::Instance::new(&gpu.setup.entry, &gpu.instance);
        let no_domain = vk::TimeDomainKHR::from_raw(-7);
        stays_within("clocks", blank(no_domain), |count, out| {
            _ = (clocks
                .fp()
                .get_physical_device_calibrateable_time_domains_khr)(
                physical, count, out
            );
        });

        let (chain, device) = (small(surface), gpu.device.handle());
        stays_within("images", blank(vk::Image::null()), |count, out| {
            _ = (gpu.swapchains.fp().get_swapchain_images_khr)(device, chain.handle, count, out);
        });
        stays_within("domains", blank(no_domain), |count, out| {
            let mut list = ext::SwapchainTimeDomainPropertiesEXT::default();
            (list.time_domain_count, list.p_time_domains) = (*count, out);
            _ = gpu.timing.domains.unwrap()(device, chain.handle, &mut list, &mut 0);
            *count = list.time_domain_count;
        });
    });
}

/// `ulimit -f 2000` counts blocks of 1,024 bytes in bash, and of 512 in a POSIX shell.
#[test]
fn a_limit_on_the_size_of_files_is_no_obstacle_if_each_image_fits() {
    with_layer(&[], || {
        let window = Window::open();
        let gpu = timed().start();
        let surface = gpu.surface(&window);
        for limit in [2_048_000, 1_024_000, 256 * 256 * 4] {
            capped(Resource::Fsize, limit, || {
                let info = surface
                    .info(256, 256)
                    .present_mode(vk::PresentModeKHR::MAILBOX);
                let mut chain = surface.chain(&info);
                (0..20).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            });
        }
    });
}

also_on_the_drivers_swapchain![
    no_query_writes_past_its_count,
    a_limit_on_the_size_of_files_is_no_obstacle_if_each_image_fits,
];
