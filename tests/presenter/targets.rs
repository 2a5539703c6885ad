//! Absolute and relative targets, kept by the compositor or by the client.

use std::time::{Duration, Instant};

use waypace::Error;
use waypace::internal::wayland::Scheduler;
use waypace::timing::{Outcome, Present, PresentMode, Target, TimeDomain};

use crate::player::{FIFO_MODES, Kind, MS, Rig, after, count_on_time, cycles_between};
use crate::support::process::isolated;
use crate::support::scripted::{Answer, COMMIT_TIMING, CYCLE, Display, Script, TEARING};
use crate::support::wait::for_each;

/// Well inside the horizon, and further off than any stall.
const FAR: u64 = 8000 * MS;

#[test]
fn no_kind_of_target_is_shown_early_in_any_fifo_mode() {
    let cases = Kind::ALL
        .into_iter()
        .flat_map(|kind| FIFO_MODES.map(|mode| (kind, mode)));
    for_each(cases, |(kind, mode)| {
        let script = kind
            .script()
            .version(TEARING, 1)
            .output(|output| output.tears = true);
        let mut rig = Rig::new(script, mode);
        let (mut judged, mut seed) = (0, kind as u64);
        while judged < 16 {
            seed += 1;
            assert!(seed < 20, "too few frames were shown");
            rig.present_mixed_targets(seed, 12);
            let results = rig.drain();
            rig.assert_faithful(&results);
            judged += count_on_time(&results, CYCLE);
        }
    });
}

#[test]
fn an_absolute_target_is_the_commits_timestamp() {
    for_each(FIFO_MODES, |mode| {
        let mut rig = Rig::mapped(Script::manual(), mode);
        let target = rig.timing.now() + FAR;
        rig.present(Target::at(target));
        assert_eq!(rig.last_frame().timestamp, Some(target));
        assert!(
            rig.timing.now() < target,
            "the present waited for its target"
        );
    });
}

#[test]
fn the_nearest_cycle_is_half_a_cycle_earlier_on_a_fixed_rate_alone() {
    for_each(
        [(Display::Vsync, CYCLE / 2), (Display::Variable, 0)],
        |(display, lead)| {
            let mut rig = Rig::fifo(Script::new(display).version("wp_presentation", 1));
            rig.warm_up();
            let target = rig.timing.now() + FAR;
            rig.present(Target::at(target).nearest());
            assert_eq!(rig.last_frame().timestamp, Some(target - lead));
        },
    );
}

#[test]
fn a_relative_target_counts_from_the_display_of_the_frame_before() {
    for_each(FIFO_MODES, |mode| {
        let mut rig = Rig::new(Script::vsync(), mode);
        rig.warm_up();
        let before = rig.present(None);
        let interval = FAR + CYCLE / 2;
        rig.present(after(interval));
        let shown = rig.compositor.frames()[before as usize - 1]
            .shown()
            .unwrap();
        assert_eq!(rig.last_frame().timestamp, Some(shown + interval));
    });
}

#[test]
fn a_relative_target_after_a_discard_counts_from_when_that_frame_was_due() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    let due = rig.timing.now() + 3000 * MS;
    rig.present(Target::at(due));
    rig.compositor.answer(1, Answer::Discarded);
    rig.present(after(40 * MS));
    assert_eq!(rig.last_frame().timestamp, Some(due + 40 * MS));
}

#[test]
fn a_relative_target_of_one_cycle_is_kept_after_a_frame_that_tore() {
    let mut rig = Rig::new(
        Script::vsync().output(|output| output.tears = true),
        PresentMode::FifoRelaxed,
    );
    rig.until("a torn frame and a prompt one", |player| {
        player.warm_up();
        // This makes the next frame late, and puts it between two retraces.
        std::thread::sleep(Duration::from_nanos(CYCLE * 5 / 2));
        player.present(None);
        player.present(after(CYCLE));
        let results = player.drain();
        (count_on_time(&results, CYCLE) == 1 && !results[0].flags.vsync()).then_some(())
    });
}

#[test]
fn a_relative_target_is_ignored_on_a_swapchains_first_present() {
    let mut rig = Rig::fifo(Script::manual());
    for _ in 0..2 {
        let start = rig.timing.now();
        assert!(rig.step(after(FAR)).displayed().unwrap() < start + FAR);
        rig.recreate(&crate::player::config(PresentMode::Fifo));
    }
    assert_eq!(rig.compositor.count("wp_commit_timer_v1.set_timestamp"), 0);
}

#[test]
fn relative_targets_land_on_the_cycles_asked_for() {
    let cases = [Kind::Vsync, Kind::Kwin]
        .into_iter()
        .flat_map(|kind| FIFO_MODES.map(|mode| (kind, mode)));
    for_each(cases, |(kind, mode)| {
        let mut rig = Rig::new(kind.script(), mode);
        rig.warm_up();
        rig.until("the pattern", |player| {
            player.present(None);
            let pattern = [2, 3, 2, 4];
            pattern
                .iter()
                .for_each(|cycles| _ = player.present(after(cycles * CYCLE).nearest()));
            (cycles_between(&player.drain()) == pattern.map(Some)).then_some(())
        });
    });
}

#[test]
fn an_absolute_target_lands_on_the_first_retrace_that_it_allows() {
    for_each([Kind::Vsync, Kind::Kwin], |kind| {
        let mut rig = Rig::fifo(kind.script());
        for (offset, nearest, cycles) in [(1, false, 4), (7, false, 4), (3, true, 3), (5, true, 4)]
        {
            rig.until("the right retrace", |player| {
                let origin = player.warm_up();
                let target = Target::at(origin + 3 * CYCLE + offset * CYCLE / 8);
                let shown = player
                    .show(if nearest { target.nearest() } else { target })
                    .displayed()?;
                assert!(shown >= origin + cycles * CYCLE);
                (shown == origin + cycles * CYCLE).then_some(())
            });
        }
    });
}

#[test]
fn rounding_never_halves_the_rate_of_one_cycle_targets() {
    let scripts =
        [Kind::Vsync, Kind::Kwin].map(|kind| [16_683_350, CYCLE, 6_944_444].map(|c| (kind, c)));
    for_each(scripts.into_iter().flatten(), |(kind, cycle)| {
        let mut rig = Rig::fifo(kind.script().cycle(cycle));
        rig.warm_up();
        for target in [
            None,
            Some(after(cycle + 1)),
            Some(after(cycle + cycle / 3).nearest()),
        ] {
            rig.reach_full_rate(target);
        }
        assert_eq!(rig.compositor.count("wp_commit_timer_v1.set_timestamp"), 0);
    });
}

#[test]
fn without_a_grid_the_client_commits_no_sooner_than_the_target() {
    for_each([Kind::Sway, Kind::Mutter, Kind::Variable], |kind| {
        let mut rig = Rig::fifo(kind.script().without(COMMIT_TIMING));
        // At the full rate each of these looks like a grid.
        rig.play(12);
        for step in 0..4 {
            let target = rig.timing.now() + 2 * CYCLE + step * CYCLE / 4;
            let result = rig.show(Target::at(target));
            assert!(rig.last_frame().received >= target);
            count_on_time(&[result], CYCLE);
        }
    });
}

#[test]
fn a_setting_forces_the_client_scheduler() {
    isolated(&[("WAYPACE_SCHEDULER", "client")], || {
        for_each([Kind::Vsync, Kind::Weston], |kind| {
            let mut rig = Rig::fifo(kind.script());
            assert_eq!(
                rig.surface.capabilities().unwrap().scheduler,
                Some(Scheduler::Client)
            );
            rig.present_mixed_targets(0, 10);
            assert!(count_on_time(&rig.drain(), CYCLE) > 0);
            assert_eq!(
                rig.compositor.live("wp_commit_timer_v1") + rig.compositor.live("wl_subsurface"),
                0
            );
        });
    });
}

#[test]
fn a_target_in_the_past_is_shown_at_once() {
    for_each(
        [Script::manual(), Script::manual().without(COMMIT_TIMING)],
        |script| {
            let mut rig = Rig::mapped(script, PresentMode::Fifo);
            for target in [
                Target::at(0),
                Target::at(1).nearest(),
                Target::at(rig.timing.now()),
                after(0),
            ] {
                assert!(rig.step(target).displayed().is_some(), "{target:?}");
            }
        },
    );
}

#[test]
fn a_target_far_ahead_or_u64_max_is_ignored_and_its_frame_is_shown() {
    for_each(Kind::ALL, |kind| {
        let mut rig = Rig::fifo(kind.script());
        rig.warm_up();
        let hour = rig.timing.now() + 3_600_000 * MS;
        let max = Target::at(u64::MAX);
        for target in [
            Target::at(hour),
            max,
            max.nearest(),
            Target::after(Duration::MAX),
        ] {
            for domain in [TimeDomain::MONOTONIC, TimeDomain::MONOTONIC_RAW] {
                // On a stalled machine an answer may come too late to count.
                crate::support::wait::wait_until("such a frame to be shown", || {
                    let present = Present::new().target(target).domain(domain);
                    rig.try_present(present).unwrap();
                    rig.drain()[0].outcome == Outcome::Presented
                });
            }
        }
        rig.warm_up();
    });
}

#[test]
fn destroying_the_presenter_does_not_wait_for_a_target() {
    let mut rig = Rig::fifo(Script::vsync());
    rig.warm_up();
    let (start, target) = (Instant::now(), rig.timing.now() + FAR);
    rig.present(Target::at(target));
    drop(rig.player);
    assert!(start.elapsed() < Duration::from_nanos(FAR));
}

#[test]
fn a_bad_target_is_a_typed_error_that_sends_nothing_and_takes_no_slot() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.timing.set_queue_size(1).unwrap();
    let (timed, unknown) = (
        Present::new().target(Target::at(1)),
        TimeDomain::from_id(99),
    );
    assert_eq!(
        rig.try_present(timed.domain(unknown)),
        Err(Error::UnknownTimeDomain(unknown))
    );
    for mode in [PresentMode::Mailbox, PresentMode::Immediate] {
        assert_eq!(
            rig.try_present(timed.mode(mode)),
            Err(Error::TargetNotAllowed(mode))
        );
    }
    assert_eq!(rig.compositor.frames().len(), 1);
    assert!(
        rig.step(Target::at(1)).displayed().is_some(),
        "the mode is still FIFO"
    );
}

#[test]
fn a_frame_limit_holds_every_mode_to_its_rate() {
    for_each(PresentMode::ALL, |&mode| {
        let mut config = crate::player::config(mode);
        config.frame_limit = Some("20".parse().unwrap());
        let mut rig = Rig::with(Script::vsync(), &config);
        rig.until("three cycles for each frame", |player| {
            (cycles_between(&player.play(6)).ends_with(&[Some(3); 4])).then_some(())
        });
    });
}
