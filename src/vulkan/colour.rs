//! Vulkan's colour spaces, and the formats that suit each.

use ash::vk;

use super::format::Format;
use crate::wayland::{Metadata, Space, Surface};

/// The spaces beyond sRGB, with what the compositor is told of each. Like sRGB,
/// pass-through tells it nothing, and so is offered everywhere.
const SPACES: &[(vk::ColorSpaceKHR, Option<Space>)] = &[
    (vk::ColorSpaceKHR::HDR10_ST2084_EXT, Some(Space::Hdr10)),
    (
        vk::ColorSpaceKHR::EXTENDED_SRGB_LINEAR_EXT,
        Some(Space::ExtendedLinearSrgb),
    ),
    (
        vk::ColorSpaceKHR::DISPLAY_P3_NONLINEAR_EXT,
        Some(Space::DisplayP3),
    ),
    (
        vk::ColorSpaceKHR::BT2020_LINEAR_EXT,
        Some(Space::LinearBt2020),
    ),
    (vk::ColorSpaceKHR::PASS_THROUGH_EXT, None),
];

/// What the compositor must be told of `colour`.
pub fn space(colour: vk::ColorSpaceKHR) -> Option<Space> {
    SPACES.iter().find(|(vulkan, _)| *vulkan == colour)?.1
}

/// Pairs `formats` with each space that the compositor knows, sRGB first.
pub fn pairs(surface: &Surface, formats: &[Format]) -> Vec<vk::SurfaceFormatKHR> {
    let known = SPACES
        .iter()
        .filter(|(_, space)| space.is_none() || surface.takes_colour(*space));
    let all = [&(vk::ColorSpaceKHR::SRGB_NONLINEAR, None)]
        .into_iter()
        .chain(known);
    all.flat_map(|&(color_space, space)| {
        let suited = formats.iter().filter(move |format| suits(format, space));
        suited.map(move |format| vk::SurfaceFormatKHR {
            format: format.vulkan,
            color_space,
        })
    })
    .collect()
}

/// With too few bits, PQ and linear light show bands. Only floats go beyond 0 to 1.
fn suits(format: &Format, space: Option<Space>) -> bool {
    let ten_bits = matches!(
        format.vulkan,
        vk::Format::A2R10G10B10_UNORM_PACK32 | vk::Format::A2B10G10R10_UNORM_PACK32
    );
    match space {
        Some(Space::Hdr10) => ten_bits || format.bytes == 8,
        Some(Space::LinearBt2020) => format.bytes == 8,
        Some(Space::ExtendedLinearSrgb) => format.vulkan == vk::Format::R16G16B16A16_SFLOAT,
        Some(Space::DisplayP3) | None => true,
    }
}

pub fn metadata(given: &vk::HdrMetadataEXT<'_>) -> Metadata {
    let points = [
        given.display_primary_red,
        given.display_primary_green,
        given.display_primary_blue,
        given.white_point,
    ];
    Metadata {
        primaries: points.map(|point| [point.x, point.y]),
        min_luminance: given.min_luminance,
        max_luminance: given.max_luminance,
        max_cll: given.max_content_light_level,
        max_fall: given.max_frame_average_light_level,
    }
}
