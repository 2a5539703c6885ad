//! Real dma-bufs and timelines, with lavapipe claiming to be a GPU's driver.

use vk::DriverId;

use super::*;

fn claiming(id: DriverId, syncobj: bool) -> Rig {
    let script = Script {
        syncobj,
        keeps_pixels: true,
        ..Script::vsync()
    };
    let driver = Driver {
        gpu: Some(id),
        ..Driver::default()
    };
    Rig::new(script.dmabuf(Offer::linear()), driver)
}

#[test]
fn without_explicit_sync_a_present_waits_unless_the_driver_honours_implicit_fences() {
    for (id, sync) in [
        (DriverId::MESA_RADV, Cpu),
        (DriverId::NVIDIA_PROPRIETARY, Cpu),
        (DriverId::INTEL_OPEN_SOURCE_MESA, Implicit),
    ] {
        let rig = claiming(id, false);
        let mut swapchain = rig.swapchain();
        assert!(swapchain.buffer_path().is_dmabuf());
        assert_eq!(swapchain.synchronisation(), sync, "{id:?}");
        // The driver gives this file away only to a present that does not wait.
        let work = show_slowly(&rig, &mut swapchain, Present::new());
        let waited = state().rendering.is_some();
        assert_eq!(waited, sync == Cpu, "{id:?}");
        work.finish();
        (1..6).for_each(|tag| rig.shows(&mut swapchain, tag));
        assert_intact(&rig, 0..6);
    }
}

#[test]
fn our_swapchain_has_explicit_sync_on_a_gpu_and_the_layer_still_takes_the_drivers() {
    let rig = claiming(DriverId::MESA_RADV, true);
    let verdict = rig.gpu.adapter.verdict(&rig.surface).unwrap();
    assert!(!verdict.own, "{verdict}");
    let swapchain = rig.swapchain();
    assert_eq!(
        swapchain.buffer_path(),
        waypace::internal::vulkan::BufferPath::Dmabuf
    );
    assert_eq!(swapchain.synchronisation(), Explicit);
}

#[test]
fn an_alias_of_dedicated_memory_draws_in_the_dmabuf() {
    let rig = claiming(DriverId::MESA_RADV, true);
    show_through_alias(&rig, &mut rig.swapchain());
    assert_intact(&rig, 0..1);
}
