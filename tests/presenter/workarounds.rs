//! One hiccup of the compositor costs a window nothing that lasts.

use std::thread::{self, sleep};
use std::time::Duration;

use waypace::timing::{FrameTiming, PresentMode};

use crate::player::{MS, Rig, after};
use crate::support::process::isolated;
use crate::support::scripted::{Answer, Presented, Script};
use crate::support::wait::for_each;

/// Queues frames, and gives `repeats` of them the timestamp of the one before.
fn repeat_timestamp(rig: &mut Rig, repeats: usize) {
    let first = rig.last as usize;
    rig.compositor.hold_answers(true);
    (0..=repeats).for_each(|_| _ = rig.present(None));
    rig.compositor.await_frames(rig.last as usize);
    let time = rig.compositor.refresh();
    (0..repeats).for_each(|_| _ = rig.compositor.refresh());
    for frame in first..=first + repeats {
        rig.compositor
            .answer(frame, Answer::Presented(Presented::at(time)));
    }
    rig.compositor.hold_answers(false);
    rig.drain();
}

/// Presents three frames with no retrace in between, and shows them a while later.
fn queue_and_show(rig: &mut Rig) -> Vec<FrameTiming> {
    (0..3).for_each(|_| _ = rig.present(None));
    rig.compositor.await_frames(rig.last as usize);
    for _ in 0..3 {
        sleep(Duration::from_millis(30));
        rig.compositor.refresh();
    }
    rig.drain()
}

#[test]
fn queueing_stops_only_for_more_than_one_repeated_timestamp_and_comes_back_with_a_line_for_each() {
    let log = isolated(&[("WAYPACE_LOG", "info")], || {
        let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
        repeat_timestamp(&mut rig, 1);
        assert!(
            queue_and_show(&mut rig)
                .iter()
                .all(|it| it.displayed().is_some())
        );
        eprintln!("now two");
        repeat_timestamp(&mut rig, 2);
        sleep(Duration::from_millis(1100));
        assert!(
            queue_and_show(&mut rig)
                .iter()
                .all(|it| it.displayed().is_some())
        );
    });
    if let Some(log) = log {
        let places = ["now two", "queueing none", "rightly again"].map(|it| log.find(it));
        assert!(places[0].is_some() && places.is_sorted(), "{log}");
    }
}

#[test]
fn a_relative_target_holds_between_two_display_times_however_late_the_first_frame_is() {
    for_each([190, 201, 215, 240, 400], |delay| {
        let mut rig = Rig::fifo(Script::like_sway());
        let Rig { player, compositor } = &mut rig;
        compositor.stop();
        thread::scope(|scope| {
            scope.spawn(|| {
                sleep(Duration::from_millis(delay));
                compositor.resume();
            });
            player.present(None);
            player.present(after(32 * MS));
        });
        let results = rig.drain();
        let [first, second] = [0, 1].map(|index| results[index].displayed());
        assert!(
            second.unwrap() >= first.unwrap_or(0) + 32 * MS,
            "{results:?}"
        );
    });
}
