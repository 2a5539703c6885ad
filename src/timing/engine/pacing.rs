//! A window's pacer, with the tracker that it reads.

use std::time::Duration;

use super::Engine;
use crate::timing::markers::{Marker, Markers};
use crate::timing::pace::Pacer;
use crate::timing::tracker::Tracker;
use crate::timing::{FrameStart, HoldPoint, Prediction, Request, SwapchainId, Time};

/// Why a program that does not ask for its holds is not held in a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NotHeld {
    /// It is held in another call, or has asked to be.
    Elsewhere,
    /// It sets targets of its own, so a hold could gain nothing.
    OwnTargets,
}

#[allow(dead_code, reason = "only the layer uses them all")]
impl Engine {
    /// The pacer learns from every frame once it has first been used.
    fn pacer(&mut self) -> (&mut Pacer, &Tracker) {
        let new = || Box::new(Pacer::new(self.miss_rate));
        (self.pacer.get_or_insert_with(new), &self.tracker)
    }

    /// Whether the program is too slow for any frame to queue for the screen.
    pub fn is_behind(&self) -> bool {
        self.pacer.as_ref().is_some_and(|pacer| pacer.is_behind())
    }

    pub fn is_limited(&self) -> bool {
        !self.limit.is_zero()
    }

    /// Decides whether to hold the program at `point`. Its thread `presents`, or another does.
    /// With `alone`, this is the only window that the presenting thread draws.
    pub fn holds_at(
        &mut self,
        id: SwapchainId,
        point: HoldPoint,
        presents: bool,
        alone: bool,
    ) -> Result<(), NotHeld> {
        let is_limited = self.is_limited();
        let (pacer, _) = self.pacer();
        let place = &mut pacer.place;
        let is_here = match point {
            HoldPoint::PresentWait(present_id) => !presents && place.waited(id, present_id),
            HoldPoint::Acquire => std::mem::take(&mut place.deferred),
            HoldPoint::Present { queue_shared } => {
                place.deferred = queue_shared && alone && !place.holds_waits;
                !place.deferred && !place.holds_waits
            }
        };
        match () {
            () if !is_here || pacer.is_asked_for() => Err(NotHeld::Elsewhere),
            () if pacer.has_own_schedule() && !is_limited => Err(NotHeld::OwnTargets),
            () => Ok(()),
        }
    }

    /// A limit must be kept even where the call that should hold the program has too short a
    /// timeout. The end of its present then waits until this time.
    pub fn within_limit_at(&self) -> Option<Time> {
        self.pacer.as_ref()?.within_limit_at()
    }

    /// The program could start a frame now. The window's limit is added to what it asks.
    pub fn ask_to_start(&mut self, mut request: Request) -> FrameStart {
        self.tracker.program_is_free(request.asked);
        request.limit = request.limit.max(self.limit);
        request.low_latency |= request.limit > Duration::ZERO;
        self.pacer().0.ask(request)
    }

    /// When to look again, unless the frame may [begin](Self::begin_frame) at `now`.
    pub fn poll_start(&mut self, wait: &mut FrameStart, now: Time) -> Option<Time> {
        let (pacer, tracker) = self.pacer();
        pacer.poll(tracker, wait, now)
    }

    /// The program is let go at `now`.
    pub fn begin_frame(&mut self, wait: &FrameStart, now: Time) -> Prediction {
        let (pacer, tracker) = self.pacer();
        pacer.begin(tracker, wait, now)
    }

    /// The thread that `wait` is for draws this window too.
    pub fn join_wait(&mut self, wait: &mut FrameStart) {
        let limit = self.limit;
        let (pacer, tracker) = self.pacer();
        pacer.join(tracker, wait, limit);
    }

    /// A wait that this window has joined ended at `now`.
    pub fn end_joined_wait(&mut self, mut wait: FrameStart, now: Time) {
        wait.request.limit = self.limit;
        self.begin_frame(&wait, now);
    }

    /// The program has reached a point in the frame that it calls `id`.
    pub fn mark(&mut self, id: u64, marker: Marker, now: Time) {
        self.pacer().0.mark(id, marker, now);
    }

    pub fn markers(&mut self) -> &mut Markers {
        &mut self.pacer().0.markers
    }
}
