//! What real GPUs' drivers demand and lavapipe does not, with a driver that claims to be one.

use std::time::Duration;

use ash::vk;
use waypace::internal::vulkan::BufferPath;
use waypace::timing::{Present, PresentMode};

use crate::gpu::{COMPRESSED, IMPLICIT, OTHER_DEVICE, driver, everything, shown_modifier};
use crate::support::gpu::config;
use crate::support::gpu::driver::{Driver, SyncFiles, state};
use crate::support::gpu::rig::Rig;
use crate::support::process::isolated;
use crate::support::scripted::dmabuf::{LINEAR, MAIN_DEVICE, Offer, Tranche};
use crate::support::scripted::{Faults, Script};
use crate::support::wait::HANG;

pub fn radv() -> Driver {
    Driver {
        gpu: Some(vk::DriverId::MESA_RADV),
        ..driver()
    }
}

/// RADV before GFX9.
pub fn without_modifiers() -> Driver {
    Driver {
        modifiers: Some(Vec::new()),
        ..radv()
    }
}

fn rig(tranche: Tranche, driver: Driver) -> Rig {
    Rig::new(Script::vsync().dmabuf(Offer::new([tranche])), driver)
}

#[test]
fn where_nobody_has_modifiers_an_amd_gpu_still_copies_to_a_dmabuf() {
    let (amd, nvidia) = (vk::DriverId::MESA_RADV, vk::DriverId::NVIDIA_PROPRIETARY);
    for (id, node, listed, sent) in [
        (amd, MAIN_DEVICE, &[IMPLICIT][..], Some(IMPLICIT)),
        (amd, MAIN_DEVICE, &[IMPLICIT, LINEAR], Some(LINEAR)),
        // What no modifier means is up to the GPU that reads.
        (amd, OTHER_DEVICE, &[IMPLICIT], None),
        (nvidia, MAIN_DEVICE, &[IMPLICIT], None),
    ] {
        let driver = Driver {
            gpu: Some(id),
            node: Some(node),
            ..without_modifiers()
        };
        let rig = rig(Tranche::of(listed), driver);
        assert_eq!(
            shown_modifier(&rig, &mut rig.swapchain()),
            sent,
            "{id:?} {listed:x?}"
        );
    }
}

#[test]
fn a_copy_leaves_the_gpus_memory_only_if_another_gpu_may_read_it() {
    for (node, leaves) in [
        (Some(MAIN_DEVICE), false),
        (Some(OTHER_DEVICE), true),
        (None, true),
    ] {
        let rig = rig(
            everything(),
            Driver {
                node,
                ..without_modifiers()
            },
        );
        let swapchain = rig.swapchain();
        assert_eq!(swapchain.buffer_path(), BufferPath::DmabufCopy);
        let made = state().allocations.clone();
        let places: Vec<_> = made.iter().map(|one| one.in_system_memory).collect();
        assert_eq!(places, vec![leaves; swapchain.images().len()], "{node:x?}");
    }
}

#[test]
fn an_alias_gets_the_same_dmabuf_in_memory_that_is_dedicated_to_it() {
    let rig = rig(everything(), radv());
    let swapchain = rig.swapchain();
    let memory_of = |image| {
        let driver = state();
        let mut all = driver.allocations.iter();
        *all.find(|made| made.memory == driver.bound[&image])
            .unwrap()
    };
    for (&image, index) in swapchain.images().iter().zip(0..) {
        // SAFETY: the alias is new, and is never drawn in.
        let alias = unsafe {
            let alias = Ok(swapchain.create_alias(None).unwrap());
            let alias = rig.gpu.keep(alias, ash::Device::destroy_image);
            swapchain.bind_alias(alias, index).unwrap();
            alias
        };
        assert_eq!(
            [image, alias].map(|one| memory_of(one).image),
            [image, alias]
        );
        assert_eq!(memory_of(alias).file, memory_of(image).file);
    }
    drop(swapchain);
    assert_eq!(state().allocations.len(), 0);
}

#[test]
fn a_concurrent_image_goes_to_the_compositor_by_the_only_pair_that_vulkan_allows() {
    let rig = rig(everything(), radv());
    let mut config = config();
    config.queue_families = vec![0, 1];
    rig.shows(&mut rig.replace(&config, None).unwrap(), 0);
    let (ours, theirs) = (vk::QUEUE_FAMILY_IGNORED, vk::QUEUE_FAMILY_EXTERNAL);
    let transfers = state().transfers.clone();
    assert_eq!(transfers, [(ours, theirs), (theirs, ours)].repeat(3));
}

#[test]
fn a_driver_that_exports_images_and_no_buffers_gets_dmabufs_but_no_copies() {
    for (node, sent) in [(MAIN_DEVICE, Some(COMPRESSED)), (OTHER_DEVICE, None)] {
        let driver = Driver {
            exports_no_buffers: true,
            node: Some(node),
            ..radv()
        };
        let rig = rig(everything(), driver);
        assert_eq!(shown_modifier(&rig, &mut rig.swapchain()), sent);
    }
}

#[test]
fn an_acquire_still_signals_where_the_driver_refuses_a_sync_file() {
    let log = isolated(&[], || {
        let driver = Driver {
            sync_files: SyncFiles::Refused,
            ..Driver::default()
        };
        let rig = Rig::new(Script::vsync(), driver);
        let mut swapchain = rig.swapchain();
        // Each of these frames waits for its acquire's semaphore.
        (0..4).for_each(|tag| rig.shows(&mut swapchain, tag));
        let fence = rig.gpu.fence();
        // SAFETY: the fence is new.
        unsafe {
            swapchain
                .acquire(HANG, vk::Semaphore::null(), fence)
                .unwrap();
            let patience = HANG.as_nanos() as u64;
            rig.gpu
                .plain
                .device
                .wait_for_fences(&[fence], true, patience)
                .unwrap();
        }
    });
    log.inspect(|log| assert_eq!(log.matches("took no sync file").count(), 1, "{log}"));
}

#[test]
fn a_mode_that_replaces_frames_has_an_image_free_while_scan_out_holds_three() {
    let keeps_all = Faults {
        keep_buffer: 100,
        ..Faults::default()
    };
    for mode in [
        PresentMode::Mailbox,
        PresentMode::Immediate,
        PresentMode::FifoLatestReady,
    ] {
        let script = Script::vsync().dmabuf(Offer::new([everything()]));
        let rig = Rig::new(script.faults(keeps_all), radv());
        let least = rig
            .gpu
            .adapter
            .surface_capabilities(Some(mode))
            .min_image_count;
        assert_eq!(least, 4, "{mode:?}");

        let mut config = config();
        (config.mode, config.min_images) = (mode, 2);
        let mut swapchain = rig.replace(&config, None).unwrap();
        (0..3).for_each(|tag| _ = rig.gpu.show(&mut swapchain, tag, Present::new()));
        // SAFETY: both are null.
        let free =
            unsafe { swapchain.acquire(Duration::ZERO, vk::Semaphore::null(), vk::Fence::null()) };
        assert_eq!(free, Ok(3), "{mode:?}");
    }
}
