//! A device's latest batches, by number, and the time of a frame that has some of them.

use std::collections::VecDeque;
use std::ops::Range;
use std::task::Poll;

use ash::vk;

use crate::timing::GpuTime;

/// A frame's record asks for its batches a tenth of a second or more after them.
const KEPT: usize = 8192;
/// So many batches before a frame's first may still be running beside it, on other queues.
const NEIGHBOURS: u64 = 64;

#[derive(Clone, Copy, PartialEq)]
pub enum Batch {
    Running,
    Untimed,
    /// On this queue, from one time to another.
    Ran(vk::Queue, u64, u64),
}

pub struct Log {
    /// The number of the oldest.
    first: u64,
    batches: VecDeque<Batch>,
    /// Room to sort in.
    times: Vec<(u64, u64)>,
}

/// For how long any of these lasted.
fn covered(times: &mut [(u64, u64)]) -> u64 {
    times.sort_unstable();
    let add = |(sum, reached): (u64, u64), &(start, end): &(u64, u64)| {
        (
            sum + end.saturating_sub(start.max(reached)),
            reached.max(end),
        )
    };
    times.iter().fold((0, 0), add).0
}

impl Log {
    pub fn new() -> Self {
        Self {
            first: 0,
            batches: VecDeque::with_capacity(KEPT),
            times: Vec::with_capacity(KEPT),
        }
    }

    pub fn next(&self) -> u64 {
        self.first + self.batches.len() as u64
    }

    pub fn add(&mut self, batch: Batch) -> u64 {
        if self.batches.len() == KEPT {
            self.batches.pop_front();
            self.first += 1;
        }
        self.batches.push_back(batch);
        self.next() - 1
    }

    pub fn set(&mut self, number: u64, batch: Batch) {
        if let Some(place) = number.checked_sub(self.first) {
            self.batches[place as usize] = batch;
        }
    }

    fn get(&self, number: u64) -> Batch {
        let place = number.checked_sub(self.first);
        let kept = place.and_then(|place| self.batches.get(place as usize));
        kept.copied().unwrap_or(Batch::Untimed)
    }

    /// Nothing more will be heard of those that are running.
    pub fn give_up(&mut self) {
        let running = self.batches.iter_mut().filter(|it| **it == Batch::Running);
        running.for_each(|batch| *batch = Batch::Untimed);
    }

    /// Time that the frame shares with an earlier one's batches is that frame's alone.
    pub fn frame(&mut self, batches: Range<u64>) -> Poll<Option<GpuTime>> {
        let has = |kind| batches.clone().any(|number| self.get(number) == kind);
        if batches.is_empty() || has(Batch::Untimed) {
            return Poll::Ready(None);
        } else if has(Batch::Running) {
            return Poll::Pending;
        }
        self.times.clear();
        let (mut first, mut last, mut earlier) = (u64::MAX, 0, 0);
        for number in batches.start.saturating_sub(NEIGHBOURS)..batches.end {
            let Batch::Ran(_, start, end) = self.get(number) else {
                continue;
            };
            self.times.push((start, end));
            match batches.contains(&number) {
                true => (first, last) = (first.min(start), last.max(end)),
                false => earlier += 1,
            }
        }
        let counted = covered(&mut self.times[..earlier]);
        Poll::Ready(Some(GpuTime {
            start: first,
            end: last,
            busy: covered(&mut self.times) - counted,
        }))
    }

    pub fn start_of(&self, first: u64, counts: impl Fn(vk::Queue) -> bool) -> Option<u64> {
        for number in first..self.next() {
            match self.get(number) {
                Batch::Ran(queue, start, _) if counts(queue) => return Some(start),
                Batch::Ran(..) => {}
                Batch::Running | Batch::Untimed => break,
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log(times: &[(u64, u64)]) -> Log {
        let mut log = Log::new();
        for &(start, end) in times {
            log.add(Batch::Ran(vk::Queue::null(), start, end));
        }
        log
    }

    fn known(start: u64, end: u64, busy: u64) -> Poll<Option<GpuTime>> {
        Poll::Ready(Some(GpuTime { start, end, busy }))
    }

    #[test]
    fn queues_that_overlap_count_once_and_a_gap_not_at_all() {
        let mut log = log(&[(20, 40), (10, 30), (22, 25), (50, 70), (60, 90), (45, 48)]);
        assert_eq!(log.frame(0..4), known(10, 70, 50));
        assert_eq!(log.frame(4..6), known(45, 90, 23));
    }

    #[test]
    fn a_frame_with_a_part_that_is_untimed_or_forgotten_has_no_time() {
        let mut log = log(&[(1, 2)]);
        let running = log.add(Batch::Running);
        log.add(Batch::Untimed);
        assert_eq!(log.frame(0..2), Poll::Pending);
        assert_eq!(log.frame(0..3), Poll::Ready(None));
        log.set(running, Batch::Ran(vk::Queue::null(), 4, 6));
        assert_eq!(log.frame(0..2), known(1, 6, 3));
        (2..KEPT).for_each(|_| _ = log.add(Batch::Running));
        assert_eq!(log.frame(0..2), Poll::Ready(None));
        log.give_up();
        assert_eq!(log.frame(3..4), Poll::Ready(None));
    }
}
