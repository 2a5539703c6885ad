//! Builds the Vulkan layer and the C library, for the `waypace` command to carry inside it.
//!
//! `cargo install` installs programs alone, and stable cargo cannot make a program depend on a
//! shared library. So a second cargo builds this crate as an archive, which is linked into both.

use std::hash::{DefaultHasher, Hasher};
use std::os::unix::process::parent_id;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const SONAME: &str = "libwaypace.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // The nested build has no `cli`, so it stops here as a library user's does.
    if !cfg!(feature = "cli") {
        return;
    }
    println!("cargo::rerun-if-env-changed=DOCS_RS");
    let out = PathBuf::from(variable("OUT_DIR"));
    let (layer, sdk) = (out.join("layer.so"), out.join("sdk.so"));
    // Clippy compiles a build script of its own, so no real build meets the empty files.
    if cfg!(clippy) || env::var_os("DOCS_RS").is_some() {
        write(&layer, "");
        write(&sdk, "");
    } else {
        let archive = build_archive(&out);
        let sources = watch_sources(&archive);
        let exports = |folder| exported_names(&sources, folder);
        link(&archive, &exports("src/layer/"), None, &layer);
        link(&archive, &exports("src/capi/"), Some(SONAME), &sdk);
    }
    let mut digest = DefaultHasher::new();
    digest.write(&fs::read(layer).expect("cannot read the layer"));
    println!("cargo::rustc-env=LAYER_DIGEST={:016x}", digest.finish());
}

fn write(path: &Path, text: &str) {
    fs::write(path, text).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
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

/// Has this script run again when a file that went into `library` changes, and for no other
/// source. Returns those files.
fn watch_sources(library: &Path) -> Vec<String> {
    // Beside each product, cargo leaves a Makefile rule that lists them.
    let rule = fs::read_to_string(library.with_extension("d")).expect("no list of sources");
    let rule = rule.replace("\\ ", "\0");
    let listed = rule
        .split_whitespace()
        .skip(1)
        .map(|it| it.replace('\0', " "));
    // `build.dep-info-basedir` can make a path relative to some other folder.
    let in_package = |path: String| {
        let mut tails = path.rmatch_indices("src/").map(|(at, _)| &path[at..]);
        tails
            .find(|tail| Path::new(tail).exists())
            .map(String::from)
    };
    let sources = Vec::from_iter(listed.filter_map(in_package));
    // Cargo takes a missing file for one that has always changed.
    let manifests = ["Cargo.toml", "Cargo.lock"].into_iter();
    let manifests = manifests.filter(|path| Path::new(path).exists());
    for path in sources.iter().map(String::as_str).chain(manifests) {
        println!("cargo::rerun-if-changed={path}");
    }
    sources
}

/// The functions under `folder` that are marked `no_mangle`.
fn exported_names(sources: &[String], folder: &str) -> Vec<String> {
    let files = sources.iter().filter(|path| path.starts_with(folder));
    let code = String::from_iter(files.map(|path| fs::read_to_string(path).expect(path)));
    let name = |rest: &str| {
        let (_, rest) = rest.split_once("\" fn ")?;
        Some(rest.split(['(', '<']).next()?.to_owned())
    };
    code.split("#[unsafe(no_mangle)]")
        .skip(1)
        .filter_map(name)
        .collect()
}

/// Where the nested cargo works.
///
/// Each set of features has an `OUT_DIR` of its own, and all need the same layer. They
/// can share a folder in `build`, since the outer cargo holds a lock on that.
fn work_folder(out: &Path) -> PathBuf {
    let build = out.ancestors().take(4).find(|path| path.ends_with("build"));
    build.unwrap_or(out).join("waypace-layer")
}

fn build_archive(out: &Path) -> PathBuf {
    let (target, profile, folder) = (variable("TARGET"), variable("PROFILE"), work_folder(out));
    let mut cargo = Command::new(variable("CARGO"));
    cargo
        .args([
            "rustc",
            "--lib",
            "--crate-type=staticlib",
            "--target",
            &target,
        ])
        .args(["--no-default-features", "--features=layer,capi"])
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
            .env("CARGO_PROFILE_RELEASE_DEBUG", debug.to_string());
    }
    let status = cargo.status().expect("cannot start cargo");
    assert!(status.success(), "the layer did not build: see above");
    folder.join(target).join(profile).join("libwaypace.a")
}

/// Makes a shared library of what `exports` need from the archive.
fn link(archive: &Path, exports: &[String], soname: Option<&str>, library: &Path) {
    let script = library.with_extension("map");
    let global = String::from_iter(exports.iter().map(|name| format!("{name}; ")));
    write(&script, &format!("{{ global: {global}local: *; }};"));

    let mut linker = Command::new(env::var_os("RUSTC_LINKER").unwrap_or("cc".into()));
    linker.arg("-shared").arg("-o").arg(library);
    linker.args((variable("CARGO_CFG_TARGET_ARCH") == "x86").then_some("-m32"));
    linker.arg(if variable("DEBUG") == "false" {
        "-s"
    } else {
        "-g"
    });
    linker
        .args(["-Xlinker", "--version-script", "-Xlinker"])
        .arg(script);
    // A host may unload the library while our threads and thread-local destructors still point
    // into it, as the Vulkan loader does with its last instance. `nodelete` keeps it mapped.
    linker.arg("-Wl,--gc-sections,--as-needed,-z,nodelete,-z,relro,-z,now,-z,noexecstack,-z,defs");
    linker.args(soname.map(|name| format!("-Wl,-soname,{name}")));
    linker.args(exports.iter().map(|name| format!("-Wl,-u,{name}")));
    linker.arg(archive);
    linker.args(["-lgcc_s", "-lutil", "-lrt", "-lpthread", "-lm", "-ldl"]);
    // A packager's flags for the linker, such as a sysroot.
    for flag in variable("CARGO_ENCODED_RUSTFLAGS").split('\x1f') {
        match flag.trim_start_matches("-C").split_once('=') {
            Some(("link-arg", argument)) => linker.arg(argument),
            Some(("link-args", arguments)) => linker.args(arguments.split_whitespace()),
            _ => continue,
        };
    }
    let status = linker.status().expect("cannot start the linker");
    assert!(
        status.success(),
        "{} did not link: see above",
        library.display()
    );
}
