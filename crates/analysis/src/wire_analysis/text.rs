//! The report for a terminal.

use std::fmt::{self, Write};

use involute_base::units::Dimension::{Capacitance, Energy, Resistance, Time, Voltage};

use super::comparison::Errors;
use super::{NetReport, Report};

impl Report<'_> {
    /// Shows the worst sink of the worst `limit` nets, or all sinks of the nets that were asked for by name.
    pub fn to_text(&self, limit: usize) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = self.write(&mut text, limit);
        text.chars().map(|c| if c.is_control() && c != '\n' { ' ' } else { c }).collect()
    }

    fn write(&self, text: &mut String, limit: usize) -> fmt::Result {
        let sinks: usize = self.nets.iter().map(|net| net.sinks.len()).sum();
        let (metric, supply) = (self.options.metric, Voltage.format(self.options.supply));
        writeln!(text, "{} nets, {sinks} sinks; metric {metric}; supply {supply}\n", self.nets.len())?;
        self.write_sinks(text, limit)?;
        if self.options.energy {
            self.write_energy(text, limit)?;
        }
        if self.options.compare {
            self.write_comparison(text)?;
        }
        Ok(())
    }

    fn write_sinks(&self, text: &mut String, limit: usize) -> fmt::Result {
        let per_net = if self.options.only.is_empty() { 1 } else { usize::MAX };
        let coupled = if self.options.aggressors.is_empty() { String::new() } else { format!("{:>10}", "coupled") };
        let [delay, slew, noise, total, effective] = ["delay", "slew", "noise", "total C", "eff. C"];
        writeln!(
            text,
            "{delay:>10}{coupled}{slew:>10}{noise:>11}{total:>10}{effective:>10}  net, sink (main aggressor)"
        )?;
        for net in self.nets.iter().take(limit) {
            let [total, effective] =
                [net.capacitance, net.effective_capacitance].map(|value| Capacitance.format(value));
            let aggressor = net.aggressors.first().map(|name| format!(" ({name})")).unwrap_or_default();
            for sink in net.sinks.iter().take(per_net) {
                let figures = sink.by_metric[0];
                let [delay, slew] = [figures.edge.delay, figures.edge.slew].map(|time| Time.format(time));
                let coupled =
                    figures.coupled_delay.map(|time| format!("{:>10}", Time.format(time))).unwrap_or_default();
                let noise = figures.noise.map_or("-".to_owned(), |part| Voltage.format(part * self.options.supply));
                let (name, pin) = (&net.net.name, sink.pin);
                writeln!(
                    text,
                    "{delay:>10}{coupled}{slew:>10}{noise:>11}{total:>10}{effective:>10}  {name}, {pin}{aggressor}"
                )?;
            }
        }
        match self.nets.len().saturating_sub(limit) {
            0 => Ok(()),
            more => writeln!(text, "and {more} more nets: see --worst, --net, --report and --csv"),
        }
    }

    fn write_energy(&self, text: &mut String, limit: usize) -> fmt::Result {
        let mut resistors = Vec::new();
        let mut in_drivers = 0.0;
        for (net, shares) in self.nets.iter().filter_map(|net| Some((net, net.dissipation.as_ref()?))) {
            let energy = self.transition_energy(net);
            in_drivers += energy * shares.driver;
            resistors.extend(shares.resistors.iter().enumerate().map(|(index, share)| (energy * share, net, index)));
        }
        resistors.sort_by(|a, b| b.0.total_cmp(&a.0));
        let in_wires = resistors.iter().fold(0.0, |sum, resistor| sum + resistor.0);
        let [in_drivers, in_wires] = [in_drivers, in_wires].map(|energy| Energy.format(energy));
        writeln!(text, "\nOne transition of each net dissipates {in_drivers} in drivers and {in_wires} in wires.\n")?;
        writeln!(text, "{:>10}{:>12}  net, resistor", "energy", "resistance")?;
        resistors.into_iter().take(limit).try_for_each(|(energy, net, index): (f64, &NetReport<'_>, usize)| {
            let resistor = self.design.networks[net.index].resistors[index];
            let [from, to] = resistor.ends.map(|node| net.net.node_name(node));
            let (energy, resistance) = (Energy.format(energy), Resistance.format(resistor.resistance));
            writeln!(text, "{energy:>10}{resistance:>12}  {}, {from} to {to}", net.net.name)
        })
    }

    fn write_comparison(&self, text: &mut String) -> fmt::Result {
        let shown = |errors: Option<Errors>| {
            errors.map_or("-".to_owned(), |errors| errors.map(|error| format!("{:.2}", 100.0 * error)).join(" / "))
        };
        writeln!(text, "\nErrors against `{}` in %: median / 95th percentile / worst\n", self.options.metric)?;
        writeln!(text, "{:<10}{:>28}{:>28}{:>28}", "metric", "delay", "slew", "noise above 1 %")?;
        self.comparison().into_iter().try_for_each(|row| {
            writeln!(text, "{:<10}{:>28}{:>28}{:>28}", row.metric, shown(row.delay), shown(row.slew), shown(row.noise))
        })
    }
}
