//! A present that returns first, and commits from a thread of its own.

use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::thread::{scope, sleep};
use std::time::Duration;

use waypace::frame_loop::Timestamp;
use waypace::timing::{Present, Query, Stages};
use waypace::wayland::{ExternalConfig, ExternalPresenter};

use crate::rig::{Rig, results};
use crate::support::scripted::Script;
use crate::support::wait::wait_until;

/// Plays frames whose commits each come with the next present, or else after 25 ms. So once two
/// presents are closer than that, requests land on the frame before their own.
fn play_a_frame_behind(rig: &Rig, frames: usize, mut present: impl FnMut(&dyn Fn())) {
    let (to_thread, presents) = sync_channel(0);
    scope(|scope| {
        scope.spawn(move || {
            let mut is_owed = false;
            loop {
                let next = presents.recv_timeout(Duration::from_millis(25));
                if std::mem::replace(&mut is_owed, next.is_ok()) {
                    show(rig);
                }
                if next == Err(RecvTimeoutError::Disconnected) {
                    break;
                }
            }
        });
        (0..frames).for_each(|_| present(&|| to_thread.send(()).unwrap()));
        drop(to_thread);
    });
}

fn show(rig: &Rig) {
    let count = rig.compositor.frames().len();
    rig.commit();
    rig.compositor.await_frames(count + 1);
    rig.compositor.refresh();
}

/// A stall of the machine looks like a driver that has caught up, so this may take another try.
fn assert_right_or_unknown(play: impl Fn(&Rig) -> Vec<Option<u64>>) {
    wait_until("a run with no wrong time", || {
        let rig = Rig::new(Script::manual());
        let told = play(&rig);
        let shown = Vec::from_iter(rig.compositor.frames().iter().map(|it| it.shown()));
        told[0].is_some()
            && told
                .iter()
                .zip(shown)
                .all(|(&told, shown)| told.is_none() || told == shown)
    });
}

#[test]
fn a_loop_tells_no_time_of_another_frame() {
    assert_right_or_unknown(|rig| {
        play_a_frame_behind(rig, 16, |commit| rig.frames.end(rig.frames.begin(), commit));
        let results = results(&rig.frames).into_iter();
        Vec::from_iter(results.map(|it| it.displayed.map(Timestamp::as_nanos)))
    });
}

/// The layer times the driver's swapchain with one of these.
#[test]
fn an_external_presenter_tells_no_time_of_another_frame_and_recovers() {
    assert_right_or_unknown(|rig| {
        let (surface, config) = (rig.frames.surface().unwrap(), ExternalConfig::new(16, 16));
        let mut presenter = ExternalPresenter::new(surface, &config, None).unwrap();
        let (timing, mut told) = (presenter.timing().clone(), Vec::new());
        timing.set_queue_size(64).unwrap();
        let mut present = |commit: &dyn Fn()| {
            let options = Present::new().stages(Stages::DISPLAY);
            presenter.present(&options, || (commit(), true).1).unwrap();
        };
        play_a_frame_behind(rig, 8, |commit| {
            sleep(Duration::from_millis(10));
            present(commit);
        });
        // The thread catches up, and from then on each commit is prompt.
        wait_until("a display time again", || {
            present(&|| show(rig));
            timing
                .results(Query::new(), |it| told.push(it.displayed()))
                .unwrap();
            told.len() > 8 && told[told.len() - 1].is_some()
        });
        told
    });
}
