//! The device extensions that the layer implements, and those that only a driver can.

use std::ffi::CStr;

use ash::vk::{self, TaggedStructure};
use ash::{google, khr, nv};

use crate::layer::abi::ext;

/// Which swapchains we can keep an extension's promise for, where the driver lacks it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// It is a hint, or each surface's capabilities can refuse it.
    AnySwapchain,
    /// Those on Wayland, whoever presents them.
    Wayland,
    /// Only our own.
    OwnSwapchain,
}

/// An extension that the layer implements.
pub struct Extension {
    pub name: &'static CStr,
    version: u32,
    pub reach: Reach,
    /// A program that enables it needs our timing around the driver's presents.
    pub times: bool,
    /// Those that it depends on, and that may be missing.
    pub needs: &'static [&'static CStr],
    /// The type of its structure of features, and how many it has.
    pub features: Option<(vk::StructureType, usize)>,
}

impl Extension {
    const fn new(name: &'static CStr, version: u32) -> Self {
        Self {
            name,
            version,
            reach: Reach::AnySwapchain,
            times: false,
            needs: &[],
            features: None,
        }
    }

    const fn reach(self, reach: Reach) -> Self {
        Self { reach, ..self }
    }

    const fn times(self) -> Self {
        Self {
            times: true,
            ..self
        }
    }

    const fn needs(self, needs: &'static [&'static CStr]) -> Self {
        Self { needs, ..self }
    }

    const fn features<T: TaggedStructure>(self, count: usize) -> Self {
        Self {
            features: Some((T::STRUCTURE_TYPE, count)),
            ..self
        }
    }

    pub fn properties(&self) -> vk::ExtensionProperties {
        let properties = vk::ExtensionProperties::default().spec_version(self.version);
        properties.extension_name(self.name).unwrap_or(properties)
    }
}

type Maintenance = vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT<'static>;
type LatestReady = ext::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR;

/// Each comes after those that it needs.
pub const OURS: &[Extension] = &[
    Extension::new(khr::calibrated_timestamps::NAME, 1),
    Extension::new(ash::ext::calibrated_timestamps::NAME, 2),
    Extension::new(ext::PRESENT_ID_2, 1)
        .times()
        .features::<ext::PhysicalDevicePresentId2FeaturesKHR>(1),
    Extension::new(ext::PRESENT_WAIT_2, 1)
        .times()
        .needs(&[ext::PRESENT_ID_2])
        .features::<ext::PhysicalDevicePresentWait2FeaturesKHR>(1),
    Extension::new(ext::PRESENT_TIMING, 3)
        .times()
        .needs(&[ext::PRESENT_ID_2, khr::calibrated_timestamps::NAME])
        .features::<ext::PhysicalDevicePresentTimingFeaturesEXT>(3),
    Extension::new(google::display_timing::NAME, 1).times(),
    Extension::new(khr::incremental_present::NAME, 2),
    Extension::new(ash::ext::hdr_metadata::NAME, 3),
    Extension::new(ext::FIFO_LATEST_READY_KHR, 1)
        .times()
        .features::<LatestReady>(1),
    Extension::new(ext::FIFO_LATEST_READY_EXT, 1)
        .times()
        .features::<LatestReady>(1),
    Extension::new(khr::present_id::NAME, 1)
        .times()
        .reach(Reach::Wayland)
        .features::<vk::PhysicalDevicePresentIdFeaturesKHR<'_>>(1),
    Extension::new(khr::present_wait::NAME, 1)
        .times()
        .reach(Reach::Wayland)
        .needs(&[khr::present_id::NAME])
        .features::<vk::PhysicalDevicePresentWaitFeaturesKHR<'_>>(1),
    Extension::new(nv::low_latency2::NAME, 2)
        .times()
        .needs(&[ext::PRESENT_ID_2, khr::timeline_semaphore::NAME]),
    Extension::new(ext::SWAPCHAIN_MAINTENANCE_1, 1)
        .reach(Reach::OwnSwapchain)
        .features::<Maintenance>(1),
    Extension::new(ash::ext::swapchain_maintenance1::NAME, 1)
        .reach(Reach::OwnSwapchain)
        .features::<Maintenance>(1),
    Extension::new(khr::swapchain_mutable_format::NAME, 1)
        .reach(Reach::OwnSwapchain)
        .needs(&[khr::maintenance2::NAME, khr::image_format_list::NAME]),
];

/// A driver has these for its own swapchain alone. A device that enables one presents through the
/// driver, if that can present. If not, ours serves `VK_NV_low_latency2`, and takes the rest as hints.
pub const DRIVER_ONLY: &[&CStr] = &[
    c"VK_EXT_full_screen_exclusive",
    c"VK_EXT_image_compression_control_swapchain",
    c"VK_EXT_multisampled_render_to_swapchain",
    c"VK_GGP_frame_token",
    c"VK_HUAWEI_hdr_vivid",
    c"VK_NV_low_latency2",
    c"VK_NV_present_metering",
];

/// The extensions whose features are in a structure of this type.
pub fn owners(kind: vk::StructureType) -> impl Iterator<Item = &'static CStr> {
    let owns = move |item: &&Extension| item.features.is_some_and(|features| features.0 == kind);
    OURS.iter().filter(owns).map(|extension| extension.name)
}

/// The types of the structures that these extensions add to a present.
pub fn present_structures_of(extensions: &[&CStr]) -> Vec<vk::StructureType> {
    let all = [
        (
            ext::PRESENT_TIMING,
            ext::PresentTimingsInfoEXT::STRUCTURE_TYPE,
        ),
        (
            google::display_timing::NAME,
            vk::StructureType::PRESENT_TIMES_INFO_GOOGLE,
        ),
        (ext::PRESENT_ID_2, ext::PresentId2KHR::STRUCTURE_TYPE),
        (khr::present_id::NAME, vk::StructureType::PRESENT_ID_KHR),
    ];
    let chosen = all.into_iter().filter(|pair| extensions.contains(&pair.0));
    chosen.map(|pair| pair.1).collect()
}
