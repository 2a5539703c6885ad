//! The loop's books in virtual time, around presents whose rendering it cannot see.

use std::time::{Duration, Instant};

use super::history::KEPT;
use super::schedule::Schedule;
use super::{Frame, FrameResult, Policy, Timestamp};
use crate::sim::model::{Deadline, Display, Kind, Output, Update, scatter};
use crate::timing::{FrameRate, FrameTiming, Outcome, Refresh, Stage};

const CYCLE: u64 = 16_666_667;
const MS: u64 = 1_000_000;
const ORIGIN: u64 = 1_000_000 * MS;

fn at(nanos: u64) -> Timestamp {
    Timestamp::from_nanos(nanos)
}

/// A program on a loop, and a display with a fixed rate unless it has no Wayland.
struct Rig {
    schedule: Schedule,
    display: Option<Display>,
    now: u64,
    /// How long rendering goes on after a frame's end.
    unseen: u64,
    /// The present waits for the retrace before its target, as around someone else's.
    waits: bool,
    results: Vec<FrameResult>,
}

impl Rig {
    fn on_display(policy: Policy) -> Self {
        let output = Output::fixed(CYCLE).with_deadline(Deadline::Fixed(2 * MS));
        Self::new(policy, Some(Display::new(output, ORIGIN)))
    }

    fn new(policy: Policy, display: Option<Display>) -> Self {
        let mut schedule = Schedule::new(0, display.is_some());
        schedule.set_policy(policy, None);
        Self {
            schedule,
            display,
            now: ORIGIN,
            unseen: 0,
            waits: false,
            results: Vec::new(),
        }
    }

    fn collect(&mut self) {
        let events = self.display.iter_mut().flat_map(|it| it.advance(self.now));
        for event in events {
            let mut timing = FrameTiming::default();
            match event.kind {
                Kind::Presented(id, shown) => {
                    (timing.present_id, timing.outcome) = (Some(id), Outcome::Presented);
                    timing.times[Stage::FirstPixelOut as usize] = Some(shown.time);
                    self.schedule.refresh = Refresh::Fixed(Duration::from_nanos(shown.refresh));
                }
                Kind::Discarded(id) => {
                    (timing.present_id, timing.outcome) = (Some(id), Outcome::Discarded);
                }
                _ => continue,
            }
            self.schedule.observe(timing);
        }
        self.schedule.advance(at(self.now));
        let unread = std::iter::from_fn(|| self.schedule.history.next_unread());
        self.results.extend(unread);
    }

    fn begin(&mut self) -> Frame {
        self.collect();
        let frame = self.schedule.begin(at(self.now));
        self.now = frame.start().as_nanos();
        frame
    }

    fn end(&mut self, frame: Frame) {
        let present = self.schedule.end(&frame, 1, at(self.now));
        if let Some(display) = &mut self.display {
            let half = display.output(display.current_output()).cycle / 2;
            if let Some(target) = present.target.filter(|_| self.waits) {
                self.now = self.now.max(target.nanos() - 2 * half + MS / 10);
            }
            let update = Update {
                id: frame.id(),
                ready: self.now + self.unseen,
                set_barrier: true,
                wait_barrier: true,
                timestamp: present.target.map(|target| target.nanos() - half),
                ..Update::default()
            };
            display.commit(self.now, update);
        }
        self.schedule.returned(true, at(self.now));
    }

    /// Plays frames whose work takes from `least` to `most` ms, and gives the results meanwhile.
    fn play(&mut self, frames: u64, (least, most): (u64, u64)) -> Vec<FrameResult> {
        for _ in 0..frames {
            let frame = self.begin();
            self.now += least * MS + scatter(frame.id(), (most - least) * MS);
            self.end(frame);
        }
        std::mem::take(&mut self.results)
    }
}

/// How many were not shown within half a millisecond of their prediction.
fn mispredicted(results: &[FrameResult]) -> usize {
    let error = |it: &FrameResult| Some(it.displayed?.as_nanos().abs_diff(it.planned.as_nanos()));
    let wrong = |it: &&FrameResult| error(it).is_none_or(|error| error > MS / 2);
    results.iter().filter(wrong).count()
}

/// The cycles from each frame's display to the next one's.
fn cadence(results: &[FrameResult]) -> Vec<u64> {
    let times = Vec::from_iter(results.iter().filter_map(|it| it.displayed));
    let cycles = |pair: &[Timestamp]| ((pair[1] - pair[0]).as_nanos() as u64 + CYCLE / 2) / CYCLE;
    times.windows(2).map(cycles).collect()
}

#[test]
fn light_work_is_shown_when_it_was_predicted_with_no_queue() {
    for policy in [Policy::SteadiestRate, Policy::LowestLatency] {
        let mut rig = Rig::on_display(policy);
        rig.play(200, (2, 3));
        let results = rig.play(1000, (2, 3));
        assert!(mispredicted(&results) <= 10, "{policy:?}");
        let stats = rig.schedule.stats();
        assert!((stats.rate - 60.0).abs() < 1.1 && !stats.estimated);
        assert!(
            stats.latency.unwrap() < Duration::from_millis(8),
            "{stats:?}"
        );
    }
}

#[test]
fn uneven_work_that_the_presenter_cannot_see_settles_on_a_steady_half_rate() {
    // The first misses turn on the order of the work, and on where in a cycle the program starts.
    for case in 0..200 {
        let (deadline, phase, extra) = (2 + case % 2 * 5, case % 17, case % 3 * MS / 4);
        let output = Output::fixed(CYCLE).with_deadline(Deadline::Fixed(deadline * MS));
        let mut rig = Rig::new(Policy::SteadiestRate, Some(Display::new(output, ORIGIN)));
        (rig.now, rig.waits) = (ORIGIN + phase * MS, true);
        for number in case..case + 150 {
            let frame = rig.begin();
            rig.now += 14 * MS + extra + number * 3_708_204 % (6 * MS);
            rig.end(frame);
        }
        let cadence = cadence(&rig.results);
        let changes = cadence.windows(2).filter(|pair| pair[0] != pair[1]);
        assert!(changes.count() <= 3, "case {case}: {cadence:?}");
        assert!(cadence[100..].iter().all(|&cycles| cycles == 2));
    }
}

#[test]
fn the_lowest_latency_or_a_floor_keeps_the_rate_from_stepping_down() {
    let mut floored = Rig::on_display(Policy::SteadiestRate);
    floored.schedule.set_min_rate(FrameRate::new(60, 1));
    for mut rig in [floored, Rig::on_display(Policy::LowestLatency)] {
        let cadence = cadence(&rig.play(400, (14, 22)));
        let rate = 60.0 * cadence.len() as f64 / cadence.iter().sum::<u64>() as f64;
        assert!(rate > 45.0, "{rate}: {cadence:?}");
    }
}

#[test]
fn a_fixed_rate_is_kept_on_average_even_if_it_is_no_whole_number_of_cycles() {
    for (rate, limit, cycles) in [(24, 0, 600), (50, 0, 288), (240, 0, 240), (50, 20, 720)] {
        let mut rig = Rig::on_display(Policy::default());
        let policy = Policy::FixedRate(FrameRate::new(rate, 1).unwrap());
        rig.schedule.set_policy(policy, FrameRate::new(limit, 1));
        rig.play(300, (2, 3));
        let results = rig.play(250, (2, 3));
        let taken: u64 = cadence(&results)[..240].iter().sum();
        assert!(taken.abs_diff(cycles) <= 2, "{rate}: {taken}");
        assert!(mispredicted(&results) <= 2, "{rate}");
    }
}

#[test]
fn rendering_that_goes_on_unseen_after_the_end_is_allowed_for_at_the_full_rate() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    rig.unseen = 9 * MS;
    rig.play(300, (2, 3));
    let results = rig.play(1000, (2, 3));
    assert!(mispredicted(&results) <= 10, "{}", mispredicted(&results));
    assert!(cadence(&results).iter().sum::<u64>() < 1020);
}

#[test]
fn a_present_and_a_deadline_that_exceed_a_cycle_cost_no_rate_and_the_head_start_lets_go() {
    let output = Output::fixed(6_944_444).with_deadline(Deadline::Fixed(5_900_000));
    let mut rig = Rig::new(Policy::SteadiestRate, Some(Display::new(output, ORIGIN)));
    (rig.waits, rig.unseen) = (true, 3 * MS / 2);
    rig.play(300, (2, 2));
    let wrong = mispredicted(&rig.play(1000, (2, 2)));
    let stats = rig.schedule.stats();
    assert!(wrong <= 10 && stats.rate > 140.0, "{wrong} {stats:?}");

    // With no such delay, and room to be early, a head start would show short frames too soon.
    let half_rate = Policy::FixedRate(FrameRate::new(72, 1).unwrap());
    rig.schedule.set_policy(half_rate, None);
    rig.unseen = 0;
    rig.play(300, (1, 10));
    assert!(mispredicted(&rig.play(500, (1, 10))) <= 5);
}

#[test]
fn a_frame_that_comes_a_refresh_late_is_counted_as_missed() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    rig.play(600, (2, 2));
    let before = rig.schedule.stats().missed;
    let late = rig.begin();
    let id = late.id();
    rig.now += 2 * CYCLE;
    rig.end(late);
    let results = rig.play(5, (2, 2));
    assert!(results.iter().any(|it| it.id == id && it.missed));
    assert!(rig.schedule.stats().missed > before);
    rig.play(70, (2, 2));
    assert_eq!(rig.schedule.stats().missed, 0);
}

#[test]
fn predictions_are_right_within_a_second_of_a_move_to_a_faster_output() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    rig.play(200, (2, 2));
    let display = rig.display.as_mut().unwrap();
    display.add_output(Output::fixed(6_944_444).with_deadline(Deadline::Fixed(2 * MS)));
    display.move_to(rig.now, 1);
    let settled = at(rig.now + 1000 * MS);
    let mut results = rig.play(600, (2, 2));
    results.retain(|it| it.start > settled);
    assert!(results.len() > 400 && mispredicted(&results) <= results.len() / 100);
    assert!((rig.schedule.stats().rate - 144.0).abs() < 1.5);
}

#[test]
fn a_hidden_window_keeps_its_pace_and_comes_back_with_no_burst() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    rig.play(200, (2, 2));
    rig.display.as_mut().unwrap().set_covered(rig.now, true);
    let mut results = rig.play(120, (2, 2));
    let frame = rig.begin();
    assert!(frame.is_hidden() && frame.is_estimate());
    assert_eq!(rig.schedule.stats().rate, 0.0);

    rig.display.as_mut().unwrap().set_covered(rig.now, false);
    results.extend(rig.play(60, (2, 2)));
    for ten in results.windows(11) {
        assert!(ten[10].start - ten[0].start > Duration::from_nanos(8 * CYCLE));
    }
    assert!(mispredicted(&rig.play(200, (2, 2))) <= 2);
    assert!(!rig.begin().is_estimate());
}

#[test]
fn with_no_display_times_the_clock_paces_and_no_time_is_called_measured() {
    let thirty = Policy::FixedRate(FrameRate::new(30, 1).unwrap());
    for (policy, hint, work, rate) in [
        (Policy::SteadiestRate, None, (2, 3), 60.0),
        (Policy::SteadiestRate, FrameRate::new(144, 1), (2, 3), 144.0),
        (Policy::SteadiestRate, None, (14, 20), 30.0),
        (thirty, None, (2, 3), 30.0),
    ] {
        let mut rig = Rig::new(policy, None);
        rig.schedule.refresh_hint = hint;
        rig.play(200, work);
        let (began, results) = (rig.now, rig.play(300, work));
        let kept = 300e9 / (rig.now - began) as f64;
        assert!((kept / rate - 1.0).abs() < 0.02, "{kept} for {rate}");
        assert!(results.len() >= 298 && results.iter().all(|it| it.displayed.is_none()));
        let (stats, frame) = (rig.schedule.stats(), rig.begin());
        assert!(stats.estimated && stats.latency.is_none() && stats.refresh.is_none());
        assert!((stats.rate / rate - 1.0).abs() < 0.04, "{stats:?}");
        assert!(frame.is_estimate() && !frame.is_hidden());
    }
}

#[test]
fn the_steps_add_up_to_the_display_times_even_over_a_skipped_frame() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    let first = rig.begin();
    let (origin, mut sum) = (first.display_time(), first.step());
    for count in 0..100 {
        let frame = rig.begin();
        sum += frame.step();
        assert!(!frame.step().is_zero());
        assert_eq!((origin + sum, frame.elapsed()), (frame.display_time(), sum));
        if count % 7 != 0 {
            rig.end(frame);
        }
    }
}

#[test]
fn a_deadline_stands_until_it_cannot_be_met_and_an_idle_time_is_not_work() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    rig.play(200, (2, 2));
    let start = at(rig.schedule.plan(at(rig.now)).1.start);
    assert_eq!(rig.schedule.planned_start(start), Some(start));
    rig.now += 5000 * MS;
    let frame = rig.begin();
    assert!(frame.display_time() > at(rig.now) && frame.step() > Duration::from_secs(5));
    rig.end(frame);
    rig.play(30, (2, 2));
    assert!(cadence(&rig.play(30, (2, 2))).iter().all(|&it| it == 1));
}

#[test]
fn a_frame_of_another_loop_or_out_of_order_is_refused_with_the_cure() {
    let mut rig = Rig::on_display(Policy::SteadiestRate);
    let foreign = Schedule::new(1, true).begin(at(ORIGIN));
    assert!(
        rig.schedule
            .check(&foreign)
            .unwrap_err()
            .contains("its own")
    );
    let (first, second) = (rig.begin(), rig.begin());
    assert_eq!(rig.schedule.check(&first), Ok(()));
    rig.end(second);
    assert!(rig.schedule.check(&first).unwrap_err().contains("order"));
}

#[test]
fn results_that_never_come_end_as_unknown_and_only_the_latest_are_kept() {
    let mut schedule = Schedule::new(0, true);
    let mut now = at(ORIGIN);
    for _ in 0..1000 {
        let frame = schedule.begin(now);
        now = frame.start();
        schedule.end(&frame, 1, now);
        schedule.returned(true, now);
        schedule.advance(now);
    }
    schedule.advance(now + Duration::from_secs(20));
    let results = Vec::from_iter(std::iter::from_fn(|| schedule.history.next_unread()));
    assert!(results.iter().map(|it| it.id).eq(1001 - KEPT as u64..=1000));
    assert!(results.iter().all(|it| it.outcome == Outcome::Unanswered));
}

#[test]
fn a_timestamp_is_the_same_instant_as_an_instant() {
    let (before, instant, after) = (Timestamp::now(), Instant::now(), Timestamp::now());
    let slack = Duration::from_micros(100);
    assert!((before - slack..after + slack).contains(&instant.into()));
    for time in [at(0), before, at(u64::MAX)] {
        assert_eq!(Timestamp::from(Instant::from(time)), time);
    }
    assert_eq!(at(1) - Duration::MAX, at(0));
    assert_eq!(at(1) + Duration::MAX, at(u64::MAX));
}
