//! A game with one window, paced in any way or in none.
//!
//! Its main thread begins each frame, and a second part acquires, draws and presents it.
//! That part is a thread of its own, or else the main thread waits for it.

use std::time::Duration;

use crate::sim::model::{Output, scatter};
use crate::timing::pace::Policy;
use crate::timing::tests::rig::*;

pub const MS: u64 = 1_000_000;
/// How late a sleep ends.
const OVERSLEEP: Duration = Duration::from_micros(100);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Plain,
    /// No waypace: a sleep after each present keeps this rate, as MangoHud's limit does. It drifts
    /// through each phase of the refresh, as a real clock would in time.
    Sleeps(u64),
    Hold,
    Reflex,
    Limit(u64),
    Loop(Policy),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Presenter {
    Own,
    /// Someone else's. With no FIFO protocol, it waits in present for the frame before.
    Fifo,
    /// Someone else's, whose frames replace each other: MAILBOX, EGL or shared memory.
    Mailbox,
}

/// Nanoseconds of work for a frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    /// The least and the most, on the CPU.
    pub cpu: (u64, u64),
    pub gpu: u64,
    /// The same again is done on a render thread.
    pub threaded: bool,
    /// Every so-manieth present takes so long before it commits.
    pub in_present: (usize, u64),
}

pub fn cpu(least: u64, most: u64) -> Work {
    Work {
        cpu: (least * MS, most * MS),
        ..Work::default()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Played {
    pub start: Time,
    pub predicted: Time,
    pub shown: Option<Time>,
}

#[allow(clippy::large_enum_variant, reason = "there is only one")]
enum Main {
    Free,
    Waits(FrameStart),
    Works(Time),
}

enum Drawing {
    Idle,
    Acquires(Time),
    Works(Time, (Time, Time)),
    Admitted(Ticket),
    Presents(Time, FrameKey, Commit),
    Held(FrameStart),
}

pub struct Game {
    pub rig: Rig,
    pub way: Way,
    pub presenter: Presenter,
    work: Work,
    /// The loop's least rate, and its hint of the refresh.
    pub hints: [Option<FrameRate>; 2],
    /// Someone else's present times each commit for a grid of this cycle, as Mesa's FIFO does.
    pub timed_grid: Option<u64>,
    frames: Vec<Played>,
    threads: (Main, Drawing),
    gpu_idle: Time,
    next_sleep: Time,
}

impl Game {
    /// With no `protocols`, there is no Wayland.
    pub fn new(way: Way, presenter: Presenter, (output, protocols): (Output, Protocols)) -> Self {
        let mut screen = Screen::of(output.clone());
        screen.may_vary = output.longest_cycle.is_some();
        let mode = Duration::from_nanos(output.stated_cycle.unwrap_or(output.cycle));
        let (key, name, mode) = (1, None, output.tells_mode.then_some(mode));
        screen.says.output = Some(OutputInfo { key, name, mode });
        let options = SwapchainOptions {
            committer: match presenter {
                Presenter::Own => Committer::default(),
                _ => Committer::External,
            },
            limit: match way {
                Way::Limit(fps) => FrameRate::new(fps, 1),
                _ => None,
            },
            ..SwapchainOptions::default()
        };
        let mut rig = Rig::with(protocols, screen, options);
        (rig.images, rig.offset) = (4, Some(0));
        Self {
            rig,
            way,
            presenter,
            work: cpu(2, 2),
            hints: [None; 2],
            timed_grid: None,
            frames: Vec::new(),
            threads: (Main::Free, Drawing::Idle),
            gpu_idle: Time(0),
            next_sleep: Time(0),
        }
    }

    fn cpu(&self, number: usize) -> Duration {
        let (least, most) = self.work.cpu;
        Duration::from_nanos(least + scatter(number as u64, most - least + 1))
    }

    fn ask(&mut self, request: Request) -> FrameStart {
        self.rig.engine.ask_to_start(Request {
            asked: self.rig.now,
            blind: !self.rig.protocols.presentation,
            ..request
        })
    }

    /// Begins the frame and gives its prediction, or else says when to look again.
    fn poll(&mut self, wait: &mut FrameStart) -> Result<Time, Time> {
        let Rig { engine, now, .. } = &mut self.rig;
        match engine.poll_start(wait, *now) {
            Some(again) => Err(again + OVERSLEEP),
            None => Ok(engine.begin_frame(wait, *now).display),
        }
    }

    fn begin(&mut self, predicted: Time) -> Main {
        let (start, shown) = (self.rig.now, None);
        let simulation = self.cpu(self.frames.len()) * u32::from(self.work.threaded);
        self.frames.push(Played {
            start,
            predicted,
            shown,
        });
        Main::Works(start + simulation)
    }

    /// One step of the main thread. `Err` is when it can next go on, if nothing else happens.
    fn step_main(&mut self) -> Result<(), Time> {
        let (now, is_idle) = (self.rig.now, matches!(self.threads.1, Drawing::Idle));
        let id = Some(self.frames.len() as u64 + 1);
        self.threads.0 = match (&self.threads.0, self.way) {
            (Main::Free, _) if !is_idle && !self.work.threaded => return Err(Time::NEVER),
            (Main::Free, Way::Loop(policy)) => {
                let request = policy.request(self.hints[0], self.hints[1]);
                Main::Waits(self.ask(Request { id, ..request }))
            }
            (Main::Free, Way::Reflex) => Main::Waits(self.ask(Request {
                low_latency: true,
                explicit: true,
                overlaps: self.work.threaded,
                ..Request::default()
            })),
            (Main::Free, _) => self.begin(now),
            (&Main::Waits(mut wait), _) => {
                let polled = self.poll(&mut wait);
                self.threads.0 = Main::Waits(wait);
                self.begin(polled?)
            }
            (&Main::Works(end), _) if now < end => return Err(end),
            (Main::Works(_), _) if !is_idle => return Err(Time::NEVER),
            (Main::Works(_), _) => {
                self.threads.1 = Drawing::Acquires(now);
                Main::Free
            }
        };
        Ok(())
    }

    fn admit(&mut self, acquire: (Time, Time)) -> Ticket {
        let (rig, is_loop) = (&mut self.rig, matches!(self.way, Way::Loop(_)));
        let id = rig.screen.commits.len() as u64 + 1;
        // A loop knows nothing of someone else's present.
        let is_unseen = is_loop && self.presenter != Presenter::Own;
        let mode = match self.way {
            Way::Loop(Policy::Uncapped) if is_unseen => PresentMode::Mailbox,
            _ if self.presenter == Presenter::Mailbox && !is_unseen => PresentMode::Mailbox,
            _ => PresentMode::Fifo,
        };
        // An unmodified program gives no ids, which would have its frames watched anyway.
        let mut present = Present::new();
        present.id = Some(id).filter(|_| self.way == Way::Reflex);
        present.looped = is_loop.then(|| LoopFrame {
            id,
            ..LoopFrame::default()
        });
        let calls = Calls {
            acquire: Some(acquire).filter(|_| !is_unseen),
            present_start: rig.now,
            thread: None,
        };
        let admitted = rig
            .engine
            .admit(rig.swapchain, &present, mode, calls, |_| None);
        let mut ticket = admitted.unwrap();
        if is_unseen {
            ticket.mode_unknown();
        }
        self.gpu_idle = self.gpu_idle.max(rig.now) + Duration::from_nanos(self.work.gpu);
        ticket
    }

    fn step_drawing(&mut self) -> Result<(), Time> {
        let (now, number) = (self.rig.now, self.rig.screen.commits.len());
        let (commits, is_queued) = (
            &self.rig.screen.commits,
            self.rig.screen.display.queued(0) > 0,
        );
        let gpu_has_room = number.checked_sub(2).map_or(now, |it| commits[it].rendered);
        let blocks = self.presenter == Presenter::Fifo && !self.rig.protocols.fifo && is_queued;
        let state = std::mem::replace(&mut self.threads.1, Drawing::Idle);
        let waits = match state {
            Drawing::Idle => Time::NEVER,
            Drawing::Acquires(_) if !self.rig.has_image() => Time::NEVER,
            Drawing::Acquires(_) => gpu_has_room,
            Drawing::Presents(..) if blocks && self.rig.screen.sight == Sight::Visible => {
                Time::NEVER
            }
            Drawing::Works(end, _) | Drawing::Presents(end, ..) => end,
            Drawing::Admitted(_) | Drawing::Held(_) => now,
        };
        let (state, next) = match state {
            state if now < waits => (state, Err(waits)),
            Drawing::Idle => unreachable!(),
            Drawing::Acquires(since) => {
                (Drawing::Works(now + self.cpu(number), (since, now)), Ok(()))
            }
            Drawing::Works(_, acquire) => (Drawing::Admitted(self.admit(acquire)), Ok(())),
            Drawing::Admitted(ticket) => match self.rig.engine.plan(&ticket, now) {
                Step::Wait(time) => (Drawing::Admitted(ticket), Err(time)),
                Step::Go(plan) => (self.send(ticket, plan), Ok(())),
            },
            Drawing::Presents(_, key, commit) => (self.commit(key, commit), Ok(())),
            Drawing::Held(mut wait) => match self.way {
                Way::Sleeps(_) if now < self.next_sleep => {
                    (Drawing::Held(wait), Err(self.next_sleep))
                }
                Way::Sleeps(_) => (Drawing::Idle, Ok(())),
                _ => match self.poll(&mut wait) {
                    Ok(_) => (Drawing::Idle, Ok(())),
                    Err(time) => (Drawing::Held(wait), Err(time)),
                },
            },
        };
        self.threads.1 = state;
        next
    }

    fn send(&mut self, ticket: Ticket, mut plan: Plan) -> Drawing {
        let (key, is_seen) = (ticket.key, plan.external <= ticket.looped.is_none());
        let rendered = Some(self.gpu_idle).filter(|_| is_seen);
        let mut commit = self.rig.send(ticket, plan, rendered);
        if plan.external {
            let is_fifo = self.presenter == Presenter::Fifo;
            (plan.wait_barrier, plan.set_barrier) = (is_fifo, is_fifo);
            let soonest = self.rig.now.0 + MS;
            plan.timestamp = self.timed_grid.map(|it| Time(soonest.next_multiple_of(it)));
        }
        (commit.plan, commit.rendered) = (plan, self.gpu_idle);
        let (every, length) = self.work.in_present;
        let is_slow = plan.external && (key.1 as usize).checked_rem(every) == Some(0);
        let end = self.rig.now + Duration::from_nanos(length) * u32::from(is_slow);
        Drawing::Presents(end, key, commit)
    }

    fn commit(&mut self, key: FrameKey, commit: Commit) -> Drawing {
        let time = self.rig.now;
        self.rig.screen.commit(Commit { time, ..commit });
        self.rig.engine.returned(key, true, None, time);
        self.rig.engine.looped.clear();
        let low_latency = self.way == Way::Hold;
        match self.way {
            Way::Sleeps(fps) => {
                self.next_sleep = time.max(self.next_sleep + millis(1004) / fps as u32)
            }
            Way::Hold | Way::Limit(_) => {}
            _ => return Drawing::Idle,
        }
        Drawing::Held(self.ask(Request {
            low_latency,
            ..Request::default()
        }))
    }

    /// Plays for as long as it `goes_on`, and gives the frames.
    fn play(&mut self, goes_on: impl Fn(&Rig) -> bool) -> Vec<Played> {
        let first = self.rig.screen.commits.len();
        while goes_on(&self.rig) {
            if let (Err(one), Err(other)) = (self.step_main(), self.step_drawing()) {
                let render = self.rig.renders.front().map_or(Time::NEVER, |it| it.1);
                let until = one
                    .min(other)
                    .min(render)
                    .min(self.rig.now + millis(60_000));
                assert!(until > self.rig.now, "a call would spin");
                self.rig.step(until);
            }
        }
        let mut screen = self.rig.screen.clone();
        screen.advance(self.rig.now + millis(10_000));
        let frames = self.frames[first..].iter().zip(&screen.commits[first..]);
        Vec::from_iter(frames.map(|(&frame, it)| Played {
            shown: it.shown,
            ..frame
        }))
    }

    pub fn run(&mut self, count: usize, work: Work) -> Vec<Played> {
        let end = self.rig.screen.commits.len() + count;
        self.work = work;
        self.play(|rig| rig.screen.commits.len() < end)
    }

    pub fn run_for(&mut self, milliseconds: u64, work: Work) -> Vec<Played> {
        let end = self.rig.now + millis(milliseconds);
        self.work = work;
        self.play(|rig| rig.now < end)
    }

    pub fn settled(mut self, work: Work) -> Self {
        self.run(300, work);
        self
    }
}

/// The times from each shown frame to the next.
pub fn intervals(frames: &[Played]) -> Vec<u64> {
    let shown = Vec::from_iter(frames.iter().filter_map(|it| it.shown));
    Vec::from_iter(shown.windows(2).map(|pair| pair[1].0 - pair[0].0))
}

/// The same in cycles of 60 Hz.
pub fn cycles(frames: &[Played]) -> Vec<u64> {
    let cycles = |interval: u64| (interval + nanos(CYCLE) / 2) / nanos(CYCLE);
    intervals(frames).into_iter().map(cycles).collect()
}

pub fn changes(frames: &[Played]) -> usize {
    cycles(frames)
        .windows(2)
        .filter(|pair| pair[0] != pair[1])
        .count()
}

/// Frames shown a second.
pub fn rate(frames: &[Played]) -> f64 {
    let intervals = intervals(frames);
    intervals.len() as f64 * 1e9 / intervals.iter().sum::<u64>() as f64
}

/// The median time from a frame's start to its display.
pub fn latency(frames: &[Played]) -> u64 {
    let mut all = Vec::from_iter(
        frames
            .iter()
            .filter_map(|it| Some(it.shown?.0 - it.start.0)),
    );
    all.sort_unstable();
    all[all.len() / 2]
}

/// How many were not shown within half a millisecond of their prediction.
pub fn mispredicted(frames: &[Played]) -> usize {
    let is_right = |it: &&Played| {
        it.shown
            .is_some_and(|at| at.0.abs_diff(it.predicted.0) <= MS / 2)
    };
    frames.len() - frames.iter().filter(is_right).count()
}
