//! A frame of a swapchain of the driver's that has our timing.

use std::os::fd::AsFd;
use std::sync::MutexGuard;
use std::time::Duration;

use ash::prelude::VkResult;

use super::Call;
use super::request::{Damage, Request};
use crate::layer::abi::ext;
use crate::layer::state::driver::{Driver, Presenting};
use crate::sys::lock;
use crate::timing::{Rendering, Stage, Ticket, Time};
use crate::vulkan::Relayed;
use crate::wayland::kernel::sync_file;
use crate::wayland::{Render, wait_for_sync_file};
use crate::{Error, log, settings};

/// What has become of the semaphores of a present of the driver's.
pub enum Waits {
    /// The driver is to wait on them.
    Intact,
    /// We have used them up, and the rendering has ended.
    Met,
    Relayed(Relayed),
}

/// Its steps are in the order of the functions here.
pub struct TimedFrame<'a> {
    driver: &'a Driver,
    state: MutexGuard<'a, Presenting>,
    request: Request<'a>,
    /// Its place among the window's frames, until it has begun.
    ticket: Option<Ticket>,
    rendering: Rendering,
    render: Option<Render>,
    /// The time that the driver is to hold it until.
    target: Option<Time>,
}

impl<'a> TimedFrame<'a> {
    pub unsafe fn admit(call: Call<'a>, driver: &'a Driver, place: usize) -> Result<Self, Error> {
        let start = driver.now();
        let mut request = Request::new(&driver.timed, call, place, &mut Damage::new());
        let index = request.entry.index;
        let no_image = || Error::Invalid(format!("the swapchain has no image {index}"));
        let acquired = driver
            .on_image(index, |image| image.acquired)
            .ok_or_else(no_image)?;
        let mut state = lock(&driver.presenting);
        let admitted = loop {
            match state.presenter.admit(&request.present, start) {
                Err(error) if request.mend(&error) => {}
                admitted => break admitted,
            }
        };
        let refused = matches!(admitted, Err(Error::QueueFull));
        driver.on_image(index, |image| image.refused = refused);
        let mut ticket = admitted?;
        ticket.acquired(acquired);
        ticket.presented_in(driver.stand_in.unwrap_or(request.chosen_mode()));
        if driver.timed.mode_is_hidden {
            ticket.mode_unknown();
        }
        let (device, timing) = (call.device, &driver.timed.timing);
        if let Some(targets) = &mut state.targets
            && request.has_target()
            // SAFETY: a present has its swapchains to itself.
            && unsafe { targets.calibrate(&device.next, device.handle, timing) }
        {
            ticket.delegates_target();
        }
        Ok(Self {
            driver,
            state,
            request,
            ticket: Some(ticket),
            rendering: Rendering::Unknown,
            render: None,
            target: None,
        })
    }

    pub fn has_target(&self) -> bool {
        self.request.has_target()
    }

    /// How long [`begin`](Self::begin) would wait.
    pub fn delay(&self) -> Duration {
        let delay = |ticket| self.state.presenter.stream.delay(ticket);
        self.ticket.as_ref().map_or(Duration::ZERO, delay)
    }

    /// Whether anyone needs to know when the frame's rendering ends.
    fn needs_rendering_time(&self, call: Call<'_>, has_waits: bool) -> bool {
        let stages = self.request.present.stages;
        let is_asked = self.request.present.second.is_some()
            || stages.contains(Stage::QueueOperationsEnd)
            || stages.contains(Stage::RequestDequeued);
        let is_used = self.driver.timed.timing.is_recording()
            || settings::get().low_latency
            || call.device.latency.is_ours;
        match self.state.renders.overlaps() {
            // A compositor holds a frame until it is rendered. If we did not see that, a slow
            // frame would be taken for one of a hidden window.
            true => is_asked || is_used || has_waits,
            // Measuring means waiting. A software driver's present does that anyway.
            false => is_asked || (is_used && call.device.is_software),
        }
    }

    /// Arranges to learn when the frame's rendering ends. All frames of a call share `waits`.
    pub unsafe fn watch_rendering(&mut self, call: Call<'_>, waits: &mut Waits) -> VkResult<()> {
        let (library, named) = (call.device.library()?, call.waits);
        let is_intact = matches!(waits, Waits::Intact);
        if is_intact && !self.needs_rendering_time(call, !named.is_empty()) {
            return Ok(());
        }
        let (submitted, image) = (self.driver.now(), self.request.entry.index as usize);
        if let (true, &[wait]) = (is_intact, named)
            && call.device.exportable.iter().any(|set| set.has(wait))
            // SAFETY: we made the semaphore exportable, and a present's have their signals submitted.
            && let Ok(relayed) = unsafe { self.state.renders.take_over(wait, image) }
        {
            *waits = relayed.map_or(Waits::Met, Waits::Relayed);
        }
        let file = match waits {
            Waits::Met => None,
            Waits::Relayed(relayed) => match relayed.file.try_clone() {
                Ok(file) => Some(file),
                Err(_) => return Ok(()),
            },
            // SAFETY: the queue and the semaphores are those of the present.
            Waits::Intact => unsafe {
                self.state
                    .renders
                    .submit(library.queue(call.queue)?, named, image)
            }?,
        };
        // A driver may stand in for work that is over with an old file, whose time is not ours.
        let running = file.filter(|file| !wait_for_sync_file(file.as_fd(), Duration::ZERO));
        self.render = running.map(|file| Render::new(file, sync_file::status, submitted));
        self.rendering = match self.render {
            Some(_) => Rendering::Running,
            None => Rendering::Ended(self.driver.now()),
        };
        Ok(())
    }

    /// Waits until the frame may be committed, unless the driver can hold it.
    pub fn begin(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            let begun = self
                .state
                .presenter
                .begin(ticket, self.rendering, self.render.take());
            let begun = begun.inspect_err(|error| log::info!("a frame is not timed: {error}"));
            self.target = begun.ok().flatten();
        }
        self.request.keep_mode();
    }

    /// The frame's entry for the driver, if its swapchain takes targets.
    pub fn driver_timing(&self) -> Option<ext::PresentTimingInfoEXT> {
        Some(self.state.targets.as_ref()?.entry(self.target))
    }

    pub fn end(&mut self, taken: bool) {
        self.state.presenter.end(taken, None);
    }
}

impl Drop for TimedFrame<'_> {
    fn drop(&mut self) {
        if let Some(ticket) = self.ticket.take() {
            self.state.presenter.stream.abandon(ticket);
        }
    }
}
