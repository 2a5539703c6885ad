//! `waypace run`.

use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::home::{Home, with_home_mounted};
use crate::support::child::x_server;
use crate::support::weston::Weston;

/// The layers of the instance's chain in the loader's log, from the program down.
fn layer_order(log: &str) -> Vec<&str> {
    let chain = log.split("<Application>").nth(1).expect(log);
    let words = chain.split("<Drivers>").next().unwrap().split_whitespace();
    words.filter(|word| word.starts_with("VK_LAYER_")).collect()
}

#[test]
fn vkcube_finds_display_timing_and_each_of_its_frames_is_recorded() {
    let home = Home::new();
    // The capture's path must hold after the program has moved.
    let output = home.ok("$W run -o c.jsonl -- sh -c 'cd / && $CUBE --display_timing --c 30'");
    assert!(
        output.contains("VK_GOOGLE_display_timing extension enabled"),
        "{output}"
    );
    assert!(output.contains("of 30 frames shown"), "{output}");
    let capture = std::fs::read_to_string(home.path("c.jsonl")).unwrap();
    assert_eq!(capture.matches("\"target\":").count(), 30);
}

#[test]
fn a_limit_gives_each_frame_its_time() {
    let (home, weston) = (Home::new(), Weston::start());
    let socket = weston.socket();
    home.ok(&format!(
        "WAYLAND_DISPLAY={socket:?} $W run --fps 10 -o c.jsonl -- $CUBE --c 12"
    ));
    let capture = std::fs::read_to_string(home.path("c.jsonl")).unwrap();
    let lines = capture
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    let times = |line: serde_json::Value| line["t"].as_i64().zip(line["displayed"].as_i64());
    let shown = Vec::from_iter(lines.filter_map(times));
    // From the first present, so that load can only make it longer.
    let ((first, _), (last, delay)) = (shown[0], shown[shown.len() - 1]);
    assert!(last + delay - first > 750_000_000, "{capture}");
}

#[test]
fn observing_gives_a_summary_even_with_no_capture_named() {
    let output = Home::new().ok("WAYPACE_LOG=info $W run --observe -- $CUBE --c 10");
    assert!(
        output.contains("of 10 frames shown") && !output.contains("swapchain of"),
        "{output}"
    );
}

#[test]
fn each_flag_sets_its_setting_and_overrides_the_environment() {
    let home = Home::new();
    let settings = |before: &str, flags: &str| {
        let names = "^WAYPACE_(FPS|BUFFERS|LOW_LATENCY|MISS_RATE|OBSERVE)=";
        let script = format!("{before} $W run {flags} -- env | grep -E '{names}' | sort");
        home.run(&script).1.replace("WAYPACE_", "")
    };
    assert_eq!(settings("", ""), "");
    assert_eq!(
        settings("WAYPACE_BUFFERS=shm", "--driver"),
        "BUFFERS=driver\n"
    );
    assert_eq!(
        settings("WAYPACE_OBSERVE=1", "--low-latency --fps 24000/1001"),
        "FPS=24000/1001\nLOW_LATENCY=on\n"
    );
    assert_eq!(
        settings("WAYPACE_FPS=30 WAYPACE_LOW_LATENCY=on", "--observe"),
        "OBSERVE=1\n"
    );
    assert_eq!(
        settings("WAYPACE_MISS_RATE=5", "--miss-rate 0.01"),
        "MISS_RATE=0.01\n"
    );
    for flag in ["--driver", "--low-latency"] {
        home.refused(&format!("$W run {flag} --observe -- true"), 125, flag);
    }
}

#[test]
fn output_and_status_pass_through_and_our_words_go_to_standard_error() {
    let (home, program) = (Home::new(), "sh -c 'cat; echo two >&2; exit 3'");
    assert_eq!(
        home.run(&format!("echo one | $W run -- {program}")),
        (Some(3), "one\n".into(), "two\n".into())
    );
    let (status, out, errors) = home.run(&format!("echo one | $W run -o c -- {program}"));
    assert_eq!((status, &*out), (Some(3), "one\n"));
    assert!(
        errors.starts_with("two\nwaypace: no frame was recorded") && errors.contains("--proxy"),
        "{errors}"
    );
}

#[test]
fn a_signal_reaches_the_program_and_its_death_by_one_is_ours() {
    let home = Home::new();
    for (trap, expected) in [
        ("trap \"exit 7\" TERM;", (Some(7), None)),
        ("", (None, Some(15))),
    ] {
        let script =
            format!("exec $W run -o c -- sh -c '{trap} echo ready; while sleep 0.01; do :; done'");
        let mut child = home
            .shell(&script)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        BufReader::new(child.stdout.as_mut().unwrap())
            .read_line(&mut String::new())
            .unwrap();
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        let status = child.wait().unwrap();
        assert_eq!((status.code(), status.signal()), expected);
    }
}

#[test]
fn each_lack_gets_one_line_and_an_old_capture_is_kept() {
    let home = Home::new();
    home.ok("echo old > c && cp /bin/true program");
    home.refused(
        "$W run -o c -- no-such-program",
        127,
        "no-such-program: no such program",
    );
    home.refused("$W run -o c -- ./c", 126, "cannot run ./c");
    home.refused(
        "WAYLAND_DISPLAY=none $W run -o c -- true",
        125,
        "no Wayland compositor",
    );
    home.refused(
        "VK_DRIVER_FILES=/none.json $W run -o c -- true",
        125,
        "no Vulkan driver",
    );
    home.refused(
        "$W run -o c --fps 30 --observe -- true",
        125,
        "drop one of them",
    );
    home.refused("$W run -o none/c -- true", 125, "cannot write none/c");
    home.refused("$W run -o program -- ./program", 125, "the program itself");
    assert_eq!(home.run("$W run -o c --fps fast -- true").0, Some(2));
    assert_eq!(home.ok("./program && cat c"), "old\n");
}

#[test]
fn a_second_run_to_a_file_that_is_still_being_recorded_loses_neither_recording() {
    let (home, weston) = (Home::new(), Weston::start());
    let socket = weston.socket();
    // The launcher exits once its game has presented, and leaves it running.
    let launcher = "$CUBE >/dev/null 2>&1 & echo $! >game; until grep -q displayed c.jsonl; do sleep 0.05; done";
    let said = home.ok(&format!(
        "export WAYLAND_DISPLAY={socket:?}
         $W run -o c.jsonl -- sh -c '{launcher}' 2>/dev/null
         $W run -o c.jsonl -- $CUBE --c 7
         moved=$(wc -l <c.1.jsonl)
         while [ $(wc -l <c.1.jsonl) = $moved ] && kill -0 $(cat game); do sleep 0.05; done
         kill $(cat game)"
    ));
    assert!(said.contains("/c.1.jsonl and goes on there"), "{said}");
    let [second, first] = ["c.jsonl", "c.1.jsonl"].map(|name| {
        let (status, out, errors) = home.run(&format!("$W report --json {name}"));
        assert_eq!(status, Some(0), "{errors}");
        let report: serde_json::Value = serde_json::from_str(&out).unwrap();
        let [window] = &report["windows"].as_array().unwrap()[..] else {
            panic!("{report}");
        };
        window.clone()
    });
    assert_eq!(second["presents"], 7);
    assert_eq!(first["pid"].to_string(), home.ok("cat game").trim());
}

#[test]
fn the_layer_is_below_overlays_however_they_are_enabled() {
    let home = Home::new();
    for (before, inside) in [
        ("VK_INSTANCE_LAYERS=VK_LAYER_MESA_overlay", ""),
        ("VK_LOADER_LAYERS_ENABLE=*overlay", ""),
        (
            "VK_LAYER_PATH=/usr/share/vulkan/explicit_layer.d VK_LOADER_LAYERS_ENABLE=*overlay",
            "",
        ),
        ("", "VK_INSTANCE_LAYERS=VK_LAYER_MESA_overlay"),
    ] {
        let log = home.ok(&format!(
            "env {before} $W run -- env {inside} VK_LOADER_DEBUG=layer vulkaninfo --summary"
        ));
        let order = layer_order(&log);
        assert!(
            order.ends_with(&["VK_LAYER_MESA_overlay", "VK_LAYER_WAYPACE_wsi"]),
            "{before}{inside}: {order:?}"
        );
    }
}

#[test]
fn the_commands_own_layer_runs_once_beside_an_install_and_inside_another_run() {
    let home = Home::new();
    home.ok("$W install && echo broken > .local/share/waypace/libVkLayer_waypace.so");
    let log = home.ok("WAYPACE=1 WAYPACE_LOG=info $W run -- $W run -- $CUBE --c 2");
    assert_eq!(log.matches("the layer is loaded").count(), 1, "{log}");
    let log = home.ok("$W uninstall && WAYPACE_LOG=info $W run -- $W run -- $CUBE --c 2");
    assert_eq!(log.matches("the layer is loaded").count(), 1, "{log}");
}

#[test]
fn the_users_data_folders_stay_first() {
    let home = Home::new();
    let show = "$W run -- printenv XDG_DATA_DIRS";
    assert!(
        home.ok(&format!("XDG_DATA_DIRS=/a:/b {show}"))
            .starts_with("/a:/b:/")
    );
    assert!(
        home.ok(&format!("env -u XDG_DATA_DIRS {show}"))
            .starts_with("/usr/local/share:/usr/share:/")
    );
}

#[test]
fn several_first_runs_at_once_unpack_one_private_layer_and_a_damaged_one_is_replaced() {
    let home = Home::new();
    let check = "$W run -- sh -c 'cmp .cache/waypace/layers/*/*.so whole/*.so && echo whole'";
    home.ok("$W install --to whole");
    assert_eq!(
        home.ok(&format!("{check} & {check} & {check}; wait")),
        "whole\n".repeat(3)
    );
    assert_eq!(
        home.ok("stat -c %a .cache/waypace; find .cache -type f | wc -l"),
        "700\n2\n"
    );
    assert_eq!(
        home.ok(&format!(
            "truncate -s 9 .cache/waypace/layers/*/*.so && {check}"
        )),
        "whole\n"
    );
}

#[test]
fn a_folder_that_cannot_be_trusted_or_used_is_named_with_the_cause() {
    let home = Home::new();
    let alone = "WAYLAND_DISPLAY=$XDG_RUNTIME_DIR/$WAYLAND_DISPLAY XDG_RUNTIME_DIR= $W run -- true";
    home.refused(
        &format!("mkdir -m 777 .cache && {alone}"),
        125,
        "another user can write to",
    );
    home.refused(&with_home_mounted("ro", alone), 125, "is read-only");
    home.refused(
        &with_home_mounted("noexec", alone),
        125,
        "is mounted noexec",
    );
    let log = home.ok("WAYPACE_LOG=info $W run -- $CUBE --c 2");
    assert!(
        log.contains("unpacked under XDG_RUNTIME_DIR") && log.contains("swapchain of"),
        "{log}"
    );
}

#[test]
fn runs_to_a_folder_are_named_by_program_and_time_and_overwrite_nothing() {
    let home = Home::new();
    home.ok("date -u +%Y%m%d > days
         for run in 1 2 3 4; do $W run -o new/runs/ -- /bin/true & done; wait
         $W run -o new/runs -- $CUBE --c 3 && date -u +%Y%m%d >> days");
    let (names, days) = (home.ok("ls new/runs"), home.ok("cat days"));
    assert_eq!(names.lines().count(), 5, "{names}");
    for (name, program) in names
        .lines()
        .zip(["true", "true", "true", "true", "vkcube"])
    {
        let is_of = |day| name.starts_with(&format!("{program}-{day}T"));
        assert!(
            days.lines().any(is_of) && name.ends_with(".jsonl"),
            "{name}"
        );
    }
    assert!(
        home.ok("cat new/runs/vkcube-*")
            .contains(r#""type":"frame""#)
    );
    home.refused("$W run -o days/ -- true", 125, "cannot write in days/");
}

/// Our lines that say that something was not done.
fn complaints(home: &Home, script: &str) -> Vec<String> {
    let said = home.ok(script);
    let is_one = |line: &&str| line.contains("did nothing") || line.contains("no hold");
    said.lines().filter(is_one).map(String::from).collect()
}

#[test]
fn a_flag_that_did_nothing_gets_one_line_and_one_that_acted_gets_none() {
    let (home, weston) = (Home::new(), Weston::start());
    let (socket, cube) = (weston.socket(), "$CUBE --c 4");
    for (flags, program, line) in [
        ("--fps 30", "true", "nothing was limited: --fps did nothing"),
        // It loads the layer, as a program on OpenGL may, and shows nothing with it.
        ("--fps 30", "vulkaninfo --summary", "=zink"),
        (
            "--low-latency --driver",
            "true",
            "--low-latency and --driver did nothing",
        ),
        ("--proxy --fps 30", "true", "32-bit"),
        ("--miss-rate 1", cube, "--miss-rate did nothing"),
        ("--gpu-passes -o c", cube, "--gpu-passes did nothing"),
        ("--low-latency", "$W demo --frames 3", "paces itself"),
        ("--low-latency -o c", "$W demo --frames 3", "paces itself"),
        ("--driver", "$W demo --frames 3", "--driver did nothing"),
        ("--fps 0", "true", ""),
        ("--fps 60 --miss-rate 1", "$W demo --frames 3", ""),
        ("--fps 60", "$W run --driver -- $CUBE --c 4", ""),
        ("--low-latency --miss-rate 1", cube, ""),
    ] {
        let script = format!("WAYLAND_DISPLAY={socket:?} $W run {flags} -- {program}");
        let said = complaints(&home, &script);
        let is_right = said.len() == usize::from(!line.is_empty()) && said.concat().contains(line);
        assert!(is_right, "{script}: {said:?}");
    }
    assert_eq!(home.run("$W run --fps 30 -- sh -c 'exit 3'").0, Some(3));
    assert_eq!(home.ok("find .cache -name '.tmp*'"), "");
}

#[test]
fn on_x11_the_lack_of_a_hold_is_told_once_and_the_advice_suits_x11() {
    let (home, weston) = (Home::new(), Weston::start());
    let mut xwayland = Command::new("Xwayland");
    xwayland.args(["-shm", "-geometry", "320x240"]);
    let (_server, display) = x_server(xwayland.env("WAYLAND_DISPLAY", weston.socket()));
    for (flags, line) in [
        ("--low-latency", "not on Wayland"),
        ("--low-latency -o c", "not on Wayland"),
        ("--driver", "no swapchain of the driver's on Wayland"),
    ] {
        let script = format!("DISPLAY={display} $W run {flags} -- vkcube --wsi xcb --c 3");
        let said = complaints(&home, &script);
        assert!(
            said.len() == 1 && said[0].contains(line),
            "{flags}: {said:?}"
        );
    }
    let advice = |before: &str| {
        let said = home.ok(&format!("{before} $W run -o c -- true"));
        ["--proxy", "Xwayland of its own", "=zink"].map(|cure| said.contains(cure))
    };
    assert_eq!(advice("DISPLAY="), [true, false, false]);
    assert_eq!(advice(&format!("DISPLAY={display}")), [true; 3]);
    let x11_alone = format!("DISPLAY={display} WAYLAND_DISPLAY=none");
    assert_eq!(advice(&x11_alone), [false, false, true]);
}
