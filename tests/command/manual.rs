//! The README's commands and code, and the manual's links and flags.

use std::collections::HashMap;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use crate::layout::project;
use crate::support::program::{Ran, waypace};

const README: &str = include_str!("../../README.md");

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(project("docs")).unwrap();
    let docs = docs.map(|entry| entry.unwrap().path());
    let others = ["README.md", "protocols/README.md"].map(project);
    let pages = docs.filter(|path| path.extension().is_some_and(|it| it == "md"));
    pages.chain(others).collect()
}

/// A page's code blocks in this language.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page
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
    const ELSEWHERE: [&str; 3] = [
        // These build and run the tests.
        "weston-ci/demo",
        "weston-ci/test",
        // `release/check-install` runs this.
        "cargo install",
    ];
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(project("weston-ci"), folder.path().join("weston-ci")).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_waypace")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());

    let script = String::from_iter(blocks(README, "sh")).replace("\\\n", "");
    let is_elsewhere = |line: &str| ELSEWHERE.iter().any(|it| line.starts_with(it));
    let testing = fs::read_to_string(project("docs/testing.md")).unwrap();
    for line in script.lines().filter(|line| !is_elsewhere(line)) {
        // `tests/harness` runs that page's gate, on the steady clock.
        if ["--steady", "good.jsonl", "slow.jsonl"]
            .iter()
            .any(|it| line.contains(it))
        {
            assert!(testing.replace("\\\n", "").contains(line), "{line}");
            continue;
        }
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
fn the_other_pages_commands_run() {
    const ELSEWHERE: [&str; 9] = [
        // `tests/harness` runs these on the steady clock, and `--gpu` with a stand-in driver.
        "weston-ci/run",
        "perf record",
        // `tests/profile` runs these gates, `tests/frame_loop` builds on the SDK, and
        // `tests/selftest` runs the selftest.
        "base.jsonl",
        "compare base/",
        "--min-fps 140",
        "install --sdk",
        "waypace selftest",
        // These need programs that only `weston-ci/clients` and `weston-ci/programs` install.
        "glxgears",
        "weston-ci/programs",
    ];
    let programs = tempfile::tempdir().unwrap();
    let cube = Ran::well(Command::new("which").arg("vkcube")).out;
    let script = format!(
        "#!/bin/sh\nexec {} --wsi wayland --width 64 --height 64 --c 20",
        cube.trim()
    );
    for name in ["game", "godot", "glmark2-wayland", "vkcube"] {
        let mut file = fs::OpenOptions::new();
        let file = file
            .write(true)
            .create_new(true)
            .mode(0o755)
            .open(programs.path().join(name));
        file.unwrap().write_all(script.as_bytes()).unwrap();
    }
    let ours = Path::new(env!("CARGO_BIN_EXE_waypace")).parent().unwrap();
    let path = [programs.path(), ours].map(Path::display);
    let path = format!("{}:{}:{}", path[0], path[1], env::var("PATH").unwrap());
    let mut count = 0;
    for page in pages().iter().filter(|it| !it.ends_with("README.md")) {
        let text = fs::read_to_string(page).unwrap();
        for block in
            blocks(&text, "sh").filter(|it| !ELSEWHERE.iter().any(|word| it.contains(word)))
        {
            let mut shell = Command::new("sh");
            Ran::well(
                shell
                    .args(["-ec", block])
                    .current_dir(&programs)
                    .env("PATH", &path),
            );
            count += 1;
        }
    }
    assert!(count >= 8, "{count}");
}

#[test]
fn the_readmes_code_is_from_examples_that_are_built_and_run() {
    let read = |file| fs::read_to_string(project("examples").join(file));
    let examples = String::from_iter(
        ["swapchain.rs", "wgpu/paced.rs"]
            .map(read)
            .into_iter()
            .flatten(),
    );
    let lines = blocks(README, "rust,ignore")
        .flat_map(str::lines)
        .map(str::trim);
    let code = Vec::from_iter(lines.filter(|it| !it.is_empty() && !it.starts_with("//")));
    assert!(!code.is_empty());
    for line in code {
        assert!(examples.contains(line), "no example has: {line}");
    }
}

/// The anchor that GitHub and rustdoc give a heading.
fn anchor_of(heading: &str) -> String {
    let words = heading.trim_start_matches('#').trim().to_lowercase();
    let is_kept = |letter: &char| letter.is_alphanumeric() || " -_".contains(*letter);
    String::from_iter(words.chars().filter(is_kept)).replace(' ', "-")
}

#[test]
fn every_link_in_the_manual_leads_somewhere_and_every_page_has_one() {
    let (mut broken, mut unlinked) = (Vec::new(), pages());
    unlinked.retain(|page| !page.ends_with("README.md"));
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let prose = String::from_iter(text.split("```").step_by(2));
        let links = prose
            .split("](")
            .skip(1)
            .map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                _ => page.with_file_name(file),
            };
            let has_heading = || {
                let text = fs::read_to_string(&target).unwrap();
                let mut headings = text.lines().filter(|line| line.starts_with('#'));
                headings.any(|heading| anchor_of(heading) == anchor)
            };
            if !target.exists() || !(anchor.is_empty() || has_heading()) {
                broken.push(format!("{}: {link}", page.display()));
            }
            unlinked.retain(|it| *it != target || *it == page);
        }
    }
    assert!(
        broken.is_empty() && unlinked.is_empty(),
        "{broken:#?} {unlinked:#?}"
    );
}

/// Each `waypace COMMAND` in a page's shell blocks and code spans, with each of its flags.
fn invocations(page: &str) -> Vec<(String, String)> {
    let script = String::from_iter(blocks(page, "sh")).replace("\\\n", "");
    let prose = String::from_iter(page.split("```").step_by(2));
    let lines = script.lines().chain(prose.split('`').skip(1).step_by(2));
    let commands = lines.flat_map(|line| line.split('#').next().unwrap().split(['|', ';', '&']));
    let mut found = Vec::new();
    for words in commands
        .flat_map(|it| it.split(" -- "))
        .map(str::split_whitespace)
    {
        let words = Vec::from_iter(words);
        if let ["waypace", command, rest @ ..] = &words[..]
            && command.chars().all(|letter| letter.is_ascii_lowercase())
        {
            let flags = rest.iter().filter(|word| word.starts_with("--"));
            let flags = flags
                .map(|word| word.split('=').next().unwrap())
                .chain(["--help"]);
            found.extend(flags.map(|flag| (command.to_string(), flag.into())));
        }
    }
    found
}

#[test]
fn every_command_and_flag_in_the_manual_exists() {
    let mut helps = HashMap::new();
    for page in pages() {
        for (command, flag) in invocations(&fs::read_to_string(&page).unwrap()) {
            let ask = || Ran::of(&mut waypace(&[&command, "--help"])).out;
            let help = helps.entry(command.clone()).or_insert_with(ask);
            let is_listed = help.split([' ', '\n']).any(|word| word == flag) || flag == "--";
            assert!(is_listed, "{}: waypace {command} {flag}", page.display());
        }
    }
    assert!(helps.contains_key("run"));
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
