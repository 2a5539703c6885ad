//! `VK_GOOGLE_display_timing`.

use crate::fixture::*;
use crate::support::wait::{wait_for, wait_until};

fn setup() -> Setup {
    Setup::plain()
        .on_layer()
        .device(&[google::display_timing::NAME])
}

fn calls(gpu: &Gpu) -> google::display_timing::Device {
    google::display_timing::Device::new(&gpu.instance, &gpu.device)
}

fn read(chain: &Chain<'_>) -> Vec<vk::PastPresentationTimingGOOGLE> {
    unsafe { calls(chain.gpu).get_past_presentation_timing(chain.handle) }.unwrap()
}

/// Reads until the result with this id has come.
fn read_to(chain: &Chain<'_>, id: u32) -> Vec<vk::PastPresentationTimingGOOGLE> {
    let mut all = Vec::new();
    wait_until("a result", || {
        all.extend(read(chain));
        all.iter().any(|result| result.present_id == id)
    });
    all
}

fn desired_times_are_honoured(mode: vk::PresentModeKHR) {
    scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = surface.chain(&surface.info(64, 36).present_mode(mode));
        // One call waits only a moment for the output's mode.
        wait_until("the refresh, before any frame", || {
            let cycle = unsafe { calls(chain.gpu).get_refresh_cycle_duration(chain.handle) };
            cycle.unwrap().refresh_duration == FAST
        });
        for id in 0..5 {
            let desired = compositor.now() + 10 * FAST;
            chain.frame_at(id, desired);
            let [result] = read_to(&chain, id)[..] else {
                panic!("a result came twice")
            };
            assert_eq!(result.desired_present_time, desired);
            assert_eq!(
                Some(result.actual_present_time),
                compositor.frames()[id as usize].shown()
            );
            assert!(result.actual_present_time >= desired.max(result.earliest_present_time));
        }
    });
}

#[test]
fn fifo_honours_a_desired_time_and_reports_the_compositors_own() {
    desired_times_are_honoured(vk::PresentModeKHR::FIFO);
}

#[test]
fn mailbox_honours_a_desired_time_too() {
    desired_times_are_honoured(vk::PresentModeKHR::MAILBOX);
}

#[test]
fn immediate_makes_no_exception() {
    desired_times_are_honoured(vk::PresentModeKHR::IMMEDIATE);
}

#[test]
fn a_frame_that_its_target_held_back_could_have_been_earlier() {
    scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        let mut ids = 0..;
        wait_until("a frame that was ready in time", || {
            let id = ids.next().unwrap();
            chain.frame_at(id, compositor.now() + 50 * FAST);
            let result = read_to(&chain, id)[0];
            let sooner = result.actual_present_time - result.earliest_present_time;
            assert!(
                sooner.is_multiple_of(FAST)
                    && sooner < 50 * FAST + (compositor.now() - result.desired_present_time)
            );
            sooner > 0
        });
    });
}

#[test]
fn only_a_target_of_whole_cycles_after_a_display_time_gets_slack() {
    scene(&[], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        // On a stalled machine a frame's answer may come too late to count.
        let shown = wait_for("a display time", || {
            chain.frame_at(1, 0);
            read(&chain).pop()
        });
        let cycle_start = shown.actual_present_time + 2000 * FAST;
        chain.frame_at(2, cycle_start);
        chain.frame_at(3, cycle_start + FAST + 1);
        let timestamps = wait_for("two timestamps", || {
            let frames = compositor.frames();
            let all: Vec<_> = frames.iter().filter_map(|frame| frame.timestamp).collect();
            (all.len() >= 2).then_some(all)
        });
        assert_eq!(timestamps, [cycle_start - 100_000, cycle_start + FAST + 1]);
    });
}

#[test]
fn a_program_that_never_reads_goes_on_and_finds_the_newest_results() {
    scene(&[], fast(), setup, |_, surface| {
        let mut chain = small(surface);
        (1..=400).for_each(|id| chain.frame_at(id, 0));
        let ids: Vec<_> = read_to(&chain, 400)
            .iter()
            .map(|result| result.present_id)
            .collect();
        assert!(
            ids.is_sorted() && (256..300).contains(&ids.len()),
            "{ids:?}"
        );
    });
}

#[test]
fn beside_present_timing_each_extension_gets_its_own_results() {
    let both = || timed().device(&[google::display_timing::NAME]);
    scene(&[], fast(), both, |compositor, surface| {
        let mut chain = surface.chain(&surface.info(64, 36));
        // This takes no slot, and gives the other extension's queue none.
        chain.frame_at(1, 0);
        assert_eq!(chain.frame(&FrameSpec::timed(1)), Err(ext::QUEUE_FULL));
        assert_eq!(chain.set_queue_size(1), Code::SUCCESS);
        chain.frame_at(2, 0);

        let (index, desired) = (chain.drawn_image(0).unwrap(), compositor.now() + 20 * FAST);
        let times = [vk::PresentTimeGOOGLE::default()
            .present_id(3)
            .desired_present_time(desired)];
        let mut times = vk::PresentTimesInfoGOOGLE::default().times(&times);
        let info = chain.present_info(&index).push_next(&mut times);
        chain.present(index, &FrameSpec::timed(7), info).unwrap();

        let (ours, theirs) = (read_to(&chain, 3), chain.await_results(1));
        let ids = Vec::from_iter(ours.iter().map(|result| result.present_id));
        assert_eq!((ids, theirs[0].id, theirs[0].target), (vec![1, 2, 3], 7, 0));
        assert_eq!(ours[2].actual_present_time, theirs[0].shown());
        assert!(theirs[0].shown() >= desired);
    });
}

also_on_the_drivers_swapchain![
    beside_present_timing_each_extension_gets_its_own_results,
    fifo_honours_a_desired_time_and_reports_the_compositors_own,
    mailbox_honours_a_desired_time_too,
    immediate_makes_no_exception,
];
