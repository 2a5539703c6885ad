# shellcheck shell=bash
# Building this checkout, for the commands that need it. `run` never does.

readonly PROJECT=${HARNESS%/*}
readonly MANIFEST=$PROJECT/Cargo.toml

need_rust() {
    local least found
    least=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$MANIFEST" | tail -n1)
    # A shell that was open while rustup installed does not have it on its PATH yet.
    have cargo || PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    if ! have cargo || ! have rustc; then
        die "Rust is not installed: get $least or later from https://rustup.rs, and run again"
    fi
    found=$(rustc --version | cut -d' ' -f2) || die "rustc does not run: try rustup default stable"
    at_least "$found" "$least" || die "Rust $found is too old, $least is needed: run rustup update stable"
    need_tools cc:gcc /usr/include/stdio.h:libc6-dev
}

# Starts a build in the background, so that the caller can install packages meanwhile.
build_start() {
    session_start env --default-signal CARGO_TERM_PROGRESS_WHEN=never "$@" </dev/null
    BUILD=$!
}

build_wait() {
    wait "$BUILD" || die "the build failed; cargo's messages are above"
}

# cargo_runner COMMAND...
# Prints the value of `cargo --config` that makes cargo run each binary through COMMAND.
cargo_runner() {
    local word words=
    for word; do
        word=${word//\\/\\\\}
        words+="\"${word//\"/\\\"}\","
    done
    echo "target.$(rustc -vV | sed -n 's/^host: //p').runner=[$words]"
}
