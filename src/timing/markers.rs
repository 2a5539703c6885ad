//! The points of a frame that a program reports, and the reports that it gets back.

use std::collections::VecDeque;

use super::{FrameKey, SwapchainId, Time};

/// How many frames can be reported. Direct3D's games want 64, or none.
const REPORTS: usize = 64;
/// How many more may be in work.
const OPEN: usize = 16;

/// A point in the making of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Marker {
    InputSample,
    SimulationStart,
    SimulationEnd,
    RenderSubmitStart,
    RenderSubmitEnd,
    PresentStart,
    PresentEnd,
    /// A thread other than the program's own is about to present the frame.
    OutOfBandPresentStart,
    /// The first of the frame's submits was called.
    DriverStart,
    /// The last of them returned.
    DriverEnd,
    /// The earliest that its rendering can have begun. It stands in where the GPU was not timed.
    RenderingStart,
    /// Its rendering ended.
    Rendered,
}

/// The times of one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Report {
    /// What the program calls the frame.
    pub id: u64,
    times: [Option<Time>; Marker::Rendered as usize + 1],
    /// The present that showed it.
    frame: Option<FrameKey>,
    complete: bool,
    /// The number of its first batch, among those that the layer times.
    pub first_batch: Option<u64>,
}

impl Report {
    pub fn time(&self, marker: Marker) -> Option<Time> {
        self.times[marker as usize]
    }

    fn set(&mut self, marker: Marker, now: Time) {
        let time = &mut self.times[marker as usize];
        if time.is_none() || marker == Marker::DriverEnd {
            *time = Some(now);
        }
    }

    /// A GPU cannot begin a frame before its first submit, nor while it renders the one `before`.
    /// Where no submit names the frame, the latest marker that must precede one stands in.
    fn earliest_rendering(&self, before: Option<Time>) -> Option<Time> {
        let bounds = [
            Marker::DriverStart,
            Marker::RenderSubmitStart,
            Marker::SimulationStart,
            Marker::InputSample,
        ];
        let submitted = bounds.into_iter().find_map(|marker| self.time(marker));
        submitted
            .or(self.times.into_iter().flatten().min())
            .max(before)
    }

    pub(super) fn work_start(&self) -> Option<Time> {
        let starts = [Marker::InputSample, Marker::SimulationStart];
        starts
            .into_iter()
            .filter_map(|marker| self.time(marker))
            .min()
    }
}

/// The latest frames, in the order in which they were first named.
#[derive(Debug, Default)]
pub(crate) struct Markers(VecDeque<Report>);

impl Markers {
    pub fn set(&mut self, id: u64, marker: Marker, now: Time) {
        let starts = matches!(marker, Marker::SimulationStart);
        // A frame that starts a second time is a new one, whose program has reused its id.
        let place = self.0.iter().rposition(|report| report.id == id);
        let place = place.filter(|&place| !(starts && self.0[place].time(marker).is_some()));
        let place = place.unwrap_or_else(|| {
            if self.0.len() == REPORTS + OPEN {
                self.0.pop_front();
            }
            // All the room is taken at once, so that no later frame allocates.
            self.0.reserve_exact(REPORTS + OPEN - self.0.len());
            self.0.push_back(Report {
                id,
                ..Report::default()
            });
            self.0.len() - 1
        });
        self.0[place].set(marker, now);
    }

    /// As [`set`](Self::set), but only for a frame that the program has named in this
    /// window. A submit does not say which window it is for.
    pub fn add(&mut self, id: u64, marker: Marker, now: Time, batch: Option<u64>) {
        if let Some(report) = self.0.iter_mut().rfind(|report| report.id == id) {
            report.set(marker, now);
            report.first_batch = report.first_batch.or(batch);
        }
    }

    /// The frame that was just presented begins with this batch, unless a submit has named it.
    pub fn began_with(&mut self, batch: u64) {
        if let Some(report) = self.0.iter_mut().rfind(|report| report.frame.is_some()) {
            report.first_batch.get_or_insert(batch);
        }
    }

    /// Finds the frame that a present is of.
    ///
    /// vkd3d-proton's present ids are not those of its markers, so a frame whose
    /// present has been announced comes before one with the present's id.
    pub(super) fn presented(&mut self, key: FrameKey, present_id: Option<u64>) -> Option<Report> {
        let first = self.0.iter().rposition(|report| report.frame.is_some());
        let open = first.map_or(0, |place| place + 1)..self.0.len();
        let announced = |marker| {
            open.clone()
                .rfind(|&place| self.0[place].time(marker).is_some())
        };
        let named = open
            .clone()
            .rfind(|&place| Some(self.0[place].id) == present_id);
        let place = announced(Marker::OutOfBandPresentStart)
            .or(announced(Marker::PresentStart))
            .or(named)?;
        self.0[place].frame = Some(key);
        Some(self.0[place])
    }

    pub(super) fn rendered(&mut self, key: FrameKey, time: Option<Time>) {
        let Some(place) = self.0.iter().rposition(|report| report.frame == Some(key)) else {
            return;
        };
        let mut earlier = self.0.range(..place).rev();
        let before = earlier.find_map(|report| report.time(Marker::Rendered));
        let report = &mut self.0[place];
        let start = time.map(|end| report.earliest_rendering(before).unwrap_or(end).min(end));
        report.times[Marker::RenderingStart as usize] = start;
        (report.times[Marker::Rendered as usize], report.complete) = (time, true);
    }

    /// A swapchain's newest frames that have been rendered, at most `count`, the oldest first.
    pub fn reports(&self, swapchain: SwapchainId, count: usize) -> impl Iterator<Item = &Report> {
        let its_own = move |report: &&Report| report.frame.is_some_and(|key| key.0 == swapchain);
        let complete = self
            .0
            .iter()
            .filter(its_own)
            .filter(|report| report.complete);
        let surplus = complete.clone().count().saturating_sub(count.min(REPORTS));
        complete.skip(surplus)
    }
}
