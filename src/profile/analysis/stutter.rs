//! A stutter or a stall, with all that leads from it to the code.

use serde::Serialize;

use super::blame::Late;
use super::cause::{Cause, Finding, Part};
use super::change;
use super::extract::Extract;
use super::spans::{self, GrownSpan};
use super::stalls::Stall;
use crate::profile::model::{Nanos, Times, millis};

/// A frame that stayed on the screen for longer than its neighbours did.
///
/// A stall is told in the same way. Its times are those of the program's pause.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stutter {
    /// The [number](super::Frame::number) of the frame that was late to replace it.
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
    /// Where the program took long: the span that grew.
    pub span: Option<GrownSpan>,
    /// Where the program took long: for how much of that its thread was on a CPU.
    /// It is at most this, since it includes the CPU time of acquire and present.
    pub cpu_ms: Option<f64>,
    /// The kernel's id of the thread that presented the late frame.
    pub thread: Option<u32>,
    /// The stretch of `CLOCK_MONOTONIC` in which the time was lost, as `perf report --time`
    /// takes it. Another tool's log has none.
    pub monotonic_s: Option<[f64; 2]>,
}

/// A change across a stutter explains it, wherever the time went.
pub fn cause(extract: &Extract<'_>, late: &Late, times: Times) -> Cause {
    let (records, from) = (extract.records, late.interval.from());
    change::between(extract.window, &records[from], &records[late.interval.to()]).unwrap_or_else(
        || {
            late.finding
                .cause(&records[from + 1], extract.source(), times)
        },
    )
}

impl Stutter {
    pub(super) fn of(extract: &Extract<'_>, late: &Late, times: Times) -> Self {
        let (records, interval) = (extract.records, late.interval);
        let (before, after) = (&records[interval.from()], &records[interval.to()]);
        let start = interval.start(records);
        let frozen = [before.present.min(start), start + interval.length];
        let mut stutter = Self::new(extract, interval.from() + 1, &late.finding, times, frozen);
        if let Some(change) = change::describe(extract.window, before, after) {
            stutter.evidence = format!("{change}; {}", stutter.evidence);
        }
        Self {
            time_s: extract.time_s(start),
            interval_ms: millis(interval.length),
            expected_ms: millis(late.expected),
            cause: cause(extract, late, times),
            ..stutter
        }
    }

    pub(super) fn of_stall(extract: &Extract<'_>, (place, finding): &Stall) -> Self {
        let stall = Self::new(extract, *place, finding, Times::Display, [0; 2]);
        Self {
            time_s: extract.time_s(extract.records[*place].present - finding.took),
            ..stall
        }
    }

    /// What is known of the frame at `place`. `frozen` is where to look unless the program took long.
    fn new(
        extract: &Extract<'_>,
        place: usize,
        finding: &Finding,
        times: Times,
        frozen: [Nanos; 2],
    ) -> Self {
        let (records, source) = (extract.records, extract.source());
        let (before, late) = (&records[place - 1], &records[place]);
        let mut evidence = finding.evidence(late, source, times);
        let (mut span, mut cpu, mut range) = (None, None, frozen);
        if finding.part == Part::Application {
            let growth = finding.took - finding.usual;
            span = spans::grown(&extract.window.spans, records, place, growth);
            cpu = late.cpu_since(before).map(|cpu| cpu.min(finding.took));
            range = [
                before.returned.get().unwrap_or(before.present),
                late.present,
            ];
        }
        if let Some(span) = &span {
            let (name, took, usual) = (&span.name, span.took_ms, span.usual_ms);
            evidence += &format!("; span \"{name}\" took {took:.1} ms, usually {usual:.1}");
        }
        if let Some(cpu) = cpu {
            let doing = if cpu > finding.took / 2 {
                "working"
            } else {
                "waiting"
            };
            evidence += &format!("; on a CPU for {:.1} ms, so mostly {doing}", millis(cpu));
        }
        Self {
            frame: extract.number(late),
            time_s: 0.0,
            interval_ms: millis(finding.took),
            expected_ms: millis(finding.usual),
            cause: finding.cause(late, source, times),
            evidence,
            span,
            cpu_ms: cpu.map(millis),
            thread: late.thread.map(u32::from),
            monotonic_s: (source.is_capture()).then(|| range.map(|it| (it / 1000) as f64 / 1e6)),
        }
    }
}
