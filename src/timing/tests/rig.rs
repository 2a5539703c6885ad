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
    pub protocols: Protocols,
    pub swapchain: SwapchainId,
    pub screen: Screen,
    pub now: Time,
    pub mode: PresentMode,
    pub images: usize,
    /// The driver, whose swapchain it is, takes targets.
    pub delegates: bool,
    pub records: Vec<FrameRecord>,
    /// The first commit after the warm-up.
    pub first: usize,
    /// How far the other clocks are ahead, or `None` if the device's cannot be read.
    pub offset: Option<i64>,
    /// The longest that a call has blocked.
    pub longest_call: Duration,
    pub ids: u64,
    /// How long the GPU goes on with the next frame after its commit.
    pub gpu: Duration,
    /// The frames that it is still at, and when each ends.
    pub renders: VecDeque<(FrameKey, Time)>,
}

impl Rig {
    pub fn new(protocols: Protocols, screen: Screen) -> Self {
        Self::with(protocols, screen, SwapchainOptions::default())
    }

    pub fn with(protocols: Protocols, screen: Screen, options: SwapchainOptions) -> Self {
        let mut engine = Engine::default();
        engine.set_protocols(protocols);
        let committer = match options.committer {
            Committer::Own { .. } => Committer::Own { images: 3 },
            other => other,
        };
        let options = SwapchainOptions {
            device_clock: true,
            committer,
            ..options
        };
        let swapchain = engine.open(options).unwrap();
        Self {
            engine,
            protocols,
            swapchain,
            screen,
            now: Time(1_000_000_000_000),
            mode: PresentMode::Fifo,
            images: 3,
            delegates: false,
            records: Vec::new(),
            first: 0,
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
        self.clear_wire();
        self
    }

    pub fn wire(&self) -> &[Commit] {
        &self.screen.commits[self.first..]
    }

    pub fn clear_wire(&mut self) {
        self.first = self.screen.commits.len();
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
        self.engine
            .track(|tracker| tracker.answer(token, answer, self.now));
    }

    /// Answers commit number `index` as shown at `time`.
    pub fn show_at(&mut self, index: usize, time: Time) {
        let shown = Shown {
            time: Some(time),
            ..self.screen.says.clone()
        };
        self.answer(self.wire()[index].token.unwrap(), Answer::Presented(shown));
    }

    /// Lets a millisecond pass, and answers commit number `index` as shown.
    pub fn show(&mut self, index: usize) -> u64 {
        self.sleep(millis(1));
        self.show_at(index, self.now);
        self.now.0
    }

    pub fn discard(&mut self, index: usize) {
        self.answer(self.wire()[index].token.unwrap(), Answer::Discarded);
    }

    /// Lets time pass up to `until`, or up to the display's next event if that is sooner.
    pub fn step(&mut self, until: Time) {
        let next = self.screen.next_event(self.now).unwrap_or(until);
        self.now = next.min(until).max(self.now);
        for (token, answer) in self.screen.advance(self.now) {
            self.answer(token, answer);
        }
        self.advance();
    }

    fn collect_renders(&mut self) {
        while let Some(&(key, end)) = self.renders.front().filter(|it| it.1 <= self.now) {
            self.engine
                .track(|tracker| tracker.rendered(key, Some(end), self.now));
            self.renders.pop_front();
        }
    }

    /// Applies the deadlines and takes the records, as a window does.
    pub fn advance(&mut self) {
        self.collect_renders();
        if self.engine.tracker().has_deadline(self.now) {
            self.engine.track(|tracker| tracker.advance(self.now));
        }
        self.records
            .extend(self.engine.records.drain(..).filter_map(|it| it.1));
    }

    pub fn sleep(&mut self, time: Duration) {
        let until = self.now + time;
        while self.now < until {
            self.step(until);
        }
    }

    /// Blocks for as long as `until` gives a time.
    pub fn block(&mut self, mut until: impl FnMut(&mut Self) -> Option<Time>) {
        let start = self.now;
        self.advance();
        while let Some(time) = until(self) {
            assert!(time > self.now, "a call would spin");
            assert!(time - start < Duration::from_secs(60), "a call would hang");
            self.step(time);
        }
        self.longest_call = self.longest_call.max(self.now - start);
    }

    pub fn is_hidden(&self) -> bool {
        self.engine.tracker().visibility.is_hidden()
    }

    /// One image is on the screen, and those of queued frames are not free either.
    pub fn has_image(&self) -> bool {
        let queues = self
            .screen
            .commits
            .last()
            .is_some_and(|it| it.plan.wait_barrier);
        !queues || self.screen.sight != Sight::Visible || self.screen.queued() + 1 < self.images
    }

    pub fn acquire(&mut self) {
        self.step(self.now);
        self.block(|rig| rig.screen.next_event(rig.now).filter(|_| !rig.has_image()));
    }

    /// Acquires, draws, and presents.
    pub fn present(&mut self, present: Present<'_>) -> Result<()> {
        self.acquire();
        self.sleep(WORK);
        let behind = self.renders.back().map(|&(_, end)| end);
        let rendered = behind.unwrap_or(self.now) + std::mem::take(&mut self.gpu);
        self.submit(present, None, rendered)
    }

    /// Presents a frame whose rendering ends at `rendered`.
    pub fn submit(
        &mut self,
        present: Present<'_>,
        acquire: Option<(Time, Time)>,
        rendered: Time,
    ) -> Result<()> {
        self.mode = present.mode.unwrap_or(self.mode);
        let calls = Calls {
            acquire,
            present_start: self.now,
            thread: None,
        };
        let mut ticket =
            self.engine
                .admit(self.swapchain, &present, self.mode, calls, self.reader())?;
        if self.delegates {
            ticket.delegates_target();
        }
        let mut plan = Plan::default();
        self.block(|rig| match rig.engine.plan(&ticket, rig.now) {
            Step::Wait(time) => Some(time),
            Step::Go(planned) => {
                plan = planned;
                None
            }
        });
        let key = (self.swapchain, ticket.number());
        let mut commit = self.send(ticket, plan, Some(rendered));
        self.engine.returned(key, true, None, self.now);
        commit.plan.set_barrier |= plan.external && plan.wait_barrier;
        self.screen.commit(commit);
        self.step(self.now);
        Ok(())
    }

    /// Tells the engine that a plan was carried out, and gives the commit that goes with it.
    pub fn send(&mut self, ticket: Ticket, plan: Plan, rendered: Option<Time>) -> Commit {
        let token = (plan.probe != Probe::None).then(|| Token(self.fresh_id() as u32));
        let callback = token.filter(|_| plan.adds_callback).map(|it| Token(!it.0));
        let (key, time) = ((self.swapchain, ticket.number()), self.now);
        let mut rendering = rendered.map_or(Rendering::Unknown, Rendering::Ended);
        if let Some(end) = rendered.filter(|&end| end > time) {
            rendering = Rendering::Running;
            self.renders.push_back((key, end));
        }
        self.engine
            .commit(ticket, plan, [token, callback], rendering, time);
        Commit {
            time,
            plan,
            token,
            callback,
            rendered: rendered.unwrap_or(time),
            shown: None,
        }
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
        let cycle = self.screen.cycle();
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
