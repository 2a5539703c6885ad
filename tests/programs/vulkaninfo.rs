//! Turning the layer on loses nothing that `vulkaninfo` can see, beyond what `docs/layer.md` lists.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::program::{Ran, waypace};

/// Each line of the report, after the headings that it is indented under.
fn facts(report: &str) -> BTreeSet<String> {
    // A format and its colour space are one fact.
    let report = report.replace("\n\t\t\tcolorSpace", " colorSpace");
    let mut headings = Vec::new();
    let mut facts = BTreeSet::new();
    for line in report.lines() {
        let text = line.trim();
        if text.trim_matches(['-', '=']).is_empty() {
            continue;
        }
        // Counts and places in a list change when something is gained.
        let text = text.split(": count =").next().unwrap();
        let text = if text.starts_with("SurfaceFormat[") {
            ""
        } else {
            text
        };
        headings.truncate(line.chars().take_while(|&c| c == '\t').count());
        headings.push(text.split_whitespace().collect::<Vec<_>>().join(" "));
        facts.insert(headings.join(" > "));
    }
    facts
}

#[test]
fn vulkaninfo_gains_timing_and_loses_only_what_is_documented() {
    let without = facts(&Ran::well(&mut Command::new("vulkaninfo")).out);
    let with = facts(&Ran::well(&mut waypace(&["run", "--", "vulkaninfo"])).out);
    let has = |facts: &BTreeSet<String>, text| facts.iter().any(|fact| fact.contains(text));
    assert!(
        has(&without, "FORMAT_B8G8R8A8_SRGB colorSpace"),
        "no surface was described"
    );
    assert!(has(&with, "VK_LAYER_WAYPACE_wsi") && !has(&without, "VK_LAYER_WAYPACE_wsi"));
    for gain in [
        "Device Extensions > VK_EXT_present_timing",
        "Device Extensions > VK_KHR_present_wait2",
        "Device Extensions > VK_GOOGLE_display_timing",
        "presentTimingSupported = true",
        "presentAtAbsoluteTime = true",
    ] {
        assert!(has(&with, gain), "{gain}");
    }

    let is_harmless = |fact: &str| {
        let (name, value) = fact.rsplit_once(" = ").unwrap_or((fact, ""));
        let now = |value: u32| with.contains(&format!("{name} = {value}"));
        match (name.rsplit(" > ").next().unwrap(), value.parse()) {
            // The heap's use changes from moment to moment.
            ("usage" | "budget", _) | ("presentModeCount", _) => true,
            ("minImageCount", Ok(before)) => (1..before).any(now),
            ("maxImageCount", Ok(0)) => now(waypace::internal::wayland::MAX_IMAGES),
            _ => false,
        }
    };
    let lost = without.difference(&with).filter(|fact| !is_harmless(fact));
    assert_eq!(lost.collect::<Vec<_>>(), [""; 0]);
}
