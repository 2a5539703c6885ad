//! From records to a summary.

use std::collections::BTreeMap;

use super::blame::{self, Late};
use super::cadence;
use super::cause::Cause;
use super::change::{self, Change};
use super::frame::{animation_error, since_present};
use super::rhythm::Rhythm;
use super::spread::{Spread, slowest_hundredth};
use super::summary::{Stutter, Summary};
use super::targets::{early_for_target, even_limits, missed_target};
use crate::profile::model::{Nanos, Record, Source, Stream, Times, Window, millis, seconds};
use crate::timing::Outcome;

/// Some consecutive records of a window, at least one.
#[derive(Clone, Copy)]
pub struct Extract<'a> {
    pub window: &'a Window,
    pub records: &'a [Record],
    /// The moment from which reports count time.
    pub start: Nanos,
    /// Frames are numbered through the window's swapchains, and not within each.
    pub of_window: bool,
}

fn rate(interval_ms: Option<f64>) -> Option<f64> {
    interval_ms.filter(|ms| *ms > 0.0).map(|ms| 1e3 / ms)
}

/// The spread of some intervals, and the rate of the longest 1% of them.
fn spread_and_low(intervals: impl Iterator<Item = Nanos>) -> (Option<Spread>, Option<f64>) {
    let mut lengths: Vec<_> = intervals.collect();
    (
        Spread::of(&mut lengths),
        rate(slowest_hundredth(&mut lengths)),
    )
}

fn distinct<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut found = Vec::new();
    for value in values {
        if found.len() < 16 && !found.contains(&value) {
            found.push(value);
        }
    }
    found
}

impl Extract<'_> {
    pub fn number(&self, record: &Record) -> u64 {
        match self.of_window {
            true => (record.number).saturating_add(self.window.stream_of(record).earlier_presents),
            false => record.number,
        }
    }

    /// The streams that the records belong to.
    fn streams(&self) -> &[Stream] {
        let ends = [0, self.records.len() - 1];
        let [first, last] = ends.map(|place| self.window.place_of(self.records[place].stream));
        &self.window.streams[first..=last]
    }

    pub fn summary(&self, listed: usize) -> Summary {
        let (window, records, streams) = (self.window, self.records, self.streams());
        let latest = &streams[streams.len() - 1];
        let (source, times) = (latest.source, window.times_of(records));
        let count = |test: fn(&Record) -> bool| records.iter().filter(|r| test(r)).count();
        let spread = |of: fn(&Record) -> Option<Nanos>| {
            Spread::of(&mut records.iter().filter_map(of).collect::<Vec<_>>())
        };

        let mut rhythm = Rhythm::of(records, source, times);
        let active = (0..records.len()).filter(|&place| !rhythm.is_paused(place));
        let present_intervals = active.filter_map(|place| since_present(records, place));
        let (present_interval_ms, presented_low) = spread_and_low(present_intervals.clone());
        let presented_fps = match times {
            // Samples are spread evenly over time, so their rates can be averaged and their intervals not.
            Times::Samples => {
                let rates = present_intervals.map(|interval| 1e9 / interval.max(1) as f64);
                Some(rates.sum::<f64>() / records.len() as f64)
            }
            _ => rate(present_interval_ms.map(|spread| spread.mean)),
        };
        let mut on_screen = std::mem::take(&mut rhythm.intervals);
        on_screen.retain(|_| times == Times::Display);
        let (display_interval_ms, low) = spread_and_low(on_screen.iter().map(|i| i.length));
        let errors = on_screen
            .iter()
            .filter_map(|&i| animation_error(records, i, source));
        let animation_error_ms = Spread::of(&mut errors.map(Nanos::abs).collect::<Vec<_>>());
        let mut cycles_per_frame = BTreeMap::new();
        for cycles in on_screen.iter().filter_map(|i| i.cycles(records)) {
            *cycles_per_frame
                .entry(cycles.min(Summary::MAX_CYCLES))
                .or_default() += 1;
        }
        let cadence_changes = cadence::changes(records, &on_screen);
        drop(on_screen);

        let mut stutters = blame::judge(records, rhythm.breaks);
        let mut stutters_by_cause = BTreeMap::new();
        for late in &stutters {
            *stutters_by_cause
                .entry(self.cause(late, source, times))
                .or_default() += 1;
        }
        stutters.sort_unstable_by_key(|late| {
            (late.expected - late.interval.length, late.interval.from())
        });
        let worst = stutters.iter().take(listed);

        let displayed = count(|record| record.outcome == Outcome::Presented);
        let discarded = count(|record| record.outcome == Outcome::Discarded);
        let share = |test| {
            let is_known = displayed > 0 && source.has_feedback();
            is_known.then(|| 100.0 * count(test) as f64 / displayed as f64)
        };
        let refresh_hz = rate(spread(Record::cycle).map(|spread| spread.p50));
        let variable_refresh = count(|record| record.variable) * 2 > displayed;
        let limit_fps = (latest.limit).map(|limit| 1e6 / limit.time_of(1_000_000).as_secs_f64());
        let fixed_hz = refresh_hz.filter(|_| !variable_refresh);
        Summary {
            program: window.program.clone(),
            pid: window.pid,
            title: window.name.title.clone(),
            app_id: window.name.app_id.clone(),
            subsurface: window.name.subsurface,
            stream: streams[0].id,
            width: latest.width,
            height: latest.height,
            observed: latest.observed,
            source,
            times,
            modes: distinct(
                records
                    .iter()
                    .filter_map(|record| Some(record.mode?.name())),
            ),
            outputs: distinct(
                streams
                    .iter()
                    .flat_map(|stream| stream.outputs.iter().cloned()),
            ),
            refresh_hz,
            variable_refresh,
            limit_fps,
            even_limits_fps: limit_fps
                .zip(fixed_hz)
                .and_then(|(fps, hz)| even_limits(fps, hz)),
            duration_s: seconds(records[records.len() - 1].present - records[0].present),
            presents: records.len(),
            displayed,
            discarded,
            unanswered: records.len() - displayed - discarded,
            dropped_records: streams
                .iter()
                .fold(0, |sum, s| s.dropped.saturating_add(sum)),
            hidden_s: seconds(rhythm.hidden),
            idle_s: seconds(rhythm.idle),
            presented_fps,
            presented_low_1_percent_fps: presented_low,
            displayed_fps: rate(display_interval_ms.map(|spread| spread.mean)),
            low_1_percent_fps: low,
            display_interval_ms,
            present_interval_ms,
            latency_ms: spread(|record| Some(record.displayed.get()? - record.present)),
            work_latency_ms: spread(|record| Some(record.displayed.get()? - record.work.get()?)),
            animation_error_ms,
            cycles_per_frame,
            cadence_changes,
            targets: count(|record| record.displayed.get().and(record.target.get()).is_some()),
            missed_targets: count(missed_target),
            early_targets: count(early_for_target),
            target_lateness_ms: spread(|r| Some(r.displayed.get()? - r.target.get()?)),
            vsync_percent: share(|record| record.flags().vsync()),
            zero_copy_percent: share(|record| record.flags().zero_copy()),
            stutters: (times != Times::Samples).then_some(stutters.len()),
            stutters_by_cause,
            worst_stutters: worst
                .map(|late| self.stutter(late, source, times))
                .collect(),
            changes: self.changes(),
        }
    }

    /// The frames on the two sides of a stutter.
    fn around(&self, late: &Late) -> (&Record, &Record) {
        (
            &self.records[late.interval.from()],
            &self.records[late.interval.to()],
        )
    }

    /// A change across a stutter explains it, wherever the time went.
    fn cause(&self, late: &Late, source: Source, times: Times) -> Cause {
        let (before, after) = self.around(late);
        let first = &self.records[late.interval.from() + 1];
        change::between(self.window, before, after)
            .unwrap_or_else(|| late.finding.cause(first, source, times))
    }

    fn stutter(&self, late: &Late, source: Source, times: Times) -> Stutter {
        let (before, after) = self.around(late);
        let first = &self.records[late.interval.from() + 1];
        let evidence = late.finding.evidence(first, source, times);
        Stutter {
            frame: self.number(first),
            time_s: seconds(late.interval.start(self.records) - self.start),
            interval_ms: millis(late.interval.length),
            expected_ms: millis(late.expected),
            cause: self.cause(late, source, times),
            evidence: match change::describe(self.window, before, after) {
                Some(change) => format!("{change}; {evidence}"),
                None => evidence,
            },
        }
    }

    fn changes(&self) -> Vec<Change> {
        let change = |pair: &[Record]| {
            let kind = change::between(self.window, &pair[0], &pair[1])?;
            let stream = self.window.stream_of(&pair[1]);
            Some(Change {
                frame: self.number(&pair[1]),
                time_s: seconds(pair[1].present - self.start),
                kind,
                width: stream.width,
                height: stream.height,
                mode: pair[1].mode.map(|mode| mode.name()),
            })
        };
        self.records.windows(2).filter_map(change).collect()
    }
}
