//! Commands that take a swapchain's handle, which must never reach the driver.

use ash::ext::{debug_utils, hdr_metadata, private_data};

use crate::fake;
use crate::fixture::*;

#[test]
fn names_and_tags_of_ours_stop_at_the_layer_and_others_pass() {
    scene(
        &[],
        fast(),
        || fake::under(Setup::timed().instance(&[debug_utils::NAME])),
        |_, surface| unsafe {
            let (chain, gpu) = (small(surface), surface.gpu);
            let calls = debug_utils::Device::new(&gpu.instance, &gpu.device);
            let name = vk::DebugUtilsObjectNameInfoEXT::default().object_name(c"name");
            let tag = vk::DebugUtilsObjectTagInfoEXT::default().tag(b"tag");
            for name in [
                name.object_handle(chain.handle),
                name.object_handle(surface.handle),
                name.object_handle(chain.images[0]),
            ] {
                calls.set_debug_utils_object_name(&name).unwrap();
            }
            calls
                .set_debug_utils_object_tag(&tag.object_handle(chain.handle))
                .unwrap();
            assert_eq!(fake::calls("vkSetDebugUtilsObjectNameEXT"), 1);
            assert_eq!(fake::calls("vkSetDebugUtilsObjectTagEXT"), 0);
        },
    );
}

#[test]
fn names_and_queue_labels_work_through_the_real_loader() {
    scene(
        &[],
        fast(),
        || timed().instance(&[debug_utils::NAME]),
        |_, surface| unsafe {
            let (mut chain, gpu) = (small(surface), surface.gpu);
            let calls = debug_utils::Device::new(&gpu.instance, &gpu.device);
            let name = vk::DebugUtilsObjectNameInfoEXT::default().object_name(c"name");
            for name in [
                name.object_handle(chain.handle),
                name.object_handle(surface.handle),
                name.object_handle(gpu.physical),
            ] {
                calls.set_debug_utils_object_name(&name).unwrap();
            }
            let label = vk::DebugUtilsLabelEXT::default().label_name(c"label");
            calls.queue_begin_debug_utils_label(gpu.queue, &label);
            calls.queue_insert_debug_utils_label(gpu.queue, &label);
            assert_eq!(chain.frame(&FrameSpec::default()), Ok(false));
            calls.queue_end_debug_utils_label(gpu.queue);
        },
    );
}

#[test]
fn private_data_is_kept_for_each_slot_until_the_slot_goes() {
    scene(
        &[],
        fast(),
        || fake::under(Setup::timed().device(&[private_data::NAME])),
        |_, surface| unsafe {
            let (chain, device) = (small(surface), &surface.gpu.device);
            let new_slot = || {
                device
                    .create_private_data_slot(&Default::default(), None)
                    .unwrap()
            };
            let (slot, other) = (new_slot(), new_slot());
            device.set_private_data(chain.handle, slot, 42).unwrap();
            device.set_private_data(chain.images[0], slot, 43).unwrap();
            assert_eq!(fake::calls("vkSetPrivateData"), 1);
            assert_eq!(device.get_private_data(chain.handle, slot), 42);
            assert_eq!(device.get_private_data(chain.handle, other), 0);
            assert_eq!(device.get_private_data(chain.images[0], slot), 43);
            device.destroy_private_data_slot(slot, None);
            let next = new_slot();
            assert_eq!(device.get_private_data(chain.handle, next), 0);
            for slot in [other, next] {
                device.destroy_private_data_slot(slot, None);
            }
        },
    );
}

#[test]
fn the_commands_of_a_desktop_drivers_extensions_stop_at_the_layer() {
    let names = [
        hdr_metadata::NAME,
        khr::shared_presentable_image::NAME,
        ash::amd::display_native_hdr::NAME,
        ash::ext::display_control::NAME,
        khr::display_swapchain::NAME,
    ];
    let setup = || {
        fake::state().claimed = names.map(Into::into).into();
        fake::under(Setup::timed().device(&names))
    };
    scene(&[], fast(), setup, |_, surface| unsafe {
        let (
            chain,
            Gpu {
                instance, device, ..
            },
        ) = (small(surface), surface.gpu);
        let metadata = hdr_metadata::Device::new(instance, device);
        metadata.set_hdr_metadata(&[chain.handle], &[Default::default()]);
        let status = khr::shared_presentable_image::Device::new(instance, device)
            .fp()
            .get_swapchain_status_khr;
        assert_eq!(status(device.handle(), chain.handle), Code::SUCCESS);
        let dim = ash::amd::display_native_hdr::Device::new(instance, device)
            .fp()
            .set_local_dimming_amd;
        dim(device.handle(), chain.handle, vk::TRUE);
        let count = ash::ext::display_control::Device::new(instance, device)
            .fp()
            .get_swapchain_counter_ext;
        let counted = count(
            device.handle(),
            chain.handle,
            vk::SurfaceCounterFlagsEXT::VBLANK,
            &mut 0,
        );
        assert_eq!(counted, Code::ERROR_OUT_OF_DATE_KHR);
        let shared = khr::display_swapchain::Device::new(instance, device)
            .create_shared_swapchains(&[surface.info(8, 8)], None);
        assert_eq!(shared, Err(Code::ERROR_INCOMPATIBLE_DISPLAY_KHR));
        assert_eq!(fake::calls("claimed"), 0);

        metadata.set_hdr_metadata(
            &[chain.handle, vk::SwapchainKHR::from_raw(1)],
            &[Default::default(); 2],
        );
        assert_eq!(fake::calls("claimed"), 1);
    });
}

fn an_alias_draws_on_the_swapchain(path: &str) {
    scene(
        &[("WAYPACE_BUFFERS", path)],
        fast(),
        timed,
        |compositor, surface| unsafe {
            let (mut chain, device) = (small(surface), &surface.gpu.device);
            let made = surface.info(64, 36);
            let mut of = vk::ImageSwapchainCreateInfoKHR::default().swapchain(chain.handle);
            let info = vk::ImageCreateInfo::default()
                .image_type(vk::ImageType::TYPE_2D)
                .format(made.image_format)
                .extent(made.image_extent.into())
                .mip_levels(1)
                .array_layers(1)
                .samples(vk::SampleCountFlags::TYPE_1)
                .usage(made.image_usage)
                .push_next(&mut of);
            for index in 0..chain.images.len() {
                let alias = device.create_image(&info, None).unwrap();
                let mut to = vk::BindImageMemorySwapchainInfoKHR::default()
                    .swapchain(chain.handle)
                    .image_index(index as u32);
                let mut result = Code::ERROR_UNKNOWN;
                let mut status = vk::BindMemoryStatusKHR::default().result(&mut result);
                let bind = vk::BindImageMemoryInfo::default()
                    .image(alias)
                    .push_next(&mut to)
                    .push_next(&mut status);
                device.bind_image_memory2(&[bind]).unwrap();
                assert_eq!(result, Code::SUCCESS);
                chain.images[index] = alias;
            }
            let colours = 0xff00_0001..0xff00_0007;
            colours
                .clone()
                .for_each(|colour| _ = chain.frame(&FrameSpec::plain(colour)).unwrap());
            assert!(
                compositor
                    .await_frames(6)
                    .into_iter()
                    .map(|frame| frame.pixels.unwrap().at(63, 35))
                    .eq(colours)
            );
            chain
                .images
                .iter()
                .for_each(|&alias| device.destroy_image(alias, None));
        },
    );
}

#[test]
fn an_alias_image_draws_on_the_direct_path() {
    an_alias_draws_on_the_swapchain("shm");
}

#[test]
fn an_alias_image_draws_on_the_copy_path() {
    an_alias_draws_on_the_swapchain("shm-copy");
}
