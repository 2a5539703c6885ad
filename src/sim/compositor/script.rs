//! What the compositor offers, and how its displays behave.

use wayland_server::backend::protocol::Interface;

use super::{CYCLE, Faults, Flaw};
#[cfg(feature = "scripted")]
use super::{colour::Palette, dmabuf::Offer};
use crate::sim::habits::Habits;
use crate::sim::model::{Hidden, Idle, Output, Retrace};

pub const PRESENTATION: &str = "wp_presentation";
pub const FIFO: &str = "wp_fifo_manager_v1";
pub const COMMIT_TIMING: &str = "wp_commit_timing_manager_v1";
pub const COMMIT_FENCE: &str = "waypace_commit_fence_v1";
pub const TEARING: &str = "wp_tearing_control_manager_v1";
pub const SUBCOMPOSITOR: &str = "wl_subcompositor";

#[derive(Clone, Debug)]
pub struct Script {
    /// Windows begin on the first.
    pub outputs: Vec<Output>,
    /// How it drives an output whose rate an action changes.
    pub habits: Habits,
    /// Offer what toolkits need: a seat, a clipboard, decorations and fractional scales.
    pub desktop: bool,
    /// A commit with no buffer discards the feedback of the frame before it, as on sway.
    pub empty_commits_discard: bool,
    /// Destroying a surface before its role is an error, as the protocol says and sway enforces.
    pub checks_destruction_order: bool,
    /// Any id is announced, but frames can be shown only on a clock that exists.
    pub announced_clock: Option<u32>,
    pub clock: libc::clockid_t,
    /// Versions other than the newest, by interface. Version 0 leaves the global out.
    pub versions: Vec<(&'static str, u32)>,
    /// `wl_shm` formats, as the protocol numbers them.
    pub formats: Vec<u32>,
    pub hidden: Hidden,
    /// Release a buffer once it is applied, instead of when it has been replaced.
    pub copies_buffers: bool,
    /// Keep a buffer until a repaint takes the next, as Weston does, and not only until that is applied.
    pub keeps_drawn_buffers: bool,
    /// Read each buffer when it is committed and complete, into [`Commit::pixels`](super::Commit::pixels).
    pub keeps_pixels: bool,
    /// Keep the logs, which grow without bound.
    pub logs: bool,
    pub faults: Faults,
    pub flaw: Option<Flaw>,
    /// These three protocols are offered only when they are asked for.
    #[cfg(feature = "scripted")]
    pub dmabuf: Option<Offer>,
    #[cfg(feature = "scripted")]
    pub syncobj: bool,
    #[cfg(feature = "scripted")]
    pub colour: Option<Palette>,
    /// More globals, whose requests are only logged. A test sends their events itself.
    pub inert: Vec<&'static Interface>,
}

impl Script {
    /// Every protocol, `CLOCK_MONOTONIC`, and one 60 Hz output of this kind.
    pub fn new(display: Retrace) -> Self {
        Self {
            outputs: vec![Output::new("SCRIPT-1", display, CYCLE)],
            habits: Habits::default(),
            desktop: false,
            empty_commits_discard: true,
            checks_destruction_order: true,
            announced_clock: None,
            clock: libc::CLOCK_MONOTONIC,
            versions: Vec::new(),
            formats: vec![0, 1],
            hidden: Hidden::Discards,
            copies_buffers: false,
            keeps_drawn_buffers: true,
            keeps_pixels: false,
            logs: true,
            faults: Faults::default(),
            flaw: None,
            #[cfg(feature = "scripted")]
            dmabuf: None,
            #[cfg(feature = "scripted")]
            syncobj: false,
            #[cfg(feature = "scripted")]
            colour: None,
            inert: Vec::new(),
        }
    }

    pub fn vsync() -> Self {
        Self::new(Retrace::Vsync)
    }

    /// It takes no commit fences, so that a refresh finds every frame that has been presented.
    pub fn manual() -> Self {
        Self::new(Retrace::Manual).without(COMMIT_FENCE)
    }

    pub fn like_weston() -> Self {
        Self::new(Retrace::Headless(Idle::Late)).clock(libc::CLOCK_MONOTONIC_RAW)
    }

    pub fn like_mutter() -> Self {
        Self::new(Retrace::Headless(Idle::Stalls)).without(TEARING)
    }

    pub fn like_kwin() -> Self {
        Self::vsync().without(COMMIT_TIMING)
    }

    pub fn like_sway() -> Self {
        Self::new(Retrace::Headless(Idle::AtOnce))
            .without(FIFO)
            .without(COMMIT_TIMING)
            .output(|output| (output.tells_refresh, output.tells_mode) = (false, false))
    }

    pub fn without(self, interface: &'static str) -> Self {
        self.version(interface, 0)
    }

    pub fn version(mut self, interface: &'static str, version: u32) -> Self {
        self.versions.insert(0, (interface, version));
        self
    }

    pub fn clock(self, clock: libc::clockid_t) -> Self {
        Self { clock, ..self }
    }

    pub fn desktop(self) -> Self {
        let desktop = true;
        Self { desktop, ..self }
    }

    #[cfg(feature = "scripted")]
    pub fn dmabuf(self, offer: Offer) -> Self {
        let dmabuf = Some(offer);
        Self { dmabuf, ..self }
    }

    #[cfg(feature = "scripted")]
    pub fn syncobj(self) -> Self {
        let syncobj = true;
        Self { syncobj, ..self }
    }

    #[cfg(feature = "scripted")]
    pub fn colour(self, palette: Palette) -> Self {
        let colour = Some(palette);
        Self { colour, ..self }
    }

    pub fn hidden(self, hidden: Hidden) -> Self {
        Self { hidden, ..self }
    }

    pub fn faults(self, faults: Faults) -> Self {
        Self { faults, ..self }
    }

    pub fn flaw(self, flaw: Flaw) -> Self {
        // A lag is a late time for the buffer to be ready, which a fence's time would replace.
        let script = match flaw {
            Flaw::Lags => self.without(COMMIT_FENCE),
            _ => self,
        };
        let flaw = Some(flaw);
        Self { flaw, ..script }
    }

    /// Sets the first output's cycle.
    pub fn cycle(self, cycle: u64) -> Self {
        self.output(|output| output.cycle = cycle)
    }

    /// Changes the first output.
    pub fn output(mut self, change: impl FnOnce(&mut Output)) -> Self {
        change(&mut self.outputs[0]);
        self
    }

    pub fn with_output(mut self, output: Output) -> Self {
        self.outputs.push(output);
        self
    }
}
