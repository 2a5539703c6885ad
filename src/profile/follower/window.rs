//! What is remembered of one window of a growing capture.

use crate::profile::analysis::{Stutter, Summary, Timeline};
use crate::profile::model::{Nanos, Times, Window, millis, seconds};

/// The time that the recent figures cover, though never fewer than two frames.
const RECENT: Nanos = 2_000_000_000;
/// An interval is judged against its neighbours, so the verdict may change until
/// this many frames have been shown after it.
pub const UNSETTLED_FRAMES: usize = 32;
/// How many stutters are remembered.
const LATEST_STUTTERS: usize = 16;

/// The state of one window of a capture that a [`Follower`](super::Follower) follows.
#[derive(Clone, Debug)]
pub struct LiveWindow {
    /// The figures of its last two seconds of frames.
    pub recent: Summary,
    /// Its latest intervals: when each ended, in seconds from the start, and its
    /// length in milliseconds. Without display times, these are present intervals.
    pub intervals: Vec<(f64, f64)>,
    /// How many presents it has made in all.
    pub presents: u64,
    /// How many stutters it has had in all. One in the last few frames may yet
    /// turn out to be the start of a new, steady rate, and be taken back.
    pub stutters: usize,
    /// The latest of them, the newest last.
    pub latest_stutters: Vec<Stutter>,
    /// All of its swapchains have ended.
    pub ended: bool,
    /// Stutters that began before this time, in seconds, are final.
    settled_until: f64,
    /// How many of those that are counted are not.
    unsettled: usize,
    /// How many of the window's records have been counted in `presents`.
    pub(super) counted: usize,
}

impl LiveWindow {
    /// The state that follows `earlier`, now that the window has these records.
    pub(super) fn after(earlier: Option<Self>, window: &Window, start: Nanos) -> Option<Self> {
        let records = &window.records[..];
        let all = Timeline::new(window, records, start, true)?;
        let last = records[records.len() - 1].present;
        let old = records.partition_point(|record| record.present < last - RECENT);
        let recent = &records[old.min(records.len().saturating_sub(2))..];
        let recent = Timeline::new(window, recent, start, true)?.summary_listing(0);
        let mut live = match earlier {
            Some(earlier) => Self { recent, ..earlier },
            None => Self {
                recent,
                intervals: Vec::new(),
                presents: 0,
                stutters: 0,
                latest_stutters: Vec::new(),
                ended: false,
                settled_until: f64::MIN,
                unsettled: 0,
                counted: 0,
            },
        };
        live.presents += records.len().saturating_sub(live.counted) as u64;
        let has_display = window.times_of(records) == Times::Display;
        let intervals = all.frames().filter_map(|frame| match has_display {
            true => frame.displayed.zip(frame.since_display),
            false => Some(frame.present_start).zip(frame.since_present),
        });
        live.intervals =
            (intervals.map(|(end, length)| (seconds(end - start), millis(length)))).collect();
        live.count(all.summary_listing(usize::MAX).worst_stutters);
        Some(live)
    }

    /// Takes in the stutters of all the records that are left, some of which it has seen before.
    fn count(&mut self, mut found: Vec<Stutter>) {
        let settled_until = self.settled_until;
        found.retain(|stutter| stutter.time_s >= settled_until);
        found.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
        self.stutters = self.stutters - self.unsettled + found.len();
        if let Some(&(time, _)) = self.intervals.iter().nth_back(UNSETTLED_FRAMES) {
            self.settled_until = settled_until.max(time);
        }
        let is_unsettled = |stutter: &&Stutter| stutter.time_s >= self.settled_until;
        self.unsettled = found.iter().filter(is_unsettled).count();
        let latest = &mut self.latest_stutters;
        latest.retain(|stutter| stutter.time_s < settled_until);
        latest.extend(found);
        latest.drain(..latest.len().saturating_sub(LATEST_STUTTERS));
    }
}
