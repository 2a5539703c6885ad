# shellcheck shell=bash
# What each compositor needs, and how it starts headless.

# sway cannot be told its socket's name, and takes this one in an empty folder.
SOCKET=wayland-1

# compositor_packages NAME: what it needs beyond the base. Fails for an unknown name.
compositor_packages() {
    case $1 in
    weston) ;;
    mutter) echo mutter dbus-daemon ;;
    kwin) echo kwin-wayland dbus-daemon libkscreen-bin qt6-wayland ;;
    sway) echo sway ;;
    *) return 1 ;;
    esac
}

# millihertz HZ
millihertz() {
    [[ $1 =~ ^([0-9]{1,4})(\.([0-9]{1,3}))?$ ]] || return
    local fraction=${BASH_REMATCH[3]}000
    local value=$((10#${BASH_REMATCH[1]} * 1000 + 10#${fraction:0:3}))
    ((value >= 1000 && value <= 1000000)) && echo "$value"
}

# Bubblewrap and dbus-run-session stand between us and the compositor, so it gives its pid itself.
# shellcheck disable=SC2016 # Expanded by that shell.
readonly TELL_PID=(sh -c 'echo $$ >"$XDG_RUNTIME_DIR/compositor.pid" && exec "$@"' sh)

# compositor_start NAME MILLIHERTZ [ARGUMENT...]
compositor_start() {
    local name=$1 rate=$2 hertz command
    shift 2
    printf -v hertz '%d.%03d' $((rate / 1000)) $((rate % 1000))
    case $name in
    weston)
        command=("${TELL_PID[@]}" weston --backend=headless --renderer=pixman --no-config --idle-time=0
            "--socket=$SOCKET" "--refresh-rate=$rate")
        ;;
    mutter)
        # Its first animation would stall it for up to a second.
        command=(MUTTER_DEBUG_DISABLE_ANIMATIONS=1 dbus-run-session -- "${TELL_PID[@]}" mutter --headless --wayland --no-x11
            --virtual-monitor "1024x640@$hertz" --wayland-display "$SOCKET")
        ;;
    kwin)
        command=(dbus-run-session -- "${TELL_PID[@]}" kwin_wayland --virtual --no-lockscreen --width 1024 --height 640 --socket "$SOCKET")
        ;;
    sway)
        printf '%s\n' 'xwayland disable' 'swaybg_command -' "output * mode --custom 1024x640@${hertz}Hz" >"$SESSION/sway.conf"
        command=(WLR_BACKENDS=headless WLR_RENDERER=pixman "${TELL_PID[@]}" sway --config "$SESSION/sway.conf")
        ;;
    esac

    compositor_launch "${command[@]}" "$@"
    local deadline=$((SECONDS + 120))
    until compositor_ready; do
        if ! compositor_alive || ((SECONDS > deadline)); then
            compositor_log
            die "$name did not start; the end of its log is above"
        fi
        sleep 0.02
    done
    [[ $name != kwin ]] || ((rate == 60000)) || kwin_set_rate "$rate"
    [[ $name != mutter ]] || mutter_warm_up
}

# compositor_start_own COMMAND_LINE SECONDS
compositor_start_own() {
    # libseat has no back end of that name, so the host's own screen and keyboard cannot be taken.
    compositor_launch LIBSEAT_BACKEND=none WLR_BACKENDS=headless WLR_RENDERER=pixman "${TELL_PID[@]}" bash -c "$1"
    own_wait "$SESSION" "$COMPOSITOR" "$2" || compositor_blame_own
}

compositor_blame_own() {
    compositor_log
    say "your compositor $TROUBLE; the end of its log is above"
    compositor_keep_log
    exit "$FAILED"
}

# The session's folder is about to go.
compositor_keep_log() {
    local kept
    [[ -s $SESSION/compositor.log ]] && kept=$(mktemp --tmpdir compositor.XXXXXX.log) || return 0
    cat "$SESSION/compositor.log" >"$kept" && say "your compositor's log is kept in $kept"
}

# compositor_launch [NAME=VALUE...] COMMAND...
compositor_launch() {
    mkdir "$SESSION/home"
    PRIVATE=("${ENTER[@]}" env --default-signal -i PATH="$PATH" LANG=C.UTF-8
        HOME="$SESSION/home" XDG_RUNTIME_DIR="$SESSION" WAYPACE_CI_SESSION="$SESSION")
    session_start "${PRIVATE[@]}" "$@" </dev/null >"$SESSION/compositor.log" 2>&1
    COMPOSITOR=$!
}

compositor_alive() {
    kill -0 "$COMPOSITOR" 2>/dev/null
}

compositor_log() {
    tail -n 20 "$SESSION/compositor.log" >&2
}

# compositor_client COMMAND...: one of the harness's own clients.
compositor_client() {
    "${PRIVATE[@]}" WAYLAND_DISPLAY=$SOCKET QT_QPA_PLATFORM=wayland timeout 60 "$@" </dev/null 2>>"$SESSION/client.log"
}

# The socket comes first: the output may be missing still, or the start may yet fail.
compositor_ready() {
    [[ -S $SESSION/$SOCKET ]] || return
    [[ $(compositor_client wayland-info -i wl_output) == *wl_output* ]]
}

# Mutter compiles its shaders for its first window, and stops for up to a second.
# That window should be ours, and not the command's. Each line is a frame that was shown.
mutter_warm_up() {
    local shown
    shown=$(compositor_client stdbuf -oL weston-presentation-shm | head -n 3 | wc -l) || true
    ((shown == 3)) || { compositor_log && die "mutter shows no frames; the end of its log is above"; }
}

# KWin has no flag for the rate. It takes a custom mode, and rounds that as it would for a monitor.
kwin_set_rate() {
    local hertz
    if ! compositor_client kscreen-doctor "output.1.addCustomMode.1024.640.$1.full" >/dev/null ||
        ! compositor_client kscreen-doctor output.1.mode.2 >/dev/null; then
        die "kwin refused that --refresh: leave it out, or use another compositor"
    fi
    hertz=$(compositor_client wayland-info -i wl_output | sed -n 's/.*refresh: \([0-9.]*\) Hz.*/\1/p')
    [[ $(millihertz "$hertz") == "$1" ]] || say "kwin rounded the refresh rate to $hertz Hz"
}

# Points swaymsg at this sway, so that a command can hide a window or add an output.
sway_export_socket() {
    local sockets=("$SESSION"/sway-ipc.*.sock)
    export SWAYSOCK=${sockets[0]}
}
