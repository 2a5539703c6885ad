//! What the loader adds to the `pNext` list of an instance's or a device's creation.

use std::ffi::c_void;
use std::mem::transmute;

use ash::prelude::VkResult;
use ash::vk;

use super::link::{self, Link};
use super::pnext;

/// The loader's own structure for `function`, in the list of a create info.
pub unsafe fn loader_info(
    list: *const c_void,
    kind: vk::StructureType,
    function: u32,
) -> VkResult<*mut link::CreateInfo> {
    // SAFETY: the loader's interface gives structures of this kind this layout.
    unsafe {
        let infos = pnext::walk(list).filter(|node| node.0 == kind);
        let mut infos = infos.map(|node| node.1.cast::<link::CreateInfo>());
        infos
            .find(|&info| (*info).function == function)
            .ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)
    }
}

/// Takes our link, and leaves the next layer's in its place as the loader requires.
pub unsafe fn take_link<F>(list: *const c_void, kind: vk::StructureType) -> VkResult<Link<F>> {
    // SAFETY: the structure is the loader's, not the application's, and holds our link.
    unsafe {
        let info = loader_info(list, kind, link::LINK)?;
        let link = (*info).payload.cast::<Link<F>>().read();
        (*info).payload = link.next.cast();
        Ok(link)
    }
}

impl<F> Link<F> {
    /// The `vkCreateInstance` that this link leads to.
    pub unsafe fn create_instance(&self) -> Option<vk::PFN_vkCreateInstance> {
        let name = c"vkCreateInstance".as_ptr();
        // SAFETY: the link is the loader's, and the function is cast to the type of its name.
        unsafe { transmute((self.get_instance_proc_addr)(vk::Instance::null(), name)) }
    }

    /// The `vkCreateDevice` that this link leads to. A layer that has only an
    /// instance's side is not in a device's chain, so the instance's function would not do.
    pub unsafe fn create_device(&self, instance: vk::Instance) -> Option<vk::PFN_vkCreateDevice> {
        let name = c"vkCreateDevice".as_ptr();
        // SAFETY: as for an instance, and `instance` is live.
        unsafe { transmute((self.get_instance_proc_addr)(instance, name)) }
    }
}

/// A copy of the links that the loader has left for us and the layers below.
pub struct Chain<F> {
    head: *mut link::CreateInfo,
    pub links: Vec<Link<F>>,
}

impl<F: Copy> Chain<F> {
    pub unsafe fn read(list: *const c_void, kind: vk::StructureType) -> VkResult<Self> {
        // SAFETY: the loader's structure holds a list of links of this type.
        unsafe {
            let head = loader_info(list, kind, link::LINK)?;
            let first = (*head).payload.cast::<Link<F>>().as_ref();
            let links = std::iter::successors(first, |link| link.next.as_ref());
            let links = links.copied().collect();
            Ok(Self { head, links })
        }
    }

    /// The links that lead to a layer. The last leads to the driver.
    pub fn layers(&self) -> &[Link<F>] {
        self.links.split_last().map_or(&[], |(_, layers)| layers)
    }

    /// Runs `create` with a link to `ours` after the first `depth` layers. The first link is ours
    /// to take, so `create` gets it.
    pub unsafe fn with_ours_at(
        mut self,
        depth: usize,
        ours: (vk::PFN_vkGetInstanceProcAddr, F),
        create: impl FnOnce(Link<F>) -> VkResult<()>,
    ) -> VkResult<()> {
        let link = Link {
            next: std::ptr::null_mut(),
            get_instance_proc_addr: ours.0,
            get_proc_addr: ours.1,
        };
        self.links.insert(depth, link);
        let links = self.links.as_mut_ptr();
        // SAFETY: each place is within the links, which outlive the call. The head is the loader's.
        unsafe {
            (1..self.links.len()).for_each(|at| (*links.add(at - 1)).next = links.add(at));
            let loaders = std::mem::replace(&mut (*self.head).payload, (*links).next.cast());
            let outcome = create(*links);
            (*self.head).payload = loaders;
            outcome
        }
    }
}
