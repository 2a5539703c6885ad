//! How a program tells `waypace run` what its flags have reached.
//!
//! Only `run` outlives a program that never loads waypace, so only it can say that a flag did nothing.

use std::fs::OpenOptions;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::{AtomicU8, Ordering};

use rustix::process::{Resource, getrlimit};

use crate::settings;

/// Something that a setting can act on. Each is one byte in the files of `WAYPACE_RECEIPTS`.
#[derive(Clone, Copy)]
#[repr(u8)]
#[cfg_attr(not(feature = "layer"), allow(dead_code))]
pub enum Receipt {
    /// Presents on Wayland, through the library or the layer.
    Stream = 1,
    /// A swapchain of any kind that the layer has seen.
    Layer = 2,
    /// The driver's swapchain, with our timing.
    DriversSwapchain = 4,
    /// A frame loop.
    FrameLoop = 8,
    /// A frame whose start was planned by a compositor's answers.
    PacedFrame = 16,
}

impl Receipt {
    /// It is written once in a process.
    pub(crate) fn give(self) {
        static GIVEN: AtomicU8 = AtomicU8::new(0);
        if GIVEN.fetch_or(self as u8, Ordering::Relaxed) & self as u8 != 0 {
            return;
        }
        for path in &settings::get().receipts {
            // The file is gone if its `run` has ended.
            let file = (OpenOptions::new()
                .append(true)
                .custom_flags(libc::O_NONBLOCK))
            .open(path);
            // A write could raise a signal in the host, under `ulimit -f 0` or on a pipe.
            let may_grow = getrlimit(Resource::Fsize)
                .current
                .is_none_or(|most| most > 4096);
            if let Ok(mut file) = file
                && may_grow
                && file
                    .metadata()
                    .is_ok_and(|it| it.is_file() && it.len() < 4096)
            {
                let _ = file.write(&[self as u8]);
            }
        }
    }
}
