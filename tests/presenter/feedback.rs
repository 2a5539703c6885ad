//! Feedback that is late, out of order, absent or nonsense.

use waypace::timing::{Outcome, PresentMode, Query, Refresh, Target};

use crate::player::{FIFO_MODES, Kind, MS, Rig, after};
use crate::results::read;
use crate::support::scripted::{Answer, CYCLE, Faults, Presented, Script};
use crate::support::wait::{HANG, for_each};

#[test]
fn feedback_that_comes_late_and_out_of_order_gives_results_in_order() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.compositor.hold_answers(true);
    let times = [(); 3].map(|()| (rig.present(None), rig.compositor.refresh()).1);
    for frame in [3, 1, 2] {
        rig.compositor.answer(frame, Answer::at(times[frame - 1]));
    }
    assert_eq!(
        Vec::from_iter(rig.drain().iter().map(|result| result.displayed())),
        times.map(Some)
    );
}

#[test]
fn feedback_that_is_a_cycle_off_is_passed_on_or_unknown_and_never_mended() {
    for_each([-1, 1], |cycles| {
        let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
        for _ in 0..5 {
            let result =
                rig.step_with(|now| Answer::at(now.saturating_add_signed(cycles * CYCLE as i64)));
            assert_eq!(result.outcome, Outcome::Presented);
            rig.assert_faithful(&[result]);
        }
        rig.compositor.change_output(0, |output| {
            output.display = crate::support::scripted::Display::Vsync
        });
        rig.warm_up();
    });
}

#[test]
fn feedback_that_never_comes_completes_as_unknown_and_an_answer_after_that_is_ignored() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.compositor.hold_answers(true);
    let id = rig.present(None);
    let shown = rig.compositor.refresh();
    assert_eq!(rig.timing.wait(id, HANG), Ok(()));
    let result = rig.drain().pop().unwrap();
    assert_eq!(
        (result.outcome, result.displayed()),
        (Outcome::Unanswered, None)
    );

    rig.present(None);
    rig.compositor.answer(1, Answer::at(shown));
    rig.window.roundtrip();
    assert_eq!(
        read(&rig.timing, Query::new()),
        [],
        "the old answer completed the new frame"
    );
    let shown = rig.compositor.refresh();
    rig.compositor.hold_answers(false);
    assert_eq!(rig.drain()[0].displayed(), Some(shown));
}

#[test]
fn feedback_that_holds_a_nonsense_time_is_unknown_and_nothing_is_built_on_it() {
    type Garble = fn(&mut Presented);
    let cases: [(&str, Garble); 6] = [
        ("in the future", |told| told.seconds += 5),
        ("beyond 64 bits", |told| told.seconds = u64::MAX),
        ("nanoseconds above 10^9", |told| {
            (told.seconds, told.nanoseconds) = (told.seconds - 1, told.nanoseconds + 1_000_000_000)
        }),
        ("all nanoseconds", |told| told.nanoseconds = u32::MAX),
        ("backwards", |told| told.seconds -= 5),
        ("zero", |told| (told.seconds, told.nanoseconds) = (0, 0)),
    ];
    for_each(cases, |(_, garble)| {
        let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
        let result = rig.step_with(|now| {
            let mut told = Presented::at(now);
            garble(&mut told);
            Answer::Presented(told)
        });
        assert_eq!(
            (result.outcome, result.displayed()),
            (Outcome::Presented, None)
        );
        assert!(rig.step(None).displayed().is_some());
        rig.present(after(40 * MS));
        assert!(
            rig.last_frame()
                .timestamp
                .is_none_or(|time| time <= rig.timing.now() + 40 * MS)
        );
    });
}

#[test]
fn feedback_that_holds_a_nonsense_refresh_leaves_the_known_one() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    let known = rig.timing.refresh().unwrap();
    assert!(matches!(known.0, Refresh::Fixed(_)));
    for refresh in [1, u32::MAX] {
        rig.step_with(|now| {
            Answer::Presented(Presented {
                refresh,
                ..Presented::at(now)
            })
        });
        assert_eq!(rig.timing.refresh().unwrap(), known);
    }
}

/// Plays through `faults`, and then checks that pacing comes back.
fn survive(kind: Kind, mode: PresentMode, faults: Faults) {
    let mut rig = Rig::new(kind.script().cycle(5 * MS).faults(faults), mode);
    // A buffer reaches the compositor at its first acquire, which needs `wl_shm` to be there.
    for buffer in [(); 3].map(|()| rig.presenter.acquire(HANG).unwrap()) {
        rig.presenter.release(buffer).unwrap();
    }
    for frame in 0..30 {
        let soon = Target::at(rig.timing.now() + 8 * MS);
        let target = [None, Some(soon), None, Some(after(8 * MS).nearest())][frame % 4];
        rig.present(target.filter(|_| mode.takes_targets()));
    }
    assert_eq!(
        (1..=30).try_for_each(|id| rig.timing.wait(id, HANG)),
        Ok(())
    );
    let results = rig.drain();
    rig.assert_faithful(&results);
    rig.compositor.set_faults(Faults::default());
    if rig.surface.capabilities().unwrap().scheduler.is_some() {
        rig.warm_up();
    }
}

#[test]
fn each_fault_at_every_frame_loses_no_result_and_invents_no_time() {
    let none = Faults::default();
    let each = [
        Faults { delay: 100, ..none },
        Faults {
            silence: 100,
            ..none
        },
        Faults {
            discard: 100,
            ..none
        },
        Faults {
            reorder: 50,
            ..none
        },
        Faults {
            nonsense: 100,
            ..none
        },
        Faults {
            vanish: 100,
            ..none
        },
        Faults {
            keep_buffer: 100,
            ..none
        },
    ];
    let cases = each
        .into_iter()
        .flat_map(|faults| [Kind::Weston, Kind::Sway].map(|kind| (kind, faults)));
    for_each(cases, |(kind, faults)| {
        survive(kind, PresentMode::Fifo, faults)
    });
}

/// `FAULT_SEEDS` plays more of them.
#[test]
fn seeded_mixtures_of_faults_lose_no_result_and_invent_no_time() {
    let seeds = Vec::from_iter(0..crate::soak::size("FAULT_SEEDS", 24));
    for batch in seeds.chunks(24) {
        for_each(batch, |&seed| {
            let modes = [
                FIFO_MODES[0],
                FIFO_MODES[2],
                PresentMode::Mailbox,
                FIFO_MODES[0],
            ];
            let faults = Faults {
                seed,
                delay: 15,
                silence: 5,
                discard: 10,
                reorder: 10,
                nonsense: 10,
                vanish: 5,
                keep_buffer: 5,
            };
            survive(
                Kind::ALL[seed as usize % 6],
                modes[seed as usize / 6 % 4],
                faults,
            );
        });
    }
}
