//! The lines that `run` prints of its capture.

use std::fs;
use std::path::PathBuf;

use super::{Args, preflight};
use crate::report::summarize;
use crate::terminal::say;

pub fn print(args: &Args, path: PathBuf, has_wayland: bool) {
    // Of the captures that nobody named, only the last is kept.
    let last = path.with_file_name("observed.jsonl");
    let moved = args.output.is_none() && fs::rename(&path, &last).is_ok();
    let path = if moved { last } else { path };
    if path.is_file() && !summarize(&path, args.gpu_passes) {
        let advice = advice(args.proxy, has_wayland, preflight::has_x11());
        say(&format!("no frame was recorded. {advice}"));
    }
}

/// How to record a program that showed the layer no frame, on the window systems that it had.
fn advice(is_proxied: bool, has_wayland: bool, has_x11: bool) -> String {
    const ZINK: &str = "set MESA_LOADER_DRIVER_OVERRIDE=zink to turn OpenGL into Vulkan";
    const XWAYLAND: &str = "an Xwayland of its own behind --proxy (see proxy.md in the manual)";

    let cure = match (has_wayland, has_x11) {
        _ if is_proxied => {
            return format!(
                "The program may use X11, and then needs {XWAYLAND}, or may have handed its \
                 window to a process that was running already"
            );
        }
        (_, false) => "record it with --proxy".into(),
        (false, true) => format!("on X11, {ZINK}"),
        (true, true) => {
            format!("on Wayland, record it with --proxy; on X11, {ZINK}, or give it {XWAYLAND}")
        }
    };
    format!(
        "If the program draws with OpenGL or in software: {cure}. If it uses Vulkan, it may be \
         32-bit, or a sandbox may hide the layer: WAYPACE_LOG=info shows what loads"
    )
}
