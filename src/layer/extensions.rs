//! Which device extensions are on offer, and their features.

use std::ffi::{CStr, c_char};
use std::slice;

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};
use ash::{google, khr};

use super::dispatch::on_instance;
use super::instance::Instance;
use super::{chain, ext};
use crate::settings;

/// `waypace run` may add a suffix, to tell its copy from an installed one.
const LAYER_NAME: &[u8] = b"VK_LAYER_WAYPACE_wsi";

/// An extension that the layer implements.
struct Extension {
    name: &'static CStr,
    version: u32,
    /// It is a promise for every swapchain of a device, and we can keep it only for ours.
    /// The others are hints, or can be refused by a surface's capabilities.
    device_wide: bool,
    /// Those that it depends on, and that may be missing.
    needs: &'static [&'static CStr],
    /// The type of its structure of features, and how many it has.
    features: Option<(vk::StructureType, usize)>,
}

impl Extension {
    const fn new(name: &'static CStr, version: u32) -> Self {
        Self {
            name,
            version,
            device_wide: false,
            needs: &[],
            features: None,
        }
    }

    const fn device_wide(self) -> Self {
        Self {
            device_wide: true,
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

    fn properties(&self) -> vk::ExtensionProperties {
        let properties = vk::ExtensionProperties::default().spec_version(self.version);
        properties.extension_name(self.name).unwrap_or(properties)
    }
}

type Maintenance = vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT<'static>;
type LatestReady = ext::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR;

/// Each comes after those that it needs.
const OURS: &[Extension] = &[
    Extension::new(khr::calibrated_timestamps::NAME, 1),
    Extension::new(ash::ext::calibrated_timestamps::NAME, 2),
    Extension::new(ext::PRESENT_ID_2, 1).features::<ext::PhysicalDevicePresentId2FeaturesKHR>(1),
    Extension::new(ext::PRESENT_WAIT_2, 1)
        .needs(&[ext::PRESENT_ID_2])
        .features::<ext::PhysicalDevicePresentWait2FeaturesKHR>(1),
    Extension::new(ext::PRESENT_TIMING, 3)
        .needs(&[ext::PRESENT_ID_2, khr::calibrated_timestamps::NAME])
        .features::<ext::PhysicalDevicePresentTimingFeaturesEXT>(3),
    Extension::new(google::display_timing::NAME, 1),
    Extension::new(khr::incremental_present::NAME, 2),
    Extension::new(ash::ext::hdr_metadata::NAME, 3),
    Extension::new(ext::FIFO_LATEST_READY_KHR, 1).features::<LatestReady>(1),
    Extension::new(ext::FIFO_LATEST_READY_EXT, 1).features::<LatestReady>(1),
    Extension::new(khr::present_id::NAME, 1)
        .device_wide()
        .features::<vk::PhysicalDevicePresentIdFeaturesKHR<'_>>(1),
    Extension::new(khr::present_wait::NAME, 1)
        .device_wide()
        .needs(&[khr::present_id::NAME])
        .features::<vk::PhysicalDevicePresentWaitFeaturesKHR<'_>>(1),
    Extension::new(ext::SWAPCHAIN_MAINTENANCE_1, 1)
        .device_wide()
        .features::<Maintenance>(1),
    Extension::new(ash::ext::swapchain_maintenance1::NAME, 1)
        .device_wide()
        .features::<Maintenance>(1),
    Extension::new(khr::swapchain_mutable_format::NAME, 1)
        .device_wide()
        .needs(&[khr::maintenance2::NAME, khr::image_format_list::NAME]),
];

/// What a driver may offer for its own swapchains, and ours cannot do.
const HIDDEN: &[&CStr] = &[
    c"VK_EXT_full_screen_exclusive",
    c"VK_EXT_image_compression_control_swapchain",
    c"VK_EXT_multisampled_render_to_swapchain",
    c"VK_GGP_frame_token",
    c"VK_HUAWEI_hdr_vivid",
    c"VK_NV_low_latency2",
    c"VK_NV_present_metering",
];

/// The extensions of one physical device.
pub struct Offer {
    /// Those of the next layer.
    below: Vec<vk::ExtensionProperties>,
    /// Those that the application sees.
    listed: Vec<vk::ExtensionProperties>,
    /// Those of them that we vouch for, whatever the driver can do.
    vouched: Vec<&'static Extension>,
}

fn name_of(properties: &vk::ExtensionProperties) -> &CStr {
    properties.extension_name_as_c_str().unwrap_or_default()
}

fn is_disabled(name: &CStr) -> bool {
    name.to_str()
        .is_ok_and(|name| settings::get().disables(name))
}

impl Offer {
    pub unsafe fn new(instance: &Instance, physical: vk::PhysicalDevice) -> VkResult<Self> {
        // SAFETY: valid usage.
        let below = unsafe { instance.raw.enumerate_device_extension_properties(physical) }?;
        let mut offer = Self {
            listed: below.clone(),
            below,
            vouched: Vec::new(),
        };
        let hidden = |name: &CStr| is_disabled(name) || instance.wayland && HIDDEN.contains(&name);
        offer.listed.retain(|item| !hidden(name_of(item)));
        // Without the driver's extension, images have no layout to be presented in.
        let presentable = offer.lists(khr::swapchain::NAME);
        for extension in OURS {
            let name = extension.name;
            if !presentable && !name.to_bytes().ends_with(b"calibrated_timestamps")
                || is_disabled(name)
                || !extension.needs.iter().all(|name| offer.lists(name))
            {
                offer.listed.retain(|item| name_of(item) != name);
            } else if presentable && !(extension.device_wide && instance.other_platforms) {
                offer.vouched.push(extension);
                if !offer.lists(name) {
                    offer.listed.push(extension.properties());
                }
            }
        }
        Ok(offer)
    }

    pub fn lists(&self, name: &CStr) -> bool {
        self.listed.iter().any(|item| name_of(item) == name)
    }

    pub fn is_below(&self, name: &CStr) -> bool {
        self.below.iter().any(|item| name_of(item) == name)
    }

    /// Whether the extension would be missing without us.
    pub fn adds(&self, name: &CStr) -> bool {
        self.vouched.iter().any(|extension| extension.name == name) && !self.is_below(name)
    }

    /// How many features a structure of this type has, if we vouch for them.
    pub fn vouched_features(&self, kind: vk::StructureType) -> Option<usize> {
        let mut features = self
            .vouched
            .iter()
            .filter_map(|extension| extension.features);
        features
            .find(|features| features.0 == kind)
            .map(|features| features.1)
    }
}

/// The extensions whose features are in a structure of this type.
pub fn owners(kind: vk::StructureType) -> impl Iterator<Item = &'static CStr> {
    let owns = move |item: &&Extension| item.features.is_some_and(|features| features.0 == kind);
    OURS.iter().filter(owns).map(|extension| extension.name)
}

/// A structure of features of one of our extensions. One with fewer is a prefix of this.
#[repr(C)]
pub struct Features {
    pub header: vk::BaseOutStructure<'static>,
    pub switches: [vk::Bool32; 3],
}

/// The first `count` switches of a structure of features.
pub unsafe fn switches<'a>(node: *mut vk::BaseOutStructure<'_>, count: usize) -> &'a [vk::Bool32] {
    // SAFETY: the caller knows the structure to have that many, and they follow its header.
    unsafe { slice::from_raw_parts(node.add(1).cast(), count) }
}

pub unsafe extern "system" fn enumerate(
    physical: vk::PhysicalDevice,
    layer: *const c_char,
    count: &mut u32,
    out: *mut vk::ExtensionProperties,
) -> vk::Result {
    // SAFETY: valid usage.
    unsafe {
        on_instance(physical, |instance| {
            let name = if layer.is_null() {
                c""
            } else {
                CStr::from_ptr(layer)
            };
            if name.is_empty() {
                chain::answer(instance.offer(physical)?.listed.iter().copied(), count, out)
            } else if name.to_bytes().starts_with(LAYER_NAME) {
                let offer = instance.offer(physical)?;
                chain::answer(
                    offer.vouched.iter().map(|item| item.properties()),
                    count,
                    out,
                )
            } else {
                let next = instance.raw.fp_v1_0().enumerate_device_extension_properties;
                next(physical, layer, count, out).result()
            }
        })
    }
}

pub unsafe extern "system" fn features(
    physical: vk::PhysicalDevice,
    out: &mut vk::PhysicalDeviceFeatures2<'_>,
) {
    // SAFETY: valid usage, and the table gives each structure's number of switches.
    let _ = unsafe {
        on_instance(physical, |instance| {
            instance.raw.get_physical_device_features2(physical, out);
            for (kind, node) in chain::walk(out.p_next) {
                let mut all = OURS.iter().filter_map(|extension| extension.features);
                let Some((_, count)) = all.find(|features| features.0 == kind) else {
                    continue;
                };
                let offer = instance.offer(physical)?;
                let switches = slice::from_raw_parts_mut(node.add(1).cast::<vk::Bool32>(), count);
                if offer.vouched_features(kind).is_some() {
                    switches.fill(vk::TRUE);
                } else if !owners(kind).any(|name| offer.lists(name)) {
                    switches.fill(vk::FALSE);
                }
            }
            Ok(())
        })
    };
}
