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

# session_run SECONDS COMMAND...
# Runs a command on the chosen system, passes signals on to it, and returns its status.
# Unless SECONDS is empty, the command is ended after so long.
session_run() {
    session_start "${ENTER[@]}" env --default-signal WAYPACE_CI_SESSION="$SESSION" \
        "$HARNESS/lib/launch" "$SESSION/launched" "${@:2}"
    COMMAND=$!
    [[ -z $1 ]] || session_start "$HARNESS/lib/watchdog" "$1" "$SESSION" "$COMMAND" </dev/null >/dev/null 2>&1
    session_wait session_signal
}

# session_wait HANDLER: returns the status of $COMMAND. Meanwhile HANDLER gets the name of each signal.
session_wait() {
    local signal status
    for signal in "${PASSED_SIGNALS[@]}"; do
        # shellcheck disable=SC2064 # Each trap names its own signal.
        trap "SIGNALLED=1; $1 $signal" "$signal"
    done
    # A trap ends `wait` early, whether or not the command has ended.
    while SIGNALLED=; do
        wait "$COMMAND" 2>/dev/null && status=0 || status=$?
        [[ -n $SIGNALLED ]] || return "$status"
    done
}

# session_signal NAME
session_signal() {
    # Until then the group would ignore it.
    while [[ ! -e $SESSION/launched ]] && kill -0 "$COMMAND" 2>/dev/null; do sleep 0.01; done
    kill -s "$1" -- "-$COMMAND" 2>/dev/null || true
}
