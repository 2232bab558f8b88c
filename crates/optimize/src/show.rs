//! Numbers and tables as the reports have them.

use involute_base::units::Dimension;

pub(super) fn seconds(time: f64) -> f64 {
    Dimension::Time.to_si(time)
}

pub(super) fn farads(capacitance: f64) -> f64 {
    Dimension::Capacitance.to_si(capacitance)
}

/// A time as text. What is below half a femtosecond is rounding noise.
pub(super) fn show_time(time: f64) -> String {
    Dimension::Time.format(if time.abs() < 5e-4 { 0.0 } else { time })
}

/// Such as `-12.5 %`; nothing if there is no change to speak of.
pub(super) fn show_change(from: f64, to: f64) -> String {
    let percent = 100.0 * (to - from) / from.abs();
    if percent.is_finite() && percent.abs() >= 0.05 { format!("{percent:+.1} %") } else { String::new() }
}

/// Rows as aligned columns, the first `left` of them flush left and the others flush right.
pub(super) fn table<const N: usize>(left: usize, rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.into_iter().collect();
    let widths: [_; N] = std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max());
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| match width.unwrap_or(0) {
            width if column < left => format!("  {cell:<width$}"),
            width => format!("  {cell:>width$}"),
        });
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
