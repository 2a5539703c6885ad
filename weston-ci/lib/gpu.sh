# shellcheck shell=bash
# Finds the host's Vulkan drivers that have a GPU, and makes them work on the chosen system.
#
# The root hides the host's /usr and /etc, so the host's whole tree is also mounted at $HOST_TREE.
# Each driver gets a folder with a manifest, and with links to the libraries that the root lacks.

readonly HOST_TREE=/.host
# Containers on rented machines get NVIDIA's driver here, where no loader looks.
readonly NVIDIA=/usr/local/nvidia
# NVIDIA's driver opens these at run time.
readonly GPU_PACKAGES=(libegl1 libglx0 libxext6)

# The manifests that Vulkan's loader would read on the host, a line each.
gpu_manifests() {
    local places place file named=${VK_DRIVER_FILES:-${VK_ICD_FILENAMES-}}
    local usual=${XDG_CONFIG_HOME:-$HOME/.config}:${XDG_CONFIG_DIRS:-/etc/xdg}:/etc
    usual+=:${XDG_DATA_HOME:-$HOME/.local/share}:${XDG_DATA_DIRS:-/usr/local/share:/usr/share}:$NVIDIA/share:$NVIDIA:
    IFS=: read -ra places <<<"${named:-${VK_ADD_DRIVER_FILES-}:${usual//:/\/vulkan\/icd.d:}}"
    for place in "${places[@]}"; do
        for file in "$place" ${place:+"$place"/*.json}; do
            [[ ! -f $file ]] || echo "$file"
        done
    done
}

# The libraries that the host can open by name, a line each. The first of a name counts.
gpu_libraries() {
    local folders folder
    IFS=: read -ra folders <<<"${LD_LIBRARY_PATH-}:$NVIDIA/lib64:$NVIDIA/lib"
    for folder in "${folders[@]}"; do
        [[ ! -d $folder ]] || printf '%s\n' "$folder"/*.so*
    done
    PATH=$PATH:/sbin ldconfig -p | sed -n 's/.*(libc6,[^)]*64[^)]*) => //p'
}

# gpu_library MANIFEST: the driver's file. Nothing, if there is none.
gpu_library() {
    local name
    name=$(sed -n 's/.*"library_path" *: *"\([^"]*\)".*/\1/p' "$1")
    case $name in
    /*) ;;
    */*) name=$(dirname "$1")/$name ;;
    *) name=$(gpu_libraries | awk -F/ -v name="$name" '$NF == name && !found++') ;;
    esac
    [[ ! -f $name ]] || realpath "$name"
}

# gpu_stage MANIFEST LIBRARY FOLDER
gpu_stage() {
    local manifest=$1 library=$2 folder=$3 tree=${ENTER:+$HOST_TREE} path needed=()
    mkdir -p "$folder"
    sed 's|\("library_path" *: *"\)[^"]*|\1./'"${library##*/}|" "$manifest" >"$folder/icd.json"
    # The root's own libraries are newer than the host's, and its programs need them.
    while IFS= read -r path; do
        [[ -z $tree ]] || compgen -G "$ROOT/usr/lib/*-linux-gnu/${path##*/}" >/dev/null || needed+=("$path")
    done < <(ldd "$library" 2>/dev/null | sed -n 's/.* => \(\/.*\) (0x.*/\1/p')
    # NVIDIA's opens most of its parts by name, one of them through EGL.
    [[ ${library##*/} != *nvidia* ]] || mapfile -t -O ${#needed[@]} needed < <(gpu_libraries | grep 'nvidia[^/]*$')
    for path in "$library" "${needed[@]}"; do
        [[ -L $folder/${path##*/} ]] || ln -s "$tree$(realpath -m "$path")" "$folder/${path##*/}"
    done
    [[ ! -L $folder/libEGL_nvidia.so.0 ]] ||
        echo '{"file_format_version": "1.0.0", "ICD": {"library_path": "libEGL_nvidia.so.0"}}' >"$folder/egl.json"
}

# gpu_export FOLDER...: leads Vulkan to these drivers and to no other.
gpu_export() {
    local folder manifests=()
    for folder; do
        manifests+=("$folder/icd.json")
        export LD_LIBRARY_PATH=$folder${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
        [[ ! -e $folder/egl.json ]] || export __EGL_VENDOR_LIBRARY_FILENAMES=$folder/egl.json
    done
    VK_DRIVER_FILES=$(IFS=: && echo "${manifests[*]}") && export VK_DRIVER_FILES
}

# gpu_devices FOLDER: the GPUs that the driver finds on the chosen system, a line each.
gpu_devices() (
    gpu_export "$1"
    # It gets no compositor: some drivers crash on a surface that they cannot present to.
    { "${ENTER[@]}" env -u WAYLAND_DISPLAY XDG_RUNTIME_DIR="$1" timeout 60 vulkaninfo --summary || true; } \
        </dev/null 2>"$1/log" | awk -F' *= ' '
        /^GPU[0-9]/ { count++ }
        /deviceType/ { hardware[count] = $2 ~ /_GPU$/ }
        /deviceName/ { name[count] = $2 }
        /driverInfo/ { driver[count] = ", driver " $2 }
        END {
            for (i = 1; i <= count; i++) if (hardware[i]) print name[i] driver[i]; else print "it is a software driver" >"/dev/stderr"
        }' 2>>"$1/log"
)

# gpu_choose MANIFEST...: exports those that have a GPU, and names each GPU. With none, it fails.
gpu_choose() {
    local manifest library folder devices device why count=0 chosen=() refused=()
    local -A seen=()
    gpu_enter
    for manifest; do
        library=$(gpu_library "$manifest")
        [[ -n $library ]] || { refused+=("$manifest: its library is missing") && continue; }
        [[ -z ${seen[$library]-} ]] || continue
        seen[$library]=1 folder=$SESSION/gpu/$((++count))
        gpu_stage "$manifest" "$library" "$folder"
        devices=$(gpu_devices "$folder")
        if [[ -z $devices ]]; then
            why=$(grep -m1 'software driver' "$folder/log" || grep -m1 ERROR "$folder/log" || echo 'it found no device')
            refused+=("$manifest: $why")
            continue
        fi
        chosen+=("$folder")
        while IFS= read -r device; do say "using $device ($manifest)"; done <<<"$devices"
    done
    ((${#chosen[@]})) || {
        for why in "${refused[@]}"; do say "$why"; done
        die "--gpu found no GPU through the drivers above: check the driver's installation, and the rights to /dev/dri or /dev/nvidia*"
    }
    gpu_export "${chosen[@]}"
}

# Adds to the root what a driver needs of the host. /dev is the host's already.
gpu_enter() {
    ((${#ENTER[@]})) || return 0
    local path more=(--dev-bind / "$HOST_TREE")
    # Where the root has a /sys/class of its own.
    [[ -d /sys/class/drm ]] || for path in /sys/class/*; do more+=(--ro-bind-try "$path" "$path"); done
    ENTER=("${ENTER[@]:0:${#ENTER[@]}-1}" "${more[@]}" --)
}
