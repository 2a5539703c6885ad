//! `--baseline` and `--junit`.

use std::fs;

use serde_json::json;

use crate::outcome::{Outcome, selftest};
use crate::support::scripted::{Flaw, PRESENTATION, Script};

#[test]
fn with_a_baseline_only_what_got_worse_fails_and_junit_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let [baseline, xml] = ["base.json", "out.xml"].map(|name| folder.path().join(name));
    let row = |check, grade, status| json!({"part": "compositor", "check": check, "grade": grade, "status": status, "figures": "<then>"});
    let rows = [
        row("barrier", "wrong", "failed"),
        row("commit timing", "good", "passed"),
    ];
    fs::write(&baseline, json!({"checks": rows}).to_string()).unwrap();
    let script = Script::vsync().flaw(Flaw::IgnoresBarriers);
    let compositor = script.without("wp_commit_timing_manager_v1").start();
    let mut command = selftest(&["--only", "compositor", "--baseline"]);
    command.arg(baseline).arg("--junit").arg(&xml);
    let outcome = Outcome::of(command.env("WAYLAND_DISPLAY", compositor.socket()));

    let row = |check| outcome.row("compositor", check);
    assert_eq!(row("barrier")["status"], "failed-before", "{outcome}");
    assert_eq!(row("commit timing")["status"], "failed", "{outcome}");
    assert_eq!(row("commit timing")["worse_than"], "<then>");
    assert_eq!(outcome.ran.status.code(), Some(1));
    assert!(row("delay")["delay_ns"].as_i64() > Some(0), "{outcome}");
    assert!(row("pacing")["pacing"]["retraces"].as_i64() > Some(0));

    let xml = fs::read_to_string(xml).unwrap();
    assert_eq!(xml.matches("<testcase").count(), 10, "{xml}");
    for part in [
        r#"the compositor: barrier"><skipped message="failed as before; "#,
        r#"the compositor: commit timing"><failure"#,
        "The baseline was better: &lt;then&gt;.",
    ] {
        assert!(xml.contains(part), "{part}: {xml}");
    }
}

#[test]
fn a_baseline_that_cannot_serve_is_named_before_anything_runs() {
    let folder = tempfile::tempdir().unwrap();
    for (name, text, cause) in [
        ("absent", None, "cannot read"),
        ("empty", Some(""), "is not what `waypace selftest --json`"),
        (
            "other",
            Some(r#"{"windows": []}"#),
            "missing field `checks`",
        ),
        (
            "unrun",
            Some(r#"{"checks": []}"#),
            "no checks of the compositor",
        ),
    ] {
        let path = folder.path().join(name);
        text.inspect(|text| fs::write(&path, text).unwrap());
        let outcome = Outcome::of(selftest(&["--baseline"]).arg(path));
        let said = &outcome.ran.err;
        assert!(said.contains(name) && said.contains(cause), "{said}");
        assert_eq!(outcome.ran.status.code(), Some(2));
        assert!(outcome.rows().is_empty());
    }
}

#[test]
fn a_selftest_that_cannot_run_is_a_failure_in_junit() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let arguments = ["--junit", file.path().to_str().unwrap()];
    Outcome::on(Script::vsync().without(PRESENTATION), &arguments);
    let xml = fs::read_to_string(file).unwrap();
    assert!(
        xml.contains(r#"failures="1""#) && xml.contains("has no wp_presentation"),
        "{xml}"
    );
}
