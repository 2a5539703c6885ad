//! The figures that a comparison lists.

use std::collections::BTreeSet;

use serde::Serialize;
use serde_json::json;
use waypace::internal::profile::{Runs, Times};
use waypace::profile::{Cause, Figure, Summary};

use super::side::Side;
use crate::capture::words::{self, percent};

/// A row's label, its decimals and its figure.
type Source = (&'static str, usize, fn(&Summary) -> Option<f64>);

#[rustfmt::skip]
const ROWS: &[Source] = &[
    ("duration (s)", 1, |s| Some(s.duration_s)),
    ("presents", 0, |s| (s.times != Times::Samples).then_some(s.presents as f64)),
    ("generated frames", 0, |s| (s.generated > 0).then_some(s.generated as f64)),
    ("displayed rate (fps)", 2, |s| s.displayed_fps),
    ("1% low (fps)", 2, |s| s.low_1_percent_fps),
    ("display interval, median (ms)", 2, |s| Some(s.display_interval_ms?.p50)),
    ("display interval, 99% (ms)", 2, |s| Some(s.display_interval_ms?.p99)),
    ("display interval, max (ms)", 2, |s| Some(s.display_interval_ms?.max)),
    ("presented rate (fps)", 2, |s| s.presented_fps),
    ("presented 1% low (fps)", 2, |s| s.presented_low_1_percent_fps),
    ("present interval, median (ms)", 2, |s| Some(s.present_interval_ms?.p50)),
    ("present interval, 99% (ms)", 2, |s| Some(s.present_interval_ms?.p99)),
    ("CPU time, median (ms)", 2, |s| Some(s.cpu_time_ms?.p50)),
    ("CPU time, 99% (ms)", 2, |s| Some(s.cpu_time_ms?.p99)),
    ("GPU time, median (ms)", 2, |s| Some(s.gpu_time_ms?.p50)),
    ("GPU time, 99% (ms)", 2, |s| Some(s.gpu_time_ms?.p99)),
    ("present to display, median (ms)", 2, |s| Some(s.latency_ms?.p50)),
    ("present to display, 99% (ms)", 2, |s| Some(s.latency_ms?.p99)),
    ("work to display, median (ms)", 2, |s| Some(s.work_latency_ms?.p50)),
    ("input to display, median (ms)", 2, |s| Some(s.input_latency_ms?.p50)),
    ("input to display, 99% (ms)", 2, |s| Some(s.input_latency_ms?.p99)),
    ("animation error, mean (ms)", 2, |s| Some(s.animation_error_ms?.mean)),
    ("animation error, 90% (ms)", 2, |s| Some(s.animation_error_ms?.p90)),
    ("changes of cadence (%)", 1, |s| percent(s.cadence_changes, s.cycles_per_frame.values().sum())),
    ("discarded (%)", 1, |s| percent(s.discarded, s.presents + s.generated).filter(|_| s.times == Times::Display)),
    ("missed targets (%)", 1, |s| percent(s.missed_targets, s.targets)),
    ("vsynced (%)", 1, |s| s.vsync_percent),
    ("zero-copy (%)", 1, |s| s.zero_copy_percent),
    ("changes of size or mode", 0, |s| (s.width > 0).then_some(s.changes.len() as f64)),
    ("stalls", 0, |s| Figure::Stalls.of(s)),
];

/// These have a row even if nothing is blamed on them.
const USUAL_CAUSES: [Cause; 4] = [
    Cause::Application,
    Cause::Rendering,
    Cause::Compositor,
    Cause::RenderingOrCompositor,
];

/// A figure that at least one side has.
#[derive(Serialize)]
pub struct Row {
    #[serde(serialize_with = "trimmed")]
    pub name: String,
    #[serde(skip)]
    pub decimals: usize,
    pub a: Option<Runs>,
    pub b: Option<Runs>,
    change: Option<f64>,
    beyond_noise: Option<bool>,
}

fn trimmed<S: serde::Serializer>(name: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(name.trim_start())
}

impl Row {
    fn new(name: &str, decimals: usize, [a, b]: [Option<Runs>; 2]) -> Option<Self> {
        let both = a.as_ref().zip(b.as_ref());
        let change = both.map(|(a, b)| b.median - a.median);
        let beyond_noise = both.and_then(|(a, b)| a.is_beyond_noise(b));
        (a.is_some() || b.is_some()).then(|| Self {
            name: name.into(),
            decimals,
            a,
            b,
            change,
            beyond_noise,
        })
    }

    fn number(&self, value: f64) -> String {
        format!("{value:.0$}", self.decimals)
    }

    /// Each side's median, with the range of its runs unless they all agree.
    pub fn cells(&self) -> [String; 2] {
        [&self.a, &self.b].map(|runs| {
            let Some(runs) = runs else {
                return "-".into();
            };
            match [runs.median, runs.min, runs.max].map(|it| self.number(it)) {
                [median, min, max] if min == max => median,
                [median, min, max] => format!("{median} ({min}..{max})"),
            }
        })
    }

    pub fn change_cell(&self) -> String {
        match self.a.as_ref().zip(self.b.as_ref()) {
            Some((a, b)) if self.number(a.median) == self.number(b.median) => "=".into(),
            Some((a, b)) => format!("{:+.1$}", b.median - a.median, self.decimals),
            None => "-".into(),
        }
    }

    pub fn noise_cell(&self) -> &'static str {
        match self.beyond_noise.filter(|_| self.change_cell() != "=") {
            Some(true) => "beyond the noise",
            Some(false) => "within the noise",
            None => "",
        }
    }
}

pub fn all(sides: [&Side; 2]) -> Vec<Row> {
    let row = |name: &str, decimals, of: &dyn Fn(&Summary) -> Option<f64>| {
        Row::new(name, decimals, sides.map(|side| side.figure(of)))
    };
    let mut rows = Vec::from_iter(ROWS.iter().filter_map(|it| row(it.0, it.1, &it.2)));
    // Stutters among presents can be set only beside others of their kind.
    let summaries = sides.iter().flat_map(|side| &side.summaries);
    let is_comparable =
        |s: &Summary| s.times == Times::Display || summaries.clone().all(|it| it.times == s.times);
    let count = |s: &Summary, count: usize| {
        words::known_stutters(s)
            .filter(|_| is_comparable(s))
            .map(|_| count as f64)
    };
    rows.extend(row("stutters", 0, &|s| count(s, s.stutters?)));
    let comparable = summaries.clone().filter(|s| is_comparable(s));
    let found = comparable.flat_map(|s| s.stutters_by_cause.keys());
    for cause in found.chain(&USUAL_CAUSES).collect::<BTreeSet<_>>() {
        let blamed = |s: &Summary| count(s, s.stutters_by_cause.get(cause).copied().unwrap_or(0));
        rows.extend(row(&format!("  {}", cause.name()), 0, &blamed));
    }
    rows
}

/// What limits each side's rate, if that is known of either.
pub fn limited_by(sides: [&Side; 2]) -> Option<[String; 2]> {
    let answers = sides.map(|side| {
        let first = side.summaries[0].limited_by;
        match side.summaries.iter().all(|s| s.limited_by == first) {
            true => json!(first).as_str().unwrap_or("-").to_owned(),
            false => "varies".into(),
        }
    });
    (answers != ["-", "-"]).then_some(answers)
}

/// How to read the cells, if a side has several runs.
pub fn legend(sides: [&Side; 2]) -> Option<String> {
    let [a, b] = sides.map(|side| side.runs.len());
    let mut legend = "Each figure is the median of the runs (least..greatest).".to_owned();
    if a.min(b) < Runs::ENOUGH {
        legend += &format!(
            " It takes {} runs a side to tell a change from noise, so here any change counts.",
            Runs::ENOUGH
        );
    }
    (a.max(b) > 1).then_some(legend)
}
