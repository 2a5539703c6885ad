//! The order and the sense of a surface's records, in virtual time.

use std::sync::{Arc, Mutex};

use super::*;
use crate::timing::{FeedbackFlags, Outcome, Shown};

const MS: u64 = 1_000_000;

/// Each record, with the width of its stream.
#[derive(Clone, Default)]
struct Written(Arc<Mutex<Vec<(u32, FrameRecord)>>>);

impl Written {
    fn each<T>(&self, part: impl Fn(&FrameRecord) -> T) -> Vec<T> {
        let records = self.0.lock().unwrap();
        records.iter().map(|(_, record)| part(record)).collect()
    }
}

fn rig() -> (Frames, Written) {
    let written = Written::default();
    let kept = written.clone();
    let frames = Frames::new(StreamInfo::default(), move |info| {
        let (kept, width) = (kept.clone(), info.width);
        Box::new(move |record| kept.0.lock().unwrap().push((width, record.clone())))
    });
    (frames, written)
}

fn commit_sized(frames: &mut Frames, ms: u64, side: u32) -> Option<Ticket> {
    let record = FrameRecord {
        present_start: ms * MS,
        ..FrameRecord::default()
    };
    let ticket = frames.push(record, (side, side), true);
    frames.apply(ms * MS, None);
    ticket
}

fn commit(frames: &mut Frames, ms: u64) -> Ticket {
    commit_sized(frames, ms, 8).unwrap()
}

fn at(ms: u64) -> Answer {
    Answer::Presented(Shown {
        time: Some(Time(ms * MS)),
        flags: FeedbackFlags::from_bits(1),
        ..Shown::default()
    })
}

#[test]
fn records_keep_the_order_of_commits_whatever_that_of_the_answers() {
    let (mut frames, written) = rig();
    let tickets = [1, 2, 3].map(|ms| commit(&mut frames, ms));
    frames.answer(tickets[1], Answer::Discarded, 4 * MS);
    frames.answer(tickets[2], at(20), 21 * MS);
    assert!(written.each(|it| it.frame).is_empty());
    frames.answer(tickets[0], at(10), 22 * MS);
    assert_eq!(
        written.each(|it| (it.frame, it.outcome, it.displayed)),
        [
            (0, Outcome::Presented, Some(10 * MS)),
            (1, Outcome::Discarded, None),
            (2, Outcome::Presented, Some(20 * MS)),
        ]
    );
}

#[test]
fn a_lost_answer_holds_the_later_frames_back_for_a_second_and_a_late_one_harms_nothing() {
    let (mut frames, written) = rig();
    let [lost, shown] = [1, 2].map(|ms| commit(&mut frames, ms));
    frames.answer(shown, at(10), 10 * MS);
    commit(&mut frames, 1011);
    frames.answer(lost, at(5), 1012 * MS);
    assert_eq!(
        written.each(|it| it.outcome),
        [Outcome::Unanswered, Outcome::Presented]
    );
}

#[test]
fn a_time_that_cannot_be_true_is_unknown() {
    let (mut frames, written) = rig();
    // Before its commit, sound, before the frame that it replaced, and in the future.
    for (committed, shown) in [(100, 99), (101, 150), (102, 140), (103, 500)] {
        let ticket = commit(&mut frames, committed);
        frames.answer(ticket, at(shown), 200 * MS);
    }
    assert_eq!(
        written.each(|it| it.displayed),
        [None, Some(150 * MS), None, None]
    );
}

#[test]
fn a_time_that_a_swapchain_would_refuse_is_unknown() {
    let (mut frames, written) = rig();
    let [first, second, timed] = [1, 2, 3].map(|ms| {
        let record = FrameRecord {
            present_start: ms * MS,
            target: (ms == 3).then_some(100 * MS),
            ..FrameRecord::default()
        };
        let ticket = frames.push(record, (8, 8), true).unwrap();
        frames.apply(ms * MS, None);
        ticket
    });
    // Two frames at one retrace, and one at a retrace at which it was still held back.
    for (ticket, shown) in [(first, 10), (second, 10), (timed, 26)] {
        frames.answer(ticket, at(shown), 30 * MS);
    }
    assert_eq!(written.each(|it| it.displayed), [Some(10 * MS), None, None]);
}

#[test]
fn a_silent_compositor_is_owed_a_bounded_number_of_answers() {
    let (mut frames, written) = rig();
    let asked = Vec::from_iter((0..5000).filter_map(|ms| commit_sized(&mut frames, ms, 8)));
    assert_eq!(asked.len(), MAX_FRAMES);
    assert!(written.each(|_| ()).len() >= 5000 - MAX_FRAMES);
    frames.answer(asked[0], Answer::Discarded, 5000 * MS);
    assert!(commit_sized(&mut frames, 5001, 8).is_some());
    drop(frames);
    assert_eq!(written.each(|it| it.outcome), [Outcome::Unanswered; 5001]);
}

#[test]
fn each_size_has_a_stream_of_its_own() {
    let (mut frames, written) = rig();
    for (ms, side) in [(1, 8), (2, 8), (3, 16), (4, 8)] {
        commit_sized(&mut frames, ms, side);
    }
    drop(frames);
    let records = written.0.lock().unwrap();
    let places = Vec::from_iter(records.iter().map(|(width, it)| (*width, it.frame)));
    assert_eq!(places, [(8, 0), (8, 1), (16, 0), (8, 0)]);
}

#[test]
fn a_fence_gives_the_end_of_rendering_unless_it_was_seen_after_the_display() {
    let (mut frames, written) = rig();
    for (committed, seen, shown) in [(0, 5, 10), (20, 31, 30)] {
        let ticket = commit(&mut frames, committed);
        frames.rendered(ticket, seen * MS);
        frames.answer(ticket, at(shown), 40 * MS);
    }
    assert_eq!(
        written.each(|it| (it.queue_end, it.dequeued)),
        [(Some(5 * MS), Some(5 * MS)), (None, None)]
    );
}
