//! Numbers as spreadsheets write them.

/// Why a cell gives no number.
#[derive(Debug, PartialEq)]
pub enum Unclear {
    NoNumber,
    /// It is a number, but its one mark could begin the fraction or set off thousands.
    Ambiguous,
}

/// The mark that begins the fraction in `cell`, if the cell alone shows which that is.
pub fn decimal_mark(cell: &str) -> Option<char> {
    match (with_mark(cell, '.'), with_mark(cell, ',')) {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}

/// The value of `cell` in a table whose decimal mark is `mark`, if that is known.
pub fn parse(cell: &str, mark: Option<char>) -> Result<f64, Unclear> {
    if let Some(value) = mark.and_then(|mark| with_mark(cell, mark)) {
        return Ok(value);
    }
    match (with_mark(cell, '.'), with_mark(cell, ',')) {
        (Some(point), Some(comma)) if point != comma => Err(Unclear::Ambiguous),
        (point, comma) => point.or(comma).ok_or(Unclear::NoNumber),
    }
}

fn with_mark(cell: &str, mark: char) -> Option<f64> {
    let finite = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    if mark == '.'
        && let Some(value) = finite(cell)
    {
        return Some(value);
    }
    let cell = cell.replace('\u{2212}', "-");
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let is_separator = |c| matches!(c, '.' | ',' | '\'' | ' ' | '\u{a0}' | '\u{202f}');
    let mut groups = whole.split(is_separator);
    let mut plain = groups.next()?.to_owned();
    let first = plain.trim_start_matches('-');
    let can_lead = (1..=3).contains(&first.len()) && !first.starts_with('0');
    for group in groups {
        if !can_lead || group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        plain.push_str(group);
    }
    if !fraction.is_empty() {
        plain.extend([".", fraction]);
    }
    finite(&plain)
}

#[cfg(test)]
mod tests {
    use super::{Unclear, parse};

    #[test]
    fn a_number_is_read_only_where_it_has_one_meaning() {
        for (cell, mark, value) in [
            ("16.5", None, Ok(16.5)),
            ("16,5", Some('.'), Ok(16.5)),
            ("0,125", None, Ok(0.125)),
            ("1,25E+02", None, Ok(125.0)),
            ("\u{2212}1.234,5", None, Ok(-1234.5)),
            ("1,234,567", None, Ok(1_234_567.0)),
            ("1\u{a0}234,5", None, Ok(1234.5)),
            ("1.234", Some(','), Ok(1234.0)),
            ("1,234", Some(','), Ok(1.234)),
            ("1,234", None, Err(Unclear::Ambiguous)),
            ("1,23,4", None, Err(Unclear::NoNumber)),
            ("NaN", Some('.'), Err(Unclear::NoNumber)),
            ("1e999", None, Err(Unclear::NoNumber)),
        ] {
            assert_eq!(parse(cell, mark), value, "{cell}");
        }
    }
}
