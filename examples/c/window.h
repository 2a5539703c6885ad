// A bare xdg-shell window. An engine has its own, or SDL's.
#pragma once

#include <stdbool.h>
#include <wayland-client.h>

struct window {
    struct wl_display *display;
    struct wl_surface *surface;
    struct wl_compositor *compositor;
    struct xdg_wm_base *shell;
    bool configured;
};

// Returns once the window may be presented to, or false if there is no compositor.
bool window_open(struct window *window);
