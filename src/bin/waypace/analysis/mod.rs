//! What a capture says of each swapchain. These structures are `report --json`.

mod blame;
mod cadence;
mod spread;

use std::collections::BTreeMap;

use serde::Serialize;

pub use blame::Cause;
pub use cadence::{Interval, intervals};
pub use spread::Spread;

use crate::capture::{Capture, Frame, Nanos, Outcome, Swapchain, millis};
use crate::terminal::plain;

/// The cycle that sets tolerances where the output's own is unknown.
const ASSUMED_CYCLE: Nanos = 16_666_667;
/// The histogram's last bar holds this many cycles and more.
pub const MAX_CYCLES: u64 = 8;

#[derive(Serialize)]
pub struct Summary {
    pub program: String,
    pub pid: u32,
    pub stream: u64,
    pub width: u32,
    pub height: u32,
    pub observed: bool,
    pub modes: Vec<&'static str>,
    pub outputs: Vec<String>,
    pub refresh_hz: Option<f64>,
    pub variable_refresh: bool,
    pub duration_s: f64,
    pub presents: usize,
    pub displayed: usize,
    pub discarded: usize,
    pub unanswered: usize,
    pub dropped_records: u64,
    pub hidden_s: f64,
    pub presented_fps: Option<f64>,
    pub displayed_fps: Option<f64>,
    pub low_1_percent_fps: Option<f64>,
    pub display_interval_ms: Option<Spread>,
    pub present_interval_ms: Option<Spread>,
    pub latency_ms: Option<Spread>,
    /// How many frames stayed on the screen for each number of cycles.
    pub cycles_per_frame: BTreeMap<u64, usize>,
    pub cadence_changes: usize,
    /// Displayed frames that had a target.
    pub targets: usize,
    pub missed_targets: usize,
    pub early_targets: usize,
    pub target_lateness_ms: Option<Spread>,
    pub vsync_percent: Option<f64>,
    pub zero_copy_percent: Option<f64>,
    pub stutters: usize,
    pub stutters_by_cause: BTreeMap<Cause, usize>,
    pub worst_stutters: Vec<Stutter>,
}

#[derive(Serialize)]
pub struct Stutter {
    /// The frame that was late.
    pub frame: u64,
    /// When the picture froze, from the start of the capture.
    pub time_s: f64,
    pub interval_ms: f64,
    pub expected_ms: f64,
    pub cause: Cause,
    pub evidence: String,
}

/// `part` of `whole`, unless there is no whole.
pub fn percent(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| 100.0 * part as f64 / whole as f64)
}

/// Whether the frame let the first cycle that its target allowed go by. The
/// extra quarter is for outputs whose timestamps stray from the grid.
fn missed_target(frame: &Frame) -> bool {
    let cycle = frame.cycle().unwrap_or(ASSUMED_CYCLE);
    let times = frame.displayed.get().zip(frame.due());
    times.is_some_and(|(displayed, due)| displayed - due > cycle + cycle / 4)
}

/// The millisecond is for rounding, and for the conversion between clocks.
fn early_for_target(frame: &Frame) -> bool {
    let times = frame.displayed.get().zip(frame.due());
    times.is_some_and(|(displayed, due)| due - displayed > 1_000_000)
}

/// Each swapchain's summary, with at most `listed` stutters spelt out.
pub fn summarize(capture: &Capture, listed: usize) -> Vec<Summary> {
    let summary = |chain| Summary::new(chain, capture.start, listed);
    capture.swapchains.iter().map(summary).collect()
}

impl Summary {
    fn new(chain: &Swapchain, start: Nanos, listed: usize) -> Self {
        let frames = &chain.frames[..];
        let count = |test: &dyn Fn(&Frame) -> bool| frames.iter().filter(|f| test(f)).count();
        let spread = |of: &dyn Fn(&Frame) -> Option<Nanos>| {
            Spread::of(&mut frames.iter().filter_map(of).collect::<Vec<_>>())
        };
        let (intervals, hidden) = intervals(frames);
        let mut lengths: Vec<_> = intervals.iter().map(|interval| interval.length).collect();
        let display_interval_ms = Spread::of(&mut lengths);
        let low_1_percent_fps = spread::slowest_hundredth(&mut lengths).map(|ms| 1e3 / ms);
        lengths.clear();
        let pairs = frames.windows(2).filter(|pair| pair[1].follows(&pair[0]));
        lengths.extend(pairs.map(|pair| pair[1].present - pair[0].present));
        let present_interval_ms = Spread::of(&mut lengths);
        drop(lengths);
        let rate = |ms: Option<f64>| ms.filter(|ms| *ms > 0.0).map(|ms| 1e3 / ms);

        let mut cycles_per_frame = BTreeMap::new();
        for cycles in intervals
            .iter()
            .filter_map(|interval| interval.cycles(frames))
        {
            *cycles_per_frame.entry(cycles.min(MAX_CYCLES)).or_default() += 1;
        }
        let mut modes = Vec::new();
        for name in frames.iter().filter_map(|frame| Some(frame.mode?.name())) {
            if !modes.contains(&name) {
                modes.push(name);
            }
        }

        let mut stutters = blame::stutters(frames, &intervals);
        let mut stutters_by_cause = BTreeMap::new();
        for stutter in &stutters {
            *stutters_by_cause
                .entry(stutter.finding.cause())
                .or_default() += 1;
        }
        stutters.sort_by_key(|stutter| stutter.expected - stutter.interval.length);
        let worst = stutters.iter().take(listed).map(|stutter| Stutter {
            frame: frames[stutter.interval.from() + 1].number,
            time_s: millis(stutter.interval.start(frames) - start) / 1e3,
            interval_ms: millis(stutter.interval.length),
            expected_ms: millis(stutter.expected),
            cause: stutter.finding.cause(),
            evidence: stutter.finding.to_string(),
        });

        let displayed = count(&|frame| frame.outcome == Outcome::Presented);
        let discarded = count(&|frame| frame.outcome == Outcome::Discarded);
        let span = frames.first().zip(frames.last());
        Self {
            program: chain.program.clone(),
            pid: chain.pid,
            stream: chain.stream,
            width: chain.width,
            height: chain.height,
            observed: chain.observed,
            modes,
            outputs: chain.outputs.clone(),
            refresh_hz: rate(spread(&Frame::cycle).map(|s| s.p50)),
            variable_refresh: count(&|frame| frame.variable) * 2 > displayed,
            duration_s: span.map_or(0.0, |(first, last)| millis(last.present - first.present))
                / 1e3,
            presents: frames.len(),
            displayed,
            discarded,
            unanswered: frames.len() - displayed - discarded,
            dropped_records: chain.dropped,
            hidden_s: millis(hidden) / 1e3,
            presented_fps: rate(present_interval_ms.map(|s| s.mean)),
            displayed_fps: rate(display_interval_ms.map(|s| s.mean)),
            low_1_percent_fps,
            display_interval_ms,
            present_interval_ms,
            latency_ms: spread(&Frame::latency),
            cycles_per_frame,
            cadence_changes: cadence::changes(frames, &intervals),
            targets: count(&|frame| frame.displayed.get().and(frame.target.get()).is_some()),
            missed_targets: count(&missed_target),
            early_targets: count(&early_for_target),
            target_lateness_ms: spread(&|frame| Some(frame.displayed.get()? - frame.target.get()?)),
            vsync_percent: percent(count(&|frame| frame.flags.vsync()), displayed),
            zero_copy_percent: percent(count(&|frame| frame.flags.zero_copy()), displayed),
            stutters: stutters.len(),
            stutters_by_cause,
            worst_stutters: worst.collect(),
        }
    }

    /// Which swapchain this is, safe to print.
    pub fn title(&self) -> String {
        let Self {
            pid, width, height, ..
        } = self;
        format!("{} (pid {pid}, {width}x{height})", plain(&self.program))
    }

    /// How it presented, and to what, safe to print.
    pub fn setting(&self) -> String {
        let mut parts: Vec<_> = self.modes.iter().map(|&mode| mode.to_owned()).collect();
        parts.push(
            if self.observed {
                "the driver's WSI"
            } else {
                "waypace's WSI"
            }
            .into(),
        );
        parts.extend(self.outputs.iter().map(|name| plain(name)));
        parts.push(match (self.refresh_hz, self.variable_refresh) {
            (Some(hz), false) => format!("{hz:.2} Hz"),
            (Some(hz), true) => format!("variable refresh up to {hz:.2} Hz"),
            (None, true) => "variable refresh".into(),
            (None, false) => "unknown refresh".into(),
        });
        parts.join(", ")
    }

    /// The stutters in a few words, such as `3 (2 application, 1 compositor)`.
    pub fn stutter_tally(&self) -> String {
        let causes = self.stutters_by_cause.iter();
        let causes: Vec<_> = causes
            .map(|(cause, n)| format!("{n} {}", cause.name()))
            .collect();
        match self.stutters {
            0 => "none".into(),
            count => format!("{count} ({})", causes.join(", ")),
        }
    }
}
