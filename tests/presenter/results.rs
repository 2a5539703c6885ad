//! The results queue and present waits, from the wire to the caller.

use std::sync::Mutex;
use std::thread;
use std::time::Duration;

use waypace::Error;
use waypace::timing::{FrameTiming, Outcome, Present, PresentMode, Query, Stage, Stages, Target};
use waypace::wayland::Timing;

use crate::player::{MS, Rig, config};
use crate::support::scripted::{Answer, Presented, Script};
use crate::support::wait::{HANG, for_each, wait_for, wait_until};

/// A manual display with frames 2 and on pending. Their target keeps every deadline far off.
pub fn pending(count: usize) -> Rig {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    let target = Target::at(rig.timing.now() + 9000 * MS);
    (0..count).for_each(|_| _ = rig.present(target));
    rig
}

pub fn read(timing: &Timing, query: Query) -> Vec<FrameTiming> {
    let mut results = Vec::new();
    timing
        .results(query, |result| results.push(result))
        .unwrap();
    results
}

#[test]
fn a_result_carries_all_that_the_compositor_said() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.surface.outputs().unwrap();
    let said = |now| {
        Answer::Presented(Presented {
            sequence: 7 << 32 | 9,
            flags: 0xf,
            ..Presented::at(now)
        })
    };
    let result = rig.step_with(said);
    assert_eq!(result.time(Stage::FirstPixelOut), rig.last_frame().shown());
    assert_eq!(
        result.time(Stage::FirstPixelVisible),
        rig.last_frame().shown()
    );
    assert!(result.time(Stage::RequestDequeued).unwrap() <= rig.last_frame().received);
    assert_eq!(
        (result.sequence, result.flags.bits()),
        (Some(7 << 32 | 9), 0xf)
    );
    assert_eq!(result.output.as_deref(), Some("SCRIPT-1"));
}

#[test]
fn a_full_queue_refuses_a_present_and_the_same_buffer_can_be_presented_again() {
    let mut rig = pending(2);
    assert_eq!(rig.timing.set_queue_size(1), Err(Error::QueueBusy));
    rig.timing.set_queue_size(2).unwrap();
    let buffer = rig.presenter.acquire(HANG).unwrap();
    let timed = Present::new().stages(Stages::DISPLAY);
    assert_eq!(rig.presenter.present(buffer, &timed), Err(Error::QueueFull));
    assert_eq!(rig.compositor.frames().len(), 3);
    // A target alone takes no slot.
    assert_eq!(
        rig.presenter
            .present(buffer, &Present::new().target(Target::at(1))),
        Ok(())
    );
    assert_eq!(rig.compositor.frames().len(), 4);
}

#[test]
fn partial_and_out_of_order_results_come_only_when_asked_for() {
    let rig = pending(2);
    rig.compositor.answer(2, Answer::Discarded);
    let any_order = Query::new().out_of_order(true);
    wait_until("the answer", || {
        rig.timing
            .results(any_order.limit(0), drop)
            .unwrap()
            .available
            == 1
    });
    assert_eq!(read(&rig.timing, Query::new()), []);
    assert_eq!(read(&rig.timing, any_order)[0].present_id, Some(3));
    for _ in 0..2 {
        let [partial] = &read(&rig.timing, Query::new().partial(true))[..] else {
            panic!()
        };
        assert_eq!(
            (partial.present_id, partial.is_complete()),
            (Some(2), false)
        );
        assert!(partial.time(Stage::QueueOperationsEnd).is_some() && partial.displayed().is_none());
    }
}

#[test]
fn threads_that_ask_at_once_get_each_result_once() {
    let mut rig = Rig::new(Script::vsync().cycle(MS), PresentMode::Mailbox);
    let (timing, ids) = (rig.timing.clone(), Mutex::new(Vec::new()));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                wait_until("every result", || {
                    let mine = read(&timing, Query::new().limit(7));
                    let mut ids = ids.lock().unwrap();
                    ids.extend(mine.iter().map(|result| result.present_id.unwrap()));
                    ids.len() >= 300
                });
            });
        }
        (0..300).for_each(|_| _ = rig.present(None));
    });
    let mut ids = ids.into_inner().unwrap();
    ids.sort_unstable();
    assert_eq!(ids, Vec::from_iter(1..=300));
}

#[test]
fn a_present_wait_ends_when_its_frame_is_answered_and_not_before() {
    let rig = pending(2);
    assert_eq!(rig.timing.wait(1, Duration::ZERO), Ok(()));
    for timeout in [Duration::ZERO, Duration::from_millis(30)] {
        assert_eq!(rig.timing.wait(2, timeout), Err(Error::Timeout));
    }
    let timing = &rig.timing;
    thread::scope(|scope| {
        let waiters = [(); 3].map(|()| scope.spawn(|| timing.wait(2, Duration::from_secs(8))));
        rig.compositor.answer(1, Answer::Discarded);
        assert_eq!(
            waiters.map(|waiter| waiter.join().unwrap()),
            [Ok(()), Ok(()), Ok(())]
        );
    });
    assert_eq!(timing.wait(3, Duration::ZERO), Err(Error::Timeout));
}

#[test]
fn a_present_wait_may_begin_before_its_present() {
    for_each(PresentMode::ALL, |&mode| {
        let mut rig = Rig::new(Script::vsync(), mode);
        let timing = rig.timing.clone();
        thread::scope(|scope| {
            let waiter = scope.spawn(|| (1..=8).try_for_each(|id| timing.wait(id, HANG)));
            rig.play(8);
            assert_eq!(waiter.join().unwrap(), Ok(()));
        });
    });
}

#[test]
fn results_and_waits_of_a_retired_presenter_still_come() {
    let mut rig = Rig::mapped(Script::manual(), PresentMode::Fifo);
    rig.present(None);
    let mut old = rig.recreate(&config(PresentMode::Fifo));
    assert_eq!(old.acquire(HANG), Err(Error::OutOfDate));
    let shown = rig.compositor.refresh();
    assert_eq!(old.timing().wait(2, HANG), Ok(()));
    assert_eq!(old.timing().wait(3, HANG), Err(Error::OutOfDate));
    let result = wait_for("the result", || read(old.timing(), Query::new()).pop());
    assert_eq!(
        (result.outcome, result.displayed()),
        (Outcome::Presented, Some(shown))
    );
    let timing = old.timing().clone();
    drop(old);
    assert_eq!(timing.results(Query::new(), drop), Err(Error::OutOfDate));
}

#[test]
fn dropping_a_presenter_wakes_those_who_wait_on_it() {
    let rig = pending(1);
    let (timing, presenter) = (rig.player.timing.clone(), rig.player.presenter);
    thread::scope(|scope| {
        let waiter = scope.spawn(|| timing.wait(2, Duration::from_secs(8)));
        thread::sleep(Duration::from_millis(20));
        drop(presenter);
        assert_eq!(waiter.join().unwrap(), Err(Error::OutOfDate));
    });
}
