//! `VK_LAYER_WAYPACE_wsi`: the library behind the Vulkan loader's layer interface.
//!
//! It translates, and decides nothing about frames. Each part uses only those above it.
//!
//! | Part | Holds |
//! |---|---|
//! | [`abi`] | What ash lacks, the application's arrays and `pNext` lists, and the next layer's functions. |
//! | [`state`] | Instances, devices, surfaces and swapchains. [`state::swapchain`] says who presents each swapchain. |
//! | [`calls`] | The entry points, one file for each family. |
//! | [`entry`] | The table from a command's name to its entry point. |
//! | [`descent`] | What the loader calls. It moves the rest down the chain, beneath the overlays. |
//!
//! # Safety
//!
//! Every `unsafe` function here has one contract: its arguments are as the Vulkan
//! specification's valid usage and the loader's interface require of the command
//! that it serves. In particular each handle is live, each array has as many items as its
//! count says, each `pNext` list is well formed, and each output is writable, all until the
//! command returns. A safety comment names those of these facts that its block rests on.

mod abi;
mod calls;
mod descent;
mod entry;
mod state;
