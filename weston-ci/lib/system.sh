# shellcheck shell=bash
# Chooses the system that the compositor and the command run on: the host, or the cached root.

readonly BASE_PACKAGES=(weston mesa-vulkan-drivers libvulkan1 vulkan-tools wayland-utils)

# The words that run a command on the chosen system; none for the host.
ENTER=()
# lavapipe's manifest there.
DRIVER=

# system_choose COMPOSITOR PACKAGE...
system_choose() {
    local compositor=$1
    shift
    if host_will_do "$compositor" "$@"; then
        DRIVER=$(lavapipe_in '')
    else
        local packages
        read -ra packages <<<"$(compositor_packages "$compositor")"
        system_use_root "${packages[@]}" "$@"
    fi
}

# system_use_root PACKAGE...
system_use_root() {
    root_provide "${BASE_PACKAGES[@]}" "$@"
    DRIVER=$(lavapipe_in "$ROOT") || die "the root has lost its driver: remove $CACHE and run again"
    system_enter_root
}

# host_will_do COMPOSITOR PACKAGE...
# Only Weston and the user's own are taken from the host: its other compositors are someone's desktop, with its settings.
host_will_do() {
    [[ $1 =~ ^(weston|own)$ && -z ${WAYPACE_CI_FORCE_ROOT-} ]] && have vulkaninfo && have wayland-info || return
    [[ $1 == own ]] || { have weston && at_least "$(weston --version | grep -oE '[0-9][0-9.]*' | head -n1)" 16; } || return
    shift
    local manifest package
    manifest=$(lavapipe_in '') || return
    at_least "$(sed -n 's/.*"api_version": *"\([0-9.]*\)".*/\1/p' "$manifest")" 1.4 || return
    for package; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null) == installed* ]] || return
    done
}

# lavapipe_in PREFIX
lavapipe_in() {
    local manifest
    for manifest in /usr/share/vulkan/icd.d/lvp_icd{".$HOSTTYPE",}.json; do
        [[ -e $1$manifest ]] && echo "$manifest" && return
    done
}

# The root gives the programs, the libraries and their settings. All else is the host's, at the
# same paths, so that a binary built there finds its files. This is not a sandbox.
system_enter_root() {
    local path
    for path in "$HARNESS" "$(pwd -P)"; do
        [[ $path != /usr/* && $path != /etc/* || $path/ =~ ^/usr/(local|src)/ || -d $ROOT$path ]] ||
            die "$path is hidden by the root's own /usr and /etc: work from a folder outside them"
    done
    ENTER=(bwrap --ro-bind "$ROOT/usr" /usr --ro-bind "$ROOT/etc" /etc)
    for path in /* /.[!.]*; do
        case $path in
        /usr | /etc | /bin | /sbin | /lib | /lib32 | /lib64 | /libx32) ;;
        *) [[ ! -d $path ]] || ENTER+=(--dev-bind "$path" "$path") ;;
        esac
    done
    for path in "$ROOT"/{bin,sbin,lib,lib64}; do
        [[ ! -L $path ]] || ENTER+=(--symlink "usr/${path##*/}" "/${path##*/}")
    done
    # Containers keep their projects and toolchains in these.
    for path in /usr/local /usr/src; do ENTER+=(--bind-try "$path" "$path"); done
    for path in /etc/{passwd,group,hosts,resolv.conf}; do ENTER+=(--ro-bind-try "$path" "$path"); done
    for path in /var/lib/dpkg /var/cache/fontconfig; do
        [[ ! -d $path ]] || ENTER+=(--ro-bind-try "$ROOT$path" "$path")
    done
    # MangoHud aborts without this folder, which a kernel with no DRM lacks.
    if [[ -d /sys/class && ! -d /sys/class/drm ]]; then
        ENTER+=(--tmpfs /sys/class --dir /sys/class/drm)
        for path in /sys/class/{hwmon,net,powercap,thermal}; do ENTER+=(--ro-bind-try "$path" "$path"); done
    fi
    ENTER+=(--chdir "$(pwd -P)" --)
}
