//! The proxy's clients, which may rest: when is a long interval a stutter, and whose?

use waypace::internal::timing::{FrameRecord, Origin, StreamInfo};
use waypace::profile::{Cause, Summary};

use crate::simulation::{CYCLE, MS, cadence};
use crate::tool::{Folder, assert_about};

/// A client that draws on each frame callback, and is silent for `cycles` before its 51st frame.
fn client(cycles: u64) -> Vec<FrameRecord> {
    on_callbacks(cadence((0..99).map(|n| if n == 49 { cycles } else { 1 })))
}

/// The frames as the proxy sees them, from a client that asks for a frame callback with each.
fn on_callbacks(mut frames: Vec<FrameRecord>) -> Vec<FrameRecord> {
    let mut shown = None;
    for frame in &mut frames {
        (frame.acquire_start, frame.acquire_end, frame.mode) = (None, None, None);
        let commit = frame.present_start;
        (frame.present_end, frame.queue_end, frame.dequeued) = (commit, Some(commit), Some(commit));
        (frame.wants_callback, frame.callback) = (true, shown);
        shown = frame.displayed;
    }
    frames
}

fn seen(frames: &[FrameRecord]) -> Summary {
    let (folder, mut info) = (Folder::new(), StreamInfo::default());
    info.origin = Origin::Proxy;
    folder.record_streams("c", [(info, frames)]);
    folder.windows().remove(0)
}

#[track_caller]
fn assert_stutter(frames: &[FrameRecord], cause: Cause) {
    let window = seen(frames);
    let found: Vec<_> = window
        .worst_stutters
        .iter()
        .map(|s| (s.frame, s.cause))
        .collect();
    assert_eq!((found, window.idle_s), (vec![(50, cause)], 0.0));
}

#[track_caller]
fn assert_rest(frames: &[FrameRecord], seconds: f64) {
    let window = seen(frames);
    assert_eq!(window.stutters, Some(0));
    assert_about(Some(window.idle_s), seconds);
    assert_about(window.displayed_fps, 60.0);
    assert_about(window.presented_fps, 60.0);
}

#[test]
fn a_client_that_answers_a_ping_in_its_silence_was_idle() {
    let mut frames = client(30);
    frames[50].responsive = Some(true);
    assert_rest(&frames, 0.5);
}

#[test]
fn a_client_that_stopped_asking_for_frames_was_idle() {
    let mut frames = client(6);
    (frames[49].wants_callback, frames[50].callback) = (false, None);
    assert_rest(&frames, 0.1);
}

#[test]
fn a_long_silence_with_nothing_to_go_by_is_a_rest() {
    assert_rest(&client(120), 2.0);
}

#[test]
fn a_client_that_was_asked_to_draw_and_was_stuck_stuttered() {
    let mut frames = client(120);
    frames[50].responsive = Some(false);
    assert_stutter(&frames, Cause::Application);
    assert_stutter(&client(4), Cause::Application);
}

#[test]
fn a_commit_after_its_own_target_is_a_stutter_however_long_the_silence() {
    let mut frames = client(120);
    frames[50].target = frames[49].displayed.map(|time| time + CYCLE);
    frames[50].responsive = Some(true);
    assert_stutter(&frames, Cause::Application);
}

#[test]
fn a_late_frame_callback_is_the_compositors_fault_or_a_hidden_window() {
    let [brief, long] = [6, 120].map(|cycles| {
        let mut frames = client(cycles);
        frames[50].callback = Some(frames[50].present_start - 2 * MS);
        frames
    });
    assert_stutter(&brief, Cause::Compositor);
    let hidden = seen(&long);
    assert_eq!(hidden.stutters, Some(0));
    assert_about(Some(hidden.hidden_s), 2.0);
}

#[test]
fn a_client_that_gives_nothing_away_is_not_blamed() {
    let mut frames = client(6);
    for frame in &mut frames {
        (frame.wants_callback, frame.callback) = (false, None);
    }
    assert_stutter(&frames, Cause::Unknown);
}

#[test]
fn a_window_that_draws_on_each_key_press_never_stutters() {
    let frames = on_callbacks(cadence([9, 14, 6, 40, 8, 7, 25, 11, 6, 90].repeat(8)));
    assert_eq!(seen(&frames).stutters, Some(0));
}
