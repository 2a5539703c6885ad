//! Modes and targets.

use std::time::Duration;

use super::rig::*;
use super::screen::LATCH;

const FIFO_MODES: [PresentMode; 3] = [
    PresentMode::Fifo,
    PresentMode::FifoRelaxed,
    PresentMode::FifoLatestReady,
];

/// A warm rig for each way of scheduling, in each mode that takes targets.
fn rigs(screen: impl Fn() -> Screen) -> impl Iterator<Item = Rig> {
    let kinds = [EVERYTHING, NO_TIMER, BARE]
        .into_iter()
        .flat_map(|protocols| FIFO_MODES.map(|mode| (protocols, mode)));
    kinds.map(move |(protocols, mode)| Rig {
        mode,
        ..Rig::new(protocols, screen()).warm()
    })
}

/// Presents film, and returns how late each frame was.
fn film(rig: &mut Rig) -> Vec<Duration> {
    let rate = FrameRate::new(24_000, 1001).unwrap();
    let origin = rig.now + millis(50);
    let targets: Vec<_> = (0..100)
        .map(|frame| (origin + rate.time_of(frame)).0)
        .collect();
    targets
        .iter()
        .for_each(|&time| _ = rig.timed(Target::at(time)));
    let lateness =
        |(shown, target): (u64, u64)| shown.checked_sub(target).expect("a frame was early");
    rig.displays()
        .into_iter()
        .zip(targets)
        .map(lateness)
        .map(Duration::from_nanos)
        .collect()
}

#[test]
fn an_absolute_target_is_shown_at_the_first_retrace_that_is_not_before_it() {
    for mut rig in rigs(|| Screen::vsynced(CYCLE)) {
        // A client-side wait first has to see that the grid is real.
        assert!(film(&mut rig)[4..].iter().all(|&late| late < CYCLE));
    }
}

#[test]
fn an_output_with_no_grid_is_waited_for_until_the_target_itself() {
    for screen in [Screen::headless, Screen::variable] {
        for mut rig in rigs(|| screen(CYCLE)) {
            assert!(film(&mut rig).iter().all(|&late| late <= LATCH));
        }
    }
}

#[test]
fn with_commit_timing_a_target_is_a_timestamp_and_present_does_not_wait() {
    let mut rig = Rig::ordinary();
    let target = rig.now + millis(5000);
    rig.timed(Target::at(target.0));
    assert_eq!(
        (rig.wire()[0].plan.timestamp, rig.longest_call),
        (Some(target), Duration::ZERO)
    );
}

#[test]
fn the_nearest_cycle_is_the_one_before_only_in_the_first_half() {
    for (into, cycles) in [(millis(8), 6), (millis(9), 7), (Duration::ZERO, 6)] {
        for mut rig in rigs(|| Screen::vsynced(CYCLE)) {
            let retrace = Time(rig.now.0.next_multiple_of(nanos(CYCLE)));
            rig.timed(Target::at((retrace + CYCLE * 6 + into).0).nearest());
            // A wait that has no proven grid to aim at commits too late for the very edge.
            let edge = !rig.protocols.commit_timing && into == millis(8);
            assert_eq!(
                rig.displays(),
                [(retrace + CYCLE * (cycles + u32::from(edge))).0]
            );
        }
    }
}

#[test]
fn relative_targets_count_from_the_display_of_the_frame_before() {
    for screen in [Screen::vsynced, Screen::headless] {
        for mut rig in rigs(|| screen(CYCLE)) {
            // A timestamp half a cycle early needs the grid that the pulse gives a real output.
            if rig.protocols.commit_timing {
                rig.screen.keep_grid();
            }
            let asked = [2, 3, 2, 4, 1, 1, 5].repeat(5);
            rig.timed(None);
            asked
                .iter()
                .for_each(|&cycles| _ = rig.timed(Target::after(CYCLE * cycles as u32).nearest()));
            assert_eq!(rig.cadence(), asked);
        }
    }
}

#[test]
fn a_relative_target_without_the_nearest_flag_is_never_cut_short() {
    for mut rig in rigs(|| Screen::vsynced(CYCLE)) {
        (0..10).for_each(|_| _ = rig.timed(Target::after(millis(35))));
        assert_eq!(rig.cadence(), [3; 9]);
    }
}

#[test]
fn a_relative_target_is_ignored_on_a_swapchains_first_present() {
    let mut rig = Rig::ordinary();
    rig.engine.retire(rig.swapchain);
    rig.swapchain = rig.engine.open(SwapchainOptions::default()).unwrap();
    rig.present(Present::new().target(Target::after(Duration::from_secs(3600))))
        .unwrap();
    assert_eq!(
        (rig.wire()[0].plan.timestamp, rig.longest_call),
        (None, Duration::ZERO)
    );
}

#[test]
fn after_a_discarded_frame_a_relative_target_counts_from_when_that_was_due() {
    let mut rig = Rig::manual();
    let due = rig.now + millis(100);
    rig.timed(Target::at(due.0));
    rig.discard(0);
    rig.timed(Target::after(millis(45)));
    assert_eq!(rig.wire()[1].plan.timestamp, Some(due + millis(45)));
}

#[test]
fn rounding_never_halves_the_rate_of_one_cycle_targets() {
    for cycle in [16_683_350, 16_666_666, 6_944_444].map(Duration::from_nanos) {
        for target in [
            None,
            Some(Target::after(cycle + Duration::from_micros(1))),
            Some(Target::after(cycle).nearest()),
        ] {
            for mut rig in rigs(|| Screen::vsynced(cycle))
                .filter(|rig| target.is_some() || rig.mode != FIFO_MODES[2])
            {
                (0..20).for_each(|_| _ = rig.timed(target));
                assert_eq!(rig.cadence(), [1; 19]);
            }
        }
    }
}

#[test]
fn a_target_in_the_past_is_shown_at_once() {
    for mut rig in rigs(|| Screen::vsynced(CYCLE)) {
        rig.timed(Target::at(1));
        assert_eq!(
            (rig.wire()[0].plan.timestamp, rig.longest_call),
            (None, Duration::ZERO)
        );
    }
}

#[test]
fn a_target_beyond_the_horizon_is_ignored_and_holds_nothing_up() {
    for mut rig in rigs(|| Screen::vsynced(CYCLE)) {
        let (start, far) = (rig.now, (rig.now + Duration::from_secs(11)).0);
        let targets = [
            Target::at(far),
            Target::at(u64::MAX).nearest(),
            Target::after(Duration::MAX),
        ];
        for domain in [TimeDomain::SWAPCHAIN_LOCAL, TimeDomain::MONOTONIC] {
            rig.offset = Some(0);
            targets.into_iter().for_each(|target| {
                rig.present(
                    Present::new()
                        .target(target)
                        .domain(domain)
                        .stages(Stages::ALL),
                )
                .unwrap()
            });
        }
        assert!(rig.wire().iter().all(|it| it.plan.timestamp.is_none()));
        assert!(rig.now - start < CYCLE * 7);
        rig.sleep(CYCLE * 8);
        let outcomes = Vec::from_iter(rig.results().iter().map(|it| it.outcome));
        // In the other mode a newer frame replaces one that is due.
        let shown = if rig.mode == PresentMode::FifoLatestReady {
            5
        } else {
            0
        };
        assert_eq!(rig.wire().len(), 6);
        assert_eq!(outcomes[shown..], [Outcome::Presented; 6][shown..]);
    }
}

#[test]
fn a_mode_that_takes_no_target_refuses_one_and_takes_no_slot() {
    for mode in [PresentMode::Mailbox, PresentMode::Immediate] {
        let mut rig = Rig::ordinary();
        let present = Present::new()
            .mode(mode)
            .stages(Stages::ALL)
            .target(Target::at(1));
        assert_eq!(rig.present(present), Err(Error::TargetNotAllowed(mode)));
        assert_eq!(rig.resize(0), Ok(()));
    }
}

#[test]
fn each_mode_has_its_own_barrier_and_hint() {
    // Set the barrier, wait on it, and tear: first for a late frame, then for one on time.
    for (mode, late, prompt) in [
        (PresentMode::Fifo, (true, true, false), (true, true, false)),
        (
            PresentMode::FifoRelaxed,
            (true, true, true),
            (true, true, false),
        ),
        (
            PresentMode::FifoLatestReady,
            (true, false, false),
            (true, false, false),
        ),
        // The first frame out of FIFO still lets the one before have its cycle.
        (
            PresentMode::Mailbox,
            (false, true, false),
            (false, false, false),
        ),
        (
            PresentMode::Immediate,
            (false, true, true),
            (false, false, true),
        ),
    ] {
        let mut rig = Rig {
            mode,
            ..Rig::ordinary()
        };
        (0..2).for_each(|_| _ = rig.timed(None));
        let sent = [0, 1]
            .map(|index| rig.wire()[index].plan)
            .map(|plan| (plan.set_barrier, plan.wait_barrier, plan.tear));
        assert_eq!(sent, [late, prompt], "{mode:?}");
    }
}

#[test]
fn in_fifo_latest_ready_the_newest_frame_that_is_due_wins() {
    let mut rig = Rig {
        mode: PresentMode::FifoLatestReady,
        ..Rig::ordinary()
    };
    let retrace = Time((rig.now + millis(50)).0.next_multiple_of(nanos(CYCLE)));
    [
        retrace - millis(2),
        retrace - millis(1),
        retrace + millis(1),
    ]
    .into_iter()
    .for_each(|time| _ = rig.timed(Target::at(time.0)));
    rig.sleep(millis(200));
    let displays: Vec<_> = rig.results().iter().map(FrameTiming::displayed).collect();
    assert_eq!(displays, [None, Some(retrace.0), Some((retrace + CYCLE).0)]);
}

#[test]
fn fifo_runs_at_the_refresh_rate_by_frame_callbacks_alone() {
    let mut rig = Rig::new(Protocols::default(), Screen::vsynced(CYCLE)).warm();
    let start = rig.now;
    (0..61).for_each(|_| rig.present(Present::new()).unwrap());
    assert!((millis(980)..millis(1020)).contains(&(rig.now - start)));
}

#[test]
fn the_pulse_runs_only_while_a_timed_frame_is_pending_and_never_with_vsync() {
    for (screen, pulse, runs) in [
        (Screen::headless(CYCLE), true, true),
        (Screen::headless(CYCLE), false, false),
        (Screen::vsynced(CYCLE), true, false),
    ] {
        let mut rig = Rig::new(
            Protocols {
                pulse,
                ..EVERYTHING
            },
            screen,
        )
        .warm();
        rig.timed(None);
        assert!(!rig.wire()[0].plan.pulse);
        (0..2).for_each(|_| _ = rig.timed(Target::at((rig.now + millis(50)).0)));
        assert_eq!(
            (
                rig.engine.pulse_until(rig.now) > Some(rig.now + millis(50)),
                rig.wire()[2].plan.pulse
            ),
            (runs, runs)
        );
        assert_eq!(
            rig.wire()[1].plan.timestamp.is_none(),
            runs,
            "the frame that brings the pulse cannot use it"
        );
        rig.sleep(millis(100));
        assert_eq!(
            (rig.engine.pulse_until(rig.now), rig.engine.is_expecting()),
            (None, false)
        );
    }
}
