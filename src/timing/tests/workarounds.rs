//! No workaround starts on one sample, and each lets go when its evidence does.

use super::rig::*;

/// Fills the queue, and has the compositor give its `repeats` newest frames the timestamp of the one before.
fn repeat_timestamp(rig: &mut Rig, repeats: usize) {
    rig.screen.sight = Sight::Silent;
    let first = rig.wire().len();
    (0..=repeats).for_each(|_| _ = rig.timed(None));
    let flip = Time(rig.show(first));
    (1..=repeats).for_each(|index| rig.show_at(first + index, flip));
    rig.screen.sight = Sight::Visible;
}

/// The most commits that are queued in a run of frames.
fn deepest_queue(rig: &mut Rig, frames: usize) -> usize {
    let depths = (0..frames).map(|_| (rig.timed(None), rig.screen.queued()).1);
    depths.max().unwrap()
}

#[test]
fn one_repeated_timestamp_costs_no_queue() {
    let mut rig = Rig::ordinary();
    for _ in 0..5 {
        repeat_timestamp(&mut rig, 1);
        assert!(!rig.engine.workarounds().queues_nothing);
        assert!(deepest_queue(&mut rig, 6) >= 2);
        rig.sleep(millis(100));
    }
}

#[test]
fn the_queue_comes_back_when_the_compositor_answers_rightly_again() {
    let mut rig = Rig::ordinary();
    repeat_timestamp(&mut rig, 2);
    assert!(rig.engine.workarounds().queues_nothing);
    assert_eq!(deepest_queue(&mut rig, 50), 1);
    assert!(deepest_queue(&mut rig, 20) >= 2);
    assert!(!rig.engine.workarounds().queues_nothing);
}

#[test]
fn a_compositor_that_goes_on_answering_early_is_tried_ever_more_rarely() {
    let mut rig = Rig::ordinary();
    repeat_timestamp(&mut rig, 2);
    for seconds in [2, 4, 8] {
        rig.sleep(millis(seconds * 500 + 100));
        repeat_timestamp(&mut rig, 1);
        assert_eq!(deepest_queue(&mut rig, seconds as usize * 55), 1);
    }
}

#[test]
fn one_frame_with_no_vsync_flag_starts_no_pulse_and_one_with_it_stops_none() {
    for (screen, stray, pulse) in [
        (Screen::vsynced(CYCLE), 0, false),
        (Screen::headless(CYCLE), 0x7, true),
    ] {
        let mut rig = Rig::new(EVERYTHING, screen).warm();
        let usual = rig.screen.says.flags;
        for frame in 0..40 {
            let is_stray = frame % 4 == 3;
            rig.screen.says.flags = if is_stray {
                FeedbackFlags::from_bits(stray)
            } else {
                usual
            };
            let id = rig.timed(Target::at((rig.now + millis(40)).0));
            assert!(
                frame < 2 || rig.wire()[frame].plan.pulse == pulse,
                "at frame {frame}"
            );
            rig.wait(id);
        }
    }
}

#[test]
fn a_first_frame_with_no_vsync_flag_starts_no_pulse() {
    let mut screen = Screen::vsynced(CYCLE);
    let usual = std::mem::take(&mut screen.says.flags);
    let mut rig = Rig::new(EVERYTHING, screen).warm();
    rig.screen.says.flags = usual;
    for _ in 0..5 {
        rig.timed(Target::at((rig.now + millis(40)).0));
        assert!(rig.engine.pulse_until(rig.now).is_none() && !rig.engine.workarounds().pulse);
        rig.sleep(CYCLE);
    }
    assert!(!rig.wire()[4].plan.pulse);
}

/// Headless Mutter would never show such a frame, nor any behind it.
#[test]
fn no_frame_gets_a_timestamp_without_the_pulse_whatever_became_of_those_before() {
    for discards in 0..16 {
        let mut rig = Rig::new(EVERYTHING, Screen::headless(CYCLE)).warm();
        rig.screen.sight = Sight::Silent;
        for frame in 0..4 {
            rig.timed(Target::at((rig.now + millis(60)).0));
            let is_timed = rig.wire()[frame].plan.timestamp.is_some();
            assert_eq!(
                is_timed,
                rig.engine.pulse_until(rig.now).is_some(),
                "{discards}"
            );
            rig.sleep(millis(60));
            match discards >> frame & 1 {
                0 => _ = rig.show(frame),
                _ => rig.discard(frame),
            }
        }
    }
}

/// As when the program was stopped, and its pulse with it.
#[test]
fn the_pulse_runs_for_frames_behind_a_timed_one_that_was_never_answered() {
    let mut rig = Rig::new(EVERYTHING, Screen::headless(CYCLE)).warm();
    (0..3).for_each(|_| _ = rig.timed(Target::after(millis(40))));
    rig.screen.sight = Sight::Silent;
    rig.timed(Target::at((rig.now + millis(100)).0));
    rig.sleep(millis(2000));
    rig.timed(None);
    assert!(rig.engine.pulse_until(rig.now) > Some(rig.now));
    rig.show(4);
    rig.timed(None);
    assert!(rig.engine.pulse_until(rig.now).is_none() && rig.engine.is_expecting());
}

#[test]
fn the_pulse_is_taken_away_when_targets_have_stopped() {
    let mut rig = Rig::new(EVERYTHING, Screen::headless(CYCLE)).warm();
    (0..4).for_each(|_| _ = rig.timed(Target::after(millis(40))));
    assert!(rig.engine.workarounds().pulse);
    (0..300).for_each(|_| _ = rig.timed(None));
    assert!(!rig.engine.workarounds().pulse && !rig.wire().last().unwrap().plan.pulse);
}

#[test]
fn two_display_times_are_never_closer_than_a_relative_target_asks_however_slow_the_first() {
    for protocols in [EVERYTHING, BARE] {
        for (delay, has_time) in [
            (150, true),
            (201, true),
            (220, true),
            (260, false),
            (700, false),
        ] {
            let mut rig = Rig::new(protocols, Screen::headless(CYCLE));
            rig.resize(2).unwrap();
            rig.screen.display.stall(rig.now.0, nanos(millis(delay)));
            rig.timed(None);
            rig.timed(Target::after(millis(32)));
            assert!(rig.longest_call <= millis(260));
            rig.sleep(millis(1000));
            let times = Vec::from_iter(rig.results().iter().map(FrameTiming::displayed));
            assert_eq!(times[0].is_some(), has_time, "{delay}");
            assert!(
                times[1].unwrap() >= times[0].unwrap_or(0) + 32_000_000,
                "{delay}"
            );
        }
    }
}

#[test]
fn a_driver_that_takes_targets_gets_ours_and_the_present_does_not_wait() {
    let options = SwapchainOptions {
        committer: Committer::External,
        ..SwapchainOptions::default()
    };
    let mut rig = Rig::with(EVERYTHING, Screen::vsynced(CYCLE), options).warm();
    let target = rig.now + millis(150);
    rig.delegates = true;
    rig.timed(Target::at(target.0).nearest());
    assert_eq!(
        (rig.wire()[0].plan.timestamp, rig.longest_call),
        (Some(target - CYCLE / 2), millis(0))
    );
    rig.delegates = false;
    rig.timed(Target::at((target + millis(100)).0));
    assert!(rig.wire()[1].plan.timestamp.is_none() && rig.longest_call > millis(200));
}

#[test]
fn with_the_pulse_a_wait_for_the_nearest_retrace_leaves_the_compositor_half_a_cycle() {
    let options = SwapchainOptions {
        committer: Committer::External,
        ..SwapchainOptions::default()
    };
    let mut rig = Rig::with(EVERYTHING, Screen::headless(CYCLE), options).warm();
    for frame in 0..12 {
        let target = rig.now + CYCLE * 3;
        let id = rig.timed(Target::at(target.0).nearest());
        let spare = target - rig.now;
        assert!(
            frame < 4 || spare.abs_diff(CYCLE / 2) < millis(1),
            "{spare:?}"
        );
        rig.wait(id);
    }
}
