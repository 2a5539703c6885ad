//! `build.rs`, run by a stand-in for the outer cargo, with another for the nested one.

use std::path::Path;

use crate::home::Home;

/// It notes its arguments, and leaves what a build of the layer would.
const NESTED_CARGO: &str = r#"#!/bin/sh
echo "$@" >arguments
built=$CARGO_TARGET_DIR/machine/debug
mkdir -p "$built" && touch "$built/libwaypace.a"
printf '%s\n' "$built/libwaypace.a: $PWD/src/lib.rs src/two\\ words.rs" >"$built/libwaypace.d"
"#;

#[test]
fn the_nested_cargo_is_restricted_as_the_outer_one_is_and_only_its_sources_are_watched() {
    let home = Home::new();
    let rustc = Path::new(env!("CARGO")).with_file_name("rustc");
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("build.rs");
    std::fs::write(home.path("nested"), NESTED_CARGO).unwrap();
    home.ok(&format!(
        "{rustc:?} --edition 2024 --cfg 'feature=\"cli\"' -o script {source:?} &&
         mkdir out src && touch out/layer.so src/lib.rs 'src/two words.rs' src/unused.rs Cargo.toml"
    ));
    // Run by name, a file that a thread of ours has just written may still be open in a fork.
    home.ok("cp nested cargo && chmod +x cargo");

    let build = |flags: &str| {
        let told = home.ok(&format!(
            "export CARGO=./cargo OUT_DIR=out TARGET=machine PROFILE=debug DEBUG=true
             export RUSTC_LINKER=true CARGO_CFG_TARGET_ARCH=any CARGO_ENCODED_RUSTFLAGS=
             sh -c './script && true' cargo {flags}"
        ));
        let arguments = home.ok("cat arguments");
        let flags = ["--locked", "--offline", "--frozen"].into_iter();
        let passed = Vec::from_iter(flags.filter(|flag| arguments.contains(flag)));
        (passed.join(" "), told)
    };
    for (outer, nested) in [
        ("build", ""),
        ("install --locked waypace", "--locked"),
        ("--offline build --locked", "--locked --offline"),
        ("test --frozen", "--frozen"),
        ("run -- --offline", ""),
    ] {
        assert_eq!(build(outer).0, nested, "cargo {outer}");
    }

    let told = build("build").1;
    let lines = told.lines();
    let watched = lines.filter_map(|line| line.strip_prefix("cargo::rerun-if-changed="));
    assert_eq!(
        Vec::from_iter(watched),
        ["build.rs", "src/lib.rs", "src/two words.rs", "Cargo.toml"]
    );
}
