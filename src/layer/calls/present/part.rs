//! What the layer does for one swapchain, around the driver's present of it.

use std::sync::{Mutex, MutexGuard};
use std::thread::sleep;
use std::time::Duration;

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};

use super::Call;
use super::request::{Damage, Request, is_mendable};
use crate::layer::abi::present_info::{entry, id_of, new_mode_of};
use crate::layer::abi::{ext, pnext};
use crate::layer::state::driver::{Driver, Library};
use crate::layer::state::observed::Observed;
use crate::layer::state::other_platform::{OtherPlatform, ResultId};
use crate::layer::state::presenter::Presenter;
use crate::layer::state::registry::lock;
use crate::timing::{Rendering, Stage, Ticket};
use crate::wayland::Render;
use crate::{Error, log};

/// The types of those structures of a present that the driver must not see.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Withheld([Option<vk::StructureType>; 5]);

impl Withheld {
    /// They are those of extensions that the driver lacks, and those that we act on in its place.
    unsafe fn of(call: Call<'_>, driver: Option<&Driver>) -> Self {
        use vk::StructureType as Type;
        let (adds, timed) = (|name| call.device.adds(name), driver.is_some());
        let rules = [
            (
                ext::PresentTimingsInfoEXT::STRUCTURE_TYPE,
                timed || adds(ext::PRESENT_TIMING),
            ),
            (
                Type::PRESENT_TIMES_INFO_GOOGLE,
                timed || adds(ash::google::display_timing::NAME),
            ),
            (ext::PresentId2KHR::STRUCTURE_TYPE, adds(ext::PRESENT_ID_2)),
            (Type::PRESENT_ID_KHR, adds(ash::khr::present_id::NAME)),
            (
                Type::SWAPCHAIN_PRESENT_MODE_INFO_EXT,
                driver.is_some_and(|driver| driver.stand_in.is_some()),
            ),
        ];
        // SAFETY: valid usage.
        let is_there = |kind| unsafe { pnext::walk(call.info.p_next) }.any(|node| node.0 == kind);
        Self(rules.map(|(kind, applies)| (applies && is_there(kind)).then_some(kind)))
    }

    pub fn has(&self, kind: vk::StructureType) -> bool {
        self.0.contains(&Some(kind))
    }
}

/// A frame of a swapchain that has our timing.
struct TimedFrame<'a> {
    driver: &'a Driver,
    library: MutexGuard<'a, Library>,
    request: Request<'a>,
    /// Its place among the window's frames, until it has had its turn.
    ticket: Option<Ticket>,
    rendering: Rendering,
    render: Option<Render>,
}

impl<'a> TimedFrame<'a> {
    unsafe fn admit(call: Call<'_>, driver: &'a Driver, place: usize) -> Result<Self, Error> {
        let start = driver.now();
        // SAFETY: valid usage.
        let mut request =
            unsafe { Request::read(&driver.timed, call.info, place, &mut Damage::new()) };
        let index = request.index;
        let no_image = || Error::Invalid(format!("the swapchain has no image {index}"));
        let acquired = driver
            .on_image(index, |image| image.acquired)
            .ok_or_else(no_image)?;
        let mut library = lock(&driver.library);
        let admitted = loop {
            match library.presenter.admit(&request.present, start) {
                Err(error) if is_mendable(&error) && request.mend(&error) => {}
                admitted => break admitted,
            }
        };
        let refused = matches!(admitted, Err(Error::QueueFull));
        driver.on_image(index, |image| image.refused = refused);
        let mut ticket = admitted?;
        ticket.acquired(acquired);
        ticket.presented_in(driver.stand_in.unwrap_or(request.chosen_mode()));
        Ok(Self {
            driver,
            library,
            request,
            ticket: Some(ticket),
            rendering: Rendering::Unknown,
            render: None,
        })
    }

    unsafe fn watch_rendering(&mut self, call: Call<'_>) -> VkResult<()> {
        let (library, renders) = (call.device.library()?, &mut self.library.renders);
        // A software driver's present waits for rendering anyway. A GPU's does not, so where
        // measuring means waiting, only a program that asks for these times pays for them.
        let asked = self.request.present.stages;
        let is_asked =
            asked.contains(Stage::QueueOperationsEnd) || asked.contains(Stage::RequestDequeued);
        if !(renders.overlaps() || library.is_software || is_asked) {
            return Ok(());
        }
        let (queue, image) = (library.queue(call.queue)?, self.request.index as usize);
        // SAFETY: valid usage.
        self.render = unsafe { renders.submit(queue, call.waits(), image, self.driver.now()) }?;
        self.rendering = match self.render {
            Some(_) => Rendering::Running,
            None => Rendering::Ended(self.driver.now()),
        };
        Ok(())
    }

    fn begin(&mut self) {
        let presenter = &mut self.library.presenter;
        if let Some(ticket) = self.ticket.take()
            && let Err(error) = presenter.begin(ticket, self.rendering, self.render.take())
        {
            log::info!("a frame is not timed: {error}");
        }
        self.request.keep_mode();
    }
}

impl Drop for TimedFrame<'_> {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.library.presenter.abandon(ticket);
        }
    }
}

#[allow(clippy::large_enum_variant, reason = "a present allocates nothing")]
enum Work<'a> {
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
    pub withheld: Withheld,
    id: Option<u64>,
    new_mode: Option<vk::PresentModeKHR>,
    work: Work<'a>,
}

/// The id of the result that a present asks of the driver.
unsafe fn awaited_result(call: Call<'_>, place: usize, withheld: Withheld) -> Option<ResultId> {
    // SAFETY: valid usage.
    let (timing, google, id) = unsafe {
        (
            entry::<ext::PresentTimingsInfoEXT, ext::PresentTimingInfoEXT>(call.info, place),
            entry::<vk::PresentTimesInfoGOOGLE<'_>, vk::PresentTimeGOOGLE>(call.info, place),
            id_of(call.info, place),
        )
    };
    let timing = timing.filter(|_| !withheld.has(ext::PresentTimingsInfoEXT::STRUCTURE_TYPE));
    let google = google.filter(|_| !withheld.has(vk::StructureType::PRESENT_TIMES_INFO_GOOGLE));
    let id = id.filter(|_| timing.is_some_and(|timing| timing.present_stage_queries.0 != 0));
    id.map(ResultId::PresentTiming)
        .or(google.map(|time| ResultId::DisplayTiming(time.present_id)))
}

impl<'a> Part<'a> {
    /// Checks the frame, and reserves its result. Dropping the part undoes that.
    pub unsafe fn admit(call: Call<'a>, place: usize) -> VkResult<Self> {
        let presenter = call.presenters[place].as_deref();
        // SAFETY: valid usage.
        unsafe {
            let mut part = Self {
                place,
                refusal: None,
                withheld: Withheld::of(call, presenter.and_then(Presenter::driver)),
                id: id_of(call.info, place),
                new_mode: new_mode_of(call.info, place),
                work: Work::None,
            };
            match presenter {
                Some(Presenter::Driver(driver)) => match TimedFrame::admit(call, driver, place) {
                    Ok(frame) => part.work = Work::Timed(frame),
                    Err(Error::QueueFull) => part.refusal = Some(ext::QUEUE_FULL),
                    // Whether frames can still be shown is for the driver to say.
                    Err(Error::SurfaceLost(_)) => {}
                    Err(error) => return Err(error.into()),
                },
                Some(Presenter::Observed(observed)) => part.work = Work::Observed(observed),
                Some(Presenter::OtherPlatform(other)) => {
                    part.work =
                        Work::OtherPlatform(other, awaited_result(call, place, part.withheld));
                }
                // Its window has gone to the driver.
                Some(Presenter::Own(_)) => part.refusal = Some(vk::Result::ERROR_OUT_OF_DATE_KHR),
                Some(Presenter::Untimed(_)) | None => {}
            }
            Ok(part)
        }
    }

    pub fn has_target(&self) -> bool {
        matches!(&self.work, Work::Timed(frame) if frame.request.present.target.is_some())
    }

    /// How long [`begin`](Self::begin) would wait for the frame's target.
    pub fn delay(&self) -> Duration {
        match &self.work {
            Work::Timed(TimedFrame {
                library,
                ticket: Some(ticket),
                ..
            }) => library.presenter.delay(ticket),
            _ => Duration::ZERO,
        }
    }

    /// Arranges to learn when the frame's rendering ends. The call's semaphores stay signalled.
    pub unsafe fn watch_rendering(&mut self, call: Call<'_>) -> VkResult<()> {
        match &mut self.work {
            // SAFETY: valid usage.
            Work::Timed(frame) => unsafe { frame.watch_rendering(call) },
            _ => Ok(()),
        }
    }

    /// Waits for the frame's turn. The driver's present must follow at once.
    pub fn begin(&mut self) {
        match &mut self.work {
            Work::Timed(frame) => frame.begin(),
            Work::Observed(observed) => lock(observed).begin(self.id, self.new_mode),
            Work::OtherPlatform(other, _) => {
                let wait = lock(other).begin(self.id, self.new_mode);
                sleep(wait);
            }
            Work::None => {}
        }
    }

    /// The driver's present has returned, and has `taken` the frame or not.
    pub fn end(&mut self, taken: bool) {
        match &mut self.work {
            Work::Timed(frame) => frame.library.presenter.end(taken),
            Work::Observed(observed) => lock(observed).end(),
            Work::OtherPlatform(other, awaited) if taken => lock(other).end(*awaited),
            Work::OtherPlatform(..) | Work::None => {}
        }
    }
}
