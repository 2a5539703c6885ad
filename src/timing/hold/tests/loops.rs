//! One window, and a program that knows nothing of the hold.

use proptest::prelude::*;

use super::rig::{CYCLE, Display, MS, Program};
use crate::timing::hold::{Hold, Marker, Presented, Request};
use crate::timing::{Refresh, SwapchainId, Time};

#[test]
fn light_work_starts_just_in_time_wherever_the_program_reads_its_input() {
    for display in Display::all() {
        for (input_after_acquire, in_flight, images) in
            [(false, 1, 3), (true, 1, 4), (false, 3, 8), (true, 2, 3)]
        {
            let [plain, held] = Program::compare(|| {
                let mut program = Program::new(display, (1, 1));
                (program.gpu, program.in_flight) = (1, in_flight);
                program.input_after_acquire = input_after_acquire;
                program.windows[0].images = images;
                program
            });
            let what = format!("{held:?} against {plain:?} with {images} on {display:?}");
            assert!(held.latency < display.lead + 5 * MS, "{what}");
            assert!(held.repeats == 0 && held.rate > plain.rate * 0.99, "{what}");
        }
    }
}

/// Idle headless Mutter shows such a frame at once. A sleep hears no answer while it runs.
#[test]
fn a_frame_just_past_its_turn_is_not_taken_to_have_missed_it() {
    let mut program = Program::new(Display::fixed(2 * MS), (2, 2)).settled();
    let window = &mut program.windows[0];
    let turn = window.frames.last().unwrap().shown + CYCLE;
    window.present(0, (0, 0), turn + MS, turn + MS);
    window.deliver(turn + MS);
    let request = Request {
        asked: Time(turn + MS),
        low_latency: true,
        ..Request::default()
    };
    window.hold.ask(&request);
    assert!(window.hold.start(&request, false).0 < turn + CYCLE);
}

#[test]
fn only_a_program_that_cannot_keep_up_is_behind() {
    for (cpu, is_behind) in [(2, false), (14, false), (20, true)] {
        let program = Program::new(Display::fixed(2 * MS), (cpu, cpu)).settled();
        assert_eq!(program.windows[0].hold.is_behind(), is_behind, "{cpu} ms");
    }
}

#[test]
fn varying_work_has_half_of_fifos_latency_and_no_repeats() {
    for display in Display::all() {
        let [plain, held] = Program::compare(|| Program::new(display, (5, 11)));
        let what = format!("{held:?} against {plain:?} on {display:?}");
        assert!(held.latency < display.lead + 17 * MS, "{what}");
        assert!(
            display.lead >= CYCLE || held.latency * 2 <= plain.latency,
            "{what}"
        );
        assert!(held.repeats == 0 && held.rate > plain.rate * 0.99, "{what}");
    }
}

#[test]
fn no_load_loses_throughput_or_gains_latency() {
    let serial = [
        (14, 16),
        (10, 20),
        (16, 18),
        (14, 20),
        (20, 20),
        (30, 36),
        (70, 90),
    ];
    let overlapped = [
        (10, 10),
        (15, 15),
        (5, 20),
        (20, 5),
        (20, 20),
        (2, 17),
        (8, 40),
    ];
    let loads = serial.map(|cpu| (cpu, 0));
    let loads = loads
        .into_iter()
        .chain(overlapped.map(|(cpu, gpu)| ((cpu, cpu + 1), gpu)));
    for (cpu, gpu) in loads {
        for display in Display::all() {
            for in_flight in if gpu == 0 { 2..=2 } else { 1..=3 } {
                let [plain, held] = Program::compare(|| {
                    let mut program = Program::new(display, cpu);
                    (program.gpu, program.in_flight) = (gpu, in_flight);
                    program
                });
                let what = format!("{cpu:?} + {gpu} x {in_flight} on {display:?}");
                assert!(held.rate >= plain.rate * 0.99, "{held:?} {plain:?} {what}");
                assert!(
                    held.latency <= plain.latency + MS,
                    "{held:?} {plain:?} {what}"
                );
            }
        }
    }
}

#[test]
fn overlapping_work_has_no_more_queue_than_it_needs() {
    let mut program = Program::new(Display::fixed(3 * MS), (10, 10));
    program.gpu = 10;
    let held = program.settled().run(1000);
    assert!(held.repeats == 0 && held.latency < 29 * MS, "{held:?}");
}

#[test]
fn frames_do_not_queue_for_a_slow_gpu_in_any_mode() {
    for queues in [true, false] {
        let [plain, held] = Program::compare(|| {
            let mut program = Program::new(Display::variable(), (4, 4));
            (program.gpu, program.in_flight, program.windows[0].queues) = (25, 3, queues);
            program
        });
        assert!(held.rate > plain.rate * 0.999, "{held:?} {plain:?}");
        assert!(
            held.latency < 40 * MS && plain.latency > 75 * MS,
            "{held:?} {plain:?}"
        );
    }
}

#[test]
fn mailbox_is_not_held_to_the_refresh_rate() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    program.windows[0].queues = false;
    program.run(5);
    assert_eq!(program.run(100).rate.round(), 500.0);
}

#[test]
fn a_frame_rate_limit_is_kept_and_its_wait_comes_before_the_work() {
    for display in Display::all() {
        for (fps, queues) in [(30, true), (20, true), (5, true), (45, true), (100, false)] {
            let mut program = Program::new(display, (2, 2));
            (program.windows[0].limit, program.windows[0].queues) = (Some(1000 * MS / fps), queues);
            let held = program.settled().run(1000);
            let what = format!("{held:?} at {fps} on {display:?}");
            assert!((held.rate / fps as f64 - 1.0).abs() < 0.002, "{what}");
            let off_grid = u64::from(fps == 45) * CYCLE / 2;
            assert!(held.latency < display.lead + 6 * MS + off_grid, "{what}");
        }
    }
}

#[test]
fn a_program_with_targets_of_its_own_is_not_held() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    (program.windows[0].targets, program.longest_hold) = (Some(41_708_333), 0);
    program.run(200);
    assert_eq!(program.longest_hold, 0);
    program.windows[0].targets = None;
    program.run(100);
    assert!(program.run(100).latency < 9 * MS);
}

#[test]
fn a_heavier_scene_costs_one_repeat() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    program.cpu = (11, 11);
    assert!(program.run(200).repeats <= 1);
}

#[test]
fn latency_comes_back_after_a_stall_and_after_a_loading_screen() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    for (cpu, frames, recovery) in [(300, 1, 3), (25, 200, 200)] {
        program.cpu = (cpu, cpu);
        (0..frames).for_each(|_| program.draw(&[0]));
        program.cpu = (2, 2);
        program.run(recovery);
        let after = program.run(50);
        assert!(
            after.repeats == 0 && after.latency < 9 * MS,
            "{after:?} after {cpu}"
        );
    }
}

#[test]
fn a_new_swapchain_costs_no_new_search() {
    let mut program = Program::new(Display::fixed(7 * MS), (2, 2)).settled();
    let before = program.run(10);
    program.windows[0].swapchain += 1;
    let after = program.run(300);
    assert_eq!((after.repeats, after.latency), (0, before.latency));
}

#[test]
fn a_frames_work_starts_where_its_hold_ended() {
    let program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    let (first, rest) = program.windows[0].frames.split_at(2);
    assert!(first.iter().all(|frame| frame.work_start.is_none()));
    assert!(
        rest.iter()
            .all(|frame| frame.work_start == Some(Time(frame.input)))
    );
}

#[test]
fn a_compositor_that_stops_causes_no_long_hold() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    (program.windows[0].silent, program.longest_hold) = (true, 0);
    program.run(500);
    assert!(program.longest_hold < CYCLE, "{}", program.longest_hold);
}

#[test]
fn a_hidden_window_is_not_held() {
    let mut program = Program::new(Display::fixed(3 * MS), (2, 2)).settled();
    program.held = false;
    program.draw(&[0]);
    let request = Request {
        asked: Time(program.now),
        low_latency: true,
        ..Request::default()
    };
    let hold = &program.windows[0].hold;
    assert!(hold.start(&request, false) > request.asked);
    assert_eq!(hold.start(&request, true), request.asked);
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn nonsense_overflows_nothing_and_every_hold_is_bounded(
        base in prop_oneof![Just(0), Just(u64::MAX - 2_000 * MS), any::<u64>()],
        cycle in prop_oneof![Just(0), Just(CYCLE), 0..100 * MS, any::<u64>()],
        steps in prop::collection::vec(
            (0..40 * MS, 0..64_u8, any::<u64>(), any::<[bool; 4]>()),
            1..200,
        ),
    ) {
        let (mut hold, mut now) = (Hold::default(), Time(base));
        let cycle = std::time::Duration::from_nanos(cycle);
        let rates = [Refresh::Unknown, Refresh::Nominal(cycle), Refresh::Fixed(cycle)];
        for (number, (step, calls, wild, [sane, queues, limited, own])) in (0..).zip(steps) {
            now = Time(now.0.saturating_add(step));
            let (time, key) = (if sane { now } else { Time(wild) }, (SwapchainId(1), number));
            let request = Request { asked: now, low_latency: true, explicit: true, ..Request::default() };
            hold.ask(&request);
            let start = hold.start(&request, false);
            prop_assert!(start >= now && (start - now).as_millis() <= 1100);
            hold.begin(now, now, &request);
            if calls & 1 != 0 {
                hold.mark(wild % 4, Marker::SimulationStart, now);
            }
            if calls & 6 != 0 {
                hold.presented(Presented {
                    key,
                    present_id: Some(wild % 4),
                    acquire: Some((time, now)),
                    called: now,
                    queues,
                    own_target: own,
                    earliest: own.then_some(time),
                    limit: limited.then_some((time, cycle)),
                });
            }
            if calls & 24 != 0 {
                hold.rendered(key, Some(time));
            }
            if calls & 48 != 0 {
                hold.answered(key, Some(time), rates[(wild % 16).min(2) as usize]);
            }
        }
    }
}
