//! Running a cell's games, on the display that the harness has started.

use std::env;
use std::process::{Command, Stdio};

use super::cell::{Cell, Display, Presenter, Way};
use super::judge::{Run, judge};

pub const COLUMNS: &str = "Cell | With waypace | Without | Misses | A first try missed";

/// The variables that put waypace, or MangoHud, into the game.
fn variables(cell: Cell, side: &str) -> Vec<(&'static str, String)> {
    let (is_ours, limit) = (side == "ours", cell.limit().unwrap_or_default());
    let is_layered = is_ours && !cell.is_looped();
    let has_mangohud = side == "rival" && limit > 0 && cell.is_vulkan();
    let all = [
        (
            is_layered && cell.presenter != Presenter::Own,
            "WAYPACE_BUFFERS",
            "driver",
        ),
        (
            is_layered && cell.display == Display::Blind,
            "WAYPACE_DISABLE",
            "wp_presentation",
        ),
        (
            is_ours && cell.way == Way::Hold,
            "WAYPACE_LOW_LATENCY",
            "on",
        ),
        (
            is_ours && matches!(cell.way, Way::Half | Way::Most),
            "WAYPACE_FPS",
            &limit.to_string(),
        ),
        // A software GPU must leave a core to the game and the compositor.
        (true, "LP_NUM_THREADS", "1"),
        (has_mangohud, "MANGOHUD", "1"),
        (
            has_mangohud,
            "MANGOHUD_CONFIG",
            &format!("no_display,fps_limit={limit}"),
        ),
    ];
    Vec::from_iter(all.iter().filter(|it| it.0).map(|it| (it.1, it.2.into())))
}

/// `wrapper` is the words to put before the game's.
fn play(cell: Cell, side: &str, wrapper: &[&str]) -> Run {
    let (this, mut command) = (env::current_exe().unwrap(), Command::new("env"));
    if let Some(flags) = cell.display.simulator() {
        command = Command::new(this.with_file_name("../waypace"));
        command.arg("sim").args(flags.split(' ')).arg("--");
    }
    command.args(wrapper).arg(this);
    command.args(["board", "play", &cell.to_string(), side]);
    let output = command
        .envs(variables(cell, side))
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && !errors.contains("panicked"),
        "{cell}, {side}: {errors}"
    );
    Run::parse(&String::from_utf8_lossy(&output.stdout))
}

/// Mesa's FIFO stalls on an idle headless Mutter. A fair rival then has another client beside it.
fn rival(cell: Cell) -> (Run, &'static str) {
    let alone = play(cell, "rival", &[]);
    if !alone.has_stalled() {
        return (alone, "");
    }
    let script = r#"weston-presentation-shm >/dev/null 2>&1 & "$@" && kill $!"#;
    let helped = play(cell, "rival", &["sh", "-c", script, "sh"]);
    assert!(!helped.has_stalled(), "{cell}: the rival stalls");
    (helped, " (alone it stalls)")
}

/// Prints a row for each cell, after the share by which it lost.
pub fn run(cells: impl Iterator<Item = Cell>) {
    for cell in cells {
        let unheld = Cell {
            presenter: if cell.is_vulkan() {
                Presenter::Mailbox
            } else {
                cell.presenter
            },
            ..cell
        };
        let race = || {
            let (ours, (rival, note), free) = (
                play(cell, "ours", &[]),
                rival(cell),
                play(unheld, "free", &[]),
            );
            let misses = judge(cell, &ours, &rival, &free).0;
            let excess = misses.iter().fold(0.0, |most, miss| miss.0.max(most));
            let words = Vec::from_iter(misses.into_iter().map(|miss| miss.1)).join("; ");
            (excess, format!("{ours} | {rival}{note}"), words)
        };
        // The host stalls now and then, so a cell loses only if it does so twice.
        let first = race();
        let ((excess, figures, words), before) = match first.2.is_empty() {
            true => (first, String::new()),
            false => (race(), first.2),
        };
        println!("{excess} | {cell} | {figures} | {words} | {before} |");
    }
}
