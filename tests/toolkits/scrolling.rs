//! The manual's gate for scrolling, on GTK 4 and Qt Quick, with and without a planted fault.
//!
//! These start the harness themselves: `cargo test --test toolkits scrolling::gates -- --ignored`.

use std::ffi::{CStr, c_char, c_int, c_ulong};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::Command;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fs, thread};

use waypace::sim::{Action, Config};

use crate::hosts::{Pointer, call};
use crate::support::process::symbol;
use crate::support::wait::wait_until;
use crate::toolkit::DATA;

const HARNESS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/weston-ci");
const WITH: &str =
    "libgtk-4-1,qml-qt6,qml6-module-qtqml-workerscript,qml6-module-qtquick,qt6-wayland";
const GTK: &str = "libgtk-4.so.1";

/// A long list that grows redder, as `list.qml` is. `FAULT` may plant a `hitch` or a `death`.
#[test]
#[ignore = "another test runs it"]
fn gtk_list() {
    extern "C" fn scrolled(adjustment: Pointer) {
        static STRUCK: AtomicBool = AtomicBool::new(false);
        let offset = unsafe { call!(GTK, gtk_adjustment_get_value(adjustment => Pointer) -> f64) };
        if offset >= 650.0 && !STRUCK.swap(true, Ordering::Relaxed) {
            match env::var("FAULT").as_deref() {
                Ok("hitch") => thread::sleep(Duration::from_millis(60)),
                Ok("death") => std::process::exit(0),
                _ => {}
            }
        }
    }
    type Text = *const c_char;
    let style = c"box { background: linear-gradient(#0cc, #fcc); } label { min-height: 40px; }";
    unsafe {
        call!(GTK, gtk_init());
        let css = call!(GTK, gtk_css_provider_new() -> Pointer);
        call!(GTK, gtk_css_provider_load_from_string(css => Pointer, style.as_ptr() => Text));
        let display = call!(GTK, gdk_display_get_default() -> Pointer);
        call!(GTK, gtk_style_context_add_provider_for_display(display => Pointer, css => Pointer, 800 => c_int));
        let list = call!(GTK, gtk_box_new(1 => c_int, 0 => c_int) -> Pointer);
        for row in 0..200 {
            let text = format!("Row {row}\0");
            let label = call!(GTK, gtk_label_new(text.as_ptr().cast() => Text) -> Pointer);
            call!(GTK, gtk_box_append(list => Pointer, label => Pointer));
        }
        let view = call!(GTK, gtk_scrolled_window_new() -> Pointer);
        call!(GTK, gtk_scrolled_window_set_child(view => Pointer, list => Pointer));
        let adjustment =
            call!(GTK, gtk_scrolled_window_get_vadjustment(view => Pointer) -> Pointer);
        call!(GTK, g_signal_connect_data(adjustment => Pointer, c"value-changed".as_ptr() => Text, scrolled => extern "C" fn(Pointer), null_mut() => Pointer, null_mut() => Pointer, 0 => c_int) -> c_ulong);
        let window = call!(GTK, gtk_window_new() -> Pointer);
        call!(GTK, gtk_window_set_default_size(window => Pointer, 200 => c_int, 200 => c_int));
        call!(GTK, gtk_window_set_child(window => Pointer, view => Pointer));
        call!(GTK, gtk_window_present(window => Pointer));
        let windows = call!(GTK, gtk_window_get_toplevels() -> Pointer);
        while call!(GTK, g_list_model_get_n_items(windows => Pointer) -> c_int) > 0 {
            call!(GTK, g_main_context_iteration(null_mut() => Pointer, 1 => c_int) -> c_int);
        }
    }
}

/// Scrolls `./app` down and up again, and watches a pixel of its list.
#[test]
#[ignore = "another test runs it"]
fn watcher() {
    let display = Config::new().watch_pixel(165, 130).start().unwrap();
    let mut app = Command::new("./app");
    let mut app = app
        .env("WAYLAND_DISPLAY", display.socket())
        .spawn()
        .unwrap();
    let red = || Some(display.frames().pop()?.pixel? >> 16 & 0xff);
    wait_until("a frame", || red().is_some());
    let (top, time) = (red().unwrap(), Duration::from_millis(500));
    display.act(Action::Point(100, 100)).unwrap();
    display.act(Action::Scroll(600, time)).unwrap();
    wait_until("the list to move", || red() > Some(top + 20));
    display.act(Action::Scroll(-6000, time)).unwrap();
    wait_until("the list to come back", || red() <= Some(top));
    display.act(Action::Close).unwrap();
    assert!(app.wait().unwrap().success());
    assert_eq!(
        (display.take_errors(), display.take_misses()),
        (vec![], vec![])
    );
}

/// Runs a script in a folder that has the harness, and gives its status and all that it printed.
fn shell(folder: &Path, script: &str) -> (Option<i32>, String) {
    let programs = Path::new(env!("CARGO_BIN_EXE_waypace")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());
    let mut command = Command::new("sh");
    command.args(["-ec", &format!("exec 2>&1\n{script}")]);
    let output = command
        .current_dir(folder)
        .env("PATH", path)
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8_lossy(&output.stdout).into(),
    )
}

/// `program` is a line of shell, which finds its fault in `FAULT`.
fn is_gated(program: &str) {
    let manual = include_str!("../../docs/sim.md");
    let gate = manual
        .split("```sh\n")
        .find(|it| it.contains("scroll.jsonl"));
    let (gate, _) = gate.unwrap().split_once("```").unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (folder, app) = (folder.path(), folder.path().join("app"));
    symlink(HARNESS, folder.join("weston-ci")).unwrap();
    let plant = |fault| {
        fs::write(
            &app,
            format!("#!/bin/sh\nexport FAULT={fault}\n{program}\n"),
        )
        .unwrap();
        fs::set_permissions(&app, fs::Permissions::from_mode(0o755)).unwrap();
    };

    plant("none");
    let own = env::current_exe().unwrap();
    let watch =
        format!("weston-ci/run --with {WITH} -- {own:?} --exact scrolling::watcher --ignored");
    let (status, printed) = shell(folder, &watch);
    assert!(
        status == Some(0) && printed.contains("1 passed"),
        "{printed}"
    );

    for (fault, expected, word) in [
        ("none", 0, "keep every limit"),
        ("hitch", 1, "--max-stutters"),
        ("death", 1, "--min-frames"),
    ] {
        plant(fault);
        let (status, printed) = shell(folder, gate);
        println!("{fault}: {printed}");
        assert!(
            status == Some(expected) && printed.contains(word),
            "{fault}"
        );
    }
}

mod gates {
    use super::*;

    #[test]
    #[ignore = "it takes minutes"]
    fn gtk() {
        let own = env::current_exe().unwrap();
        is_gated(&format!(
            "GSK_RENDERER=cairo GTK_A11Y=none exec {own:?} --exact scrolling::gtk_list --ignored"
        ));
    }

    #[test]
    #[ignore = "it takes minutes"]
    fn qt() {
        is_gated(&format!(
            "QT_QPA_PLATFORM=wayland QT_QUICK_BACKEND=software exec qml6 '{DATA}/list.qml' -- $FAULT"
        ));
    }
}
