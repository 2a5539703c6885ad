//! A present: admitting it, waiting until it may be committed, and committing it.

use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_surface;

use super::{WaylandSwapchain, check_mode};
use crate::timing::{Present, Rect, Rendering, Ticket, Time};
use crate::wayland::slots::Owner;
use crate::wayland::window::{State, Until};
use crate::{Error, Result};

/// More rectangles than this cost more to send than they save.
pub(crate) const MAX_DAMAGE: usize = 64;

impl WaylandSwapchain {
    /// Checks a present that began at `start`, and reserves its result.
    pub fn admit(&mut self, index: usize, present: &Present<'_>, start: Time) -> Result<Ticket> {
        if let Some(mode) = present.mode.filter(|&mode| mode != self.stream.mode) {
            check_mode(&self.stream.timing.surface, mode)?;
        }
        self.check(index)?;
        if present.looped.is_some() {
            self.stream.follow_loop()?;
        }
        let ticket = self
            .stream
            .admit(present, self.images[index].acquired, start);
        if let Err(Error::QueueFull | Error::SurfaceLost(_)) = &ticket {
            self.with_slots(|slots| slots.give(index, Owner::Refused))?;
        }
        ticket
    }

    /// Waits until the frame may be committed, and commits image `index`.
    pub fn commit(
        &self,
        ticket: Ticket,
        index: usize,
        damage: &[Rect],
        rendering: Rendering,
    ) -> Result<()> {
        let (surface, number) = (&self.stream.timing.surface.proxy, ticket.number());
        let committed = self.stream.commit(ticket, rendering, |state, _| {
            self.send_fences(state, index, number);
            self.send_colour(state);
            surface.attach(self.images[index].buffer.as_ref(), 0, 0);
            self.damage(state, damage);
            surface.commit();
            let (_, slots) = state.parts(self.stream.timing.swapchain)?;
            slots.give(index, Owner::Compositor);
            Ok(())
        });
        let flushed = committed.and_then(|_| self.flush());
        // A thread that is stopped before its flush has handed nothing over.
        if self.stream.timing.recorded {
            self.stream.returned(number, true, None);
        }
        self.window().deliver_records();
        flushed
    }

    /// Sends the requests. If the socket is broken, it waits a moment to learn why.
    fn flush(&self) -> Result<()> {
        let window = self.window();
        if !window.display.flush() {
            let _ = window.wait(Duration::from_millis(200), |_, _| {
                Ok(Until::<()>::Time(Time::NEVER))
            });
            window
                .display
                .lose("the connection to the compositor broke".into());
        }
        window.display.check()
    }

    /// Damage is in buffer coordinates, so the application's scale, transform
    /// and viewport do not matter.
    fn damage(&self, state: &mut State, damage: &[Rect]) {
        let surface = &self.stream.timing.surface.proxy;
        let follows = state.content.replace(self.stream.timing.swapchain)
            == Some(self.stream.timing.swapchain);
        let (width, height) = self.size;
        if surface.version() < wl_surface::REQ_DAMAGE_BUFFER_SINCE {
            surface.damage(0, 0, i32::MAX, i32::MAX);
        } else if !follows || damage.is_empty() || damage.len() > MAX_DAMAGE {
            surface.damage_buffer(0, 0, width as i32, height as i32);
        } else {
            for rect in damage.iter().map(|rect| rect.clipped(width, height)) {
                surface.damage_buffer(rect.x, rect.y, rect.width as i32, rect.height as i32);
            }
        }
    }
}
