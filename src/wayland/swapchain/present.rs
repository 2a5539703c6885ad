//! A present: admitting it, waiting for its turn, and committing it.

use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_surface;

use super::{WaylandSwapchain, check_mode};
use crate::timing::{Calls, Present, Rect, Rendering, Step, Ticket, Time};
use crate::wayland::slots::Owner;
use crate::wayland::timing::Timing;
use crate::wayland::window::{State, Until};
use crate::{Error, Result, sys};

/// More rectangles than this cost more to send than they save.
pub(crate) const MAX_DAMAGE: usize = 64;

impl WaylandSwapchain {
    /// Checks a present that began at `start`, and reserves its result.
    pub fn admit(
        &mut self,
        index: Option<usize>,
        present: &Present<'_>,
        start: Time,
    ) -> Result<Ticket> {
        let mode = present.mode.unwrap_or(self.mode);
        let Timing {
            surface,
            swapchain,
            device_clock,
            ..
        } = &self.timing;
        if mode != self.mode && !self.external {
            check_mode(surface, mode)?;
        }
        let cpu = self
            .recording
            .as_ref()
            .and_then(|_| sys::read_clock(libc::CLOCK_THREAD_CPUTIME_ID));
        let thread = cpu.map(|cpu| (sys::thread_id(), cpu));
        let mut state = surface.window.state.lock();
        let (engine, slots) = state.parts(*swapchain)?;
        index.map(|index| slots.check(index)).transpose()?;
        let acquire = index.and_then(|index| self.images[index].acquired);
        let read = |kind| {
            surface
                .display()
                .clock()
                .reading(kind, device_clock.as_ref())
        };
        let ticket = surface.display().check().and_then(|()| {
            engine.admit(
                *swapchain,
                present,
                mode,
                Calls {
                    acquire,
                    present_start: start,
                    thread,
                },
                read,
            )
        });
        match (&ticket, index) {
            (Err(Error::QueueFull | Error::SurfaceLost(_)), Some(index)) => {
                slots.give(index, Owner::Refused)
            }
            (Ok(_), _) => self.earlier_mode = std::mem::replace(&mut self.mode, mode),
            _ => {}
        }
        ticket
    }

    /// Undoes [`admit`](Self::admit). The application still holds the image.
    pub fn abandon(&mut self, ticket: Ticket) {
        self.mode = self.earlier_mode;
        self.window().update(|state| state.engine.abandon(ticket));
    }

    /// How long [`commit`](Self::commit) would wait if called now, at most.
    pub fn delay(&self, ticket: &Ticket) -> Duration {
        let now = self.now();
        match self.window().state.lock().engine.plan(ticket, now) {
            Step::Wait(time) => time - now,
            Step::Go(_) => Duration::ZERO,
        }
    }

    /// Waits for the frame's turn, and commits image `index`.
    pub fn commit(
        &self,
        ticket: Ticket,
        index: usize,
        damage: &[Rect],
        rendering: Rendering,
    ) -> Result<()> {
        self.commit_buffer(
            ticket,
            self.images[index].buffer.as_ref(),
            Some(index),
            damage,
            rendering,
        )
    }

    pub(in crate::wayland) fn commit_buffer(
        &self,
        ticket: Ticket,
        buffer: Option<&WlBuffer>,
        index: Option<usize>,
        damage: &[Rect],
        rendering: Rendering,
    ) -> Result<()> {
        let (window, swapchain) = (self.window(), self.timing.swapchain);
        let surface = &self.timing.surface.proxy;
        let (number, mut ticket) = (ticket.number(), Some(ticket));
        let committed = window.wait(Duration::MAX, |state, now| {
            state.engine.protocols = window.display.globals.lock().protocols();
            let Some(admitted) = ticket.take() else {
                return Ok(Until::Done(()));
            };
            let plan = match state.engine.plan(&admitted, now) {
                Step::Go(plan) => plan,
                Step::Wait(time) => {
                    ticket = Some(admitted);
                    return Ok(Until::Time(time));
                }
            };
            window.send(state, surface, (admitted, plan), rendering, now);
            if plan.withheld {
                state.content = None;
            } else {
                self.send_fences(state, index, number);
                self.send_colour(state);
                surface.attach(buffer, 0, 0);
                self.damage(state, damage);
                surface.commit();
            }
            let (_, slots) = state.parts(swapchain)?;
            let owner = if plan.withheld {
                Owner::Nobody
            } else {
                Owner::Compositor
            };
            if let Some(index) = index {
                slots.give(index, owner);
            }
            window.beat(state, now);
            Ok(Until::Done(()))
        });
        if let Some(ticket) = ticket {
            window.update(|state| state.engine.abandon(ticket));
        }
        committed?;
        // A wait on an id that had not been presented yet has a deadline now.
        window.state.update(|_| ());
        self.flush()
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
        let surface = &self.timing.surface.proxy;
        let follows = state.content.replace(self.timing.swapchain) == Some(self.timing.swapchain);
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
