# shellcheck shell=bash
# Cargo subcommands that a release needs.

# need_cargo_tool NAME [INSTALL_ARG...]
need_cargo_tool() {
    local folder
    folder=$(realpath -m "${CARGO_TARGET_DIR:-$PROJECT/target}")/tools
    PATH=$PATH:$folder/bin
    # Each runs for seconds, so optimising it would be time lost.
    have "$1" || CARGO_PROFILE_DEV_DEBUG=false cargo install --locked --debug --root "$folder" "$@"
}
