//! The swapchains that a loop's frames have gone to, and reading their results.

use super::schedule::Schedule;
use super::timestamp::Timestamp;
use crate::timing::{Query, Refresh};
use crate::wayland::{ExternalPresenter, Timing};
use crate::{Error, Result};

/// A hidden window's results take up to a second, and a display may have 1,000 Hz.
const QUEUE_SIZE: u32 = 2048;

struct Followed {
    number: u64,
    timing: Timing,
    /// The refresh counter when the refresh was last read.
    refresh_counter: Option<u64>,
    /// A presenter of the loop's own that has been replaced. Its results go with it.
    retired: Option<ExternalPresenter>,
}

/// The newest swapchain, and earlier ones for as long as they owe results.
#[derive(Default)]
pub(super) struct Swapchains {
    followed: Vec<Followed>,
    count: u64,
    /// Presenters that owe nothing more. Dropping one runs the program's recording, so
    /// that is done where the loop's state is not locked.
    pub spent: Vec<ExternalPresenter>,
}

impl Swapchains {
    /// The number of this swapchain, if it is the newest.
    pub fn number_of(&self, timing: &Timing) -> Option<u64> {
        let newest = self.followed.last()?;
        (newest.timing.identity() == timing.identity()).then_some(newest.number)
    }

    /// Makes this swapchain the newest, and gives its number.
    pub fn follow(&mut self, timing: &Timing) -> Result<u64> {
        timing.set_queue_size(QUEUE_SIZE)?;
        self.count += 1;
        self.followed.push(Followed {
            number: self.count,
            timing: timing.clone(),
            refresh_counter: None,
            retired: None,
        });
        Ok(self.count)
    }

    /// Keeps a replaced presenter until its results have come.
    pub fn keep(&mut self, retired: ExternalPresenter) {
        let identity = retired.timing().identity();
        let mut followed = self.followed.iter_mut();
        match followed.find(|it| it.timing.identity() == identity) {
            Some(own) => own.retired = Some(retired),
            None => self.spent.push(retired),
        }
    }

    pub fn timings(&self) -> Vec<Timing> {
        self.followed.iter().map(|it| it.timing.clone()).collect()
    }

    /// Gives the schedule all that the compositor has said.
    pub fn collect(&mut self, schedule: &mut Schedule) -> Timestamp {
        self.followed.retain_mut(|swapchain| {
            let (number, read) = (swapchain.number, swapchain.collect(schedule));
            // The program learns of a loss from its own present. The clock paces it meanwhile.
            schedule.measured &= !matches!(read, Err(Error::SurfaceLost(_)));
            let stays = read.is_ok() && (number == self.count || schedule.awaits(number));
            if !stays {
                schedule.give_up(number);
                self.spent.extend(swapchain.retired.take());
            }
            stays
        });
        let now = Timestamp::now();
        schedule.advance(now);
        now
    }
}

impl Followed {
    fn collect(&mut self, schedule: &mut Schedule) -> Result<()> {
        let read = self
            .timing
            .take_results(Query::new(), |it| schedule.observe(it))?;
        let changed = self.refresh_counter != Some(read.refresh_counter);
        if changed || schedule.refresh == Refresh::Unknown {
            let (refresh, counter) = self.timing.refresh()?;
            (schedule.refresh, self.refresh_counter) = (refresh, Some(counter));
        }
        Ok(())
    }
}
