//! What each present mode makes of a queue of frames.

use std::thread::sleep;
use std::time::Duration;

use waypace::timing::{FrameTiming, Outcome, Present, PresentMode, Target};

use crate::player::{Kind, Rig, config};
use crate::support::scripted::{CYCLE, FIFO, Script};
use crate::support::wait::for_each;

use Outcome::{Discarded, Presented};

fn outcomes(results: &[FrameTiming]) -> Vec<Outcome> {
    results.iter().map(|result| result.outcome).collect()
}

#[test]
fn fifo_shows_every_frame_and_the_other_modes_show_the_newest() {
    for_each(PresentMode::ALL, |&mode| {
        let mut rig = Rig::mapped(Script::manual(), mode);
        (0..3).for_each(|_| _ = rig.present(None));
        (0..3).for_each(|_| _ = rig.compositor.refresh());
        let results = rig.drain();
        rig.assert_faithful(&results);
        let queues = matches!(mode, PresentMode::Fifo | PresentMode::FifoRelaxed);
        let older = if queues { Presented } else { Discarded };
        assert_eq!(outcomes(&results), [older, older, Presented]);
    });
}

#[test]
fn latest_ready_shows_the_newest_frame_that_is_due() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::FifoLatestReady);
    let now = rig.timing.now();
    for target in [now - 2, now - 1, now + 300 * CYCLE] {
        rig.present(Target::at(target));
    }
    let shown = rig.compositor.refresh();
    let frames = rig.compositor.frames();
    assert_eq!(
        Vec::from_iter(frames[1..].iter().map(|frame| frame.shown())),
        [None, Some(shown), None]
    );
}

#[test]
fn without_the_barrier_fifo_commits_only_after_the_frame_before_is_shown() {
    let mut rig = Rig::fifo(Script::vsync().without(FIFO));
    rig.reach_full_rate(None);
    for pair in rig.compositor.frames().windows(2) {
        let patience = pair[0].received + 6 * CYCLE;
        assert!(
            pair[1].received >= pair[0].shown().unwrap_or(patience),
            "{pair:?}"
        );
    }
}

#[test]
fn a_compositor_that_releases_buffers_unshown_gets_no_longer_a_queue() {
    let mut rig = Rig::fifo(Script::like_mutter());
    (0..40).for_each(|_| _ = rig.present(None));
    let (frames, buffers) = (
        rig.compositor.frames(),
        config(PresentMode::Fifo).buffers as usize,
    );
    for queue in frames.windows(buffers + 1) {
        let patience = queue[0].received + 6 * CYCLE;
        let shown = queue[0].shown().unwrap_or(patience).min(patience);
        assert!(queue[buffers].received >= shown, "{queue:?}");
    }
}

#[test]
fn without_the_barrier_the_wait_for_the_frame_before_is_bounded() {
    let mut rig = Rig::mapped(Script::manual().without(FIFO), PresentMode::Fifo);
    (0..4).for_each(|_| _ = rig.present(None));
    assert_eq!(rig.compositor.frames().len(), 5);
}

#[test]
fn relaxed_fifo_tears_only_a_frame_that_is_late() {
    let mut rig = Rig::new(
        Script::vsync().output(|output| output.tears = true),
        PresentMode::FifoRelaxed,
    );
    rig.warm_up();
    sleep(Duration::from_nanos(3 * CYCLE));
    assert!(!rig.show(None).flags.vsync() && rig.last_frame().lasting.async_hint);
    rig.until("frames that are on time", |player| {
        player.play(6)[2..]
            .iter()
            .all(|result| result.flags.vsync())
            .then_some(())
    });
    assert!(!rig.last_frame().lasting.async_hint);
}

#[test]
fn a_present_changes_the_mode_from_then_on() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    for (mode, barrier, tears) in [
        (PresentMode::Immediate, false, true),
        (PresentMode::Fifo, true, false),
        (PresentMode::Mailbox, false, false),
    ] {
        rig.try_present(Present::new().mode(mode)).unwrap();
        rig.compositor.refresh();
        rig.step(None);
        let frame = rig.last_frame();
        assert_eq!(
            (frame.wait_barrier, frame.lasting.async_hint),
            (barrier, tears),
            "{mode:?}"
        );
    }
}

#[test]
fn leaving_fifo_still_shows_its_last_frame() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.present(None);
    rig.try_present(Present::new().mode(PresentMode::Mailbox))
        .unwrap();
    (0..2).for_each(|_| _ = rig.compositor.refresh());
    assert_eq!(outcomes(&rig.drain()), [Presented; 2]);
}

#[test]
fn the_compositor_gets_what_was_drawn_and_no_buffer_changes_while_it_holds_it() {
    let cases = [Kind::Vsync, Kind::Sway]
        .map(|kind| PresentMode::ALL.iter().map(move |&mode| (kind, mode)));
    for_each(cases.into_iter().flatten(), |(kind, mode)| {
        let mut config = config(mode);
        config.transparent = kind == Kind::Sway;
        let mut rig = Rig::with(
            Script {
                keeps_pixels: true,
                ..kind.script()
            },
            &config,
        );
        rig.play(12);
        for (frame, id) in rig.compositor.frames().into_iter().zip(1..) {
            let pixels = frame.pixels.unwrap();
            assert_eq!(
                (
                    pixels.width,
                    pixels.height,
                    pixels.at(0, 0),
                    pixels.at(31, 23)
                ),
                (32, 24, id, id)
            );
            assert_eq!(
                (pixels.format == 0, frame.overwritten),
                (config.transparent, false)
            );
        }
    });
}
