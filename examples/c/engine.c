// The frame loop in a Vulkan engine with a render thread, on the driver's own swapchain.
//
//     engine [FRAMES]
//
// The game's thread begins each frame, reads input and moves the world. The render thread
// acquires, draws and ends it, while the game goes on to the next. CMakeLists.txt builds it.

#define VK_USE_PLATFORM_WAYLAND_KHR
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <waypace.h>

#include "gpu.h"
#include "window.h"

// What the game hands to the render thread. An id of 0 ends that thread.
struct scene {
    uint64_t frame_id;
    float shade;
};

struct engine {
    waypace_loop *loop;
    VkInstance instance;
    VkSurfaceKHR surface;
    VkDevice device;
    VkSwapchainKHR swapchain;
    // There is room for one scene between the threads.
    struct scene scene;
    sem_t room, filled;
};

static void check(waypace_status status) {
    require(status >= WAYPACE_OK, waypace_error_message());
}

// It takes the first device and queue family 0, where an engine would choose.
static void open_vulkan(struct engine *engine, const struct window *window) {
    const char *surfaces[] = {"VK_KHR_surface", "VK_KHR_wayland_surface"};
    const char *swapchains = "VK_KHR_swapchain";
    VkInstanceCreateInfo instance = {.sType = VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO,
                                     .enabledExtensionCount = COUNT(surfaces),
                                     .ppEnabledExtensionNames = surfaces};
    CHECK(vkCreateInstance(&instance, NULL, &engine->instance));
    VkWaylandSurfaceCreateInfoKHR surface = {.sType = VK_STRUCTURE_TYPE_WAYLAND_SURFACE_CREATE_INFO_KHR,
                                             .display = window->display, .surface = window->surface};
    CHECK(vkCreateWaylandSurfaceKHR(engine->instance, &surface, NULL, &engine->surface));

    VkPhysicalDevice physical = VK_NULL_HANDLE;
    CHECK(vkEnumeratePhysicalDevices(engine->instance, &(uint32_t){1}, &physical));
    require(physical, "no Vulkan device");
    VkDeviceQueueCreateInfo queue = {.sType = VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                     .queueCount = 1, .pQueuePriorities = &(float){1}};
    VkDeviceCreateInfo device = {.sType = VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO,
                                 .queueCreateInfoCount = 1, .pQueueCreateInfos = &queue,
                                 .enabledExtensionCount = 1, .ppEnabledExtensionNames = &swapchains};
    CHECK(vkCreateDevice(physical, &device, NULL, &engine->device));
    VkSurfaceCapabilitiesKHR offered;
    CHECK(vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical, engine->surface, &offered));
    engine->swapchain = create_swapchain(engine->device, engine->surface, offered.minImageCount, 0);
}

static void hand_over(struct engine *engine, struct scene scene) {
    CHECK(sem_wait(&engine->room));
    engine->scene = scene;
    CHECK(sem_post(&engine->filled));
}

static struct scene take(struct engine *engine) {
    CHECK(sem_wait(&engine->filled));
    struct scene scene = engine->scene;
    CHECK(sem_post(&engine->room));
    return scene;
}

struct present {
    VkQueue queue;
    VkPresentInfoKHR info;
    VkResult result;
};

static bool present(void *user) {
    struct present *call = user;
    call->result = vkQueuePresentKHR(call->queue, &call->info);
    return call->result >= VK_SUCCESS;
}

static void *render(void *user) {
    struct engine *engine = user;
    struct painter painter = painter_create(engine->device);
    VkImage images[MAX_IMAGES];
    uint32_t count = MAX_IMAGES, index;
    require(vkGetSwapchainImagesKHR(engine->device, engine->swapchain, &count, images) == VK_SUCCESS,
            "too many images");

    for (struct scene scene; (scene = take(engine)).frame_id;) {
        // The acquire comes after the frame's begin, and outside its end.
        CHECK(vkAcquireNextImageKHR(engine->device, engine->swapchain, UINT64_MAX, painter.acquired,
                                    VK_NULL_HANDLE, &index));
        draw(&painter, images[index], scene.shade);
        struct present call = {
            .queue = painter.queue,
            .info = {.sType = VK_STRUCTURE_TYPE_PRESENT_INFO_KHR, .swapchainCount = 1,
                     .pSwapchains = &engine->swapchain, .pImageIndices = &index}};
        check(waypace_loop_end(engine->loop, scene.frame_id, present, &call));
        // An engine would make a new swapchain here if need be, and keep its loop.
        CHECK(call.result);
    }
    painter_destroy(&painter, engine->device);
    return NULL;
}

int main(int argc, char **argv) {
    struct window window;
    struct engine engine;
    pthread_t renderer;
    require(window_open(&window), "there is no Wayland compositor");
    open_vulkan(&engine, &window);
    check(waypace_loop_create(window.display, window.surface, &engine.loop));
    CHECK(sem_init(&engine.room, 0, 1));
    CHECK(sem_init(&engine.filled, 0, 0));
    require(pthread_create(&renderer, NULL, render, &engine) == 0, "no render thread");

    for (int frames = argc > 1 ? atoi(argv[1]) : 120; frames > 0; frames--) {
        waypace_frame frame;
        check(waypace_loop_begin(engine.loop, &frame, sizeof frame));
        CHECK(wl_display_dispatch_pending(window.display));
        check(waypace_loop_mark_input(engine.loop, frame.id, waypace_now()));
        hand_over(&engine, (struct scene){frame.id, frame.elapsed_ns % 1000000000 / 1e9f});
    }
    hand_over(&engine, (struct scene){0});
    pthread_join(renderer, NULL);

    waypace_stats stats;
    check(waypace_loop_wait_for_results(engine.loop));
    check(waypace_loop_stats(engine.loop, &stats, sizeof stats));
    printf("%.1f frames a second, %.1f ms from start to display\n", stats.rate_hz,
           stats.latency_ns / 1e6);

    waypace_loop_destroy(engine.loop);
    vkDestroySwapchainKHR(engine.device, engine.swapchain, NULL);
    vkDestroyDevice(engine.device, NULL);
    vkDestroySurfaceKHR(engine.instance, engine.surface, NULL);
    vkDestroyInstance(engine.instance, NULL);
    wl_display_disconnect(window.display);
    return EXIT_SUCCESS;
}
