#include "window.h"

#include <string.h>

#include "xdg-shell.h"

#define UNUSED __attribute__((unused))

static void on_ping(UNUSED void *data, struct xdg_wm_base *shell, uint32_t serial) {
    xdg_wm_base_pong(shell, serial);
}

static void on_configure(void *data, struct xdg_surface *surface, uint32_t serial) {
    xdg_surface_ack_configure(surface, serial);
    ((struct window *)data)->configured = true;
}

static void on_global(void *data, struct wl_registry *registry, uint32_t name,
                      const char *interface, UNUSED uint32_t version) {
    struct window *window = data;
    if (strcmp(interface, wl_compositor_interface.name) == 0)
        window->compositor = wl_registry_bind(registry, name, &wl_compositor_interface, 4);
    if (strcmp(interface, xdg_wm_base_interface.name) == 0)
        window->shell = wl_registry_bind(registry, name, &xdg_wm_base_interface, 1);
}

static void on_removal(UNUSED void *data, UNUSED struct wl_registry *registry, UNUSED uint32_t name) {}

bool window_open(struct window *window) {
    static const struct wl_registry_listener globals = {on_global, on_removal};
    static const struct xdg_wm_base_listener pings = {on_ping};
    static const struct xdg_surface_listener configures = {on_configure};

    *window = (struct window){.display = wl_display_connect(NULL)};
    if (!window->display)
        return false;
    wl_registry_add_listener(wl_display_get_registry(window->display), &globals, window);
    if (wl_display_roundtrip(window->display) < 0 || !window->compositor || !window->shell)
        return false;
    xdg_wm_base_add_listener(window->shell, &pings, NULL);

    window->surface = wl_compositor_create_surface(window->compositor);
    struct xdg_surface *role = xdg_wm_base_get_xdg_surface(window->shell, window->surface);
    xdg_surface_add_listener(role, &configures, window);
    xdg_toplevel_set_title(xdg_surface_get_toplevel(role), "waypace: C");
    wl_surface_commit(window->surface);
    while (!window->configured && wl_display_dispatch(window->display) >= 0) {
    }
    return window->configured;
}
