//! The README's commands and code, and the manual's links.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

const README: &str = include_str!("../../README.md");

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The README's code blocks in this language.
fn blocks(language: &str) -> impl Iterator<Item = &'static str> {
    let fenced = README
        .split("```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'));
    fenced
        .filter(move |(info, _)| *info == language)
        .map(|(_, body)| body)
}

#[test]
fn the_readmes_commands_run() {
    // The first two build and run these tests, and `release/check-install` runs the third.
    const ELSEWHERE: [&str; 3] = [
        "weston-ci/demo",
        "weston-ci/test",
        "cargo install --locked --git URL waypace",
    ];
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(project().join("weston-ci"), folder.path().join("weston-ci"))
        .unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_waypace")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());

    let (elsewhere, here): (Vec<_>, Vec<_>) = blocks("sh")
        .flat_map(str::lines)
        .partition(|line| ELSEWHERE.contains(line));
    assert_eq!((elsewhere, here.is_empty()), (ELSEWHERE.to_vec(), false));
    for line in here {
        let output = Command::new("sh")
            .args(["-c", line])
            .current_dir(&folder)
            .env("PATH", &path)
            .output()
            .unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
    }
    assert!(folder.path().join("cube.html").exists());
}

#[test]
fn the_readmes_code_is_from_examples_that_are_built_and_run() {
    let read = |file| fs::read_to_string(project().join("examples").join(file));
    let examples = String::from_iter(
        ["swapchain.rs", "wgpu/paced.rs"]
            .map(read)
            .into_iter()
            .flatten(),
    );
    let lines = blocks("rust,ignore").flat_map(str::lines).map(str::trim);
    let code = Vec::from_iter(lines.filter(|it| !it.is_empty() && !it.starts_with("//")));
    assert!(!code.is_empty());
    for line in code {
        assert!(examples.contains(line), "no example has: {line}");
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let docs = fs::read_dir(project().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let others = ["README.md", "protocols/README.md"].map(|page| project().join(page));
    let pages: Vec<PathBuf> = docs
        .filter(|path| path.extension().unwrap() == "md")
        .chain(others)
        .collect();
    for page in &pages {
        let text = fs::read_to_string(page).unwrap();
        let links = text
            .split("](")
            .skip(1)
            .map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let heading = format!("# {}\n", anchor.replace('-', " "));
            let has_heading = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .to_lowercase()
                    .contains(&heading)
            };
            assert!(
                target.exists() && (anchor.is_empty() || has_heading()),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn packagers_get_manual_pages_and_completions() {
    let folder = tempfile::tempdir().unwrap();
    let status = Command::new(env!("CARGO_BIN_EXE_waypace"))
        .arg("manual")
        .arg(folder.path())
        .status()
        .unwrap();
    assert!(status.success());
    for file in ["waypace-run.1", "waypace.bash", "_waypace", "waypace.fish"] {
        assert!(
            fs::read_to_string(folder.path().join(file))
                .unwrap()
                .contains("observe"),
            "{file}"
        );
    }
}
