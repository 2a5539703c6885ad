// Every function of the C library, with good arguments and bad. It is C99, and C++ too.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <waypace.h>

#define EXPECT(holds) expect(holds, __LINE__)
// The call must fail with this status, and its message must hold these words.
#define REFUSED(call, status, words) EXPECT((call) == (status) && strstr(waypace_error_message(), words))
#define INVALID(call, words) REFUSED(call, WAYPACE_ERROR_INVALID, words)
#define OK(call) EXPECT((call) == WAYPACE_OK)

static void expect(bool holds, int line) {
    if (!holds) {
        fprintf(stderr, "line %d fails; the last message is: %s\n", line, waypace_error_message());
        exit(EXIT_FAILURE);
    }
}

static int presents;

static bool present(void *time) {
    presents++;
    *(uint64_t *)time = waypace_now();
    return true;
}

static void a_null_loop_is_refused(void) {
    waypace_frame frame;
    waypace_result result;
    waypace_stats stats;
    uint64_t time;
    const char *null = "the loop is null";
    INVALID(waypace_loop_set_policy(NULL, WAYPACE_POLICY_LOWEST_LATENCY, 0), null);
    INVALID(waypace_loop_set_min_rate(NULL, 30), null);
    INVALID(waypace_loop_set_refresh_hint(NULL, 60), null);
    INVALID(waypace_loop_set_size(NULL, 1, 1), null);
    INVALID(waypace_loop_set_recorder(NULL, NULL), null);
    INVALID(waypace_loop_next_start(NULL, &time), null);
    INVALID(waypace_loop_begin(NULL, &frame, sizeof frame), "waypace_loop_begin: the loop is null");
    INVALID(waypace_loop_begin_at(NULL, 0, &frame, sizeof frame), null);
    INVALID(waypace_loop_mark_input(NULL, 1, 0), null);
    INVALID(waypace_loop_end(NULL, 1, present, &time), null);
    INVALID(waypace_loop_stats(NULL, &stats, sizeof stats), null);
    INVALID(waypace_loop_next_result(NULL, &result, sizeof result), null);
    INVALID(waypace_loop_wait_for_results(NULL), null);
    INVALID(waypace_loop_span(NULL, "name", 0, 0), null);
    waypace_loop_destroy(NULL);
    waypace_recorder_destroy(NULL);
}

static void bad_values_are_refused(waypace_loop *loop) {
    waypace_loop *other = loop;
    waypace_recorder *recorder;
    waypace_frame frame;
    uint64_t time;
    INVALID(waypace_loop_create(NULL, NULL, NULL), "is null");
    INVALID(waypace_loop_create((struct wl_display *)&time, NULL, &other), "or neither");
    EXPECT(other == NULL);
    INVALID(waypace_recorder_create(NULL, &recorder), "the path is null");
    REFUSED(waypace_recorder_create("none/a.jsonl", &recorder), WAYPACE_ERROR_SYSTEM, "none/a.jsonl");
    INVALID(waypace_loop_set_policy(loop, 77, 0), "77 is not");
    INVALID(waypace_loop_set_policy(loop, WAYPACE_POLICY_FIXED_RATE, 0), "takes a rate");
    INVALID(waypace_loop_set_policy(loop, WAYPACE_POLICY_LOWEST_LATENCY, 60), "takes 0");
    const double rates[] = {-60, 1e-9, 1e300, INFINITY, NAN};
    for (size_t index = 0; index < sizeof rates / sizeof *rates; index++) {
        INVALID(waypace_loop_set_min_rate(loop, rates[index]), "is not a rate");
        INVALID(waypace_loop_set_refresh_hint(loop, rates[index]), "is not a rate");
    }
    INVALID(waypace_loop_set_size(loop, -1, 5), "-1x5");
    INVALID(waypace_loop_next_start(loop, NULL), "is null");
    INVALID(waypace_loop_begin(loop, NULL, sizeof frame), "is null");
    INVALID(waypace_loop_begin(loop, &frame, sizeof &frame), "pass its sizeof");
    INVALID(waypace_loop_begin(loop, &frame, SIZE_MAX), "pass its sizeof");
    INVALID(waypace_loop_span(loop, NULL, 0, 0), "the name is null");
    INVALID(waypace_loop_span(loop, "\xff", 0, 0), "UTF-8");
    INVALID(waypace_loop_span(loop, "name", 2, 1), "ends before");
    INVALID(waypace_loop_end(loop, 1, present, &time), "frame 1 is not open");
    INVALID(waypace_loop_mark_input(loop, 1, 0), "frame 1 is not open");
    EXPECT(presents == 0);
}

static void frames_are_ended_once_and_in_order(waypace_loop *loop) {
    waypace_frame skipped;
    // As a later header might have it.
    struct {
        waypace_frame frame;
        uint64_t added;
    } later;
    uint64_t start, time;
    later.added = 7;
    OK(waypace_loop_begin(loop, &skipped, sizeof skipped));
    OK(waypace_loop_next_start(loop, &start));
    OK(waypace_loop_begin(loop, &later.frame, sizeof later));
    EXPECT(later.added == 0 && later.frame.estimate && later.frame.start_ns >= start);
    EXPECT(later.frame.step_ns == later.frame.display_ns - skipped.display_ns);
    OK(waypace_loop_mark_input(loop, later.frame.id, waypace_now()));
    INVALID(waypace_loop_end(loop, later.frame.id, NULL, NULL), "the present function is null");
    OK(waypace_loop_end(loop, later.frame.id, present, &time));
    INVALID(waypace_loop_end(loop, later.frame.id, present, &time), "is not open");
    INVALID(waypace_loop_end(loop, skipped.id, present, &time), "is not open");
    EXPECT(presents == 1);
}

static void film_keeps_its_targets(waypace_loop *loop) {
    waypace_frame frame;
    waypace_result result;
    waypace_stats stats;
    uint64_t start = waypace_now(), time;
    for (uint64_t number = 1; number <= 3; number++) {
        OK(waypace_loop_begin_at(loop, start + number * 40000000, &frame, sizeof frame));
        OK(waypace_loop_span(loop, "decode", frame.start_ns, waypace_now()));
        OK(waypace_loop_end(loop, frame.id, present, &time));
        EXPECT(time >= start + number * 40000000);
    }
    OK(waypace_loop_wait_for_results(loop));
    for (int count = 0; count < presents; count++)
        OK(waypace_loop_next_result(loop, &result, sizeof result));
    EXPECT(result.id == frame.id && result.planned_ns == frame.display_ns);
    EXPECT(result.displayed_ns == 0 && result.outcome == WAYPACE_OUTCOME_UNKNOWN);
    EXPECT(waypace_loop_next_result(loop, &result, sizeof result) == WAYPACE_NOT_READY);
    OK(waypace_loop_stats(loop, &stats, sizeof stats));
    EXPECT(stats.estimated && stats.frames >= 2 && stats.rate_hz > 0 && stats.latency_ns == 0);
}

// Paced at this hint, the frames would be a second apart.
static void an_uncapped_frame_is_always_due(waypace_loop *loop) {
    waypace_frame frame;
    uint64_t start;
    INVALID(waypace_loop_set_policy(loop, WAYPACE_POLICY_UNCAPPED, 60), "takes 0");
    OK(waypace_loop_set_policy(loop, WAYPACE_POLICY_UNCAPPED, 0));
    OK(waypace_loop_set_refresh_hint(loop, 1));
    for (int count = 0; count < 5; count++) {
        OK(waypace_loop_next_start(loop, &start));
        EXPECT(start <= waypace_now());
        OK(waypace_loop_begin(loop, &frame, sizeof frame));
    }
}

int main(void) {
    waypace_loop *loop;
    waypace_recorder *recorder;
    EXPECT(*waypace_error_message() == '\0');
    OK(waypace_loop_create(NULL, NULL, &loop));
    INVALID(waypace_ignore_environment(), "before any other");
    a_null_loop_is_refused();
    bad_values_are_refused(loop);

    OK(waypace_recorder_create("calls.jsonl", &recorder));
    OK(waypace_loop_set_recorder(loop, recorder));
    waypace_recorder_destroy(recorder);
    OK(waypace_loop_set_policy(loop, WAYPACE_POLICY_FIXED_RATE, 24000 / 1001.0));
    OK(waypace_loop_set_min_rate(loop, 0));
    frames_are_ended_once_and_in_order(loop);
    film_keeps_its_targets(loop);
    an_uncapped_frame_is_always_due(loop);
    waypace_loop_destroy(loop);
    return EXIT_SUCCESS;
}
