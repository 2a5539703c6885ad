//! One present, with what can be worked out from its neighbours.

use super::bottleneck::cpu_time;
use super::cadence::{self, Interval, before, since_present};
use super::inputs::{self, Reads};
use super::timeline::Timeline;
use crate::profile::model::{CountedFrom, Nanos, Record, Times, Window};
use crate::timing::{FeedbackFlags, Outcome, PresentMode};

/// One present of a [`Timeline`].
///
/// Times and durations are in nanoseconds, and `None` is unknown. A capture's times are
/// on `CLOCK_MONOTONIC`. Those of another tool's log count from its start.
#[derive(Clone, Debug, PartialEq)]
pub struct AnalysedFrame {
    /// Its place among the presents of its timeline, from 0. A gap means missing records.
    pub number: u64,
    /// A frame generator made it. Its present is that of the program's next frame.
    pub generated: bool,
    /// When the present before it returned, which PresentMon takes for the start of a frame.
    pub cpu_start: Option<i64>,
    /// When the program began its work on it, if the program said so or was held until then.
    pub work_start: Option<i64>,
    /// When the earliest input came that it is the first to show.
    pub input: Option<i64>,
    /// The same for the pointer's buttons alone.
    pub click: Option<i64>,
    /// The kernel's id of the thread that presented it.
    pub thread: Option<u32>,
    /// When the call that acquired its image began.
    pub acquire_start: Option<i64>,
    /// When that call returned. For a client of the proxy, when its frame callback fired.
    pub acquire_end: Option<i64>,
    /// When the present call began.
    pub present_start: i64,
    /// When the present call had done its work.
    pub present_end: Option<i64>,
    /// Its time on the presenting thread, outside the waits that were seen.
    pub cpu_time: Option<i64>,
    /// When the GPU began its work on it.
    pub gpu_start: Option<i64>,
    /// When the GPU ended that.
    pub gpu_end: Option<i64>,
    /// For how long in between the GPU was busy.
    pub gpu_time: Option<i64>,
    /// When its rendering ended.
    pub rendered: Option<i64>,
    /// When the compositor had it, finished: the latest such time that is known.
    pub ready: i64,
    /// When it reached the screen.
    pub displayed: Option<i64>,
    /// When it was to be shown.
    pub target: Option<i64>,
    /// From the present before it to its own.
    pub since_present: Option<i64>,
    /// For how long the frame that it replaced had been on the screen.
    pub since_display: Option<i64>,
    /// For how long it stayed on the screen.
    pub on_screen: Option<i64>,
    /// By how much the program's time moved on more than the screen's, since the
    /// frame that it replaced. The program's time is the moment that it
    /// animated to, or else when it began the frame, as in PresentMon.
    pub animation_error: Option<i64>,
    /// The refresh cycle, unless the rate is variable.
    pub fixed_cycle: Option<i64>,
    /// What became of it.
    pub outcome: Outcome,
    /// The mode that it was presented in.
    pub mode: Option<PresentMode>,
    /// How it was shown.
    pub flags: FeedbackFlags,
}

fn cpu_start(records: &[Record], place: usize) -> Option<Nanos> {
    before(records, place)?.returned.get()
}

/// A frame shows the moment that the program declared, or else is taken to show the one at
/// which it began. A commit says nothing of that, so frames seen from outside have no error.
pub fn animation_error(
    window: &Window,
    records: &[Record],
    interval: Interval,
) -> Option<(Nanos, CountedFrom)> {
    let to = Some(interval.to()).filter(|&to| !records[to].is_generated())?;
    // Only the program's own frames have a moment.
    let mut earlier = (0..to).rev().take_while(|&at| records[at + 1].follows);
    let from =
        earlier.find(|&at| !records[at].is_generated() && records[at].displayed.get().is_some())?;
    let (old, new) = (&records[from], &records[to]);
    let length = new.displayed.get()? - old.displayed.get()?;
    let error = |old: Option<Nanos>, new: Option<Nanos>| Some(new? - old? - length);
    let stream = window.stream_of(new);
    if let Some(error) = error(old.animated(), new.animated()) {
        return Some((error, CountedFrom::Declared));
    } else if let Some(error) = error(old.work.get(), new.work.get()) {
        return Some((error, stream.work_from.most()?));
    }
    let error = error(cpu_start(records, from), cpu_start(records, to))?;
    (!stream.source.sees_only_commits()).then_some((error, CountedFrom::PreviousPresent))
}

impl<'a> Timeline<'a> {
    /// Each of its presents, in order.
    #[doc(hidden)]
    pub fn frames(self) -> impl ExactSizeIterator<Item = AnalysedFrame> + 'a {
        let records = self.records;
        let intervals = cadence::intervals(records, self.source(), Times::Display).0;
        let inputs = inputs::shown(self.window, records, Reads::BeforeAcquire);
        let mut inputs = inputs.into_iter().peekable();
        (0..records.len()).map(move |place| {
            let mut frame = AnalysedFrame::new(&self, place, &intervals);
            while let Some(input) = inputs.next_if(|input| input.place == place) {
                frame.input = frame.input.or(Some(input.time));
                frame.click = frame.click.or(input.is_click.then_some(input.time));
            }
            frame
        })
    }
}

impl AnalysedFrame {
    /// The record at `place`, without its inputs. `intervals` are the timeline's display intervals.
    fn new(timeline: &Timeline<'_>, place: usize, intervals: &[Interval]) -> Self {
        let records = timeline.records;
        let record = &records[place];
        let (earlier, later) = intervals.split_at(intervals.partition_point(|i| i.from() < place));
        let replaced = earlier.last().filter(|interval| interval.to() == place);
        let stayed = later.first().filter(|interval| interval.from() == place);
        Self {
            number: timeline.number(record),
            generated: record.is_generated(),
            cpu_start: cpu_start(records, place),
            work_start: record.work.get(),
            input: None,
            click: None,
            thread: record.thread.map(u32::from),
            acquire_start: record.acquire.get(),
            acquire_end: record.acquired.get(),
            present_start: record.present,
            present_end: record.returned.get(),
            cpu_time: cpu_time(records, place, timeline.source()),
            gpu_start: record.gpu_start(),
            gpu_end: record.gpu_end(),
            gpu_time: record.gpu_busy(),
            rendered: record.rendered.get(),
            ready: record.ready(),
            displayed: record.displayed.get(),
            target: record.target.get(),
            since_present: since_present(records, place),
            since_display: replaced.map(|interval| interval.length),
            on_screen: stayed.map(|interval| interval.length),
            animation_error: replaced
                .and_then(|&interval| Some(animation_error(timeline.window, records, interval)?.0)),
            fixed_cycle: record.grid(),
            outcome: record.outcome,
            mode: record.mode,
            flags: record.flags(),
        }
    }
}
