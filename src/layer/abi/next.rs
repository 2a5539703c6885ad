//! The functions of the next layer, or of the driver.
//!
//! ash's tables put a function that aborts in place of a missing one. These say
//! that it is missing.

use std::ffi::{CStr, CString, c_void};
use std::mem::transmute;

use ash::prelude::VkResult;
use ash::vk;

use super::ext;

/// The next layer's function, which is missing only if the program has not enabled its extension.
pub fn need<F>(function: Option<F>) -> VkResult<F> {
    function.ok_or(vk::Result::ERROR_UNKNOWN)
}

/// Looks a function up for ash. Before Vulkan 1.1 many core ones have only their KHR names.
pub fn core_function(
    api: u32,
    name: &CStr,
    get: impl Fn(&CStr) -> vk::PFN_vkVoidFunction,
) -> *const c_void {
    let alias = || get(&CString::new([name.to_bytes(), b"KHR"].concat()).ok()?);
    let function = if api < vk::API_VERSION_1_1 {
        alias().or_else(|| get(name))
    } else {
        get(name).or_else(alias)
    };
    function.map_or(std::ptr::null(), |function| function as *const c_void)
}

/// The extension that a command belongs to, for those extensions that the layer implements.
pub fn extension_of(command: &CStr) -> Option<&'static CStr> {
    Some(match command.to_bytes().strip_prefix(b"vk")? {
        b"SetSwapchainPresentTimingQueueSizeEXT"
        | b"GetSwapchainTimingPropertiesEXT"
        | b"GetSwapchainTimeDomainPropertiesEXT"
        | b"GetPastPresentationTimingEXT" => ext::PRESENT_TIMING,
        b"GetRefreshCycleDurationGOOGLE" | b"GetPastPresentationTimingGOOGLE" => {
            ash::google::display_timing::NAME
        }
        b"SetHdrMetadataEXT" => ash::ext::hdr_metadata::NAME,
        b"WaitForPresentKHR" => ash::khr::present_wait::NAME,
        b"WaitForPresent2KHR" => ext::PRESENT_WAIT_2,
        b"ReleaseSwapchainImagesKHR" => ext::SWAPCHAIN_MAINTENANCE_1,
        b"ReleaseSwapchainImagesEXT" => ash::ext::swapchain_maintenance1::NAME,
        b"GetCalibratedTimestampsKHR" => ash::khr::calibrated_timestamps::NAME,
        b"GetCalibratedTimestampsEXT" => ash::ext::calibrated_timestamps::NAME,
        b"SetLatencySleepModeNV"
        | b"LatencySleepNV"
        | b"SetLatencyMarkerNV"
        | b"GetLatencyTimingsNV"
        | b"QueueNotifyOutOfBandNV" => ash::nv::low_latency2::NAME,
        _ => return None,
    })
}

macro_rules! table {
    ($table:ident { $($field:ident: $type:ty = $($name:literal)|+,)* }) => {
        pub struct $table {
            $(pub $field: Option<$type>,)*
        }

        impl $table {
            pub unsafe fn load(get: impl Fn(&CStr) -> vk::PFN_vkVoidFunction) -> Self {
                Self {$(
                    // SAFETY: the registry gives the function of these names this type.
                    $field: unsafe {
                        let function = [$($name),+].into_iter().find_map(&get);
                        transmute::<vk::PFN_vkVoidFunction, Option<$type>>(function)
                    },
                )*}
            }
        }
    };
}

table!(InstanceNext {
    create_surface: vk::PFN_vkCreateWaylandSurfaceKHR = c"vkCreateWaylandSurfaceKHR",
    wayland_support: vk::PFN_vkGetPhysicalDeviceWaylandPresentationSupportKHR =
        c"vkGetPhysicalDeviceWaylandPresentationSupportKHR",
    destroy_surface: vk::PFN_vkDestroySurfaceKHR = c"vkDestroySurfaceKHR",
    support: vk::PFN_vkGetPhysicalDeviceSurfaceSupportKHR = c"vkGetPhysicalDeviceSurfaceSupportKHR",
    capabilities: vk::PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR =
        c"vkGetPhysicalDeviceSurfaceCapabilitiesKHR",
    capabilities2: vk::PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR =
        c"vkGetPhysicalDeviceSurfaceCapabilities2KHR",
    counters: vk::PFN_vkGetPhysicalDeviceSurfaceCapabilities2EXT =
        c"vkGetPhysicalDeviceSurfaceCapabilities2EXT",
    formats: vk::PFN_vkGetPhysicalDeviceSurfaceFormatsKHR = c"vkGetPhysicalDeviceSurfaceFormatsKHR",
    formats2: vk::PFN_vkGetPhysicalDeviceSurfaceFormats2KHR =
        c"vkGetPhysicalDeviceSurfaceFormats2KHR",
    modes: vk::PFN_vkGetPhysicalDeviceSurfacePresentModesKHR =
        c"vkGetPhysicalDeviceSurfacePresentModesKHR",
    rectangles: vk::PFN_vkGetPhysicalDevicePresentRectanglesKHR =
        c"vkGetPhysicalDevicePresentRectanglesKHR",
    tools: vk::PFN_vkGetPhysicalDeviceToolProperties = c"vkGetPhysicalDeviceToolPropertiesEXT",
    domains_khr: vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR =
        c"vkGetPhysicalDeviceCalibrateableTimeDomainsKHR",
    domains_ext: vk::PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR =
        c"vkGetPhysicalDeviceCalibrateableTimeDomainsEXT",
});

table!(DeviceNext {
    destroy_device: vk::PFN_vkDestroyDevice = c"vkDestroyDevice",
    device_wait_idle: vk::PFN_vkDeviceWaitIdle = c"vkDeviceWaitIdle",
    queue_wait_idle: vk::PFN_vkQueueWaitIdle = c"vkQueueWaitIdle",
    submit: vk::PFN_vkQueueSubmit = c"vkQueueSubmit",
    submit2: vk::PFN_vkQueueSubmit2 = c"vkQueueSubmit2" | c"vkQueueSubmit2KHR",
    bind_sparse: vk::PFN_vkQueueBindSparse = c"vkQueueBindSparse",
    begin_label: vk::PFN_vkQueueBeginDebugUtilsLabelEXT = c"vkQueueBeginDebugUtilsLabelEXT",
    insert_label: vk::PFN_vkQueueInsertDebugUtilsLabelEXT = c"vkQueueInsertDebugUtilsLabelEXT",
    end_label: vk::PFN_vkQueueEndDebugUtilsLabelEXT = c"vkQueueEndDebugUtilsLabelEXT",
    create_semaphore: vk::PFN_vkCreateSemaphore = c"vkCreateSemaphore",
    destroy_semaphore: vk::PFN_vkDestroySemaphore = c"vkDestroySemaphore",
    import_semaphore: vk::PFN_vkImportSemaphoreFdKHR = c"vkImportSemaphoreFdKHR",
    export_semaphore: vk::PFN_vkGetSemaphoreFdKHR = c"vkGetSemaphoreFdKHR",
    fence_status: vk::PFN_vkGetFenceStatus = c"vkGetFenceStatus",
    reset_fences: vk::PFN_vkResetFences = c"vkResetFences",
    destroy_fence: vk::PFN_vkDestroyFence = c"vkDestroyFence",
    import_fence: vk::PFN_vkImportFenceFdKHR = c"vkImportFenceFdKHR",
    export_fence: vk::PFN_vkGetFenceFdKHR = c"vkGetFenceFdKHR",
    graphics_pipelines: vk::PFN_vkCreateGraphicsPipelines = c"vkCreateGraphicsPipelines",
    compute_pipelines: vk::PFN_vkCreateComputePipelines = c"vkCreateComputePipelines",
    allocate_memory: vk::PFN_vkAllocateMemory = c"vkAllocateMemory",
    wait_for_fences: vk::PFN_vkWaitForFences = c"vkWaitForFences",
    wait_semaphores: vk::PFN_vkWaitSemaphores = c"vkWaitSemaphores" | c"vkWaitSemaphoresKHR",
    query_results: vk::PFN_vkGetQueryPoolResults = c"vkGetQueryPoolResults",
    create_pool: vk::PFN_vkCreateCommandPool = c"vkCreateCommandPool",
    destroy_pool: vk::PFN_vkDestroyCommandPool = c"vkDestroyCommandPool",
    allocate_commands: vk::PFN_vkAllocateCommandBuffers = c"vkAllocateCommandBuffers",
    free_commands: vk::PFN_vkFreeCommandBuffers = c"vkFreeCommandBuffers",
    begin_commands: vk::PFN_vkBeginCommandBuffer = c"vkBeginCommandBuffer",
    end_commands: vk::PFN_vkEndCommandBuffer = c"vkEndCommandBuffer",
    begin_pass_label: vk::PFN_vkCmdBeginDebugUtilsLabelEXT = c"vkCmdBeginDebugUtilsLabelEXT",
    end_pass_label: vk::PFN_vkCmdEndDebugUtilsLabelEXT = c"vkCmdEndDebugUtilsLabelEXT",
    begin_render_pass: vk::PFN_vkCmdBeginRenderPass = c"vkCmdBeginRenderPass",
    begin_render_pass2: vk::PFN_vkCmdBeginRenderPass2 =
        c"vkCmdBeginRenderPass2" | c"vkCmdBeginRenderPass2KHR",
    begin_rendering: vk::PFN_vkCmdBeginRendering =
        c"vkCmdBeginRendering" | c"vkCmdBeginRenderingKHR",
    next_subpass: vk::PFN_vkCmdNextSubpass = c"vkCmdNextSubpass",
    next_subpass2: vk::PFN_vkCmdNextSubpass2 = c"vkCmdNextSubpass2" | c"vkCmdNextSubpass2KHR",
    end_render_pass: vk::PFN_vkCmdEndRenderPass = c"vkCmdEndRenderPass",
    end_render_pass2: vk::PFN_vkCmdEndRenderPass2 =
        c"vkCmdEndRenderPass2" | c"vkCmdEndRenderPass2KHR",
    end_rendering: vk::PFN_vkCmdEndRendering = c"vkCmdEndRendering" | c"vkCmdEndRenderingKHR",
    execute: vk::PFN_vkCmdExecuteCommands = c"vkCmdExecuteCommands",
    dispatch: vk::PFN_vkCmdDispatch = c"vkCmdDispatch",
    copy_buffer: vk::PFN_vkCmdCopyBuffer = c"vkCmdCopyBuffer",
    barrier: vk::PFN_vkCmdPipelineBarrier = c"vkCmdPipelineBarrier",
    barrier2: vk::PFN_vkCmdPipelineBarrier2 =
        c"vkCmdPipelineBarrier2" | c"vkCmdPipelineBarrier2KHR",
    create_image: vk::PFN_vkCreateImage = c"vkCreateImage",
    bind_images: vk::PFN_vkBindImageMemory2 = c"vkBindImageMemory2" | c"vkBindImageMemory2KHR",
    create_swapchain: vk::PFN_vkCreateSwapchainKHR = c"vkCreateSwapchainKHR",
    create_shared: vk::PFN_vkCreateSharedSwapchainsKHR = c"vkCreateSharedSwapchainsKHR",
    destroy_swapchain: vk::PFN_vkDestroySwapchainKHR = c"vkDestroySwapchainKHR",
    images: vk::PFN_vkGetSwapchainImagesKHR = c"vkGetSwapchainImagesKHR",
    acquire: vk::PFN_vkAcquireNextImageKHR = c"vkAcquireNextImageKHR",
    acquire2: vk::PFN_vkAcquireNextImage2KHR = c"vkAcquireNextImage2KHR",
    release: vk::PFN_vkReleaseSwapchainImagesEXT =
        c"vkReleaseSwapchainImagesKHR" | c"vkReleaseSwapchainImagesEXT",
    present: vk::PFN_vkQueuePresentKHR = c"vkQueuePresentKHR",
    group_modes: vk::PFN_vkGetDeviceGroupSurfacePresentModesKHR =
        c"vkGetDeviceGroupSurfacePresentModesKHR",
    status: vk::PFN_vkGetSwapchainStatusKHR = c"vkGetSwapchainStatusKHR",
    counter: vk::PFN_vkGetSwapchainCounterEXT = c"vkGetSwapchainCounterEXT",
    local_dimming: vk::PFN_vkSetLocalDimmingAMD = c"vkSetLocalDimmingAMD",
    acquire_screen: vk::PFN_vkAcquireFullScreenExclusiveModeEXT =
        c"vkAcquireFullScreenExclusiveModeEXT",
    release_screen: vk::PFN_vkReleaseFullScreenExclusiveModeEXT =
        c"vkReleaseFullScreenExclusiveModeEXT",
    hdr_metadata: vk::PFN_vkSetHdrMetadataEXT = c"vkSetHdrMetadataEXT",
    object_name: vk::PFN_vkSetDebugUtilsObjectNameEXT = c"vkSetDebugUtilsObjectNameEXT",
    object_tag: vk::PFN_vkSetDebugUtilsObjectTagEXT = c"vkSetDebugUtilsObjectTagEXT",
    marker_name: vk::PFN_vkDebugMarkerSetObjectNameEXT = c"vkDebugMarkerSetObjectNameEXT",
    marker_tag: vk::PFN_vkDebugMarkerSetObjectTagEXT = c"vkDebugMarkerSetObjectTagEXT",
    set_private: vk::PFN_vkSetPrivateData = c"vkSetPrivateData" | c"vkSetPrivateDataEXT",
    get_private: vk::PFN_vkGetPrivateData = c"vkGetPrivateData" | c"vkGetPrivateDataEXT",
    destroy_slot: vk::PFN_vkDestroyPrivateDataSlot =
        c"vkDestroyPrivateDataSlot" | c"vkDestroyPrivateDataSlotEXT",
    timestamps: vk::PFN_vkGetCalibratedTimestampsKHR =
        c"vkGetCalibratedTimestampsKHR" | c"vkGetCalibratedTimestampsEXT",
    wait: vk::PFN_vkWaitForPresentKHR = c"vkWaitForPresentKHR",
    wait2: ext::WaitForPresent2 = c"vkWaitForPresent2KHR",
    set_queue_size: ext::SetSwapchainPresentTimingQueueSize =
        c"vkSetSwapchainPresentTimingQueueSizeEXT",
    timing_properties: ext::GetSwapchainTimingProperties = c"vkGetSwapchainTimingPropertiesEXT",
    time_domains: ext::GetSwapchainTimeDomainProperties = c"vkGetSwapchainTimeDomainPropertiesEXT",
    past: ext::GetPastPresentationTiming = c"vkGetPastPresentationTimingEXT",
    set_sleep_mode: vk::PFN_vkSetLatencySleepModeNV = c"vkSetLatencySleepModeNV",
    set_marker: vk::PFN_vkSetLatencyMarkerNV = c"vkSetLatencyMarkerNV",
    latency_sleep: vk::PFN_vkLatencySleepNV = c"vkLatencySleepNV",
    latency_timings: vk::PFN_vkGetLatencyTimingsNV = c"vkGetLatencyTimingsNV",
    out_of_band: vk::PFN_vkQueueNotifyOutOfBandNV = c"vkQueueNotifyOutOfBandNV",
    anti_lag: ext::AntiLagUpdate = c"vkAntiLagUpdateAMD",
    semaphore_value: vk::PFN_vkGetSemaphoreCounterValue =
        c"vkGetSemaphoreCounterValue" | c"vkGetSemaphoreCounterValueKHR",
    signal_semaphore: vk::PFN_vkSignalSemaphore = c"vkSignalSemaphore" | c"vkSignalSemaphoreKHR",
    google_refresh: vk::PFN_vkGetRefreshCycleDurationGOOGLE = c"vkGetRefreshCycleDurationGOOGLE",
    google_past: vk::PFN_vkGetPastPresentationTimingGOOGLE = c"vkGetPastPresentationTimingGOOGLE",
});
