//! A comparison for the terminal.

use std::io::{self, Write};

use super::rows::{self, Row};
use super::side::Side;

pub fn write(out: &mut dyn Write, sides: [&Side; 2], rows: &[Row]) -> io::Result<()> {
    let [a, b] = sides.map(|side| side.heading().join("\n   "));
    writeln!(out, "A: {a}\nB: {b}\n")?;
    let legend = rows::legend(sides);
    if let Some(legend) = &legend {
        writeln!(out, "{legend}\n")?;
    }
    let width = if legend.is_some() { 25 } else { 10 };
    let mut line = |label: &str, [a, b]: [&str; 2], change: &str, noise: &str| {
        let line = format!("{label:<32} {a:>width$} {b:>width$} {change:>10}  {noise}");
        writeln!(out, "{}", line.trim_end())
    };
    line("", ["A", "B"], "B - A", "")?;
    if let Some([a, b]) = rows::limited_by(sides) {
        line("limited by", [&a, &b], if a == b { "=" } else { "" }, "")?;
    }
    for row in rows {
        let [a, b] = row.cells();
        line(&row.name, [&a, &b], &row.change_cell(), row.noise_cell())?;
    }
    Ok(())
}
