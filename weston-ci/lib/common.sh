# shellcheck shell=bash
# Messages, waiting, and the host's own tools. Every command of the harness starts here.

HARNESS=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
readonly HARNESS

# The harness's own failures take the status that `env` and `timeout` use for theirs,
# so that a caller can tell them from the command's.
readonly FAILED=125

# They would lead a command to the caller's desktop or driver.
readonly DESKTOP_VARIABLES=(DISPLAY WAYLAND_SOCKET DBUS_SESSION_BUS_ADDRESS VK_ICD_FILENAMES SWAYSOCK I3SOCK)

say() {
    printf 'weston-ci: %s\n' "$*" >&2
}

die() {
    say "$@"
    exit "$FAILED"
}

have() {
    type -P -- "$1" >/dev/null
}

# Prints the comment that opens the running script, which is its manual.
usage() {
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# need_value FLAG [VALUE...]
need_value() {
    [[ -n ${2-} && $2 != -- ]] || die "$1 needs a value; see $0 --help"
}

# need_seconds VALUE_OF_TIMEOUT
need_seconds() {
    [[ $1 =~ ^[0-9]{1,9}(\.[0-9]+)?$ && $1 == *[1-9]* ]] || die "--timeout takes a number of seconds above 0, not $1"
}

# at_least VERSION LEAST
at_least() {
    [[ -n $1 ]] && printf '%s\n' "$2" "$1" | sort --check=quiet --version-sort
}

# need_tools PROGRAM_OR_FILE:PACKAGE...
# Installs on the host whatever is missing, or names the command that would.
need_tools() {
    local pair missing=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    for pair; do
        have "${pair%:*}" || [[ $pair == /* && -e ${pair%:*} ]] || missing+=("${pair#*:}")
    done
    ((${#missing[@]})) || return 0

    have apt-get || die "this machine lacks ${missing[*]}: install with its package manager, and run again"
    local cure="run: sudo apt-get install ${missing[*]}"
    if ((EUID != 0)); then
        sudo -n true 2>/dev/null || die "this machine lacks ${missing[*]}; $cure"
        apt=(sudo -n "${apt[@]}")
    fi
    say "installing on this machine: ${missing[*]}"
    # One unreachable third-party source fails the update, yet leaves Debian's lists usable.
    "${apt[@]}" update </dev/null >&2 || true
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}" </dev/null >/dev/null ||
        die "could not install ${missing[*]}; $cure"
}

# add_packages NAME,...: appends to the caller's `packages`.
add_packages() {
    local name names
    IFS=, read -ra names <<<"$1"
    for name in "${names[@]}"; do
        [[ $name =~ ^[a-z0-9][a-z0-9.+-]*[a-z0-9+]$ ]] || die "'$name' is not a Debian package's name; --with takes NAME,NAME"
        packages+=("$name")
    done
}
