//! A game's figures, and the targets that a cell must reach. Times are milliseconds.

use std::fmt;

use super::cell::{Cell, Display, Presenter, Way, Work};
use super::game::MEASURED;
use super::screen::cadence;
use crate::measure::Sample;

/// The default miss rate: one frame in so many.
const MISS_RATE: usize = 400;

#[derive(Clone, Copy)]
struct Frame {
    id: u64,
    stretch: f64,
    start: f64,
    busy: f64,
    /// Not a number, if it was never shown.
    latency: f64,
}

/// The frames that a game drew.
#[derive(Clone)]
pub struct Run(Vec<Frame>);

impl Run {
    pub fn parse(output: &str) -> Self {
        let frames = output.lines().map(|line| {
            let numbers = Vec::from_iter(line.split(' ').map(|word| word.parse().expect(line)));
            let [id, stretch, start, busy, latency]: [f64; 5] = numbers.try_into().expect(line);
            let id = id as u64;
            Frame {
                id,
                stretch,
                start,
                busy,
                latency,
            }
        });
        Self(frames.collect())
    }

    fn shown(&self) -> Vec<Frame> {
        Vec::from_iter(self.0.iter().copied().filter(|it| !it.latency.is_nan()))
    }

    /// For how long the frame before stayed on the screen, with each frame's id.
    fn intervals(&self) -> Vec<(u64, f64)> {
        let shown = self.shown();
        let pairs = shown.windows(2).filter(|it| it[0].stretch == it[1].stretch);
        let time = |frame: Frame| frame.start + frame.latency;
        Vec::from_iter(pairs.map(|it| (it[1].id, time(it[1]) - time(it[0]))))
    }

    /// Whether it stopped showing frames.
    pub fn has_stalled(&self) -> bool {
        self.shown()
            .last()
            .is_none_or(|last| last.start < MEASURED - 250.0)
    }

    fn rate(&self) -> f64 {
        let intervals = self.intervals();
        match self.has_stalled() {
            true => intervals.len() as f64 * 1e3 / MEASURED,
            false => intervals.len() as f64 * 1e3 / intervals.iter().map(|it| it.1).sum::<f64>(),
        }
    }

    /// The percentage of frames that were drawn for nothing.
    fn waste(&self) -> f64 {
        100.0 - 100.0 * self.shown().len() as f64 / self.0.len().max(1) as f64
    }

    /// The median latency, moved by so many standard errors.
    fn latency(&self, errors: f64) -> f64 {
        let shown = self.shown();
        let share = 0.5 + errors * 0.5 / (shown.len() as f64).sqrt();
        Sample::from_iter(shown.iter().map(|it| it.latency)).at(share.clamp(0.0, 1.0))
    }

    /// The percentage of intervals that were as many cycles as `asked`.
    fn met(&self, cycle: f64, asked: impl Fn(u64) -> u64) -> f64 {
        let error = |(id, interval): (u64, f64)| (interval / cycle - asked(id) as f64).abs();
        Sample::from_iter(self.intervals().into_iter().map(error)).percent(|error| error < 0.5)
    }

    /// Of a game that nothing held: the work that all but the miss rate of its frames fit in.
    fn work(&self) -> f64 {
        Sample::from_iter(self.0.iter().map(|it| it.busy)).at(1.0 - 1.0 / MISS_RATE as f64)
    }

    /// Of the same: about the least time from a present to its display.
    fn deadline(&self) -> f64 {
        Sample::from_iter(self.shown().iter().map(|it| it.latency - it.busy)).at(0.1)
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rate, waste, latency) = (self.rate(), self.waste(), self.latency(0.0));
        write!(f, "{rate:.1} fps, {latency:.1} ms")?;
        if waste >= 0.5 {
            write!(f, ", {waste:.0}% unshown")?;
        }
        Ok(())
    }
}

/// The compositor's deadline, if it has vsync and tells waypace when frames are shown.
fn deadline(display: Display, free: &Run) -> Option<f64> {
    match display {
        Display::Kwin | Display::LikeKwin => Some(free.deadline()),
        Display::Hz60 | Display::Hz144 | Display::Hz240 => Some((display.cycle() - 1.0).min(7.0)),
        _ => display.is_variable().then_some(1.0),
    }
}

/// Each target that was missed: by what share of it, and in words.
#[derive(Default)]
pub struct Misses(pub Vec<(f64, String)>);

impl Misses {
    /// The figures are compared as they are printed.
    fn at_most(&mut self, what: &str, ours: f64, most: f64) {
        if (ours * 10.0).round() > (most * 10.0).round() || ours.is_nan() {
            let excess = (1.0 - most / ours).min(1.0);
            self.0
                .push((excess, format!("{what} {ours:.1} > {most:.1}")));
        }
    }

    fn at_least(&mut self, what: &str, ours: f64, least: f64) {
        if ours < least || ours.is_nan() {
            let excess = (1.0 - ours / least).min(1.0);
            self.0
                .push((excess, format!("{what} {ours:.1} < {least:.1}")));
        }
    }
}

/// `free` is the same game with nothing to hold it.
pub fn judge(cell: Cell, ours: &Run, rival: &Run, free: &Run) -> Misses {
    let (mut misses, cycle, work) = (Misses::default(), cell.display.cycle(), free.work());
    if cell.way == Way::Cadence {
        let [ours, rival] = [ours, rival].map(|run| run.met(cycle, cadence));
        misses.at_least("% of the cadence", ours, 0.97 * rival);
        return misses;
    }

    let (rate, limit) = (ours.rate(), cell.limit().map(|limit| limit as f64));
    let steps = cell.is_looped() && matches!(cell.way, Way::Steadiest | Way::Half | Way::Most);
    let is_stepped = steps && cell.work == Work::Heavy;
    let mut least = 0.97 * rival.rate();
    if is_stepped {
        least = least.min(0.99 * 1e3 / (2.0 * cycle));
    }
    if let Some(limit) = limit {
        least = least.min(0.99 * limit);
        misses.at_most("fps", rate, 1.01 * limit);
    }
    misses.at_least("fps", rate, least);
    misses.at_most("% unshown", ours.waste(), rival.waste() + 3.0);

    // A median is known to within two standard errors.
    let latency = ours.latency(-2.0);
    let lag = limit.map_or(0.0, |_| 1.0);
    misses.at_most("ms beside the rival", latency, rival.latency(2.0) + lag);
    if cell.to_string() == "half/own/kwin/light" {
        misses.at_most(
            "ms beside half of MangoHud's",
            latency,
            rival.latency(0.0) / 2.0,
        );
        misses.at_least("% of two cycles", ours.met(cycle, |_| 2), 100.0);
    }

    // Frames can be timed for retraces only if each has as many as its work needs.
    let asked = limit.map_or(cycle, |limit| 1e3 / limit);
    let fits = is_stepped || cell.work != Work::Heavy || cell.way == Way::Half;
    let is_paced = match cell.way {
        Way::Uncapped => false,
        Way::Hold | Way::Reflex => cell.presenter != Presenter::Mailbox,
        _ => true,
    };
    if let Some(deadline) = deadline(cell.display, free).filter(|_| is_paced && fits) {
        misses.at_most(
            "ms beside work and deadline",
            latency,
            work + deadline + 1.5,
        );
        let asked = if is_stepped { 2.0 * cycle } else { asked };
        let longest = ((asked / cycle - 0.01).ceil() + 0.5) * cycle;
        let intervals = ours.intervals();
        let late = intervals.iter().filter(|it| it.1 > longest).count();
        misses.at_most(
            "late frames",
            late as f64,
            intervals.len().div_ceil(MISS_RATE) as f64,
        );
    }
    misses
}
