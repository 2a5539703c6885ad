//! The reader, the analysis and every writer, on captures and logs that are spoilt at random.
//!
//! The seed is fixed. For a longer hunt, set `PROPTEST_CASES` and `PROPTEST_RNG_SEED`.

use std::io::{self, Write};

use clap::ValueEnum;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use waypace::internal::profile::Follower;
use waypace::profile::Capture;

use super::{csv, html, json, text, trace};

const SAMPLE: &str = include_str!("../../../../tests/profile/captures/v1.jsonl");
/// A file of each kind that can be read.
const FILES: [&str; 8] = [
    SAMPLE,
    include_str!("../../../../tests/profile/captures/inputs-and-spans.jsonl"),
    include_str!("../../../../tests/profile/captures/windows.jsonl"),
    include_str!("../../../../tests/profile/logs/mangohud.csv"),
    include_str!("../../../../tests/profile/logs/presentmon-1.csv"),
    include_str!("../../../../tests/profile/logs/presentmon-2.0.csv"),
    include_str!("../../../../tests/profile/logs/presentmon-current.csv"),
    include_str!("../../../../tests/profile/logs/waypace.csv"),
];

fn config() -> ProptestConfig {
    let mut config = ProptestConfig::default();
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config.failure_persistence = None;
    config
}

fn extreme() -> impl Strategy<Value = String> {
    let edges = [0, 1, -1, 1 << 32, 1 << 56, 1 << 61, i64::MAX, i64::MIN].map(|n| n.to_string());
    prop_oneof![
        4 => select(edges.to_vec()),
        4 => (0..200_000_000_i64).prop_map(|n| n.to_string()),
        1 => Just(u64::MAX.to_string()),
        2 => select(&["null", "NA", "", "1e9", "-1e9", "1e300", "1e-300", "0.5"][..]).prop_map(String::from),
    ]
}

/// Whether each form can be written, and those that are JSON parse.
fn writes_every_form(capture: &Capture) -> bool {
    let parses = |write: &dyn Fn(&mut Vec<u8>) -> io::Result<()>| {
        let mut out = Vec::new();
        write(&mut out).is_ok() && serde_json::from_slice::<serde::de::IgnoredAny>(&out).is_ok()
    };
    let mut formats = csv::Format::value_variants().iter();
    text::write(&mut io::sink(), capture, usize::MAX).is_ok()
        && formats.all(|&format| csv::write(&mut io::sink(), capture, format).is_ok())
        && parses(&|out| json::write(out, capture, usize::MAX))
        && parses(&|out| trace::write(out, capture, ""))
        && parses(&|out| html::data(out, capture, ""))
}

/// A live view meets a file in pieces, and must take whatever a report takes.
fn follows(bytes: &[u8]) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new()?;
    let mut follower = Follower::new(file.reopen()?);
    for piece in bytes.chunks(1500) {
        file.write_all(piece)?;
        follower.update()?;
    }
    Ok(())
}

/// A refusal must say where; anything that is accepted must be reportable.
fn survives(bytes: &[u8]) -> Result<(), TestCaseError> {
    let followed = follows(bytes);
    match Capture::read(bytes).map_err(|error| error.to_string()) {
        Ok(capture) => {
            prop_assert!(writes_every_form(&capture));
            prop_assert!(followed.is_ok() || !bytes.starts_with(b"{"), "{followed:?}");
        }
        Err(error) => prop_assert!(error.contains("line") || error.starts_with("it"), "{error}"),
    }
    Ok(())
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn no_spoilt_bytes_make_a_report_panic(
        file in select(&FILES[..]),
        as_utf16 in prop::bool::weighted(0.1),
        edits in prop::collection::vec((any::<Index>(), 0..40_usize, any::<Vec<u8>>()), 1..4),
    ) {
        let mut bytes = match as_utf16 {
            true => file.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            false => file.as_bytes().to_vec(),
        };
        for (at, length, new) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), new.into_iter().take(length / 4));
        }
        survives(&bytes)?;
    }

    #[test]
    fn no_extreme_number_makes_a_report_panic(
        file in select(&FILES[..]),
        edits in prop::collection::vec((any::<Index>(), extreme()), 1..24),
    ) {
        let mut lines: Vec<String> = file.lines().map(Into::into).collect();
        for (at, value) in edits {
            let line = at.index(lines.len() * 64);
            let (line, field) = (&mut lines[line / 64], line % 64);
            let mut parts: Vec<String> = line.split(',').map(Into::into).collect();
            let count = parts.len();
            let part = &mut parts[field % count];
            let start = part.find(':').map_or(0, |colon| colon + 1);
            if part[start..].parse::<f64>().is_ok() {
                part.replace_range(start.., &value);
            }
            // Keep only the edits that the reader accepts, so that they pile up.
            let spoilt = parts.join(",");
            let first_lines: String = file.split_inclusive('\n').filter(|line| !line.contains(r#""frame""#)).take(8).collect();
            if Capture::read(format!("{first_lines}{spoilt}\n").as_bytes()).is_ok() {
                *line = spoilt;
            }
        }
        survives(lines.join("\n").as_bytes())?;
    }

    #[test]
    fn a_capture_cut_anywhere_keeps_its_whole_lines(at in any::<Index>()) {
        let header = SAMPLE.find('\n').unwrap();
        let part = &SAMPLE.as_bytes()[..header + at.index(SAMPLE.len() - header)];
        let whole = part
            .split(|&byte| byte == b'\n')
            .filter(|line| line.starts_with(br#"{"type":"frame""#) && line.ends_with(b"}"));
        let capture = Capture::read(part)?;
        let frames: usize = capture.windows().map(|window| window.presents()).sum();
        prop_assert_eq!(frames, whole.count());
    }
}
