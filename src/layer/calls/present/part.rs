//! What the layer does for one swapchain, around the driver's present of it.

use std::sync::Mutex;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};

use super::Call;
use super::timed_frame::TimedFrame;
use crate::Error;
use crate::layer::abi::ext;
use crate::layer::abi::present_info::Entry;
use crate::layer::state::observed::Observed;
use crate::layer::state::other_platform::{OtherPlatform, ResultId};
use crate::layer::state::swapchain::LayerSwapchain;
use crate::sys::lock;

#[allow(clippy::large_enum_variant, reason = "a present allocates nothing")]
pub enum Work<'a> {
    None,
    Timed(TimedFrame<'a>),
    Observed(&'a Mutex<Observed>),
    /// With the result that the application asks the driver for.
    OtherPlatform(&'a Mutex<OtherPlatform>, Option<ResultId>),
}

/// One swapchain's part of a present. Its steps are in the order of the functions here.
pub struct Part<'a> {
    pub place: usize,
    /// Why the driver is not to have it.
    pub refusal: Option<vk::Result>,
    /// The types of the present's structures that the driver must not see.
    pub stripped: &'a [vk::StructureType],
    pub entry: &'a Entry<'a>,
    pub work: Work<'a>,
}

/// The id of the result that a present asks of the driver.
fn awaited_result(entry: &Entry<'_>, stripped: &[vk::StructureType]) -> Option<ResultId> {
    let passes = |kind| !stripped.contains(&kind);
    let timing = (entry.timing).filter(|_| passes(ext::PresentTimingsInfoEXT::STRUCTURE_TYPE));
    let google = (entry.google).filter(|_| passes(vk::StructureType::PRESENT_TIMES_INFO_GOOGLE));
    let id = entry
        .id
        .filter(|_| timing.is_some_and(|timing| timing.present_stage_queries.0 != 0));
    id.map(ResultId::PresentTiming)
        .or(google.map(|time| ResultId::DisplayTiming(time.present_id)))
}

impl<'a> Part<'a> {
    /// Checks the frame, and reserves its result. Dropping the part undoes that.
    pub unsafe fn admit(call: Call<'a>, place: usize) -> VkResult<Self> {
        let swapchain = call.swapchains[place].as_deref();
        let driver = swapchain.and_then(LayerSwapchain::driver);
        let mut part = Self {
            place,
            refusal: None,
            stripped: driver.map_or(&call.device.stripped, |driver| &driver.stripped),
            entry: &call.entries[place],
            work: Work::None,
        };
        match swapchain {
            Some(LayerSwapchain::Driver(driver)) => {
                // SAFETY: the caller is in a present of this swapchain.
                match unsafe { TimedFrame::admit(call, driver, place) } {
                    Ok(frame) => part.work = Work::Timed(frame),
                    Err(Error::QueueFull) => part.refusal = Some(ext::QUEUE_FULL),
                    // Whether frames can still be shown is for the driver to say.
                    Err(Error::SurfaceLost(_)) => {}
                    Err(error) => return Err(error.into()),
                }
            }
            Some(LayerSwapchain::Observed(observed)) => part.work = Work::Observed(observed),
            Some(LayerSwapchain::OtherPlatform(other)) => {
                part.work = Work::OtherPlatform(other, awaited_result(part.entry, part.stripped));
            }
            // Its window has gone to the driver.
            Some(LayerSwapchain::Own(_)) => part.refusal = Some(vk::Result::ERROR_OUT_OF_DATE_KHR),
            Some(LayerSwapchain::Untimed(_)) | None => {}
        }
        Ok(part)
    }

    /// The frame, if it has our timing.
    pub fn timed(&self) -> Option<&TimedFrame<'a>> {
        match &self.work {
            Work::Timed(frame) => Some(frame),
            _ => None,
        }
    }

    /// How long [`begin`](Self::begin) would wait for the frame's target.
    pub fn delay(&self) -> Duration {
        self.timed().map_or(Duration::ZERO, TimedFrame::delay)
    }

    /// Waits until the frame may be committed. The driver's present must follow at once.
    pub fn begin(&mut self) {
        match &mut self.work {
            Work::Timed(frame) => frame.begin(),
            Work::Observed(observed) => lock(observed).begin(self.entry.id, self.entry.new_mode),
            Work::OtherPlatform(other, _) => lock(other).begin(self.entry.id, self.entry.new_mode),
            Work::None => {}
        }
    }

    /// The frame's entry for the driver, if its swapchain takes targets.
    pub fn driver_timing(&self) -> Option<ext::PresentTimingInfoEXT> {
        self.timed()?.driver_timing()
    }

    /// The driver's present has returned, and has `taken` the frame or not.
    pub fn end(&mut self, taken: bool) {
        match &mut self.work {
            Work::Timed(frame) => frame.end(taken),
            Work::Observed(observed) => lock(observed).end(),
            Work::OtherPlatform(other, awaited) if taken => lock(other).end(*awaited),
            Work::OtherPlatform(..) | Work::None => {}
        }
    }
}
