// The frame loop in an OpenGL ES program on EGL, with an event loop of its own.
//
//     egl [FRAMES [CAPTURE]]
//
// It prints when each frame was shown, and records them if it is given a file.
// CMakeLists.txt builds it.

#define _GNU_SOURCE
#include <EGL/egl.h>
#include <GLES2/gl2.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <wayland-egl.h>
#include <waypace.h>

#include "window.h"

enum { WIDTH = 320, HEIGHT = 180 };

struct gl {
    struct wl_egl_window *window;
    EGLDisplay display;
    EGLSurface surface;
    EGLContext context;
};

static void need(bool holds, const char *why) {
    if (!holds) {
        fprintf(stderr, "%s\n", why);
        exit(EXIT_FAILURE);
    }
}

static void check(waypace_status status) {
    need(status >= WAYPACE_OK, waypace_error_message());
}

static struct gl gl_open(const struct window *window) {
    static const EGLint wanted[] = {EGL_RENDERABLE_TYPE, EGL_OPENGL_ES2_BIT, EGL_NONE};
    static const EGLint version[] = {EGL_CONTEXT_MAJOR_VERSION, 2, EGL_NONE};
    struct gl gl = {.window = wl_egl_window_create(window->surface, WIDTH, HEIGHT),
                    .display = eglGetDisplay((EGLNativeDisplayType)window->display)};
    EGLConfig config;
    EGLint count;
    need(eglInitialize(gl.display, NULL, NULL) &&
             eglChooseConfig(gl.display, wanted, &config, 1, &count) && count == 1,
         "EGL has no configuration for OpenGL ES 2");
    gl.surface = eglCreateWindowSurface(gl.display, config, (EGLNativeWindowType)gl.window, NULL);
    gl.context = eglCreateContext(gl.display, config, EGL_NO_CONTEXT, version);
    need(eglMakeCurrent(gl.display, gl.surface, gl.surface, gl.context), "EGL gave no context");
    // The loop keeps the pace. With an interval of 1, a swap blocks while the window is hidden.
    eglSwapInterval(gl.display, 0);
    return gl;
}

static void gl_close(const struct gl *gl) {
    eglMakeCurrent(gl->display, EGL_NO_SURFACE, EGL_NO_SURFACE, EGL_NO_CONTEXT);
    eglDestroyContext(gl->display, gl->context);
    eglDestroySurface(gl->display, gl->surface);
    eglTerminate(gl->display);
    wl_egl_window_destroy(gl->window);
}

static bool swap(void *user) {
    const struct gl *gl = user;
    return eglSwapBuffers(gl->display, gl->surface);
}

// Handles the compositor's events until `deadline`, and once more then.
static void dispatch_until(struct wl_display *display, uint64_t deadline) {
    uint64_t left;
    do {
        while (wl_display_prepare_read(display) != 0)
            need(wl_display_dispatch_pending(display) >= 0, "the compositor has gone");
        wl_display_flush(display);
        uint64_t now = waypace_now();
        left = deadline > now ? deadline - now : 0;
        struct timespec timeout = {left / 1000000000, left % 1000000000};
        struct pollfd socket = {.fd = wl_display_get_fd(display), .events = POLLIN};
        if (ppoll(&socket, 1, &timeout, NULL) > 0)
            wl_display_read_events(display);
        else
            wl_display_cancel_read(display);
        need(wl_display_dispatch_pending(display) >= 0, "the compositor has gone");
    } while (left > 0);
}

static void print_results(waypace_loop *loop) {
    waypace_result result;
    while (waypace_loop_next_result(loop, &result, sizeof result) == WAYPACE_OK) {
        if (result.displayed_ns)
            printf("frame %" PRIu64 " shown at %" PRIu64 " ns, %+.2f ms from its prediction\n",
                   result.id, result.displayed_ns,
                   (int64_t)(result.displayed_ns - result.planned_ns) / 1e6);
        else
            printf("frame %" PRIu64 " has no display time\n", result.id);
    }
}

int main(int argc, char **argv) {
    struct window window;
    need(window_open(&window), "there is no Wayland compositor");
    struct gl gl = gl_open(&window);

    waypace_loop *loop;
    check(waypace_loop_create(window.display, window.surface, &loop));
    check(waypace_loop_set_policy(loop, WAYPACE_POLICY_LOWEST_LATENCY, 0));
    check(waypace_loop_set_size(loop, WIDTH, HEIGHT));
    if (argc > 2) {
        waypace_recorder *recorder;
        check(waypace_recorder_create(argv[2], &recorder));
        check(waypace_loop_set_recorder(loop, recorder));
        waypace_recorder_destroy(recorder);
    }

    for (int frames = argc > 1 ? atoi(argv[1]) : 120; frames > 0; frames--) {
        uint64_t start;
        waypace_frame frame;
        check(waypace_loop_next_start(loop, &start));
        dispatch_until(window.display, start);
        check(waypace_loop_begin(loop, &frame, sizeof frame));

        glClearColor(0, 0.2f, frame.elapsed_ns % 1000000000 / 1e9f, 1);
        glClear(GL_COLOR_BUFFER_BIT);
        // Start the GPU now, since a frame that is early waits before its swap.
        glFlush();
        check(waypace_loop_span(loop, "draw", frame.start_ns, waypace_now()));
        check(waypace_loop_end(loop, frame.id, swap, &gl));
        print_results(loop);
    }
    check(waypace_loop_wait_for_results(loop));
    print_results(loop);

    waypace_loop_destroy(loop);
    gl_close(&gl);
    wl_display_disconnect(window.display);
    return EXIT_SUCCESS;
}
