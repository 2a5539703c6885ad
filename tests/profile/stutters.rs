//! What counts as a stutter, and who is blamed for it.

use waypace::internal::timing::FrameRecord;

use crate::simulation::{CYCLE, Display, LIGHT, MS, START, Work, cadence, discard, noise};
use crate::tool::{Folder, assert_has, assert_near};

/// Each stutter's frame and cause, the worst first.
fn found(frames: &[FrameRecord]) -> Vec<(u64, String)> {
    let summary = Folder::recorded(frames).summary();
    let stutters = summary["worst_stutters"].as_array().unwrap().iter();
    stutters
        .map(|s| {
            (
                s["frame"].as_u64().unwrap(),
                s["cause"].as_str().unwrap().into(),
            )
        })
        .collect()
}

fn one(frame: u64, cause: &str) -> Vec<(u64, String)> {
    vec![(frame, cause.into())]
}

/// Noisy light work, with a stall in one place at frame 100.
fn stalled(place: &str, length: u64) -> impl Fn(u64) -> Work {
    move |number| {
        let stall = |here| {
            if number == 100 && place == here {
                length
            } else {
                0
            }
        };
        Work {
            application: 2 * MS + noise(number, MS) + stall("application"),
            rendering: MS + noise(number + 999, MS) + stall("rendering"),
            compositor: stall("compositor"),
            target: None,
        }
    }
}

const PLACES: [&str; 3] = ["application", "rendering", "compositor"];

/// The program is stopped after waypace has read the clock for its commit, and before that is sent.
#[test]
fn a_frame_that_left_late_is_not_blamed_on_the_compositor() {
    let mut frames = Display::desktop().run(200, stalled("rendering", 400 * MS));
    let early = frames[100].present_start + MS;
    frames[100].present_end = frames[100].queue_end.unwrap();
    (frames[100].queue_end, frames[100].dequeued) = (Some(early), Some(early));
    assert_eq!(found(&frames), one(100, "unknown"));
}

#[test]
fn a_stall_is_blamed_on_its_place_whatever_back_pressure_does() {
    for display in [Display::desktop(), Display::headless(), Display::variable()] {
        for place in PLACES {
            for length in [45 * MS, 400 * MS] {
                let frames = display.clone().run(200, stalled(place, length));
                assert_eq!(
                    found(&frames),
                    one(100, place),
                    "{length} ns on {display:?}"
                );
            }
        }
    }
}

#[test]
fn a_stall_is_blamed_on_its_place_under_a_limiter() {
    for display in [Display::desktop(), Display::headless()] {
        for place in PLACES {
            let frames = display.clone().run(200, |number| Work {
                target: Some(START + (number + 2) * 2 * CYCLE - CYCLE / 2),
                ..stalled(place, 130 * MS)(number)
            });
            assert_eq!(found(&frames), one(100, place), "{display:?}");
        }
    }
}

#[test]
fn one_cycle_that_the_compositor_misses_is_its_own() {
    for display in [Display::desktop(), Display::headless()] {
        assert_eq!(
            found(&display.run(200, stalled("compositor", CYCLE))),
            one(100, "compositor")
        );
    }
}

#[test]
fn a_stall_that_the_queue_absorbs_is_no_stutter() {
    assert_eq!(
        found(&Display::desktop().run(200, stalled("application", 20 * MS))),
        []
    );
}

#[test]
fn the_part_that_grew_is_blamed_not_the_largest() {
    let frames = Display {
        images: 2,
        ..Display::desktop()
    }
    .run(200, |number| Work {
        application: 11 * MS,
        rendering: if number == 100 { 6 * MS } else { MS },
        ..LIGHT
    });
    assert_eq!(found(&frames), one(100, "rendering"));
}

#[test]
fn work_that_is_always_a_little_too_slow_is_blamed() {
    let slow = 17 * MS + MS / 2;
    for (work, cause) in [
        (
            Work {
                application: slow,
                ..LIGHT
            },
            "application",
        ),
        (
            Work {
                rendering: slow,
                ..LIGHT
            },
            "rendering",
        ),
    ] {
        let found = found(
            &Display {
                images: 4,
                ..Display::desktop()
            }
            .run(300, |_| work),
        );
        assert!(
            found.len() > 10 && found.iter().all(|(_, blamed)| blamed == cause),
            "{found:?}"
        );
    }
}

#[test]
fn without_the_end_of_rendering_the_blame_says_what_it_cannot_tell() {
    for display in [Display::desktop(), Display::headless()] {
        for place in PLACES {
            let mut frames = display.clone().run(200, stalled(place, 100 * MS));
            frames
                .iter_mut()
                .for_each(|frame| (frame.queue_end, frame.dequeued) = (None, None));
            let cause = if place == "application" {
                place
            } else {
                "rendering-or-compositor"
            };
            assert_eq!(found(&frames), one(100, cause), "{place} on {display:?}");
        }
    }
}

#[test]
fn a_program_that_is_stopped_in_acquire_or_present_gets_nobody_blamed() {
    for in_acquire in [true, false] {
        let mut frames = cadence((0..200).map(|n| if n == 99 { 180 } else { 2 }));
        let began = frames[99].present_end;
        let late = &mut frames[100];
        late.acquire_start = Some(began);
        if !in_acquire {
            late.acquire_end = Some(began);
            (late.present_start, late.queue_end) = (began + 2 * MS, Some(began + 3 * MS));
        }
        assert_eq!(found(&frames), one(100, "unknown"), "{in_acquire}");
    }
}

#[test]
fn a_frame_that_a_pacer_cut_too_fine_is_not_blamed_on_the_compositor() {
    let mut display = Display::desktop();
    for number in 0..200 {
        // Each frame is ready just as the compositor needs it, but for one.
        let slip = match number {
            ..100 => 0,
            100 => MS / 2,
            _ => CYCLE,
        };
        display.now = START + number * CYCLE - 6 * MS + slip;
        display.present(LIGHT);
    }
    for frame in &mut display.frames {
        frame.work_start = frame.acquire_start;
    }
    assert_eq!(found(&display.frames), one(100, "unknown"));
}

#[test]
fn a_pacers_hold_is_not_taken_for_the_programs_work() {
    let mut frames = cadence((0..200).map(|n| if n == 99 { 3 } else { 1 }));
    for frame in &mut frames {
        frame.work_start = frame.acquire_start;
    }
    assert_eq!(found(&frames), one(100, "unknown"));
    frames[100].work_start = frames[100].work_start.map(|time| time - 2 * CYCLE);
    assert_eq!(found(&frames), one(100, "application"));
}

#[test]
fn a_steady_cadence_is_no_stutter() {
    for pattern in [
        &[3, 2][..],
        &[2, 2, 3, 2, 3],
        &[1, 2],
        &[1, 1, 1, 1, 2],
        &[2],
    ] {
        let frames = cadence(pattern.iter().copied().cycle().take(200));
        assert_eq!(found(&frames), [], "{pattern:?}");
    }
}

#[test]
fn film_on_a_jittery_output_is_no_stutter_with_targets_or_without() {
    let film = |n| Work {
        target: Some(START + 50 * MS + n * 41_708_333),
        ..LIGHT
    };
    let mut frames = Display::headless().run(2000, film);
    assert_eq!(found(&frames), []);
    frames.iter_mut().for_each(|frame| frame.target = None);
    assert_eq!(found(&frames), []);
}

#[test]
fn a_break_in_a_steady_cadence_is_a_stutter() {
    let cycles = (0..200).map(|n| if n == 100 { 4 } else { 3 - n % 2 });
    assert_eq!(found(&cadence(cycles)), one(101, "application"));
}

#[test]
fn a_hitch_that_recurs_is_a_stutter_each_time() {
    assert_eq!(found(&cadence([1, 1, 1, 5].repeat(20))).len(), 20);
}

#[test]
fn a_lasting_change_of_rate_is_no_stutter() {
    assert_eq!(found(&cadence([[1; 80], [2; 80], [1; 80]].concat())), []);
}

#[test]
fn a_frame_that_waits_for_its_target_is_no_stutter() {
    let paused = |n| START + (n + 3 + if n >= 100 { 30 } else { 0 }) * CYCLE;
    let frames = Display::desktop().run(200, |n| Work {
        target: Some(paused(n)),
        ..LIGHT
    });
    assert_eq!(found(&frames), []);
}

#[test]
fn a_target_that_was_moved_after_a_stall_excuses_nothing() {
    let mut frames = Display::desktop().run(200, stalled("application", 200 * MS));
    frames
        .iter_mut()
        .for_each(|frame| frame.target = frame.displayed);
    assert_eq!(found(&frames), one(100, "application"));
}

#[test]
fn frames_that_mailbox_replaces_are_no_stutter_but_a_pause_among_them_is() {
    let mut frames = Vec::new();
    for number in 0..1000 {
        let pause = if number >= 500 { 120 * CYCLE } else { 0 };
        let mut display = Display {
            now: START + number * CYCLE / 4 + pause,
            ..Display::desktop()
        };
        frames.push(display.present(LIGHT).clone());
        frames[number as usize].frame = number;
    }
    for place in 1..frames.len() {
        if frames[place].displayed == frames[place - 1].displayed {
            discard(&mut frames[place - 1]);
        }
    }
    assert_eq!(found(&frames), one(500, "application"));
}

#[test]
fn a_hidden_window_is_reported_as_hidden_and_not_as_a_stutter() {
    let mut frames = cadence([1; 400]);
    frames[100..=220].iter_mut().for_each(discard);
    let summary = Folder::recorded(&frames).summary();
    assert_eq!(summary["stutters"], 0);
    assert_near(&summary["hidden_s"], 2.0);
    assert_near(&summary["displayed_fps"], 60.0);
}

#[test]
fn missing_records_are_no_stutter() {
    let mut frames = cadence([1; 200]);
    frames.drain(100..110);
    let summary = Folder::recorded(&frames).summary();
    assert_eq!(
        (&summary["stutters"], &summary["dropped_records"]),
        (&0.into(), &10.into())
    );
}

#[test]
fn a_frame_that_misses_by_a_hair_is_said_to_come_before_or_after_its_turn() {
    for (tenths, words) in [(6, "only 0.4 ms before"), (14, "0.4 ms after")] {
        let mut frames = cadence((0..99).map(|n| if n == 49 { 2 } else { 1 }));
        for frame in &mut frames {
            // Each is ready 1 ms before its turn, but one is so many tenths later.
            let turn = START + (frame.frame + 1 + u64::from(frame.frame > 50)) * CYCLE;
            let ready = turn - MS + u64::from(frame.frame == 50) * tenths * MS / 10;
            (frame.queue_end, frame.dequeued) = (Some(ready), Some(ready));
            (frame.present_start, frame.present_end) = (ready - MS, ready - MS / 2);
            frame.acquire_end = Some(ready - 3 * MS);
            frame.acquire_start = Some(ready + MS - CYCLE);
        }
        let evidence = &Folder::recorded(&frames).windows()[0].worst_stutters[0].evidence;
        let expected = format!("handed over {words} its turn, usually 1.0");
        assert!(evidence.starts_with(&expected), "{evidence}");
    }
}

#[test]
fn behind_a_full_queue_the_evidence_is_what_grew() {
    // Frames come two cycles early, and from the one that misses its retrace on, so many.
    let missed = |early: u64, in_acquire: bool| {
        let mut frames = cadence((0..200).map(|n| if n == 99 { 2 } else { 1 }));
        let mut free = None;
        for frame in &mut frames[20..] {
            let step = CYCLE * if frame.frame < 100 { 2 } else { early };
            for time in [
                &mut frame.acquire_end,
                &mut frame.queue_end,
                &mut frame.dequeued,
            ] {
                *time = time.map(|time| time - step);
            }
            frame.present_start -= step;
            frame.present_end -= step;
            frame.acquire_start = free.filter(|_| in_acquire).or(frame.acquire_end);
            free = Some(frame.present_end);
        }
        let stutter = Folder::recorded(&frames).windows()[0].worst_stutters[0].clone();
        format!("{}: {}", stutter.cause.name(), stutter.evidence)
    };
    let expected = [
        "compositor: shown 63.7 ms after it was handed over, usually 47.0",
        "application: 49.0 ms outside acquire and present, usually 15.7",
        "unknown: 47.0 ms in acquire and present with no frame held back, usually 13.7",
    ];
    assert_eq!(
        [missed(3, true), missed(1, false), missed(1, true)],
        expected
    );
}

#[test]
fn a_window_that_showed_nothing_cannot_tell_its_stutters() {
    let mut frames = cadence([1; 20]);
    frames.iter_mut().for_each(discard);
    let folder = Folder::recorded(&frames);
    assert_eq!(
        (folder.windows()[0].stutters, folder.windows()[0].stalls),
        (None, None)
    );
    assert_has(
        &folder.waypace("report c").ok(),
        &["Stutters cannot be told"],
    );
    assert_has(
        &folder.waypace("watch c").ok(),
        &["stutters: cannot be told"],
    );
}

/// A program that is away for all of each cycle, and whose frame 100 is ready `slip` too late.
fn paced(slip: u64, tell: impl Fn(&mut FrameRecord)) -> String {
    let mut display = Display::desktop();
    for number in 0..200 {
        let slip = match number {
            ..100 => 0,
            100 => slip,
            _ => CYCLE,
        };
        display.now = START + number * CYCLE - 6 * MS + slip;
        display.present(LIGHT);
    }
    for frame in &mut display.frames {
        (frame.acquire_start, frame.acquire_end) = (None, None);
        tell(frame);
    }
    let stutter = Folder::recorded(&display.frames).windows()[0].worst_stutters[0].clone();
    format!("{}: {}", stutter.cause.name(), stutter.evidence)
}

#[test]
fn a_frame_that_came_after_its_turn_is_not_said_to_have_come_before() {
    let evidence = paced(MS, |it| {
        it.slept = Some(14 * MS);
        it.displayed = it.displayed.map(|time| time - 2_400_000);
    });
    assert_eq!(
        evidence,
        "unknown: handed over 0.4 ms after its turn, usually 0.6 before"
    );
}

#[test]
fn a_paced_programs_waits_are_not_its_work() {
    let in_library = paced(MS / 2, |it| it.slept = Some(14 * MS));
    let under_layer = paced(MS / 2, |it| it.waited = Some(14 * MS));
    let unseen = paced(MS / 2, |it| {
        (it.thread, it.thread_cpu) = (Some(7), Some((1 + it.frame) * 2 * MS))
    });
    for evidence in [in_library, under_layer, unseen] {
        assert_eq!(
            evidence,
            "unknown: handed over only 2.5 ms before its turn, usually 3.0"
        );
    }
}
