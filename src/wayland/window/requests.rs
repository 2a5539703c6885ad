//! What goes on the wire with a frame, but for its buffer and its commit.

use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_feedback_v1::ZwpLinuxDmabufFeedbackV1;

use super::{State, Window};
use crate::profile::DAMAGE_MARK;
use crate::timing::{Plan, Probe, Rendering, Target, Ticket, Time};
use crate::wayland::connection::Globals;
use crate::wayland::protocol::colour::ColourSurface;
use crate::wayland::protocol::commit_timing::CommitTimer;
use crate::wayland::protocol::fifo::Fifo;
use crate::wayland::protocol::pulse::Pulse;
use crate::wayland::protocol::shm::{ARGB8888, Layout, Supply};
use crate::wayland::protocol::syncobj::SyncSurface;
use crate::wayland::protocol::tearing::TearingControl;
use crate::wayland::protocol::{handler, presentation};
use crate::{log, sys};

/// The objects of which a `wl_surface` may have only one. They belong to the
/// window, and pass from swapchain to swapchain.
#[derive(Default)]
pub struct SurfaceObjects {
    /// The object that brings the surface's dma-buf feedback.
    pub subscription: Option<ZwpLinuxDmabufFeedbackV1>,
    pub syncobj: SyncSurface,
    pub colour: ColourSurface,
    fifo: Fifo,
    timer: CommitTimer,
    tearing: TearingControl,
    pulse: Option<Pulse>,
    /// The surface has been marked for the proxy.
    marked: bool,
}

impl SurfaceObjects {
    /// Leaves the surface free for another owner. Dropping a proxy sends nothing.
    pub fn leave(&mut self) {
        std::mem::take(&mut self.fifo).destroy();
        std::mem::take(&mut self.timer).destroy();
        std::mem::take(&mut self.tearing).destroy();
        self.syncobj.destroy();
        self.colour.destroy();
    }

    /// Gives the `wl_surface` back as we found it.
    pub fn destroy(mut self) {
        self.leave();
        self.subscription.inspect(|feedback| feedback.destroy());
        self.pulse.into_iter().for_each(Pulse::destroy);
    }
}

impl Window {
    /// Carries out `plan` for the surface's next commit, which is the frame of `ticket`.
    pub fn send(
        &self,
        state: &mut State,
        surface: &WlSurface,
        (ticket, mut plan): (Ticket, Plan),
        rendering: Rendering,
        now: Time,
    ) {
        state.presenting_thread = sys::this_thread();
        if plan.too_distant {
            log::error!(
                "a target more than {:?} ahead is ignored. Is it in the right time domain?",
                Target::HORIZON
            );
        }
        let (globals, objects) = (&mut *self.display.globals.lock(), &mut state.objects);
        if ticket.is_recorded() && !std::mem::replace(&mut objects.marked, true) {
            surface.damage(DAMAGE_MARK, self.number as i32, 0, 0);
        }
        if let Some(pulse) = objects.pulse.take_if(|_| !plan.pulse) {
            pulse.destroy();
        } else if plan.pulse && objects.pulse.is_none() {
            objects.pulse = self.new_pulse(surface, globals);
        }
        // Without the pulse an idle output might never show a timestamped frame,
        // so the engine must go on waiting for targets itself.
        plan.pulse = objects.pulse.is_some();

        if !plan.external {
            let (wait, set) = (plan.wait_barrier, plan.set_barrier);
            objects.fifo.send(globals.fifo.as_ref(), surface, wait, set);
            if let Some(time) = plan.timestamp {
                let time = self.display.clock().encode(time);
                objects
                    .timer
                    .send(globals.commit_timing.as_ref(), surface, time);
            }
            objects
                .tearing
                .send(globals.tearing.as_ref(), surface, plan.tear);
        }

        let callback = || presentation::ask_callback(surface, &self.on_callback);
        let token = match plan.probe {
            Probe::None => None,
            Probe::Callback => callback(),
            Probe::Feedback => {
                let second = globals
                    .presentation_2
                    .as_ref()
                    .filter(|_| plan.asks_nominal);
                let global = second.or(globals.presentation.as_ref());
                global.and_then(|it| presentation::ask_feedback(it, surface, &self.on_feedback))
            }
        };
        log::debug!("commit at {} with {token:?}: {plan:?}", now.0);
        let added = token
            .filter(|_| plan.adds_callback)
            .and_then(|_| callback());
        state
            .engine
            .commit(ticket, plan, [token, added], rendering, now);
    }

    fn new_pulse(&self, parent: &WlSurface, globals: &mut Globals) -> Option<Pulse> {
        let fifos = globals.fifo.clone()?;
        let (compositor, subcompositor) = (globals.compositor()?, globals.subcompositor.as_ref()?);
        let layout = Layout::new(1, 1, 4, ARGB8888);
        let mut pixel = Supply::default().take(4).ok()?;
        let buffer = pixel.share(globals.shm.as_ref()?, layout, handler(|_: WlBuffer, _| ()));
        let pulse = Pulse::new(&compositor, subcompositor, &fifos, parent, buffer.ok()?)?;
        pulse.surface().damage(DAMAGE_MARK, 0, 0, 0);
        Some(pulse)
    }

    /// Queues enough of the pulse's commits for every timed frame that is pending, and tells
    /// whether there is such a frame.
    pub fn feed_pulse(&self, state: &mut State, now: Time) -> bool {
        let Some(pulse) = &mut state.objects.pulse else {
            return false;
        };
        let (until, cycle) = (
            state.engine.pulse_until(now),
            state.engine.tracker().refresh.pace(),
        );
        if until.is_some_and(|until| pulse.queue(now..until, cycle, &self.on_pulse)) {
            self.display.flush_later();
        }
        until.is_some()
    }

    pub(super) fn pulse_answered(&self) {
        let mut state = self.state.lock();
        state.objects.pulse.iter_mut().for_each(Pulse::answered);
        self.feed_pulse(&mut state, self.now());
    }
}
