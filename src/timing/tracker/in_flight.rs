//! One frame in flight: what was asked with it, and what has been learnt of it.

use std::time::Duration;

use crate::timing::{FrameKey, FrameRecord, LoopFrame, Outcome, Refresh, Shown, Time};

/// Names the Wayland object that will answer for a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Token(pub u32);

/// How to learn what becomes of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Probe {
    #[default]
    None,
    /// A frame callback, which says only that the window was drawn.
    Callback,
    /// Presentation feedback.
    Feedback,
}

/// How far a frame's rendering is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Rendering {
    Ended(Time),
    /// [`Tracker::rendered`](super::Tracker::rendered) will say when it ends.
    Running,
    /// It ends out of our sight.
    #[default]
    Unknown,
}

/// When a program that is being paced worked on a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    /// When it was to start. A sleep that ends late counts as work.
    pub start: Time,
    /// When the program was free to start the next frame, if it has been.
    pub free: Option<Time>,
    /// How much of its time went on waiting for an image.
    pub waited: Duration,
    /// The retrace that it was aimed at.
    pub turn: Option<Time>,
    /// How long before its turn it was meant to reach the compositor.
    pub lead: Duration,
    /// If it is on time, a shorter lead may be tried.
    pub tries_lead: bool,
}

/// What went with a frame's commit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Commit {
    pub key: FrameKey,
    pub present_id: Option<u64>,
    /// When the present call began.
    pub called: Time,
    /// When the commit was made.
    pub time: Time,
    /// When someone else's present returned.
    pub returned: Time,
    pub probe: Probe,
    /// The object that answers the probe, until it has.
    pub token: Option<Token>,
    /// A frame callback beside the feedback, until that has come.
    pub callback: Option<Token>,
    pub rendering: Rendering,
    /// Its present is under way, and [`Tracker::returned`](super::Tracker::returned) will follow.
    pub presenting: bool,
    /// Its mode shows every frame, so it takes a turn on the screen.
    pub shows_all: bool,
    /// Its mode may not, after all. Otherwise a discard is news.
    pub may_be_replaced: bool,
    pub wait_barrier: bool,
    pub may_tear: bool,
    /// The compositor was told to hold it until then.
    pub timestamp: Option<Time>,
    /// It has a timestamp of ours, or may have one of the driver's.
    pub may_be_timed: bool,
    /// When it is wanted.
    pub target: Option<Time>,
    /// The first instant that its target allows.
    pub earliest: Option<Time>,
    /// Its target lies a whole number of cycles after a display time.
    pub names_retrace: bool,
    pub work: Option<Work>,
    pub looped: Option<LoopFrame>,
    /// Its record, but for what [`InFlight::into_record`] adds.
    pub record: Option<FrameRecord>,
}

/// A frame of which more is to be learnt, or whose record waits for an earlier one's.
#[derive(Clone, Debug, Default)]
pub(crate) struct InFlight {
    pub commit: Commit,
    /// `None` until it is known. A frame callback may still be awaited then.
    pub outcome: Option<Outcome>,
    /// What its feedback said. The time is there only if it is believed.
    pub shown: Shown,
    /// The display time before its own, unless the window was hidden in between.
    pub shown_before: Option<Time>,
    /// It went with a frame callback beside its feedback, and that has come.
    pub drawn: bool,
    /// When an answer is expected. Deadlines count from here.
    pub due: Time,
    /// Calls no longer wait for it.
    pub overdue: bool,
    /// The refresh when its outcome became known.
    pub(super) refresh: Refresh,
    /// It was committed to a hidden window, and so has short deadlines.
    pub(super) hidden: bool,
    /// Its display time must follow this.
    pub(super) floor: Time,
    /// Its display time or a later frame's, which nothing of its own may pass.
    pub(super) ceiling: Option<Time>,
    /// Whether the end of its rendering, and its outcome, have been reported.
    pub(super) reported: [bool; 2],
}

impl InFlight {
    /// Whether calls still wait for its answer.
    pub fn is_awaited(&self) -> bool {
        self.commit.token.is_some() && !self.overdue
    }

    /// Whether it or a later frame has been shown. It is then out of the queue, whatever is said of it.
    pub fn is_passed(&self) -> bool {
        self.ceiling.is_some()
    }

    pub fn is_rendering(&self) -> bool {
        self.commit.rendering == Rendering::Running
    }

    /// Whether its mode or the pacer gives it a turn on the screen.
    pub fn takes_turn(&self) -> bool {
        self.commit.shows_all || self.commit.work.is_some_and(|work| work.turn.is_some())
    }

    /// Whether it is yet to take that.
    pub fn is_queued(&self) -> bool {
        self.takes_turn() && self.outcome.is_none() && !self.is_passed()
    }

    pub fn is_finished(&self) -> bool {
        self.commit.token.is_none() && !self.is_rendering() && !self.commit.presenting
    }

    /// When its rendering ended, if that was measured.
    pub fn rendered(&self) -> Option<Time> {
        match self.commit.rendering {
            Rendering::Ended(time) => Some(time),
            Rendering::Running | Rendering::Unknown => None,
        }
    }

    /// When the compositor had it with its rendering complete, if that was measured.
    pub fn dequeued(&self) -> Option<Time> {
        let sent = self.commit.time != Time::NEVER;
        Some(self.rendered().filter(|_| sent)?.max(self.commit.time))
    }

    /// When the program had finished it, as near as is known.
    pub fn ready(&self) -> Time {
        self.commit.called.max(self.rendered().unwrap_or_default())
    }

    /// When the compositor had it, as near as is known.
    pub fn handed_over(&self) -> Time {
        // A present that outlasts its frame's display was waiting, and not working.
        let worked = self
            .shown
            .time
            .is_none_or(|shown| self.commit.returned < shown);
        let left = if worked {
            self.commit.returned
        } else {
            Time(0)
        };
        self.ready().max(self.commit.time).max(left)
    }

    /// Its whole record, if it has one. `export` converts a time to `CLOCK_MONOTONIC`.
    pub fn into_record(
        mut self,
        mut export: impl FnMut(Time) -> Option<u64>,
    ) -> Option<FrameRecord> {
        let record = self.commit.record.take()?;
        Some(FrameRecord {
            queue_end: self.rendered().and_then(&mut export),
            dequeued: self.dequeued().and_then(&mut export),
            displayed: self.shown.time.and_then(export),
            outcome: self.outcome.unwrap_or_default(),
            refresh: self.refresh,
            flags: self.shown.flags,
            sequence: self.shown.sequence,
            output: self.shown.output.and_then(|output| output.name),
            ..record
        })
    }
}
