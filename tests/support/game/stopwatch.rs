//! Display times that come straight from the compositor, and so owe nothing to the WSI.

use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, QueueHandle};
use wayland_protocols::wp::presentation_time::client::wp_presentation::{self, WpPresentation};
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    self, WpPresentationFeedback,
};

use super::super::wait::now_on;
use super::super::window::{Window, listen};

/// The compositor's clock, and the display time of each frame, by its number.
#[derive(Default)]
struct Displays {
    clock: libc::clockid_t,
    times: Vec<Option<u64>>,
}

listen!(Displays, WpPresentation, (), |displays, _, event, _| {
    if let wp_presentation::Event::ClockId { clk_id } = event {
        displays.clock = clk_id as libc::clockid_t;
    }
});
listen!(
    Displays,
    WpPresentationFeedback,
    usize,
    |displays, _, event, &number| {
        if let wp_presentation_feedback::Event::Presented {
            tv_sec_lo, tv_nsec, ..
        } = event
        {
            displays.times[number] =
                Some(u64::from(tv_sec_lo) * 1_000_000_000 + u64::from(tv_nsec));
        }
    }
);

/// Asks the compositor when a window's frames are shown.
pub struct Stopwatch {
    presentation: WpPresentation,
    surface: WlSurface,
    queue: EventQueue<Displays>,
    displays: Displays,
    starts: Vec<u64>,
}

impl Stopwatch {
    pub fn on(window: &Window) -> Self {
        let (mut queue, mut displays) = (window.connection.new_event_queue(), Displays::default());
        let presentation = window.globals.bind(&queue.handle(), 1..=1, ()).unwrap();
        queue.roundtrip(&mut displays).unwrap();
        Self {
            presentation,
            surface: window.surface.clone(),
            queue,
            displays,
            starts: Vec::new(),
        }
    }

    pub fn clock(&self) -> impl Fn() -> u64 + Copy + use<> {
        let clock = self.displays.clock;
        move || now_on(clock)
    }

    /// The window's next commit is a frame whose work began at `start`.
    pub fn time(&mut self, start: u64) {
        let number = self.starts.len();
        self.presentation
            .feedback(&self.surface, &self.queue.handle(), number);
        self.starts.push(start);
    }

    /// The nanoseconds from each frame's start to its display, if it has been shown.
    pub fn latencies(&mut self) -> Vec<Option<u64>> {
        self.displays.times.resize(self.starts.len(), None);
        self.queue.roundtrip(&mut self.displays).unwrap();
        let frames = self.starts.iter().zip(&self.displays.times);
        Vec::from_iter(frames.map(|(start, shown)| shown.map(|it| it.saturating_sub(*start))))
    }

    /// The frames that have been shown so far, from number `first` on.
    pub fn read(&mut self, first: usize) -> Played {
        let frames = self.latencies().into_iter().zip(&self.starts).skip(first);
        Played(Vec::from_iter(frames.filter_map(|(latency, &start)| {
            Some((start, start + latency?))
        })))
    }
}

/// Each frame that was shown: when its work began, and when it reached the screen.
pub struct Played(pub Vec<(u64, u64)>);

impl Played {
    /// Milliseconds from the start of work to the display, at this share of the sorted frames.
    pub fn latency(&self, share: f64) -> f64 {
        let mut all = Vec::from_iter(self.0.iter().map(|(start, shown)| shown - start));
        all.sort_unstable();
        all[((all.len() - 1) as f64 * share) as usize] as f64 / 1e6
    }

    /// Whether `count` frames in a row each took under `latency` milliseconds, at over `rate`
    /// frames a second. A busy machine can only take such a stretch away. It cannot give one
    /// to a program whose frames queue.
    pub fn has_stretch(&self, count: usize, latency: f64, rate: f64) -> bool {
        let mut stretches = self.0.windows(count).map(|frames| Self(frames.into()));
        stretches.any(|it| it.latency(1.0) < latency && it.rate() > rate)
    }

    /// Frames shown a second.
    pub fn rate(&self) -> f64 {
        (self.0.len() - 1) as f64 * 1e9 / (self.0[self.0.len() - 1].1 - self.0[0].1) as f64
    }
}
