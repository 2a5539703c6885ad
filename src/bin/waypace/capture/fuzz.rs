//! The reader, the analysis and every writer, on captures that are spoilt at random.
//!
//! The seed is fixed. For a longer hunt, set `PROPTEST_CASES` and `PROPTEST_RNG_SEED`.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::fields::Fields;
use super::reader::read;

const SAMPLE: &str = include_str!("../../../../tests/profile/captures/v1.jsonl");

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
        1 => Just("null".to_owned()),
    ]
}

/// A refusal must say where; anything that is accepted must be reportable.
fn survives(bytes: &[u8]) -> Result<(), TestCaseError> {
    match read(bytes) {
        Ok(capture) => prop_assert!(crate::report::writes_every_form(&capture)),
        Err(error) => prop_assert!(error.contains("line") || error.starts_with("it"), "{error}"),
    }
    Ok(())
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn no_spoilt_bytes_make_a_report_panic(
        edits in prop::collection::vec((any::<Index>(), 0..40_usize, any::<Vec<u8>>()), 1..4),
    ) {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for (at, length, new) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), new.into_iter().take(length / 4));
        }
        survives(&bytes)?;
    }

    #[test]
    fn no_extreme_number_makes_a_report_panic(
        edits in prop::collection::vec((any::<Index>(), extreme()), 1..24),
    ) {
        let mut lines: Vec<String> = SAMPLE.lines().map(Into::into).collect();
        for (at, value) in edits {
            let line = at.index(lines.len() * 64);
            let (line, field) = (&mut lines[line / 64], line % 64);
            let mut parts: Vec<String> = line.split(',').map(Into::into).collect();
            let count = parts.len();
            if let Some((key, old)) = parts[field % count].split_once(':')
                && old.parse::<i64>().is_ok()
            {
                parts[field % count] = format!("{key}:{value}");
            }
            // Keep only the edits that the reader accepts, so that they pile up.
            let spoilt = parts.join(",");
            if read(SAMPLE.replacen(line.as_str(), &spoilt, 1).as_bytes()).is_ok() {
                *line = spoilt;
            }
        }
        survives(lines.join("\n").as_bytes())?;
    }

    #[test]
    fn the_quick_parser_agrees_with_the_full_one(
        line in select(SAMPLE.lines().filter(|line| line.contains(r#""t":"#)).collect::<Vec<_>>()),
        new in select(vec!["", "0", "-", "-0", "9999999999", ".", "\"", "\\", "\t", ",", "}", "é"]),
        length in 0..3_usize,
    ) {
        prop_assert!(Fields::as_we_write(line).is_some());
        for at in 0..=line.len() - length {
            let line = [&line[..at], new, &line[at + length..]].concat();
            if let Some(quick) = Fields::as_we_write(&line) {
                prop_assert_eq!(Some(quick), serde_json::from_str(&line).ok(), "{}", line);
            }
        }
    }

    #[test]
    fn a_capture_cut_anywhere_keeps_its_whole_lines(at in any::<Index>()) {
        let header = SAMPLE.find('\n').unwrap();
        let part = &SAMPLE.as_bytes()[..header + at.index(SAMPLE.len() - header)];
        let whole = part
            .split(|&byte| byte == b'\n')
            .filter(|line| line.starts_with(br#"{"type":"frame""#) && line.ends_with(b"}"));
        let capture = read(part).map_err(TestCaseError::fail)?;
        let frames: usize = capture.swapchains.iter().map(|chain| chain.frames.len()).sum();
        prop_assert_eq!(frames, whole.count());
    }
}
