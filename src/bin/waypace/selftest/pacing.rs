//! Whether the compositor keeps an animation steady for some seconds, and its deadline.

use std::thread;
use std::time::{Duration, Instant};

use super::check::{Finding, MILLISECOND, Pacing, intervals, median, ms};
use crate::client::plain::{Committer, PATIENCE, Request};
use crate::client::{Outcome, PlainCommit};

/// How long the animation lasts.
const SUSTAINED: Duration = Duration::from_secs(4);
/// A frame that outstays its cycle by so much fails the check, even if it is the only one.
const MAX_FREEZE: i64 = 40 * MILLISECOND;

pub fn check(client: &mut Committer, cycle: i64) -> Outcome<Finding> {
    let start = Instant::now();
    let frames = client.animate(0, |_| start.elapsed() < SUSTAINED)?;
    let end = client.heard().now().unwrap_or(0);
    let deadline = deadline(&sweep(client, cycle)?);
    Ok(judge(&frames, end, cycle, deadline))
}

/// Commits several frames in each cycle, at phases that do not repeat. That keeps the output
/// awake, and the compositor shows the last that came in time.
fn sweep(client: &mut Committer, cycle: i64) -> Outcome<Vec<PlainCommit>> {
    /// More would fill the socket of a compositor that has stopped.
    const UNANSWERED: usize = 64;
    let (first, start) = (client.heard().frames.len(), Instant::now());
    let cycle = Duration::from_nanos(cycle as u64);
    // The golden ratio's part spreads the phases evenly.
    let step = cycle.div_f64(7.618);
    while start.elapsed() < (cycle * 40).min(PATIENCE) {
        let place = client.commit(Request::Narrower(0));
        client.exchange(Duration::ZERO)?;
        let oldest = place.checked_sub(UNANSWERED).filter(|&it| it >= first);
        if !client.wait(PATIENCE, |frames| {
            oldest.is_none_or(|oldest| frames[oldest].answered.is_some())
        })? {
            break;
        }
        let steps = start.elapsed().div_duration_f64(step).floor() + 1.0;
        thread::sleep(step.mul_f64(steps).saturating_sub(start.elapsed()));
    }
    client.answers(first, 0)
}

/// How long before its display time a frame must be committed. For each display time, that lies
/// between the last commit that made it and the first that did not.
fn deadline(sweep: &[PlainCommit]) -> Option<i64> {
    let each = sweep.windows(2).filter_map(|pair| {
        let shown = pair[0].shown.filter(|&time| pair[1].shown != Some(time))?;
        // A compositor that shows a frame at once has not waited for the next commit.
        Some(shown - pair[0].committed.midpoint(pair[1].committed.min(shown)))
    });
    let each = Vec::from_iter(each);
    median(each.iter().copied()).filter(|&deadline| each.len() >= 5 && deadline >= 0)
}

/// `end` is when the wait for the frames' answers ended.
fn judge(frames: &[PlainCommit], end: i64, cycle: i64, deadline: Option<i64>) -> Finding {
    let mut times = Vec::from_iter(frames.iter().filter_map(|frame| frame.shown));
    // A freeze may begin before the first display time, or outlast the animation.
    if let Some(first) = frames.first().filter(|frame| frame.shown.is_none()) {
        times.insert(0, first.committed);
    }
    if (frames.last()).is_some_and(|frame| frame.shown.is_none() || !frame.called_back) {
        times.push(end);
    }
    let stays = intervals(times.into_iter().map(Some));
    let cycles = |stay: &i64| (stay + cycle / 2) / cycle;
    let pacing = Pacing {
        retraces: stays.iter().map(|stay| cycles(stay).max(0)).sum(),
        missed_retraces: stays.iter().map(|stay| (cycles(stay) - 1).max(0)).sum(),
        longest_frame_ns: stays.iter().copied().max().unwrap_or(0),
        refresh_ns: cycle,
        deadline_ns: deadline,
    };
    let figures = format!(
        "{} of {} retraces missed, longest frame {}, deadline {}",
        pacing.missed_retraces,
        pacing.retraces,
        ms(pacing.longest_frame_ns),
        deadline.map_or("unknown".into(), ms)
    );
    let is_slow = pacing.retraces == 0
        || pacing.missed_share() > 0.01
        || pacing.longest_frame_ns >= cycle + MAX_FREEZE;
    Finding {
        pacing: Some(pacing),
        ..Finding::new(false, is_slow, figures)
    }
}

#[cfg(test)]
mod tests {
    use super::super::check::Grade;
    use super::*;

    const CYCLE: i64 = 16_666_667;

    /// Four seconds of retraces, with a new frame at each that `is_missed` leaves, and some jitter.
    fn animation(cycle: i64, is_missed: impl Fn(i64) -> bool) -> Vec<PlainCommit> {
        let frame = |retrace| PlainCommit {
            committed: (retrace - 1) * cycle,
            called_back: true,
            shown: Some(retrace * cycle + retrace % 3 * cycle / 10),
            ..PlainCommit::default()
        };
        let retraces = 0..=(4000 * MILLISECOND + cycle / 2) / cycle;
        retraces.filter(|&it| !is_missed(it)).map(frame).collect()
    }

    fn verdict(frames: &[PlainCommit], cycle: i64) -> (Grade, i64, i64) {
        let finding = judge(frames, 4000 * MILLISECOND, cycle, None);
        let pacing = finding.pacing.unwrap();
        (finding.grade, pacing.missed_retraces, pacing.retraces)
    }

    #[test]
    fn one_retrace_in_a_hundred_may_be_missed() {
        let missing = |is_missed: fn(i64) -> bool| verdict(&animation(CYCLE, is_missed), CYCLE);
        assert_eq!(missing(|_| false), (Grade::Good, 0, 240));
        assert_eq!(missing(|it| it % 120 == 7), (Grade::Good, 2, 240));
        assert_eq!(missing(|it| it % 80 == 7), (Grade::Slow, 3, 240));
        assert_eq!(missing(|it| it % 30 == 7), (Grade::Slow, 8, 240));
        assert_eq!(missing(|it| it % 2 == 1), (Grade::Slow, 120, 240));
    }

    #[test]
    fn one_long_freeze_fails_at_any_rate() {
        let cycle = 8 * MILLISECOND;
        let frozen = |count: i64| animation(cycle, |it| (100..100 + count).contains(&it));
        assert_eq!(verdict(&frozen(4), cycle), (Grade::Good, 4, 500));
        assert_eq!(verdict(&frozen(5), cycle), (Grade::Slow, 5, 500));
    }

    #[test]
    fn a_freeze_at_either_end_counts() {
        for lost in [0..60, 181..241] {
            let mut frames = animation(CYCLE, |_| false);
            frames[lost].iter_mut().for_each(|it| it.shown = None);
            assert_eq!(verdict(&frames, CYCLE).0, Grade::Slow);
        }
        let mut frames = animation(CYCLE, |it| it > 180);
        frames[180].called_back = false;
        assert_eq!(verdict(&frames, CYCLE), (Grade::Slow, 59, 240));
        assert_eq!(verdict(&[], CYCLE).0, Grade::Slow);
    }

    #[test]
    fn the_deadline_is_found_to_a_fifth_of_a_millisecond_whatever_is_said_of_replaced_frames() {
        let step = CYCLE * 1000 / 7618;
        for planted in [1, 7, 20].map(|it| it * MILLISECOND) {
            for discards in [true, false] {
                let retrace = |number: i64| ((number * step + planted) / CYCLE + 1) * CYCLE;
                let frame = |number| PlainCommit {
                    committed: number * step,
                    shown: Some(retrace(number))
                        .filter(|&it| !discards || it != retrace(number + 1)),
                    ..PlainCommit::default()
                };
                let sweep = Vec::from_iter((0..300).map(frame));
                let found = deadline(&sweep).unwrap();
                assert!((found - planted).abs() < MILLISECOND / 5, "{found}");
                assert_eq!(deadline(&sweep[..20]), None);
            }
        }
    }
}
