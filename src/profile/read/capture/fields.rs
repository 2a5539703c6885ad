//! From a `frame` line to its record.

use std::num::NonZeroU32;

use crate::profile::model::{CountedFrom, Nanos, Record, Time};
use crate::profile::schema::Name::Known;
use crate::profile::schema::{FrameLine, MAX_TIME, RateKind};
use crate::timing::{Outcome, WorkSource};

/// The furthest that a frame's other times may lie from its present, two years.
/// It keeps [`Nanos`] from overflowing.
const MAX_OFFSET: Nanos = 1 << 56;

pub fn since_boot(time: u64) -> Result<Nanos, String> {
    match time {
        ..=MAX_TIME => Ok(time as Nanos),
        _ => Err(format!("field `t`: {time} is no time since boot")),
    }
}

pub fn bounded(offset: Nanos) -> Nanos {
    offset.clamp(-MAX_OFFSET, MAX_OFFSET)
}

impl FrameLine<'_> {
    /// How its work start is known, if it has one.
    pub(super) fn work_from(&self) -> Option<CountedFrom> {
        self.work.map(|_| match self.work_source {
            Some(Known(WorkSource::Program)) => CountedFrom::FrameStart,
            Some(Known(WorkSource::Marker)) => CountedFrom::Marker,
            Some(Known(WorkSource::Hold)) => CountedFrom::Hold,
            _ => CountedFrom::WorkStart,
        })
    }

    /// The time in waypace's own calls since the present `before` began, if that is all that
    /// the line tells of its waits. `record` is the line's.
    pub(super) fn own_waits(&self, record: &Record, before: Option<&Record>) -> Option<Nanos> {
        let slept = self.slept.filter(|_| self.waited.is_none())?;
        let length = |from: Option<Nanos>, to: Option<Nanos>| Some((to? - from?).max(0));
        let presenting = before.and_then(|it| length(Some(it.present), it.returned.get()));
        let acquiring = length(record.acquire.get(), record.acquired.get());
        let slept = slept.min(MAX_OFFSET as u64) as Nanos;
        Some(slept + presenting.unwrap_or(0) + acquiring.unwrap_or(0))
    }

    pub(super) fn record(&self) -> Result<Record, String> {
        let present = since_boot(self.t)?;
        let at = |offset: Option<Nanos>| Time::from(offset.map(|it| present + bounded(it)));
        let length = |nanos: Option<u64>| nanos.map(|it| it.min(MAX_OFFSET as u64) as Nanos).into();
        let cpu_micros = self.cpu.map(|cpu| ((cpu / 1000) as u32).max(1));
        Ok(Record {
            number: self.frame,
            present,
            work: at(self.work),
            animated: self.animated.map(bounded).into(),
            input: self.input.map(bounded).into(),
            thread: self.thread.and_then(NonZeroU32::new),
            cpu: cpu_micros.and_then(NonZeroU32::new),
            waited: length(self.waited),
            gpu_start: self.gpu_start.map(bounded).into(),
            gpu_end: self.gpu_end.map(bounded).into(),
            gpu_busy: length(self.gpu_busy),
            acquire: at(self.acquire),
            acquired: at(self.acquired.max(self.callback)),
            returned: at(self.returned),
            rendered: at(self.rendered),
            dequeued: self.dequeued.map(bounded).into(),
            displayed: at(self.displayed),
            target: at(self.target),
            refresh: self.refresh.unwrap_or(0).try_into().unwrap_or(0),
            flag_bits: self.flags.unwrap_or(0) as u8 & Record::FEEDBACK,
            variable: self.rate == Some(Known(RateKind::Variable)),
            nearest: self.nearest == Some(true) && self.rate == Some(Known(RateKind::Fixed)),
            wants_callback: self.wants_callback == Some(true),
            responsive: self.responsive,
            outcome: match self.outcome {
                Known(outcome) => outcome,
                _ => Outcome::Unanswered,
            },
            mode: match self.mode {
                Some(Known(mode)) => Some(mode),
                _ => None,
            },
            ..Record::default()
        })
    }
}
