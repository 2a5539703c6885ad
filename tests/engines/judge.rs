//! What must hold after a loop has run. Only the rate depends on the machine's speed.

use std::time::Duration;

use crate::play::{Life, Play, Situation};
use crate::reader::display_time;
use crate::support::vulkan::{FrameSpec, ext};

/// How much sooner than a relative target a frame may come, so that jitter does not cost a cycle.
const SLACK: u64 = 100_000;

/// A frame that was shown.
struct Shown {
    frame: FrameSpec,
    time: u64,
}

/// Checks that each result came once, in order and with its stages.
fn shown_in(life: &Life) -> Vec<Shown> {
    let timed = life.presents.iter().filter(|frame| frame.stages.0 != 0);
    assert!(life.cut_short || timed.clone().count() == life.results.len());
    let mut shown = Vec::new();
    for (&frame, result) in timed.zip(&life.results) {
        let stages = (0..4).filter(|&stage| result.times[stage].is_some());
        let stages: u32 = stages.map(|stage| 1 << stage).sum();
        assert_eq!(
            (result.id, stages, result.target),
            (frame.id, frame.stages.0, frame.target)
        );
        shown.extend(display_time(result).map(|time| Shown { frame, time }));
    }
    assert!(shown.is_sorted_by(|a, b| a.time < b.time));
    shown
}

fn allowance(frame: &FrameSpec, cycle: u64) -> u64 {
    match frame.flags.contains(ext::NEAREST) {
        true => cycle / 2 + SLACK,
        false if frame.flags.contains(ext::RELATIVE) => SLACK,
        false => 0,
    }
}

/// Panics at a fault, and otherwise gives the run's figures. This share of the frames must last
/// as long as they should.
pub fn judge(play: &Play<'_>, on_time: f64) -> String {
    let plan = play.plan;
    let cycle = play.cycle.expect("the refresh cycle was never told");
    let lives: Vec<_> = play.lives.iter().map(shown_in).collect();
    let shown: Vec<_> = lives.iter().flatten().collect();
    assert!(!shown.is_empty(), "no frame was shown");
    for &Shown { frame, time } in &shown {
        let is_early = time + allowance(frame, cycle) < frame.target;
        assert!(!is_early, "{frame:?} was shown early, at {time}");
    }

    if let Some(since) = play.hidden_since {
        let hidden = plan.frames - plan.first_hidden().unwrap();
        let last = shown.last().unwrap().frame.id;
        assert!(last < plan.frames, "the window was never hidden");
        // The first few frames fill the swapchain, and show that the window is hidden.
        let least = Duration::from_nanos(hidden.saturating_sub(6) * cycle / 2);
        let took = since.elapsed();
        assert!(took >= least, "{hidden} hidden frames took only {took:?}");
        return format!("{} shown, then {hidden} in {took:.0?}", shown.len());
    }

    let neighbours = lives.iter().flat_map(|life| life.windows(2));
    let paced = neighbours.filter(|pair| {
        pair[0].frame.id + 1 == pair[1].frame.id && (pair[1].frame.target != 0 || !plan.limited)
    });
    let cycles = paced.map(|pair| (pair[1].time - pair[0].time + cycle / 2) / cycle);
    // The first frames teach waypace the output's grid.
    let cycles = Vec::from_iter(cycles.skip(3));
    let right = cycles.iter().filter(|&&it| it == plan.cycles()).count();
    if on_time > 0.0 && plan.situation == Situation::Visible {
        assert_eq!(shown.len(), play.lives[0].results.len(), "frames were lost");
        let least = (cycles.len() as f64 * on_time).max(1.0);
        assert!(right as f64 >= least, "frames lasted {cycles:?} cycles");
    }
    let figure = format!(", {right} of {} on time", cycles.len());
    format!(
        "{} shown on {} swapchains{figure}",
        shown.len(),
        lives.len()
    )
}
