//! Why a frame came late.
//!
//! First: did the compositor have the frame in time? If not, the time since
//! the frame before it was ready is split by what the late frame was waiting
//! for, and the part that grew is the finding. A part that is merely large is
//! not: under FIFO most of every frame is spent blocked, and that is healthy.

use super::cadence::{Interval, NEIGHBOURS, around};
use super::cause::{Finding, Part};
use super::spread::{gather, rank};
use super::targets::ASSUMED_CYCLE;
use crate::profile::model::{Nanos, Record};

/// An interval that is a stutter.
pub struct Late {
    pub interval: Interval,
    pub expected: Nanos,
    pub finding: Finding,
}

/// Finds where the time went in each interval, of which the given length was expected.
pub fn judge(frames: &[Record], breaks: Vec<(Interval, Nanos)>) -> Vec<Late> {
    let mut holds = gather(frames.iter().filter_map(hold));
    let least_hold = rank(&mut holds, 20).unwrap_or(0);
    let mut judge = Judge {
        frames,
        least_hold,
        usual: None,
    };
    drop(holds);
    let mut stutters: Vec<Late> = Vec::with_capacity(breaks.len());
    for (interval, expected) in breaks {
        let after_hold = stutters.last().is_some_and(|last| {
            last.interval.to() == interval.from() && last.finding.part == Part::Held
        });
        let finding = judge.find(interval, expected, after_hold);
        stutters.push(Late {
            interval,
            expected,
            finding,
        });
    }
    stutters
}

/// For how long the compositor had a frame before it showed it.
fn hold(frame: &Record) -> Option<Nanos> {
    Some(frame.displayed.get()? - frame.ready())
}

/// The most frames that a program presents before it waits for the GPU to end the first.
const IN_FLIGHT: usize = 4;

const PARTS: [Part; 4] = [
    Part::Application,
    Part::Rendering,
    Part::Waiting,
    Part::Blocked,
];

/// Splits the time from `since` until `frame` was ready among [`PARTS`].
fn split(before: &Record, frame: &Record, since: Nanos) -> [Nanos; 4] {
    let until = frame.ready().max(since);
    let within = |from: Option<Nanos>, to: Option<Nanos>| match from.zip(to) {
        Some((from, to)) => (to.min(until) - from.max(since)).max(0),
        None => 0,
    };
    let presenting = Some(frame.present);
    // Until its work begins, the program may be held back by a pacer.
    let free = before.returned.get().max(frame.work.get());
    let acquiring = within(frame.acquire.get().max(free), frame.acquired.get());
    let outside = (within(free, presenting) - acquiring).max(0);
    let application = outside.min(frame.awake_since(before).unwrap_or(outside));
    let rendering = within(presenting, frame.rendered.get());
    [
        application,
        rendering,
        outside - application,
        (until - since - outside - rendering).max(0),
    ]
}

/// The time that the program spent on `frame` outside acquire, present and the waits that were seen.
pub fn own_time(before: &Record, frame: &Record) -> Nanos {
    split(before, frame, before.present)[0]
}

struct Judge<'a> {
    frames: &'a [Record],
    /// The least time that the compositor has been seen to need for a frame.
    least_hold: Nanos,
    /// The median of each part, and the place around which it was taken.
    usual: Option<(usize, [Nanos; 4])>,
}

impl Judge<'_> {
    fn find(&mut self, interval: Interval, expected: Nanos, after_hold: bool) -> Finding {
        // Where later frames replaced this one, it was still the first that could have shown.
        let (stayed, late) = (
            &self.frames[interval.from()],
            &self.frames[interval.from() + 1],
        );
        let cycle = late.cycle().or(stayed.cycle()).unwrap_or(ASSUMED_CYCLE);
        let start = interval.start(self.frames);
        let shown = start + interval.length;
        let finding = |part, took, usual| Finding { part, took, usual };
        let held = finding(
            Part::Held,
            shown - late.ready(),
            self.hold_until(interval.from()),
        );

        // A queue that is always full hides how little the compositor needs.
        let showable = late.ready() + self.least_hold.clamp(0, 2 * cycle);
        let wanted = (start + expected).max(late.due().unwrap_or(Nanos::MIN).min(shown));
        let lateness = showable - (start + expected);
        // Having missed a cycle, a frame waits for the next through no one's fault.
        let overdue = shown - showable.max(wanted) - late.grid().unwrap_or(0);
        let has_display = stayed.displayed.get().is_some();
        let was_in_time = has_display && (lateness <= 0 || overdue > lateness);
        // A program that waits for its frames to show was idle while the last was held.
        let mut since = stayed.ready();
        if after_hold {
            since = since.max(start);
        }
        if was_in_time && held.took - held.usual > cycle / 8 {
            // With no end of rendering, the hold includes the GPU's work.
            let unseen = late.rendered.get().is_none();
            let gpu = || self.gpu(interval.from() + 1, since, (held.took - held.usual) / 3 * 2);
            return unseen.then(gpu).flatten().unwrap_or(held);
        }

        let took = split(stayed, late, since);
        let usual = self.usual_around(interval.from());
        let growth = |part: &usize| took[*part] - usual[*part];
        // A frame that seemed in time is blamed on a part only if that explains most of the delay.
        let least = match (was_in_time, has_display) {
            (true, _) => (interval.length - expected) / 2,
            (false, true) => cycle / 8,
            (false, false) => 0,
        };
        let margin = held.took - interval.length + expected;
        let most = (0..PARTS.len()).max_by_key(growth).unwrap_or(0);
        // The GPU's time shows up wherever the program happened to wait for it.
        if let Some(gpu) = self.gpu(interval.from() + 1, since, least.max(growth(&most) / 3 * 2)) {
            return gpu;
        }
        // A thread that kept the rate and was seldom on a CPU was waiting for its turn, unseen.
        let is_paced =
            took[0] <= expected && late.cpu_since(stayed).is_some_and(|cpu| cpu < took[0] / 2);
        let work = if is_paced { 0 } else { took[0] };
        let part = match () {
            () if growth(&most) > least => most,
            () if after_hold => return finding(Part::Aftermath, 0, 0),
            () if was_in_time || !has_display => return finding(Part::Nothing, 0, 0),
            // Nothing grew: either every frame takes about all the time there is, ...
            () if work + took[1] > expected * 3 / 4 => usize::from(took[1] > work),
            // ... or the frame was cut too fine, and missed by a hair.
            () if margin < held.usual => return finding(Part::Margin, margin, held.usual),
            () => return finding(Part::Nothing, 0, 0),
        };
        finding(PARTS[part], took[part], usual[part])
    }

    /// The GPU's work that grew most after `since`, if that is by more than `least`. It may be that
    /// of the frame at `place`, or of an earlier one that was still in flight.
    fn gpu(&self, place: usize, since: Nanos, least: Nanos) -> Option<Finding> {
        let near = &self.frames[around(place, NEIGHBOURS, self.frames.len())];
        let usual = rank(
            &mut Vec::from_iter(near.iter().filter_map(Record::gpu_busy)),
            500,
        )?;
        let in_flight = self.frames[..=place].iter().rev().take(IN_FLIGHT);
        let grown = in_flight.enumerate().filter_map(|(back, frame)| {
            let (took, end) = (frame.gpu_busy()?, frame.gpu_end()?);
            Some(((took - usual).min(end - since), Part::Gpu { back }, took))
        });
        let (growth, part, took) = grown.max_by_key(|it| it.0)?;
        (growth > least).then_some(Finding { part, took, usual })
    }

    /// The usual hold of the frames up to `place`. Those after a miss may all wait longer.
    fn hold_until(&self, place: usize) -> Nanos {
        let earlier = self.frames[..=place].iter().rev().take(32 * NEIGHBOURS);
        let mut holds = Vec::from_iter(earlier.filter_map(hold).take(NEIGHBOURS));
        rank(&mut holds, 500).unwrap_or(0)
    }

    fn usual_around(&mut self, place: usize) -> [Nanos; 4] {
        // Stutters that are close together share it, which keeps the whole linear.
        if let Some((_, usual)) = self
            .usual
            .filter(|(at, _)| at.abs_diff(place) < NEIGHBOURS / 2)
        {
            return usual;
        }
        let near = self.frames[around(place, NEIGHBOURS, self.frames.len())].windows(2);
        let splits: Vec<_> = near
            .filter(|pair| !pair[0].is_generated())
            .map(|pair| split(&pair[0], &pair[1], pair[0].ready()))
            .collect();
        let usual = [0, 1, 2, 3].map(|part| {
            let mut values: Vec<_> = splits.iter().map(|split| split[part]).collect();
            rank(&mut values, 500).unwrap_or(0)
        });
        self.usual = Some((place, usual));
        usual
    }
}
