//! The acquire's semaphore, which costs no submit, and its fence.

use crate::fake;
use crate::fixture::*;

const STAGE: [vk::PipelineStageFlags; 3] = [vk::PipelineStageFlags::ALL_COMMANDS; 3];

#[test]
fn a_steady_frame_makes_one_submit_of_ours_where_sync_files_are_imported() {
    only_the_present_submits(&[]);
}

#[test]
fn a_steady_frame_makes_one_submit_of_ours_where_they_are_not() {
    only_the_present_submits(NO_SYNC_FILES);
}

fn only_the_present_submits(variables: &[(&str, &str)]) {
    scene(
        variables,
        // With commit fences, lavapipe also gets each present's wait in a submit of its own.
        fast().without(scripted::COMMIT_FENCE),
        || fake::under(Setup::timed()),
        |_, surface| {
            let mut chain = small(surface);
            for _ in 0..10 {
                let before = fake::calls("vkQueueSubmit");
                let index = chain.drawn_image(0).unwrap();
                assert_eq!(
                    fake::calls("vkQueueSubmit") - before,
                    1,
                    "the drawing alone"
                );
                chain.send(index, &FrameSpec::default()).unwrap();
                assert_eq!(fake::calls("vkQueueSubmit") - before, 2);
            }
        },
    );
}

/// Acquires with a semaphore, has `wait` wait on it, and sees that the wait ends.
///
/// Validation lies below the layer, where it would see a wait that nothing signals.
fn the_wait_ends(wait: impl Fn(&Gpu, vk::Semaphore, vk::Fence)) {
    let setup = || {
        timed()
            .device(&[khr::synchronization2::NAME, khr::timeline_semaphore::NAME])
            .layer(VALIDATION)
    };
    let output = scene(NO_SYNC_FILES, fast(), setup, |_, surface| {
        let chain = small(surface);
        // The second round finds the semaphore unsignalled again.
        for _ in 0..2 {
            chain.acquire2(0).unwrap();
            let fence = chain.gpu.fence();
            wait(chain.gpu, chain.slots[0].acquired, fence);
            chain.gpu.await_fence(fence);
        }
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn a_wait_among_others_in_a_later_batch_is_met() {
    the_wait_ends(|gpu, acquired, fence| unsafe {
        let others = [gpu.semaphore(), gpu.semaphore()];
        let (waits, again) = ([others[0], acquired, others[1]], [acquired]);
        let batches = [
            vk::SubmitInfo::default().signal_semaphores(&others),
            vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&STAGE)
                .signal_semaphores(&again),
            // This wait is a real one, and must stay.
            vk::SubmitInfo::default()
                .wait_semaphores(&again)
                .wait_dst_stage_mask(&STAGE[..1]),
        ];
        gpu.device.queue_submit(gpu.queue, &batches, fence).unwrap();
        gpu.device.queue_wait_idle(gpu.queue).unwrap();
        others
            .iter()
            .for_each(|&other| gpu.device.destroy_semaphore(other, None));
    });
}

#[test]
fn a_wait_in_submit2_is_met() {
    the_wait_ends(|gpu, acquired, fence| unsafe {
        let waits = [vk::SemaphoreSubmitInfo::default().semaphore(acquired)];
        let batch = vk::SubmitInfo2::default().wait_semaphore_infos(&waits);
        gpu.device
            .queue_submit2(gpu.queue, &[batch], fence)
            .unwrap();
    });
}

#[test]
fn a_wait_beside_a_timeline_value_is_met_and_the_value_keeps_its_place() {
    the_wait_ends(|gpu, acquired, fence| unsafe {
        let mut kind = vk::SemaphoreTypeCreateInfo::default()
            .semaphore_type(vk::SemaphoreType::TIMELINE)
            .initial_value(1);
        let timeline = gpu
            .device
            .create_semaphore(
                &vk::SemaphoreCreateInfo::default().push_next(&mut kind),
                None,
            )
            .unwrap();
        let waits = [acquired, timeline];
        let mut values =
            vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1000, 1]);
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&waits)
            .wait_dst_stage_mask(&STAGE[..2])
            .push_next(&mut values);
        gpu.device.queue_submit(gpu.queue, &[batch], fence).unwrap();
        gpu.device
            .wait_for_fences(&[fence], true, PATIENCE)
            .unwrap();
        gpu.device.destroy_semaphore(timeline, None);
    });
}

#[test]
fn a_wait_in_a_sparse_bind_is_met() {
    the_wait_ends(|gpu, acquired, fence| unsafe {
        let waits = [acquired];
        gpu.device
            .queue_bind_sparse(
                gpu.queue,
                &[vk::BindSparseInfo::default().wait_semaphores(&waits)],
                fence,
            )
            .unwrap();
    });
}

#[test]
fn a_present_may_wait_on_the_acquire_itself() {
    scene(NO_SYNC_FILES, fast(), timed, |compositor, surface| {
        let chain = small(surface);
        for _ in 0..6 {
            let (index, waits) = (chain.acquire(PATIENCE).unwrap(), [chain.slots[0].acquired]);
            chain
                .present(
                    index,
                    &FrameSpec::default(),
                    chain.present_info(&index).wait_semaphores(&waits),
                )
                .unwrap();
        }
        compositor.await_frames(6);
    });
}

#[test]
fn a_submit_that_fails_leaves_the_semaphore_signalled() {
    scene(
        NO_SYNC_FILES,
        fast(),
        || fake::under(Setup::timed()),
        |_, surface| unsafe {
            let (chain, gpu) = (small(surface), surface.gpu);
            chain.acquire(0).unwrap();
            let (waits, fence) = ([chain.slots[0].acquired], gpu.fence());
            let batch = vk::SubmitInfo::default()
                .wait_semaphores(&waits)
                .wait_dst_stage_mask(&STAGE[..1]);
            fake::state().fail = Some((0, Code::ERROR_OUT_OF_HOST_MEMORY));
            assert!(gpu.device.queue_submit(gpu.queue, &[batch], fence).is_err());
            gpu.device.queue_submit(gpu.queue, &[batch], fence).unwrap();
            gpu.await_fence(fence);
        },
    );
}

#[test]
fn a_destroyed_semaphores_signal_does_not_pass_to_the_next_with_its_handle() {
    scene(
        NO_SYNC_FILES,
        fast(),
        || fake::under(Setup::timed()),
        |_, surface| unsafe {
            let (chain, gpu) = (small(surface), surface.gpu);
            let old = gpu.semaphore();
            gpu.swapchains
                .acquire_next_image(chain.handle, 0, old, vk::Fence::null())
                .unwrap();
            // The driver keeps it, so it stands for a new one that has got the same handle.
            fake::state().ignored = Some(("vkDestroySemaphore", Code::SUCCESS));
            gpu.device.destroy_semaphore(old, None);
            fake::state().ignored = None;
            let new = [old];
            let batches = [
                vk::SubmitInfo::default().signal_semaphores(&new),
                vk::SubmitInfo::default()
                    .wait_semaphores(&new)
                    .wait_dst_stage_mask(&STAGE[..1]),
            ];
            gpu.device
                .queue_submit(gpu.queue, &batches, vk::Fence::null())
                .unwrap();
            assert_eq!(fake::state().waits, 1);
            gpu.device.queue_wait_idle(gpu.queue).unwrap();
            gpu.device.destroy_semaphore(old, None);
        },
    );
}

#[test]
fn acquires_with_fences_do_not_race_another_threads_submits() {
    let output = scene(
        NO_SYNC_FILES,
        fast(),
        || maintained().layer(VALIDATION),
        |_, surface| unsafe {
            let (chain, gpu) = (small(surface), surface.gpu);
            let (device, queue) = (&gpu.device, gpu.queue);
            let release: vk::PFN_vkReleaseSwapchainImagesEXT = std::mem::transmute(
                gpu.instance
                    .get_device_proc_addr(device.handle(), c"vkReleaseSwapchainImagesKHR".as_ptr()),
            );
            std::thread::scope(|scope| {
                let busy = scope.spawn(|| {
                    for _ in 0..500 {
                        device
                            .queue_submit(queue, &[Default::default()], vk::Fence::null())
                            .unwrap();
                        device.queue_wait_idle(queue).unwrap();
                    }
                });
                while !busy.is_finished() {
                    let fence = gpu.fence();
                    let index = [gpu
                        .swapchains
                        .acquire_next_image(chain.handle, 0, vk::Semaphore::null(), fence)
                        .unwrap()
                        .0];
                    gpu.await_fence(fence);
                    let info = vk::ReleaseSwapchainImagesInfoEXT::default()
                        .swapchain(chain.handle)
                        .image_indices(&index);
                    release(device.handle(), &info).result().unwrap();
                }
            });
        },
    );
    // Validation's thread checks see two threads on one queue.
    output.inspect(|output| assert!(!output.contains("THREADING"), "{output}"));
}
