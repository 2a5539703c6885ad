//! Programs that may rest: when is a long interval a stutter, and whose?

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

/// A client that is silent for so many cycles after each run of `frames`, and then `responsive`.
/// Its frame 28 also misses three retraces.
fn pausing(frames: usize, silences: &[u64], responsive: bool) -> Vec<FrameRecord> {
    let mut all = on_callbacks(rounds(frames, silences));
    for round in 1..=silences.len() {
        all[round * (frames + 1)].responsive = Some(responsive);
    }
    all
}

fn rounds(frames: usize, silences: &[u64]) -> Vec<FrameRecord> {
    let rounds = silences.iter().map(|&it| [vec![1; frames], vec![it]]);
    let mut cycles = Vec::from_iter(rounds.flatten().flatten().chain([1; 30]));
    cycles[27] = 4;
    cadence(cycles)
}

#[test]
fn a_vulkan_programs_short_rests_are_idle_unless_some_thread_was_working() {
    for (share_on_cpu, stutters, idle_s) in [(10, 1, 0.8), (90, 7, 0.0)] {
        let mut frames = rounds(24, &[8; 6]);
        for frame in &mut frames {
            frame.process_cpu = Some(frame.present_start / 100 * share_on_cpu);
        }
        let window = Folder::recorded(&frames).windows().remove(0);
        assert_eq!(window.stutters, Some(stutters));
        assert_about(Some(window.idle_s), idle_s);
    }
}

#[test]
fn short_rests_between_animations_are_idle_and_a_real_stutter_stays() {
    let window = seen(&pausing(24, &[8, 9, 8, 8, 7, 8], true));
    let found = Vec::from_iter(window.worst_stutters.iter().map(|s| (s.frame, s.cause)));
    assert_eq!(found, [(28, Cause::Application)]);
    assert_about(Some(window.idle_s), 0.8);
}

#[test]
fn hitches_as_long_as_those_rests_stay() {
    let stuck = pausing(24, &[8; 6], false);
    // A game may answer pings on another thread.
    let seldom = pausing(120, &[8; 6], true);
    let uneven = pausing(24, &[7, 14, 7, 14], true);
    for (frames, count) in [(stuck, 7), (seldom, 7), (uneven, 5)] {
        let window = seen(&frames);
        assert_eq!((window.stutters, window.idle_s), (Some(count), 0.0));
    }
    let (folder, mut info) = (Folder::new(), StreamInfo::default());
    (info.origin, info.program) = (Origin::Proxy, Some("Xwayland".into()));
    folder.record_streams("c", [(info, &pausing(24, &[8; 6], true)[..])]);
    assert_eq!(folder.windows()[0].stutters, Some(7));
}
