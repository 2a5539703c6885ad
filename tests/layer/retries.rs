//! A present that is refused, and then made again.

use crate::fixture::*;

const COLOUR: u32 = 0xff01_0203;

/// Has a drawn image refused for a full queue, and hands it to `retry`, which must show it.
#[track_caller]
fn after_a_full_queue(retry: impl FnOnce(&mut Chain<'_>, u32)) {
    let setup = || timed().layer(VALIDATION);
    let output = scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = surface.chain(&surface.info(64, 36));
        let index = chain.drawn_image(COLOUR).unwrap();
        for _ in 0..2 {
            let refused = chain.send(index, &FrameSpec::timed(1));
            assert_eq!(refused, Err(ext::QUEUE_FULL));
        }
        retry(&mut chain, index);
        let pixels = compositor.await_frames(1).remove(0).pixels.unwrap();
        assert_eq!(pixels.at(0, 0), COLOUR);
        // Validation would object to a semaphore that was left signalled, or never was.
        (0..8).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn a_retry_with_the_same_semaphore_is_shown() {
    after_a_full_queue(|chain, index| {
        chain.send(index, &FrameSpec::default()).unwrap();
    });
}

#[test]
fn a_retry_with_no_semaphore_is_shown() {
    after_a_full_queue(|chain, index| {
        let info = chain.present_info(&index).wait_semaphores(&[]);
        chain.present(index, &FrameSpec::default(), info).unwrap();
    });
}

#[test]
fn a_retry_with_the_semaphore_signalled_afresh_waits_for_it() {
    after_a_full_queue(|chain, index| {
        // If the wait were left out, the next frame of this image would signal it twice.
        let signal = [chain.drawn[index as usize]];
        let batch = vk::SubmitInfo::default().signal_semaphores(&signal);
        let gpu = chain.gpu;
        unsafe {
            gpu.device
                .queue_submit(gpu.queue, &[batch], vk::Fence::null())
        }
        .unwrap();
        chain.send(index, &FrameSpec::default()).unwrap();
    });
}

#[test]
fn a_program_that_drains_the_semaphore_itself_does_not_hang() {
    after_a_full_queue(|chain, index| unsafe {
        let (wait, fence) = ([chain.drawn[index as usize]], chain.gpu.fence());
        let batch = vk::SubmitInfo::default()
            .wait_semaphores(&wait)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
        chain
            .gpu
            .device
            .queue_submit(chain.gpu.queue, &[batch], fence)
            .unwrap();
        chain.gpu.await_fence(fence);
        let info = chain.present_info(&index).wait_semaphores(&[]);
        chain.present(index, &FrameSpec::default(), info).unwrap();
    });
}

#[test]
fn a_program_that_takes_a_refused_image_as_given_back_never_runs_out() {
    after_a_full_queue(|chain, _| {
        for _ in 0..2 * chain.images.len() {
            assert_eq!(chain.frame(&FrameSpec::timed(1)), Err(ext::QUEUE_FULL));
        }
        let frame = FrameSpec {
            colour: COLOUR,
            ..FrameSpec::default()
        };
        chain.frame(&frame).unwrap();
    });
}

/// An overlay waits on the program's semaphore in a submit of its own, at each try.
#[test]
fn a_retry_with_the_same_semaphore_is_shown_below_mangohud() {
    let variables = [("MANGOHUD", "1")];
    let output = scene(&variables, fast(), timed, |compositor, surface| {
        // The overlay draws nothing on its first few frames.
        let mut chain = surface.chain(&surface.info(256, 256));
        for shown in 1..=12 {
            let index = chain.drawn_image(COLOUR).unwrap();
            let present = |frame| chain.send(index, &frame);
            for _ in 0..2 {
                assert_eq!(present(FrameSpec::timed(shown)), Err(ext::QUEUE_FULL));
            }
            present(FrameSpec::default()).unwrap();
            compositor.await_frames(shown as usize);
        }
        let pixels = compositor.await_frames(1).pop().unwrap().pixels.unwrap();
        assert!(
            (0..32).any(|along| pixels.at(along, along) != COLOUR),
            "no overlay"
        );
        // MangoHud 0.8.4 crashes at teardown, on the driver's own WSI too.
        println!("all were shown");
        unsafe { libc::_exit(0) };
    });
    output.inspect(|output| assert!(output.contains("all were shown"), "{output}"));
}

#[test]
fn a_retry_on_a_lost_surface_is_refused_again_and_does_not_hang() {
    scene(&[], fast(), timed, |compositor, surface| {
        let mut chain = small(surface);
        let index = chain.drawn_image(0).unwrap();
        compositor.die();
        assert_eq!(chain.wait(1, PATIENCE), Code::ERROR_SURFACE_LOST_KHR);
        for _ in 0..2 {
            let refused = chain.send(index, &FrameSpec::default());
            assert_eq!(refused, Err(Code::ERROR_SURFACE_LOST_KHR));
        }
    });
}

also_on_the_drivers_swapchain![
    a_retry_with_the_same_semaphore_is_shown,
    a_retry_with_no_semaphore_is_shown,
    a_retry_with_the_same_semaphore_is_shown_below_mangohud,
    a_retry_with_the_semaphore_signalled_afresh_waits_for_it,
    a_program_that_takes_a_refused_image_as_given_back_never_runs_out,
];
