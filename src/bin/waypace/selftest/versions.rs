//! What a bug report needs to know of the machine.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Deserialize, Serialize)]
pub struct Desktop {
    /// The name of the program at the other end of the socket.
    pub name: Option<String>,
    /// What that program prints for `--version`.
    pub version: Option<String>,
    /// `XDG_CURRENT_DESKTOP`.
    pub desktop: Option<String>,
    /// The version of each global.
    pub protocols: BTreeMap<String, u32>,
}

#[derive(Deserialize, Serialize)]
pub struct Driver {
    pub device: String,
    pub name: String,
    pub version: String,
    pub vulkan: String,
    /// Whose swapchain the layer chooses here, and why.
    pub choice: String,
    /// The driver's own swapchain can present to this compositor.
    pub presents: bool,
    /// How the frames of waypace's own swapchain travel, or why it has no way.
    pub own_buffers: String,
    /// The value of `WAYPACE_BUFFERS` that insists on that way.
    pub own_setting: String,
}
