# shellcheck shell=bash disable=SC2154 # guest.d/main has the settings.
# How each compositor starts in the guest.

# A modeline of the headless outputs' size. Its totals multiply to a million, so that the
# pixel clock in MHz is the rate in Hz. Both compositors round that clock down to kHz.
modeline() {
    printf '%d.%03d4 1024 1072 1104 1250 640 643 649 800 +hsync +vsync' $((rate / 1000)) $((rate % 1000))
}

weston_settings() {
    [[ -n $rate ]] || return 0
    # The panel, the wallpaper and the on-screen keyboard would only slow the start.
    printf '%s\n' '[output]' name=Virtual-1 "mode=$(modeline)" '[input-method]' path= \
        '[shell]' panel-position=none background-color=0xff202020 startup-animation=none
}

sway_settings() {
    printf '%s\n' 'xwayland disable' 'swaybg_command -'
    if [[ -n $rate ]]; then
        echo "output * modeline $(modeline)"
    else
        # Floating windows keep their own size, which an emulated processor can draw in time.
        printf '%s\n' 'default_floating_border none' 'for_window [shell=".*"] floating enable'
    fi
}

readonly WLROOTS_ON_DRM=(WLR_BACKENDS=drm WLR_DRM_DEVICES=/dev/dri/card0 WLR_RENDERER=pixman)
# With no Vulkan driver to find, EGL does not spend seconds trying Zink on each.
# Root needs no seat manager to open a device.
readonly PRIVATE=(env -i PATH=/usr/bin HOME=/run/home XDG_RUNTIME_DIR="$XDG_RUNTIME_DIR" VK_DRIVER_FILES=/dev/null LIBSEAT_BACKEND=noop)

# compositor_launch NAME [VARIABLE=VALUE...] COMMAND...: sets the caller's `compositor` to its pid.
compositor_launch() {
    # A compositor that was killed has left these behind.
    rm -f "$XDG_RUNTIME_DIR"/{wayland-*,sway-ipc.*}
    setsid "${PRIVATE[@]}" "${@:2}" </dev/null >"$XDG_RUNTIME_DIR/compositor.log" 2>&1 &
    compositor=$!
    export WAYPACE_CI_COMPOSITOR=$1 WAYPACE_CI_COMPOSITOR_PID=$compositor
}

compositor_start_own() {
    # Its time to start is limited, so the clock must not race while it loads.
    brake
    compositor_launch own LANG=C.UTF-8 "${WLROOTS_ON_DRM[@]}" "${own_command[@]}"
    own_wait "$XDG_RUNTIME_DIR" "$compositor" "$timeout" && export WAYLAND_DISPLAY=$SOCKET
}

# compositor_start gl|drm|sway|own: fails and sets TROUBLE if it does not.
compositor_start() {
    local name=weston
    # --debug lets a test take screenshots.
    local command=(weston --debug --config=/run/compositor.conf --idle-time=0 --socket=wayland-1)
    case $1 in
    own) compositor_start_own; return ;;
    gl) command+=(--backend=headless --renderer=gl --width=640 --height=480) ;;
    drm) command+=(--backend=drm --renderer=pixman --continue-without-input) ;;
    sway)
        name=sway
        command=("${WLROOTS_ON_DRM[@]}" sway --config /run/compositor.conf)
        ;;
    esac
    "${name}_settings" >/run/compositor.conf
    compositor_launch "$name" "${command[@]}" "${compositor_arguments[@]}"
    export WAYLAND_DISPLAY=wayland-1
    until [[ -S $XDG_RUNTIME_DIR/$WAYLAND_DISPLAY && $(wayland-info -i wl_output </dev/null 2>&1) == *wl_output* ]]; do
        kill -0 "$compositor" 2>/dev/null || { TROUBLE='did not start' && return 1; }
        sleep 0.2
    done
    [[ $name != sway ]] || export SWAYSOCK=$XDG_RUNTIME_DIR/sway-ipc.0.$compositor.sock
}

# compositor_blame MESSAGE
compositor_blame() {
    tail -n 20 "$XDG_RUNTIME_DIR/compositor.log" >&2
    echo "weston-ci: ${WAYPACE_CI_COMPOSITOR/#own/your compositor} $1; the end of its log is above" >&2
}
