//! The record of what came in and what went out.

use std::fmt;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Arg {
    /// An `int` or a `uint`, or a `fixed` in 256ths.
    Number(i64),
    Text(String),
    /// An object, old or new, by interface and id.
    Object(&'static str, u32),
    Null,
    Bytes(Vec<u8>),
    Fd,
}

/// One request. A bind is `wl_registry.bind`, with the interface and the version.
#[derive(Clone, Debug)]
pub struct Logged {
    pub interface: &'static str,
    pub name: &'static str,
    pub args: Vec<Arg>,
    /// The `wl_surface` that it is sent to, names, makes or extends.
    pub surface: Option<u32>,
    pub received: u64,
}

impl Logged {
    /// Whether this is `interface.name`.
    pub fn is(&self, request: &str) -> bool {
        request.split_once('.') == Some((self.interface, self.name))
    }
}

impl fmt::Display for Logged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.interface, self.name)
    }
}

/// The content of a buffer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pixels {
    pub width: u32,
    pub height: u32,
    pub stride: u32,
    pub format: u32,
    pub bytes: Arc<[u8]>,
}

impl Pixels {
    /// One pixel of a 32-bit format, as the little-endian word that the format describes.
    pub fn at(&self, x: u32, y: u32) -> u32 {
        let start = (y * self.stride + x * 4) as usize;
        u32::from_le_bytes(self.bytes[start..start + 4].try_into().unwrap())
    }
}

/// The arguments of `wp_presentation_feedback.presented`, which need not make sense.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Presented {
    pub seconds: u64,
    pub nanoseconds: u32,
    pub refresh: u32,
    pub sequence: u64,
    pub flags: u32,
    /// The place of the `sync_output` in the script.
    pub output: usize,
}

impl Presented {
    /// A vsynced frame on the first output, at 60 Hz.
    pub fn at(time: u64) -> Self {
        Self {
            seconds: time / 1_000_000_000,
            nanoseconds: (time % 1_000_000_000) as u32,
            refresh: super::CYCLE as u32,
            sequence: 0,
            flags: 0x7,
            output: 0,
        }
    }

    pub fn time(&self) -> u64 {
        self.seconds
            .saturating_mul(1_000_000_000)
            .saturating_add(self.nanoseconds.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Presented(Presented),
    Discarded,
}

impl Answer {
    pub fn at(time: u64) -> Self {
        Self::Presented(Presented::at(time))
    }
}

/// One `wl_surface.commit`, with the double-buffered state that it carried.
#[derive(Clone, Debug, Default)]
pub struct Commit {
    /// Its place among all commits.
    pub number: usize,
    pub surface: u32,
    pub subsurface: bool,
    pub received: u64,
    /// It came with a descriptor of `waypace_commit_fence_v1`.
    pub fenced: bool,
    /// When its buffer was seen to be complete. Without a fence, that is when it was received.
    pub rendered: Option<u64>,
    /// The id of the buffer that it attached.
    pub buffer: Option<u32>,
    pub size: Option<(i32, i32)>,
    pub pixels: Option<Pixels>,
    /// Rectangles of `damage_buffer`, and of `damage`.
    pub buffer_damage: Vec<[i32; 4]>,
    pub surface_damage: Vec<[i32; 4]>,
    pub set_barrier: bool,
    pub wait_barrier: bool,
    /// Saturated, where it does not fit.
    pub timestamp: Option<u64>,
    pub asked_feedback: bool,
    pub lasting: Lasting,
    /// The feedback that was sent, faults included.
    pub answer: Option<Answer>,
    /// Its buffer changed before it was released. Known only where pixels are kept.
    pub overwritten: bool,
}

impl Commit {
    /// The time that `presented` gave.
    pub fn shown(&self) -> Option<u64> {
        match self.answer? {
            Answer::Presented(presented) => Some(presented.time()),
            Answer::Discarded => None,
        }
    }
}

/// The state that lasts from one commit to the next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lasting {
    pub scale: Option<i32>,
    pub transform: i32,
    /// The viewport's source, in 256ths, and its destination.
    pub source: Option<[i32; 4]>,
    pub destination: Option<(i32, i32)>,
    /// The rectangles added to the input region. `None` takes all input.
    pub input: Option<Vec<[i32; 4]>>,
    pub async_hint: bool,
}

#[derive(Default)]
pub struct Log {
    pub requests: Vec<Logged>,
    pub commits: Vec<Commit>,
    pub commit_count: usize,
}

impl Log {
    pub fn frames(&self) -> impl Iterator<Item = &Commit> {
        self.commits
            .iter()
            .filter(|commit| commit.buffer.is_some() && !commit.subsurface)
    }
}
