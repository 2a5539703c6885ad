//! Whose swapchain is the better one.

use ash::khr;
use ash::vk::DriverId;

use crate::drivers::radv;
use crate::gpu::{driver, everything};
use crate::support::gpu::driver::Driver;
use crate::support::gpu::rig::Rig;
use crate::support::process::isolated;
use crate::support::scripted::Script;
use crate::support::scripted::dmabuf::Offer;

/// A compositor with all that it can have on a GPU.
fn desktop() -> Script {
    Script {
        syncobj: true,
        ..Script::vsync()
    }
    .dmabuf(Offer::new([everything()]))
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
fn a_gpu_that_can_present_keeps_its_swapchain_whatever_the_driver_and_the_compositor() {
    for id in [
        DriverId::MESA_RADV,
        DriverId::INTEL_OPEN_SOURCE_MESA,
        DriverId::NVIDIA_PROPRIETARY,
    ] {
        for script in [Script::vsync(), desktop()] {
            let gpu = Some(id);
            assert_verdict(script, Driver { gpu, ..radv() }, false, "can present");
        }
    }
}

#[test]
fn a_gpu_that_cannot_present_gets_our_swapchain() {
    let without_wayland = Driver {
        without: vec![khr::wayland_surface::NAME],
        ..radv()
    };
    for driver in [Driver::nvidia(), without_wayland] {
        assert_verdict(desktop(), driver, true, "cannot present");
    }
}

#[test]
fn a_forced_buffer_path_gets_our_swapchain_on_a_gpu() {
    isolated(&[("WAYPACE_BUFFERS", "shm")], || {
        assert_verdict(Script::vsync(), radv(), true, "WAYPACE_BUFFERS");
    });
}
