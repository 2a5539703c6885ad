// The least Vulkan that shows a colour. An engine has its own.
#pragma once

#include <stdbool.h>
#include <vulkan/vulkan.h>

enum { MAX_IMAGES = 8 };

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CHECK(call) require((call) >= 0, #call " failed")

// Ends the program with the complaint, unless the condition holds.
void require(bool holds, const char *complaint);

// A small swapchain in FIFO mode.
VkSwapchainKHR create_swapchain(VkDevice device, VkSurfaceKHR surface, uint32_t images,
                                VkSwapchainCreateFlagsKHR flags);

// What a frame is drawn with, on queue family 0.
struct painter {
    VkQueue queue;
    VkSemaphore acquired;
    VkCommandPool pool;
    VkCommandBuffer commands;
};

struct painter painter_create(VkDevice device);
void painter_destroy(const struct painter *painter, VkDevice device);

// Clears the image once `acquired` is signalled, and waits for that. An engine would keep frames in flight.
void draw(const struct painter *painter, VkImage image, float shade);
