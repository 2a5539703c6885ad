#include "gpu.h"

#include <stdio.h>
#include <stdlib.h>

void require(bool holds, const char *complaint) {
    if (!holds) {
        fprintf(stderr, "%s\n", complaint);
        exit(EXIT_FAILURE);
    }
}

VkSwapchainKHR create_swapchain(VkDevice device, VkSurfaceKHR surface, uint32_t images,
                                VkSwapchainCreateFlagsKHR flags) {
    VkSwapchainCreateInfoKHR info = {
        .sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
        .flags = flags, .surface = surface,
        .minImageCount = images, .imageFormat = VK_FORMAT_B8G8R8A8_SRGB, .imageExtent = {480, 270},
        .imageArrayLayers = 1, .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
        .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
        .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR, .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    VkSwapchainKHR swapchain;
    CHECK(vkCreateSwapchainKHR(device, &info, NULL, &swapchain));
    return swapchain;
}

struct painter painter_create(VkDevice device) {
    struct painter painter;
    vkGetDeviceQueue(device, 0, 0, &painter.queue);
    VkSemaphoreCreateInfo binary = {.sType = VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO};
    CHECK(vkCreateSemaphore(device, &binary, NULL, &painter.acquired));
    VkCommandPoolCreateInfo pool = {.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                    .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT};
    CHECK(vkCreateCommandPool(device, &pool, NULL, &painter.pool));
    VkCommandBufferAllocateInfo one = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                       .commandPool = painter.pool, .commandBufferCount = 1};
    CHECK(vkAllocateCommandBuffers(device, &one, &painter.commands));
    return painter;
}

void painter_destroy(const struct painter *painter, VkDevice device) {
    CHECK(vkDeviceWaitIdle(device));
    vkDestroyCommandPool(device, painter->pool, NULL);
    vkDestroySemaphore(device, painter->acquired, NULL);
}

void draw(const struct painter *painter, VkImage image, float shade) {
    VkCommandBuffer commands = painter->commands;
    VkPipelineStageFlags stage = VK_PIPELINE_STAGE_TRANSFER_BIT;
    VkImageMemoryBarrier barrier = {
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER, .image = image,
        .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT, .newLayout = VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL,
        .subresourceRange = {.aspectMask = VK_IMAGE_ASPECT_COLOR_BIT, .levelCount = 1, .layerCount = 1}};
    VkCommandBufferBeginInfo begin = {.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    CHECK(vkBeginCommandBuffer(commands, &begin));
    vkCmdPipelineBarrier(commands, stage, stage, 0, 0, NULL, 0, NULL, 1, &barrier);
    VkClearColorValue colour = {.float32 = {0, shade, 0.2f, 1}};
    vkCmdClearColorImage(commands, image, barrier.newLayout, &colour, 1, &barrier.subresourceRange);
    barrier.srcAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT;
    barrier.oldLayout = barrier.newLayout;
    barrier.newLayout = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
    vkCmdPipelineBarrier(commands, stage, stage, 0, 0, NULL, 0, NULL, 1, &barrier);
    CHECK(vkEndCommandBuffer(commands));
    VkSubmitInfo submit = {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO, .waitSemaphoreCount = 1,
                           .pWaitSemaphores = &painter->acquired, .pWaitDstStageMask = &stage,
                           .commandBufferCount = 1, .pCommandBuffers = &commands};
    CHECK(vkQueueSubmit(painter->queue, 1, &submit, VK_NULL_HANDLE));
    CHECK(vkQueueWaitIdle(painter->queue));
}
