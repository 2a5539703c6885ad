//! Vulkan formats, and the DRM formats with the same bytes.

use ash::vk;

#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub vulkan: vk::Format,
    pub bytes: u32,
    opaque: u32,
    alpha: u32,
}

const fn format(vulkan: vk::Format, bytes: u32, opaque: &[u8; 4], alpha: &[u8; 4]) -> Format {
    Format {
        vulkan,
        bytes,
        opaque: u32::from_le_bytes(*opaque),
        alpha: u32::from_le_bytes(*alpha),
    }
}

/// Best first, since many programs take the first that is offered. DRM names a
/// little-endian word from its top bit, and Vulkan does so only for `PACK` formats.
pub const FORMATS: &[Format] = &[
    format(vk::Format::B8G8R8A8_SRGB, 4, b"XR24", b"AR24"),
    format(vk::Format::B8G8R8A8_UNORM, 4, b"XR24", b"AR24"),
    format(vk::Format::R8G8B8A8_SRGB, 4, b"XB24", b"AB24"),
    format(vk::Format::R8G8B8A8_UNORM, 4, b"XB24", b"AB24"),
    format(vk::Format::A2R10G10B10_UNORM_PACK32, 4, b"XR30", b"AR30"),
    format(vk::Format::A2B10G10R10_UNORM_PACK32, 4, b"XB30", b"AB30"),
    format(vk::Format::R16G16B16A16_SFLOAT, 8, b"XB4H", b"AB4H"),
    format(vk::Format::R16G16B16A16_UNORM, 8, b"XB48", b"AB48"),
    format(vk::Format::B8G8R8_SRGB, 3, b"RG24", b"RG24"),
    format(vk::Format::B8G8R8_UNORM, 3, b"RG24", b"RG24"),
    format(vk::Format::R8G8B8_SRGB, 3, b"BG24", b"BG24"),
    format(vk::Format::R8G8B8_UNORM, 3, b"BG24", b"BG24"),
    format(vk::Format::R5G6B5_UNORM_PACK16, 2, b"RG16", b"RG16"),
    format(vk::Format::B5G6R5_UNORM_PACK16, 2, b"BG16", b"BG16"),
    format(vk::Format::A1R5G5B5_UNORM_PACK16, 2, b"XR15", b"AR15"),
    format(vk::Format::R5G5B5A1_UNORM_PACK16, 2, b"RX15", b"RA15"),
    format(vk::Format::B5G5R5A1_UNORM_PACK16, 2, b"BX15", b"BA15"),
    format(vk::Format::R4G4B4A4_UNORM_PACK16, 2, b"RX12", b"RA12"),
    format(vk::Format::B4G4R4A4_UNORM_PACK16, 2, b"BX12", b"BA12"),
    format(vk::Format::A4R4G4B4_UNORM_PACK16, 2, b"XR12", b"AR12"),
    format(vk::Format::A4B4G4R4_UNORM_PACK16, 2, b"XB12", b"AB12"),
];

impl Format {
    pub fn find(vulkan: vk::Format) -> Option<Self> {
        FORMATS
            .iter()
            .copied()
            .find(|format| format.vulkan == vulkan)
    }

    pub fn fourcc(self, transparent: bool) -> u32 {
        if transparent { self.alpha } else { self.opaque }
    }

    /// Vulkan offers composite alpha for all formats at once, so both are needed.
    pub fn is_among(self, fourccs: &[u32]) -> bool {
        fourccs.contains(&self.opaque) && fourccs.contains(&self.alpha)
    }

    /// Formats that a view of its texels can have, among which shaders can usually store to one.
    pub fn storable_views(self) -> impl Iterator<Item = vk::Format> {
        let same_bytes = FORMATS
            .iter()
            .filter(move |other| other.alpha == self.alpha);
        let integers = match self.bytes {
            2 => Some(vk::Format::R16_UINT),
            4 => Some(vk::Format::R32_UINT),
            8 => Some(vk::Format::R32G32_UINT),
            _ => None,
        };
        same_bytes.map(|other| other.vulkan).chain(integers)
    }

    /// Whether the format came with `VK_EXT_4444_formats`.
    pub fn is_4444_extension(self) -> bool {
        matches!(
            self.vulkan,
            vk::Format::A4R4G4B4_UNORM_PACK16 | vk::Format::A4B4G4R4_UNORM_PACK16
        )
    }
}
