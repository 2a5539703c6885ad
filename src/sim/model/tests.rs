//! The display model's own rules.

use proptest::prelude::*;

use super::*;

const MS: u64 = 1_000_000;
const CYCLE: u64 = 10 * MS;

fn display(output: Output) -> Display {
    Display::new(output, 0)
}

fn with_deadline(deadline: u64) -> Display {
    display(Output::fixed(CYCLE).with_deadline(Deadline::Fixed(deadline)))
}

fn plain(id: u64) -> Update {
    Update {
        id,
        ..Update::default()
    }
}

fn fifo(id: u64) -> Update {
    Update {
        set_barrier: true,
        wait_barrier: true,
        ..plain(id)
    }
}

fn timed(id: u64, time: u64) -> Update {
    Update {
        timestamp: Some(time),
        ..plain(id)
    }
}

fn answers(events: Vec<Event>) -> Vec<(u64, Option<Shown>)> {
    let answer = |event: Event| match event.kind {
        Kind::Presented(id, shown) => Some((id, Some(shown))),
        Kind::Discarded(id) => Some((id, None)),
        _ => None,
    };
    events.into_iter().filter_map(answer).collect()
}

/// When each answered update was shown, in milliseconds. 0 is a discard.
fn shown_ms(mut display: Display, commits: &[(u64, Update)]) -> Vec<f64> {
    for &(time, update) in commits {
        display.commit(time, update);
    }
    let mut answers = answers(display.advance(100_000 * MS));
    answers.sort_by_key(|(id, _)| *id);
    let times = answers.iter().map(|(_, it)| it.map_or(0, |it| it.time));
    times.map(|time| time as f64 / 1e6).collect()
}

#[test]
fn a_frame_that_is_not_ready_by_the_deadline_waits_a_cycle() {
    let at = |time, update| shown_ms(with_deadline(3 * MS), &[(time, update)]);
    assert_eq!(at(7 * MS, plain(0)), [10.0]);
    assert_eq!(at(7 * MS + 1, plain(0)), [20.0]);
    let rendering = |ready| Update { ready, ..plain(0) };
    assert_eq!(at(0, rendering(7 * MS)), [10.0]);
    assert_eq!(at(0, rendering(7 * MS + 1)), [20.0]);
}

#[test]
fn the_barrier_passes_one_frame_a_cycle_whatever_the_deadline() {
    let commits = [0, 1, 2].map(|id| (MS, fifo(id)));
    assert_eq!(shown_ms(with_deadline(0), &commits), [10.0, 20.0, 30.0]);
    let slow = with_deadline(25 * MS);
    assert_eq!(shown_ms(slow, &commits), [30.0, 40.0, 50.0]);
}

#[test]
fn a_frame_is_discarded_only_by_a_new_buffer_before_its_latch() {
    let empty = Update {
        keeps_content: true,
        ..plain(2)
    };
    let commits = [
        (MS, plain(0)),
        (2 * MS, plain(1)),
        (3 * MS, empty),
        (8 * MS, plain(3)),
    ];
    let shown = shown_ms(with_deadline(3 * MS), &commits);
    assert_eq!(shown, [0.0, 10.0, 10.0, 20.0]);
}

#[test]
fn a_timestamp_is_compared_with_the_retrace_and_not_with_the_deadline() {
    let at = |time| shown_ms(with_deadline(3 * MS), &[(0, timed(0, time))]);
    assert_eq!(at(30 * MS), [30.0]);
    assert_eq!(at(30 * MS + 1), [40.0]);
    assert_eq!(at(u64::MAX), [0.0; 0]);
}

#[test]
fn a_variable_rate_shows_a_frame_at_once_unless_the_panel_is_repeating() {
    for (time, shown, sequence) in [
        (3, 7, 1),
        (15, 15, 1),
        (20, 20, 1),
        (22, 27, 2),
        (48, 48, 3),
    ] {
        let mut display = display(Output::variable(7 * MS, 20 * MS));
        display.commit(time * MS, plain(0));
        let told = answers(display.advance(100 * MS))[0].1.unwrap();
        assert_eq!((told.time, told.sequence), (shown * MS, 1000 + sequence));
    }
}

#[test]
fn each_headless_output_has_its_own_way_out_of_idleness() {
    let of = |idle, update| shown_ms(display(Output::headless(idle, CYCLE)), &[(33 * MS, update)]);
    let later = timed(0, 55 * MS);
    assert_eq!(of(Idle::AtOnce, plain(0)), [33.0]);
    assert_eq!(of(Idle::AtOnce, later), [55.0]);
    assert_eq!(of(Idle::Late, plain(0)), [43.0]);
    assert_eq!(of(Idle::Late, later), [65.0]);
    assert_eq!(of(Idle::Stalls, plain(0)), [33.0]);
    assert_eq!(of(Idle::Stalls, later), [0.0; 0]);
}

#[test]
fn a_stall_delays_the_news_of_a_latched_frame_but_not_its_time() {
    let mut display = with_deadline(3 * MS);
    (0..2).for_each(|id| display.commit(0, fifo(id)));
    display.stall(8 * MS, 40 * MS);
    assert_eq!(answers(display.advance(48 * MS - 1)), []);
    assert_eq!(display.next_event(), Some(48 * MS));
    assert_eq!(shown_ms(display, &[]), [10.0, 60.0]);
}

#[test]
fn a_hidden_window_is_answered_in_its_way_and_resumes_when_shown() {
    for (hidden, told) in Hidden::ALL.into_iter().zip([2, 0, 0]) {
        let mut display = with_deadline(0);
        display.hidden = hidden;
        display.set_covered(0, true);
        (0..3).for_each(|id| display.commit(MS, fifo(id)));
        assert_eq!(answers(display.advance(94 * MS)).len(), told);
        display.set_covered(95 * MS, false);
        let rest = shown_ms(display, &[]);
        assert_eq!(rest.len(), 3 - told);
        assert_eq!(rest.iter().find(|&&time| time > 0.0), Some(&100.0));
    }
}

#[test]
fn a_new_rate_starts_from_the_last_retrace_and_each_output_keeps_its_grid() {
    let mut display = with_deadline(0);
    display.add_output(Output::fixed(7 * MS));
    display.change_output(35 * MS, 0, |output| output.cycle = 4 * MS);
    assert_eq!(shown_ms(display.clone(), &[(35 * MS, plain(0))]), [38.0]);
    display.move_to(36 * MS, 1);
    assert_eq!(shown_ms(display, &[(36 * MS, plain(0))]), [42.0]);
}

#[test]
fn a_frame_tears_only_where_the_output_allows_and_never_before_its_timestamp() {
    let update = Update {
        may_tear: true,
        ..timed(0, 18 * MS)
    };
    let mut display = with_deadline(3 * MS);
    assert_eq!(shown_ms(display.clone(), &[(0, update)]), [20.0]);
    display.change_output(0, 0, |output| output.tears = true);
    display.commit(0, update);
    let torn = answers(display.advance(100 * MS))[0].1.unwrap();
    assert_eq!((torn.time, torn.flags), (18 * MS, 0x6));
}

#[test]
fn a_moving_deadline_rises_at_once_and_sinks_slowly_within_its_range() {
    let deadline = Deadline::Moving(2 * MS, 8 * MS);
    let all: Vec<_> = (0..6000).map(|cycle| deadline.at(cycle * CYCLE)).collect();
    assert!(all.iter().all(|it| (2 * MS..=8 * MS).contains(it)));
    assert!(all.windows(2).any(|pair| pair[1] > pair[0] + 2 * MS));
    assert!(all.windows(2).all(|pair| pair[1] + MS / 20 > pair[0]));
}

proptest! {
    #[test]
    fn every_update_is_answered_once_and_none_early_however_often_the_model_is_asked(
        kind in 0..5usize,
        steps in prop::collection::vec((0..25 * MS, 0..40 * MS, any::<u8>()), 1..40),
    ) {
        let mut output = [
            Output::fixed(CYCLE).with_deadline(Deadline::Moving(MS, 14 * MS)),
            Output::variable(7 * MS, 20 * MS).with_deadline(Deadline::Moving(MS, 3 * MS)),
            Output::weston(CYCLE),
            Output::kwin(CYCLE),
            Output::sway(CYCLE),
        ][kind].clone();
        output.tears = true;
        let (mut lazy, mut eager) = (display(output.clone()), display(output));
        let (mut now, mut earliest, mut seen) = (0, Vec::new(), Vec::new());
        for (id, (gap, ahead, bits)) in (0..).zip(steps) {
            seen.extend(eager.advance(now + gap / 2));
            now += gap + 1;
            let update = Update {
                ready: if bits & 1 != 0 { now + ahead / 3 } else { 0 },
                timestamp: (bits & 2 != 0).then_some(now + ahead),
                may_tear: bits & 12 == 0,
                ..if bits & 16 != 0 { fifo(id) } else { plain(id) }
            };
            earliest.push(now.max(update.ready).max(update.timestamp.unwrap_or(0)));
            for display in [&mut lazy, &mut eager] {
                display.commit(now, update);
                display.stall(now, if bits >> 5 == 0 { ahead } else { 0 });
            }
        }
        seen.extend(eager.advance(now + 10_000 * MS));
        prop_assert_eq!(&seen, &lazy.advance(now + 10_000 * MS));
        let mut answers = answers(seen);
        answers.sort_by_key(|(id, _)| *id);
        prop_assert!(answers.iter().map(|(id, _)| *id).eq(0..earliest.len() as u64));
        let shown = answers.iter().filter_map(|(id, shown)| Some((*id, (*shown)?.time)));
        prop_assert!(shown.clone().all(|(id, time)| time >= earliest[id as usize]));
        prop_assert!(shown.map(|(_, time)| time).is_sorted());
    }
}
