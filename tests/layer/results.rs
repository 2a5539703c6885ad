//! The queries of `VK_EXT_present_timing`, waits and calibration.

use crate::fixture::*;
use crate::support::wait::{now_on, wait_for, wait_until};

const IN_ORDER: ext::Flags = ext::Flags(0);

fn count(chain: &Chain<'_>, flags: ext::Flags) -> u32 {
    let mut out = ext::PastPresentationTimingPropertiesEXT::default();
    assert_eq!(chain.query(flags, &mut out), Code::SUCCESS);
    out.presentation_timing_count
}

#[test]
fn a_count_takes_nothing_and_too_little_room_is_incomplete() {
    scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        (1..=3).for_each(|id| _ = chain.frame(&FrameSpec::timed(id)).unwrap());
        wait_until("three results", || count(&chain, IN_ORDER) == 3);
        assert_eq!(chain.set_queue_size(2), Code::NOT_READY);
        let mut ids = Vec::new();
        assert_eq!(
            chain.read::<2>(IN_ORDER, |result| ids.push(result.id)),
            Code::INCOMPLETE
        );
        assert_eq!(
            chain.read::<2>(IN_ORDER, |result| ids.push(result.id)),
            Code::SUCCESS
        );
        assert_eq!((ids, count(&chain, IN_ORDER)), (vec![1, 2, 3], 0));
    });
}

#[test]
fn partial_and_out_of_order_results_come_only_when_their_flags_ask() {
    scene(&[], Script::manual(), timed, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        // A target keeps the first frame from being given up on while the test looks.
        chain
            .frame(&FrameSpec::timed(1).at(compositor.now() + 9_000_000_000))
            .unwrap();
        chain
            .frame(&FrameSpec {
                stages: ext::QUEUE_OPERATIONS_END,
                ..FrameSpec::timed(2)
            })
            .unwrap();
        assert_eq!(count(&chain, IN_ORDER), 0);
        let mut results = Vec::new();
        _ = chain.read::<4>(ext::ALLOW_OUT_OF_ORDER, |result| results.push(result));
        _ = chain.read::<4>(ext::ALLOW_PARTIAL, |result| results.push(result));
        let seen = results.iter().map(|result| {
            (
                result.id,
                result.complete,
                result.times[0].is_some(),
                result.times[3],
            )
        });
        assert_eq!(
            seen.collect::<Vec<_>>(),
            [(2, true, true, None), (1, false, true, None)]
        );
    });
}

#[test]
fn a_full_queue_consumes_the_semaphores_signals_the_fence_and_keeps_the_image() {
    let setup = || maintained().layer(VALIDATION);
    let output = scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = surface.chain(&surface.info(64, 36));
        let index = chain.drawn_image(0xff01_0203).unwrap();
        let fences = [chain.gpu.fence()];
        let mut fenced = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences);
        let info = chain.present_info(&index).push_next(&mut fenced);
        assert_eq!(
            chain.present(index, &FrameSpec::timed(1), info),
            Err(ext::QUEUE_FULL)
        );
        chain.gpu.await_fence(fences[0]);

        assert_eq!(chain.set_queue_size(1), Code::SUCCESS);
        chain
            .present(
                index,
                &FrameSpec::timed(2),
                chain.present_info(&index).wait_semaphores(&[]),
            )
            .unwrap();
        assert_eq!(chain.await_results(1)[0].id, 2);
        assert_eq!(
            compositor.await_frames(1)[0]
                .pixels
                .as_ref()
                .unwrap()
                .at(0, 0),
            0xff01_0203
        );
        // Validation would object to a second signal of a semaphore that was never waited on.
        (0..8).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn refresh_is_not_ready_until_known_and_its_counter_follows_a_change() {
    scene(
        &[],
        fast().output(|output| output.tells_mode = false),
        timed,
        |compositor, surface| {
            let mut chain = small(surface);
            assert_eq!(chain.refresh(), Err(Code::NOT_READY));
            let mut settle = |cycle| {
                wait_for("the refresh", || {
                    chain.frame(&FrameSpec::timed(0)).unwrap();
                    chain.await_results(1);
                    let mut out = ext::PastPresentationTimingPropertiesEXT::default();
                    assert_eq!(chain.query(IN_ORDER, &mut out), Code::SUCCESS);
                    let counter = out.timing_properties_counter;
                    (chain.refresh() == Ok((cycle, cycle, counter))).then_some(counter)
                })
            };
            let before = settle(FAST);
            compositor.change_output(0, |output| output.cycle = 2 * FAST);
            assert!(settle(2 * FAST) > before);
        },
    );
}

#[test]
fn time_domains_are_counted_and_cut_short_like_any_list() {
    scene(&[], fast(), timed, |_, surface| {
        let chain = small(surface);
        let query = |out: &mut _| unsafe {
            chain.gpu.timing.domains.unwrap()(
                chain.gpu.device.handle(),
                chain.handle,
                out,
                std::ptr::null_mut(),
            )
        };
        let mut out = ext::SwapchainTimeDomainPropertiesEXT::default();
        assert_eq!((query(&mut out), out.time_domain_count), (Code::SUCCESS, 5));
        let (mut kinds, mut ids) = ([vk::TimeDomainKHR::DEVICE; 2], [99; 2]);
        (
            out.time_domain_count,
            out.p_time_domains,
            out.p_time_domain_ids,
        ) = (1, kinds.as_mut_ptr(), ids.as_mut_ptr());
        assert_eq!(
            (query(&mut out), out.time_domain_count),
            (Code::INCOMPLETE, 1)
        );
        assert_eq!(
            (kinds[0], ids[0], ids[1]),
            (ext::STAGE_LOCAL, chain.domain(ext::STAGE_LOCAL), 99)
        );
    });
}

#[test]
fn targets_results_and_calibration_agree_in_every_domain() {
    scene(
        &[],
        fast().clock(libc::CLOCK_MONOTONIC_RAW),
        timed,
        |_, surface| {
            let gpu = surface.gpu;
            let clocks = khr::calibrated_timestamps::Instance::new(&gpu.setup.entry, &gpu.instance);
            let listed =
                unsafe { clocks.get_physical_device_calibrateable_time_domains(gpu.physical) }
                    .unwrap();
            let mut chain = small(surface);
            for domain in chain.domains() {
                assert!(listed.contains(&domain.0));
                let target = chain.now(domain).0 + 5 * FAST;
                chain
                    .frame(&FrameSpec {
                        target,
                        domain: domain.1,
                        ..FrameSpec::timed(0)
                    })
                    .unwrap();
                let result = chain.await_results(1)[0];
                assert_eq!(result.domain, domain);
                assert!(
                    (target..chain.now(domain).0 + FAST).contains(&result.shown()),
                    "{result:?}"
                );
            }
        },
    );
}

#[test]
fn calibration_reads_each_host_clock_itself() {
    let setup = || timed().device(&[ash::ext::calibrated_timestamps::NAME]);
    scene(&[], fast(), setup, |_, surface| {
        let clocks = ash::ext::calibrated_timestamps::Device::new(
            &surface.gpu.instance,
            &surface.gpu.device,
        );
        let kinds = [
            vk::TimeDomainKHR::CLOCK_MONOTONIC,
            vk::TimeDomainKHR::CLOCK_MONOTONIC_RAW,
        ];
        let infos = kinds.map(|kind| vk::CalibratedTimestampInfoKHR::default().time_domain(kind));
        let read = || [libc::CLOCK_MONOTONIC, libc::CLOCK_MONOTONIC_RAW].map(now_on);
        let before = read();
        let (times, deviation) = unsafe { clocks.get_calibrated_timestamps(&infos) }.unwrap();
        let after = read();
        assert!((0..2).all(|clock| (before[clock]..=after[clock]).contains(&times[clock])));
        assert!((1..=after[1] - before[1]).contains(&deviation));
    });
}

#[test]
fn both_kinds_of_wait_time_out_until_the_frame_is_shown() {
    let setup = || timed().device(&[khr::present_id::NAME, khr::present_wait::NAME]);
    scene(&[], Script::manual(), setup, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let first = khr::present_wait::Device::new(&chain.gpu.instance, &chain.gpu.device);
        let index = chain.drawn_image(0).unwrap();
        let mut id = vk::PresentIdKHR::default().present_ids(&[7]);
        let frame = FrameSpec {
            target: compositor.now() + 9_000_000_000,
            ..FrameSpec::default()
        };
        chain
            .present(index, &frame, chain.present_info(&index).push_next(&mut id))
            .unwrap();
        assert_eq!(chain.wait(7, 0), Code::TIMEOUT);
        assert_eq!(
            unsafe { first.wait_for_present(chain.handle, 7, 1000) },
            Err(Code::TIMEOUT)
        );
        compositor.answer(1, scripted::Answer::Discarded);
        assert_eq!(chain.wait(7, u64::MAX), Code::SUCCESS);
        assert_eq!(
            unsafe { first.wait_for_present(chain.handle, 7, 0) },
            Ok(())
        );
    });
}

#[test]
fn a_query_and_a_wait_return_while_another_thread_is_blocked_in_acquire() {
    scene(&[], fast(), timed, |_, surface| {
        let mut chain = small(surface);
        chain.frame(&FrameSpec::timed(1)).unwrap();
        // With the others acquired, the last image stays on the screen.
        for _ in 1..chain.images.len() {
            chain.drawn_image(0).unwrap();
        }
        chain.next_slot().unwrap();
        assert_eq!(chain.acquire(0), Err(Code::NOT_READY));
        assert_eq!(chain.acquire(1000), Err(Code::TIMEOUT));
        let handle = chain.handle;
        let (swapchains, semaphore) = (chain.gpu.swapchains.clone(), chain.slots[0].acquired);
        let (started, start) = std::sync::mpsc::channel();
        let blocked = std::thread::spawn(move || unsafe {
            started.send(()).unwrap();
            swapchains.acquire_next_image(handle, u64::MAX, semaphore, vk::Fence::null())
        });
        start.recv().unwrap();
        assert_eq!(chain.wait(1, PATIENCE), Code::SUCCESS);
        chain.await_results(1);
        assert!(!blocked.is_finished());
        std::process::exit(0);
    });
}

also_on_the_drivers_swapchain![
    a_count_takes_nothing_and_too_little_room_is_incomplete,
    a_full_queue_consumes_the_semaphores_signals_the_fence_and_keeps_the_image,
    refresh_is_not_ready_until_known_and_its_counter_follows_a_change,
    targets_results_and_calibration_agree_in_every_domain,
    both_kinds_of_wait_time_out_until_the_frame_is_shown,
];
