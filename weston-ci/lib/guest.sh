# shellcheck shell=bash
# The host's side of the guest: its list of jobs, its environment, its streams and its signals.

# guest_open: opens the session that a guest will run in.
guest_open() {
    [[ $HOSTTYPE == x86_64 ]] || die "the guest runs the host's binaries on an x86-64 kernel, and this host is $HOSTTYPE"
    local path
    for path in "$HARNESS" "$(pwd -P)"; do
        [[ ! $path/ =~ ^/(run|dev|proc|sys)/ ]] ||
            die "$path is hidden by the guest's own /${BASH_REMATCH[1]}: work from a folder outside it"
    done
    # TMPDIR may point into one of those too.
    TMPDIR=/tmp session_open
}

# guest_set NAME VALUE...: a setting of guest.d/main, for the jobs that are queued after it.
guest_set() {
    local values=("${@:2}")
    echo "$1=(${values[*]@Q})" >>"$SESSION/jobs"
}

# guest_queue gl|drm|sway|own|none COMMAND...
guest_queue() {
    echo "under ${*@Q}" >>"$SESSION/jobs"
}

# guest_boot SPEED SECONDS
# Runs the queued jobs in one boot, and fails with the last status that was not 0.
# With a SPEED, the guest has the steady clock. SECONDS bounds its life on the host's clock, unless it is 0.
guest_boot() {
    local status=0 readers=()
    machine_prepare "$1"
    {
        # The guest has its own of these.
        (unset "${DESKTOP_VARIABLES[@]}" XDG_RUNTIME_DIR WAYLAND_DISPLAY "${!WAYPACE_CI_COMPOSITOR@}" WAYPACE_CI_{GUEST,STEADY} && export -p)
        printf 'export VK_DRIVER_FILES=%q WAYPACE_CI_SESSION=%q\ncd %q\n' "$DRIVER" "$SESSION" "$(pwd -P)"
        umask -p
    } >"$SESSION/environment"
    ln -s "$HARNESS" "$SESSION/harness"
    guest_copy_input
    echo "$SESSION $EPOCHSECONDS" >&"$ORDERS"
    machine_start "$2"
    guest_copy_output
    session_wait guest_signal || status=$?
    wait "${readers[@]}" || true

    if [[ ! -s $SESSION/status ]]; then
        machine_log
        ((status != 124)) || die "the guest was stopped after $2 s; --timeout allows longer"
        die "the guest stopped before its command ended; the end of its log is above"
    fi
    return "$(<"$SESSION/status")"
}

guest_copy_input() {
    rm "$SESSION/stream0"
    # A file is copied whole, so that no read of it waits for a process of the host's.
    if [[ -f /dev/stdin || ! -e /dev/stdin ]]; then
        cat >"$SESSION/stream0" 2>/dev/null || true
    else
        mkfifo "$SESSION/stream0"
        # shellcheck disable=SC2016 # Expanded by that shell.
        session_start sh -c 'exec cat >"$0" 2>/dev/null' "$SESSION/stream0" >/dev/null
    fi
}

# Follows the output's files until QEMU ends, and sets the caller's `readers`.
guest_copy_output() {
    local stream
    for stream in 1 2; do
        # shellcheck disable=SC2016 # Expanded by that shell.
        session_start sh -c 'tail -c +1 -f -s 0.05 --pid "$0" "$1/stream$2" 2>/dev/null; echo "$2" >"$1/orders"' \
            "$COMMAND" "$SESSION" "$stream" </dev/null >&"$stream"
        readers+=($!)
    done
}

# guest_signal NAME
guest_signal() {
    if [[ -e $SESSION/launched ]]; then
        echo "$1" >&"$ORDERS"
    else
        # There is no command yet, so the signal ends the run, as it does while a compositor starts.
        exit $((128 + $(kill -l "$1")))
    fi
}
