//! What the loader adds to the `pNext` list of an instance's or a device's creation.

use std::ffi::c_void;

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
