//! `release/check-breaks`, on reports in the form that cargo-semver-checks prints.

use std::fs;
use std::process::Command;

use crate::support::program::Ran;

const CHANGELOG: &str = "\
## Unreleased
### Breaks, and how to upgrade
| `vulkan::Frame`, `MAX_IMAGES` and `Timing::wait` are gone. | Do this. |
| A `Present` has no `animated`. | Do that. |
| `Stats` is gone. | |
### New
| `Query` | It is no break. |
## 0.1.0
### Breaks, and how to upgrade
| `Target` is gone. | Do the other. |
";
const SUMMARY: &str =
    "     Summary semver requires new major version: 1 major and 0 minor checks failed";

fn passes(report: &str) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let files = [("report", report), ("changelog", CHANGELOG)].map(|(name, text)| {
        fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    });
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/release/check-breaks");
    Ran::of(Command::new(script).args(files)).status.success()
}

fn failure(item: &str) -> String {
    format!(
        "--- failure a_lint: its title ---\n\nDescription:\nWhy.\n\nFailed in:\n  {item} in file /a/b.rs:7\n\n"
    )
}

#[test]
fn a_break_passes_only_if_the_newest_release_lists_it_with_a_step() {
    for (item, is_listed) in [
        ("struct waypace::internal::vulkan::Frame, previously", true),
        ("MAX_IMAGES", true),
        ("Timing::wait, previously", true),
        ("field animated of struct Present, previously", true),
        ("field Present.animated", true),
        ("struct waypace::frame_loop::Frame, previously", false),
        ("Timing::wait_for_results, previously", false),
        ("struct waypace::wayland::Timing, previously", false),
        ("field animated of struct Stats, previously", false),
        ("struct waypace::frame_loop::Stats, previously", false),
        ("struct waypace::timing::Query, previously", false),
        ("struct waypace::timing::Target, previously", false),
    ] {
        let report = failure(item) + &failure("MAX_IMAGES") + SUMMARY;
        assert_eq!(passes(&report), is_listed, "{item}");
    }
}

#[test]
fn a_check_that_did_not_finish_fails() {
    assert!(passes("     Summary no semver update required"));
    assert!(!passes("error: failed to build rustdoc"));
    assert!(!passes(&failure("MAX_IMAGES")));
    assert!(!passes(&format!(
        "--- failure a_lint: its title ---\n{SUMMARY}"
    )));
}
