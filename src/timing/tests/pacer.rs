//! The pacer against a simulated display, in virtual time.

use std::collections::VecDeque;
use std::time::Duration;

use proptest::prelude::*;

use crate::sim::model::{Deadline, Display, Kind, Output, Retrace, Update, scatter};
use crate::timing::{FramePlan, FrameTiming, Pacer, Policy, Refresh};

const MS: u64 = 1_000_000;
const CYCLE: u64 = 16_666_667;
const IMAGES: usize = 3;

fn result(id: u64, ready: Option<u64>, displayed: Option<u64>) -> FrameTiming {
    let times = [ready, ready, displayed, displayed];
    FrameTiming {
        present_id: Some(id),
        times,
        ..FrameTiming::default()
    }
}

#[derive(Clone, Copy)]
struct Shown {
    plan: FramePlan,
    start: u64,
    /// When it was shown, or discarded.
    at: u64,
}

/// A FIFO swapchain with three images, and a loop that draws on it.
#[derive(Clone)]
struct Sim {
    refresh: Refresh,
    cycle: u64,
    /// Without a grid, a frame shows as soon as it may.
    grid: bool,
    lead: u64,
    /// The phase slips by 1.5 to 4 ms now and then.
    slips: bool,
    hidden: bool,
    /// How long the GPU renders each frame for, while the CPU goes on to the next.
    gpu: u64,
    rendered: u64,
    /// The present id of the swapchain's first frame is 0.
    first: usize,
    /// Otherwise it is plain FIFO: the plans are not followed.
    paced: bool,
    pacer: Pacer,
    now: u64,
    display: Display,
    frames: Vec<Shown>,
    results: VecDeque<(u64, FrameTiming)>,
}

impl Sim {
    fn desktop() -> Self {
        Self {
            refresh: Refresh::Fixed(Duration::from_nanos(CYCLE)),
            cycle: CYCLE,
            grid: true,
            lead: 3 * MS,
            slips: false,
            hidden: false,
            gpu: 0,
            rendered: 0,
            first: 0,
            paced: true,
            pacer: Pacer::new(),
            now: 1000 * MS,
            display: Display::new(Output::fixed(CYCLE), 0),
            frames: Vec::new(),
            results: VecDeque::new(),
        }
    }

    fn headless() -> Self {
        let refresh = Refresh::Nominal(Duration::from_nanos(CYCLE));
        Self {
            refresh,
            lead: CYCLE,
            slips: true,
            ..Self::desktop()
        }
    }

    fn plain(&self) -> Self {
        Self {
            paced: false,
            ..self.clone()
        }
    }

    fn frame(&mut self, work: u64) {
        let id = self.frames.len();
        let present_id = (id - self.first) as u64;
        // An image comes back when the frame after its own is shown.
        if id >= IMAGES {
            self.now = self.now.max(self.frames[id + 1 - IMAGES].at);
        }
        while let Some((_, result)) = self.results.front().filter(|(at, _)| *at <= self.now) {
            self.pacer.observe(result);
            self.results.pop_front();
        }
        let plan = self.pacer.plan(present_id, self.now, self.refresh);
        assert!(plan.start >= self.now);
        let start = if self.paced {
            plan.start + MS / 10
        } else {
            self.now
        };
        self.now = start + work;
        self.rendered = self.rendered.max(self.now) + self.gpu;

        let target = plan.target.filter(|_| self.paced);
        let update = Update {
            id: id as u64,
            ready: self.rendered,
            set_barrier: true,
            wait_barrier: true,
            timestamp: target.map(|it| it.nanos() - u64::from(it.is_nearest()) * self.cycle / 2),
            ..Update::default()
        };
        let at = if self.hidden {
            self.now
        } else {
            self.show(update)
        };
        let displayed = Some(at).filter(|_| !self.hidden);
        self.results.push_back((
            at + MS / 2,
            result(present_id, Some(self.rendered), displayed),
        ));
        self.frames.push(Shown { plan, start, at });
    }

    /// No later frame can change when this one is shown, so the display runs ahead until it is latched.
    fn show(&mut self, update: Update) -> u64 {
        let display = if self.grid {
            Retrace::Vsync
        } else {
            Retrace::Variable
        };
        let (deadline, output) = (Deadline::Fixed(self.lead), self.display.output(0));
        let wanted = (display, self.cycle, deadline, self.slips);
        if (output.display, output.cycle, output.deadline, output.slips) != wanted {
            let change = |it: &mut Output| (it.display, it.cycle, it.deadline, it.slips) = wanted;
            self.display.change_output(0, 0, change);
        }
        self.display.commit(self.now, update);
        loop {
            if let Kind::Latched(shown) = self.display.poll(u64::MAX).unwrap().kind {
                return shown.time;
            }
        }
    }

    /// Runs `count` frames whose work takes from `least` to `most` ms, and gives them.
    fn run(&mut self, count: usize, least: u64, most: u64) -> Vec<Shown> {
        let first = self.frames.len();
        for id in first..first + count {
            self.frame(least * MS + scatter(id as u64, (most - least) * MS + 1));
        }
        self.frames[first..].to_vec()
    }

    fn settled(mut self, least: u64, most: u64) -> Self {
        self.run(300, least, most);
        self
    }
}

fn intervals(frames: &[Shown]) -> impl Iterator<Item = u64> {
    frames.windows(2).map(|pair| pair[1].at - pair[0].at)
}

fn cycles(frames: &[Shown]) -> Vec<u64> {
    intervals(frames)
        .map(|interval| (interval + CYCLE / 2) / CYCLE)
        .collect()
}

fn changes(frames: &[Shown]) -> usize {
    cycles(frames)
        .windows(2)
        .filter(|pair| pair[0] != pair[1])
        .count()
}

fn latency(frames: &[Shown]) -> u64 {
    frames
        .iter()
        .map(|frame| frame.at - frame.start)
        .sum::<u64>()
        / frames.len() as u64
}

fn worst_prediction(frames: &[Shown]) -> u64 {
    frames
        .iter()
        .map(|frame| frame.at.abs_diff(frame.plan.predicted_display))
        .max()
        .unwrap()
}

#[test]
fn work_of_14_to_20_ms_has_a_fifth_of_fifos_changes_of_cadence() {
    for mut sim in [Sim::desktop(), Sim::headless()] {
        let plain = changes(&sim.plain().run(1200, 14, 20));
        let paced = changes(&sim.run(1200, 14, 20));
        assert!(paced * 5 <= plain, "{paced} against {plain}");
    }
}

#[test]
fn light_work_has_half_of_fifos_latency_at_the_full_rate() {
    let mut sim = Sim::desktop();
    let plain = latency(&sim.plain().run(1200, 1, 2));
    let paced = sim.run(1200, 1, 2);
    assert!(
        latency(&paced) * 2 <= plain,
        "{} against {plain}",
        latency(&paced)
    );
    assert_eq!(cycles(&paced[100..]), [1; 1099]);
}

#[test]
fn the_compositors_lead_is_learnt_whatever_it_is() {
    for lead in [0, 3, 7, 12, 17, 24, 30].map(|ms| ms * MS) {
        let frames = Sim {
            lead,
            ..Sim::desktop()
        }
        .run(3000, 2, 2)
        .split_off(1000);

        assert_eq!(changes(&frames), 0, "{lead}");
        assert_eq!(worst_prediction(&frames), 0, "{lead}");
        assert!(
            latency(&frames) <= lead + 6 * MS,
            "{} for {lead}",
            latency(&frames)
        );
    }
}

#[test]
fn a_rate_that_was_stepped_down_is_not_risked_for_latency() {
    let frames = Sim {
        lead: 7 * MS,
        ..Sim::desktop()
    }
    .run(600, 18, 20);
    assert_eq!(cycles(&frames[10..]), [2; 589]);
}

#[test]
fn a_lead_that_grows_or_shrinks_is_followed() {
    let mut sim = Sim::desktop().settled(2, 2);
    sim.lead = 12 * MS;
    assert_eq!(cycles(&sim.run(1000, 2, 2)[900..]), [1; 99]);
    sim.lead = 3 * MS;
    assert!(latency(&sim.run(20_000, 2, 2)[19_000..]) < 8 * MS);
}

#[test]
fn a_slipping_phase_is_followed() {
    let frames = Sim::headless().settled(1, 2).run(2000, 1, 2);
    assert!(changes(&frames) <= 8, "{}", changes(&frames));
    assert!(latency(&frames) < CYCLE + 7 * MS, "{}", latency(&frames));
}

#[test]
fn it_steps_down_under_load_and_up_only_after_a_while() {
    let mut sim = Sim::desktop().settled(2, 3);
    assert_eq!(cycles(&sim.run(200, 36, 40)[60..]), [3; 139]);
    let eased = cycles(&sim.run(400, 2, 3));
    assert_eq!((&eased[..60], &eased[200..]), (&[3; 60][..], &[1; 199][..]));
}

#[test]
fn one_slow_frame_changes_no_rate() {
    let mut sim = Sim::desktop().settled(2, 3);
    sim.frame(200 * MS);
    let after = sim.run(200, 2, 3);
    assert!(after.iter().all(|frame| frame.plan.cycles == Some(1)));
    assert_eq!(worst_prediction(&after[2..]), 0);
    assert!(latency(&after[2..]) < 9 * MS);
}

#[test]
fn load_that_comes_and_goes_does_not_make_the_rate_flap() {
    let mut sim = Sim::desktop();
    for _ in 0..40 {
        sim.run(30, 19, 22);
        sim.run(150, 5, 6);
    }
    let steps = sim
        .frames
        .windows(2)
        .filter(|pair| pair[0].plan.cycles != pair[1].plan.cycles);
    assert!(steps.count() <= 8);
}

#[test]
fn a_minimum_interval_is_rounded_up_to_whole_cycles() {
    for (micros, expected) in [(16_700, 1), (20_000, 2), (33_334, 2), (50_000, 3)] {
        let mut sim = Sim::desktop();
        sim.pacer.set_min_interval(Duration::from_micros(micros));
        assert_eq!(cycles(&sim.settled(1, 2).run(50, 1, 2)), [expected; 49]);
    }
}

#[test]
fn a_variable_rate_gets_an_even_interval_just_above_the_work() {
    let cycle = 6_944_444;
    let refresh = Refresh::Variable(Duration::from_nanos(cycle));
    let sim = Sim {
        refresh,
        cycle,
        grid: false,
        lead: MS,
        ..Sim::desktop()
    };
    let frames = sim.settled(9, 12).run(500, 9, 12);
    let interval = frames[0].plan.interval.as_nanos() as u64;
    assert!((11 * MS..15 * MS).contains(&interval), "{interval}");
    assert!(intervals(&frames).all(|each| each.abs_diff(interval) < MS));
    assert_eq!(frames[0].plan.cycles, None);
}

#[test]
fn an_output_that_only_claims_a_grid_keeps_the_rate() {
    let mut sim = Sim {
        grid: false,
        slips: false,
        lead: MS,
        ..Sim::headless()
    };
    sim.pacer.set_min_interval(Duration::from_nanos(2 * CYCLE));
    let frames = sim.settled(1, 2).run(301, 1, 2);
    let mean = intervals(&frames).sum::<u64>() / 300;
    assert!(mean.abs_diff(2 * CYCLE) < MS / 10, "{mean}");
}

#[test]
fn an_unknown_rate_is_paced_by_the_intervals_seen_and_gets_no_targets() {
    let sim = Sim {
        refresh: Refresh::Unknown,
        cycle: 10 * MS,
        ..Sim::desktop()
    };
    let frames = sim.settled(1, 2).run(100, 1, 2);
    assert!(frames.iter().all(|frame| frame.plan.target.is_none()));
    assert!(intervals(&frames).all(|interval| interval == 10 * MS));
    assert_eq!(worst_prediction(&frames), 0);
    assert!(latency(&frames) < 9 * MS, "{}", latency(&frames));
}

#[test]
fn an_unknown_rate_that_rises_is_found_again() {
    let mut sim = Sim {
        refresh: Refresh::Unknown,
        ..Sim::desktop()
    }
    .settled(1, 2);
    sim.cycle = CYCLE / 2;
    let frames = sim.run(1500, 1, 2);
    assert!(intervals(&frames[1200..]).all(|interval| interval == CYCLE / 2));
}

#[test]
fn an_output_that_runs_faster_than_its_mode_is_paced_at_its_own_rate() {
    let cycle = 16_250_000;
    let mut sim = Sim {
        cycle,
        grid: false,
        slips: false,
        lead: MS / 4,
        ..Sim::headless()
    };
    let frames = sim.run(600, 2, 2);
    assert!(intervals(&frames[3..]).all(|interval| interval == cycle));
    assert_eq!(worst_prediction(&frames[100..]), 0);
    assert!(latency(&frames[100..]) < 5 * MS);
}

#[test]
fn overlapping_work_keeps_the_full_rate_with_no_more_queue_than_it_needs() {
    for (cpu, gpu) in [(10, 10), (13, 6), (6, 13), (12, 12)] {
        let mut sim = Sim {
            gpu: gpu * MS,
            ..Sim::desktop()
        };
        let frames = sim.run(1000, cpu, cpu);
        assert_eq!(cycles(&frames[100..]), [1; 899], "{cpu} + {gpu}");
        let (latency, least) = (latency(&frames[300..]), (cpu + gpu) * MS + sim.lead);
        assert!(latency < least + 6 * MS, "{latency} for {cpu} + {gpu}");
    }
}

#[test]
fn overlapping_work_returns_to_the_full_rate_after_a_heavy_scene() {
    let mut sim = Sim {
        gpu: 25 * MS,
        ..Sim::desktop()
    };
    assert_eq!(cycles(&sim.run(200, 10, 10)[100..]), [2; 99]);
    sim.gpu = 10 * MS;
    assert_eq!(cycles(&sim.run(500, 10, 10)[300..]), [1; 199]);
}

#[test]
fn finding_the_deadline_costs_one_stutter_in_two_minutes_or_none() {
    let repeats = |lead, least, most| {
        let frames = Sim {
            lead,
            ..Sim::desktop()
        }
        .run(if least < most { 1000 } else { 7000 }, least, most);
        cycles(&frames).iter().filter(|&&cycles| cycles > 1).count()
    };
    for (least, most) in [(2, 2), (1, 3), (5, 11)] {
        assert_eq!(repeats(MS, least, most), 0);
        for lead in [4, 7, 9] {
            assert_eq!(repeats(lead * MS, least, most), 1, "{lead} {least} {most}");
        }
        // So early a deadline is as likely an accident, and is tried twice.
        // The next frame is by then under way, and may be late too.
        assert!(
            (2..=3).contains(&repeats(CYCLE, least, most)),
            "{least} {most}"
        );
    }
}

#[test]
fn an_accident_during_the_search_is_not_taken_for_the_deadline() {
    let mut sim = Sim::desktop();
    sim.run(12, 2, 2);
    sim.lead = 30 * MS;
    sim.run(1, 2, 2);
    sim.lead = 3 * MS;
    assert!(latency(&sim.run(300, 2, 2)[200..]) < 9 * MS);
}

#[test]
fn slack_that_was_meant_for_heavier_work_is_not_taken_for_the_deadline() {
    let mut sim = Sim::desktop();
    sim.run(10, 12, 12);
    assert!(latency(&sim.run(500, 1, 1)[400..]) < 8 * MS);
}

#[test]
fn a_new_swapchain_costs_no_new_search() {
    let mut sim = Sim {
        lead: 7 * MS,
        ..Sim::desktop()
    }
    .settled(2, 2);
    let before = latency(&sim.run(10, 2, 2));
    // Its ids start again, the old one's last results are lost, and it knows no refresh yet.
    sim.first = sim.frames.len();
    sim.results.clear();
    let refresh = std::mem::take(&mut sim.refresh);
    sim.run(1, 2, 2);
    sim.refresh = refresh;
    let frames = sim.run(300, 2, 2);
    assert_eq!(cycles(&frames), [1; 299]);
    assert_eq!(latency(&frames[3..]), before);
}

#[test]
fn a_variable_rate_that_needs_its_frames_early_keeps_its_top_rate() {
    let cycle = 6_944_444;
    let sim = Sim {
        refresh: Refresh::Variable(Duration::from_nanos(cycle)),
        cycle,
        grid: false,
        lead: 3 * MS,
        ..Sim::desktop()
    };
    let frames = sim.settled(1, 1).run(501, 1, 1);
    let mean = intervals(&frames).sum::<u64>() / 500;
    assert!(mean < cycle + cycle / 32, "{mean}");
    assert!(latency(&frames) < 7 * MS, "{}", latency(&frames));
}

#[test]
fn a_new_refresh_rate_is_followed() {
    let mut sim = Sim::desktop().settled(1, 2);
    sim.cycle = 6_944_444;
    sim.refresh = Refresh::Fixed(Duration::from_nanos(sim.cycle));
    let frames = sim.run(400, 1, 2);
    let cycles: Vec<_> = intervals(&frames)
        .map(|interval| interval / sim.cycle)
        .collect();
    assert_eq!(cycles[200..], [1; 199], "{cycles:?}");
}

#[test]
fn a_hidden_window_neither_spins_nor_builds_a_backlog() {
    let mut sim = Sim::desktop().settled(1, 2);
    sim.hidden = true;
    let hidden = &sim.run(600, 1, 2)[10..];
    assert!(
        hidden
            .iter()
            .all(|frame| frame.plan.hidden && frame.plan.target.is_none())
    );
    assert!(
        hidden
            .windows(2)
            .all(|pair| pair[1].start - pair[0].start == CYCLE)
    );
    sim.hidden = false;
    let back = &sim.run(100, 1, 2)[5..];
    assert!(back.iter().all(|frame| !frame.plan.hidden));
    assert_eq!((cycles(back), worst_prediction(back)), (vec![1; 94], 0));
    assert!(latency(back) < 8 * MS);
}

#[test]
fn a_display_time_in_the_future_causes_no_long_sleep() {
    let mut sim = Sim::desktop().settled(1, 2);
    sim.results.back_mut().unwrap().1.times[3] = Some(u64::MAX);
    let before = sim.now;
    sim.run(60, 1, 2);
    assert!(sim.now - before < 64 * CYCLE);
}

#[test]
fn the_full_rate_is_back_within_three_seconds_of_heavy_work_on_a_busy_machine() {
    let mut sim = Sim::desktop().settled(20, 24);
    let eased = sim.now;
    for frame in 0..200 {
        sim.frame(if frame % 25 == 24 { 18 * MS } else { 2 * MS });
    }
    let back = sim.frames[300..]
        .iter()
        .find(|frame| frame.plan.cycles == Some(1));
    assert!(back.unwrap().start < eased + 3000 * MS);
}

#[test]
fn for_the_lowest_latency_the_rate_is_never_stepped_down() {
    let mut sim = Sim::desktop();
    sim.pacer.set_policy(Policy::LowestLatency);
    let frames = sim.settled(19, 21).run(301, 19, 21);
    assert!(intervals(&frames).sum::<u64>() / 300 < 21 * MS);
}

#[test]
fn the_rate_is_not_stepped_below_its_floor() {
    for (micros, expected) in [(33_333, 2), (45_000, 2), (50_000, 3), (1000, 1)] {
        let mut sim = Sim::desktop();
        sim.pacer
            .set_max_interval(Some(Duration::from_micros(micros)));
        let frames = sim.settled(55, 60).run(20, 55, 60);
        assert!(
            frames
                .iter()
                .all(|frame| frame.plan.cycles == Some(expected)),
            "{micros}"
        );
    }
}

#[test]
fn a_fixed_rate_is_kept_on_average_with_each_frame_on_its_nearest_retrace() {
    for (cycle, fps) in [
        (CYCLE, 24),
        (6_944_444, 60),
        (CYCLE, 50),
        (CYCLE, 30),
        (CYCLE, 100),
    ] {
        let refresh = Refresh::Fixed(Duration::from_nanos(cycle));
        let mut sim = Sim {
            cycle,
            refresh,
            ..Sim::desktop()
        };
        let period = 1000 * MS / fps;
        sim.pacer
            .set_policy(Policy::Fixed(Duration::from_nanos(period)));
        let frames = sim.settled(1, 2).run(600, 1, 2);
        assert_eq!(worst_prediction(&frames), 0, "{fps}");
        for (place, frame) in (0..).zip(&frames) {
            let error = (frame.at - frames[0].at).abs_diff(place * period.max(cycle));
            assert!(error < cycle, "frame {place} at {fps} is {error} ns off");
        }
    }
}

#[test]
fn a_program_that_often_idles_keeps_the_full_rate() {
    let mut sim = Sim::desktop().settled(1, 2);
    for _ in 0..100 {
        sim.now += 300 * MS;
        assert!(
            sim.run(2, 1, 2)
                .iter()
                .all(|frame| frame.plan.cycles == Some(1))
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]


    #[test]
    fn nonsense_overflows_nothing_and_predictions_still_rise(
        base in prop_oneof![Just(0), Just(u64::MAX - 2_000 * MS), any::<u64>()],
        cycle in prop_oneof![Just(0), Just(CYCLE), 0..100 * MS, any::<u64>()],
        steps in prop::collection::vec(
            (0..40 * MS, 0..4_usize, any::<Option<u64>>(), any::<Option<u64>>(), any::<bool>()),
            1..100,
        ),
    ) {
        let (mut pacer, mut now, mut last) = (Pacer::new(), base, 0);
        let cycle = Duration::from_nanos(cycle);
        let rates = [Refresh::Unknown, Refresh::Variable(cycle), Refresh::Fixed(cycle)];
        for (id, (step, rate, ready, displayed, sane)) in (0..).zip(steps) {
            now = now.saturating_add(step);
            let plan = pacer.plan(id, now, rates[rate.min(2)]);
            prop_assert!(now <= plan.start && plan.start <= plan.predicted_display);
            prop_assert!(plan.predicted_display > last || last == u64::MAX);
            last = plan.predicted_display;
            pacer.observe(&result(id, ready, if sane { Some(now) } else { displayed }));
        }
    }
}
