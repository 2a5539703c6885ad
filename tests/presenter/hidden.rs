//! Windows that cannot be seen: the loop neither stops nor spins.

use std::time::Duration;

use waypace::timing::{Outcome, PresentMode, Target};

use crate::player::{Kind, MS, Player, Rig, after, config};
use crate::support::scripted::{CYCLE, Hidden, Script};
use crate::support::wait::{HANG, for_each};

#[derive(Clone, Copy, Debug)]
pub enum Pace {
    Untimed,
    Absolute,
    Relative,
}

impl Pace {
    pub const ALL: [Self; 3] = [Self::Untimed, Self::Absolute, Self::Relative];
}

/// Presents to a window that may be hidden. Every call must return and every result come, at a
/// rate that is at most 1.25 times the one asked for, and at some point at least a quarter of it.
#[track_caller]
pub fn goes_on(player: &mut Player, pace: Pace) {
    const FRAMES: u64 = 20;
    /// The frames that are queued, or go by before the window is known to be hidden.
    const HEAD_START: u64 = 5;
    let period = if let Pace::Untimed = pace {
        CYCLE
    } else {
        2 * CYCLE
    };
    player.until("a quarter of the rate", |player| {
        let start = player.timing.now();
        let returns = Vec::from_iter((1..=FRAMES).map(|frame| {
            player.window.pump();
            player.present(match pace {
                Pace::Untimed => None,
                Pace::Absolute => Some(Target::at(start + frame * period)),
                Pace::Relative => Some(after(period).nearest()),
            });
            player.timing.now()
        }));
        let took = player.timing.now() - start;
        assert!(
            took >= (FRAMES - HEAD_START) * period * 4 / 5,
            "the loop spins: {took} ns"
        );
        returns
            .windows(7)
            .any(|run| run[6] - run[0] <= 6 * 4 * CYCLE)
            .then_some(())
    });
    assert_eq!(
        (1..=player.last).try_for_each(|id| player.timing.wait(id, HANG)),
        Ok(())
    );
    player.drain();
}

#[test]
fn a_covered_fifo_window_goes_on_throttled_and_resumes_when_shown() {
    let ways = Hidden::ALL
        .into_iter()
        .flat_map(|hidden| Pace::ALL.map(|pace| (hidden, pace)));
    let cases =
        ways.flat_map(|way| [Kind::Vsync, Kind::Weston, Kind::Sway].map(|kind| (kind, way)));
    for_each(cases, |(kind, (hidden, pace))| {
        let mut rig = Rig::fifo(kind.script().hidden(hidden));
        rig.warm_up();
        rig.compositor.hide();
        goes_on(&mut rig, pace);
        rig.compositor.show();
        rig.until("frames to be shown again", |player| {
            player
                .play(6)
                .iter()
                .all(|result| result.displayed().is_some())
                .then_some(())
        });
    });
}

#[test]
fn a_hidden_window_reports_no_display_time() {
    for_each(Hidden::ALL, |hidden| {
        let mut rig = Rig::fifo(Script::vsync().hidden(hidden));
        rig.warm_up();
        rig.window.minimise();
        for result in rig.play(8) {
            assert!(result.outcome != Outcome::Presented && result.displayed().is_none());
        }
    });
}

#[test]
fn a_hidden_window_is_throttled_in_every_mode_with_no_timing_asked_for() {
    let cases = Hidden::ALL
        .into_iter()
        .flat_map(|hidden| PresentMode::ALL.iter().map(move |&mode| (hidden, mode)));
    for_each(cases, |(hidden, mode)| {
        let mut rig = Rig::new(
            Script {
                logs: false,
                ..Script::vsync()
            }
            .hidden(hidden),
            mode,
        );
        rig.compositor.hide();
        rig.until("the loop to be throttled", |player| {
            let start = player.timing.now();
            (0..30).for_each(|_| player.present_plain());
            (player.timing.now() - start >= 30 * CYCLE * 4 / 5).then_some(())
        });
        // The wait for a first answer could have passed for throttling. This cannot.
        let start = rig.timing.now();
        (0..15).for_each(|_| rig.present_plain());
        assert!(rig.timing.now() - start >= 15 * CYCLE * 4 / 5);
    });
}

#[test]
fn a_window_with_absolute_targets_that_is_hidden_then_shown_has_no_backlog_and_has_not_run_ahead() {
    const PERIOD: u64 = 2 * CYCLE;
    let buffers = u64::from(config(PresentMode::Fifo).buffers);
    let cases = Hidden::ALL
        .into_iter()
        .flat_map(|hidden| [Kind::Vsync, Kind::Mutter].map(|kind| (kind, hidden)));
    for_each(cases, |(kind, hidden)| {
        let mut rig = Rig::fifo(kind.script().hidden(hidden));
        let mut target = rig.warm_up();
        let mut next = |player: &mut Player| {
            target = (target + PERIOD).max(player.timing.now());
            player.present(Target::at(target));
            assert!(
                target <= player.timing.now() + (buffers + 1) * PERIOD,
                "the schedule has run ahead"
            );
        };
        (0..4).for_each(|_| next(&mut rig));
        rig.compositor.hide();
        (0..30).for_each(|_| next(&mut rig));
        let (back, old) = (rig.compositor.now(), rig.last as usize);
        rig.compositor.show();
        rig.until("a punctual frame", |player| {
            (0..4).for_each(|_| next(player));
            let last = player.drain().pop()?;
            (last.displayed()? - last.target?.nanos() <= CYCLE).then_some(())
        });
        let frames = rig.compositor.frames();
        let played = frames[..old]
            .iter()
            .filter(|frame| frame.shown() >= Some(back));
        let (queued, paced): (Vec<_>, Vec<_>) = played.partition(|frame| frame.wait_barrier);
        // Of the frames that were paced by the clock, only the newest may be shown. A barrier
        // that is held also keeps those from before the window was judged hidden.
        let kept = if hidden == Hidden::HoldsBarrier {
            2 * buffers - 1
        } else {
            0
        };
        assert!(
            paced.len() <= 1 && queued.len() as u64 <= kept,
            "{queued:?} and {paced:?} played"
        );
    });
}

#[test]
fn a_slow_compositor_and_a_slide_show_are_not_taken_for_hidden() {
    let slide = Some(Target::after(Duration::from_secs(1)));
    let unsaid =
        Script::vsync().output(|output| (output.tells_refresh, output.tells_mode) = (false, false));
    let cases = [
        (Script::vsync().cycle(250 * MS), None, 6),
        (unsaid.cycle(150 * MS), None, 8),
        (Script::like_mutter(), slide, 2),
    ];
    for_each(cases, |(script, target, count)| {
        let mut rig = Rig::fifo(Script {
            keeps_pixels: true,
            ..script
        });
        rig.warm_up();
        (0..count).for_each(|_| _ = rig.present(target));
        assert!(
            rig.drain()
                .iter()
                .all(|result| result.displayed().is_some())
        );
        // The frames of a window that is taken for hidden wait for no barrier.
        assert!(
            rig.compositor
                .frames()
                .iter()
                .all(|frame| frame.wait_barrier && !frame.overwritten)
        );
    });
}
