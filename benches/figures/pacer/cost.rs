//! The frame loop's CPU time in a steady frame, beside an `ExternalPresenter` alone.

use std::sync::Arc;
use std::thread::sleep;
use std::time::Duration;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::profile::Recorder;
use waypace::timing::{Present, Query, Stages, TimeDomain};
use waypace::wayland::{ExternalConfig, ExternalPresenter, Surface};

use crate::measure::{Sample, clock, heading, now};
use crate::support::window::Window;

const ROUNDS: usize = 3;
const FRAMES: u64 = 200;
const SPANS: u32 = 200;

/// Runs `work`, and adds its microseconds of this thread's CPU time to `total`.
fn charged<R>(total: &mut f64, work: impl FnOnce() -> R) -> R {
    let start = clock(libc::CLOCK_THREAD_CPUTIME_ID);
    let result = work();
    *total += (clock(libc::CLOCK_THREAD_CPUTIME_ID) - start) as f64 / 1e3;
    result
}

fn sleep_until(time: u64) {
    sleep(Duration::from_nanos(time.saturating_sub(now())));
}

/// A window, and a present to it that draws nothing.
fn open() -> (Surface, impl Fn() -> bool) {
    let window = Arc::new(Window::open());
    let buffer = window.buffer(16, 0);
    (Surface::owning(window.clone()).unwrap(), move || {
        window.surface.attach(Some(&buffer), 0, 0);
        window.surface.damage(0, 0, 16, 16);
        window.surface.commit();
        window.connection.flush().is_ok()
    })
}

/// Its frames begin a cycle apart, by a sleep that is not charged for.
fn presenter_alone() -> Vec<f64> {
    let (surface, commit) = open();
    let config = ExternalConfig::new(16, 16);
    let mut presenter = ExternalPresenter::new(&surface, &config, None).unwrap();
    let (timing, origin) = (presenter.timing().clone(), now());
    let cycle = timing.refresh().unwrap().0.cycle().unwrap().as_nanos() as u64;
    timing.set_queue_size(64).unwrap();
    Vec::from_iter((1..=FRAMES).map(|id| {
        let mut cost = 0.0;
        let read = || timing.results(Query::new(), drop);
        charged(&mut cost, read).unwrap();
        sleep_until(origin + id * cycle);
        let present = Present::new().id(id);
        let present = present.stages(Stages::ALL).domain(TimeDomain::MONOTONIC);
        charged(&mut cost, || presenter.present(&present, &commit)).unwrap();
        cost
    }))
}

fn frame_loop() -> Vec<f64> {
    let (surface, commit) = open();
    let frames = FrameLoop::with_surface(&surface, Policy::SteadiestRate).unwrap();
    Vec::from_iter((1..=FRAMES).map(|_| {
        let mut cost = 0.0;
        sleep_until(charged(&mut cost, || frames.next_start()).as_nanos());
        charged(&mut cost, || frames.end(frames.begin(), &commit));
        cost
    }))
}

/// The cost of a span, as the guard takes it and as it is given with its times.
fn spans() -> [Sample; 2] {
    let (surface, commit) = open();
    let frames = FrameLoop::with_surface(&surface, Policy::SteadiestRate).unwrap();
    let capture = tempfile::NamedTempFile::new().unwrap();
    frames.set_recording(Some(Arc::new(Recorder::create(capture.path()).unwrap())));
    let time = Timestamp::now();
    let guarded = || drop(frames.span("physics"));
    let given = || frames.record_span("physics", time..time);
    [&guarded as &dyn Fn(), &given].map(|span| {
        Sample::from_iter((0..60).map(|_| {
            let mut cost = 0.0;
            frames.end(frames.begin(), &commit);
            charged(&mut cost, || (0..SPANS).for_each(|_| span()));
            cost / f64::from(SPANS)
        }))
    })
}

pub fn run() {
    let (mut alone, mut looped) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        alone.extend(presenter_alone().into_iter().skip(40));
        looped.extend(frame_loop().into_iter().skip(40));
    }
    let [alone, looped] = [alone, looped].map(Sample::from_iter);
    let more = looped.median() - alone.median();
    let [guarded, given] = spans();
    heading("µs of CPU | `ExternalPresenter` | The loop | More | A `span` | A `record_span`");
    println!("| A steady frame | {alone:.1} | {looped:.1} | {more:.1} | {guarded} | {given} |");
}
