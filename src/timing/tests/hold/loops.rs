//! One window, and a program that knows nothing of the hold.

use std::iter::zip;

use proptest::prelude::*;

use super::rig::{CYCLE, Display, MS, Program, Window};
use crate::timing::markers::Marker;
use crate::timing::tests::rig::{EVERYTHING, Sight};
use crate::timing::*;

#[test]
fn light_work_starts_just_in_time_wherever_the_program_reads_its_input() {
    for display in Display::all() {
        for (input_after_acquire, in_flight, images) in
            [(false, 1, 3), (true, 1, 4), (false, 3, 8), (true, 2, 3)]
        {
            let [plain, held] = Program::compare(|| {
                let mut program = Program::new(&display, (1, 1));
                (program.gpu, program.in_flight) = (1, in_flight);
                program.input_after_acquire = input_after_acquire;
                program.windows[0].rig.images = images;
                program
            });
            let what = format!("{held:?} against {plain:?} with {images} on {display:?}");
            assert!(held.latency < display.lead() + 5 * MS, "{what}");
            assert!(held.repeats == 0 && held.rate > plain.rate * 0.99, "{what}");
        }
    }
}

/// Idle headless Mutter shows such a frame at once. A sleep hears no answer while it runs.
#[test]
fn a_frame_just_past_its_turn_is_not_taken_to_have_missed_it() {
    for vsync in [false, true] {
        let mut program = Program::new(&Display::fixed(2 * MS), (2, 2));
        program.windows[0].rig.screen.says.flags = FeedbackFlags::from_bits(vsync.into());
        let window = &mut program.settled().windows[0];
        let turn = window.rig.now.0.next_multiple_of(CYCLE);
        window.present(0, (0, 0), turn + MS, turn + MS);
        let mut wait = window.ask(turn + MS, false);
        let start = window
            .rig
            .engine
            .poll_start(&mut wait, Time(turn + MS))
            .unwrap();
        assert_eq!(start.0 < turn + CYCLE, !vsync, "with vsync it has missed");
    }
}

#[test]
fn only_a_program_that_cannot_keep_up_is_behind() {
    for (cpu, is_behind) in [(2, false), (14, false), (20, true)] {
        let program = Program::new(&Display::fixed(2 * MS), (cpu, cpu)).settled();
        assert_eq!(
            program.windows[0].rig.engine.is_behind(),
            is_behind,
            "{cpu} ms"
        );
    }
}

#[test]
fn no_load_loses_throughput_or_gains_latency() {
    let (least, most) = ([14, 10, 16, 14, 20, 30, 70], [16, 20, 18, 20, 20, 36, 90]);
    let serial = zip(zip(least, most), [0; 7]);
    let cpu = [10, 15, 5, 20, 20, 2, 8].map(|cpu| (cpu, cpu + 1));
    let overlapped = zip(cpu, [10, 15, 20, 5, 20, 17, 40]);
    for (cpu, gpu) in serial.chain(overlapped) {
        for display in Display::all() {
            for in_flight in if gpu == 0 { 2..=2 } else { 1..=3 } {
                let [plain, held] = Program::compare(|| {
                    let mut program = Program::new(&display, cpu);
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
fn a_frame_reaches_a_busy_gpu_just_as_that_finishes_the_one_before() {
    for queues in [true, false] {
        let mut program = Program::new(&Display::fixed(3 * MS), (2, 2));
        (program.gpu, program.in_flight) = (20, 3);
        program.windows[0].set_queues(queues);
        assert!(program.run(300).rate > 49.9);
        let Window { rig, inputs, .. } = &program.windows[0];
        for (commit, input) in rig.screen.commits.iter().zip(inputs).skip(50) {
            assert!(commit.rendered.0 - input < 24 * MS, "{commit:?} {input}");
        }
    }
}

#[test]
fn mailbox_is_not_held_to_the_refresh_rate() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    program.windows[0].set_queues(false);
    program.run(5);
    assert_eq!(program.run(100).rate.round(), 500.0);
}

#[test]
fn a_program_with_targets_of_its_own_is_not_held() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    (program.windows[0].targets, program.longest_hold) = (Some(41_708_333), 0);
    program.run(200);
    assert_eq!(program.longest_hold, 0);
    program.windows[0].targets = None;
    program.run(100);
    assert!(program.run(100).latency < 9 * MS);
}

#[test]
fn a_heavier_scene_costs_one_repeat() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    program.cpu = (11, 11);
    assert!(program.run(200).repeats <= 1);
}

#[test]
fn latency_comes_back_after_a_stall_and_after_a_loading_screen() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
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
    let mut program = Program::new(&Display::fixed(7 * MS), (2, 2)).settled();
    let before = program.run(10);
    let rig = &mut program.windows[0].rig;
    rig.engine.retire(rig.swapchain);
    rig.swapchain = rig.engine.open(SwapchainOptions::default()).unwrap();
    let after = program.run(300);
    assert_eq!((after.repeats, after.latency), (0, before.latency));
}

#[test]
fn a_frames_work_starts_where_its_hold_ended() {
    let program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    let Window { rig, inputs, .. } = &program.windows[0];
    assert!(rig.records[0].work_start.is_none() && rig.records.len() > 290);
    for (record, &input) in rig.records.iter().zip(inputs).skip(2) {
        assert_eq!(
            (record.work_start, record.work_source),
            (Some(input), Some(WorkSource::Hold))
        );
    }
}

#[test]
fn a_compositor_that_stops_causes_no_long_hold() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    (program.windows[0].rig.screen.sight, program.longest_hold) = (Sight::Silent, 0);
    (0..500).for_each(|_| program.draw(&[0]));
    assert!(program.longest_hold < CYCLE, "{}", program.longest_hold);
}

#[test]
fn a_hidden_window_is_not_held() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2)).settled();
    assert!(std::mem::take(&mut program.longest_hold) > 0);
    program.windows[0].rig.screen.sight = Sight::Discarding;
    (0..5).for_each(|_| program.draw(&[0]));
    program.longest_hold = 0;
    (0..50).for_each(|_| program.draw(&[0]));
    assert!(program.windows[0].rig.is_hidden() && program.longest_hold == 0);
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
        let (mut engine, mut now) = (Engine::default(), Time(base));
        let cycle = std::time::Duration::from_nanos(cycle);
        engine.set_protocols(EVERYTHING);
        let limit = FrameRate::new(1 + base % 100, 1).filter(|_| base % 2 == 1);
        let id = engine.open(SwapchainOptions { limit, ..SwapchainOptions::default() }).unwrap();
        for (number, (step, calls, wild, [sane, queues, vsync, own])) in (0..).zip(steps) {
            now = Time(now.0.saturating_add(step));
            let time = if sane { now } else { Time(wild) };
            let request = Request { asked: now, low_latency: true, explicit: true, ..Request::default() };
            let mut wait = engine.ask_to_start(request);
            let start = engine.poll_start(&mut wait, now).unwrap_or(now);
            prop_assert!(start >= now && (start - now).as_millis() <= 1100);
            engine.end_joined_wait(wait, now);
            if calls & 1 != 0 {
                engine.mark(wild % 4, Marker::SimulationStart, now);
            }
            let mode = if queues || own { PresentMode::Fifo } else { PresentMode::Mailbox };
            let present = Present::new().id(wild % 4).target(own.then_some(Target::at(time.0)));
            let called = Calls { acquire: Some((time, now)), present_start: now, thread: None };
            let ticket = engine.admit(id, &present, mode, called, |_| None).unwrap();
            let key = (id, ticket.number());
            if let (Step::Go(plan), 2..) = (engine.plan(&ticket, now), calls & 6) {
                engine.commit(ticket, plan, [Some(Token(number)), None], Rendering::Running, now);
            }
            if calls & 24 != 0 {
                engine.track(|tracker| tracker.rendered(key, Some(time), now));
            }
            let flags = FeedbackFlags::from_bits(vsync.into());
            let shown = Shown { time: Some(time), refresh: cycle, flags, ..Shown::default() };
            if calls & 48 != 0 {
                engine.track(|tracker| tracker.answer(Token(number), Answer::Presented(shown), now));
            }
        }
    }
}
