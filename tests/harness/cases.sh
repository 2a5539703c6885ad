# shellcheck shell=bash disable=SC2016,SC2154 # Quoted scripts run elsewhere; `run` sets the variables.
# One function for each promise. Each starts in an empty folder of its own.

test_the_commands_status_is_passed_on() {
    expect 0 '' "$run" -- true
    expect 7 '' "$run" -- sh -c 'exit 7'
    expect 139 '' "$run" -- sh -c 'ulimit -c 0; kill -SEGV $$'
}

test_streams_and_arguments_arrive_unchanged() {
    echo in | "$run" -- sh -c 'cat; printf "[%s]" "$@"; echo err >&2' sh 'a b' '' '--x=*' >out 2>err
    [[ $(<out) == $'in\n[a b][][--x=*]' && $(<err) == err ]] || fail "$(cat out err)"
}

test_a_copy_works_from_any_folder_without_the_checkout() {
    mkdir 'odd name'
    cp -r "$harness" 'odd name/ci'
    ln -s "$PWD/odd name/ci/run" link
    cd 'odd name' || return
    ../link -- sh -c 'pwd -P >here'
    [[ $(<here) == "$(pwd -P)" ]] || fail "ran in $(<here)"
}

test_a_vulkan_program_presents_on_lavapipe() {
    expect 0 llvmpipe "$run" -- vkcube --wsi wayland --c 3
}

test_weston_has_the_timing_protocols() {
    local global
    "$run" --with wayland-utils -- wayland-info >info
    for global in wp_presentation wp_fifo_manager_v1 wp_commit_timing_manager_v1; do
        grep -q "'$global'" info || fail "no $global"
    done
}

test_each_compositor_takes_a_fractional_rate() {
    local pair name
    # KWin rounds, and says so.
    for pair in weston:59.940 mutter:59.940 sway:59.940 'kwin:59.[89]..'; do
        name=${pair%:*}
        "$run" --compositor "$name" --refresh 59.94 --with wayland-utils -- \
            sh -c 'echo "is $WAYPACE_CI_COMPOSITOR"; wayland-info -i wl_output' >info
        grep -qx "is $name" info
        grep -B1 'flags:.*current' info | grep -q "refresh: ${pair#*:} Hz" || fail "$(<info)"
    done
}

test_extra_arguments_reach_the_compositor() {
    expect 0 'width: 321 px' "$run" --compositor-arg=--width=321 --with wayland-utils -- wayland-info -i wl_output
}

test_a_compositor_that_cannot_start_shows_its_log() {
    expect 125 'no-such-shell' "$run" --compositor-arg --shell=no-such-shell -- true
}

# The root is itself a system with a new Weston, and no cache can be made under /dev/null.
test_a_host_that_is_new_enough_needs_no_root() {
    expect 0 llvmpipe "$run" -- env WAYPACE_CI_FORCE_ROOT= WAYPACE_CI_CACHE=/dev/null/cache \
        "$run" -- vkcube --wsi wayland --c 3
}

# Starts a run whose command leaves a daemon behind, and waits until it is ready.
start_untidy_run() {
    env --default-signal "$run" -- bash -c '
        for signal in HUP INT TERM; do trap "echo $signal >caught; exit 42" $signal; done
        setsid sleep 600 &
        echo "$XDG_RUNTIME_DIR" >session.new && mv session.new session
        until [[ -s finish ]]; do sleep 0.05; done
        exit "$(<finish)"' >log 2>&1 &
    pid=$!
    eventually test -e session
    ! nothing_is_left || fail "the session cannot be seen"
}

nothing_is_left() {
    [[ ! -e $(<session) ]] && ! grep -qsxzF "XDG_RUNTIME_DIR=$(<session)" /proc/[0-9]*/environ
}

test_nothing_outlives_a_run() {
    start_untidy_run
    echo 0 >finish
    wait "$pid"
    nothing_is_left || fail "$(<session) or its processes remain"
}

test_nothing_outlives_a_killed_run() {
    start_untidy_run
    kill -KILL "$pid"
    eventually nothing_is_left
}

test_a_compositor_that_dies_under_a_failing_command_is_blamed() {
    local stats group status
    start_untidy_run
    stats=$(grep -lsxzF "HOME=$(<session)/home" /proc/[0-9]*/environ | sed 's/environ/stat/' || true)
    group=$(xargs grep -hsF '(weston)' <<<"$stats" | awk 'NR == 1 { print $5 }' || true)
    kill -KILL -- "-${group:?}"
    eventually test ! -e "/proc/$group"
    echo 3 >finish
    wait "$pid" && status=0 || status=$?
    [[ $status == 3 && $(<log) == *'weston ended before the command'* ]] || fail "status $status: $(<log)"
}

test_signals_reach_the_command_which_decides_the_status() {
    local signal status
    for signal in HUP INT TERM; do
        rm -f session caught
        start_untidy_run
        kill -s $signal "$pid"
        eventually test -s caught
        wait "$pid" && status=0 || status=$?
        [[ $status == 42 && $(<caught) == "$signal" ]] || fail "$signal gave status $status"
        nothing_is_left || fail "$signal left something behind"
    done
}

test_a_run_that_needs_nothing_new_ignores_the_lock() {
    mkdir -p cache/forky
    ln -s "${WAYPACE_CI_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/waypace-ci}"/forky/{root,installed} cache/forky
    expect 0 '' env WAYPACE_CI_CACHE="$PWD/cache" flock cache/forky/lock timeout 60 "$run" -- true
}

test_a_missing_program_is_named_in_one_line() {
    touch plain
    refuses 127 'no program named no-such-program' "$run" -- no-such-program
    refuses 127 './absent does not exist' "$run" -- ./absent
    refuses 126 './plain is not executable' "$run" -- ./plain
}

test_bad_flags_are_refused_in_one_line() {
    local rate
    refuses 125 'no command' "$run"
    refuses 125 'unknown option --refesh' "$run" --refesh 60 -- true
    refuses 125 'use weston, mutter, kwin or sway' "$run" --compositor gnome -- true
    refuses 125 '--refresh needs a value' "$run" --refresh -- true
    refuses 125 'not a Debian package' "$run" --with ../x -- true
    for rate in 0 -60 fast 1001 59.9401; do refuses 125 'such as 59.94' "$run" --refresh $rate -- true; done
    refuses 125 'use gl, drm or none' "$harness/guest" --weston vulkan -- true
}

test_a_cache_that_cannot_be_written_names_its_setting() {
    expect 125 'set WAYPACE_CI_CACHE' env WAYPACE_CI_FORCE_ROOT=1 WAYPACE_CI_CACHE=/dev/null/cache "$run" -- true
}

test_an_old_rust_is_refused_with_the_cure() {
    printf '#!/bin/sh\necho rustc 1.63.0\n' >rustc
    chmod +x rustc
    cp rustc cargo
    refuses 125 'rustup update' env PATH="$PWD:$PATH" "$harness/demo"
}

test_a_timeout_ends_only_a_command_that_outlasts_it() {
    expect 7 '' "$run" --timeout 600 -- sh -c 'exit 7'
    refuses 124 'ended after 0.2 s' "$run" --timeout 0.2 -- sleep 600
    refuses 125 'seconds above 0' "$run" --timeout 0 -- true
}

test_the_command_is_given_the_compositors_pid() {
    expect 0 weston "$run" -- sh -c 'cat /proc/$WAYPACE_CI_COMPOSITOR_PID/comm'
}
