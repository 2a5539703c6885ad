//! From records to a summary.

use std::collections::BTreeMap;

use super::bottleneck::{self, Samples, cpu_time};
use super::cadence::since_present;
use super::change::{self, Change};
use super::frame::animation_error;
use super::gap::{Gap, GapKind};
use super::inputs::{self, Reads};
use super::rhythm::Rhythm;
use super::spread::{Spread, gather, slowest_hundredth};
use super::stutter::{self, Stutter};
use super::summary::Summary;
use super::targets::{early_for_target, even_limits, missed_target};
use super::timeline::Timeline;
use super::{blame, cadence, hold, queue, spans, stalls};
use crate::profile::model::{CountedFrom, Nanos, Record, Tally, Times, millis, seconds};
use crate::timing::Outcome;

fn rate(interval_ms: Option<f64>) -> Option<f64> {
    interval_ms.filter(|ms| *ms > 0.0).map(|ms| 1e3 / ms)
}

/// The spread of some intervals, and the rate of the longest 1% of them.
fn spread_and_low(intervals: impl Iterator<Item = Nanos>) -> (Option<Spread>, Option<f64>) {
    let mut lengths = gather(intervals);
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

impl Timeline<'_> {
    /// Works out its figures, and lists its ten worst stutters.
    pub fn summary(self) -> Summary {
        self.summary_listing(10)
    }

    /// Works out its figures, and lists at most so many of its worst stutters and stalls.
    pub fn summary_listing(self, stutters: usize) -> Summary {
        summary(&self, stutters)
    }
}

fn summary(timeline: &Timeline<'_>, listed: usize) -> Summary {
    let (window, records, streams) = (timeline.window, timeline.records, timeline.streams());
    let latest = &streams[streams.len() - 1];
    let (source, times) = (timeline.source(), timeline.times());
    let count = |test: fn(&Record) -> bool| records.iter().filter(|r| test(r)).count();
    let spread = |of: fn(&Record) -> Option<Nanos>| {
        let own = records.iter().filter(|record| !record.is_generated());
        Spread::of(&mut gather(own.filter_map(of)))
    };

    let mut rhythm = Rhythm::of(timeline);
    let active = (0..records.len()).filter(|&place| !rhythm.is_paused(place));
    let cpu_times = (active.clone()).filter_map(|place| cpu_time(records, place, source));
    let cpu_time_ms = Spread::of(&mut gather(cpu_times));
    let gpu_time_ms = spread(Record::gpu_busy);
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
    let displayed_fps = display_interval_ms.and_then(|spread| {
        // Frames over time, so a log's steps that go backwards count too.
        let steps_back = Record::steps_back(records).filter(|_| !source.is_capture());
        let forwards = (spread.mean, on_screen.len() as f64);
        let (mean, _) = steps_back.fold(forwards, |(mean, count), step| {
            ((mean * count + millis(step)) / (count + 1.0), count + 1.0)
        });
        rate(Some(mean))
    });
    let (mut errors, mut errors_from) = (Vec::with_capacity(on_screen.len()), Tally::default());
    for (error, from) in on_screen
        .iter()
        .filter_map(|&it| animation_error(window, records, it))
    {
        errors.push(error.abs());
        errors_from.add(from);
    }
    let animation_error_ms = Spread::of(&mut { errors });
    let mut cycles_per_frame = BTreeMap::new();
    for cycles in on_screen.iter().filter_map(|i| i.cycles(records)) {
        *cycles_per_frame
            .entry(cycles.min(Summary::MAX_CYCLES))
            .or_default() += 1;
    }
    let cadence_changes = cadence::changes(records, &on_screen);
    let standing_queue = queue::standing(records, &on_screen, latest.limit.is_some());

    let samples = Samples::of(timeline);
    let stretches = samples.stretches(timeline);
    (rhythm.breaks).retain(|&(interval, _)| !samples.explain(timeline, interval));

    let mut stutters = blame::judge(records, std::mem::take(&mut rhythm.breaks));
    let mut stalls = stalls::find(records, &on_screen, &stutters);
    stalls.sort_by_key(|(_, finding)| -finding.took);
    // Without the end of a present, the program's own time is unknown.
    let can_tell_stalls = !on_screen.is_empty() && records[0].returned.get().is_some();
    drop(on_screen);
    let mut stutters_by_cause = BTreeMap::new();
    for late in &stutters {
        *stutters_by_cause
            .entry(stutter::cause(timeline, late, times))
            .or_default() += 1;
    }
    stutters
        .sort_unstable_by_key(|late| (late.expected - late.interval.length, late.interval.from()));
    let worst = stutters.iter().take(listed);

    let shown = inputs::shown(window, records, Reads::BeforeAcquire);
    let input_latency_from = inputs::counted_from(&shown);
    let after_acquire = (input_latency_from == Some(CountedFrom::PreviousPresent))
        .then(|| inputs::shown(window, records, Reads::AfterAcquire))
        .and_then(|shown| inputs::latency(records, shown.iter()));
    let work_latency_ms = spread(|record| Some(record.displayed.get()? - record.work.get()?));
    let work_from = streams.iter().filter_map(|it| it.work_from.most());

    let displayed = count(|record| record.outcome == Outcome::Presented);
    let generated = count(Record::is_generated);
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
        title: window.title.clone(),
        app_id: window.app_id.clone(),
        subsurface: window.subsurface,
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
        presents: records.len() - generated,
        generated,
        displayed,
        discarded,
        unanswered: records.len() - displayed - discarded,
        dropped_records: streams
            .iter()
            .fold(0, |sum, s| s.dropped.saturating_add(sum)),
        hidden_s: seconds(rhythm.total(GapKind::Hidden)),
        idle_s: seconds(rhythm.total(GapKind::Idle)),
        presented_fps,
        presented_low_1_percent_fps: presented_low,
        rendered_fps: presented_fps,
        displayed_fps,
        low_1_percent_fps: low,
        limited_by: bottleneck::overall(&stretches),
        stretches,
        cpu_time_ms,
        gpu_time_ms,
        cpu_bound_fps: rate(cpu_time_ms.map(|spread| spread.p50)),
        gpu_bound_fps: rate(gpu_time_ms.map(|spread| spread.p50)),
        display_interval_ms,
        present_interval_ms,
        latency_ms: spread(|record| Some(record.displayed.get()? - record.present)),
        work_latency_ms,
        work_latency_from: work_latency_ms.and(Tally::from_iter(work_from).most()),
        inputs: shown.len(),
        input_latency_ms: inputs::latency(records, shown.iter()),
        input_latency_from,
        input_latency_after_acquire_ms: after_acquire.map(|spread| spread.p50),
        click_latency_ms: inputs::latency(records, shown.iter().filter(|it| it.is_click)),
        standing_queue,
        hold: hold::of(timeline),
        animation_error_ms,
        animation_error_from: errors_from.most(),
        cycles_per_frame,
        cadence_changes,
        targets: count(|record| record.displayed.get().and(record.target.get()).is_some()),
        missed_targets: count(missed_target),
        early_targets: count(early_for_target),
        target_lateness_ms: spread(|r| Some(r.displayed.get()? - r.target.get()?)),
        vsync_percent: share(|record| record.flags().vsync()),
        zero_copy_percent: share(|record| record.flags().zero_copy()),
        stutters: (times == Times::Presents || displayed > 0).then_some(stutters.len()),
        stutters_by_cause,
        worst_stutters: worst
            .map(|late| Stutter::of(timeline, late, times))
            .collect(),
        stalls: can_tell_stalls.then_some(stalls.len()),
        worst_stalls: (stalls.iter().take(listed))
            .map(|stall| Stutter::of_stall(timeline, stall))
            .collect(),
        spans: spans::figures(&window.spans, timeline.span_records(), records.len()),
        gaps: Vec::from_iter(rhythm.gaps.iter().map(|(kind, time)| Gap {
            time_s: timeline.time_s(time.start),
            length_s: seconds(time.end - time.start),
            kind: *kind,
        })),
        changes: changes(timeline),
    }
}

fn changes(timeline: &Timeline<'_>) -> Vec<Change> {
    let change = |pair: &[Record]| {
        let kind = change::between(timeline.window, &pair[0], &pair[1])?;
        let stream = timeline.window.stream_of(&pair[1]);
        Some(Change {
            frame: timeline.number(&pair[1]),
            time_s: timeline.time_s(pair[1].present),
            kind,
            width: stream.width,
            height: stream.height,
            mode: pair[1].mode.map(|mode| mode.name()),
        })
    };
    timeline.records.windows(2).filter_map(change).collect()
}
