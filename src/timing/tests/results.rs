//! The results queue, rule by rule.

use super::rig::*;

fn all() -> Present<'static> {
    Present::new().stages(Stages::ALL)
}

#[test]
fn a_queue_that_was_given_no_size_takes_presents() {
    let mut rig = Rig::new(EVERYTHING, Screen::vsynced(CYCLE));
    (0..100).for_each(|_| rig.present(all()).unwrap());
    rig.sleep(CYCLE * 8);
    assert_eq!(rig.results().len(), 100);
}

#[test]
fn a_present_that_asks_for_stages_takes_a_slot_or_gets_queue_full() {
    let mut rig = Rig::manual();
    rig.resize(2).unwrap();
    let outcomes = [(); 3].map(|()| rig.present(all()));
    assert_eq!(outcomes, [Ok(()), Ok(()), Err(Error::QueueFull)]);
}

#[test]
fn a_present_with_a_target_and_no_stages_takes_no_slot() {
    let mut rig = Rig::ordinary();
    rig.resize(0).unwrap();
    let target = rig.now + millis(50);
    rig.present(Present::new().target(Target::at(target.0)))
        .unwrap();
    assert_eq!(rig.wire()[0].plan.timestamp, Some(target));
    assert!(rig.displays().is_empty());
}

#[test]
fn the_queue_can_grow_while_results_are_outstanding() {
    let mut rig = Rig::ordinary();
    rig.resize(1).unwrap();
    rig.timed(None);
    rig.resize(2).unwrap();
    rig.timed(None);
    assert_eq!(rig.displays().len(), 2);
}

#[test]
fn shrinking_below_what_is_outstanding_is_not_ready_and_changes_nothing() {
    let mut rig = Rig::ordinary();
    rig.resize(3).unwrap();
    rig.timed(None);
    rig.timed(None);
    assert_eq!(rig.resize(1), Err(Error::QueueBusy));
    rig.timed(None);
    assert_eq!(rig.resize(3), Ok(()));
    assert_eq!(rig.displays().len(), 3);
    assert_eq!(rig.resize(0), Ok(()));
}

#[test]
fn a_size_past_the_limit_is_refused_and_the_old_one_kept() {
    let mut rig = Rig::manual();
    rig.resize(1).unwrap();
    assert!(
        matches!(rig.resize(u32::MAX), Err(Error::Limit { limit, .. }) if limit == u64::from(MAX_QUEUE_SIZE))
    );
    assert_eq!(
        [(); 2].map(|()| rig.present(all())),
        [Ok(()), Err(Error::QueueFull)]
    );
    assert_eq!(rig.resize(MAX_QUEUE_SIZE), Ok(()));
}

#[test]
fn a_result_has_all_four_stages_and_what_the_present_gave() {
    let mut rig = Rig::manual();
    let target = Target::at(1).nearest();
    rig.present(all().id(9).tag(77).target(target)).unwrap();
    let (committed, shown) = (rig.now.0, rig.show(0));
    let [result] = &rig.results()[..] else {
        panic!()
    };
    assert_eq!(result.times, [committed, committed, shown, shown].map(Some));
    assert_eq!(
        (result.present_id, result.tag, result.target),
        (Some(9), 77, Some(target))
    );
    assert_eq!(
        (result.outcome, result.flags.bits()),
        (Outcome::Presented, 0x7)
    );
}

#[test]
fn only_the_stages_asked_for_are_reported() {
    let mut rig = Rig::manual();
    rig.present(Present::new().stages(Stage::FirstPixelOut))
        .unwrap();
    let shown = rig.show(0);
    assert_eq!(rig.results()[0].times, [None, None, Some(shown), None]);
}

#[test]
fn a_result_that_needs_no_feedback_is_complete_at_once() {
    let mut rig = Rig::manual();
    rig.present(Present::new().stages(Stage::QueueOperationsEnd | Stage::RequestDequeued))
        .unwrap();
    assert_eq!(
        rig.results()[0].times,
        [Some(rig.now.0), Some(rig.now.0), None, None]
    );
}

#[test]
fn a_discarded_frame_completes_with_unknown_display_stages() {
    let mut rig = Rig::manual();
    rig.timed(None);
    rig.discard(0);
    let [result] = &rig.results()[..] else {
        panic!()
    };
    assert_eq!(
        (result.outcome, result.displayed()),
        (Outcome::Discarded, None)
    );
    assert!(result.is_complete() && result.time(Stage::RequestDequeued).is_some());
}

#[test]
fn a_stage_that_the_surface_lacks_is_unknown() {
    let mut rig = Rig::new(
        Protocols {
            presentation: false,
            ..BARE
        },
        Screen::vsynced(CYCLE),
    )
    .warm();
    rig.timed(None);
    let [result] = &rig.results()[..] else {
        panic!()
    };
    assert_eq!((result.is_complete(), result.displayed()), (true, None));
}

#[test]
fn the_count_query_frees_nothing() {
    let mut rig = Rig::manual();
    let id = rig.timed(None);
    rig.timed(None);
    rig.show(0);
    let (results, summary) = rig.query(Query::new().limit(0));
    assert_eq!((results.len(), summary.available), (0, 1));
    assert_eq!(
        rig.query(Query::new().limit(0).partial(true)).1.available,
        2
    );
    assert_eq!(ids(&rig.results()), [id]);
}

#[test]
fn too_little_room_is_incomplete_and_keeps_the_rest() {
    let mut rig = Rig::ordinary();
    let presented = [(); 3].map(|()| rig.timed(None));
    rig.sleep(millis(100));
    let (first, summary) = rig.query(Query::new().limit(2));
    assert_eq!((summary.read, summary.available), (2, 3));
    assert_eq!([ids(&first), ids(&rig.results())].concat(), presented);
}

#[test]
fn partial_results_come_only_when_asked_for_and_keep_their_slots() {
    let mut rig = Rig::manual();
    rig.resize(1).unwrap();
    rig.timed(None);
    assert!(rig.results().is_empty());
    for _ in 0..2 {
        let [partial] = &rig.query(Query::new().partial(true)).0[..] else {
            panic!()
        };
        assert_eq!(
            partial.settled,
            Stage::QueueOperationsEnd | Stage::RequestDequeued
        );
        assert!(!partial.is_complete());
    }
    assert_eq!(rig.present(all()), Err(Error::QueueFull));
    rig.show(0);
    assert!(rig.query(Query::new().partial(true)).0[0].is_complete());
}

#[test]
fn a_result_with_no_stage_yet_is_not_partial() {
    let mut rig = Rig::manual();
    rig.present(Present::new().stages(Stages::DISPLAY)).unwrap();
    assert_eq!(
        rig.query(Query::new().partial(true).out_of_order(true))
            .1
            .available,
        0
    );
}

#[test]
fn results_come_out_of_order_only_when_asked_for() {
    let mut rig = Rig::manual();
    let [first, second, third] = [(); 3].map(|()| rig.timed(None));
    rig.show(1);
    assert!(rig.results().is_empty());
    assert_eq!(ids(&rig.query(Query::new().partial(true)).0), [first]);
    assert_eq!(ids(&rig.query(Query::new().out_of_order(true)).0), [second]);
    rig.show(2);
    rig.discard(0);
    assert_eq!(ids(&rig.results()), [first, third]);
}

#[test]
fn out_of_order_results_are_still_in_ascending_order_of_id() {
    let mut rig = Rig::manual();
    let presented = [(); 3].map(|()| rig.timed(None));
    rig.discard(2);
    rig.discard(0);
    assert_eq!(
        ids(&rig.query(Query::new().out_of_order(true).partial(true)).0),
        presented
    );
}

#[test]
fn a_complete_result_is_handed_out_once_and_frees_its_slot() {
    let mut rig = Rig::manual();
    rig.resize(1).unwrap();
    rig.timed(None);
    rig.show(0);
    assert_eq!(rig.present(all()), Err(Error::QueueFull));
    assert_eq!((rig.results().len(), rig.results().len()), (1, 0));
    assert_eq!(rig.present(all()), Ok(()));
}

#[test]
fn an_unanswered_result_completes_within_a_second_and_a_later_answer_is_ignored() {
    let mut rig = Rig::manual();
    rig.timed(None);
    rig.sleep(millis(800));
    assert!(rig.results().is_empty());
    rig.sleep(millis(100));
    rig.show(0);
    let [result] = &rig.results()[..] else {
        panic!()
    };
    assert_eq!(
        (result.outcome, result.displayed()),
        (Outcome::Unanswered, None)
    );
}

#[test]
fn a_wait_for_results_ends_with_the_last_of_them_answered_or_not() {
    let mut rig = Rig::manual();
    let until = |rig: &Rig| rig.engine.wait_for_results(rig.swapchain).unwrap();
    rig.present(Present::new().stages(Stage::QueueOperationsEnd))
        .unwrap();
    assert_eq!(until(&rig), None);

    (0..2).for_each(|_| _ = rig.timed(None));
    let start = rig.now;
    rig.show(1);
    while let Some(time) = until(&rig) {
        assert!(time > rig.now && time - start < millis(1000));
        rig.sleep(time - rig.now);
    }
    assert_eq!(rig.results().len(), 3);
}

#[test]
fn a_display_time_that_cannot_be_true_is_unknown() {
    let lies: [fn(Time, Time) -> Time; 4] = [
        |_, now| now + millis(500),
        |_, _| Time::NEVER,
        |_, _| Time(0),
        |earlier, _| Time(earlier.0 - 1),
    ];
    for lie in lies {
        let mut rig = Rig::manual();
        (0..3).for_each(|_| _ = rig.timed(None));
        let first = rig.show(0);
        rig.show_at(1, lie(Time(first), rig.now));
        let third = rig.show(2);
        let displays: Vec<_> = rig.results().iter().map(FrameTiming::displayed).collect();
        assert_eq!(displays, [Some(first), None, Some(third)]);
    }
}

#[test]
fn a_late_answer_keeps_its_time_only_if_that_is_before_its_successors() {
    for (shift, kept) in [(-1000, true), (1000, false)] {
        let mut rig = Rig::manual();
        (0..2).for_each(|_| _ = rig.timed(None));
        let time = rig.show(1).saturating_add_signed(shift);
        rig.show_at(0, Time(time));
        assert_eq!(rig.results()[0].displayed(), kept.then_some(time));
    }
}

#[test]
fn rendering_that_ends_after_the_commit_sets_both_early_stages() {
    let mut rig = Rig::manual();
    let calls = Calls {
        acquire: None,
        present_start: rig.now,
        thread: None,
    };
    let ticket = rig
        .engine
        .admit(rig.swapchain, &all(), PresentMode::Fifo, calls, |_| None)
        .unwrap();
    let (number, Step::Go(plan)) = (ticket.number(), rig.engine.plan(&ticket, rig.now)) else {
        panic!()
    };
    rig.engine.commit(
        ticket,
        plan,
        [Some(Token(99)), None],
        Rendering::Running,
        rig.now,
    );
    rig.answer(Token(99), Answer::Discarded);
    assert!(rig.results().is_empty());
    rig.sleep(millis(5));
    let (key, now) = ((rig.swapchain, number), rig.now);
    rig.engine
        .track(|tracker| tracker.rendered(key, Some(now), now));
    assert_eq!(
        rig.results()[0].times,
        [Some(rig.now.0), Some(rig.now.0), None, None]
    );
}

#[test]
fn an_abandoned_present_gives_back_its_slot() {
    let mut rig = Rig::manual();
    rig.resize(1).unwrap();
    let ticket = rig.engine.admit(
        rig.swapchain,
        &all(),
        PresentMode::Fifo,
        Calls::default(),
        |_| None,
    );
    rig.engine.abandon(ticket.unwrap());
    assert_eq!(rig.present(all()), Ok(()));
}

#[test]
fn a_window_takes_one_swapchain_and_a_retired_one_still_gets_its_results() {
    let mut rig = Rig::manual();
    let id = rig.timed(None);
    assert_eq!(
        rig.engine.open(SwapchainOptions::default()),
        Err(Error::WindowInUse)
    );
    rig.engine.retire(rig.swapchain);
    rig.engine.open(SwapchainOptions::default()).unwrap();
    assert!(rig.engine.wait(rig.swapchain, id).unwrap().is_some());
    assert_eq!(
        rig.engine.wait(rig.swapchain, id + 100),
        Err(Error::OutOfDate)
    );
    let shown = rig.show(0);
    assert_eq!(
        (rig.engine.wait(rig.swapchain, id), rig.displays()),
        (Ok(None), vec![shown])
    );
}

#[test]
fn a_present_wait_ends_when_its_frame_is_shown_or_replaced() {
    let mut rig = Rig::manual();
    let [first, second, third] = [(); 3].map(|()| rig.timed(None));
    let over = |rig: &Rig| {
        [first, second, third, u64::MAX]
            .map(|id| rig.engine.wait(rig.swapchain, id).unwrap().is_none())
    };
    assert_eq!(over(&rig), [false; 4]);
    rig.show(1);
    assert_eq!(over(&rig), [true, true, false, false]);
    rig.discard(2);
    assert_eq!(over(&rig), [true, true, true, false]);
}

#[test]
fn every_present_is_recorded_in_order_and_takes_nothing_from_the_queue() {
    let options = SwapchainOptions {
        recorded: true,
        ..SwapchainOptions::default()
    };
    let mut rig = Rig::with(EVERYTHING, Screen::vsynced(CYCLE), options).warm();
    rig.screen.sight = Sight::Silent;
    rig.resize(0).unwrap();
    for _ in 0..3 {
        rig.present(Present::new()).unwrap();
    }
    let shown = rig.show(1);
    rig.advance();
    assert_eq!(rig.records.len(), 1);
    rig.discard(0);
    rig.engine.close(rig.swapchain);
    rig.advance();

    let records = &rig.records;
    let outcomes: Vec<_> = records
        .iter()
        .map(|record| (record.frame, record.outcome))
        .collect();
    let expected = [
        Outcome::Presented,
        Outcome::Discarded,
        Outcome::Presented,
        Outcome::Unanswered,
    ];
    assert_eq!(outcomes, (0..).zip(expected).collect::<Vec<_>>());
    assert_eq!(records[2].displayed, Some(shown + 5_000_000_000));
}
