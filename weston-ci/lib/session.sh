# shellcheck shell=bash
# A private folder and the processes that use it, gone however the run ends.

readonly PASSED_SIGNALS=(HUP INT QUIT TERM USR1 USR2)

# Makes $SESSION. The janitor acts when its pipe closes, which even SIGKILL brings about.
session_open() {
    local parent=${TMPDIR:-/tmp}
    # A socket's path holds 107 bytes at most.
    [[ $parent == /* && ${#parent} -le 50 ]] || parent=/tmp
    SESSION=$(mktemp -d "$parent/weston-ci.XXXXXX") || die "cannot make a folder in $parent: set TMPDIR"
    exec {JANITOR_PIPE}> >(exec setsid env -u WAYPACE_CI_SESSION "$HARNESS/lib/janitor" "$SESSION" >/dev/null 2>&1)
    JANITOR=$!
    trap session_close EXIT
}

session_close() {
    exec {JANITOR_PIPE}>&-
    wait "$JANITOR" 2>/dev/null || true
}

# Starts a command in the background, in a process group of its own that the janitor knows.
# Bubblewrap would die of a signal instead of passing it on, so the group starts out ignoring
# them, and the command restores them with `env --default-signal`.
session_start() {
    (
        trap '' "${PASSED_SIGNALS[@]}"
        echo "$BASHPID" >&"$JANITOR_PIPE"
        exec setsid "$@" {JANITOR_PIPE}>&-
    ) <&0 &
}

# session_run COMMAND...
# Runs a command on the chosen system, passes signals on to it, and returns its status.
# If SESSION_TIMEOUT is set, the command is ended after that many seconds, and the status is 124.
session_run() {
    local signal status
    session_start "${ENTER[@]}" env --default-signal WAYPACE_CI_SESSION="$SESSION" \
        "$HARNESS/lib/launch" "$SESSION/launched" "$@"
    COMMAND=$!
    [[ -z ${SESSION_TIMEOUT-} ]] || session_start "$HARNESS/lib/watchdog" "$SESSION_TIMEOUT" "$SESSION" "$COMMAND" \
        </dev/null >/dev/null 2>&1
    for signal in "${PASSED_SIGNALS[@]}"; do
        # shellcheck disable=SC2064 # Each trap names its own signal.
        trap "session_pass $signal" "$signal"
    done
    # A trap ends `wait` early, whether or not the command has ended.
    while SIGNALLED=; do
        wait "$COMMAND" 2>/dev/null && status=0 || status=$?
        [[ -n $SIGNALLED ]] || break
    done
    [[ -e $SESSION/timed-out ]] || return "$status"
    say "the command was ended after $SESSION_TIMEOUT s; --timeout allows longer"
    return 124
}

session_pass() {
    SIGNALLED=1
    # Until then the group would ignore it.
    while [[ ! -e $SESSION/launched ]] && kill -0 "$COMMAND" 2>/dev/null; do sleep 0.01; done
    kill -s "$1" -- "-$COMMAND" 2>/dev/null || true
}
