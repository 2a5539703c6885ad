//! The rate that the pacer keeps, and its predictions.

use std::time::Duration;

use proptest::prelude::*;

use super::rig::*;
use crate::timing::{Pacer, Policy, Refresh};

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
fn it_steps_down_under_load_and_up_only_after_a_while() {
    let mut sim = Sim::desktop().settled(2, 3);
    assert_eq!(cycles(&sim.run(200, 36, 40)[60..]), [3; 139]);
    let eased = cycles(&sim.run(400, 2, 3));
    assert_eq!((&eased[..60], &eased[200..]), (&[3; 60][..], &[1; 199][..]));
}

/// The wait for each target ends too late for the deadline, however early the frame began.
#[test]
fn misses_that_no_lower_rate_cures_cost_one_step_at_most() {
    let mut sim = Sim {
        timer: false,
        lead: 12 * MS,
        ..Sim::desktop()
    };
    let frames = sim.run(1000, 2, 2);
    assert!(worst_prediction(&frames[900..]) >= CYCLE);
    assert!(frames.iter().all(|frame| frame.plan.cycles <= Some(2)));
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
fn a_variable_rate_runs_just_under_its_top_and_as_predicted_whoever_keeps_the_targets() {
    for timer in [true, false] {
        let cycle = 6_944_444;
        let refresh = Refresh::Variable(Duration::from_nanos(cycle));
        let sim = Sim {
            refresh,
            cycle,
            timer,
            grid: false,
            lead: MS,
            ..Sim::desktop()
        };
        let frames = sim.settled(1, 2).run(301, 1, 2);
        let mean = intervals(&frames).sum::<u64>() / 300;
        assert!(
            mean > cycle && mean < cycle + cycle / 100,
            "{mean} with {timer}"
        );
        assert!(worst_prediction(&frames) < MS / 2, "{timer}");
    }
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
