// A Vulkan driver that is lavapipe, and calls itself a GPU. As NVIDIA's does, it needs
// one library that it links and one that it opens by name.
#include <dlfcn.h>
#include <string.h>
#include <vulkan/vulkan.h>

extern const char *const name;

static PFN_vkGetPhysicalDeviceProperties2 properties_of_lavapipe;

static void properties2(VkPhysicalDevice device, VkPhysicalDeviceProperties2 *out) {
    properties_of_lavapipe(device, out);
    out->properties.deviceType = VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU;
    strcpy(out->properties.deviceName, name);
}

static void properties(VkPhysicalDevice device, VkPhysicalDeviceProperties *out) {
    VkPhysicalDeviceProperties2 all = {.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2};
    properties2(device, &all);
    *out = all.properties;
}

PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char *function) {
    void *lavapipe = dlopen("libvulkan_lvp.so", RTLD_NOW);
    if (!lavapipe || !dlopen("libnvidia-part.so.1", RTLD_NOW)) return NULL;
    PFN_vkGetInstanceProcAddr find = (PFN_vkGetInstanceProcAddr)dlsym(lavapipe, "vk_icdGetInstanceProcAddr");
    PFN_vkVoidFunction found = find(instance, function);
    if (!found || !strstr(function, "vkGetPhysicalDeviceProperties")) return found;
    if (!strchr(function, '2')) return (PFN_vkVoidFunction)properties;
    properties_of_lavapipe = (PFN_vkGetPhysicalDeviceProperties2)found;
    return (PFN_vkVoidFunction)properties2;
}
