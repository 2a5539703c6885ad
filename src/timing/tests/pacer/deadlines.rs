//! Finding and following the compositor's deadline.

use super::game::*;
use crate::sim::model::{Deadline, Output};
use crate::timing::pace::Policy;
use crate::timing::tests::rig::{CYCLE, EVERYTHING, nanos};

/// A steady loop on a display of 60 Hz that needs its frames `deadline` ms early.
pub fn desktop(deadline: u64) -> Game {
    let output = Output::fixed(nanos(CYCLE)).with_deadline(Deadline::Fixed(deadline * MS));
    Game::new(
        Way::Loop(Policy::SteadiestRate),
        Presenter::Own,
        (output, EVERYTHING),
    )
}

fn set_deadline(game: &mut Game, deadline: u64) {
    game.rig
        .screen
        .change(|it| it.deadline = Deadline::Fixed(deadline * MS));
}

#[test]
fn the_deadline_is_learnt_whatever_it_is() {
    for deadline in [0, 3, 7, 12, 17, 24, 30] {
        let frames = desktop(deadline).settled(cpu(2, 2)).run(1000, cpu(2, 2));
        assert_eq!(
            (changes(&frames), mispredicted(&frames)),
            (0, 0),
            "{deadline}"
        );
        let latency = latency(&frames);
        assert!(latency <= (deadline + 4) * MS, "{latency} for {deadline}");
    }
}

#[test]
fn a_rate_that_was_stepped_down_is_not_risked_for_latency() {
    assert_eq!(cycles(&desktop(7).run(600, cpu(18, 20))[20..]), [2; 579]);
}

#[test]
fn a_deadline_that_grows_or_shrinks_is_followed() {
    let mut game = desktop(3).settled(cpu(2, 2));
    set_deadline(&mut game, 12);
    assert_eq!(cycles(&game.run(1000, cpu(2, 2))[900..]), [1; 99]);
    set_deadline(&mut game, 3);
    assert!(latency(&game.run(4000, cpu(2, 2))[3900..]) < 8 * MS);
}

#[test]
fn a_slipping_phase_is_followed() {
    let mut game = desktop(7);
    game.rig.screen.change(|output| output.slips = true);
    let frames = game.settled(cpu(1, 2)).run(2000, cpu(1, 2));
    assert_eq!(changes(&frames), 0);
    assert!(latency(&frames) < 11 * MS, "{}", latency(&frames));
}

#[test]
fn finding_the_deadline_costs_three_stutters_in_two_minutes_or_none() {
    for (work, frames) in [(cpu(2, 2), 7200), (cpu(1, 3), 1000), (cpu(5, 11), 1000)] {
        for deadline in [1, 4, 7, 9, 15] {
            let cycles = cycles(&desktop(deadline).run(frames, work));
            let repeats = cycles[3..].iter().filter(|&&cycles| cycles > 1).count();
            let most = if deadline == 1 { 0 } else { 3 };
            assert!(repeats <= most, "{repeats} for {deadline} and {work:?}");
        }
    }
}

#[test]
fn an_accident_during_the_search_is_not_taken_for_the_deadline() {
    for after in [8, 12, 16] {
        let mut game = desktop(3);
        game.run(after, cpu(2, 2));
        game.rig.screen.display.stall(game.rig.now.0, 30 * MS);
        assert!(latency(&game.run(300, cpu(2, 2))[200..]) < 7 * MS);
    }
}

#[test]
fn slack_that_was_meant_for_heavier_work_is_not_taken_for_the_deadline() {
    let mut game = desktop(3);
    game.run(10, cpu(12, 12));
    assert!(latency(&game.run(500, cpu(1, 1))[400..]) < 6 * MS);
}
