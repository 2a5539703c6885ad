//! Results in JUnit's XML, which CI systems show on their own pages.

use std::io::{self, Write};

use crate::terminal::plain;

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Passed,
    Failed,
    Skipped,
}

/// One named result. Its name and its message may hold any character.
pub struct Case {
    pub name: String,
    pub outcome: Outcome,
    pub message: String,
}

/// Writes a whole file, with one suite.
pub fn write(out: &mut dyn Write, suite: &str, cases: &[Case]) -> io::Result<()> {
    let count = |outcome| cases.iter().filter(|it| it.outcome == outcome).count();
    let (failed, skipped) = (count(Outcome::Failed), count(Outcome::Skipped));
    let (suite, all) = (escape(suite), cases.len());
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, "<testsuites>")?;
    writeln!(
        out,
        r#"  <testsuite name="{suite}" tests="{all}" failures="{failed}" errors="0" skipped="{skipped}">"#
    )?;
    for case in cases {
        let lines = Vec::from_iter(case.message.lines().map(escape));
        // Some systems show the attribute, and others the content.
        let (brief, whole) = (lines.join("; "), lines.join("\n"));
        let inside = match case.outcome {
            Outcome::Passed if whole.is_empty() => String::new(),
            Outcome::Passed => format!("<system-out>{whole}</system-out>"),
            Outcome::Failed => format!(r#"<failure message="{brief}">{whole}</failure>"#),
            Outcome::Skipped => format!(r#"<skipped message="{brief}"/>"#),
        };
        let name = escape(&case.name);
        writeln!(
            out,
            r#"    <testcase classname="{suite}" name="{name}">{inside}</testcase>"#
        )?;
    }
    writeln!(out, "  </testsuite>\n</testsuites>")
}

/// `text` as an element's content or in double quotes, in XML or HTML.
///
/// XML has no way to write most control characters, so they are spelt out as for a terminal.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in plain(text).chars() {
        match c {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\u{fffe}' | '\u{ffff}' => escaped.extend(c.escape_default()),
            _ => escaped.push(c),
        }
    }
    escaped
}
