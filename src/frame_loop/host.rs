//! The engine that a loop is a handle on: its window's, or else one that hears no compositor.

use std::sync::Mutex;

use super::lock;
use super::timestamp::Timestamp;
use crate::timing::{
    Calls, Committer, Engine, FrameRecord, FrameStart, Prediction, Present, PresentMode, Reading,
    Rendering, Step, SwapchainId, SwapchainOptions, Target, Time, TimeDomain,
};
use crate::wayland::Surface;
use crate::{Result, log, settings, sys};

pub(super) enum Host {
    Window(Surface),
    Alone(Box<Alone>),
}

/// One instant on the engine's clock and on the loop's.
#[derive(Clone, Copy)]
pub(super) struct Now(Reading);

impl Now {
    pub fn local(self) -> Time {
        self.0.local
    }

    pub fn timestamp(self) -> Timestamp {
        Timestamp::from_nanos(self.0.other)
    }

    pub fn convert(self, time: Time) -> Timestamp {
        self.timestamp() + (time - self.local()) - (self.local() - time)
    }
}

impl Host {
    pub fn surface(&self) -> Option<&Surface> {
        match self {
            Self::Window(surface) => Some(surface),
            Self::Alone(_) => None,
        }
    }

    /// Whether no display times will come.
    pub fn is_blind(&self) -> bool {
        !self.surface().is_some_and(Surface::gets_display_times)
    }

    /// Lends the engine, which has the compositor's latest answers.
    pub fn with<R>(&self, lend: impl FnOnce(&mut Engine, Now) -> R) -> R {
        match self {
            Self::Window(surface) => surface.with_engine(|engine, now| lend(engine, Now(now))),
            Self::Alone(alone) => {
                let (mut engine, other) = (lock(&alone.engine), Timestamp::now().as_nanos());
                let local = Time(other);
                lend(&mut engine, Now(Reading { local, other }))
            }
        }
    }

    /// Sleeps until the frame may start, and begins it.
    pub fn begin(&self, wait: &mut FrameStart) -> (Prediction, Now) {
        // A lost compositor is for the program's own present to report. The clock paces it meanwhile.
        self.surface().inspect(|surface| surface.await_start(wait));
        loop {
            let step = |engine: &mut Engine, now: Now| match engine.poll_start(wait, now.local()) {
                Some(again) => Err(now.convert(again)),
                None => Ok((engine.begin_frame(wait, now.local()), now)),
            };
            match self.with(step) {
                Ok(begun) => return begun,
                Err(again) => again.sleep_until(),
            }
        }
    }
}

pub(super) struct Alone {
    engine: Mutex<Engine>,
}

impl Alone {
    pub fn new() -> Box<Self> {
        let engine = Mutex::new(Engine::new(settings::get().miss_rate));
        Box::new(Self { engine })
    }

    /// Starts a new stream of presents, in place of the `old` one.
    pub fn open(&self, old: Option<SwapchainId>, recorded: bool) -> Result<SwapchainId> {
        let mut engine = lock(&self.engine);
        old.inspect(|&old| _ = engine.close(old));
        engine.open(SwapchainOptions {
            committer: Committer::External,
            native: Some(TimeDomain::MONOTONIC),
            recorded,
            ..SwapchainOptions::default()
        })
    }

    /// Waits for the frame's turn, and runs `commit`. Gives the frame's record, if it has one.
    pub fn present(
        &self,
        stream: SwapchainId,
        present: &Present<'_>,
        commit: impl FnOnce() -> bool,
    ) -> Result<Option<FrameRecord>> {
        let now = || Time(Timestamp::now().as_nanos());
        let calls = Calls {
            acquire: None,
            present_start: now(),
            thread: sys::cpu_times(),
        };
        let mut engine = lock(&self.engine);
        // A present that panicked never returned.
        engine.track(|tracker| tracker.abandon());
        let mut ticket = engine.admit(stream, present, PresentMode::Fifo, calls, |_| None)?;
        ticket.mode_unknown();
        let (key, plan) = loop {
            match engine.plan(&ticket, now()) {
                Step::Go(plan) => break ((stream, ticket.number()), plan),
                Step::Wait(time) => {
                    drop(engine);
                    Timestamp::from_nanos(time.0).sleep_until();
                    engine = lock(&self.engine);
                }
            }
        };
        if plan.too_distant {
            log::error!(
                "a target more than {:?} ahead is ignored. Is it on CLOCK_MONOTONIC?",
                Target::HORIZON
            );
        }
        engine.commit(ticket, plan, [None; 2], Rendering::Unknown, now());
        drop(engine);
        let committed = commit();
        let mut engine = lock(&self.engine);
        engine.returned(key, committed, None, now());
        Ok(engine.records.drain(..).filter_map(|it| it.1).next_back())
    }
}
