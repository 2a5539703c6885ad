//! `--csv` and `--trace`.

use std::collections::HashMap;

use serde_json::Value;

use crate::simulation::{Display, LIGHT, cadence, discard};
use crate::tool::{Folder, SAMPLE, with_name};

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
