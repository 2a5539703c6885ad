//! Which device extensions a physical device offers, with the layer on.

use std::ffi::CStr;

use ash::{khr, nv, vk};

use super::extensions::{DRIVER_ONLY, Extension, OURS, Reach};
use crate::layer::abi::ext;
use crate::settings;

/// The extensions of one physical device.
pub struct Offer {
    /// Those of the next layer that we may pass on to it.
    below: Vec<vk::ExtensionProperties>,
    /// Those that the application sees.
    pub listed: Vec<vk::ExtensionProperties>,
    /// Those of them that we vouch for, whatever the driver can do.
    pub vouched: Vec<&'static Extension>,
}

fn name_of(properties: &vk::ExtensionProperties) -> &CStr {
    properties.extension_name_as_c_str().unwrap_or_default()
}

fn is_disabled(name: &CStr) -> bool {
    name.to_str()
        .is_ok_and(|name| settings::get().disables(name))
}

/// Where the swapchains of a physical device may be presented.
#[derive(Clone, Copy)]
pub struct Circumstances {
    /// The instance can make surfaces that are not on Wayland.
    pub other_platforms: bool,
    /// On Wayland we take our own swapchain whatever the compositor, if the program lets us.
    pub own_preferred: bool,
    /// On Wayland the settings allow the driver's swapchain.
    pub driver_allowed: bool,
}

impl Offer {
    /// The driver's extensions, less those that the user has turned off.
    pub fn of_driver(below: Vec<vk::ExtensionProperties>) -> Self {
        let mut listed = below.clone();
        listed.retain(|item| !is_disabled(name_of(item)));
        Self {
            below,
            listed,
            vouched: Vec::new(),
        }
    }

    /// Adds the layer's extensions, for an instance that can present on Wayland.
    pub fn with_ours(mut self, circumstances: Circumstances) -> Self {
        if !circumstances.driver_allowed {
            for list in [&mut self.below, &mut self.listed] {
                list.retain(|item| !DRIVER_ONLY.contains(&name_of(item)));
            }
        }
        // No swapchain could serve a program that enabled an extension of each kind.
        let always_own = circumstances.own_preferred && !self.has_driver_only();
        // Without the driver's extension, images have no layout to be presented in.
        if !self.lists(khr::swapchain::NAME) {
            return self;
        }
        for extension in OURS {
            let name = extension.name;
            let reaches = match extension.reach {
                Reach::AnySwapchain => true,
                Reach::Wayland => !circumstances.other_platforms,
                Reach::OwnSwapchain => !circumstances.other_platforms && always_own,
            };
            if is_disabled(name) || !extension.needs.iter().all(|name| self.lists(name)) {
                self.listed.retain(|item| name_of(item) != name);
            } else if reaches && !self.would_displace_anti_lag(name) {
                self.vouched.push(extension);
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
