// An engine that opens the library at run time, and runs on without it.

#include <dlfcn.h>
#include <stdio.h>
#include <waypace.h>

#define LOAD(name) __typeof__(name) *name##_ = (__typeof__(name) *)dlsym(library, #name)

static bool present(void *how) {
    return puts(how) >= 0;
}

int main(void) {
    void *library = dlopen(WAYPACE_SONAME, RTLD_NOW);
    if (!library)
        return !present("without waypace");
    LOAD(waypace_ignore_environment);
    LOAD(waypace_loop_create);
    LOAD(waypace_loop_begin);
    LOAD(waypace_loop_end);
    LOAD(waypace_loop_destroy);
    waypace_loop *loop;
    waypace_frame frame;
    if (waypace_ignore_environment_() || waypace_loop_create_(NULL, NULL, &loop) ||
        waypace_loop_begin_(loop, &frame, sizeof frame) ||
        waypace_loop_end_(loop, frame.id, present, "with waypace"))
        return 1;
    waypace_loop_destroy_(loop);
    return dlclose(library);
}
