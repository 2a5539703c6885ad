//! A swapchain's time domains: the one place where times cross between clocks.

use super::correlation::{Correlation, Reading};
use super::domain::{DomainKind, TimeDomain};
use super::time::Time;
use crate::{Error, Result};

/// The domains of one swapchain.
pub(super) struct Domains {
    /// The host clock that the surface's own clock is, if it is either.
    native: Option<TimeDomain>,
    /// The device's domain, while it is offered.
    device: Option<TimeDomain>,
    /// Every id below this one has been offered.
    next: TimeDomain,
    counter: u64,
    /// For the two host clocks and the device's, from their first use.
    maps: [Option<Correlation>; 3],
}

impl Domains {
    pub fn new(native: Option<TimeDomain>, device: bool) -> Self {
        let next = TimeDomain::FIRST_DEVICE;
        let mut domains = Self {
            native,
            device: None,
            next,
            counter: 1,
            maps: Default::default(),
        };
        if device {
            domains.offer_device();
        }
        domains
    }

    fn offer_device(&mut self) {
        self.device = Some(self.next);
        self.next.0 += 1;
    }

    pub fn list(&self) -> impl Iterator<Item = TimeDomain> + use<> {
        (0..TimeDomain::FIRST_DEVICE.0)
            .map(TimeDomain)
            .chain(self.device)
    }

    pub fn counter(&self) -> u64 {
        self.counter
    }

    /// Whether `domain` is offered now. It is an error if it never was.
    pub fn offers(&self, domain: TimeDomain) -> Result<bool> {
        if domain.0 >= self.next.0 {
            return Err(Error::UnknownTimeDomain(domain));
        }
        Ok(self.list().any(|offered| offered == domain))
    }

    /// The place in `maps` of a domain whose clock is not the surface's own.
    fn foreign(&self, domain: TimeDomain) -> Option<usize> {
        match domain.kind() {
            _ if self.native == Some(domain) => None,
            DomainKind::StageLocal | DomainKind::SwapchainLocal => None,
            DomainKind::Monotonic => Some(0),
            DomainKind::MonotonicRaw => Some(1),
            DomainKind::Device => Some(2),
        }
    }

    /// Begins to follow the clock of `domain`.
    pub fn follow(&mut self, domain: TimeDomain) {
        if let Some(index) = self.foreign(domain) {
            self.maps[index].get_or_insert_default();
        }
    }

    /// Whether `domain` is followed and its clock should be read again.
    pub fn is_stale(&self, domain: TimeDomain, now: Time) -> bool {
        let map = self
            .foreign(domain)
            .and_then(|index| self.maps[index].as_ref());
        map.is_some_and(|map| map.is_stale(now))
    }

    /// Takes a reading of an offered domain's clock, or `None` if it failed.
    /// Returns false if the domain has gone with that.
    pub fn measure(&mut self, domain: TimeDomain, reading: Option<Reading>) -> bool {
        let Some(map) = self
            .foreign(domain)
            .and_then(|index| self.maps[index].as_mut())
        else {
            return true;
        };
        if reading.is_some_and(|reading| map.measure(reading)) || self.device != Some(domain) {
            return true;
        }
        self.counter += 1;
        self.device = None;
        if reading.is_some() {
            self.offer_device();
        }
        false
    }

    /// A past instant in `domain`.
    pub fn export(&mut self, domain: TimeDomain, time: Time) -> Option<u64> {
        match self.foreign(domain) {
            Some(index) => self.maps[index].as_mut()?.export(time),
            None => Some(time.0),
        }
    }

    /// A target in `domain`, on the surface's clock.
    pub fn import(&self, domain: TimeDomain, target: u64) -> Option<Time> {
        match self.foreign(domain) {
            Some(index) => self.maps[index].as_ref()?.import(target),
            None => Some(Time(target)),
        }
    }
}
