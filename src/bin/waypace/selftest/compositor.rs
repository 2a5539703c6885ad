//! The checks of the compositor alone.

use super::check::{Finding, MILLISECOND, intervals, median, ms, quantile};
use super::child::Message;
use super::pacing;
use crate::client::plain::{Committer, Request};
use crate::client::{Outcome, PlainCommit, Window};

/// How far a timestamp may miss an instant that it should not precede.
const SLACK: i64 = MILLISECOND;
/// A compositor may add the display's own delay to a timestamp, but no more than this.
const MAX_LEAD: i64 = 20 * MILLISECOND;

/// Sends a finding for each of `Part::Compositor`'s checks, in their order.
pub fn check() -> Outcome<()> {
    let found = |finding| Message::Found(finding).send();
    let client = &mut Committer::new(Window::open("waypace selftest: the compositor")?)?;
    // The first frames map the window, which takes some compositors a while.
    client.animate(0, |count| count < 5)?;
    let frames = &client.animate(0, |count| count < 30)?;
    found(Finding::of_frames(shown(frames).count(), frames.len()));
    if shown(frames).next().is_none() {
        return Ok(());
    }
    let readable = client.heard().now().is_some();
    found(clock(client.heard().clock, readable, frames));
    found(timestamps(frames));
    let times = || frames.iter().map(|frame| frame.shown);
    // Load only makes intervals longer, so the short ones tell the cycle.
    let (true, Some(cycle @ 1..)) = (readable, quantile(intervals(times()), 0.25)) else {
        return Ok(());
    };
    let stated = median(shown(frames).map(|(frame, _)| frame.refresh)).filter(|&cycle| cycle > 0);
    found(refresh(stated, cycle));
    let cycle = stated
        .unwrap_or(cycle)
        .clamp(MILLISECOND, 100 * MILLISECOND);
    found(delay(frames, cycle));
    found(buffers(frames));
    found(pacing::check(client, cycle)?);
    found(barrier(client, cycle)?);
    found(commit_timing(client, cycle)?);
    found(resizing(client)?);
    Ok(())
}

fn shown(frames: &[PlainCommit]) -> impl Iterator<Item = (&PlainCommit, i64)> {
    frames
        .iter()
        .filter_map(|frame| Some((frame, frame.shown?)))
}

/// How many frames have exactly the display time of the one before, and whether that is wrong
/// on any machine. A KWin that is short of CPU does it now and then, and nothing else is excused.
fn repeats(frames: &[PlainCommit]) -> (usize, bool) {
    let steps = intervals(shown(frames).map(|(_, time)| Some(time)));
    let count = steps.iter().filter(|&&step| step == 0).count();
    (
        count,
        count * 7 > frames.len() || steps.iter().any(|&step| step < 0),
    )
}

/// A frame is shown after its commit and before its feedback comes. If the timestamps say
/// otherwise, they are not on the clock that was announced.
fn clock(id: Option<u32>, readable: bool, frames: &[PlainCommit]) -> Finding {
    let name = match id.map(|id| id as libc::clockid_t) {
        None => return Finding::new(true, false, "none was announced"),
        Some(id) if !readable => {
            return Finding::new(true, false, format!("clock {id} cannot be read"));
        }
        Some(libc::CLOCK_MONOTONIC) => "CLOCK_MONOTONIC".into(),
        Some(libc::CLOCK_MONOTONIC_RAW) => "CLOCK_MONOTONIC_RAW".into(),
        Some(libc::CLOCK_REALTIME) => "CLOCK_REALTIME".into(),
        Some(id) => format!("clock {id}"),
    };
    // A time that is repeated is stale, and counts against the timestamps.
    let mut last = None;
    let before = shown(frames)
        .filter(|&(frame, time)| last.replace(time) != Some(time) && time + SLACK < frame.committed)
        .count();
    let ahead = shown(frames)
        .filter(|(frame, time)| Some(time - MAX_LEAD) > frame.answered)
        .count();
    let figures = format!("{name}; {before} times before their commits, {ahead} in the future");
    Finding::new(before + ahead > 0, false, figures)
}

fn timestamps(frames: &[PlainCommit]) -> Finding {
    let is_malformed = |frame: &&PlainCommit| {
        frame.answered.is_some() && !frame.discarded && frame.shown.is_none()
    };
    let malformed = frames.iter().filter(is_malformed).count();
    let steps = intervals(shown(frames).map(|(_, time)| Some(time)));
    let rising = steps.iter().filter(|&&step| step > 0).count();
    let figures = format!(
        "{rising} of {} rise, and {malformed} are malformed",
        steps.len()
    );
    let (repeated, wrong) = repeats(frames);
    Finding::new(wrong || malformed > 0, repeated > 0, figures)
}

fn refresh(stated: Option<i64>, measured: i64) -> Finding {
    let Some(stated) = stated else {
        return Finding::untried(format!(
            "none is stated, which is allowed; frames came {} apart",
            ms(measured)
        ));
    };
    let figures = format!(
        "{} is stated, and frames came {} apart",
        ms(stated),
        ms(measured)
    );
    // On an output with a software timer, a late frame makes the next interval a short one.
    Finding::new(
        measured * 3 < stated * 2,
        (measured - stated).abs() * 10 > stated,
        figures,
    )
}

fn delay(frames: &[PlainCommit], cycle: i64) -> Finding {
    let to_display = median(shown(frames).map(|(frame, time)| time - frame.committed));
    let to_answer = median(shown(frames).filter_map(|(frame, time)| Some(frame.answered? - time)));
    let (to_display, to_answer) = (to_display.unwrap_or(0), to_answer.unwrap_or(0));
    let figures = format!(
        "shown {} after the commit, and told {} later",
        ms(to_display),
        ms(to_answer)
    );
    // Triple buffering takes up to three cycles.
    let is_slow = to_display > cycle * 7 / 2 || to_answer > cycle;
    Finding {
        delay_ns: Some(to_display),
        ..Finding::new(false, is_slow, figures)
    }
}

fn buffers(frames: &[PlainCommit]) -> Finding {
    let held = frames.iter().filter(|frame| !frame.released).count();
    // One is on the screen, and two may be on their way there or back.
    Finding::new(
        held > 3,
        false,
        format!("{held} of {} are still held", frames.len()),
    )
}

/// Frames that are committed all at once must each be shown, for one cycle.
fn barrier(client: &mut Committer, cycle: i64) -> Outcome<Finding> {
    const COUNT: usize = 12;
    if client.fifo.is_none() {
        return Ok(Finding::untried(
            "it has no wp_fifo_manager_v1, so waypace waits in present",
        ));
    }
    let first = client.heard().frames.len();
    for _ in 0..COUNT {
        client.commit(Request::Barrier);
    }
    let frames = client.answers(first, cycle)?;
    Ok(queued(&frames, cycle))
}

/// No load makes a compositor drop a frame that waits behind a barrier.
fn queued(frames: &[PlainCommit], cycle: i64) -> Finding {
    let (repeated, wrong) = repeats(frames);
    let (own, count) = (shown(frames).count() - repeated, frames.len());
    let apart = median(intervals(frames.iter().map(|frame| frame.shown)));
    let spacing = apart.map_or(String::new(), |apart| format!(", {} apart", ms(apart)));
    Finding::new(
        wrong || frames.iter().any(|frame| frame.discarded),
        own < count || apart > Some(cycle * 3 / 2),
        format!("{own} of {count} queued frames had a cycle of their own{spacing}"),
    )
}

/// Timestamps that fall at each phase of the cycle.
fn commit_timing(client: &mut Committer, cycle: i64) -> Outcome<Finding> {
    const COUNT: usize = 6;
    if client.timer.is_none() {
        return Ok(Finding::untried(
            "it has no wp_commit_timing_manager_v1, so waypace waits in present",
        ));
    }
    client.keep_output_awake();
    client.animate(0, |count| count < 1)?;
    let (first, step) = (client.heard().frames.len(), cycle * 17 / 6);
    let start = client.heard().now().unwrap_or(0);
    for number in 1..=COUNT as i64 {
        client.commit(Request::Timestamp(start + number * step));
    }
    let frames = client.answers(first, step)?;
    // A frame that is replaced before its time has been applied early, too.
    let is_early = |frame: &&PlainCommit| {
        let taken = frame.shown.or(frame.answered.map(|time| time + MAX_LEAD));
        taken.is_some_and(|time| Some(time + SLACK) < frame.timestamp)
    };
    let early = frames.iter().filter(is_early).count();
    let lateness = median(shown(&frames).filter_map(|(frame, time)| Some(time - frame.timestamp?)));
    let (count, late) = (
        shown(&frames).count(),
        lateness.map_or("unknown".into(), ms),
    );
    let figures = format!("{early} early, {count} of {COUNT} shown, median lateness {late}");
    Ok(Finding::new(
        early > 0,
        count < COUNT || lateness > Some(2 * cycle),
        figures,
    ))
}

fn resizing(client: &mut Committer) -> Outcome<Finding> {
    let (changes, mut sizes_shown) = ([40, 80, 120], 0);
    for narrower in changes {
        let frames = client.animate(narrower, |count| count < 2)?;
        sizes_shown += usize::from(shown(&frames).next().is_some());
    }
    Ok(Finding::of_sizes(sizes_shown, changes.len()))
}

#[cfg(test)]
mod tests {
    use super::super::check::Grade;
    use super::*;

    #[test]
    fn of_twelve_queued_frames_none_may_be_lost_and_one_may_repeat_a_time() {
        let grade = |changes: &[(usize, Option<i64>)]| {
            let mut times = Vec::from_iter((0..12).map(|cycle| Some(cycle * 10)));
            changes
                .iter()
                .for_each(|&(place, time)| times[place] = time);
            let frame = |shown: Option<i64>| PlainCommit {
                shown,
                discarded: shown.is_none(),
                ..PlainCommit::default()
            };
            queued(&Vec::from_iter(times.into_iter().map(frame)), 10).grade
        };
        assert_eq!(grade(&[]), Grade::Good);
        assert_eq!(grade(&[(5, Some(40))]), Grade::Slow);
        assert_eq!(grade(&[(5, Some(40)), (8, Some(70))]), Grade::Wrong);
        assert_eq!(grade(&[(5, Some(39))]), Grade::Wrong);
        assert_eq!(grade(&[(5, None)]), Grade::Wrong);
    }
}
