//! A line for each flag that ended up doing nothing.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::{NamedTempFile, TempPath};
use waypace::internal::Receipt;

use super::environment;

/// The file in which the program's processes note what waypace has reached. It is removed on drop.
pub struct Receipts(TempPath);

impl Receipts {
    /// `folder` is the layer's, which a sandbox that loads the layer can see.
    pub fn ask(command: &mut Command, folder: &Path) -> Option<Self> {
        let path = NamedTempFile::new_in(folder).ok()?.into_temp_path();
        environment::append(command, "WAYPACE_RECEIPTS", "", ":", &path);
        Some(Self(path))
    }

    /// What to say of the `flags` that were given, once the program has ended.
    pub fn remarks(self, flags: &[&str], has_summary: bool) -> Vec<String> {
        let Ok(given) = fs::read(&self.0) else {
            return Vec::new();
        };
        if given.is_empty() {
            let limited = if flags.contains(&"--fps") {
                "nothing was limited: "
            } else {
                ""
            };
            return vec![format!(
                "{limited}{} did nothing, since no Vulkan window was seen. If the program uses \
                 OpenGL, set MESA_LOADER_DRIVER_OVERRIDE=zink to turn that into Vulkan. If it is \
                 32-bit or in a sandbox, the layer cannot load: run a 64-bit build, outside it",
                flags.join(" and ")
            )];
        }
        let has = |receipt: Receipt| given.contains(&(receipt as u8));
        let is_paced = has(Receipt::PacedFrame) || has(Receipt::FrameLoop);
        // The layer tells at once of its other reasons for no hold.
        let paces_itself = has(Receipt::FrameLoop) || !has(Receipt::Layer) && !is_paced;
        let remark = |&flag: &&str| {
            let why = match flag {
                "--low-latency" if paces_itself && !has_summary => {
                    "the program paces itself with waypace's library, so there is no hold"
                }
                "--driver" if !has(Receipt::DriversSwapchain) => {
                    "the layer timed no swapchain of the driver's on Wayland: WAYPACE_LOG=info says why"
                }
                "--miss-rate" if !is_paced => {
                    "no frame was held on Wayland: it tunes --low-latency, --fps, Reflex and the frame loop"
                }
                _ => return None,
            };
            Some(format!("{flag} did nothing, since {why}"))
        };
        flags.iter().filter_map(remark).collect()
    }
}
