//! `--csv` and `--trace`.

use std::collections::{BTreeSet, HashMap};
use std::process::Command;

use serde_json::{Value, json};
use waypace::internal::timing::GpuTime;
use waypace::profile::{Capture, Summary};

use crate::logs::read;
use crate::simulation::{Display, LIGHT, MS, cadence, discard};
use crate::tool::{Folder, Ran, SAMPLE, WINDOWS, assert_about, assert_has, summaries, with_name};

#[test]
fn columns_have_presentmons_meanings_and_na_for_unknown() {
    let mut frames = cadence([1, 1, 2]);
    discard(&mut frames[1]);
    frames[3].queue_end = None;
    let folder = Folder::recorded(&frames);
    for (name, cells) in [
        ("MsBetweenPresents", ["NA", "16.6667", "16.6667", "33.3333"]),
        ("MsBetweenDisplayChange", ["NA", "NA", "33.3333", "33.3333"]),
        ("DisplayedTime", ["33.3333", "NA", "33.3333", "NA"]),
        ("MsUntilDisplayed", ["14.6667", "NA", "14.6667", "14.6667"]),
        (
            "MsRenderPresentLatency",
            ["1.0000", "1.0000", "1.0000", "NA"],
        ),
        ("MsInPresentAPI", ["0.1000"; 4]),
        ("CPUStartTime", ["NA", "0.1000", "16.7667", "33.4333"]),
        ("MsCPUBusy", ["NA", "16.5667", "16.5667", "33.2333"]),
        ("MsGPUBusy", ["NA"; 4]),
        ("TimeInMs", ["0.0000", "16.6667", "33.3333", "66.6667"]),
        ("DisplayLatency", ["NA", "NA", "31.2333", "47.9000"]),
        (
            "Outcome",
            ["presented", "discarded", "presented", "presented"],
        ),
    ] {
        assert_eq!(folder.column(name), cells, "{name}");
    }
}

#[test]
fn there_is_a_row_for_each_present_in_the_order_of_time() {
    let programs = Folder::with(SAMPLE).column("Application");
    assert_eq!(programs.len(), 28);
    assert_eq!(programs[..4], ["game", "player", "player", "game"]);
}

#[test]
fn a_name_is_one_cell_and_never_a_formula() {
    let csv = with_name("=SUM(1,\"2\")").waypace("report c --csv -").ok();
    assert!(
        csv.lines()
            .nth(1)
            .unwrap()
            .starts_with(r#""'=SUM(1,""2"")",4100,"#),
        "{csv}"
    );
}

#[test]
fn each_format_of_table_reads_back_with_the_same_rates() {
    let folder = Folder::with(SAMPLE);
    let game = folder.windows().remove(0);
    for format in ["waypace", "presentmon", "mangohud"] {
        let table = folder
            .waypace(&format!("report c --csv - --csv-format {format}"))
            .ok();
        let capture = Capture::read(table.as_bytes()).unwrap();
        assert_eq!(capture.warnings(), [""; 0]);
        let read = summaries(&capture).remove(0);
        assert_about(read.presented_fps, game.presented_fps.unwrap());
        if format != "mangohud" {
            assert_about(read.displayed_fps, game.displayed_fps.unwrap());
            assert_eq!(read.stutters_by_cause, game.stutters_by_cause);
        }
    }
}

/// Each frame has 4 ms of work on the CPU, and 5 on the GPU with a wait of 1 among them.
fn with_work() -> Folder {
    let mut frames = cadence([1; 40]);
    for frame in &mut frames {
        let (start, busy) = (frame.present_start - MS, 5 * MS);
        let end = start + 6 * MS;
        (frame.gpu, frame.waited) = (Some(GpuTime { start, end, busy }), Some(12_666_667));
    }
    Folder::recorded(&frames)
}

const WORK: [(&str, f64); 6] = [
    ("MsCPUBusy", 4.0),
    ("MsCPUWait", 12.6667),
    ("MsGPULatency", 15.5667),
    ("MsGPUTime", 6.0),
    ("MsGPUBusy", 5.0),
    ("MsGPUWait", 1.0),
];

#[test]
fn the_tables_have_each_sides_work_and_it_reads_back() {
    let recorded = with_work();
    let read_back = ["waypace", "presentmon"].map(|format| {
        let command = format!("report c --csv - --csv-format {format}");
        Folder::with(recorded.waypace(&command).ok())
    });
    for folder in read_back.iter().chain([&recorded]) {
        for (name, ms) in WORK {
            assert_about(folder.column(name)[9].parse().ok(), ms);
        }
        let s = folder.summary();
        assert_eq!(s["limited_by"], "display");
        assert_about(s["cpu_time_ms"]["max"].as_f64(), 4.0);
        assert_about(s["gpu_time_ms"]["max"].as_f64(), 5.0);
        assert_about(s["rendered_fps"].as_f64(), 60.0);
    }
}

#[test]
fn a_client_of_the_proxy_has_no_cpu_time_when_it_is_read_back() {
    let table = Folder::with(WINDOWS).waypace("report c --csv -").ok();
    let known = |windows: Vec<Summary>| {
        let names = windows.into_iter().filter(|s| s.cpu_time_ms.is_some());
        BTreeSet::from_iter(names.map(|s| s.program))
    };
    let recorded = known(Folder::with(WINDOWS).windows());
    assert_eq!(recorded.len(), 2);
    assert_eq!(
        known(summaries(&Capture::read(table.as_bytes()).unwrap())),
        recorded
    );
}

/// Its `MsCPUBusy` has the waits in it, and leads from `CPUStartTime` to the present.
#[test]
fn a_table_of_release_0_1_0_reads_as_its_capture_does() {
    let recorded = read(include_str!("captures/0.1.0/capture.jsonl"));
    let table = read(include_str!("captures/0.1.0/table.csv"));
    assert_eq!(table.len(), recorded.len());
    for (table, recorded) in table.iter().zip(recorded) {
        assert_about(table.presented_fps, recorded.presented_fps.unwrap());
        assert_about(table.displayed_fps, recorded.displayed_fps.unwrap());
        assert_about(
            table.latency_ms.map(|it| it.p50),
            recorded.latency_ms.unwrap().p50,
        );
        assert_eq!(table.gpu_time_ms, None);
    }
}

#[test]
fn a_recording_with_no_display_times_has_none_when_it_is_read_back() {
    for format in ["waypace", "presentmon"] {
        let command = format!("report c --program old.exe --csv - --csv-format {format}");
        let table = Folder::with(WINDOWS).waypace(&command).ok();
        assert_has(
            &Folder::with(table).waypace("report c").ok(),
            &["no display times"],
        );
    }
}

/// CapFrameX knows such a log by its first column, and takes drops from `Dropped` alone.
#[test]
fn the_table_for_presentmons_importers_has_the_columns_that_they_look_for() {
    let mut frames = cadence([1, 1]);
    discard(&mut frames[1]);
    let table = Folder::recorded(&frames)
        .waypace("report c --csv - --csv-format presentmon")
        .ok();
    assert!(table.starts_with("Application,"));
    let rows: Vec<_> = table
        .lines()
        .map(|row| row.splitn(9, ',').last().unwrap())
        .collect();
    let expected = [
        "Dropped,TimeInSeconds,MsBetweenPresents,MsBetweenDisplayChange,MsInPresentAPI,\
         MsUntilRenderComplete,MsUntilDisplayed,MsAnimationError,\
         MsCPUBusy,MsCPUWait,MsGPULatency,MsGPUTime,MsGPUBusy,MsGPUWait",
        "0,0.0000000,NA,NA,0.1000,1.0000,14.6667,NA,NA,NA,NA,NA,NA,NA",
        "1,0.0166667,16.6667,0.0000,0.1000,1.0000,0.0000,NA,16.5667,0.1000,NA,NA,NA,NA",
        "0,0.0333333,16.6667,33.3333,0.1000,1.0000,14.6667,NA,16.5667,0.1000,NA,NA,NA,NA",
    ];
    assert_eq!(rows, expected);
}

/// mangoplot only opens a window, so its figures are taken from its variables when it has ended.
#[test]
fn mangoplot_plots_the_table_for_mangohuds_importers() {
    let cycles = (0..10_200).map(|n| if n % 50 == 0 { 3 } else { 1 });
    let folder = Folder::recorded(&cadence(cycles));
    folder
        .waypace("report c --csv run.csv --csv-format mangohud")
        .ok();
    assert!(
        folder
            .read("run.csv")
            .starts_with("os,cpu,gpu,ram,kernel,driver,cpuscheduler\n")
    );

    let script = "import runpy; run = runpy.run_path('/usr/bin/mangoplot', run_name='__main__'); \
                  print([float(run['datafile'].get_variable(key)) for key in ('1%', '50%')])";
    let mut mangoplot = Command::new("/usr/bin/python3");
    mangoplot.args(["-c", script]).arg(folder.path(""));
    mangoplot
        .env("MPLBACKEND", "agg")
        .env("MPLCONFIGDIR", folder.path("settings"));
    assert_has(&Ran::of(&mut mangoplot).ok(), &["[20.0, 60.0]"]);
}

fn events(folder: &Folder) -> Vec<Value> {
    folder.waypace("report c --trace t").ok();
    let trace: Value = serde_json::from_str(&folder.read("t")).unwrap();
    trace["traceEvents"].as_array().unwrap().clone()
}

#[test]
fn the_trace_has_each_present_and_each_stutter_at_its_time() {
    let events = events(&with_name("a\"b"));
    let named = |name| {
        events
            .iter()
            .filter(move |e| e["name"].as_str().unwrap().starts_with(name))
    };
    assert_eq!(named("present").count(), 28);
    assert_eq!(named("present").next().unwrap()["ts"], 5_000_000.0);
    assert_eq!(
        named("process_name").next().unwrap()["args"]["name"],
        "a\"b"
    );
    let stutters: Vec<_> = named("rendering: ").map(|event| &event["dur"]).collect();
    assert_eq!(stutters, [66_666.668]);
}

#[test]
fn the_trace_has_the_gpus_work_and_spans_and_plots_each_sides_time() {
    let recorded = with_work().read("c");
    let frame = recorded.lines().find(|line| line.contains(r#""frame":9"#));
    let frame: Value = serde_json::from_str(frame.unwrap()).unwrap();
    let passes = json!({"type": "spans", "stream": frame["stream"], "thread": 0, "t": frame["t"],
        "spans": [["scene", 0, 3 * MS], ["shadows", MS, MS]]});
    let ended = r#"{"type":"end""#;
    let events = events(&Folder::with(
        recorded.replace(ended, &format!("{passes}\n{ended}")),
    ));
    let on_track = |name: &str| {
        let track = &events.iter().find(|it| it["args"]["name"] == name).unwrap()["tid"];
        let slices = events
            .iter()
            .filter(|it| it["ph"] == "X" && it["tid"] == *track);
        Vec::from_iter(slices.map(|it| (it["name"].as_str().unwrap(), it["dur"].as_f64().unwrap())))
    };
    let work = on_track("window 1: GPU");
    assert_eq!((work.len(), work[9]), (41, ("frame 9", 6000.0)));
    assert_eq!(
        on_track("window 1: GPU spans"),
        [("scene", 3000.0), ("shadows", 1000.0)]
    );
    let counters = events.iter().filter(|it| it["ph"] == "C").nth(9).unwrap();
    for (name, ms) in WORK {
        assert_about(counters["args"][name].as_f64(), ms);
    }
}

/// Perfetto drops a slice that overlaps another on its track without nesting in it.
#[test]
fn slices_on_one_named_track_never_overlap() {
    let mut ends = HashMap::new();
    let events = events(&Folder::recorded(&Display::headless().run(100, |_| LIGHT)));
    for event in &events {
        let nanos = |key: &str| (event[key].as_f64().unwrap() * 1e3).round() as u64;
        if event["name"] == "thread_name" {
            ends.insert(event["tid"].as_u64(), 0);
        } else if event["ph"] == "X" {
            let end = ends.insert(event["tid"].as_u64(), nanos("ts") + nanos("dur"));
            assert!(end.unwrap() <= nanos("ts"), "{event}");
        }
    }
    assert_eq!(
        events
            .iter()
            .filter(|event| event["name"] == "queued")
            .count(),
        100
    );
}
