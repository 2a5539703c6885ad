# shellcheck shell=bash
# The emulated machine: its hardware, its clock, and the snapshot that spares each run the boot.
#
# It has four ports to the host, each a file in the session:
#
#   1, 2   stream1, stream2   standard output and error; plain files, which never hold the guest up
#   3      stream0            standard input
#   4      orders             the session's folder and the time; then signals, and streams to close

# The kernel demands some initramfs tool, and tiny-initramfs is the cheapest. Ours is made below.
readonly MACHINE_PACKAGES=(qemu-system-x86 linux-image-amd64 tiny-initramfs busybox-static kmod)
# They build guest.d/io-brake.c.
readonly STEADY_PACKAGES=(gcc libc6-dev)
readonly DEFAULT_SPEED=4

# need_speed VALUE_OF_CPU_SPEED
need_speed() {
    [[ $1 =~ ^([1-9]|1[0-6])$ ]] || die "--cpu-speed takes billions of instructions a second, from 1 to 16, not $1"
}

# machine_describe SPEED: sets MACHINE to QEMU's arguments, with paths that are relative to the session.
machine_describe() {
    local bus=pci flags=''
    MACHINE=(-nodefaults -no-user-config -no-reboot -display none -nic none -accel tcg -m 2G)
    # Without `arat`, the kernel's timers are precise only where it has a second timer to fall back on.
    # Without `rdrand`, the first call for random bytes spins for a second. AVX is far slower to emulate.
    MACHINE+=(-cpu 'Nehalem,+arat,+rdrand')
    if [[ -z $1 ]]; then
        MACHINE+=(-machine q35 -smp 2)
        # On a busy host the kernel's test of its timer fails, and the boot then hangs.
        flags=no_timer_check
    else
        # QEMU counts an instruction as a nanosecond, and skips idle time. It can with one processor only.
        MACHINE+=(-smp 1 -icount 'shift=0,sleep=off')
        # QEMU has no faster setting. So the kernel is told that its cycle counter runs SPEED times
        # as fast as it does. A microvm has no other timer, by which the kernel would find that out.
        MACHINE+=(-machine 'microvm,rtc=on' -global virtio-mmio.force-legacy=false)
        # With the default firmware, the initramfs is loaded over the ACPI tables.
        MACHINE+=(-bios qboot.rom)
        bus=device flags="tsc_early_khz=${1}000000 tsc=reliable"
    fi
    MACHINE+=(
        -append "console=ttyS0 quiet panic=-1 mitigations=off $flags" -serial file:console
        -kernel "$(printf '%s\n' "$ROOT"/boot/vmlinuz-* | sort --version-sort | tail -n1)" -initrd initramfs
        # QEMU shares its own view of the files, so the guest sees what a command under `run` would.
        -fsdev 'local,id=host,path=/,security_model=none,multidevs=remap' -device "virtio-9p-$bus,fsdev=host,mount_tag=host"
        -device "virtio-gpu-$bus" -device "virtio-serial-$bus"
    )
    machine_port 1 path=stream1,append=on
    machine_port 2 path=stream2,append=on
    machine_port 3 path=/dev/null,input-path=stream0
    machine_port 4 path=/dev/null,input-path=orders
}

# machine_port NUMBER FILES
machine_port() {
    MACHINE+=(-chardev "file,id=port$1,$2" -device "virtserialport,chardev=port$1,nr=$1")
}

# machine_prepare SPEED: an empty SPEED is the host's own clock. Opens $ORDERS.
machine_prepare() {
    local key saved
    machine_describe "$1"
    # Static, and copied by the guest, since its own code must not wait for the host.
    [[ -z $1 ]] || "${ENTER[@]}" env -i PATH=/usr/bin gcc -O2 -static -o "$SESSION/io-brake" "$HARNESS/guest.d/io-brake.c" </dev/null ||
        die "could not build the steady clock's helper: remove $CACHE and run again"
    touch "$SESSION"/stream{0,1,2}
    mkfifo "$SESSION/orders"
    exec {ORDERS}<>"$SESSION/orders"
    key=$({
        echo "${MACHINE[@]}"
        stat -c '%n %s %Y' "$ROOT"/boot/vmlinuz-* "$ROOT/usr/bin/qemu-system-x86_64"
        cat "$HARNESS"/guest.d/{init,make-initramfs}
    } | sha256sum)
    saved=$STATE/machines/${key:0:16}
    [[ -d $saved ]] || machine_save "$saved"
    [[ -e $SESSION/snapshot ]] || ln -s "$saved"/{initramfs,snapshot} "$SESSION"
}

# machine_save FOLDER: runs that lack the same snapshot take turns, so that only one boots.
machine_save() {
    local lock
    # With a cache that cannot be written, each run boots.
    { mkdir -p "${1%/*}" && exec {lock}>"$1.lock"; } 2>/dev/null || { machine_boot; return; }
    flock "$lock"
    if [[ ! -d $1 ]]; then
        machine_boot
        { install -D -m 644 -t "$1.new" "$SESSION"/{initramfs,snapshot} && mv -T "$1.new" "$1"; } || rm -rf "$1.new"
    fi
    exec {lock}>&-
}

# Boots as far as guest.d/init's wait for its first order, and saves that state.
# It can go no further, since QEMU cannot save a machine that has mounted the host's files.
machine_boot() {
    local monitor kernel
    say "booting the emulated machine, to keep a snapshot of it (once)"
    kernel=$(printf '%s\n' "${MACHINE[@]}" | sed -n 's|.*/boot/vmlinuz-||p')
    "${ENTER[@]}" "$HARNESS/guest.d/make-initramfs" "$kernel" "$SESSION" </dev/null ||
        die "could not make the guest's initial file system: remove $CACHE and run again"
    mkfifo "$SESSION/monitor"
    exec {monitor}<>"$SESSION/monitor"
    machine_run 1800 -monitor stdio <&"$monitor"
    until grep -qs 'waiting for orders' "$SESSION/console" || ! kill -0 "$COMMAND" 2>/dev/null; do sleep 0.1; done
    printf '%s\n' 'migrate_set_parameter max-bandwidth 10G' 'migrate file:snapshot' 'info migrate' quit >&"$monitor"
    exec {monitor}>&-
    if ! wait "$COMMAND" || ! grep -qi 'status:.*completed' "$SESSION/qemu.log"; then
        machine_log
        die "the emulated machine did not boot; the end of its log is above"
    fi
}

# machine_run SECONDS QEMU_ARGUMENT...: starts QEMU as $COMMAND, for so long unless SECONDS is 0.
machine_run() {
    session_start "${ENTER[@]}" env --default-signal --chdir "$SESSION" WAYPACE_CI_SESSION="$SESSION" \
        /usr/bin/timeout --foreground "$1" /usr/bin/qemu-system-x86_64 "${MACHINE[@]}" "${@:2}" >"$SESSION/qemu.log" 2>&1
    COMMAND=$!
}

# machine_start SECONDS: goes on from the snapshot.
machine_start() {
    machine_run "$1" -incoming file:snapshot </dev/null
}

machine_log() {
    tail -qn 20 "$SESSION"/{console,qemu.log} >&2 || true
}
