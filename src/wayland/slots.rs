//! Who has each of a swapchain's buffers.

use std::time::Duration;

use crate::timing::tracker::Tracker;
use crate::timing::{Engine, Time};
use crate::{Error, Result};

/// A compositor that answers a round trip within this is running normally.
const PROMPT: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Nobody,
    Application,
    /// Its present was refused. The application may present it again, or may
    /// take it as released and acquire another.
    Refused,
    Compositor,
}

#[derive(Clone, Copy)]
struct Slot {
    owner: Owner,
    /// Its place among the commits, or 0 before its first.
    age: u64,
}

/// How far it is proven that the compositor is running, and yet keeps every buffer.
#[derive(Clone, Copy)]
enum Shortage {
    None,
    Since(Time),
    /// A round trip was begun at this time. A stopped compositor does not finish
    /// it, and will want its buffers unchanged when it continues.
    Checking(Time),
    Proven,
}

/// What an acquire is to do next.
pub enum Next {
    Take(usize),
    /// Begin a round trip, whose end goes to [`Slots::round_trip_ended`].
    RoundTrip,
    Wait(Time),
}

pub struct Slots {
    slots: Vec<Slot>,
    commits: u64,
    shortage: Shortage,
    /// The last buffer had to be taken back, and none has been released since.
    reclaiming: bool,
    /// Give out the buffer that was used longest ago, whose fences have had
    /// the most time to signal.
    pub rotates: bool,
}

impl Slots {
    pub fn new(count: usize) -> Self {
        let slots = vec![
            Slot {
                owner: Owner::Nobody,
                age: 0
            };
            count
        ];
        Self {
            slots,
            commits: 0,
            shortage: Shortage::None,
            reclaiming: false,
            rotates: false,
        }
    }

    fn owned_by(&self, owner: Owner) -> impl Iterator<Item = usize> {
        (0..self.slots.len()).filter(move |&index| self.slots[index].owner == owner)
    }

    pub fn free(&self) -> usize {
        self.owned_by(Owner::Nobody).count()
    }

    /// Fails unless the application may use this buffer.
    pub fn check(&self, index: usize) -> Result<()> {
        match self.slots.get(index).map(|slot| slot.owner) {
            Some(Owner::Application | Owner::Refused) => Ok(()),
            _ => Err(Error::Invalid(format!(
                "image {index} is not acquired: acquire it first"
            ))),
        }
    }

    pub fn give(&mut self, index: usize, owner: Owner) {
        let slot = &mut self.slots[index];
        slot.owner = owner;
        if owner == Owner::Compositor {
            self.commits += 1;
            slot.age = self.commits;
        }
    }

    /// The buffers that have been used and are free. They count as unused from now on.
    pub fn give_up_idle(&mut self) -> Vec<usize> {
        let free: Vec<_> = self.owned_by(Owner::Nobody).collect();
        free.into_iter()
            .filter(|&index| std::mem::take(&mut self.slots[index].age) != 0)
            .collect()
    }

    /// The compositor has released a buffer.
    pub fn released(&mut self, index: usize) {
        if self.slots[index].owner == Owner::Compositor {
            self.slots[index].owner = Owner::Nobody;
        }
        (self.shortage, self.reclaiming) = (Shortage::None, false);
    }

    pub fn round_trip_ended(&mut self, now: Time) {
        if let Shortage::Checking(sent) = self.shortage {
            self.shortage = if now - sent <= PROMPT {
                Shortage::Proven
            } else {
                Shortage::Since(now)
            };
        }
    }

    /// One step of an acquire. `blocked` says that no event can be read at present.
    pub fn acquire(&mut self, engine: &mut Engine, blocked: impl Fn() -> bool, now: Time) -> Next {
        // A compositor that copies a buffer releases it unshown. The queue must not grow by that.
        let (tracker, depth) = (engine.tracker(), self.slots.len());
        if self.free() > 0
            && !tracker.visibility.is_hidden()
            && let Some(until) = tracker.is_full_until(depth, |frame| frame.commit.shows_all)
            && now < until
            && !blocked()
        {
            return Next::Wait(until);
        }
        // The one used last is likeliest to be in the cache, and spares may never be touched.
        let rank = |age: u64| if self.rotates { age } else { !age };
        let best = self
            .owned_by(Owner::Nobody)
            .min_by_key(|&index| rank(self.slots[index].age));
        let next = match best.or_else(|| self.owned_by(Owner::Refused).next()) {
            Some(index) => Next::Take(index),
            None => self.reclaim(engine, blocked(), now),
        };
        if let Next::Take(index) = next {
            self.shortage = Shortage::None;
            self.give(index, Owner::Application);
        }
        next
    }

    /// Takes the oldest buffer back from a compositor that will not release it.
    /// At worst a frame that nobody sees is torn, where the other choice is a hang.
    fn reclaim(&mut self, engine: &mut Engine, blocked: bool, now: Time) -> Next {
        let held = self.owned_by(Owner::Compositor).count();
        let oldest = self
            .owned_by(Owner::Compositor)
            .min_by_key(|&index| self.slots[index].age);
        // A single buffer is the one on the screen, and the application has the rest.
        let Some(oldest) = oldest.filter(|_| held > 1) else {
            return Next::Wait(Time::NEVER);
        };
        let since = match self.shortage {
            Shortage::None => now,
            Shortage::Since(since) => since,
            Shortage::Checking(_) if !blocked => return Next::Wait(now + PROMPT),
            Shortage::Checking(_) | Shortage::Proven => {
                self.reclaiming = true;
                engine.track(Tracker::buffer_taken_back);
                return Next::Take(oldest);
            }
        };
        self.shortage = Shortage::Since(since);
        // Once it is known that releases do not come, answers stand in for them.
        let tracker = engine.tracker();
        let awaited = || tracker.frames().filter(|frame| frame.is_awaited()).count();
        let replaced = self.reclaiming && (tracker.visibility.is_hidden() || awaited() + 1 < held);
        let overdue = tracker.buffers_overdue_at(since, now);
        if !replaced && now < overdue {
            return Next::Wait(overdue);
        }
        self.shortage = Shortage::Checking(now);
        Next::RoundTrip
    }
}
