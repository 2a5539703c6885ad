//! Whose swapchain is the better one. A GPU on which ours wins needs a render node, and so the guest.

use ash::vk::DriverId;

use crate::drivers::{radv, without_modifiers};
use crate::gpu::{FOREIGN, OTHER_DEVICE, driver, everything};
use crate::support::gpu::driver::Driver;
use crate::support::gpu::rig::Rig;
use crate::support::process::isolated;
use crate::support::scripted::Script;
use crate::support::scripted::dmabuf::{Offer, Tranche};
use crate::support::scripted::gtk_shell::GTK_SHELL;

/// Mutter, with all that it has on a GPU.
fn desktop() -> Script {
    Script {
        syncobj: true,
        ..Script::vsync()
    }
    .dmabuf(Offer::new([everything()]))
    .version(GTK_SHELL, 1)
}

#[track_caller]
fn assert_verdict(script: Script, driver: Driver, own: bool, words: &str) {
    let rig = Rig::new(script, driver);
    let verdict = rig.gpu.adapter.verdict(&rig.surface).unwrap();
    assert!(
        verdict.own == own && verdict.reason.contains(words),
        "{verdict}"
    );
}

#[test]
fn a_software_driver_gets_our_swapchain_on_any_compositor() {
    assert_verdict(Script::vsync(), Driver::default(), true, "on the CPU");
    assert_verdict(desktop(), driver(), true, "on the CPU");
}

#[test]
fn a_gpu_gets_the_drivers_swapchain_for_each_thing_that_ours_would_lose() {
    let named = |id| Driver {
        gpu: Some(id),
        ..radv()
    };
    let foreign = Offer::new([Tranche::of(&[FOREIGN])]);
    for (script, driver, words) in [
        (Script::vsync(), radv(), "no zwp_linux_dmabuf_v1"),
        (
            desktop(),
            Driver {
                node: Some(OTHER_DEVICE),
                ..radv()
            },
            "another GPU",
        ),
        (desktop(), without_modifiers(), "exports no image"),
        (desktop().dmabuf(foreign), radv(), "no modifier in common"),
        (desktop().without(GTK_SHELL), radv(), "a frame late"),
        (
            desktop(),
            named(DriverId::INTEL_OPEN_SOURCE_MESA),
            "Intel's driver",
        ),
        (
            desktop(),
            named(DriverId::NVIDIA_PROPRIETARY),
            "not known to scan out",
        ),
        (
            Script {
                syncobj: false,
                ..desktop()
            },
            radv(),
            "wp_linux_drm_syncobj_manager_v1",
        ),
    ] {
        assert_verdict(script, driver, false, words);
    }
}

#[test]
fn explicit_sync_that_is_turned_off_counts_as_missing() {
    isolated(&[("WAYPACE_DISABLE", "wp_linux_drm_syncobj_v1")], || {
        assert_verdict(desktop(), radv(), false, "wp_linux_drm_syncobj_manager_v1");
    });
}

#[test]
fn there_is_no_explicit_sync_where_the_driver_passes_no_sync_files() {
    isolated(
        &[("WAYPACE_DISABLE", "VK_KHR_external_semaphore_fd")],
        || {
            assert_verdict(desktop(), radv(), false, "sync files");
        },
    );
}

#[test]
fn a_forced_buffer_path_gets_our_swapchain_on_a_gpu() {
    isolated(&[("WAYPACE_BUFFERS", "shm")], || {
        assert_verdict(Script::vsync(), radv(), true, "WAYPACE_BUFFERS");
    });
}
