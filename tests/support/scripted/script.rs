//! What a scripted compositor offers, and how its displays behave.

use super::Faults;
use super::colour::Palette;
use super::dmabuf::Offer;

pub const PRESENTATION: &str = "wp_presentation";
pub const FIFO: &str = "wp_fifo_manager_v1";
pub const COMMIT_TIMING: &str = "wp_commit_timing_manager_v1";
pub const TEARING: &str = "wp_tearing_control_manager_v1";
pub const SUBCOMPOSITOR: &str = "wl_subcompositor";

/// A cycle at 60 Hz.
pub const CYCLE: u64 = 16_666_667;

/// When an output shows frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Display {
    /// On an exact grid, with flags 0x7 and a sequence.
    Vsync,
    /// As soon as one is ready and a cycle has passed, with flags 0x7. Version 1 of
    /// `wp_presentation` then sends refresh 0.
    Variable,
    /// On a software timer, with no flags and no sequence.
    Headless(Idle),
    /// Only when the test says so, with flags 0x7 and a sequence.
    Manual,
}

/// What a headless output does once a cycle has passed with nothing to draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// It shows the next frame at once, as sway does.
    AtOnce,
    /// It takes a whole cycle to start again, as Weston does.
    Late,
    /// It shows an untimed frame at once and does not wake for a timed one, as Mutter does.
    Stalls,
}

/// What becomes of the frames of a window that cannot be seen. None gets frame callbacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hidden {
    /// Barriers are ignored and each frame discards the one before, so the last is never answered.
    Discards,
    /// Barriers are ignored, and no feedback comes until the window is shown or destroyed.
    Silent,
    /// The barrier stays set, so frames queue up with their buffers.
    HoldsBarrier,
}

impl Hidden {
    pub const ALL: [Self; 3] = [Self::Discards, Self::Silent, Self::HoldsBarrier];
}

/// A rule of a protocol that the compositor always breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// Every fourth refresh is reported with the time of the one before.
    RepeatsTimes,
    /// Feedback gives twice the true cycle.
    MisstatesRefresh,
    IgnoresBarriers,
    IgnoresTimestamps,
    /// Each commit waits for four cycles before it is applied.
    Lags,
    /// A frame whose size is not that of its surface's first is said to be discarded.
    DiscardsNewSizes,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: &'static str,
    pub display: Display,
    /// The refresh cycle, or the shortest one.
    pub cycle: u64,
    /// Whether feedback gives the cycle, or 0.
    pub tells_refresh: bool,
    /// Whether `wl_output.mode` gives the rate, or 0.
    pub tells_mode: bool,
    /// Whether a frame with the async hint is shown at once, without the vsync flag.
    pub tears: bool,
}

impl Output {
    pub fn new(name: &'static str, display: Display, cycle: u64) -> Self {
        Self {
            name,
            display,
            cycle,
            tells_refresh: true,
            tells_mode: true,
            tears: false,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Script {
    /// Windows begin on the first.
    pub outputs: Vec<Output>,
    /// Any id is announced, but frames can be shown only on a clock that exists.
    pub announced_clock: Option<u32>,
    pub clock: libc::clockid_t,
    /// Versions other than the newest, by interface. Version 0 leaves the global out.
    pub versions: Vec<(&'static str, u32)>,
    /// `wl_shm` formats, as the protocol numbers them.
    pub formats: Vec<u32>,
    pub hidden: Hidden,
    /// Release a buffer once it is applied, instead of when it has left the screen.
    pub copies_buffers: bool,
    /// Read each buffer when it is committed, into [`Commit::pixels`](super::Commit::pixels).
    pub keeps_pixels: bool,
    /// Keep the logs, which grow without bound.
    pub logs: bool,
    pub faults: Faults,
    pub flaw: Option<Flaw>,
    /// These three protocols are offered only when they are asked for.
    pub dmabuf: Option<Offer>,
    pub syncobj: bool,
    pub colour: Option<Palette>,
}

impl Script {
    /// Every protocol, `CLOCK_MONOTONIC`, and one 60 Hz output of this kind.
    pub fn new(display: Display) -> Self {
        Self {
            outputs: vec![Output::new("SCRIPT-1", display, CYCLE)],
            announced_clock: None,
            clock: libc::CLOCK_MONOTONIC,
            versions: Vec::new(),
            formats: vec![0, 1],
            hidden: Hidden::Discards,
            copies_buffers: false,
            keeps_pixels: false,
            logs: true,
            faults: Faults::default(),
            flaw: None,
            dmabuf: None,
            syncobj: false,
            colour: None,
        }
    }

    pub fn vsync() -> Self {
        Self::new(Display::Vsync)
    }

    pub fn manual() -> Self {
        Self::new(Display::Manual)
    }

    pub fn like_weston() -> Self {
        Self::new(Display::Headless(Idle::Late)).clock(libc::CLOCK_MONOTONIC_RAW)
    }

    pub fn like_mutter() -> Self {
        Self::new(Display::Headless(Idle::Stalls)).without(TEARING)
    }

    pub fn like_kwin() -> Self {
        Self::vsync().without(COMMIT_TIMING)
    }

    pub fn like_sway() -> Self {
        Self::new(Display::Headless(Idle::AtOnce))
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

    pub fn hidden(self, hidden: Hidden) -> Self {
        Self { hidden, ..self }
    }

    pub fn faults(self, faults: Faults) -> Self {
        Self { faults, ..self }
    }

    pub fn flaw(self, flaw: Flaw) -> Self {
        let flaw = Some(flaw);
        Self { flaw, ..self }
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
