# shellcheck shell=bash disable=SC2034 # The callers read TROUBLE.
# The compositor of `--compositor-command`, of which nothing is known. The guest reads this file too.

# own_probe FOLDER SOCKET: fails unless it lists an output there, with 124 if it gives no answer.
# The caller's PRIVATE has the words that run a program beside the compositor.
own_probe() {
    local globals
    globals=$("${PRIVATE[@]}" WAYLAND_DISPLAY="$1/$2" timeout 5 wayland-info -i wl_output </dev/null 2>/dev/null) || return
    [[ $globals == *wl_output* ]]
}

# own_wait FOLDER PID [SECONDS]: sets SOCKET to the name that it chose in FOLDER, or fails and sets TROUBLE.
own_wait() {
    local path patience=${3:-30} start=$SECONDS listens=''
    while kill -0 "$2" 2>/dev/null; do
        for path in "$1"/*; do
            # Its other sockets, such as one for control, have neither such a name nor a lock.
            [[ -S $path && ($path == "$1"/wayland-* || -e $path.lock) ]] || continue
            listens=1 SOCKET=${path##*/}
            ! own_probe "$1" "$SOCKET" || return 0
        done
        if ((SECONDS - start > 10#${patience%.*})); then
            TROUBLE='made no socket in XDG_RUNTIME_DIR'
            [[ -z $listens ]] || TROUBLE="listens on $SOCKET, but listed no output"
            TROUBLE+=" within $patience s, which --timeout changes"
            return 1
        fi
        sleep 0.1
    done
    own_ended "$2" 'before it was ready'
}

# own_survived FOLDER PID: fails and sets TROUBLE if it has ended. One that is only stopped has not.
own_survived() {
    own_probe "$1" "$SOCKET" && return
    # Its socket closes a moment before its process is gone.
    (($? == 124)) || for _ in {1..20}; do
        kill -0 "$2" 2>/dev/null || break
        sleep 0.1
    done
    kill -0 "$2" 2>/dev/null || own_ended "$2" 'before the command did'
}

# own_ended PID WHEN
own_ended() {
    local status=0
    wait "$1" 2>/dev/null || status=$?
    TROUBLE="ended with status $status $2"
    ((status != 127)) || TROUBLE+=", as when a program or a library is missing: --with adds packages"
    return 1
}
