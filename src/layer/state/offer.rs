//! Which device extensions a physical device offers, with the layer on.

use std::ffi::CStr;

use ash::{khr, nv, vk};

use super::extensions::{DRIVER_ONLY, Extension, OURS, Reach};
use crate::layer::abi::ext;
use crate::settings::{self, Buffers};

/// The extensions of one physical device.
pub struct Offer {
    /// Those of the next layer that we may pass on to it.
    below: Vec<vk::ExtensionProperties>,
    /// Those that the application sees.
    pub listed: Vec<vk::ExtensionProperties>,
    /// Those of them that we implement, whatever the driver can do.
    pub ours: Vec<&'static Extension>,
}

fn name_of(properties: &vk::ExtensionProperties) -> &CStr {
    properties.extension_name_as_c_str().unwrap_or_default()
}

fn is_disabled(name: &CStr) -> bool {
    name.to_str()
        .is_ok_and(|name| settings::get().disables(name))
}

impl Offer {
    /// The driver's extensions, less those that the user has turned off.
    pub fn of_driver(below: Vec<vk::ExtensionProperties>) -> Self {
        let mut listed = below.clone();
        listed.retain(|item| !is_disabled(name_of(item)));
        Self {
            below,
            listed,
            ours: Vec::new(),
        }
    }

    /// Adds the layer's extensions, for an instance that can present on Wayland, and perhaps
    /// on `other_platforms` too.
    pub fn with_ours(mut self, device: vk::PhysicalDeviceType, other_platforms: bool) -> Self {
        let buffers = settings::get().buffers;
        if !matches!(buffers, Buffers::Auto | Buffers::Driver) {
            for list in [&mut self.below, &mut self.listed] {
                list.retain(|item| !DRIVER_ONLY.contains(&name_of(item)));
            }
        }
        let own_preferred = match buffers {
            Buffers::Auto => device == vk::PhysicalDeviceType::CPU,
            forced => forced != Buffers::Driver,
        };
        // No swapchain could serve a program that enabled an extension of each kind.
        let always_own = own_preferred && !self.has_driver_only();
        // Without the driver's extension, images have no layout to be presented in.
        if !self.lists(khr::swapchain::NAME) {
            return self;
        }
        for extension in OURS {
            let name = extension.name;
            let reaches = match extension.reach {
                Reach::AnySwapchain => true,
                Reach::Wayland => !other_platforms,
                Reach::OwnSwapchain => !other_platforms && always_own,
            };
            if is_disabled(name) || !extension.needs.iter().all(|name| self.lists(name)) {
                self.listed.retain(|item| name_of(item) != name);
            } else if reaches && !self.would_displace_anti_lag(name) {
                self.ours.push(extension);
                if !self.lists(name) {
                    self.listed.push(extension.properties());
                }
            }
        }
        self
    }

    /// vkd3d-proton gives a game Anti-Lag 2 only where `VK_NV_low_latency2` is not listed.
    /// So ours is not added beside it, unless the user has asked for our hold.
    fn would_displace_anti_lag(&self, name: &CStr) -> bool {
        name == nv::low_latency2::NAME && self.lists(ext::ANTI_LAG) && !settings::get().low_latency
    }

    pub fn lists(&self, name: &CStr) -> bool {
        self.listed.iter().any(|item| name_of(item) == name)
    }

    pub fn is_below(&self, name: &CStr) -> bool {
        self.below.iter().any(|item| name_of(item) == name)
    }

    /// Whether a program could enable an extension that needs the driver's swapchain.
    pub fn has_driver_only(&self) -> bool {
        DRIVER_ONLY
            .iter()
            .any(|name| self.lists(name) && self.is_below(name))
    }

    /// Whether the extension would be missing without us.
    pub fn adds(&self, name: &CStr) -> bool {
        self.ours.iter().any(|extension| extension.name == name) && !self.is_below(name)
    }

    /// How many features a structure of this type has, if we implement them.
    pub fn our_features(&self, kind: vk::StructureType) -> Option<usize> {
        let mut features = self.ours.iter().filter_map(|extension| extension.features);
        features
            .find(|features| features.0 == kind)
            .map(|features| features.1)
    }
}
