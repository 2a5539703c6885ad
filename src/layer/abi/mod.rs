//! The binary interface: Vulkan's and the loader's structures, and how to read them.

pub mod arrays;
pub mod codes;
pub mod ext;
pub mod handle;
pub mod link;
pub mod loader;
pub mod next;
pub mod pnext;
pub mod present_info;
