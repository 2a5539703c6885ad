//! Other tools' logs and our own table, as they are written and as spreadsheets leave them.
//!
//! Each file in `logs` holds the same run: 40 presents at 60 Hz, of which the 13th is three
//! cycles late and the 26th is not shown. PresentMon's have a second program too.

use std::process::{Command, Stdio};

use waypace::internal::profile::{Source, Times};
use waypace::profile::{Capture, Cause, Summary};

use crate::support::wait::{for_each, wait_for};
use crate::support::weston::Weston;
use crate::tool::{Folder, SAMPLE, assert_about, assert_has, summaries};

const MANGOHUD: &str = include_str!("logs/mangohud.csv");
const PRESENTMON: [&str; 3] = [
    include_str!("logs/presentmon-1.csv"),
    include_str!("logs/presentmon-2.0.csv"),
    include_str!("logs/presentmon-current.csv"),
];
const OURS: &str = include_str!("logs/waypace.csv");
const ALL: [&str; 5] = [MANGOHUD, PRESENTMON[0], PRESENTMON[1], PRESENTMON[2], OURS];

#[track_caller]
pub fn read(log: impl AsRef<[u8]>) -> Vec<Summary> {
    let capture = Capture::read(log.as_ref()).unwrap();
    assert_eq!(capture.warnings(), [""; 0]);
    summaries(&capture)
}

#[track_caller]
fn refused(log: impl AsRef<[u8]>, cause: &str) {
    Folder::with(log).waypace("report c").refused(cause);
}

/// `log` with each row changed, from its header on. The header's number is 0.
fn with_rows(log: &str, change: impl Fn(usize, Vec<&str>) -> String) -> String {
    let above = if log.starts_with("os,") { 2 } else { 0 };
    let lines = log.trim_start_matches('\u{feff}').lines().enumerate();
    let line = |(place, line): (usize, &str)| match place.checked_sub(above) {
        Some(row) => change(row, line.split(',').collect()) + "\n",
        None => format!("{line}\n"),
    };
    lines.map(line).collect()
}

/// `log` with one column's cells changed.
fn with_column(log: &str, name: &str, change: impl Fn(usize, &str) -> String) -> String {
    let place = log
        .lines()
        .find_map(|line| line.split(',').position(|cell| cell == name));
    with_rows(log, |row, cells| {
        let mut cells: Vec<String> = cells.into_iter().map(String::from).collect();
        if row > 0 {
            cells[place.unwrap()] = change(row, &cells[place.unwrap()]);
        }
        cells.join(",")
    })
}

#[test]
fn each_of_presentmons_layouts_and_our_table_give_the_runs_figures() {
    for log in &ALL[1..] {
        let [game, desktop] = read(log).try_into().unwrap();
        assert_eq!(
            (&*game.program, game.pid, game.times),
            ("game.exe", 4100, Times::Display)
        );
        assert_eq!((game.presents, game.displayed, game.discarded), (40, 39, 1));
        assert_about(game.presented_fps, 60.0 * 39.0 / 42.0);
        assert_about(game.displayed_fps, 60.0 * 38.0 / 42.0);
        assert_about(game.latency_ms.map(|spread| spread.p50), 10.0);
        assert_about(game.animation_error_ms.map(|spread| spread.max), 50.0);
        let stutters: Vec<_> = game
            .worst_stutters
            .iter()
            .map(|s| (s.frame, s.cause))
            .collect();
        assert_eq!(
            stutters,
            [(12, Cause::Application), (25, Cause::Compositor)]
        );
        assert_eq!((game.refresh_hz, game.vsync_percent), (None, None));
        assert_about(desktop.displayed_fps, 10.0);
    }
}

#[test]
fn mangohuds_log_gives_figures_of_presents_and_says_so() {
    let [game] = read(MANGOHUD).try_into().unwrap();
    assert_eq!(
        (game.source, game.times, game.presents),
        (Source::MangoHud, Times::Presents, 40)
    );
    assert_about(game.presented_fps, 60.0 * 40.0 / 43.0);
    assert_about(game.presented_low_1_percent_fps, 15.0);
    assert_eq!((game.displayed_fps, game.latency_ms), (None, None));
    assert_eq!(
        Vec::from_iter(game.stutters_by_cause),
        [(Cause::Unknown, 1)]
    );

    let (folder, name) = (Folder::new(), "my_game_2026-03-01_20-15-09.csv");
    std::fs::write(folder.path(name), MANGOHUD).unwrap();
    let text = folder.waypace(&format!("report {name}")).ok();
    assert_has(
        &text,
        &[
            "my_game: what limits the rate is unknown",
            "Setting MangoHud log",
            "no display times",
            "1 (1 unknown) among the presents",
        ],
    );
}

#[test]
fn a_log_with_no_display_times_fails_a_limit_that_needs_them() {
    let folder = Folder::with(MANGOHUD);
    folder
        .waypace("check c --min-presented-fps 55 --max-present-interval 67")
        .ok();
    for (limit, why) in [
        ("--min-presented-fps 56", "below"),
        ("--min-presented-low-fps 16", "below"),
        ("--max-present-interval 66", "above"),
        ("--min-fps 1", "needs display times"),
        ("--max-latency 999", "needs display times"),
        ("--max-stutters 99", "needs display times"),
    ] {
        let ran = folder.waypace(&format!("check c {limit}"));
        assert!(ran.code() == 1 && ran.out.contains(why), "{ran:?}");
    }
}

#[test]
fn a_sampled_log_is_named_as_one_and_vouches_for_no_long_frame() {
    let log = with_column(MANGOHUD, "elapsed", |row, _| format!("{row}00000000"));
    let [game] = read(&log).try_into().unwrap();
    assert_eq!((game.times, game.stutters), (Times::Samples, None));
    assert_about(Some(game.duration_s), 3.9);
    let folder = Folder::with(log);
    assert_has(
        &folder.waypace("report c").ok(),
        &["sampled MangoHud log", "40 sampled"],
    );
    assert_eq!(
        folder.waypace("check c --max-present-interval 999").code(),
        1
    );
}

#[test]
fn mangohuds_older_and_versioned_logs_give_the_same_figures() {
    let micros = |_, ms: &str| format!("{:.1}", ms.parse::<f64>().unwrap() * 1e3);
    let versioned = MANGOHUD.replace("fps,", "--------FRAME METRICS--------\nfps,");
    let versioned = format!("v1\n0.8.1\n--------SYSTEM INFO--------\n{versioned}");
    for log in [with_column(MANGOHUD, "frametime", micros), versioned] {
        assert_eq!(read(log), read(MANGOHUD));
    }
    refused(
        "0.1% Min FPS,1% Min FPS,Average FPS\n20,30,60\n",
        "MangoHud's summary",
    );
}

#[test]
fn a_windows_run_can_be_set_beside_a_linux_one() {
    let folder = Folder::with(SAMPLE);
    std::fs::write(folder.path("w"), PRESENTMON[2]).unwrap();
    std::fs::write(folder.path("m"), MANGOHUD).unwrap();
    let table = folder.waypace("compare w c").ok();
    assert_has(
        &table,
        &["PresentMon log", "displayed rate (fps) 54.29 53.08 -1.21"],
    );
    let table = folder.waypace("compare m c").ok();
    assert_has(
        &table,
        &[
            "no display times",
            "displayed rate (fps) - 53.08 -",
            "stutters - 1 -",
        ],
    );
}

#[test]
fn what_a_spreadsheet_does_to_a_log_changes_no_figure() {
    let comma = |cell: &str| match cell.parse::<f64>() {
        Ok(_) => cell.replace('.', ","),
        Err(_) => cell.into(),
    };
    for log in ALL {
        let each_cell = |separator: &str, change: &dyn Fn(&str) -> String| {
            with_rows(log, |_, cells| {
                cells
                    .into_iter()
                    .map(change)
                    .collect::<Vec<_>>()
                    .join(separator)
            })
        };
        let plain = each_cell(",", &str::to_owned);
        let headed = |change: fn(&str) -> String| {
            with_rows(log, |row, cells| {
                if row == 0 {
                    change(&cells.join(","))
                } else {
                    cells.join(",")
                }
            })
        };
        let header_rows = if log == MANGOHUD { 3 } else { 1 };
        let mut backwards: Vec<_> = plain.split_inclusive('\n').collect();
        backwards[header_rows..].reverse();
        let expected = read(log);
        for same in [
            each_cell(";", &str::to_owned),
            each_cell("\t", &str::to_owned),
            each_cell(";", &comma),
            each_cell(",", &|cell| format!("\"{}\"", comma(cell))),
            each_cell(", ", &str::to_owned),
            headed(str::to_uppercase),
            headed(str::to_lowercase),
            format!("\u{feff}{plain}"),
            plain.replace('\n', "\r\n"),
            plain.replace('\n', "\r"),
            plain.replace('\n', "\n\n,,,\n"),
            plain.replace('\n', ",,\n"),
            plain.trim_end().into(),
            format!("sep=,\nRun 3, on \"high\"\n\n{plain}"),
            with_rows(log, |_, cells| {
                cells.into_iter().rev().collect::<Vec<_>>().join(",")
            }),
            backwards.concat(),
        ] {
            assert_eq!(read(&same), expected, "{same}");
        }
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let text = format!("\u{feff}{}", plain.replace('\n', "\r\n"));
            let saved = Vec::from_iter(text.encode_utf16().flat_map(bytes));
            assert_eq!(read(&saved), expected);
            refused(&saved[2..], "it is saved as UTF-16");
        }
    }
}

#[test]
fn a_clock_that_a_spreadsheet_has_rounded_gives_a_warning_and_the_same_rate() {
    let log = with_column(PRESENTMON[1], "CPUStartQPC", |_, _| "5.2E+10".into());
    let capture = Capture::read(log.as_bytes()).unwrap();
    assert_has(
        &capture.warnings().concat(),
        &["CPUStartQPC does not fit the intervals"],
    );
    assert_about(summaries(&capture)[0].displayed_fps, 60.0 * 38.0 / 42.0);
}

#[test]
fn a_counter_of_another_frequency_gives_the_same_rate() {
    let faster = |_, ticks: &str| (ticks.parse::<u64>().unwrap() * 12 / 5).to_string();
    let log = with_column(PRESENTMON[1], "CPUStartQPC", faster);
    assert_about(read(log)[0].displayed_fps, 60.0 * 38.0 / 42.0);
}

#[test]
fn what_is_ambiguous_is_named() {
    refused(
        "fps,frametime\n60,\"16,667\"\n",
        "line 2 is ambiguous: in \"16,667\"",
    );
    refused(
        MANGOHUD.replace("cpu_load", "FrameTime"),
        "two columns named frametime",
    );
    refused(
        MANGOHUD.replace("frametime", "other"),
        "line 3 names no column of frame times",
    );
    refused(PRESENTMON[0].repeat(2), "line 47 begins a second log");
}

#[test]
fn a_damaged_row_names_its_line() {
    let changes: [fn(Vec<&str>) -> String; 5] = [
        |cells| cells[..3].join(","),
        |cells| cells.join(",") + ",1,2",
        |cells| format!("\"{}", cells.join(",")),
        |cells| vec!["soon"; cells.len()].join(","),
        |cells| vec!["-5"; cells.len()].join(","),
    ];
    for log in ALL {
        let line = if log == MANGOHUD { 12 } else { 10 };
        for change in changes {
            let spoilt = with_rows(log, |row, cells| {
                if row == 9 {
                    change(cells)
                } else {
                    cells.join(",")
                }
            });
            refused(&spoilt, &format!("line {line} is damaged"));
            refused(
                spoilt.replace("\r\n", "\n").replace('\n', "\r"),
                &format!("line {line} is damaged"),
            );
            let retyped = format!("A title\n{spoilt}").replace('\n', "\r\n\r\n");
            refused(retyped, &format!("line {} is damaged", 2 * line + 1));
        }
    }
}

#[test]
fn a_log_that_is_cut_short_gives_a_warning_and_the_rest() {
    for log in ALL {
        // Even in its last cell, where what is left would pass for a number.
        let is_cut_in_number = log == MANGOHUD;
        let capture =
            Capture::read(&log.as_bytes()[..log.len() - if is_cut_in_number { 4 } else { 30 }])
                .unwrap();
        assert_has(&capture.warnings().concat(), &["is cut short"]);
        assert_eq!(summaries(&capture)[0].presents, 39);
    }
}

#[test]
fn rows_that_were_deleted_are_missed_and_make_no_stutter() {
    for log in &ALL[1..] {
        let holed = with_rows(log, |row, cells| {
            if (7..9).contains(&row) {
                String::new()
            } else {
                cells.join(",")
            }
        });
        let capture = Capture::read(holed.as_bytes()).unwrap();
        assert_has(&capture.warnings().concat(), &["rows are missing"]);
        assert_eq!(summaries(&capture)[0].stutters, Some(2));
    }
}

#[test]
fn a_row_of_totals_is_left_out_with_a_warning() {
    for log in ALL {
        let width = log.lines().last().unwrap().split(',').count();
        let summed = format!("{log}Total,,{}\n", vec!["45"; width - 2].join(","));
        let capture = Capture::read(summed.as_bytes()).unwrap();
        assert_has(&capture.warnings().concat(), &["sums up other rows"]);
        assert_eq!(summaries(&capture), read(log));
    }
    assert_eq!(read(OURS.replace("game.exe", "sum"))[0].presents, 40);
}

#[test]
fn swapchains_that_can_no_longer_be_told_apart_give_a_warning() {
    let log = PRESENTMON[2].replace("dwm.exe,900,0x77C0", "game.exe,4100,0x1F2A40");
    let capture = Capture::read(log.as_bytes()).unwrap();
    assert_has(&capture.warnings().concat(), &["seem to be mixed"]);
}

#[test]
fn mangohud_itself_writes_logs_that_can_be_read() {
    for_each(
        [(0, Times::Presents), (100, Times::Samples)],
        |(interval, times)| {
            let (folder, weston) = (Folder::new(), Weston::start());
            let settings = format!(
                "autostart_log=1,log_duration=2,log_interval={interval},output_folder={}",
                folder.path("").display()
            );
            let mut vkcube = Command::new("vkcube")
                .args(["--wsi", "wayland", "--width", "64", "--height", "64"])
                .envs([("MANGOHUD", "1"), ("MANGOHUD_CONFIG", &settings)])
                .env("WAYLAND_DISPLAY", weston.socket())
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            let log = wait_for("MangoHud's summary", || {
                let mut files = std::fs::read_dir(folder.path("")).unwrap().flatten();
                files.find_map(|file| {
                    Some(
                        file.path()
                            .to_str()?
                            .strip_suffix("_summary.csv")?
                            .to_owned(),
                    )
                })
            });
            vkcube.kill().and_then(|()| vkcube.wait()).unwrap();
            let log = format!("{log}.csv");
            let [cube] = summaries(&Capture::open(&log).unwrap()).try_into().unwrap();
            let rows = std::fs::read_to_string(&log).unwrap().lines().count() - 3;
            assert_eq!(
                (&*cube.program, cube.times, cube.presents),
                ("vkcube", times, rows)
            );
        },
    );
}

#[test]
fn a_column_that_is_0_throughout_is_unknown() {
    let header = "MsBetweenPresents,MsUntilRenderComplete,MsUntilDisplayed,MsActualPresent";
    let log = format!("{header}\n{}", "16.67,0.00,0.00,16.67\n".repeat(200));
    let [game] = read(&log).try_into().unwrap();
    assert_eq!(
        (game.times, game.discarded, game.hidden_s),
        (Times::Presents, 0, 0.0)
    );
    let capture = Capture::read(log.as_bytes()).unwrap();
    assert!(
        capture
            .busiest_window()
            .unwrap()
            .frames()
            .all(|it| it.rendered.is_none())
    );

    // A column for drops says what a 0 means, and so does any other value in the column.
    let dropped = format!("{header},Dropped\n{}", "16.67,0,0,0,1\n".repeat(200));
    for log in [dropped, log + "16.67,1,9,16.67\n"] {
        assert_eq!(read(log)[0].discarded, 200);
    }
}

#[test]
fn what_a_log_lacks_is_said_once_and_left_out() {
    for (log, lack) in [
        (MANGOHUD, "no display times"),
        (PRESENTMON[0], "no refresh rate"),
    ] {
        let folder = Folder::with(log);
        let text = folder
            .waypace("report c --program game.exe --program unknown")
            .ok();
        assert_eq!(text.matches(lack).count(), 1, "{text}");
        let both = text + &folder.waypace("compare c c").ok();
        for word in [
            "Targets",
            "missed",
            "unknown refresh",
            "of cadence (",
            "vsync",
            "perf",
        ] {
            assert!(!both.contains(word), "{word} in {both}");
        }
    }
}
