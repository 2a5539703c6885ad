//! What real GPUs, displays and compositors do, and headless ones do not.

use std::time::Duration;

use super::rig::*;

fn gaps(times: &[u64]) -> impl Iterator<Item = u64> {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

#[test]
fn whole_cycles_are_kept_on_a_grid_that_jitters() {
    for (protocols, cycles) in [(EVERYTHING, 2), (EVERYTHING, 3), (NO_TIMER, 2), (BARE, 2)] {
        let screen = Screen::vsynced(CYCLE).with(|output| output.jitter = 60_000);
        let mut rig = Rig::new(protocols, screen).warm();
        let interval = CYCLE * cycles;
        (0..120).for_each(|_| _ = rig.timed(Target::after(interval)));
        let displays = rig.displays();
        assert!(
            gaps(&displays).any(|gap| gap < nanos(interval)),
            "no jitter"
        );
        assert!(gaps(&displays).all(|gap| gap + 100_000 >= nanos(interval)));
        // Without a timer, the grid is trusted once it has held some frames back.
        let settled = &displays[if protocols.commit_timing { 0 } else { 4 }..];
        let longest = gaps(settled).max().unwrap();
        assert!(
            longest < nanos(interval + CYCLE / 2),
            "{protocols:?}: {longest}"
        );
    }
}

#[test]
fn without_vsync_whole_cycles_are_kept_by_whichever_way_is_on_time() {
    let (like_mutter, like_weston) = ([CYCLE, Duration::ZERO], [Duration::ZERO, CYCLE]);
    let mut rig = Rig::new(EVERYTHING, Screen::headless(CYCLE)).warm();
    // Each with the number of frames that it takes to notice the change.
    for (delays, expected) in [(like_mutter, 0), (like_weston, 2), (like_mutter, 2)] {
        rig.timed(None);
        rig.sleep(CYCLE * 3);
        rig.results();
        rig.screen.delays = delays;
        rig.timed(None);
        (0..20).for_each(|_| _ = rig.timed(Target::after(CYCLE * 2)));
        rig.sleep(CYCLE * 4);
        let displays = rig.displays();
        let late = gaps(&displays).filter(|&gap| gap > nanos(CYCLE * 5 / 2));
        assert_eq!(late.count(), expected, "{delays:?}");
    }
}

#[test]
fn with_no_timer_a_frame_for_the_very_next_retrace_meets_an_early_deadline_from_the_start() {
    let early = crate::sim::model::Deadline::Fixed(nanos(CYCLE * 3 / 4));
    let mut rig = Rig::new(
        NO_TIMER,
        Screen::vsynced(CYCLE).with(|it| it.deadline = early),
    )
    .warm();
    let first = rig.timed(None);
    rig.wait(first);
    let start = rig.now;
    (1..10).for_each(|frame| _ = rig.timed(Target::at((start + CYCLE * frame).0).nearest()));
    assert_eq!(rig.cadence(), [1; 9]);
}

#[test]
fn an_interval_just_over_whole_cycles_takes_one_more() {
    let mut rig = Rig::ordinary();
    let interval = CYCLE * 2 + Duration::from_micros(50);
    (0..5).for_each(|_| _ = rig.timed(Target::after(interval)));
    assert_eq!(rig.cadence(), [3; 4]);
}

#[test]
fn no_deadline_runs_while_a_frame_or_one_before_it_is_rendered() {
    for (slow, protocols) in [(400, EVERYTHING), (3000, EVERYTHING), (1500, NO_TIMER)] {
        let mut rig = Rig::new(protocols, Screen::vsynced(CYCLE)).warm();
        let start = rig.now;
        rig.gpu = millis(slow);
        rig.timed(None);
        let behind = rig.timed(None);
        rig.sleep(millis(slow - 50));
        assert!(!rig.is_hidden());
        assert!(rig.engine.tracker().buffers_overdue_at(start, rig.now) > rig.now);
        assert_eq!(rig.results(), []);

        rig.wait(behind);
        let ended = rig.now;
        let displays = rig.displays();
        assert_eq!((displays.len(), displays[1]), (2, ended.0));
        assert!(displays[0] > (start + millis(slow)).0);
    }
}

#[test]
fn a_hidden_window_is_still_found_once_a_slow_frame_has_ended() {
    let mut rig = Rig::manual();
    rig.gpu = millis(1000);
    let (start, id) = (rig.now, rig.timed(None));
    rig.wait(id);
    assert!((millis(1200)..millis(1300)).contains(&(rig.now - start)));
    (0..4).for_each(|_| _ = rig.timed(None));
    let id = rig.timed(None);
    rig.wait(id);
    assert!(rig.is_hidden());
}

#[test]
fn without_a_barrier_the_next_frame_follows_the_callback_and_not_the_feedback() {
    let mut rig = Rig::new(BARE, Screen::vsynced(CYCLE)).warm();
    rig.screen.sight = Sight::Silent;
    rig.timed(None);
    rig.answer(rig.wire()[0].callback.unwrap(), Answer::Repainted);
    rig.timed(None);
    assert!(rig.wire()[1].time - rig.wire()[0].time < millis(1));
    // This one's predecessor has not been drawn.
    rig.timed(None);
    assert!(rig.wire()[2].time - rig.wire()[1].time > CYCLE);
}

/// Variable refresh is enabled. It is in use unless frames keep to the `grid`.
fn may_vary(grid: bool) -> Rig {
    let mut screen = if grid {
        Screen::vsynced
    } else {
        Screen::variable
    }(CYCLE);
    screen.may_vary = true;
    let mut rig = Rig::new(EVERYTHING, screen).warm();
    // At the full rate, every interval is on the grid.
    (0..100).for_each(|_| _ = rig.timed(None));
    rig.displays();
    rig
}

#[test]
fn variable_refresh_is_known_at_the_full_rate_so_no_nearest_target_is_early() {
    let mut rig = may_vary(false);
    assert_eq!(rig.engine.refresh().0, Refresh::Variable(CYCLE));
    let time = rig.now + millis(100);
    rig.timed(Target::at(time.0).nearest());
    assert_eq!(rig.displays(), [time.0]);
}

/// Film's interval is six cycles of 144 Hz, to within a thousandth.
#[test]
fn targets_that_happen_to_be_whole_cycles_apart_do_not_make_a_variable_rate_seem_fixed() {
    let cycle = Duration::from_nanos(6_944_444);
    let mut screen = Screen::variable(cycle);
    screen.may_vary = true;
    let mut rig = Rig::new(NO_TIMER, screen).warm();
    let (rate, start) = (FrameRate::new(24_000, 1001).unwrap(), rig.now);
    let targets = Vec::from_iter((1..100).map(|frame| (start + rate.time_of(frame)).0));
    targets
        .iter()
        .for_each(|&time| _ = rig.timed(Target::at(time)));
    assert!(
        rig.displays()
            .iter()
            .zip(&targets)
            .all(|(shown, target)| shown >= target)
    );
    assert_eq!(rig.engine.refresh().0, Refresh::Variable(cycle));
}

#[test]
fn variable_refresh_that_is_enabled_but_not_in_use_turns_out_fixed() {
    let mut rig = may_vary(true);
    (0..20).for_each(|_| _ = rig.timed(Target::after(millis(40))));
    rig.displays();
    assert_eq!(rig.engine.refresh().0, Refresh::Fixed(CYCLE));
}

#[test]
fn a_compositor_that_answers_for_queued_commits_is_not_believed_and_gets_no_more() {
    let mut rig = Rig::manual();
    let later = rig.now + millis(100);
    rig.timed(None);
    rig.timed(Target::at(later.0));
    rig.timed(None);
    let flip = rig.show(0);
    (1..3).for_each(|index| rig.show_at(index, Time(flip)));
    let displayed = Vec::from_iter(rig.results().iter().map(FrameTiming::displayed));
    assert_eq!(displayed, [Some(flip), None, None]);

    rig.sleep(millis(200));
    rig.screen.sight = Sight::Visible;
    rig.sleep(CYCLE * 2);
    rig.clear_wire();
    let later = rig.now + millis(100);
    for target in [None, Some(Target::at(later.0)), None, None] {
        rig.timed(target);
        assert!(rig.screen.queued() <= 1, "a commit is queued");
    }
    assert!(
        rig.wire()
            .iter()
            .all(|commit| commit.plan.timestamp.is_none())
    );
    assert!((later.0..(later + CYCLE).0).contains(&rig.displays()[1]));
}

#[test]
fn a_torn_frame_that_is_stamped_with_the_retrace_before_it_is_shown_at_an_unknown_time() {
    let mut rig = Rig::manual();
    (rig.mode, rig.screen.says.flags) = (PresentMode::Immediate, FeedbackFlags::from_bits(0x6));
    for _ in 0..50 {
        let retrace = rig.now - millis(3);
        let id = rig.timed(None);
        rig.show_at(rig.wire().len() - 1, retrace);
        rig.wait(id);
        let result = rig.results().remove(0);
        assert_eq!(
            (result.outcome, result.displayed()),
            (Outcome::Presented, None)
        );
    }
    assert!(!rig.is_hidden() && rig.longest_call.is_zero());
}

#[test]
fn a_window_whose_feedback_is_discarded_by_the_programs_own_commits_is_not_hidden() {
    let mut rig = Rig::manual();
    for frame in 0..100 {
        rig.timed(None);
        rig.discard(frame);
        rig.sleep(CYCLE);
        let callback = rig.wire()[frame].callback;
        callback.inspect(|&token| rig.answer(token, Answer::Repainted));
        assert!(!rig.is_hidden(), "at frame {frame}");
    }
    assert!(rig.results().iter().all(|it| it.displayed().is_none()));
    // Once the callbacks stop, it is.
    for frame in 100..110 {
        let id = rig.timed(None);
        rig.discard(frame);
        rig.wait(id);
    }
    assert!(rig.is_hidden());
}
