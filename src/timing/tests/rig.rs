//! An application, the engine and a compositor, on one virtual clock.

use std::collections::VecDeque;
use std::time::Duration;

pub use super::screen::{Commit, Screen, Sight};
pub(crate) use crate::timing::time::{millis, nanos};
pub(crate) use crate::timing::*;
pub use crate::{Error, Result};

pub const CYCLE: Duration = Duration::from_nanos(16_666_667);
pub const EVERYTHING: Protocols = Protocols {
    presentation: true,
    nominal_refresh: true,
    fifo: true,
    commit_timing: true,
    tearing: true,
    pulse: true,
};
/// As KWin.
pub const NO_TIMER: Protocols = Protocols {
    commit_timing: false,
    ..EVERYTHING
};
/// As sway.
pub const BARE: Protocols = Protocols {
    fifo: false,
    ..NO_TIMER
};
/// How long each frame takes to draw.
const WORK: Duration = Duration::from_micros(200);

pub struct Rig {
    pub engine: Engine,
    pub swapchain: SwapchainId,
    pub screen: Screen,
    pub now: Time,
    pub mode: PresentMode,
    pub wire: Vec<Commit>,
    /// How far the other clocks are ahead, or `None` if the device's cannot be read.
    pub offset: Option<i64>,
    /// The longest that a call has blocked.
    pub longest_call: Duration,
    pub ids: u64,
    /// How long the GPU goes on with the next frame after its commit.
    pub gpu: Duration,
    /// The frames that it is still at, and when each ends.
    pub renders: VecDeque<(u64, Time)>,
}

impl Rig {
    pub fn new(protocols: Protocols, screen: Screen) -> Self {
        Self::with(protocols, screen, SwapchainOptions::default())
    }

    pub fn with(protocols: Protocols, screen: Screen, options: SwapchainOptions) -> Self {
        let mut engine = Engine::default();
        engine.protocols = protocols;
        let swapchain = engine
            .open(false, || SwapchainOptions {
                device_clock: true,
                images: 3,
                ..options
            })
            .unwrap();
        Self {
            engine,
            swapchain,
            screen,
            now: Time(1_000_000_000_000),
            mode: PresentMode::Fifo,
            wire: Vec::new(),
            offset: Some(5_000_000_000),
            longest_call: Duration::ZERO,
            ids: 0,
            gpu: Duration::ZERO,
            renders: VecDeque::new(),
        }
    }

    /// With a large queue, and a window that has been shown and is idle.
    pub fn warm(mut self) -> Self {
        self.resize(4096).unwrap();
        self.present(Present::new()).unwrap();
        self.sleep(millis(400));
        self.wire.clear();
        self
    }

    /// On a 60 Hz display, with every protocol.
    pub fn ordinary() -> Self {
        Self::new(EVERYTHING, Screen::vsynced(CYCLE)).warm()
    }

    /// A warm rig whose frames only the test answers.
    pub fn manual() -> Self {
        let mut rig = Self::ordinary();
        rig.screen.sight = Sight::Silent;
        rig
    }

    pub fn resize(&mut self, size: u32) -> Result<()> {
        self.engine.set_queue_size(self.swapchain, size)
    }

    fn reader(&self) -> impl Fn(DomainKind) -> Option<Reading> + use<> {
        let (local, offset) = (self.now, self.offset);
        move |kind| {
            let offset = offset.or((kind != DomainKind::Device).then_some(0))?;
            Some(Reading {
                local,
                other: local.0.saturating_add_signed(offset),
            })
        }
    }

    pub fn answer(&mut self, token: Token, answer: Answer) {
        self.engine.measure(self.now, self.reader());
        self.collect_renders();
        self.engine.answer(token, answer, self.now);
    }

    /// Answers commit number `index` as shown at `time`.
    pub fn show_at(&mut self, index: usize, time: Time) {
        let shown = Shown {
            time: Some(time),
            ..self.screen.says.clone()
        };
        self.answer(self.wire[index].token.unwrap(), Answer::Presented(shown));
    }

    /// Lets a millisecond pass, and answers commit number `index` as shown.
    pub fn show(&mut self, index: usize) -> u64 {
        self.sleep(millis(1));
        self.show_at(index, self.now);
        self.now.0
    }

    pub fn discard(&mut self, index: usize) {
        self.answer(self.wire[index].token.unwrap(), Answer::Discarded);
    }

    /// Lets time pass up to `until`, or up to the next frame if that is sooner.
    fn step(&mut self, until: Time) {
        let frame = self
            .screen
            .next_frame(self.now)
            .filter(|&time| time <= until);
        self.now = frame.unwrap_or(until).max(self.now);
        for (token, answer) in frame.map(|time| self.screen.show(time)).unwrap_or_default() {
            self.answer(token, answer);
        }
        self.advance();
    }

    fn collect_renders(&mut self) {
        while let Some(&(number, end)) = self.renders.front().filter(|it| it.1 <= self.now) {
            self.engine
                .rendered(self.swapchain, number, Some(end), self.now);
            self.renders.pop_front();
        }
    }

    /// Applies the deadlines, as a window does.
    fn advance(&mut self) {
        self.collect_renders();
        if self.engine.has_deadline(self.now) {
            self.engine.advance(self.now);
        }
    }

    pub fn sleep(&mut self, time: Duration) {
        let until = self.now + time;
        while self.now < until {
            self.step(until);
        }
    }

    /// Blocks for as long as `until` gives a time.
    fn block(&mut self, mut until: impl FnMut(&Self) -> Option<Time>) {
        let start = self.now;
        self.advance();
        while let Some(time) = until(self) {
            assert!(time > self.now, "a call would spin");
            assert!(time - start < Duration::from_secs(60), "a call would hang");
            self.step(time);
        }
        self.longest_call = self.longest_call.max(self.now - start);
    }

    /// Acquires one of three images, draws, and presents.
    pub fn present(&mut self, present: Present<'_>) -> Result<()> {
        if self
            .screen
            .queue
            .back()
            .is_some_and(|commit| commit.plan.wait_barrier)
        {
            self.block(|rig| {
                rig.screen
                    .next_frame(rig.now + Duration::from_nanos(1))
                    .filter(|_| rig.screen.queue.len() >= 2)
            });
        }
        self.sleep(WORK);
        self.mode = present.mode.unwrap_or(self.mode);
        let start = self.now;
        let calls = Calls {
            acquire: None,
            present_start: start,
            thread: None,
        };
        let ticket =
            self.engine
                .admit(self.swapchain, &present, self.mode, calls, self.reader())?;
        let mut planned = None;
        self.block(|rig| match rig.engine.plan(&ticket, rig.now) {
            Step::Wait(time) => Some(time),
            Step::Go(plan) => {
                planned = Some(plan);
                None
            }
        });
        let plan = planned.unwrap();
        let token = (plan.probe != Probe::None).then(|| Token(self.fresh_id() as u32));
        let behind = self.renders.back().map(|&(_, end)| end);
        let rendered = behind.unwrap_or(start) + std::mem::take(&mut self.gpu);
        let mut rendering = Rendering::Ended(start);
        if rendered > self.now && !plan.withheld {
            rendering = Rendering::Running;
            self.renders.push_back((ticket.number(), rendered));
        }
        self.engine.commit(ticket, plan, token, rendering, self.now);
        let callback = token.filter(|_| plan.adds_callback).map(|it| Token(!it.0));
        callback.inspect(|&token| self.engine.expect_callback(token));
        if !plan.withheld {
            let commit = Commit {
                time: self.now,
                plan,
                token,
                callback,
                rendered,
            };
            self.wire.push(commit);
            for (token, answer) in self.screen.commit(commit) {
                self.answer(token, answer);
            }
        }
        Ok(())
    }

    fn fresh_id(&mut self) -> u64 {
        self.ids += 1;
        self.ids
    }

    /// Presents with every stage and a new id, which it returns.
    pub fn timed(&mut self, target: impl Into<Option<Target>>) -> u64 {
        let id = self.fresh_id();
        self.present(Present::new().id(id).stages(Stages::ALL).target(target))
            .unwrap();
        id
    }

    pub fn wait(&mut self, id: u64) {
        self.block(|rig| rig.engine.wait(rig.swapchain, id).unwrap());
    }

    pub fn query(&mut self, query: Query) -> (Vec<FrameTiming>, QuerySummary) {
        let mut results = Vec::new();
        let summary = self
            .engine
            .query(self.swapchain, query, |result| results.push(result))
            .unwrap();
        (results, summary)
    }

    pub fn results(&mut self) -> Vec<FrameTiming> {
        self.query(Query::new()).0
    }

    /// The display times of all outstanding frames, each of which must be shown.
    pub fn displays(&mut self) -> Vec<u64> {
        self.sleep(Target::HORIZON + millis(1000));
        self.results()
            .iter()
            .map(|result| result.displayed().expect("a frame was not shown"))
            .collect()
    }

    /// The cycles between those display times.
    pub fn cadence(&mut self) -> Vec<u64> {
        let cycle = nanos(self.screen.period);
        self.displays()
            .windows(2)
            .map(|pair| (pair[1] - pair[0] + cycle / 2) / cycle)
            .collect()
    }
}

pub fn ids(results: &[FrameTiming]) -> Vec<u64> {
    results
        .iter()
        .filter_map(|result| result.present_id)
        .collect()
}
