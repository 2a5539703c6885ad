//! Each protocol left out, turned off or withdrawn in turn.

use waypace::Error;
use waypace::internal::wayland::Scheduler;
use waypace::timing::{Outcome, Present, PresentMode, Stages, Target};
use waypace::wayland::Presenter;

use crate::player::{MS, Rig, config, count_on_time};
use crate::support::gpu::surface as join;
use crate::support::process::isolated;
use crate::support::scripted::{
    COMMIT_TIMING, CYCLE, FIFO, PRESENTATION, SUBCOMPOSITOR, Script, TEARING,
};
use crate::support::wait::{HANG, for_each, wait_until};
use crate::support::window::Window;

const OPTIONAL: [&str; 6] = [
    PRESENTATION,
    FIFO,
    COMMIT_TIMING,
    TEARING,
    SUBCOMPOSITOR,
    "wl_output",
];

/// Checks that just what needs `gone` is no longer offered.
#[track_caller]
fn assert_offers_all_but(rig: &Rig, gone: &str) {
    let offered = rig.surface.capabilities().unwrap();
    let scheduler = if gone == COMMIT_TIMING {
        Scheduler::Client
    } else {
        Scheduler::Compositor
    };
    let timed = gone != PRESENTATION;
    assert_eq!(offered.scheduler, timed.then_some(scheduler));
    assert_eq!(
        offered.stages,
        if timed { Stages::ALL } else { Stages::NONE }
    );
    assert_eq!(offered.clock.is_some(), timed);
    assert_eq!(offered.fifo_barrier, gone != FIFO);
    let untorn = [
        PresentMode::Fifo,
        PresentMode::FifoLatestReady,
        PresentMode::Mailbox,
    ];
    assert_eq!(
        offered.modes,
        if gone == TEARING {
            &untorn
        } else {
            PresentMode::ALL
        }
    );
}

/// Checks, by the compositor's own log, that timed frames are shown and that none is early.
#[track_caller]
fn assert_keeps_targets(rig: &mut Rig) {
    for _ in 0..3 {
        let target = rig.timing.now() + 40 * MS;
        let result = rig.show(Target::at(target));
        count_on_time(&[result], CYCLE);
        let frame = rig.last_frame();
        assert!(
            frame
                .shown()
                .unwrap_or(frame.received)
                .max(frame.timestamp.unwrap_or(0))
                >= target
        );
    }
    rig.play(4);
}

#[test]
fn frames_are_shown_on_time_with_each_protocol_missing() {
    let cases = OPTIONAL.map(|gone| [(gone, false), (gone, true)]);
    for_each(cases.into_iter().flatten(), |(gone, headless)| {
        let script = if headless {
            Script::like_weston().clock(libc::CLOCK_MONOTONIC)
        } else {
            Script::vsync()
        };
        let mut rig = Rig::fifo(script.without(gone));
        assert_offers_all_but(&rig, gone);
        assert_keeps_targets(&mut rig);
        wait_until("the last frame", || {
            rig.compositor.pixels(rig.window.id()).unwrap().at(0, 0) == rig.last as u32
        });
    });
}

#[test]
fn a_global_that_vanishes_is_no_longer_offered_or_used() {
    for_each(OPTIONAL, |gone| {
        let mut rig = Rig::fifo(Script::like_weston());
        assert_keeps_targets(&mut rig);
        rig.compositor.withdraw(gone);
        rig.play(2);
        assert_offers_all_but(&rig, gone);
        let before = rig.compositor.requests().len();
        assert_keeps_targets(&mut rig);
        assert!(
            rig.compositor.requests()[before..]
                .iter()
                .all(|request| request.interface != gone)
        );
    });
}

#[test]
fn a_setting_turns_a_protocol_off() {
    isolated(&[("WAYPACE_DISABLE", "wp_fifo_v1")], || {
        let mut rig = Rig::fifo(Script::vsync());
        assert_offers_all_but(&rig, FIFO);
        assert_keeps_targets(&mut rig);
        assert_eq!(rig.compositor.live(FIFO), 0);
        let globals = rig.surface.globals().unwrap();
        assert!(
            globals
                .iter()
                .all(|global| global.disabled == (global.interface == FIFO))
        );
    });
}

#[test]
fn without_presentation_time_fifo_is_paced_and_no_display_time_is_invented() {
    for_each([Script::vsync(), Script::vsync().without(FIFO)], |script| {
        let mut rig = Rig::fifo(script.without(PRESENTATION));
        let start = rig.timing.now();
        for result in rig.play(12) {
            assert_eq!(
                (result.outcome, result.displayed()),
                (Outcome::Unanswered, None)
            );
        }
        rig.timing.wait(12, HANG).unwrap();
        assert!(rig.timing.now() - start >= 10 * CYCLE);
    });
}

#[test]
fn a_mode_that_cannot_be_kept_is_refused_by_the_name_of_what_it_needs() {
    let mut rig = Rig::fifo(Script::vsync().without(TEARING));
    for mode in [PresentMode::FifoRelaxed, PresentMode::Immediate] {
        let refused = rig.try_present(Present::new().mode(mode)).unwrap_err();
        assert!(
            matches!(&refused, Error::Unsupported(why) if why.contains("wp_tearing_control_v1"))
        );
    }
    rig.warm_up();
}

#[test]
fn a_compositor_without_shared_memory_gets_an_error_that_says_so() {
    let compositor = Script::vsync().without("wl_shm").start();
    let window = Window::on(compositor.connect());
    let made = Presenter::new(&join(&window), &config(PresentMode::Fifo), None);
    let error = made
        .and_then(|mut presenter| presenter.acquire(HANG))
        .unwrap_err();
    assert!(error.to_string().contains("wl_shm"), "{error}");
}

#[test]
fn the_oldest_version_of_each_core_global_is_enough() {
    let script = Script::like_weston()
        .version("wl_compositor", 1)
        .version("wl_shm", 1);
    let mut rig = Rig::fifo(script.version("wl_output", 1).version(PRESENTATION, 1));
    assert_keeps_targets(&mut rig);
    assert!(!rig.last_frame().surface_damage.is_empty());
}
