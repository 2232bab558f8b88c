//! The table that `involute sim` prints.

use std::fmt::{self, Display, Formatter};

use involute_base::choices::EnergyModel;
use involute_base::choices::name_of;
use involute_base::units::{Dimension, Time};

use super::asynchronous::write_causes;
use super::{Energy, Report, WaveformCoverage};

/// The summary shows only this many rows of each table, and this many violations. The report has the rest.
const SHOWN_ROWS: usize = 5;
const SHOWN_VIOLATIONS: usize = 10;

pub(super) fn joules(value: f64) -> String {
    Dimension::Energy.format(value * 1e15)
}

pub(crate) fn seconds(value: f64) -> String {
    Dimension::Time.format(value * 1e12)
}

pub(crate) fn row(f: &mut Formatter<'_>, label: &str, text: impl Display) -> fmt::Result {
    writeln!(f, "{label:<13}{text}")
}

/// The first few entries, if there are any. The first column is aligned to the left, the others to the right.
pub(super) fn write_table<T, const N: usize>(
    f: &mut Formatter<'_>,
    titles: [&str; N],
    entries: &[T],
    cells: impl Fn(&T) -> [String; N],
) -> fmt::Result {
    if entries.is_empty() {
        return Ok(());
    }
    let rows: Vec<_> =
        [titles.map(str::to_owned)].into_iter().chain(entries.iter().take(SHOWN_ROWS).map(cells)).collect();
    let width = |column: usize, least| rows.iter().map(|row| row[column].chars().count()).fold(least, usize::max);
    writeln!(f)?;
    rows.iter().try_for_each(|row| {
        write!(f, "{:1$}", row[0], width(0, 11))?;
        (1..N).try_for_each(|column| write!(f, "  {:>1$}", row[column], width(column, 9)))?;
        writeln!(f)
    })
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let delays = if self.coverage.waveform.is_some() { "recorded".to_owned() } else { name_of(&self.delay_model) };
        row(f, "design", format_args!("{}, {} instances, {delays} delays", self.design, self.instances))?;
        self.coverage.spef.iter().try_for_each(|coverage| row(f, "SPEF", coverage))?;
        self.coverage.sdf.iter().try_for_each(|coverage| row(f, "SDF", coverage))?;
        if let Some(scope) = &self.coverage.stimulus_scope {
            row(
                f,
                "stimulus",
                format_args!("{} of {} inputs, scope `{scope}`", self.coverage.driven_inputs, self.coverage.inputs),
            )?;
        }
        if let Some(WaveformCoverage { scope, nets, recorded_nets }) = &self.coverage.waveform {
            row(f, "waveform", format_args!("{recorded_nets} of {nets} nets, scope `{scope}`"))?;
        }
        self.bench.iter().try_for_each(|bench| bench.fmt(f))?;
        row(f, "time", seconds(self.end_s) + if self.partial { " (interrupted)" } else { "" })?;
        row(f, "transitions", self.transitions)?;
        for cycle in &self.cycles {
            let period = cycle.period_s.map_or_else(|| "no period".to_owned(), seconds);
            row(f, "cycle", format_args!("{}: {period}, {} rises", cycle.net, cycle.rises))?;
        }
        self.asynchronous.iter().try_for_each(|results| results.fmt(f))?;
        match self.waived_violations {
            0 => row(f, "violations", self.violation_count)?,
            waived => row(f, "violations", format_args!("{}, and {waived} waived", self.violation_count))?,
        }
        for violation in self.violations.iter().take(SHOWN_VIOLATIONS) {
            let time = Time::from_ps(violation.time_s * 1e12);
            writeln!(f, "  {} on {} at {time}: {}", violation.kind, violation.net, violation.message)?;
            write_causes(f, &violation.causes)?;
        }
        if let Some(more @ 1..) = self.violation_count.checked_sub(SHOWN_VIOLATIONS as u64) {
            writeln!(f, "  and {more} more; --report lists them")?;
        }
        if self.energy_model != EnergyModel::Off {
            self.write_energy(f)?;
            self.glitches.iter().try_for_each(|glitches| glitches.fmt(f))?;
            self.model_choice.iter().try_for_each(|choice| choice.fmt(f))?;
            self.write_nets(f)?;
        }
        self.breakdown.iter().try_for_each(|breakdown| breakdown.fmt(f))?;
        self.noise.iter().try_for_each(|noise| noise.fmt(f))
    }
}

impl Report {
    fn write_energy(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Energy { from_s, total_j, switching_j, internal_j, leakage_j, input_nets_j, coupling_j, glitch_j, .. } =
            self.energy;
        let power = if self.end_s > from_s { 1e3 * total_j / (self.end_s - from_s) } else { 0.0 };
        let (model, power) = (name_of(&self.energy_model).to_uppercase(), Dimension::Power.format(power));
        let others: String = self.other_supplies_v.iter().map(|volts| format!(" and {volts} V")).collect();
        writeln!(
            f,
            "\nenergy       {:>10}   {model} at {} V{others}; {power} on average",
            joules(total_j),
            self.supply_v
        )?;
        let parts = [
            ("  switching", switching_j),
            ("  internal", internal_j),
            ("  leakage", leakage_j),
            ("in glitches", glitch_j),
            ("in coupling", coupling_j),
            ("on inputs", input_nets_j),
        ];
        let percent = |part: f64| if total_j > 0.0 { 100.0 * part / total_j } else { 0.0 };
        parts
            .into_iter()
            .try_for_each(|(label, part)| row(f, label, format_args!("{:>10} {:>6.1} %", joules(part), percent(part))))
    }

    fn write_nets(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write_table(f, ["net", "energy", "glitches", "coupling", "transitions"], &self.nets, |net| {
            let [total, glitch, coupling] = [net.total_j, net.glitch_j, net.coupling_j].map(joules);
            [net.name.clone(), total, glitch, coupling, net.transitions.to_string()]
        })
    }
}
