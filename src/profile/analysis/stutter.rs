//! A stutter or a stall, with all that leads from it to the code.

use serde::Serialize;

use super::blame::Late;
use super::cause::{Cause, Finding, Part};
use super::change;
use super::spans::{self, GrownSpan};
use super::stalls::Stall;
use super::timeline::Timeline;
use crate::profile::model::{Nanos, Times, millis};

/// A frame that stayed on the screen for longer than its neighbours did.
///
/// A stall is told in the same way. Its times are those of the program's pause.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stutter {
    /// The [number](super::AnalysedFrame::number) of the frame that was late to replace it.
    pub frame: u64,
    /// When the picture froze, from the start of the capture.
    pub time_s: f64,
    /// For how long it froze.
    pub interval_ms: f64,
    /// For how long its neighbours stayed.
    pub expected_ms: f64,
    /// What it is blamed on.
    pub cause: Cause,
    /// Why, in words. They may quote a span's name, which may hold any character.
    pub evidence: String,
    /// Where the program, a wait of its or the GPU took long: the span that grew.
    pub span: Option<GrownSpan>,
    /// Where the program took long: for how much of that the presenting thread was on a CPU.
    /// It is at most this, since it includes the CPU time of acquire and present.
    /// There is none beside a span of another thread.
    pub cpu_ms: Option<f64>,
    /// The kernel's id of the thread that presented the late frame.
    pub thread: Option<u32>,
    /// The stretch of `CLOCK_MONOTONIC` in which the time was lost, as `perf report --time`
    /// takes it. Another tool's log has none.
    pub monotonic_s: Option<[f64; 2]>,
}

/// A change across a stutter explains it, wherever the time went.
pub fn cause(timeline: &Timeline<'_>, late: &Late, times: Times) -> Cause {
    let (records, from) = (timeline.records, late.interval.from());
    let change = change::between(
        timeline.window,
        &records[from],
        &records[late.interval.to()],
    );
    let verdict = (late.finding).verdict(&records[from + 1], timeline.source(), times);
    change.unwrap_or(verdict.0)
}

impl Stutter {
    pub(super) fn of(timeline: &Timeline<'_>, late: &Late, times: Times) -> Self {
        let (records, interval) = (timeline.records, late.interval);
        let (before, after) = (&records[interval.from()], &records[interval.to()]);
        let start = interval.start(records);
        let frozen = [before.present.min(start), start + interval.length];
        let mut stutter = Self::new(timeline, interval.from() + 1, &late.finding, times, frozen);
        if let Some(change) = change::describe(timeline.window, before, after) {
            stutter.evidence = format!("{change}; {}", stutter.evidence);
        }
        Self {
            time_s: timeline.time_s(start),
            interval_ms: millis(interval.length),
            expected_ms: millis(late.expected),
            cause: cause(timeline, late, times),
            ..stutter
        }
    }

    pub(super) fn of_stall(timeline: &Timeline<'_>, (place, finding): &Stall) -> Self {
        let stall = Self::new(timeline, *place, finding, Times::Display, [0; 2]);
        Self {
            time_s: timeline.time_s(timeline.records[*place].present - finding.took),
            ..stall
        }
    }

    /// What is known of the frame at `place`. `frozen` is where to look unless the program took long.
    fn new(
        timeline: &Timeline<'_>,
        place: usize,
        finding: &Finding,
        times: Times,
        frozen: [Nanos; 2],
    ) -> Self {
        let (records, source) = (timeline.records, timeline.source());
        let (before, late) = (&records[place - 1], &records[place]);
        let (cause, words) = finding.verdict(late, source, times);
        let mut evidence = finding.evidence(words);
        let (all, growth) = (&timeline.window.spans, finding.took - finding.usual);
        let (span, range) = match finding.part {
            Part::Application | Part::Waiting => {
                let free = before.returned.get().unwrap_or(before.present);
                (
                    spans::grown(all, records, place, growth, false),
                    [free, late.present],
                )
            }
            Part::Gpu { back } => (
                spans::grown(all, records, place - back, growth, true),
                frozen,
            ),
            _ => (None, frozen),
        };
        if let Some(span) = &span {
            let (name, took, usual) = (&span.name, span.took_ms, span.usual_ms);
            let kind = if span.on_gpu { "GPU pass" } else { "span" };
            evidence += &format!("; {kind} \"{name}\" took {took:.1} ms, usually {usual:.1}");
        }
        let thread = late.thread.map(u32::from);
        // Only the presenting thread's clock is recorded.
        let is_its_time = finding.part == Part::Application
            && span.as_ref().is_none_or(|span| Some(span.thread) == thread);
        let cpu = late.cpu_since(before).filter(|_| is_its_time);
        let cpu = cpu.map(|cpu| cpu.min(finding.took));
        if let Some(cpu) = cpu {
            let (whose, doing) = match () {
                () if cpu > finding.took / 2 => ("", "working"),
                () if span.is_some() => ("", "waiting"),
                () => ("the presenting thread was ", "waiting, perhaps for another"),
            };
            evidence += &format!(
                "; {whose}on a CPU for {:.1} ms, so mostly {doing}",
                millis(cpu)
            );
        }
        Self {
            frame: timeline.number(late),
            time_s: 0.0,
            interval_ms: millis(finding.took),
            expected_ms: millis(finding.usual),
            cause,
            evidence,
            span,
            cpu_ms: cpu.map(millis),
            thread,
            monotonic_s: (source.is_capture()).then(|| range.map(|it| (it / 1000) as f64 / 1e6)),
        }
    }
}
