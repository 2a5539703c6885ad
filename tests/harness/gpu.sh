# shellcheck shell=bash disable=SC2016,SC2154 # Quoted scripts run elsewhere; `run` sets the variables.
# `--gpu`, with a stand-in for a GPU's driver.

# manifest LIBRARY
manifest() {
    printf '{"file_format_version": "1.0.1", "ICD": {"library_path" : "%s", "api_version": "1.4.0"}}\n' "$1"
}

# Makes the folder `host`, with the stand-in, lavapipe, and a driver that has lost its library.
make_drivers() {
    mkdir -p host/{lib,vulkan/icd.d}
    manifest libGLX_nvidia.so.0 >host/vulkan/icd.d/stand_in.json
    manifest ../../lib/software.so >host/vulkan/icd.d/software.json
    manifest libabsent.so >host/vulkan/icd.d/lost.json
    "$run" --with gcc,libc6-dev,libvulkan-dev -- sh -ec 'cd host/lib
        echo "const char *const name = \"Stand-in\";" | gcc -shared -xc - -o liblinked.so.1
        gcc -shared -xc /dev/null -o libnvidia-part.so.1
        gcc -shared -fPIC "$0" -o libGLX_nvidia.so.1.2 -L. -l:liblinked.so.1
        cp /usr/lib/*/libvulkan_lvp.so software.so' "$here/gpu-driver.c"
    # Distributions link their drivers by absolute paths.
    ln -s /usr/games/lib/libGLX_nvidia.so.1.2 host/lib/libGLX_nvidia.so.0
}

# Runs a command on a host that has those drivers under its /usr, which the root hides.
on_the_host() {
    bwrap --dev-bind / / --bind host /usr/games env LD_LIBRARY_PATH=/usr/games/lib WAYPACE_CI_FORCE_ROOT=1 "$@"
}

test_gpu_finds_the_hosts_driver_names_it_and_offers_no_software_one() {
    make_drivers
    expect 0 'using Stand-in, driver Mesa' on_the_host env -u VK_DRIVER_FILES XDG_DATA_DIRS=/usr/games "$run" --gpu -- \
        sh -c 'test ! -e /usr/games/lib && vulkaninfo --summary >info 2>&1'
    grep -q 'deviceName *= Stand-in' info || fail "$(<info)"
    ! grep -q PHYSICAL_DEVICE_TYPE_CPU info || fail "$(<info)"
    expect 0 'Stand-in, type: DiscreteGpu' on_the_host VK_DRIVER_FILES=/usr/games/vulkan/icd.d "$run" --gpu -- \
        vkcube --wsi wayland --c 3
}

test_gpu_fails_with_each_drivers_reason_and_never_falls_back() {
    make_drivers
    rm host/lib/libnvidia-part.so.1
    expect 125 'found no GPU' on_the_host VK_DRIVER_FILES=/usr/games/vulkan/icd.d "$run" --gpu -- touch ran
    [[ $output == *'lost.json: its library is missing'*'software.json: it is a software driver'*'stand_in.json: ERROR'* ]] ||
        fail "$output"
    refuses 125 'found no Vulkan driver' env VK_DRIVER_FILES=/none.json "$run" --gpu -- touch ran
    refuses 125 'has no GPU' "$run" --gpu --steady -- touch ran
    [[ ! -e ran ]] || fail "the command ran"
}
