//! Hidden windows, and what must not be taken for one.

use std::time::Duration;

use super::rig::*;

/// A rig for each kind of compositor, way of hiding and mode, just after the window was hidden.
fn hidden() -> impl Iterator<Item = Rig> {
    let kinds = [EVERYTHING, NO_TIMER, BARE, Protocols::default()].into_iter();
    let kinds = kinds
        .flat_map(|protocols| [Sight::Discarding, Sight::Silent].map(|sight| (protocols, sight)));
    let modes = [
        PresentMode::Fifo,
        PresentMode::FifoLatestReady,
        PresentMode::Mailbox,
    ];
    kinds
        .flat_map(move |kind| modes.map(|mode| (kind, mode)))
        .map(|((protocols, sight), mode)| {
            let mut rig = Rig {
                mode,
                ..Rig::new(protocols, Screen::vsynced(CYCLE)).warm()
            };
            rig.screen.sight = sight;
            rig
        })
}

/// Runs `frame` for this long, and returns the rate.
fn rate(rig: &mut Rig, seconds: u64, mut frame: impl FnMut(&mut Rig)) -> f64 {
    let (end, mut frames) = (rig.now + Duration::from_secs(seconds), 0);
    while rig.now < end {
        frame(rig);
        rig.results();
        frames += 1;
    }
    f64::from(frames) / seconds as f64
}

#[test]
fn a_hidden_loop_neither_stops_nor_spins_and_no_call_blocks_for_long() {
    let loops: [fn(&mut Rig); 3] = [
        |rig| rig.present(Present::new()).unwrap(),
        |rig| _ = rig.timed(None),
        |rig| {
            let id = rig.timed(None);
            rig.wait(id);
        },
    ];
    for frame in loops {
        for mut rig in hidden() {
            rate(&mut rig, 1, frame);
            assert!((15.0..=75.0).contains(&rate(&mut rig, 5, frame)));
            assert!(rig.longest_call <= millis(250));
        }
    }
}

#[test]
fn a_hidden_loop_keeps_the_rate_of_slower_targets() {
    for relative in [false, true] {
        for mut rig in hidden().filter(|rig| rig.mode.takes_targets()) {
            let mut due = rig.now;
            let mut frame = |rig: &mut Rig| {
                due = due + millis(100);
                rig.timed(if relative {
                    Target::after(millis(100))
                } else {
                    Target::at(due.0)
                });
            };
            rate(&mut rig, 2, &mut frame);
            assert!((9.8..=10.2).contains(&rate(&mut rig, 10, frame)));
        }
    }
}

#[test]
fn every_result_and_wait_of_a_hidden_window_ends_within_a_second_the_last_too() {
    for frames in [1, 2, 50] {
        for mut rig in hidden() {
            let last = (0..frames).map(|_| rig.timed(None)).last().unwrap();
            let end = rig.now + millis(950);
            rig.wait(last);
            rig.sleep(end - rig.now);
            assert!(rig.now == end && rig.longest_call <= millis(250));
            let results = rig.results();
            assert_eq!(
                (
                    results.len(),
                    results.iter().find_map(FrameTiming::displayed)
                ),
                (frames, None)
            );
        }
    }
}

#[test]
fn pacing_resumes_within_a_few_frames_and_no_backlog_plays() {
    for mut rig in hidden().filter(|rig| rig.mode.takes_targets() && rig.protocols.presentation) {
        let mut due = rig.now;
        let mut frame = |rig: &mut Rig| {
            due = due + CYCLE * 2;
            rig.timed(Target::at(due.0));
        };
        rate(&mut rig, 60, &mut frame);
        rig.screen.sight = Sight::Visible;
        (0..20).for_each(|_| frame(&mut rig));
        rig.sleep(millis(1000));
        let results = rig.results();
        for result in &results[results.len() - 17..] {
            let late = result.displayed().unwrap() - result.target.unwrap().nanos();
            assert!(late <= nanos(CYCLE + millis(1)));
        }
    }
}

#[test]
fn unanswered_requests_do_not_pile_up_while_hidden() {
    for mut rig in hidden().filter(|rig| rig.screen.sight == Sight::Silent) {
        rate(&mut rig, 600, |rig| _ = rig.timed(None));
        let asked = rig
            .wire()
            .iter()
            .filter(|commit| commit.token.is_some())
            .count();
        assert!(asked < 700, "{asked} objects in ten minutes");
    }
}

#[test]
fn a_window_that_was_never_shown_goes_on_too() {
    let mut rig = Rig::new(EVERYTHING, Screen::vsynced(CYCLE));
    rig.screen.sight = Sight::Silent;
    assert!((15.0..=75.0).contains(&rate(&mut rig, 1, |rig| {
        rig.present(Present::new()).unwrap()
    })));
}

#[test]
fn a_slide_show_is_not_taken_for_a_hidden_window() {
    for protocols in [EVERYTHING, BARE] {
        let mut rig = Rig::new(protocols, Screen::vsynced(CYCLE)).warm();
        for _ in 0..10 {
            rig.timed(Target::after(millis(1000)).nearest());
            assert!(!rig.is_hidden());
        }
        assert_eq!(rig.cadence(), [60; 9]);
    }
}

#[test]
fn a_slow_compositor_is_not_taken_for_a_hidden_window() {
    for protocols in [EVERYTHING, BARE] {
        for period in [100, 300, 600] {
            // It claims 60 Hz, and is much slower.
            let mut screen = Screen::headless(CYCLE).with(|it| it.cycle = nanos(millis(period)));
            screen.keep_grid();
            let mut rig = Rig::new(protocols, screen).warm();
            rate(&mut rig, 3, |rig| _ = rig.timed(None));
            rig.sleep(millis(2 * period));
            rig.results();
            for _ in 0..20 {
                rig.timed(None);
                assert!(!rig.is_hidden(), "{period} ms");
            }
            assert_eq!(rig.cadence(), [1; 19]);
        }
    }
}

#[test]
fn one_stall_of_the_compositor_loses_no_result() {
    let mut rig = Rig::manual();
    (0..3).for_each(|_| _ = rig.timed(None));
    rig.sleep(millis(700));
    assert!(!rig.is_hidden());
    let shown = [0, 1, 2].map(|index| rig.show(index));
    assert_eq!(rig.displays(), shown);
}
