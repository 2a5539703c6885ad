# shellcheck shell=bash
# Makes the cached Debian testing root, and adds packages to it.
#
# A package's stamp is written only once it is fully installed. A run that finds all of its
# stamps takes no lock, and an interrupted set-up leaves none, so the next run finishes it.

readonly SUITE=forky
readonly KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg
CACHE=$(realpath -m -- "${WAYPACE_CI_CACHE:-${XDG_CACHE_HOME:-${HOME:?}/.cache}/waypace-ci}")
readonly CACHE
readonly STATE=$CACHE/$SUITE
readonly ROOT=$STATE/root

# root_provide PACKAGE...
root_provide() {
    local missing
    need_tools bwrap:bubblewrap
    mapfile -t missing < <(root_lacks "$@")
    ((${#missing[@]})) || return 0

    local refusal lock
    refusal=$(bwrap --dev-bind / / true 2>&1) ||
        die "bubblewrap cannot run here ($refusal): allow user namespaces, or make the container privileged"
    { mkdir -p "$STATE/installed" && [[ -w $STATE ]]; } 2>/dev/null ||
        die "cannot write to $CACHE: set WAYPACE_CI_CACHE to a folder of your own"
    exec {lock}>"$STATE/lock"
    if ! flock --nonblock "$lock"; then
        say "waiting for another run, which is installing into $CACHE"
        flock "$lock"
    fi
    mapfile -t missing < <(root_lacks "$@")
    if ((${#missing[@]})); then
        : >"$STATE/setup.log"
        trap 'say "interrupted; the next run finishes the set-up"; exit 130' INT
        [[ -e $STATE/bootstrapped && -d $ROOT ]] || root_bootstrap
        root_install "${missing[@]}"
        trap - INT
    fi
    exec {lock}>&-
}

root_lacks() {
    local package
    for package; do
        [[ -e $STATE/installed/$package && -d $ROOT ]] || echo "$package"
    done
}

# mmdebstrap only unpacks, and dpkg then runs under bubblewrap. That one route serves root and
# ordinary users alike, needs no subordinate ids, and leaves files that their owner can delete.
root_bootstrap() {
    need_tools mmdebstrap:mmdebstrap "$KEYRING:debian-archive-keyring"
    say "making a Debian testing root in $CACHE (once)"
    rm -rf "$STATE"/{bootstrapped,installing,installed/*} "$ROOT"
    apt_settings >"$STATE/apt.conf"
    local mirror
    mirror=$(debian_mirror)
    # shellcheck disable=SC2016 # mmdebstrap expands the hook.
    step "fetching the base system" mmdebstrap --mode=chrootless --variant=extract \
        --skip=check/chrootless --include='?essential' --include='apt,mawk,fakeroot,debian-archive-keyring' \
        --aptopt="$STATE/apt.conf" --keyring="$KEYRING" \
        --extract-hook='mkdir "$1/base" && cp "$1"/var/cache/apt/archives/*.deb "$1/base"' \
        "$SUITE" "$ROOT" ${mirror:+"deb $mirror $SUITE main"} || setup_failed "fetch the base system"

    cp "$HARNESS/lib/dpkg.cfg" "$ROOT/etc/dpkg/dpkg.cfg.d/harness"
    printf '#!/bin/sh\nexit 101\n' >"$ROOT/usr/sbin/policy-rc.d"
    chmod +x "$ROOT/usr/sbin/policy-rc.d"
    # Mount points, for the host's own.
    touch "$ROOT"/etc/{hosts,resolv.conf}
    # D-Bus refuses to start without one.
    tr -d - </proc/sys/kernel/random/uuid >"$ROOT/etc/machine-id"
    step "installing the base system" root_admin sh -ec '
        ln -sf mawk /usr/bin/awk
        dpkg --install --force-depends /base/base-passwd_*.deb
        dpkg --install --force-depends /base/*.deb
        rm -r /base' || setup_failed "install the base system"
    touch "$STATE/bootstrapped"
}

root_install() {
    local package
    say "installing into the root: $*"
    # Testing moves daily, and its mirrors drop the files that an old list names.
    step "reading the package lists" root_admin apt-get update --error-on=any ||
        setup_failed "read the package lists"
    root_admin apt-get install --simulate --fix-broken "$@" 2>&1 |
        sed -n "s/^E: Unable to locate package //p; s/^E: Package '\(.*\)' has no installation.*/\1/p" \
            >"$STATE/unknown" || true
    [[ ! -s $STATE/unknown ]] ||
        die "Debian testing has no package named $(paste -sd ' ' "$STATE/unknown"): check the names given to --with"

    if [[ -e $STATE/installing ]]; then
        # shellcheck disable=SC2016 # Expanded in the root.
        step "finishing an interrupted installation" root_admin sh -c '
            dpkg --configure --pending
            apt-get install -y --fix-broken
            broken=$(dpkg-query -Wf "\${db:Status-Abbrev} \${Package}\n" | awk "/^.(H|.R)/ { print \$2 }")
            apt-get install -y --fix-broken --reinstall $broken' || setup_failed "finish the last installation"
    fi
    touch "$STATE/installing"
    step "installing" root_admin apt-get install -y -o APT::Status-Fd=3 "$@" || setup_failed "install $*"
    root_admin apt-get clean
    rm "$STATE/installing"
    for package; do touch "$STATE/installed/$package"; done
}

# Runs a command as the root's administrator. An ordinary user has one id in a user namespace,
# so fakeroot absorbs the changes of owner that packages make.
root_admin() {
    local user=() fake=() file network=()
    if ((EUID != 0)); then
        user=(--unshare-user --uid 0 --gid 0)
        fake=(FAKEROOTDONTTRYCHOWN=1 fakeroot-sysv)
    fi
    for file in /etc/hosts /etc/resolv.conf; do network+=(--ro-bind-try "$file" "$file"); done
    bwrap "${user[@]}" --die-with-parent --unshare-pid --unshare-ipc --bind "$ROOT" / --dev /dev --proc /proc \
        --tmpfs /tmp --tmpfs /run "${network[@]}" --chdir / \
        /usr/bin/env -i PATH=/usr/sbin:/usr/bin HOME=/root LC_ALL=C.UTF-8 DEBIAN_FRONTEND=noninteractive \
        ${http_proxy:+"http_proxy=$http_proxy"} ${https_proxy:+"https_proxy=$https_proxy"} \
        ${no_proxy:+"no_proxy=$no_proxy"} "${fake[@]}" "$@" </dev/null
}

# The host's own mirror, which may be the only one that it can reach. With none,
# mmdebstrap uses its default.
debian_mirror() {
    local mirror=${WAYPACE_CI_MIRROR-}
    # shellcheck disable=SC2016 # apt's own syntax.
    [[ -n $mirror ]] ||
        mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | grep -m1 '^http' || true)
    echo "$mirror"
}

apt_settings() {
    apt-config dump | grep -iE '^Acquire::(Check-|https?::Proxy )' || true
    cat "$HARNESS/lib/apt.conf"
}

# step WHAT COMMAND...
# Logs a slow command's output, and every few seconds shows how far it has got.
# apt reports that on descriptor 3.
step() {
    local what=$1 line shown=$SECONDS start=$SECONDS
    shift
    say "  $what"
    "$@" </dev/null 2>&1 3>&1 | tee -a "$STATE/setup.log" | while IFS= read -r line; do
        ((SECONDS - shown >= 5)) || continue
        case $line in
        dlstatus:* | pmstatus:*)
            [[ $line =~ :([0-9]+)\.[0-9]+:(.*) ]] || continue
            line="${BASH_REMATCH[1]}% ${BASH_REMATCH[2]}"
            ;;
        I:* | Unpacking* | Setting*) [[ $what != installing ]] || continue ;;
        *) continue ;;
        esac
        shown=$SECONDS
        say "    $((SECONDS - start)) s: $line"
    done
}

setup_failed() {
    grep -vE '^(dl|pm)status:' "$STATE/setup.log" | tail -n 15 >&2
    die "could not $1; mend the cause above and run again, which resumes (full log: $STATE/setup.log)"
}
