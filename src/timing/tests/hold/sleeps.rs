//! A program that asks for its holds, and marks its frames.

use std::time::Duration;

use super::rig::{CYCLE, Display, Figures, MS, Window};
use crate::timing::markers::Marker;
use crate::timing::{Request, SwapchainId, Time, WorkSource};

/// An engine whose one thread simulates a frame while another renders the last.
struct Engine {
    window: Window,
    request: Request,
    simulation: u64,
    render: u64,
    /// The id in a frame's markers, by its present id.
    id: fn(u64) -> Option<u64>,
    announces_presents: bool,
    /// How many frames it generates and presents after each that it renders.
    generated: usize,
    /// The simulation thread's time, and the number of its next frame.
    now: u64,
    number: u64,
    /// The frame that the other thread has: its input time, its acquire and its present.
    rendering: Option<(u64, (u64, u64), u64)>,
}

impl Engine {
    fn new(simulation: u64, render: u64) -> Self {
        let mut window = Window::on(&Display::fixed(3 * MS));
        window.oversleeps = 0;
        Self {
            window,
            request: Request {
                low_latency: true,
                explicit: true,
                overlaps: true,
                ..Request::default()
            },
            simulation: simulation * MS,
            render: render * MS,
            id: |number| Some(number + 1),
            announces_presents: false,
            now: 1_000_000 * MS,
            generated: 0,
            number: 0,
            rendering: None,
        }
    }

    fn mark(&mut self, number: u64, marker: Marker, time: u64) {
        if let Some(id) = (self.id)(number) {
            self.window.rig.engine.mark(id, marker, Time(time));
        }
    }

    /// Lets the render thread present, if it does so by `time`.
    fn render_until(&mut self, time: u64) {
        if let Some((input, acquire, called)) = self.rendering.take_if(|frame| frame.2 <= time) {
            if self.announces_presents {
                self.mark(
                    self.window.inputs.len() as u64,
                    Marker::PresentStart,
                    called,
                );
            }
            for _ in 0..=self.generated {
                let now = called.max(self.window.rig.now.0);
                self.window.present(input, acquire, now, now);
            }
        }
    }

    fn sleep(&mut self) {
        self.render_until(self.now);
        self.request.asked = self.window.at(self.now).now;
        let mut wait = self.window.rig.engine.ask_to_start(self.request);
        let present = self.rendering.map_or(u64::MAX, |frame| frame.2);
        if !self.window.wait(&mut wait, present) {
            self.render_until(present);
            self.window.wait(&mut wait, u64::MAX);
        }
        self.now = self.window.rig.now.0;
    }

    fn run(&mut self, count: usize) -> Figures {
        for _ in 0..count + 300 {
            self.sleep();
            let input = self.now;
            self.mark(self.number, Marker::SimulationStart, input);
            self.now = (input + self.simulation).max(self.rendering.map_or(0, |frame| frame.2));
            self.render_until(self.now);
            let acquire = (self.now, self.window.acquire(self.now));
            self.rendering = Some((input, acquire, acquire.1 + self.render));
            self.number += 1;
        }
        Figures::of(&self.window, count)
    }
}

#[test]
fn a_sleep_before_the_last_frames_present_aims_at_the_turn_after_that_frames() {
    for (simulation, render) in [(1, 1), (3, 8), (10, 10), (13, 13)] {
        let figures = Engine::new(simulation, render).run(500);
        let most = (simulation + render + 10) * MS;
        assert!(
            figures.repeats == 0 && figures.latency < most,
            "{figures:?} {render}"
        );
    }
}

#[test]
fn markers_need_not_share_the_presents_ids() {
    for id in [
        |number| Some(number + 2),
        |number: u64| Some(1000 + number * 7),
    ] {
        let mut engine = Engine::new(10, 10);
        (engine.id, engine.announces_presents) = (id, true);
        let figures = engine.run(500);
        assert!(
            figures.repeats == 0 && figures.latency < 30 * MS,
            "{figures:?}"
        );
        for (record, &input) in engine.window.rig.records.iter().zip(&engine.window.inputs) {
            assert_eq!(
                (record.work_start, record.work_source),
                (Some(input), Some(WorkSource::Marker))
            );
        }
    }
}

#[test]
fn markers_that_are_missing_or_wrong_cost_no_throughput() {
    let ids: [fn(u64) -> Option<u64>; 5] = [
        |_| None,
        |_| Some(0),
        |number| Some(u64::MAX - number),
        |number| Some(number ^ 1),
        |number| (number % 3 == 0).then_some(number),
    ];
    for (place, id) in ids.into_iter().enumerate() {
        for (work, announces_presents) in [(2, false), (10, false), (2, true), (10, true)] {
            let mut engine = Engine::new(work, work);
            (engine.id, engine.announces_presents) = (id, announces_presents);
            let figures = engine.run(500);
            assert!(
                figures.rate > 60.0 * 0.97,
                "{figures:?} for {place} {work} {announces_presents}"
            );
        }
    }
}

#[test]
fn a_heavy_engine_is_not_slowed() {
    for (simulation, render) in [(20, 5), (5, 20), (20, 20)] {
        let figures = Engine::new(simulation, render).run(500);
        assert!(figures.rate > 49.5, "{figures:?}");
    }
}

#[test]
fn the_minimum_interval_is_kept_with_low_latency_on_or_off() {
    for low_latency in [false, true] {
        for (micros, queues) in [(20_000, true), (30_000, true), (5000, false)] {
            let mut engine = Engine::new(1, 1);
            engine.request.low_latency = low_latency;
            engine.request.min_interval = Duration::from_micros(micros);
            engine.window.set_queues(queues);
            engine.run(10);
            let inputs = engine.window.inputs[10..].windows(2);
            let mut intervals = inputs.map(|pair| pair[1] - pair[0]);
            assert!(
                intervals.all(|interval| interval == micros * 1000),
                "{micros}"
            );
        }
    }
}

#[test]
fn a_minimum_interval_of_whole_cycles_is_aimed_at_the_retraces() {
    let mut engine = Engine::new(1, 1);
    engine.request.min_interval = Duration::from_micros(33_333);
    let figures = engine.run(300);
    assert!(
        (figures.rate - 30.0).abs() < 0.001 && figures.latency < 7 * MS,
        "{figures:?}"
    );
}

#[test]
fn with_generated_frames_the_minimum_interval_is_between_presents() {
    for (low_latency, generated) in [(false, 1), (true, 1), (true, 3)] {
        let mut engine = Engine::new(1, 1);
        (engine.request.low_latency, engine.generated) = (low_latency, generated);
        engine.request.min_interval = Duration::from_millis(40);
        engine.run(10);
        assert_eq!(Figures::of(&engine.window, 401).rate.round(), 25.0);
    }
}

#[test]
fn with_low_latency_off_a_sleep_ends_at_once() {
    let mut engine = Engine::new(1, 1);
    engine.run(10);
    engine.request.low_latency = false;
    let before = engine.now;
    engine.sleep();
    assert_eq!(engine.now, before);
}

#[test]
fn sleeps_with_no_present_end_promptly_and_are_forgotten() {
    let mut engine = Engine::new(1, 1);
    let before = engine.run(10);
    for id in 0..50 {
        let asked = engine.now;
        engine.sleep();
        engine.mark(9000 + id, Marker::SimulationStart, engine.now);
        assert!(engine.now - asked <= 3 * CYCLE);
    }
    assert!(engine.run(10).latency.abs_diff(before.latency) < 2 * MS);
}

#[test]
fn the_newest_finished_frames_are_reported_oldest_first() {
    let mut engine = Engine::new(1, 1);
    engine.run(2);
    let last = engine.window.inputs.len() as u64;
    let input = engine.window.inputs[last as usize - 1];
    let ready = engine.window.rig.screen.commits[last as usize - 1].rendered;
    let markers = &*engine.window.rig.engine.markers();
    let ids = |count| {
        markers
            .reports(SwapchainId(1), count)
            .map(|report| report.id)
            .collect::<Vec<_>>()
    };
    assert_eq!(ids(3), [last - 2, last - 1, last]);
    assert_eq!(ids(1000).len(), 64);
    let report = markers.reports(SwapchainId(1), 1).next().unwrap();
    assert_eq!(report.time(Marker::SimulationStart), Some(Time(input)));
    assert_eq!(report.time(Marker::Rendered), Some(ready));
    assert_eq!(report.time(Marker::SimulationEnd), None);
}
