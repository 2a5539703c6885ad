// A C program that ships the layer beside itself, asks for it by name, and uses
// VK_EXT_present_timing. Only `find_layer` and the layer's name are particular to waypace.

#define _GNU_SOURCE
#define VK_USE_PLATFORM_WAYLAND_KHR
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <vulkan/vulkan.h>

#include "gpu.h"
#include "window.h"

enum { FRAMES = 30, INTERVAL = 33333333 };

#define LOAD(name) PFN_##name name = (PFN_##name)vkGetDeviceProcAddr(device, #name)

// Adds the folder `layers`, beside this program, to those that the loader searches.
// Call it before any Vulkan function, and before a second thread starts.
static void find_layer(void) {
    char *program = realpath("/proc/self/exe", NULL), *path;
    const char *others = getenv("VK_ADD_LAYER_PATH");
    require(program, "cannot find this program's folder");
    CHECK(asprintf(&path, "%s/layers:%s", dirname(program), others ? others : ""));
    CHECK(setenv("VK_ADD_LAYER_PATH", path, 1));
    free(path);
    free(program);
}

static VkInstance create_instance(void) {
    const char *layer = "VK_LAYER_WAYPACE_wsi";
    const char *extensions[] = {"VK_KHR_surface", "VK_KHR_wayland_surface",
                                "VK_KHR_get_surface_capabilities2"};
    VkApplicationInfo application = {.sType = VK_STRUCTURE_TYPE_APPLICATION_INFO,
                                     .apiVersion = VK_API_VERSION_1_1};
    VkInstanceCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO, .pApplicationInfo = &application,
        .enabledLayerCount = 1, .ppEnabledLayerNames = &layer,
        .enabledExtensionCount = COUNT(extensions), .ppEnabledExtensionNames = extensions};
    VkInstance instance;
    VkResult result = vkCreateInstance(&info, NULL, &instance);
    require(result != VK_ERROR_LAYER_NOT_PRESENT,
            "the layer is missing: run `waypace install --to layers` in this program's folder");
    require(result == VK_SUCCESS, "no Vulkan driver for Wayland");
    return instance;
}

// The device has the extension wherever the layer is, but only a surface knows its compositor.
static bool can_be_timed(VkPhysicalDevice physical, VkSurfaceKHR surface, uint32_t *min_images) {
    VkPhysicalDeviceSurfaceInfo2KHR info = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SURFACE_INFO_2_KHR, .surface = surface};
    VkPresentTimingSurfaceCapabilitiesEXT timing = {
        .sType = VK_STRUCTURE_TYPE_PRESENT_TIMING_SURFACE_CAPABILITIES_EXT};
    VkSurfaceCapabilities2KHR all = {.sType = VK_STRUCTURE_TYPE_SURFACE_CAPABILITIES_2_KHR,
                                     .pNext = &timing};
    CHECK(vkGetPhysicalDeviceSurfaceCapabilities2KHR(physical, &info, &all));
    *min_images = all.surfaceCapabilities.minImageCount;
    return timing.presentTimingSupported && timing.presentAtRelativeTimeSupported;
}

// It takes queue family 0, where an engine would choose.
static VkDevice create_device(VkPhysicalDevice physical) {
    const char *extensions[] = {"VK_KHR_swapchain", "VK_KHR_present_id2",
                                "VK_KHR_calibrated_timestamps", "VK_EXT_present_timing"};
    VkPhysicalDevicePresentTimingFeaturesEXT timing = {
        .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRESENT_TIMING_FEATURES_EXT,
        .presentTiming = VK_TRUE, .presentAtRelativeTime = VK_TRUE};
    VkDeviceQueueCreateInfo queue = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                     .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo info = {
        .sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .pNext = &timing,
        .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
        .enabledExtensionCount = COUNT(extensions), .ppEnabledExtensionNames = extensions};
    VkDevice device;
    CHECK(vkCreateDevice(physical, &info, NULL, &device));
    return device;
}

// Asks for the image to be shown one interval after the one before, and for the time when it was.
static void present(VkQueue queue, VkSwapchainKHR swapchain, uint32_t index, uint64_t domain) {
    VkPresentTimingInfoEXT timing = {
        .sType = VK_STRUCTURE_TYPE_PRESENT_TIMING_INFO_EXT,
        .flags = VK_PRESENT_TIMING_INFO_PRESENT_AT_RELATIVE_TIME_BIT_EXT |
                 VK_PRESENT_TIMING_INFO_PRESENT_AT_NEAREST_REFRESH_CYCLE_BIT_EXT,
        .targetTime = INTERVAL, .timeDomainId = domain,
        .presentStageQueries = VK_PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT_BIT_EXT,
        .targetTimeDomainPresentStage = VK_PRESENT_STAGE_IMAGE_FIRST_PIXEL_OUT_BIT_EXT};
    VkPresentTimingsInfoEXT timings = {.sType = VK_STRUCTURE_TYPE_PRESENT_TIMINGS_INFO_EXT,
                                       .swapchainCount = 1, .pTimingInfos = &timing};
    VkPresentInfoKHR info = {.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, .pNext = &timings,
                             .swapchainCount = 1, .pSwapchains = &swapchain, .pImageIndices = &index};
    CHECK(vkQueuePresentKHR(queue, &info));
}

// Prints the oldest result, as frame `number`. Returns how many it printed: 0 or 1.
static uint32_t print_result(VkDevice device, VkSwapchainKHR swapchain, uint32_t number) {
    LOAD(vkGetPastPresentationTimingEXT);
    VkPresentStageTimeEXT stage = {0};
    VkPastPresentationTimingEXT result = {.sType = VK_STRUCTURE_TYPE_PAST_PRESENTATION_TIMING_EXT,
                                          .presentStageCount = 1, .pPresentStages = &stage};
    VkPastPresentationTimingInfoEXT info = {
        .sType = VK_STRUCTURE_TYPE_PAST_PRESENTATION_TIMING_INFO_EXT, .swapchain = swapchain};
    VkPastPresentationTimingPropertiesEXT out = {
        .sType = VK_STRUCTURE_TYPE_PAST_PRESENTATION_TIMING_PROPERTIES_EXT,
        .presentationTimingCount = 1, .pPresentationTimings = &result};
    CHECK(vkGetPastPresentationTimingEXT(device, &info, &out));
    if (out.presentationTimingCount && stage.time)
        printf("frame %" PRIu32 " shown at %" PRIu64 " ns\n", number, stage.time);
    else if (out.presentationTimingCount)
        printf("frame %" PRIu32 " has no display time\n", number);
    return out.presentationTimingCount;
}

static void play(struct window *window, VkDevice device, VkSwapchainKHR swapchain) {
    LOAD(vkSetSwapchainPresentTimingQueueSizeEXT);
    LOAD(vkGetSwapchainTimeDomainPropertiesEXT);
    CHECK(vkSetSwapchainPresentTimingQueueSizeEXT(device, swapchain, FRAMES));
    VkTimeDomainKHR kind;
    uint64_t domain;
    VkSwapchainTimeDomainPropertiesEXT first = {
        .sType = VK_STRUCTURE_TYPE_SWAPCHAIN_TIME_DOMAIN_PROPERTIES_EXT,
        .timeDomainCount = 1, .pTimeDomains = &kind, .pTimeDomainIds = &domain};
    CHECK(vkGetSwapchainTimeDomainPropertiesEXT(device, swapchain, &first, NULL));

    VkImage images[MAX_IMAGES];
    uint32_t count, index, printed = 0;
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, NULL));
    require(count <= MAX_IMAGES, "too many images");
    CHECK(vkGetSwapchainImagesKHR(device, swapchain, &count, images));
    struct painter painter = painter_create(device);

    for (int frame = 0; frame < FRAMES; frame++) {
        CHECK(wl_display_dispatch_pending(window->display));
        CHECK(vkAcquireNextImageKHR(device, swapchain, UINT64_MAX, painter.acquired, VK_NULL_HANDLE, &index));
        draw(&painter, images[index], (float)frame / FRAMES);
        present(painter.queue, swapchain, index, domain);
        printed += print_result(device, swapchain, printed + 1);
    }
    // Every result comes in finite time, even from a hidden window.
    while (printed < FRAMES) {
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
        printed += print_result(device, swapchain, printed + 1);
    }
    painter_destroy(&painter, device);
}

int main(void) {
    find_layer();
    struct window window;
    require(window_open(&window), "no Wayland compositor: check WAYLAND_DISPLAY");
    VkInstance instance = create_instance();
    VkWaylandSurfaceCreateInfoKHR info = {.sType = VK_STRUCTURE_TYPE_WAYLAND_SURFACE_CREATE_INFO_KHR,
                                          .display = window.display, .surface = window.surface};
    VkSurfaceKHR surface;
    CHECK(vkCreateWaylandSurfaceKHR(instance, &info, NULL, &surface));
    VkPhysicalDevice physical;
    uint32_t count, images;
    CHECK(vkEnumeratePhysicalDevices(instance, &count, NULL));
    require(count > 0, "no Vulkan device");
    CHECK(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &physical));
    require(can_be_timed(physical, surface, &images), "no timing here: `waypace info` says why");

    VkDevice device = create_device(physical);
    VkSwapchainKHR swapchain =
        create_swapchain(device, surface, images, VK_SWAPCHAIN_CREATE_PRESENT_TIMING_BIT_EXT);
    play(&window, device, swapchain);

    vkDestroySwapchainKHR(device, swapchain, NULL);
    vkDestroyDevice(device, NULL);
    vkDestroySurfaceKHR(instance, surface, NULL);
    vkDestroyInstance(instance, NULL);
    wl_display_disconnect(window.display);
}
