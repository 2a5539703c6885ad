//! Watching the presents of another WSI.

use std::fmt;
use std::sync::Arc;

use super::{Chain, ChainConfig, Surface};
use crate::Result;
use crate::timing::{Calls, Origin, Present, PresentMode, Recording, Rendering, StreamInfo, Time};

/// Records frames that someone else commits, such as a driver's own WSI or EGL.
///
/// It adds presentation feedback to their commits, and nothing else. Records
/// have the calls' times and the display time, but not the end of rendering.
pub struct Observer {
    chain: Chain,
    /// The frame between `begin` and `end`.
    open: Option<u64>,
    acquire: Option<(u64, u64)>,
}

impl Observer {
    /// Watches frames of this size. With no `recording`, records go to
    /// `WAYPACE_CAPTURE`. A window may have any number of observers.
    pub fn new(
        surface: &Surface,
        width: u32,
        height: u32,
        recording: Option<Arc<dyn Recording>>,
    ) -> Result<Self> {
        let stream = StreamInfo {
            width,
            height,
            observed: true,
            origin: Origin::External,
            ..StreamInfo::default()
        };
        let chain = Chain::open(
            surface,
            ChainConfig {
                stream,
                recording,
                ..Default::default()
            },
        )?;
        Ok(Self {
            chain,
            open: None,
            acquire: None,
        })
    }

    /// The time now, for [`acquired`](Self::acquired).
    pub fn now(&self) -> u64 {
        self.chain.now().0
    }

    /// The call that acquired the next frame's image, begun at `start`, has just returned.
    pub fn acquired(&mut self, start: u64) {
        self.acquire = Some((start, self.now()));
    }

    /// The window's next commit is a frame. Call this just before presenting.
    pub fn begin(&mut self, present_id: Option<u64>) -> Result<()> {
        self.end(None);
        let timing = self.chain.timing();
        let (surface, window) = (&timing.surface, &timing.surface.window);
        window.display.dispatch();
        window.display.check()?;
        let calls = Calls {
            acquire: self
                .acquire
                .take()
                .map(|(start, end)| (Time(start), Time(end))),
            present_start: window.now(),
        };
        let present = Present {
            id: present_id,
            ..Present::default()
        };
        let read = |kind| window.display.clock().reading(kind, None);
        self.open = Some(window.update(|state| {
            window.advance(state);
            state.engine.protocols = window.display.globals.lock().protocols();
            let ticket =
                state
                    .engine
                    .admit(timing.chain, &present, PresentMode::Fifo, calls, read)?;
            let (number, mut plan) = (
                ticket.number(),
                state.engine.plan_observed(&ticket, calls.present_start),
            );
            let token = window.send(state, &mut plan, &surface.proxy);
            state
                .engine
                .commit(ticket, plan, token, Rendering::Running, calls.present_start);
            Ok::<_, crate::Error>(number)
        })?);
        Ok(())
    }

    /// The present has returned. It was made in `mode`, if that is known.
    pub fn end(&mut self, mode: Option<PresentMode>) {
        let timing = self.chain.timing();
        if let Some(number) = self.open.take() {
            let window = &timing.surface.window;
            window.update(|state| {
                state
                    .engine
                    .observed(timing.chain, number, mode, window.now())
            });
        }
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Observer")
            .field(self.chain.timing())
            .finish()
    }
}
