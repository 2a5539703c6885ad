# shellcheck shell=bash
# The host's side of the guest: its list of jobs, its initial file system, and QEMU.

# The kernel demands some initramfs tool, and tiny-initramfs is the cheapest. Ours is made below.
readonly GUEST_PACKAGES=(qemu-system-x86 linux-image-amd64 tiny-initramfs busybox-static kmod seatd sway
    libegl-mesa0 libgl1-mesa-dri wayland-utils vulkan-validationlayers)

# guest_queue gl|drm|sway|none COMMAND...
guest_queue() {
    echo "under ${*@Q}" >>"$SESSION/jobs"
}

# guest_boot SECONDS: runs the queued jobs in one boot. Fails with the last status that was not 0.
guest_boot() {
    local kernel stream ports=() readers=() status=0
    kernel=$(printf '%s\n' "$ROOT"/boot/vmlinuz-* | sort --version-sort | tail -n1)
    "${ENTER[@]}" "$HARNESS/guest.d/make-initramfs" "${kernel##*/vmlinuz-}" "$SESSION" ||
        die "could not make the guest's initial file system: remove $CACHE and run again"
    {
        export -p | grep -vE '^declare -x (DISPLAY|WAYLAND_SOCKET|DBUS_SESSION_BUS_ADDRESS|VK_ICD_FILENAMES)='
        printf 'export VK_DRIVER_FILES=%q\ncd %q\n' "$DRIVER" "$(pwd -P)"
    } >"$SESSION/environment"
    ln -s "$HARNESS" "$SESSION/harness"

    for stream in 1 2; do
        mkfifo "$SESSION/stream$stream"
        session_start cat "$SESSION/stream$stream" >&"$stream"
        readers+=($!)
        ports+=(-chardev "file,id=stream$stream,path=$SESSION/stream$stream"
            -device "virtserialport,chardev=stream$stream,nr=$stream")
    done

    # QEMU shares its own view of the files, so the guest sees what a command under `run` would.
    session_run timeout --foreground "$1" qemu-system-x86_64 \
        -nodefaults -no-user-config -no-reboot -display none -nic none \
        -machine q35,accel=tcg -cpu Nehalem -smp 2 -m 2G \
        -kernel "$kernel" -initrd "$SESSION/initramfs" -serial "file:$SESSION/console" \
        -append "console=ttyS0 quiet panic=-1 mitigations=off session=\"$SESSION\"" \
        -virtfs local,path=/,mount_tag=host,security_model=none,multidevs=remap \
        -device virtio-gpu-pci -device virtio-serial-pci "${ports[@]}" \
        </dev/null 2>"$SESSION/qemu.log" || status=$?

    if [[ ! -s $SESSION/status ]]; then
        tail -qn 20 "$SESSION"/{console,qemu.log} >&2 || true
        ((status != 124)) || die "the guest was stopped after $1 s; --timeout allows longer"
        die "the guest stopped before its command ended; the end of its log is above"
    fi
    wait "${readers[@]}"
    return "$(<"$SESSION/status")"
}
