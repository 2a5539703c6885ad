/*
 * waypace: frame pacing on Wayland, around a program's own presents.
 *
 *     static bool present(void *window) { return SDL_GL_SwapWindow(window); }
 *
 *     waypace_loop *loop;
 *     if (waypace_loop_create(wl_display, wl_surface, &loop) != WAYPACE_OK)
 *         fail(waypace_error_message());
 *     while (running) {
 *         waypace_frame frame;
 *         waypace_loop_begin(loop, &frame, sizeof frame);
 *         read_input();
 *         draw(frame.elapsed_ns);
 *         waypace_loop_end(loop, frame.id, present, window);
 *     }
 *     waypace_loop_destroy(loop);
 *
 * Times are nanoseconds on CLOCK_MONOTONIC.
 *
 * A pointer is null or valid: a handle has not been destroyed, a string ends in a zero, and
 * the place for an answer can be written. Null gives WAYPACE_ERROR_INVALID, unless a
 * function says what it means. waypace keeps no pointer but the display and the surface.
 *
 * A structure may gain fields at its end, so a function that fills one takes its sizeof.
 * Fields that an older library does not know are 0. All else stays as it is.
 *
 * To run with or without waypace, dlopen WAYPACE_SONAME and look up each function.
 *
 * This file is generated from src/capi by include/generate.
 * SPDX-License-Identifier: MIT OR Apache-2.0
 */

#ifndef WAYPACE_H
#define WAYPACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/** The library's name, for dlopen. */
#define WAYPACE_SONAME "libwaypace.so.0"

struct wl_display;
struct wl_surface;

/**
 * Paces the frames of one window, for that window's whole life.
 */
typedef struct waypace_loop waypace_loop;

/**
 * Writes a capture file, which `waypace report` and `waypace check` read.
 */
typedef struct waypace_recorder waypace_recorder;

/**
 * How a call went. Errors are negative, and later versions may add more.
 */
typedef int32_t waypace_status;

/**
 * What a loop aims for. Under all but the last, a frame begins as late as it safely can.
 */
typedef uint32_t waypace_policy;

/**
 * A frame that has been begun.
 */
typedef struct waypace_frame {
    /**
     * Names it to waypace_loop_end, and in its result. Ids rise from 1, and may skip.
     */
    uint64_t id;
    /**
     * When it was begun.
     */
    uint64_t start_ns;
    /**
     * When it should reach the screen: the moment to animate to. It is a prediction.
     */
    uint64_t display_ns;
    /**
     * The time step: how far display_ns lies after that of the frame begun before.
     * It includes any pause of the program's. The first frame's is 0.
     */
    uint64_t step_ns;
    /**
     * The sum of all steps so far, as a clock for animations.
     */
    uint64_t elapsed_ns;
    /**
     * The latest frames were not shown, so there is no need to draw much. Present
     * something all the same. Only that can tell when the window is back.
     */
    bool hidden;
    /**
     * No measured display time backs display_ns. That is so for the first frames, while
     * the window is hidden, and always without Wayland or without wp_presentation.
     */
    bool estimate;
    uint8_t reserved[6];
} waypace_frame;

/**
 * The program's own present, such as a call of eglSwapBuffers or vkQueuePresentKHR.
 * It returns whether a frame went to the window. It must not throw or longjmp.
 */
typedef bool (*waypace_present_fn)(void *user);

/**
 * Figures of about the latest second of results, for a program's own display.
 */
typedef struct waypace_stats {
    /**
     * Frames shown a second. It is 0 for a hidden window.
     */
    double rate_hz;
    /**
     * The mean time from a frame's start to its display, or 0 if none was measured.
     */
    uint64_t latency_ns;
    /**
     * The display's refresh cycle, or its shortest, or 0 if the compositor has not told it.
     */
    uint64_t refresh_ns;
    /**
     * How many frames the figures cover. It is at most 256.
     */
    uint32_t frames;
    /**
     * How many of those missed their refresh.
     */
    uint32_t missed;
    /**
     * There are no display times to be had. The rate and the misses are then by the clock.
     */
    bool estimated;
    uint8_t reserved[7];
} waypace_stats;

/**
 * What became of a frame. Later versions may add more.
 */
typedef uint32_t waypace_outcome;

/**
 * What became of a frame that was ended.
 */
typedef struct waypace_result {
    /**
     * The frame's id.
     */
    uint64_t id;
    /**
     * When it was begun.
     */
    uint64_t start_ns;
    /**
     * The display time that it was drawn for.
     */
    uint64_t planned_ns;
    /**
     * When it reached the screen by the compositor's word, or 0 if that is not known.
     */
    uint64_t displayed_ns;
    /**
     * Whether it was shown.
     */
    waypace_outcome outcome;
    /**
     * It was too late for the refresh that was planned.
     */
    bool missed;
    uint8_t reserved[3];
} waypace_result;

/**
 * The call did what was asked.
 */
#define WAYPACE_OK 0

/**
 * There is no result to read yet.
 */
#define WAYPACE_NOT_READY 1

/**
 * A pointer is null, a value is bad, or the call is out of turn. Nothing has happened.
 */
#define WAYPACE_ERROR_INVALID -1

/**
 * The system refused memory, a file, a thread or a library.
 */
#define WAYPACE_ERROR_SYSTEM -2

/**
 * The compositor has gone, or does not answer.
 */
#define WAYPACE_ERROR_LOST -3

/**
 * waypace met a bug of its own. Destroy the loop, and go on without it.
 */
#define WAYPACE_ERROR_INTERNAL -4

/**
 * Each frame gets the same number of refresh cycles. The rate steps down while the work
 * does not fit, as from 60 to 30, and up again once it does. This is the default.
 */
#define WAYPACE_POLICY_STEADIEST_RATE 0

/**
 * Each frame takes the first refresh that it can make, even if the rate is then uneven.
 */
#define WAYPACE_POLICY_LOWEST_LATENCY 1

/**
 * A given rate on average, or the display's if that is lower.
 */
#define WAYPACE_POLICY_FIXED_RATE 2

/**
 * Each frame begins at once, as a game with vsync turned off wants. Frames are still measured.
 */
#define WAYPACE_POLICY_UNCAPPED 3

/**
 * The compositor gave no usable answer, or there is none to ask.
 */
#define WAYPACE_OUTCOME_UNKNOWN 0

/**
 * It was shown.
 */
#define WAYPACE_OUTCOME_PRESENTED 1

/**
 * It was never shown.
 */
#define WAYPACE_OUTCOME_DISCARDED 2

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Says why this thread's latest call that gave an error did so. It is never null. The
 * text lasts until this thread's next error.
 *
 * Threads: any.
 */
const char *waypace_error_message(void);

/**
 * The time now, in nanoseconds on CLOCK_MONOTONIC.
 *
 * Threads: any.
 */
uint64_t waypace_now(void);

/**
 * Makes the library ignore the WAYPACE_ environment variables. They are read once, so
 * this is an error after a loop or a recorder has read them.
 *
 * Threads: any.
 */
waypace_status waypace_ignore_environment(void);

/**
 * Makes a loop for a window. Destroy it before the wl_surface and the wl_display.
 *
 * Without Wayland, pass null for both. The loop then paces by the clock, as it does on a
 * compositor with no wp_presentation. After an error, `*out` is null.
 *
 * Threads: any. It waits for the compositor to list its protocols, and runs none of the
 * program's listeners.
 */
waypace_status waypace_loop_create(struct wl_display *display,
                                   struct wl_surface *surface,
                                   struct waypace_loop **out);

/**
 * Destroys a loop. Null is ignored. While it records, this waits up to 150 ms for the
 * last frames' display times.
 *
 * Threads: any, while no other call on this loop runs.
 */
void waypace_loop_destroy(struct waypace_loop *loop);

/**
 * Changes what the loop aims for. `rate_hz` is for WAYPACE_POLICY_FIXED_RATE, from 0.1 to
 * 10000. With any other policy it must be 0.
 *
 * Threads: any.
 */
waypace_status waypace_loop_set_policy(struct waypace_loop *loop,
                                       waypace_policy policy,
                                       double rate_hz);

/**
 * Keeps WAYPACE_POLICY_STEADIEST_RATE from stepping down below this rate, as a game with
 * a fixed time step needs. 0 takes the floor away.
 *
 * Threads: any.
 */
waypace_status waypace_loop_set_min_rate(struct waypace_loop *loop, double rate_hz);

/**
 * Gives the display's refresh rate, for pacing by the clock. 0 means the default, 60 Hz.
 * What a compositor says comes first.
 *
 * Threads: any.
 */
waypace_status waypace_loop_set_refresh_hint(struct waypace_loop *loop, double rate_hz);

/**
 * Gives the frames' size in pixels. Only captures use it.
 *
 * Threads: any.
 */
waypace_status waypace_loop_set_size(struct waypace_loop *loop, int32_t width, int32_t height);

/**
 * Says when the next frame should begin, and does not block. An event loop sets its timer
 * to this, and goes on reading input until then. waypace_loop_begin then returns at once.
 *
 * Threads: the one that begins frames.
 */
waypace_status waypace_loop_next_start(struct waypace_loop *loop, uint64_t *start_ns);

/**
 * Sleeps until the next frame should begin, and begins it. Read input after this.
 * To skip the frame, do not end it. Up to 64 frames may be begun and not yet ended.
 *
 * Threads: any, one at a time. Another may be ending an earlier frame.
 */
waypace_status waypace_loop_begin(struct waypace_loop *loop,
                                  struct waypace_frame *frame,
                                  size_t size);

/**
 * Begins a frame that is to be shown at `target_ns` and no sooner, as a video's are.
 * It returns at once, and the policy plays no part. Ending the frame blocks until it is
 * nearly due. A target that is then more than 10 s ahead is ignored, with a log line.
 *
 * Threads: as for waypace_loop_begin.
 */
waypace_status waypace_loop_begin_at(struct waypace_loop *loop,
                                     uint64_t target_ns,
                                     struct waypace_frame *frame,
                                     size_t size);

/**
 * Says that an open frame shows all input up to `time_ns`, such as waypace_now() just
 * after the program has read its events. A capture's input latency is then exact.
 *
 * Threads: any.
 */
waypace_status waypace_loop_mark_input(struct waypace_loop *loop,
                                       uint64_t frame_id,
                                       uint64_t time_ns);

/**
 * Ends a frame. It waits if the frame would be shown too soon, and then calls
 * `present(user)` once, on this thread. That must commit the wl_surface before it returns.
 * Frames that were begun earlier and not ended count as skipped.
 *
 * After WAYPACE_ERROR_INVALID, `present` has not run. A lost compositor is no error here:
 * `present` runs, and meets the loss itself.
 *
 * Threads: any, one at a time. Another may be beginning a later frame.
 */
waypace_status waypace_loop_end(struct waypace_loop *loop,
                                uint64_t frame_id,
                                waypace_present_fn present,
                                void *user);

/**
 * Gives the recent rate, latency and missed frames.
 *
 * Threads: any.
 */
waypace_status waypace_loop_stats(struct waypace_loop *loop,
                                  struct waypace_stats *stats,
                                  size_t size);

/**
 * Gives the oldest result that has not been read, or WAYPACE_NOT_READY. Each frame that
 * is ended gets one, in order, a few frames later. Reading them is optional: the latest
 * 256 are kept.
 *
 * Threads: any.
 */
waypace_status waypace_loop_next_result(struct waypace_loop *loop,
                                        struct waypace_result *result,
                                        size_t size);

/**
 * Waits until every frame that has been ended has its result. That takes at most a second
 * past the last one's display time, even if the window is hidden.
 *
 * Threads: any.
 */
waypace_status waypace_loop_wait_for_results(struct waypace_loop *loop);

/**
 * Starts a capture at `path`, in place of any file that is there. No frame waits for the
 * disk. After an error, `*out` is null.
 *
 * Threads: any.
 */
waypace_status waypace_recorder_create(const char *path, struct waypace_recorder **out);

/**
 * Lets go of a recorder. Null is ignored. Loops that have it go on recording, and the
 * capture is complete once they are destroyed too.
 *
 * Threads: any, while no other call with this recorder runs.
 */
void waypace_recorder_destroy(struct waypace_recorder *recorder);

/**
 * Records the loop's frames from its next end on. Several loops may share a recorder.
 * With null, as at first, frames go to the file that WAYPACE_CAPTURE names, if any.
 *
 * Threads: any.
 */
waypace_status waypace_loop_set_recorder(struct waypace_loop *loop,
                                         struct waypace_recorder *recorder);

/**
 * Names work that the calling thread did from `start_ns` to `end_ns`. A capture's report
 * then says which span grew in a stutter. Spans may nest. They are recorded once the first
 * frame has been ended. The name is UTF-8, and its first 64 bytes are copied.
 *
 * Threads: any.
 */
waypace_status waypace_loop_span(struct waypace_loop *loop,
                                 const char *name,
                                 uint64_t start_ns,
                                 uint64_t end_ns);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* WAYPACE_H */
