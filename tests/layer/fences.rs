//! The acquire's fence on a driver with no sync files, which signals whatever the queue is doing.

use std::thread;

use crate::fake;
use crate::fixture::*;
use crate::support::wait::must_return;

fn with_timelines() -> Setup {
    timed().device(&[khr::timeline_semaphore::NAME])
}

#[track_caller]
fn acquire(chain: &Chain<'_>, semaphore: vk::Semaphore, fence: vk::Fence) {
    chain.acquire_with(100_000_000, semaphore, fence).unwrap();
}

/// Runs `body` while the queue waits for a timeline value, and another thread waits for the queue.
fn behind_a_stuck_queue(gpu: &Gpu, body: impl FnOnce()) {
    let (gate, device, queue) = (Gate::shut(gpu), &gpu.device, gpu.queue);
    thread::scope(|scope| {
        scope.spawn(|| unsafe { device.queue_wait_idle(queue) }.unwrap());
        // If that thread is slower than this, the test is only weaker.
        thread::sleep(std::time::Duration::from_millis(50));
        must_return("the acquire", body);
        gate.open();
    });
}

#[test]
fn it_signals_behind_a_queue_that_waits_for_a_timeline_value() {
    scene(NO_SYNC_FILES, fast(), with_timelines, |_, surface| {
        let (chain, gpu) = (small(surface), surface.gpu);
        let (fence, semaphore) = (gpu.fence(), [chain.slots[0].acquired]);
        behind_a_stuck_queue(gpu, || {
            acquire(&chain, semaphore[0], fence);
            unsafe { gpu.device.wait_for_fences(&[fence], true, PATIENCE) }.unwrap();
        });
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&semaphore)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
        unsafe { gpu.device.reset_fences(&[fence]) }.unwrap();
        unsafe { gpu.device.queue_submit(gpu.queue, &[batch], fence) }.unwrap();
        gpu.await_fence(fence);
    });
}

#[test]
fn it_is_polled_waited_for_among_others_and_reset_like_any_fence() {
    let setup = || timed().layer(VALIDATION);
    let output = scene(NO_SYNC_FILES, fast(), setup, |_, surface| unsafe {
        let (chain, gpu) = (small(surface), surface.gpu);
        let (device, both) = (&gpu.device, [gpu.fence(), gpu.fence()]);
        let [other, fence] = both;
        acquire(&chain, vk::Semaphore::null(), fence);
        assert_eq!(
            both.map(|it| device.get_fence_status(it)),
            [Ok(false), Ok(true)]
        );
        assert_eq!(device.wait_for_fences(&both, false, 0), Ok(()));
        assert_eq!(device.wait_for_fences(&both, true, 0), Err(Code::TIMEOUT));
        device.queue_submit(gpu.queue, &[], other).unwrap();
        assert_eq!(device.wait_for_fences(&both, true, PATIENCE), Ok(()));

        device.reset_fences(&both).unwrap();
        assert_eq!(device.get_fence_status(fence), Ok(false));
        assert_eq!(device.wait_for_fences(&both, false, 0), Err(Code::TIMEOUT));
        both.into_iter()
            .for_each(|it| device.destroy_fence(it, None));
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn its_signal_does_not_pass_to_the_next_fence_with_its_handle() {
    let setup = || fake::under(Setup::timed());
    scene(NO_SYNC_FILES, fast(), setup, |_, surface| unsafe {
        let (chain, gpu) = (small(surface), surface.gpu);
        let fence = gpu.fence();
        acquire(&chain, vk::Semaphore::null(), fence);
        // The driver keeps it, so it stands for a new one that has got the same handle.
        fake::state().ignored = Some(("vkDestroyFence", Code::SUCCESS));
        gpu.device.destroy_fence(fence, None);
        fake::state().ignored = None;
        assert_eq!(gpu.device.get_fence_status(fence), Ok(false));
        gpu.device.destroy_fence(fence, None);
    });
}

#[test]
fn where_each_import_is_refused_both_signal_and_are_exported_as_signalled() {
    let setup = || {
        let files = [
            khr::external_semaphore_fd::NAME,
            khr::external_fence_fd::NAME,
        ];
        fake::state().sync_files = fake::SyncFiles::Refused;
        fake::state().claimed = files.map(Into::into).into();
        fake::under(Setup::timed().device(&files))
    };
    scene(&[], fast(), setup, |_, surface| unsafe {
        let (chain, gpu) = (small(surface), surface.gpu);
        let (fence, semaphore) = (gpu.fence(), chain.slots[0].acquired);
        let submits = fake::calls("vkQueueSubmit");
        acquire(&chain, semaphore, fence);
        assert_eq!(fake::calls("vkQueueSubmit"), submits);
        assert_eq!(gpu.device.get_fence_status(fence), Ok(true));

        let info = vk::FenceGetFdInfoKHR::default()
            .fence(fence)
            .handle_type(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        let calls = khr::external_fence_fd::Device::new(&gpu.instance, &gpu.device);
        assert_eq!(calls.get_fence_fd(&info), Ok(-1));
        assert_eq!(gpu.device.get_fence_status(fence), Ok(false));
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        let calls = khr::external_semaphore_fd::Device::new(&gpu.instance, &gpu.device);
        assert_eq!(calls.get_semaphore_fd(&info), Ok(-1));
        gpu.device.destroy_fence(fence, None);
    });
}

also_on_the_drivers_swapchain![it_signals_behind_a_queue_that_waits_for_a_timeline_value,];
