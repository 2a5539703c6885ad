//! Long intervals that are no stutters, since the program had nothing to draw or was hidden.
//!
//! Most clients of the proxy and the simulator draw only when something has changed, and only
//! when the compositor invites them to, which it does not while their window is hidden.
//! Most Vulkan programs present all the time, so only a habit of resting excuses their gaps.

use super::blame::own_time;
use super::cadence::{HIDDEN_AFTER, Interval};
use super::gap::GapKind;
use super::spans;
use crate::profile::model::{Nanos, Record, Source, Window};
use crate::timing::{Outcome, PresentMode};

/// A silence this long is a rest, unless the client is known to have been stuck.
const REST: Nanos = 750_000_000;
/// The same for a client that answered a ping. Xwayland and video players
/// answer while their content stalls, so a short silence still counts.
pub const RESPONSIVE_REST: Nanos = 250_000_000;
/// A window whose frames usually last longer than this is not animating.
pub const SLOWEST_ANIMATION: Nanos = 70_000_000;
/// Nor is one that has shown fewer frames than this since it last rested.
const SHORTEST_ANIMATION: usize = 8;

/// The longest time from one short rest to the next, by itself and in lengths of the rest.
const ROUND: (Nanos, Nanos) = (900_000_000, 8);

/// Whether the long interval `own` is a short rest between animations, as of a pulsing element.
/// `near` are the long intervals around it, itself included.
///
/// One short silence in which a program does not seem busy may be a hitch, such as a wait for the
/// disk. But those do not come one soon after another, each of the same length.
pub fn is_habit(
    window: &Window,
    frames: &[Record],
    own: Interval,
    near: impl Iterator<Item = Interval>,
) -> bool {
    let is_alike = |other: &Interval| {
        let (before, after) = (&frames[other.from()], &frames[other.from() + 1]);
        // A program that has begun a frame has something to draw.
        let begun = after
            .work
            .get()
            .or(after.acquire.get())
            .unwrap_or(after.present);
        after.responsive == Some(true)
            && begun - before.present > other.length / 2
            && after.due().is_none_or(|due| due >= after.present)
            && own_time(before, after) > other.length / 2
            && (other.length - own.length).abs() <= own.length / 3
    };
    // Xwayland answers pings for clients that are stuck.
    if own.length < SLOWEST_ANIMATION || window.program == "Xwayland" || !is_alike(&own) {
        return false;
    }
    let distance = |other: Interval| (other.start(frames) - own.start(frames)).abs();
    let mut distances = Vec::from_iter(near.filter(is_alike).map(distance));
    distances.sort_unstable();
    distances.len() >= 3
        && distances[1] <= ROUND.0.min(own.length.saturating_mul(ROUND.1))
        && spans::grown(&window.spans, frames, own.from() + 1, own.length, false).is_none()
}

/// What an interval that breaks the rhythm is, if it is no stutter.
/// `run` is the number of intervals since the last pause.
pub fn classify(
    frames: &[Record],
    interval: Interval,
    usual: Nanos,
    run: usize,
    source: Source,
) -> Option<GapKind> {
    let gap = |&place: &usize| frames[place + 1].present - frames[place].present;
    let last = (interval.from()..interval.to()).max_by_key(gap)?;
    let (before, after) = (&frames[last], &frames[last + 1]);
    let invited = after.acquired.get().unwrap_or(before.present);
    let silence = after.present - invited.max(before.present);
    if silence < interval.length / 2 {
        return (interval.length >= HIDDEN_AFTER).then_some(GapKind::Hidden);
    }
    if after.due().is_some_and(|due| due < after.present) {
        return None;
    }

    let recent = &frames[last.saturating_sub(SHORTEST_ANIMATION)..last];
    let share = |test: fn(&Record) -> bool| recent.iter().filter(|frame| test(frame)).count();
    let stopped_asking =
        !before.wants_callback && share(|frame| frame.wants_callback) == recent.len();
    if stopped_asking || usual > SLOWEST_ANIMATION || run < SHORTEST_ANIMATION {
        return Some(GapKind::Idle);
    }
    let outruns_display = share(|frame| frame.outcome == Outcome::Discarded) * 2 >= recent.len();
    let meant_to_go_on =
        before.wants_callback || before.mode == Some(PresentMode::Fifo) || outruns_display;
    let rest = match after.responsive {
        Some(false) if meant_to_go_on => return None,
        // The simulator is there to catch such a client, and sends no ping.
        None if meant_to_go_on && source == Source::Simulator => return None,
        Some(true) => RESPONSIVE_REST,
        _ => REST,
    };
    (silence >= rest).then_some(GapKind::Idle)
}
