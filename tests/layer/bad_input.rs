//! Requests that cannot be served: an error or a log line, and the program goes on.

use crate::fixture::*;

#[test]
fn an_unknown_domain_gets_one_line_and_its_frames_are_shown() {
    let output = scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        for id in 1..=3 {
            chain
                .frame(&FrameSpec {
                    target: u64::MAX - 1,
                    domain: 99,
                    ..FrameSpec::timed(id)
                })
                .unwrap();
        }
        for result in chain.await_results(3) {
            assert!(result.shown() != 0 && result.domain.0 == ext::SWAPCHAIN_LOCAL);
        }
    });
    output.inspect(|output| assert_eq!(said(output, "time domain id 99"), 1, "{output}"));
}

#[test]
fn a_target_in_mailbox_gets_one_line_and_is_ignored() {
    let output = scene(&[], fast(), timed, |compositor, surface| {
        let mut chain =
            surface.chain(&surface.info(8, 8).present_mode(vk::PresentModeKHR::MAILBOX));
        (0..3).for_each(|_| {
            _ = chain
                .frame(&FrameSpec {
                    target: u64::MAX,
                    ..FrameSpec::default()
                })
                .unwrap()
        });
        assert!(
            compositor
                .await_frames(3)
                .iter()
                .all(|frame| frame.timestamp.is_none())
        );
    });
    output.inspect(|output| assert_eq!(said(output, "takes no target"), 1, "{output}"));
}

#[test]
fn targets_in_the_past_and_at_the_end_of_time_are_shown() {
    let output = scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        for (target, flags) in [
            (1, ext::NEAREST),
            (u64::MAX, ext::Flags(0)),
            (u64::MAX, ext::RELATIVE),
            (1, ext::Flags(0)),
        ] {
            chain
                .frame(&FrameSpec {
                    target,
                    flags,
                    ..FrameSpec::timed(0)
                })
                .unwrap();
        }
        let results = chain.await_results(4);
        assert!(results.iter().all(|result| result.shown() != 0));
    });
    output.inspect(|output| {
        assert_eq!(
            ["lost", "ahead is ignored"].map(|it| said(output, it)),
            [0, 1],
            "{output}"
        )
    });
}

#[test]
fn a_queue_size_past_the_limit_fails_and_keeps_the_old_queue() {
    let output = scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        chain.frame(&FrameSpec::timed(1)).unwrap();
        assert_eq!(
            chain.set_queue_size(u32::MAX),
            Code::ERROR_OUT_OF_HOST_MEMORY
        );
        chain.frame(&FrameSpec::timed(2)).unwrap();
        assert_eq!(chain.await_results(2).len(), 2);
    });
    output.inspect(|output| assert_eq!(said(output, "beyond the limit"), 1, "{output}"));
}

#[test]
fn a_swapchain_that_cannot_be_made_says_why_and_still_retires_the_old_one() {
    let output = scene(&[("WAYPACE_LOG", "info")], fast(), timed, |_, surface| {
        let good = surface.info(8, 8);
        for bad in [
            surface.info(u32::MAX, u32::MAX),
            surface.info(0, 8),
            surface.info(1 << 20, 8),
            good.min_image_count(u32::MAX),
            good.image_format(vk::Format::D32_SFLOAT),
        ] {
            let old = surface.chain(&good);
            let refused = Chain::new(surface.gpu, &bad.old_swapchain(old.handle)).err();
            assert_eq!(refused, Some(Code::ERROR_INITIALIZATION_FAILED), "{bad:?}");
            assert_eq!(old.acquire(0), Err(Code::ERROR_OUT_OF_DATE_KHR));
            surface.chain(&good).frame(&FrameSpec::default()).unwrap();
        }
    });
    output.inspect(|output| assert_eq!(said(output, "cannot create a swapchain"), 5, "{output}"));
}

#[test]
fn an_image_that_does_not_exist_and_a_swapchain_named_twice_are_refused() {
    scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        let index = chain.drawn_image(0).unwrap();
        for wrong in [chain.images.len() as u32, u32::MAX] {
            assert_eq!(
                chain.present(wrong, &FrameSpec::default(), chain.present_info(&index)),
                Err(Code::ERROR_UNKNOWN)
            );
        }
        let (handles, indices) = ([chain.handle; 2], [index; 2]);
        let twice = chain
            .present_info(&index)
            .swapchains(&handles)
            .image_indices(&indices);
        assert_eq!(
            unsafe { chain.gpu.swapchains.queue_present(chain.gpu.queue, &twice) },
            Err(Code::ERROR_UNKNOWN)
        );
        chain.send(index, &FrameSpec::default()).unwrap();
    });
}

#[test]
fn destroying_null_handles_does_nothing() {
    scene(&[], fast(), timed, |_, surface| unsafe {
        surface
            .gpu
            .swapchains
            .destroy_swapchain(Default::default(), None);
        surface
            .gpu
            .surfaces
            .destroy_surface(Default::default(), None);
        small(surface).frame(&FrameSpec::default()).unwrap();
    });
}

also_on_the_drivers_swapchain![
    an_unknown_domain_gets_one_line_and_its_frames_are_shown,
    a_target_in_mailbox_gets_one_line_and_is_ignored,
    targets_in_the_past_and_at_the_end_of_time_are_shown,
    an_image_that_does_not_exist_and_a_swapchain_named_twice_are_refused,
];
