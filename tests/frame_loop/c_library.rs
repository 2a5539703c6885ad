//! The C library, as it is installed, and the programs that are built on it.

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::program::Ran;
use crate::support::scripted::Script;
use crate::support::window::whole_screen;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");
const STRICT: &str = "-Wall -Wextra -Werror -fsanitize=address,undefined -fno-sanitize-recover=all";

/// A folder outside the checkout, with the library under `prefix`. That has been moved there.
struct Project(TempDir);

impl Project {
    fn new() -> Self {
        let project = Self(TempDir::new().unwrap());
        project.run("$W install --sdk first && $W install --sdk first && mv first prefix");
        project
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        let waypace = env!("CARGO_BIN_EXE_waypace");
        shell.args(["-ec", script]).current_dir(&self.0);
        shell.envs([("W", waypace), ("P", PROJECT), ("STRICT", STRICT)]);
        shell.env(
            "PKG_CONFIG_PATH",
            self.0.path().join("prefix/lib/pkgconfig"),
        );
        // Cargo's own folders must not stand in for the prefix.
        shell.env_remove("LD_LIBRARY_PATH");
        shell
    }

    #[track_caller]
    fn run(&self, script: &str) -> Ran {
        Ran::well(&mut self.shell(script))
    }

    /// Mesa and the toolkits leak by themselves. `calls.c` is where leaks are looked for.
    fn windowed(&self, script: &str) -> Command {
        let mut shell = self.shell(script);
        shell.env("ASAN_OPTIONS", "detect_leaks=0");
        shell
    }

    fn lines(&self, capture: &str, kind: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.0.path().join(capture)).unwrap();
        let lines = text.lines().flat_map(serde_json::from_str::<Value>);
        lines.filter(|line| line["type"] == kind).collect()
    }
}

#[test]
fn the_header_is_current() {
    let generated = Ran::well(&mut Command::new(format!("{PROJECT}/include/generate")));
    assert!(
        generated.out == include_str!("../../include/waypace.h"),
        "src/capi has changed: see include/generate"
    );
}

#[test]
fn the_library_has_a_versioned_name_and_exports_just_the_headers_functions() {
    let project = Project::new();
    let dynamic = project.run("readelf -d prefix/lib/libwaypace.so").out;
    assert!(dynamic.contains("soname: [libwaypace.so.0]"), "{dynamic}");
    assert!(!dynamic.contains("wayland") && !dynamic.contains("vulkan"));
    let exported = project.run("nm -Dj --defined-only prefix/lib/libwaypace.so.0 | sort");
    let declared = r"cc -E prefix/include/waypace.h | grep -o 'waypace_\w*(' | tr -d '(' | sort";
    assert_eq!(exported.out, project.run(declared).out);
    assert!(exported.out.contains("waypace_loop_begin\n"));
}

#[test]
fn each_call_works_and_refuses_bad_input_from_c99_and_from_cpp() {
    let project = Project::new();
    for compiler in ["cc -std=c99", "c++ -std=c++11 -x c++"] {
        project.run(&format!(
            "{compiler} -pedantic $STRICT $P/tests/frame_loop/calls.c \
             $(pkg-config --cflags --libs waypace) && ./a.out"
        ));
        let frames = project.lines("calls.jsonl", "frame");
        assert!(frames.len() == 4 && frames[0]["input"].is_i64());
        assert_eq!(
            project.lines("calls.jsonl", "spans")[0]["spans"][0][0],
            "decode"
        );
    }
}

#[test]
fn an_engine_can_open_the_library_at_run_time_or_run_without_it() {
    let ran = Project::new().run(
        "cc $STRICT $P/tests/frame_loop/optional.c $(pkg-config --cflags waypace)
         LD_LIBRARY_PATH=prefix/lib WAYPACE_CAPTURE=ignored ./a.out
         test ! -e ignored
         ./a.out",
    );
    assert_eq!(ran.out, "with waypace\nwithout waypace\n");
}

#[test]
fn the_sdl_example_builds_by_pkg_config_and_is_paced_on_every_compositor() {
    let project = Project::new();
    project
        .run("cc $STRICT $P/examples/c/sdl3.c -o sdl3 $(pkg-config --cflags --libs waypace sdl3)");
    let _screen = whole_screen();
    let ran = Ran::well(&mut project.windowed("WAYPACE_CAPTURE=sdl3.jsonl ./sdl3 30"));
    assert!(
        ran.out.contains("frames a second") && !ran.out.contains("estimates"),
        "{ran}"
    );
    let frames = project.lines("sdl3.jsonl", "frame");
    let is_declared = |frame: &Value| ["work", "animated", "input"].map(|it| frame[it].is_i64());
    assert!(frames.len() == 30 && frames.iter().flat_map(is_declared).all(|it| it));
    project.run("$W check sdl3.jsonl --max-work-latency 10000");

    let ran = Ran::well(&mut project.windowed("SDL_VIDEO_DRIVER=dummy ./sdl3 5"));
    assert!(ran.out.contains("those are estimates"), "{ran}");
}

#[test]
fn the_examples_build_by_cmake_and_the_egl_one_prints_the_compositors_own_times() {
    let (project, compositor) = (Project::new(), Script::vsync().start());
    project.run(
        "cp -r $P/examples/c source
         CFLAGS=$STRICT cmake -S source -B build -DCMAKE_PREFIX_PATH=$PWD/prefix
         cmake --build build",
    );
    let mut egl = project.windowed("build/egl 20 egl.jsonl");
    let ran = Ran::well(egl.env("WAYLAND_DISPLAY", compositor.socket()));
    assert_eq!(
        (ran.out.lines().count(), compositor.frames().len()),
        (20, 20)
    );
    let printed = ran.out.lines().zip(compositor.frames());
    let timed = Vec::from_iter(printed.filter(|(line, _)| line.contains("shown at")));
    for (line, frame) in &timed {
        assert!(
            line.contains(&format!(" {} ns", frame.shown().unwrap())),
            "{ran}"
        );
    }
    assert!(!timed.is_empty() && project.lines("egl.jsonl", "frame").len() == 20);
    let mut sdl3 = project.windowed("build/sdl3 5");
    Ran::well(sdl3.env("WAYLAND_DISPLAY", compositor.socket()));

    // Each of the engine's frames is begun on one thread and presented on another.
    let mut engine = project.windowed("WAYPACE_CAPTURE=engine.jsonl build/engine 20");
    let ran = Ran::well(engine.env("WAYLAND_DISPLAY", compositor.socket()));
    let frames = project.lines("engine.jsonl", "frame");
    assert!(frames.len() == 20 && ran.err.is_empty(), "{ran}");
    assert!(frames.iter().all(|it| it["input"].is_i64()));
    assert!(frames.iter().any(|it| it["displayed"].is_i64()));

    let mut sdl3 = project.windowed(
        "SDL_RENDER_DRIVER=vulkan $W sim --refresh 48-144 -- \
         env WAYPACE_CAPTURE=vrr.jsonl build/sdl3 30",
    );
    let ran = Ran::well(&mut sdl3);
    let frames = project.lines("vrr.jsonl", "frame");
    assert!(
        frames.len() == 30 && !ran.out.contains("estimates"),
        "{ran}"
    );
}

#[test]
fn the_check_of_the_abi_allows_growth_and_nothing_else() {
    let project = Project(TempDir::new().unwrap());
    for (change, is_allowed) in [
        ("s/^} waypace_frame;/uint64_t added; &/", true),
        (
            "s/^uint64_t waypace_now.*/& void waypace_added(void);/",
            true,
        ),
        ("s/^    uint64_t step_ns;/uint64_t added; &/", false),
        ("s/^    uint32_t missed;/uint64_t missed;/", false),
        ("/^uint64_t waypace_now/d", false),
        ("s/int32_t width/int64_t width/", false),
        ("s/WAYPACE_NOT_READY 1/WAYPACE_NOT_READY 2/", false),
    ] {
        project.run(&format!(
            "sed '{change}' $P/include/waypace.h >new.h && ! cmp -s $P/include/waypace.h new.h"
        ));
        let ran = Ran::of(&mut project.shell("$P/release/check-c-abi $P/include/waypace.h new.h"));
        assert_eq!(
            ran.status.code(),
            Some(i32::from(!is_allowed)),
            "{change}: {ran}"
        );
    }
}
