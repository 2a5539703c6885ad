//! The subsurface that keeps an idle headless output awake for timed frames.

use std::thread::sleep;
use std::time::Duration;

use waypace::timing::Target;

use crate::player::{Kind, Rig};
use crate::support::process::isolated;
use crate::support::scripted::{CYCLE, Commit, Display, Output, SUBCOMPOSITOR, Script};
use crate::support::wait::for_each;

fn pulse_commits(rig: &Rig) -> Vec<Commit> {
    rig.compositor
        .commits()
        .into_iter()
        .filter(|commit| commit.subsurface)
        .collect()
}

/// Lets the output fall idle before a timed frame, until one is shown within a cycle of its target.
fn show_punctually(rig: &mut Rig) {
    for _ in 0..3 {
        rig.until("a punctual frame", |player| {
            let target = player.timing.now() + 4 * CYCLE;
            (player.show(Target::at(target)).displayed()? - target < CYCLE).then_some(())
        });
    }
}

#[test]
fn the_pulse_makes_an_idle_output_show_timed_frames_within_a_cycle() {
    for_each([Kind::Weston, Kind::Mutter], |kind| {
        let mut rig = Rig::fifo(Script {
            keeps_pixels: true,
            ..kind.script()
        });
        show_punctually(&mut rig);
        assert!(rig.last_frame().timestamp.is_some() && !pulse_commits(&rig).is_empty());
        for commit in pulse_commits(&rig) {
            let pixels = commit.pixels.unwrap();
            assert_eq!(
                (pixels.width, pixels.height, pixels.format, pixels.at(0, 0)),
                (1, 1, 0, 0)
            );
            assert_eq!(
                commit.lasting.input,
                Some(Vec::new()),
                "it must take no input"
            );
        }
    });
}

#[test]
fn the_pulse_is_silent_while_no_timed_frame_is_pending() {
    let mut rig = Rig::fifo(Script::like_weston());
    rig.play(5);
    assert_eq!(rig.compositor.live("wl_subsurface"), 0);
    show_punctually(&mut rig);
    // This sends the last commits that were made as the timed frame was being answered.
    rig.play(1);
    let before = pulse_commits(&rig).len();
    sleep(Duration::from_nanos(5 * CYCLE));
    rig.play(5);
    assert_eq!(pulse_commits(&rig).len(), before);
}

#[test]
fn the_pulse_never_runs_on_a_vsynced_output() {
    for_each([Kind::Vsync, Kind::Variable], |kind| {
        let mut rig = Rig::fifo(kind.script());
        show_punctually(&mut rig);
        assert_eq!(rig.compositor.count("wl_subcompositor.get_subsurface"), 0);
    });
}

#[test]
fn the_pulse_leaves_when_the_window_moves_to_a_vsynced_output() {
    let mut rig =
        Rig::fifo(Script::like_weston().with_output(Output::new("DP-1", Display::Vsync, CYCLE)));
    show_punctually(&mut rig);
    assert_eq!(rig.compositor.live("wl_subsurface"), 1);
    rig.compositor.move_to(1);
    show_punctually(&mut rig);
    assert_eq!(rig.compositor.live("wl_subsurface"), 0);
    rig.compositor.move_to(0);
    show_punctually(&mut rig);
    assert_eq!(rig.compositor.live("wl_subsurface"), 1);
}

#[test]
fn a_setting_turns_the_pulse_off() {
    isolated(&[("WAYPACE_PULSE", "off")], || {
        let mut rig = Rig::fifo(Script::like_weston());
        rig.warm_up();
        let target = rig.timing.now() + 4 * CYCLE;
        assert!(rig.show(Target::at(target)).displayed().unwrap() >= target + CYCLE);
        assert_eq!(rig.compositor.count("wl_subcompositor.get_subsurface"), 0);
    });
}

#[test]
fn an_idle_output_that_cannot_have_a_pulse_still_shows_timed_frames() {
    let mut rig = Rig::fifo(Script::like_mutter().without(SUBCOMPOSITOR));
    rig.warm_up();
    let target = rig.timing.now() + 4 * CYCLE;
    assert!(rig.show(Target::at(target)).displayed() >= Some(target));
}
