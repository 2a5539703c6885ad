//! Builds the Vulkan layer, for the `waypace` command to carry inside it.
//!
//! `cargo install` installs programs alone, and stable cargo cannot make a program
//! depend on a shared library. So a second cargo builds this crate as one.

use std::hash::{DefaultHasher, Hasher};
use std::os::unix::process::parent_id;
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

/// Those of the outer cargo's flags that keep it from the network or from changing `Cargo.lock`.
///
/// Cargo tells a build script of none of them, so they are read from its command line.
/// `net.offline`, in the environment or in a configuration file, reaches the nested cargo by itself.
fn outer_restrictions() -> Vec<&'static str> {
    let line = fs::read(format!("/proc/{}/cmdline", parent_id())).unwrap_or_default();
    let words = || {
        line.split(|&byte| byte == 0)
            .take_while(|word| word != b"--")
    };
    let is_given = |flag: &&str| words().any(|word| word == flag.as_bytes());
    let flags = ["--locked", "--offline", "--frozen"];
    flags.into_iter().filter(is_given).collect()
}

/// Has this script run again when a file that went into `library` changes, and for no other source.
fn watch_sources(library: &Path) {
    // Beside each product, cargo leaves a Makefile rule that lists them.
    let rule = fs::read_to_string(library.with_extension("d")).unwrap_or_default();
    let rule = rule.replace("\\ ", "\0");
    let listed = rule.split_whitespace().skip(1);
    let mut sources = Vec::from_iter(listed.map(|path| path.replace('\0', " ")));
    // Cargo takes a missing file for one that has always changed.
    if sources.is_empty() || sources.iter().any(|path| !Path::new(path).exists()) {
        sources = vec!["src".into()];
    }
    let manifests = ["Cargo.toml", "Cargo.lock"].into_iter();
    let manifests = manifests.filter(|path| Path::new(path).exists());
    for path in sources.iter().map(String::as_str).chain(manifests) {
        println!("cargo::rerun-if-changed={path}");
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
        .args(outer_restrictions())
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
    watch_sources(&library);
    fs::read(&library).unwrap_or_else(|error| panic!("{}: {error}", library.display()))
}
