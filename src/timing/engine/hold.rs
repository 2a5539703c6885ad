//! A window's hold, with the tracker that it reads.

use super::Engine;
use crate::timing::markers::{Marker, Markers};
use crate::timing::pace::Hold;
use crate::timing::tracker::Tracker;
use crate::timing::{FrameStart, HoldPoint, Request, SwapchainId, Time};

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
    /// The hold learns from every frame once it has first been used.
    fn hold(&mut self) -> (&mut Hold, &Tracker) {
        let new = || Box::new(Hold::new(self.miss_rate));
        (self.hold.get_or_insert_with(new), &self.tracker)
    }

    /// Whether the program is too slow for any frame to queue for the screen.
    pub fn is_behind(&self) -> bool {
        self.hold
            .as_ref()
            .is_some_and(|hold| hold.is_behind(&self.tracker))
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
        let (hold, _) = self.hold();
        let place = &mut hold.place;
        let is_here = match point {
            HoldPoint::PresentWait(present_id) => !presents && place.waited(id, present_id),
            HoldPoint::Acquire => std::mem::take(&mut place.deferred),
            HoldPoint::Present { queue_shared } => {
                place.deferred = queue_shared && alone && !place.holds_waits;
                !place.deferred && !place.holds_waits
            }
        };
        match () {
            () if !is_here || hold.is_asked_for() => Err(NotHeld::Elsewhere),
            () if hold.has_own_schedule() => Err(NotHeld::OwnTargets),
            () => Ok(()),
        }
    }

    /// The program could start a frame now.
    pub fn ask_to_start(&mut self, request: Request) -> FrameStart {
        self.tracker.program_is_free(request.asked);
        self.hold().0.ask(request)
    }

    /// Begins the frame if its time has come. Otherwise it says when to look again.
    pub fn poll_start(&mut self, wait: &mut FrameStart, now: Time) -> Option<Time> {
        let (hold, tracker) = self.hold();
        hold.poll(tracker, wait, now)
    }

    /// The thread that `wait` is for draws this window too.
    pub fn join_wait(&mut self, wait: &mut FrameStart) {
        let (hold, tracker) = self.hold();
        hold.join(tracker, wait);
    }

    /// A wait that this window has joined ended at `now`.
    pub fn end_joined_wait(&mut self, wait: &FrameStart, now: Time) {
        let (hold, tracker) = self.hold();
        hold.begin(tracker, wait, now);
    }

    /// The program has reached a point in the frame that it calls `id`.
    pub fn mark(&mut self, id: u64, marker: Marker, now: Time) {
        self.hold().0.mark(id, marker, now);
    }

    pub fn markers(&mut self) -> &mut Markers {
        &mut self.hold().0.markers
    }
}
