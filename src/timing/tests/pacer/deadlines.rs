//! Finding and following the compositor's deadline.

use std::time::Duration;

use super::rig::*;
use crate::timing::Refresh;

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
