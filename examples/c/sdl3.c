// The frame loop in an SDL3 program: a bar that crosses the window at an even speed.
//
//     cc sdl3.c -o sdl3 $(pkg-config --cflags --libs waypace sdl3)
//     ./sdl3 [FRAMES [WORK_MS [MOST_WORK_MS]]]
//
// It ends by itself. The work stands in for a game's: each frame gets that much, or between the two.

#include <SDL3/SDL.h>
#include <stdio.h>
#include <stdlib.h>
#include <waypace.h>

static int fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    return EXIT_FAILURE;
}

static bool present(void *renderer) {
    return SDL_RenderPresent(renderer);
}

static void draw(SDL_Renderer *renderer, int width, int height, double seconds) {
    SDL_FRect bar = {(float)SDL_fmod(seconds / 2, 1) * width, 0, width / 20.0f, (float)height};
    SDL_SetRenderDrawColor(renderer, 16, 24, 32, 255);
    SDL_RenderClear(renderer);
    SDL_SetRenderDrawColor(renderer, 240, 240, 224, 255);
    SDL_RenderFillRect(renderer, &bar);
}

static bool read_input(void) {
    bool open = true;
    for (SDL_Event event; SDL_PollEvent(&event);)
        open = open && event.type != SDL_EVENT_QUIT;
    return open;
}

int main(int argc, char **argv) {
    int frames = argc > 1 ? atoi(argv[1]) : 240;
    double work_ms = argc > 2 ? atof(argv[2]) : 0;
    double most_work_ms = argc > 3 ? atof(argv[3]) : work_ms;

    SDL_Window *window;
    SDL_Renderer *renderer;
    SDL_WindowFlags flags = SDL_WINDOW_BORDERLESS | SDL_WINDOW_HIGH_PIXEL_DENSITY;
    if (!SDL_Init(SDL_INIT_VIDEO) ||
        !SDL_CreateWindowAndRenderer("waypace: SDL3", 320, 180, flags, &window, &renderer))
        return fail(SDL_GetError());
    SDL_SetRenderVSync(renderer, 1);

    // On any other window system both are null, and the loop paces by the clock.
    SDL_PropertiesID native = SDL_GetWindowProperties(window);
    struct wl_display *display = (struct wl_display *)SDL_GetPointerProperty(
        native, SDL_PROP_WINDOW_WAYLAND_DISPLAY_POINTER, NULL);
    struct wl_surface *surface = (struct wl_surface *)SDL_GetPointerProperty(
        native, SDL_PROP_WINDOW_WAYLAND_SURFACE_POINTER, NULL);
    waypace_loop *loop;
    if (waypace_loop_create(display, surface, &loop) != WAYPACE_OK)
        return fail(waypace_error_message());
    const SDL_DisplayMode *mode = SDL_GetCurrentDisplayMode(SDL_GetDisplayForWindow(window));
    waypace_loop_set_refresh_hint(loop, mode ? mode->refresh_rate : 0);

    for (int count = 0; count < frames; count++) {
        waypace_frame frame;
        if (waypace_loop_begin(loop, &frame, sizeof frame) != WAYPACE_OK)
            return fail(waypace_error_message());
        if (!read_input())
            break;
        waypace_loop_mark_input(loop, frame.id, waypace_now());

        double share = SDL_fmod(count * 0.618033989, 1);
        SDL_DelayNS((Uint64)(1e6 * (work_ms + (most_work_ms - work_ms) * share)));
        waypace_loop_span(loop, "update", frame.start_ns, waypace_now());

        // Draw the moment at which the frame will be seen, and not the time now.
        int width, height;
        SDL_GetRenderOutputSize(renderer, &width, &height);
        waypace_loop_set_size(loop, width, height);
        draw(renderer, width, height, frame.elapsed_ns / 1e9);
        if (waypace_loop_end(loop, frame.id, present, renderer) != WAYPACE_OK)
            return fail(waypace_error_message());
    }

    waypace_stats stats;
    waypace_loop_wait_for_results(loop);
    waypace_loop_stats(loop, &stats, sizeof stats);
    printf("%.1f frames a second, %u of the last %u missed\n", stats.rate_hz, stats.missed,
           stats.frames);
    if (stats.estimated)
        printf("those are estimates: there are no display times here\n");
    else if (stats.latency_ns)
        printf("from start to display: %.1f ms\n", stats.latency_ns / 1e6);

    waypace_loop_destroy(loop);
    SDL_DestroyRenderer(renderer);
    SDL_DestroyWindow(window);
    SDL_Quit();
    return EXIT_SUCCESS;
}
