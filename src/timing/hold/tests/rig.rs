//! A display, a window on it, and a program's thread that draws its windows.

use std::time::Duration;

use crate::timing::hold::{Hold, Presented, Request, Round};
use crate::timing::pacer::tests::scatter;
use crate::timing::{Refresh, SwapchainId, Time};

pub const MS: u64 = 1_000_000;
pub const CYCLE: u64 = 16_666_667;

#[derive(Clone, Copy, Debug)]
pub struct Display {
    pub refresh: Refresh,
    pub cycle: u64,
    /// Without a grid, a frame shows as soon as it may.
    pub grid: bool,
    /// How long before it shows a frame it must have it.
    pub lead: u64,
}

impl Display {
    pub fn fixed(lead: u64) -> Self {
        Self {
            refresh: Refresh::Fixed(Duration::from_nanos(CYCLE)),
            cycle: CYCLE,
            grid: true,
            lead,
        }
    }

    /// It states no refresh, and runs faster than its mode.
    pub fn unstated() -> Self {
        Self {
            refresh: Refresh::Nominal(Duration::from_nanos(CYCLE)),
            cycle: 16_250_000,
            grid: false,
            lead: MS / 4,
        }
    }

    pub fn variable() -> Self {
        Self {
            refresh: Refresh::Variable(Duration::from_nanos(CYCLE)),
            grid: false,
            ..Self::fixed(2 * MS)
        }
    }

    pub fn all() -> [Self; 5] {
        let [quick, slow, slowest] = [MS, 7 * MS, CYCLE].map(Self::fixed);
        [quick, slow, slowest, Self::unstated(), Self::variable()]
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Frame {
    pub input: u64,
    pub work_start: Option<Time>,
    pub ready: u64,
    pub shown: u64,
}

enum Event {
    Rendered,
    Answered,
}

pub struct Window {
    pub display: Display,
    pub hold: Hold,
    pub frames: Vec<Frame>,
    pub images: usize,
    /// FIFO, and not MAILBOX.
    pub queues: bool,
    /// The period of a frame rate limit.
    pub limit: Option<u64>,
    /// The program's own targets are this far apart.
    pub targets: Option<u64>,
    /// The compositor says nothing.
    pub silent: bool,
    pub swapchain: u64,
    due: Option<u64>,
    events: Vec<(u64, Event, SwapchainId, usize)>,
}

impl Window {
    pub fn on(display: Display) -> Self {
        Self {
            display,
            hold: Hold::default(),
            frames: Vec::new(),
            images: 4,
            queues: true,
            limit: None,
            targets: None,
            silent: false,
            swapchain: 1,
            due: None,
            events: Vec::new(),
        }
    }

    fn next_event(&self) -> u64 {
        self.events.first().map_or(u64::MAX, |event| event.0)
    }

    pub fn deliver(&mut self, now: u64) {
        while self.next_event() <= now {
            let (_, event, swapchain, number) = self.events.remove(0);
            let (key, frame) = ((swapchain, number as u64), self.frames[number]);
            match event {
                Event::Rendered => self.hold.rendered(key, Some(Time(frame.ready))),
                Event::Answered => {
                    let shown = Some(Time(frame.shown));
                    self.hold.answered(key, shown, self.display.refresh);
                }
            }
        }
    }

    /// When an image is free: once the frame after its own is shown.
    pub fn acquire(&self, now: u64) -> u64 {
        let place = (self.frames.len() + 1).checked_sub(self.images);
        let blocks = self.queues && !self.silent;
        place
            .filter(|_| blocks)
            .map_or(now, |place| now.max(self.frames[place].shown))
    }

    pub fn present(&mut self, input: u64, acquire: (u64, u64), now: u64, ready: u64) {
        self.deliver(now);
        let (number, display) = (self.frames.len(), self.display);
        let period = self.limit.or(self.targets);
        let due = self.due.filter(|due| due + period.unwrap_or(0) > now);
        let earliest = due.map(|due| due - u64::from(display.grid && self.queues) * CYCLE / 2);
        let mut shown = ready.max(earliest.unwrap_or(0));
        if self.queues {
            let turn = self
                .frames
                .last()
                .map_or(0, |last| last.shown + display.cycle);
            shown = shown.max(ready + display.lead).max(turn);
        }
        if display.grid && self.queues {
            shown = shown.next_multiple_of(display.cycle);
        }
        self.due = period.map(|period| due.unwrap_or(shown) + period);
        let limit = self.due.map(Time).zip(self.limit.map(Duration::from_nanos));
        let swapchain = SwapchainId(self.swapchain);
        let work_start = self.hold.presented(Presented {
            key: (swapchain, number as u64),
            present_id: Some(number as u64),
            acquire: Some((Time(acquire.0), Time(acquire.1))),
            called: Time(now),
            queues: self.queues,
            own_target: self.targets.is_some(),
            earliest: earliest.map(Time),
            limit,
        });
        self.frames.push(Frame {
            input,
            work_start,
            ready,
            shown,
        });
        self.events
            .push((ready, Event::Rendered, swapchain, number));
        if !self.silent {
            self.events
                .push((shown + MS / 2, Event::Answered, swapchain, number));
        }
        self.events.sort_by_key(|event| event.0);
    }

    /// Holds the caller until the frame's start, or `at_most`. Gives the time that it aimed at.
    pub fn wait(&mut self, request: &Request, at_most: u64) -> u64 {
        let mut now = request.asked.0;
        loop {
            self.deliver(now);
            let start = self.hold.start(request, false).0.min(at_most).max(now);
            if start <= self.next_event() {
                return start;
            }
            now = self.next_event();
        }
    }
}

/// A program's one thread.
pub struct Program {
    pub windows: Vec<Window>,
    pub held: bool,
    /// The least and the most milliseconds of CPU for each window's frame.
    pub cpu: (u64, u64),
    pub gpu: u64,
    /// How many frames it lets the GPU have at once.
    pub in_flight: usize,
    pub input_after_acquire: bool,
    pub now: u64,
    pub longest_hold: u64,
    gpu_idle: u64,
    round: Round<usize>,
}

impl Program {
    pub fn new(display: Display, cpu: (u64, u64)) -> Self {
        Self {
            windows: vec![Window::on(display)],
            held: true,
            cpu,
            gpu: 0,
            in_flight: 2,
            input_after_acquire: false,
            now: 1000 * MS,
            longest_hold: 0,
            gpu_idle: 0,
            round: Round::new(),
        }
    }

    /// Draws each of these windows once, from one reading of the input.
    pub fn draw(&mut self, windows: &[usize]) {
        let mut input = self.now;
        for &index in windows {
            let window = &mut self.windows[index];
            let number = window.frames.len();
            if let Some(place) = number.checked_sub(self.in_flight) {
                self.now = self.now.max(window.frames[place].ready);
            }
            let acquire = (self.now, window.acquire(self.now));
            if self.input_after_acquire {
                input = acquire.1;
            }
            let (least, most) = self.cpu;
            self.now = acquire.1 + least * MS + scatter(number as u64, (most - least) * MS + 1);
            self.gpu_idle = self.gpu_idle.max(self.now) + self.gpu * MS;
            window.present(input, acquire, self.now, self.gpu_idle);
            if self.held {
                self.hold(index);
            }
        }
    }

    fn hold(&mut self, index: usize) {
        let request = Request {
            asked: Time(self.now),
            low_latency: true,
            ..Request::default()
        };
        self.windows
            .iter_mut()
            .for_each(|window| window.deliver(self.now));
        self.windows[index].hold.ask(&request);
        if !self.round.presented(index as u32, || index) {
            return;
        }
        let others = self.round.regulars().filter(|&&other| other != index);
        let at_most = others.map(|&other| self.windows[other].hold.start(&request, false).0);
        let at_most = at_most.min().unwrap_or(u64::MAX);
        let planned = self.windows[index].wait(&request, at_most);
        self.longest_hold = self.longest_hold.max(planned - self.now);
        self.now = planned + u64::from(planned > self.now) * MS / 10;
        for &window in self.round.regulars() {
            self.windows[window]
                .hold
                .begin(Time(planned), Time(self.now), &request);
        }
    }

    /// Draws every window `count` times, and gives the figures of the first.
    pub fn run(&mut self, count: usize) -> Figures {
        let all: Vec<_> = (0..self.windows.len()).collect();
        (0..count).for_each(|_| self.draw(&all));
        Figures::of(&self.windows[0], count)
    }

    pub fn settled(mut self) -> Self {
        self.run(300);
        self
    }

    /// The figures of 400 frames after the first 300, unheld and held.
    pub fn compare(make: impl Fn() -> Self) -> [Figures; 2] {
        [false, true].map(|held| Self { held, ..make() }.settled().run(400))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Figures {
    /// The median time from input to display, in nanoseconds.
    pub latency: u64,
    /// Frames a second.
    pub rate: f64,
    /// How many frames stayed for over a cycle and a half.
    pub repeats: usize,
}

impl Figures {
    pub fn of(window: &Window, count: usize) -> Self {
        let frames = &window.frames[window.frames.len() - count..];
        let mut latencies: Vec<_> = frames
            .iter()
            .map(|frame| frame.shown - frame.input)
            .collect();
        latencies.sort_unstable();
        let repeat = |pair: &&[Frame]| pair[1].shown - pair[0].shown > CYCLE * 3 / 2;
        Self {
            latency: latencies[count / 2],
            rate: (count - 1) as f64 * 1e9 / (frames[count - 1].shown - frames[0].shown) as f64,
            repeats: frames.windows(2).filter(repeat).count(),
        }
    }
}
