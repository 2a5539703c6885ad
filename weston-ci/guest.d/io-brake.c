/* Keeps the steady clock all but still while the guest waits for the host's files.
 *
 * QEMU skips the time for which the guest is idle. A program that waits for a file is idle, so
 * its clock would race ahead for as long as the host takes to answer. This process runs in
 * place of that idle time. It spends it on an instruction that is very slow to emulate, and
 * that counts as one instruction like any other.
 *
 * It is in C because `run` must work on a machine that has no Rust. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define TRACING "/sys/kernel/tracing/"

enum {
    /* 9p gives each request the lowest tag that is free. */
    TAGS = 256,
    /* Some tens of seconds on the host. A request that is older has lost its answer. */
    MOST_ROUNDS = 2000,
};

static bool unanswered[TAGS];

static void set(const char *path, const char *value)
{
    int file = open(path, O_WRONLY);
    if (file < 0 || write(file, value, strlen(value)) < 0)
        err(1, "%s", path);
    close(file);
}

/* A line is "client N request P9_TREAD tag N", or the same with "response". */
static void note(const char *line)
{
    const char *tag = strstr(line, " tag ");
    /* A request that is cancelled gets no answer, and events that were lost may have held one. */
    if (!tag || strstr(line, "response P9_TFLUSH"))
        memset(unanswered, false, sizeof unanswered);
    else
        unanswered[strtoul(tag + strlen(" tag "), NULL, 10) % TAGS] = strstr(line, " request ");
}

/* QEMU checks each store into a page of code that it has translated, and `fxsave` makes some
 * sixty stores. So this instruction takes the host tens of microseconds. */
static void crawl(unsigned char *page, int instructions)
{
    ((void (*)(void))page)();
    while (instructions--)
        __asm__ volatile("fxsave %0" : "=m"(*(char (*)[512])(page + 2048)));
}

int main(void)
{
    set(TRACING "options/context-info", "0");
    set(TRACING "buffer_percent", "0");
    set(TRACING "events/9p/9p_client_req/enable", "1");
    set(TRACING "events/9p/9p_client_res/enable", "1");
    struct pollfd events = {open(TRACING "trace_pipe", O_RDONLY), POLLIN, 0};
    if (events.fd < 0)
        err(1, "trace_pipe");
    unsigned char *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED)
        err(1, "mmap");
    page[0] = 0xc3; /* ret */
    if (daemon(0, 0) || sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){0}))
        return 1;

    for (;;) {
        /* The kernel gives a page at most, in whole lines. */
        char text[8192];
        ssize_t length = read(events.fd, text, sizeof text - 1);
        if (length < 0)
            return 1;
        text[length] = '\0';
        for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n"))
            note(line);
        for (int round = 0; memchr(unanswered, true, TAGS) && poll(&events, 1, 0) == 0; round++) {
            /* Even an idle-class process is given a turn, in which a program may be kept waiting. */
            sched_yield();
            /* Most answers come at once, and a round that is begun must be finished. */
            crawl(page, 2 << (round < 9 ? round : 9));
            if (round == MOST_ROUNDS)
                memset(unanswered, false, sizeof unanswered);
        }
    }
}
