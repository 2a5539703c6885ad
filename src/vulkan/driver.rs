//! What is known of each driver, and that Vulkan has no query for.
//!
//! Mesa's drivers treat memory differently when their own WSI allocates it. waypace allocates
//! as any program does. The private structure that marks the WSI's memory is no way out: RADV
//! leaves such memory out of its submits, unless its own WSI has put it back.
//!
//! All of this was read in the drivers' sources. A driver that is not named gets the safe answer.

use ash::vk;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    /// It draws on the CPU, as lavapipe does.
    Software,
    /// Mesa's for AMD.
    Radv,
    /// Mesa's for Intel.
    Anv,
    Other,
}

impl Driver {
    pub fn new(kind: vk::PhysicalDeviceType, id: vk::DriverId) -> Self {
        match id {
            _ if kind == vk::PhysicalDeviceType::CPU => Self::Software,
            vk::DriverId::MESA_RADV => Self::Radv,
            vk::DriverId::INTEL_OPEN_SOURCE_MESA => Self::Anv,
            _ => Self::Other,
        }
    }

    /// Whether a compositor waits for a fence that is put into one of our dma-bufs.
    ///
    /// The ioctl that puts it there works on any driver, and so proves nothing. RADV tells the
    /// kernel to ignore such fences in ordinary memory, and NVIDIA's driver never looks at them.
    pub fn has_implicit_sync(self) -> bool {
        matches!(self, Self::Software | Self::Anv)
    }

    /// Whether a buffer that is sent with no modifier is read as linear. Before GFX9,
    /// AMD's GPUs have no modifiers, and a compositor may then list none.
    pub fn buffers_are_implicitly_linear(self) -> bool {
        self == Self::Radv
    }
}
