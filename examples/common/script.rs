//! Stands in for a user and for a game's work, so that an example can be tried unattended.
//!
//! | Flag | Does |
//! |---|---|
//! | `--frames N` | ends after so many frames |
//! | `--resize-at N`, `--minimise-at N` | does that to the window after so many |
//! | `--work-ms N`, `--most-work-ms N` | gives each frame work of this length, or between the two |

use std::time::Duration;

use winit::dpi::LogicalSize;
use winit::window::{Window, WindowAttributes};

/// The number that follows each of these flags on the command line.
pub fn flags<const N: usize>(names: [&str; N]) -> Result<[Option<u64>; N], String> {
    let usage = || format!("the flags are {} N", names.join(" N, "));
    let mut values = [None; N];
    let mut words = std::env::args().skip(1);
    while let Some(word) = words.next() {
        let place = names.iter().position(|name| *name == word);
        let value = words.next().and_then(|value| value.parse().ok());
        values[place.ok_or_else(usage)?] = Some(value.ok_or_else(usage)?);
    }
    Ok(values)
}

/// A small window. Resizing winit's own decorations can crash Weston 16's pixman renderer.
pub fn small_window(title: &str) -> WindowAttributes {
    WindowAttributes::default()
        .with_decorations(false)
        .with_title(title)
        .with_inner_size(LogicalSize::new(480, 270))
}

#[derive(Clone, Copy)]
pub struct Script {
    frames: u64,
    resize_at: Option<u64>,
    minimise_at: Option<u64>,
    work_ms: (u64, u64),
    played: u64,
}

impl Script {
    pub fn from_flags() -> Result<Self, String> {
        let [frames, resize_at, minimise_at, least, most] = flags([
            "--frames",
            "--resize-at",
            "--minimise-at",
            "--work-ms",
            "--most-work-ms",
        ])?;
        let least = least.unwrap_or(0);
        Ok(Self {
            frames: frames.unwrap_or(240),
            resize_at,
            minimise_at,
            work_ms: (least, most.unwrap_or(0).max(least)),
            played: 0,
        })
    }

    pub fn is_over(&self) -> bool {
        self.played >= self.frames
    }

    /// Does one frame's work, and whatever the user does then.
    pub fn play(&mut self, window: &Window) {
        self.played += 1;
        // A configure that was already on its way takes the size back, so it is asked for until it holds.
        let size = LogicalSize::new(320, 200);
        if self.resize_at.is_some_and(|at| self.played >= at)
            && window.inner_size() != size.to_physical(window.scale_factor())
        {
            let _ = window.request_inner_size(size);
        }
        if self.minimise_at == Some(self.played) {
            window.set_minimized(true);
        }
        // Steps of the golden ratio cover the range evenly, and never repeat.
        let share = (self.played as f64 * 0.618_033_989).fract();
        let (least, most) = (self.work_ms.0 as f64, self.work_ms.1 as f64);
        let work = least + (most - least) * share;
        std::thread::sleep(Duration::from_secs_f64(work / 1e3));
    }
}
