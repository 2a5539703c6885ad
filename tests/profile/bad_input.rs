//! Captures that were saved again, cut, damaged or never captures at all.

use std::fs;

use crate::tool::{Folder, SAMPLE, with_name};

fn report(capture: impl AsRef<[u8]>) -> crate::tool::Ran {
    Folder::with(capture).waypace("report c")
}

/// The sample with its tenth line changed.
fn spoilt(change: impl Fn(&str) -> String) -> String {
    let line = SAMPLE.lines().nth(9).unwrap();
    SAMPLE.replace(line, &change(line))
}

#[test]
fn harmless_differences_give_the_same_report() {
    let clean = report(SAMPLE);
    assert_eq!((clean.code(), &*clean.err), (0, ""));
    for same in [
        format!("\u{feff}{SAMPLE}"),
        SAMPLE.replace('\n', "\r\n"),
        format!("\n{}", SAMPLE.replace('\n', "\n \t\n\n  ")),
        SAMPLE.trim_end().to_owned(),
        SAMPLE.replace("}\n", ",\"new\":{\"type\":\"frame\",\"list\":[1,null]}}\n"),
        SAMPLE.replace("\":", "\" : ").replace("fifo", "f\\u0069fo"),
    ] {
        assert_eq!(report(&same), clean, "{same}");
    }
}

#[test]
fn another_encoding_is_named() {
    for (mark, name) in [("\u{feff}", "UTF-16;"), ("", "UTF-16")] {
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let text = format!("{mark}{SAMPLE}");
            report(text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()).refused(name);
        }
    }
}

#[test]
fn a_cut_last_line_gives_a_warning_and_the_rest() {
    let lines = SAMPLE.lines().count();
    let cut = &SAMPLE[..SAMPLE.len() - 9];
    for cut in [cut.to_owned(), format!("{cut}\n\n"), format!("{cut}\0\0\0")] {
        let ran = report(cut);
        assert!(
            ran.err
                .contains(&format!("the last line, {lines}, is cut short")),
            "{ran:?}"
        );
        assert_eq!(ran.ok(), report(SAMPLE).out);
    }
}

#[test]
fn a_line_that_follows_another_processs_cut_one_is_kept() {
    let ran = report(spoilt(|line| format!("{}{line}", &line[..50])));
    assert!(
        ran.err.contains("line 10 begins with a cut record"),
        "{ran:?}"
    );
    assert_eq!(ran.ok(), report(SAMPLE).out);
}

#[test]
fn a_new_type_of_line_is_left_out_with_one_warning() {
    let ran = report(SAMPLE.replace(
        "}\n",
        "}\n{\"type\":\"new\",\"t\":\"soon\",\"stream\":[]}\n",
    ));
    assert_eq!(
        ran.err.matches("unknown type \"new\"").count(),
        1,
        "{ran:?}"
    );
    assert_eq!(ran.ok(), report(SAMPLE).out);
}

#[test]
fn a_repeated_line_is_counted_once() {
    let ran = report(spoilt(|line| format!("{line}\n{line}")));
    assert!(ran.err.contains("repeated"), "{ran:?}");
    assert_eq!(ran.ok(), report(SAMPLE).out);
}

#[test]
fn damage_elsewhere_names_its_line() {
    let changes: [fn(&str) -> String; 7] = [
        |line| line[..50].into(),
        |_| "Segmentation fault".into(),
        |line| line.replace("\"t\":", "\"t\":-"),
        |line| line.replace("\"t\":", "\"t\":999999999"),
        |line| line.replace("\"t\":", "\"u\":"),
        |line| line.replace("\"stream\":", "\"stream\":9"),
        |line| format!("{line} and more"),
    ];
    for change in changes {
        report(spoilt(change)).refused("line 10 is damaged");
    }
}

#[test]
fn a_bad_or_missing_value_names_its_field() {
    for (old, new, field) in [
        ("\"t\":", "\"t\":-", "field `t`"),
        ("\"t\":", "\"t\":999999999", "field `t`"),
        ("\"frame\":", "\"other\":", "missing field `frame`"),
        (
            "\"displayed\":",
            "\"displayed\":\"soon\",\"other\":",
            "field `displayed`",
        ),
        (
            "\"outcome\":",
            "\"outcome\":1,\"other\":",
            "field `outcome`",
        ),
    ] {
        report(spoilt(|line| line.replace(old, new)))
            .refused(&format!("line 10 is damaged: {field}"));
    }
}

#[test]
fn a_name_that_a_later_release_adds_is_no_error() {
    let later = SAMPLE.replace("\"fifo\"", "\"new-mode\"");
    let (ran, without) = (
        report(later),
        report(SAMPLE.replace(",\"mode\":\"fifo\"", "")),
    );
    assert_eq!(ran.ok(), without.ok());
}

#[test]
fn a_newer_version_is_refused() {
    report(SAMPLE.replace("\"version\":1", "\"version\":2")).refused("version 2");
}

#[test]
fn another_kind_of_file_is_refused() {
    for other in [
        &b"Application,ProcessID\ngame,1\n"[..],
        b"{\"a\":1}\n",
        b"\x89PNG\r\n",
        b"[1",
    ] {
        report(other).refused("not a waypace capture");
    }
    report(SAMPLE.split_once('\n').unwrap().1).refused("line 1 is no header");
    report("").refused("empty");
    report(b"\x1f\x8b\x08").refused("gzip");
    Folder::new().waypace("report .").refused("directory");
    // It has no end, so only a refusal at once can pass.
    Folder::new()
        .waypace("report /dev/zero")
        .refused("not a waypace capture");
}

#[test]
fn a_line_past_the_limit_is_refused() {
    let padded = |length: usize| spoilt(|line| " ".repeat(length - line.len()) + line);
    report(padded(65_536)).ok();
    report(padded(65_537)).refused("line 10 is longer than the limit of 65536 bytes");
}

#[test]
fn an_output_never_overwrites_its_input_or_another_output() {
    let folder = Folder::with(SAMPLE);
    std::os::unix::fs::symlink("c", folder.path("soft")).unwrap();
    fs::hard_link(folder.path("c"), folder.path("hard")).unwrap();
    for flags in [
        "--csv c",
        "--html ./c",
        "--trace soft",
        "--csv new --html hard",
    ] {
        folder
            .waypace(&format!("report c {flags}"))
            .refused("would overwrite the capture");
    }
    folder
        .waypace("report c --csv new --html ./new")
        .refused("another output");
    folder.waypace("report c --csv - --json").refused("--json");
    assert_eq!(folder.read("c"), SAMPLE);
    assert!(!folder.path("new").exists());
}

#[test]
fn an_output_that_cannot_be_written_is_named() {
    let folder = Folder::with(SAMPLE);
    folder
        .waypace("report c --csv /dev/full")
        .refused("cannot write /dev/full");
    folder
        .waypace("report c --html no/page")
        .refused("cannot write no/page");
}

#[test]
fn names_cannot_steer_the_terminal() {
    let folder = with_name("a\x1b[2J\n\u{9b}\u{202e}é");
    for command in [
        "report c",
        "report c --csv -",
        "compare c c",
        "check c --min-fps 999",
    ] {
        let out = folder.waypace(command).out;
        assert!(out.contains(r"a\u{1b}[2J\n\u{9b}\u{202e}é"), "{out}");
        assert!(!out.contains(['\x1b', '\u{9b}', '\u{202e}']), "{out}");
    }
}

/// An earlier release truncated a file that another program was still writing.
#[test]
fn a_recording_whose_start_was_overwritten_is_given_with_a_warning() {
    let is_start = |line: &&str| line.contains(r#""program":"game""#);
    let folder = Folder::with(SAMPLE.replace(SAMPLE.lines().find(is_start).unwrap(), ""));
    let ran = folder.waypace("report c");
    assert!(ran.err.contains("whose start was overwritten"), "{ran:?}");
    let [game, player] = folder.windows().try_into().unwrap();
    assert_eq!(
        (&*game.program, game.displayed, player.presents),
        ("unknown", 24, 4)
    );
}

#[test]
fn an_earlier_releases_capture_on_a_full_disk_is_cut_short_and_a_killed_ones_is_not() {
    let start: String = SAMPLE.split_inclusive('\n').take(20).collect();
    for (end, status) in [("", 0), (r#"{"type":"fra"#, 0), ("      ", 1)] {
        let ran = Folder::with(format!("{start}{end}")).waypace("check c --min-frames 1");
        assert_eq!(ran.code(), status, "{ran:?}");
    }
}
