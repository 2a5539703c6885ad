//! What a present asks of one swapchain, in the library's terms.

use std::ops::Range;
use std::time::Duration;

use ash::vk;
use smallvec::SmallVec;

use super::Call;
use crate::layer::abi::codes::mode_of;
use crate::layer::abi::ext;
use crate::layer::abi::present_info::Entry;
use crate::layer::state::timed::Timed;
use crate::sys::lock;
use crate::timing::{Present, PresentMode, Rect, Stages, Target, TimeDomain};
use crate::wayland::swapchain::MAX_DAMAGE;
use crate::{Error, log};

/// The damaged rectangles of all of a present's swapchains.
pub type Damage = SmallVec<[Rect; MAX_DAMAGE]>;

/// One swapchain's part of a present.
pub struct Request<'a> {
    timed: &'a Timed,
    pub entry: &'a Entry<'a>,
    pub present: Present<'static>,
    /// Its part of the present's [`Damage`].
    pub damage: Range<usize>,
    /// The mode that it switches the swapchain to.
    new_mode: Option<PresentMode>,
}

fn target_of(timing: &ext::PresentTimingInfoEXT) -> Option<Target> {
    let target = match timing.target_time {
        0 => return None,
        time if timing.flags.contains(ext::RELATIVE) => Target::after(Duration::from_nanos(time)),
        time => Target::at(time),
    };
    Some(if timing.flags.contains(ext::NEAREST) {
        target.nearest()
    } else {
        target
    })
}

impl<'a> Request<'a> {
    pub fn new(timed: &'a Timed, call: Call<'a>, place: usize, damage: &mut Damage) -> Self {
        let (mut present, entry) = (Present::new(), &call.entries[place]);
        let new_mode = entry.new_mode.and_then(mode_of);
        present.id = entry.id;
        present.mode = Some(new_mode.unwrap_or(*lock(&timed.mode)));
        // An entry that asks for nothing may name any domain.
        if let Some(timing) = entry.timing
            && (timing.target_time != 0 || timing.present_stage_queries.0 != 0)
        {
            present.stages = Stages::from_bits(timing.present_stage_queries.0);
            present.domain = TimeDomain::from_id(timing.time_domain_id);
            present.target = target_of(&timing);
            // The program's own mode must be one that takes a target, so the target is kept.
            let is_replaced = timed.mode_is_hidden
                || (call.device.forced_mode.is_some() && !lock(&timed.mode).takes_targets());
            if is_replaced && present.target.is_some() {
                present.mode = Some(PresentMode::FifoLatestReady);
            }
        }
        if let Some(time) = entry.google {
            lock(&timed.google).request(&timed.timing, time, &mut present);
        }
        let rectangles = Some(entry.damage).filter(|all| all.len() <= MAX_DAMAGE);
        let first = damage.len();
        damage.extend(rectangles.unwrap_or_default().iter().map(
            |&vk::RectLayerKHR { offset, extent, .. }| Rect {
                x: offset.x,
                y: offset.y,
                width: extent.width,
                height: extent.height,
            },
        ));
        Self {
            timed,
            new_mode,
            entry,
            present,
            damage: first..damage.len(),
        }
    }

    pub fn has_target(&self) -> bool {
        (self
            .present
            .target
            .or(self.present.second.and_then(|it| it.2)))
        .is_some()
    }

    /// The mode that the application chose. A target may have the frame timed by another.
    pub fn chosen_mode(&self) -> PresentMode {
        self.new_mode.unwrap_or(*lock(&self.timed.mode))
    }

    /// The present has been queued, so its mode holds for those to come.
    pub fn keep_mode(&self) {
        if let Some(mode) = self.new_mode {
            *lock(&self.timed.mode) = mode;
        }
    }

    /// Drops the part that `error` objects to, if this request has it.
    ///
    /// Vulkan has no code for such a mistake, and a frame without its target is
    /// better than a program that stops.
    pub fn mend(&mut self, error: &Error) -> bool {
        let present = &mut self.present;
        match *error {
            Error::UnknownTimeDomain(domain) if present.domain == domain => {
                log::error!("{error}; the frame is shown without an absolute target");
                present.domain = TimeDomain::default();
                present.target = present.target.filter(|target| target.is_relative());
            }
            Error::TargetNotAllowed(mode)
                if present.mode.unwrap_or(mode) == mode && present.target.is_some() =>
            {
                log::error!("{error}; the target is ignored");
                present.target = None;
            }
            Error::Unsupported(_) if present.mode.is_some() => {
                log::error!("{error}; the mode stays as it was");
                (present.mode, self.new_mode) = (None, None);
            }
            _ => return false,
        }
        true
    }
}
