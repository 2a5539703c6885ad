# shellcheck shell=bash disable=SC2016,SC2154 # Quoted scripts run elsewhere; `run` sets the variables.
# The promises of `run --compositor-command`. Weston and sway stand in for compositors that it does not know.

readonly HEADLESS='weston --backend=headless --renderer=pixman --no-config'

# kept_log_has TEXT: the log that the last `expect` named outlived its run.
kept_log_has() {
    grep -qF -- "$1" "${output##*is kept in }" || fail "no '$1' in the log of: $output"
}

test_an_own_compositor_is_found_on_the_socket_that_it_chose() {
    echo 321 >width
    expect 0 $'odd name weston\n1\n' "$run" --compositor-command "$HEADLESS --socket='odd name' --width=\$(cat width)" -- sh -c '
        echo "$WAYLAND_DISPLAY $(cat /proc/$WAYPACE_CI_COMPOSITOR_PID/comm)"
        grep -c "Command line" "$XDG_RUNTIME_DIR/compositor.log"
        wayland-info -i wl_output'
    [[ $output == *'width: 321 px'* ]] || fail "$output"
    expect 0 HEADLESS-1 "$run" --with sway --compositor-command 'sway --config /dev/null' -- wayland-info -i wl_output
}

test_an_own_compositor_that_dies_or_never_listens_gives_125_and_its_log() {
    export TMPDIR=$PWD
    expect 125 $'100\nweston-ci: your compositor ended with status 3 before it was ready' \
        "$run" --compositor-command 'echo first; seq 100; exit 3' -- true
    kept_log_has first
    expect 125 '--with adds packages' "$run" --compositor-command no-such-program -- true
    expect 125 $'waiting\nweston-ci: your compositor made no socket' \
        "$run" --timeout 2 --compositor-command 'echo waiting; sleep 600' -- true
    expect 125 'ended with status 137 before the command did' \
        "$run" --compositor-command "$HEADLESS" -- sh -c 'kill -KILL $WAYPACE_CI_COMPOSITOR_PID'
    expect 7 'is kept in' "$run" --compositor-command "$HEADLESS" -- sh -c 'exit 7'
    kept_log_has 'Command line'
}

test_an_own_compositor_refuses_flags_that_cannot_reach_it() {
    local flag
    for flag in --compositor=sway --refresh=60 --compositor-arg=-d; do
        refuses 125 'put its settings in that command' "$run" "$flag" --compositor-command true -- true
    done
    refuses 125 'needs a value' "$run" --compositor-command '' -- true
}

test_an_own_compositor_runs_on_the_steady_drm_device_and_is_missed_there() {
    export TMPDIR=$PWD
    echo 'xwayland disable' >settings
    expect 125 'ended with status 137 before the command did' \
        "$run" --steady --with sway --compositor-command 'echo started; sway --config settings' -- \
        sh -c 'wayland-info -i wl_output && echo "steady $WAYPACE_CI_STEADY" && kill -KILL $WAYPACE_CI_COMPOSITOR_PID' </dev/null
    [[ $output == *Virtual-1*'steady 1'* ]] || fail "$output"
    kept_log_has started
    expect 125 $'waiting\nweston-ci: your compositor made no socket' \
        "$run" --steady --timeout 1 --compositor-command 'echo waiting; sleep 600' -- true </dev/null
}

test_the_manuals_gate_for_a_compositor_passes_a_good_build_and_fails_a_planted_freeze() {
    local line lines waypace
    waypace=$(cd "$harness/.." && realpath "${CARGO_TARGET_DIR:-target}")/debug
    ln -s "$harness" weston-ci
    mkdir build
    printf '%s\n' '#!/bin/sh' 'exec weston --backend=drm --renderer=pixman --continue-without-input --no-config' >build/mine
    chmod +x build/mine
    mapfile -t lines < <(sed -n '/^```sh/,/^```$/{/^```/!p}' "$harness/../docs/selftest.md" | sed -z 's/\\\n//g')
    for line in "${lines[@]}"; do expect 0 '' env PATH="$waypace:$PATH" TMPDIR="$PWD" sh -c "$line" </dev/null; done
    grep -q 'tests="10" failures="0" errors="0" skipped="0"' selftest.xml || fail "$(<selftest.xml)"
    [[ $output =~ pacing\ +FAILED && $output == *' 1 FAILED'* && $output != *noisy* ]] || fail "$output"
}
