//! Builds the Vulkan layer, for the `waypace` command to carry inside it.
//!
//! `cargo install` installs programs alone, and stable cargo cannot make a program
//! depend on a shared library. So a second cargo builds this crate as one.

use std::hash::{DefaultHasher, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // The nested build has no `cli`, so it stops here as a library user's does.
    if !cfg!(feature = "cli") {
        return;
    }
    println!("cargo::rerun-if-env-changed=DOCS_RS");
    let out = PathBuf::from(variable("OUT_DIR"));
    // Clippy compiles a build script of its own, so no real build meets the empty layer.
    let layer = if cfg!(clippy) || env::var_os("DOCS_RS").is_some() {
        Vec::new()
    } else {
        watch_sources();
        build_layer(&out)
    };
    let mut digest = DefaultHasher::new();
    digest.write(&layer);
    println!("cargo::rustc-env=LAYER_DIGEST={:016x}", digest.finish());
    fs::write(out.join("layer.so"), layer).expect("cannot write to OUT_DIR");
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|error| panic!("{name}: {error}"))
}

fn watch_sources() {
    let sources = fs::read_dir("src").expect("cannot list src");
    let sources = sources.flatten().map(|entry| entry.path());
    for path in sources.chain(["Cargo.toml".into(), "Cargo.lock".into()]) {
        // Cargo takes a missing file for one that has always changed.
        if path.exists() && path != Path::new("src/bin") {
            println!("cargo::rerun-if-changed={}", path.display());
        }
    }
}

/// Where the nested cargo works.
///
/// Each set of features has an `OUT_DIR` of its own, and all need the same layer. They
/// can share a folder in `build`, since the outer cargo holds a lock on that.
fn work_folder(out: &Path) -> PathBuf {
    let build = out.ancestors().take(4).find(|path| path.ends_with("build"));
    build.unwrap_or(out).join("waypace-layer")
}

fn build_layer(out: &Path) -> Vec<u8> {
    let (target, profile, folder) = (variable("TARGET"), variable("PROFILE"), work_folder(out));
    let mut cargo = Command::new(variable("CARGO"));
    cargo
        .args(["rustc", "--lib", "--crate-type=cdylib", "--target", &target])
        .args(["--no-default-features", "--features=layer"])
        .env("CARGO_TARGET_DIR", &folder)
        // A build folder that the user has configured is locked by the outer cargo.
        .env("CARGO_BUILD_BUILD_DIR", &folder)
        .env_remove("RUSTC_WORKSPACE_WRAPPER")
        // The entry points catch panics, which must not end the host program.
        .env("CARGO_PROFILE_DEV_PANIC", "unwind")
        .env("CARGO_PROFILE_RELEASE_PANIC", "unwind");
    if profile == "release" {
        let debug = variable("DEBUG") != "false";
        cargo
            .arg("--release")
            .env("CARGO_PROFILE_RELEASE_LTO", "fat")
            .env("CARGO_PROFILE_RELEASE_CODEGEN_UNITS", "1")
            .env("CARGO_PROFILE_RELEASE_DEBUG", debug.to_string())
            .env("CARGO_PROFILE_RELEASE_STRIP", (!debug).to_string());
    }
    // The loader unloads a layer with its last instance, while our threads and
    // thread-local destructors may still point into it.
    cargo.args(["--", "-Clink-arg=-Wl,-z,nodelete"]);
    let status = cargo.status().expect("cannot start cargo");
    assert!(status.success(), "the layer did not build: see above");
    let library = folder.join(target).join(profile).join("libwaypace.so");
    fs::read(&library).unwrap_or_else(|error| panic!("{}: {error}", library.display()))
}
