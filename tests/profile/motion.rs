//! Motion that jerks although the rate is steady: animation error, and stalls.

use waypace::internal::profile::CountedFrom;
use waypace::profile::Cause;

use crate::simulation::{Display, LIGHT, MS, START, Work, cadence, noise};
use crate::tool::{Folder, assert_about, assert_has};

#[test]
fn a_program_that_animates_to_the_display_time_passes_and_one_that_uses_the_clock_fails() {
    let uneven = |n| Work {
        application: MS + noise(n, 12 * MS),
        ..LIGHT
    };
    for (by_clock, status) in [(false, 0), (true, 1)] {
        let mut frames = Display::desktop().run(200, uneven);
        for frame in &mut frames {
            frame.work_start = frame.acquire_end;
            frame.animated = if by_clock {
                Some(frame.present_start)
            } else {
                frame.displayed
            };
        }
        let folder = Folder::recorded(&frames);
        assert_eq!(
            folder.waypace("check c --max-animation-error 2").code(),
            status
        );
        assert_eq!(
            folder.windows()[0].animation_error_from,
            Some(CountedFrom::Declared)
        );
        assert_has(
            &folder.waypace("report c").ok(),
            &["the moment that the program declared"],
        );
    }
    let text = Folder::recorded(&cadence([1; 9])).waypace("report c").ok();
    assert_has(
        &text,
        &["assumes that a frame shows the return of the previous present"],
    );
}

fn each_second(stall: Work) -> impl Fn(u64) -> Work {
    move |n| if n % 60 == 30 { stall } else { LIGHT }
}

#[test]
fn a_pause_that_the_queue_absorbs_is_a_stall() {
    for (mut display, images) in [(Display::desktop(), 5), (Display::headless(), 6)] {
        display.images = images;
        let stall = Work {
            application: 45 * MS,
            ..LIGHT
        };
        let folder = Folder::recorded(&display.run(300, each_second(stall)));
        let window = folder.windows().remove(0);
        assert_eq!((window.stutters, window.stalls), (Some(0), Some(5)));
        let first = &window.worst_stalls[0];
        assert_eq!((first.frame, first.cause), (30, Cause::Application));
        assert_about(Some(first.interval_ms), 45.0);
        let text = folder.waypace("report c").ok();
        assert_has(
            &text,
            &[
                "Stalls 5",
                "30 45.0 2.0 application: 45.0 ms outside acquire",
            ],
        );
        folder
            .waypace("check c --max-stutters 0 --max-stalls 5")
            .ok();
        assert_eq!(folder.waypace("check c --max-stalls 4").code(), 1);
    }
}

#[test]
fn a_stutter_slow_work_and_a_cadence_are_no_stalls() {
    let (mut stutter, mut slow, mut held) = (LIGHT, LIGHT, LIGHT);
    (stutter.application, slow.application, held.compositor) = (200 * MS, 25 * MS, 200 * MS);
    let noisy = |n| Work {
        application: noise(n, 15 * MS),
        ..LIGHT
    };
    // A player that sleeps until each frame is due does that in its own time.
    let mut film = cadence([3, 2].repeat(100));
    for frame in &mut film {
        (frame.acquire_start, frame.acquire_end) = (None, None);
    }
    // So does a program that waits for a frame which the compositor holds.
    let mut waits = Display::desktop().run(200, each_second(held));
    for frame in &mut waits {
        frame.acquire_start = frame.acquire_end.max(Some(START));
    }
    for frames in [
        Display::desktop().run(200, each_second(stutter)),
        Display::desktop().run(200, |_| slow),
        Display::desktop().run(200, noisy),
        film,
        waits,
    ] {
        assert_eq!(Folder::recorded(&frames).windows()[0].worst_stalls, []);
    }
}
