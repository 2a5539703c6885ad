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

/// The value of digits with at most one decimal point, which is what nearly every cell holds.
///
/// It is several times faster than [`parse`], and as exact: a whole number below 2^53 and a
/// power of ten up to 10^22 are both exact floats, so their quotient is rounded only once.
pub fn parse_plain(cell: &[u8]) -> Option<f64> {
    if !(1..=19).contains(&cell.len()) || !cell[0].is_ascii_digit() {
        return None;
    }
    let (mut digits, mut point) = (0_u64, None);
    for (place, &byte) in cell.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + u64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(place + 1),
            _ => return None,
        }
    }
    let scale = 10_u64.pow(point.map_or(0, |point| cell.len() - point) as u32);
    (digits < 1 << 53).then(|| digits as f64 / scale as f64)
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
    use super::{Unclear, parse, parse_plain};

    #[test]
    fn the_quick_parser_agrees_with_the_full_one_or_declines() {
        for cell in [
            "0",
            "7.",
            "0.1",
            "16.66670000000000",
            "1857900376640",
            "0.00000000000000001",
        ] {
            assert_eq!(parse_plain(cell.as_bytes()), cell.parse().ok(), "{cell}");
        }
        for cell in [
            "",
            ".",
            "-1",
            "1.2.3",
            "1,5",
            "1e3",
            "9007199254740993",
            "9999999999999999999",
        ] {
            assert_eq!(parse_plain(cell.as_bytes()), None, "{cell}");
        }
    }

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
