# shellcheck shell=bash disable=SC2016,SC2154 # Quoted scripts run elsewhere; `run` sets the variables.
# The promises of `run --steady`. A run takes some ten seconds, so each test checks several.

test_a_steady_run_is_a_run_like_any_other() {
    local status=0
    mkdir 'odd name' && cd 'odd name' || return
    echo read >from-host
    cat >script <<'END'
cat; printf '[%s]' "$@" "$ODD" "$(cat from-host)" "${DISPLAY-none}" "$(cat /proc/$WAYPACE_CI_COMPOSITOR_PID/comm)"
echo err >&2
wayland-info -i wl_output >info
head -c 300000 /dev/zero >&2
exit 7
END
    "$run" --steady --prepare
    echo in | ODD=$'two\nlines' DISPLAY=:0 "$run" --steady --refresh 59.94 -- sh script 'a b' '' '--x=*' >out 2>err || status=$?
    [[ $status == 7 && $(<out) == $'in\n[a b][][--x=*][two\nlines][read][none][weston]' ]] || fail "status $status: $(cat out err)"
    cmp err <(echo err && head -c 300000 /dev/zero)
    grep -B1 'flags:.*current' info | grep -q 'refresh: 59.940 Hz' || fail "$(<info)"
}

test_a_steady_run_on_sway_passes_a_signal_on_and_leaves_nothing() {
    local status=0
    env --default-signal "$run" --steady --compositor sway --refresh 144 -- bash -c '
        trap "exit 42" TERM
        swaymsg -t get_outputs >outputs
        echo "$WAYPACE_CI_SESSION" >session.new && mv session.new session
        while :; do sleep 1; done' </dev/null &
    pid=$!
    eventually test -s session
    kill -TERM "$pid"
    wait "$pid" || status=$?
    [[ $status == 42 ]] || fail "status $status"
    grep -A4 current_mode outputs | grep -q '"refresh": 144000' || fail "$(<outputs)"
    [[ ! -e $(<session) ]] && ! grep -qsxzF "WAYPACE_CI_SESSION=$(<session)" /proc/[0-9]*/environ
}

# The times are the guest's, so no load of the host's can move them. With no brake on that clock,
# the files take over 100 ms on a quiet host. Before each measurement, a second's rest lets the
# guest's other work end, since that shares the one processor.
test_the_steady_clock_waits_for_the_hosts_files_and_bounds_a_run() {
    local name
    for name in {1..20}; do head -c 100000 /dev/urandom >"cold$name"; done
    expect 124 'ended after 30 s' "$run" --steady --timeout 30 -- bash -c '
        lap() { now=${EPOCHREALTIME/[.,]/}; echo $((now - last)) >>/dev/shm/laps; last=$now; }
        exec 3<> <(:)
        read -rt 1 -u 3
        lap
        for name in cold*; do read -rN 16 <"$name"; echo written >"$name.out"; done
        lap
        read -rt 1 -u 3
        lap
        read -rt 0.01 -u 3
        lap
        cp /dev/shm/laps .
        sleep 600' </dev/null
    { read -r _ && read -r files && read -r _ && read -r sleep; } <laps
    ((files < 15000 && sleep >= 10000 && sleep < 10500)) || fail "the files took $files µs, and a sleep of 10 ms $sleep µs"
}

test_steady_refuses_what_it_cannot_do() {
    refuses 125 '--steady runs weston or sway' "$run" --steady --compositor kwin -- true
    refuses 125 'from 1 to 16' "$run" --steady --cpu-speed 0 -- true
    refuses 125 'give that too' "$run" --cpu-speed 2 -- true
    cd /dev/shm && refuses 125 "the guest's own /dev" "$run" --steady -- true
}

test_the_manuals_gates_pass_a_good_program_and_fail_a_planted_hitch() {
    local line lines waypace
    waypace=$(cd "$harness/.." && realpath "${CARGO_TARGET_DIR:-target}")/debug
    [[ -x $waypace/waypace ]] || fail "build waypace first"
    ln -s "$harness" weston-ci
    mapfile -t lines < <(sed -n '/^```sh/,/^```$/{/^```/!p}' "$harness/../docs/testing.md")
    for line in "${lines[@]}"; do
        expect 0 '' env PATH="$waypace:$PATH" sh -c "$line" </dev/null
        # A capture that cannot be read would fail the check too.
        [[ $line != '!'* || $output == *'above --max-stutters 0'* ]] || fail "$line: $output"
    done
    [[ -s slow.jsonl ]] || fail "the manual plants no hitch"
}

# A host may forbid `perf`, and the guest never does. The game computes only in its one hitch.
test_the_manuals_perf_recipe_finds_what_ran_in_a_stutter() {
    local lines range waypace
    waypace=$(cd "$harness/.." && realpath "${CARGO_TARGET_DIR:-target}")/debug
    cat >godot <<'END'
#!/bin/sh
waypace demo --plain --quiet --frames 40 &
until grep -qs displayed game.jsonl; do sleep 0.05; done
kill -STOP $!
sleep 0.05 && awk 'BEGIN { while (n++ < 200000); }' && sleep 0.05
kill -CONT $!
wait
END
    chmod +x godot
    mapfile -t lines < <(grep '^perf ' "$harness/../docs/profiling.md")
    expect 0 '' env PATH="$PWD:$waypace:$PATH" "$run" --steady --with linux-perf -- sh -c "${lines[0]}" </dev/null
    expect 0 "${lines[1]% *}" "$waypace/waypace" report game.jsonl
    range=$(grep -om1 'perf report.*' <<<"$output")
    # shellcheck disable=SC2086 # It is a command line.
    expect 0 '' "$run" --with linux-perf -- $range --stdio --quiet --sort comm
    [[ ${output%%$'\n'*} == *awk* ]] || fail "$output"
}
