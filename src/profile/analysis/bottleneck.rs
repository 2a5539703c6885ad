//! What limits the rate: the CPU, the GPU, both, the display or a limit.
//!
//! A run is judged in *samples* of about half a second. In each, the interval between presents
//! is compared with the time that each side needs for a frame, and with the pace that the
//! display or a limit sets.

use std::ops::Range;

use serde::Serialize;

use super::blame::own_time;
use super::cadence::{Interval, before, since_present};
use super::logged;
use super::spread::rank;
use super::targets::ASSUMED_CYCLE;
use super::timeline::Timeline;
use crate::profile::model::{Nanos, Record, Source, Times, millis};

/// A sample has at least this length, and so many frames.
const SAMPLE: (Nanos, usize) = (500_000_000, 12);
/// What a present call costs the CPU is not told from its waits, so this much is allowed for it.
const PRESENT: Nanos = 500_000;

/// What keeps a program from presenting more often.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum LimitedBy {
    /// Its work on the CPU.
    Cpu,
    /// Its work on the GPU.
    Gpu,
    /// The two together, since each waits for the other.
    Both,
    /// The refresh rate.
    Display,
    /// A frame rate limit, or the program's own targets.
    Limit,
}

/// A part of a run in which one thing limits the rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Stretch {
    /// When it begins, from the start of the capture.
    pub time_s: f64,
    /// For how long it lasts.
    pub length_s: f64,
    /// What limits the rate, if the times tell.
    pub limited_by: Option<LimitedBy>,
    /// The usual rate of presents.
    pub fps: f64,
    /// The usual time of a frame on the CPU.
    pub cpu_ms: Option<f64>,
    /// The same on the GPU.
    pub gpu_ms: Option<f64>,
}

/// The time that the presenting thread spent on a frame, outside the waits that were seen.
pub fn cpu_time(records: &[Record], place: usize, source: Source) -> Option<Nanos> {
    let record = &records[place];
    // From outside, a client's work cannot be told from its waits.
    let before = before(records, place)
        .filter(|_| !source.sees_only_commits() && !record.hides_cpu_time())?;
    match before.returned.get() {
        Some(_) => Some(own_time(before, record)),
        None => record.awake_since(before),
    }
}

/// The means of some frames, without their hitches.
struct Sample {
    places: Range<usize>,
    interval: Nanos,
    cpu: Option<Nanos>,
    gpu: Option<Nanos>,
    limited_by: Option<LimitedBy>,
}

impl Sample {
    fn of(timeline: &Timeline<'_>, places: Range<usize>) -> Option<Self> {
        let records = timeline.records;
        let interval = |place| since_present(records, place);
        let mut intervals = Vec::from_iter(places.clone().filter_map(interval));
        let (median, long) = (rank(&mut intervals, 500)?, rank(&mut intervals, 750)?);
        let usual = places.clone().filter(|&it| interval(it) <= Some(3 * long));
        let presents = places
            .clone()
            .filter(|&it| !records[it].is_generated())
            .count();
        let mean = |of: &dyn Fn(usize) -> Option<Nanos>| {
            let values = usual.clone().filter_map(of);
            let (sum, count) = values.fold((0.0, 0), |(sum, n), it| (sum + it as f64, n + 1));
            (count * 2 > presents).then(|| (sum / count as f64) as Nanos)
        };
        let mut sample = Self {
            interval: mean(&interval)?.max(1),
            cpu: mean(&|place| cpu_time(records, place, timeline.source())),
            gpu: mean(&|place| records[place].gpu_busy()),
            places: places.clone(),
            limited_by: None,
        };
        // A wait that nobody saw looks like work, unless the thread's own clock bears that out.
        let on_cpu = |place: usize| records[place].cpu_since(before(records, place)?);
        let sees_all = |it: &Record| {
            timeline.source().is_capture() && !timeline.window.stream_of(it).misses_waits
        };
        let waited = |place: usize| {
            records[place]
                .waited()
                .filter(|_| sees_all(&records[place]))
        };
        let sees_waits = sample.gpu.or_else(|| mean(&waited)).is_some();
        let is_work = sees_waits || mean(&on_cpu) >= sample.cpu.map(|cpu| cpu / 5 * 4);
        sample.limited_by = sample.judge(timeline, median, is_work);
        Some(sample)
    }

    fn judge(&self, timeline: &Timeline<'_>, median: Nanos, is_work: bool) -> Option<LimitedBy> {
        let frames = &timeline.records[self.places.clone()];
        let (last, interval) = (&frames[frames.len() - 1], self.interval as f64);
        let cycle = frames.iter().rev().find_map(Record::cycle);
        let limit = timeline.window.stream_of(last).limit;
        let limit = limit.map(|rate| (rate.time_of(1).as_nanos() as f64, LimitedBy::Limit));
        let waits = last.mode.is_some_and(|mode| mode.shows_all());
        let display = cycle.map(|cycle| (cycle as f64, LimitedBy::Display));
        // A program that outruns a pace is not bound by it.
        let paces = limit.into_iter().chain(display);
        let paces = paces.filter(|pace| interval > pace.0 * 0.95);
        let pace = paces.max_by(|a, b| a.0.total_cmp(&b.0));
        let keeps = |interval: f64| pace.filter(|pace| interval <= pace.0 * 1.03).map(|it| it.1);
        // In MAILBOX, work may take a cycle by chance.
        let is_bound = |by: &LimitedBy| *by == LimitedBy::Limit || waits || last.mode.is_none();
        let has_targets = frames.iter().all(|frame| frame.target.get().is_some());
        let grid = last.grid().map(|cycle| cycle as f64);
        let source = timeline.source();
        // PresentMon takes a wait outside the present call for work, so its CPU time may fill
        // an interval that the display sets.
        let is_vsynced = !source.is_capture() && logged::keeps_refresh(frames);
        // A GPU that never rests is the limit. The thread may be waiting for it through another.
        let is_gpu = self.gpu > Some(self.interval / 20 * 19);
        (keeps(interval).filter(is_bound))
            .or(is_vsynced.then_some(LimitedBy::Display))
            .or(is_gpu.then_some(LimitedBy::Gpu))
            .or_else(|| self.by_work(grid).filter(|_| is_work))
            .or(keeps(median as f64))
            .or(has_targets.then_some(LimitedBy::Limit))
            .or(
                (waits && cycle.is_none() && self.gpu.is_some() && source.is_capture())
                    .then_some(LimitedBy::Display),
            )
    }

    /// The side whose work fills the interval, if any does.
    fn by_work(&self, grid: Option<f64>) -> Option<LimitedBy> {
        let [cpu, gpu] = [self.cpu, self.gpu].map(|time| time.unwrap_or(0) as f64);
        let (most, sum, interval) = (cpu.max(gpu), cpu + gpu, self.interval as f64);
        let side = match cpu > gpu {
            true => LimitedBy::Cpu,
            false => LimitedBy::Gpu,
        };
        // Work that just misses a retrace waits out the rest of a cycle.
        let cycles = grid.map_or(0.0, |cycle| interval / cycle);
        if cycles > 1.9 && (cycles - cycles.round()).abs() < 0.05 && sum < 0.93 * interval {
            let missed = 0.9 * (interval - interval / cycles);
            let both = (sum > missed).then_some(LimitedBy::Both);
            return (most > missed).then_some(side).or(both);
        }
        let least = sum - most;
        let (work, by) = match least > 0.1 * sum && interval > most + 0.6 * least {
            true => (sum, LimitedBy::Both),
            false => (most, side),
        };
        (work > 0.0 && work + PRESENT as f64 > 0.85 * interval).then_some(by)
    }
}

/// A timeline's samples, in order.
pub struct Samples(Vec<Sample>);

impl Samples {
    pub fn of(timeline: &Timeline<'_>) -> Self {
        let (records, mut samples, mut first) = (timeline.records, Vec::new(), 0);
        let has_every_frame = timeline.times() != Times::Samples;
        for end in (1..=records.len()).filter(|_| has_every_frame) {
            let is_long = records[end - 1].present - records[first].present >= SAMPLE.0;
            let is_all = end == records.len() && samples.is_empty();
            if end - first >= SAMPLE.1 && (is_long || is_all) {
                samples.extend(Sample::of(timeline, first..end));
                first = end;
            }
        }
        Self(samples)
    }

    /// Whether a long interval is only how a rate that is steadily too low falls on the retraces.
    pub fn explain(&self, timeline: &Timeline<'_>, interval: Interval) -> bool {
        let (records, place) = (timeline.records, interval.to());
        let next = self.0.partition_point(|it| it.places.end <= place);
        let Some(sample) = self.0.get(next).or(self.0.last()) else {
            return false;
        };
        let is_usual = |time: Option<Nanos>, mean: Option<Nanos>| {
            time <= mean.map(|mean| mean + mean / 4 + 2 * PRESENT)
        };
        let cycle = records[place].cycle().unwrap_or(ASSUMED_CYCLE);
        let by_work = [LimitedBy::Cpu, LimitedBy::Gpu, LimitedBy::Both].map(Some);
        by_work.contains(&sample.limited_by)
            && (cycle..).contains(&sample.interval)
            && interval.length < sample.interval + cycle * 9 / 8
            && (interval.from() + 1..=place).all(|place| {
                is_usual(cpu_time(records, place, timeline.source()), sample.cpu)
                    && is_usual(records[place].gpu_busy(), sample.gpu)
            })
    }

    /// Each lasting answer, in order. One that a single sample gives joins the stretch before.
    pub fn stretches(&self, timeline: &Timeline<'_>) -> Vec<Stretch> {
        let runs = Vec::from_iter(self.0.chunk_by(|a, b| a.limited_by == b.limited_by));
        let least = runs.iter().map(|run| run.len().min(2)).max().unwrap_or(0);
        let lasting = Vec::from_iter(runs.into_iter().filter(|run| run.len() >= least));
        let time = |place: usize| timeline.time_s(timeline.records[place].present);
        let mut stretches: Vec<Stretch> = Vec::new();
        for runs in lasting.chunk_by(|a, b| a[0].limited_by == b[0].limited_by) {
            let usual = |of: fn(&Sample) -> Option<Nanos>| {
                let values = runs.iter().copied().flatten().filter_map(of);
                rank(&mut Vec::from_iter(values), 500).map(millis)
            };
            let first = &runs[0][0];
            let time_s = time(first.places.start * usize::from(!stretches.is_empty()));
            if let Some(before) = stretches.last_mut() {
                before.length_s = time_s - before.time_s;
            }
            stretches.push(Stretch {
                time_s,
                length_s: time(timeline.records.len() - 1) - time_s,
                limited_by: first.limited_by,
                fps: usual(|it| Some(it.interval)).map_or(0.0, |ms| 1e3 / ms),
                cpu_ms: usual(|it| it.cpu),
                gpu_ms: usual(|it| it.gpu),
            });
        }
        stretches
    }
}

/// The answer that holds for the longest time.
pub fn overall(stretches: &[Stretch]) -> Option<LimitedBy> {
    let mut totals: Vec<(Option<LimitedBy>, f64)> = Vec::new();
    for stretch in stretches {
        match totals.iter_mut().find(|it| it.0 == stretch.limited_by) {
            Some(total) => total.1 += stretch.length_s,
            None => totals.push((stretch.limited_by, stretch.length_s)),
        }
    }
    totals.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.0
}
