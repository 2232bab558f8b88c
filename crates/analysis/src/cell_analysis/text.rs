//! The report for a terminal.

use std::fmt::{self, Formatter};

use involute_base::diagnostic::list_some;
use involute_base::units::Dimension::{Capacitance, Time, Voltage};

use super::charge::ExtraDelay;
use super::{Analysis, edge_name};

/// Pins whose delays differ by less are not worth telling apart.
const LEAST_DIFFERENCE: f64 = 0.03;

/// An arc with more classes shows only its fastest and its slowest.
const CLASSES_SHOWN: usize = 6;

/// The JSON report has the whole text.
fn shortened(text: String) -> String {
    text.char_indices().nth(70).map_or_else(|| text.clone(), |(end, _)| format!("{}...", &text[..end]))
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (load, slew) = (Capacitance.format(self.network.load), Time.format(self.slew));
        writeln!(f, "{}: estimates for {}, load {load}, input slew {slew}\n", self.name, self.process.name)?;
        self.write_functions(f)?;
        self.write_arcs(f)?;
        self.write_worst_cases(f)?;
        self.write_advice(f)?;
        self.write_history(f)
    }
}

impl Analysis {
    fn write_functions(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let network = &self.network;
        for function in &self.functions {
            write!(f, "{} = {}", network.identifier(function.node), network.text(&function.formula))?;
            if let Some(floats) = &function.three_state {
                write!(f, "   (three-state: floats while {})", network.text(floats))?;
            }
            let remark =
                if network.outputs.contains(&function.node) { "   (holds state)" } else { "   (hidden state)" };
            writeln!(f, "{}", if function.holds_state { remark } else { "" })?;
        }
        Ok(())
    }

    fn write_arcs(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let width = self.arcs.iter().map(|timed| self.arc_name(&timed.arc).chars().count()).max().unwrap_or(3);
        writeln!(f, "\n{:width$}{:>11}{:>11}{:>11}  when", "arc", "delay", "slew", "Elmore")?;
        for timed in &self.arcs {
            let mut classes: Vec<_> = timed.classes().collect();
            classes.sort_by(|a, b| a.1.map_or(f64::MAX, |it| it.delay).total_cmp(&b.1.map_or(f64::MAX, |it| it.delay)));
            let hidden = if classes.len() > CLASSES_SHOWN { classes.drain(1..classes.len() - 1).count() } else { 0 };
            let mut name = self.arc_name(&timed.arc);
            for (class, refined) in classes {
                let [delay, slew] =
                    refined.map_or(["-"; 2].map(String::from), |it| [it.delay, it.slew].map(|time| Time.format(time)));
                let when = match &class.when {
                    Some(when) => Some(self.network.text(when)).filter(|text| text != "1").unwrap_or_default(),
                    None => {
                        format!("{} cases, such as {}", class.count, self.vector(&class.example, Some(timed.arc.input)))
                    }
                };
                let when = shortened(when);
                let elmore = Time.format(class.elmore_delay());
                let line = format!("{:width$}{delay:>11}{slew:>11}{elmore:>11}  {when}", std::mem::take(&mut name));
                writeln!(f, "{}", line.trim_end())?;
            }
            if hidden > 0 {
                writeln!(f, "{:width$}   and {hidden} classes between these", "")?;
            }
        }
        Ok(())
    }

    fn write_worst_cases(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let network = &self.network;
        let width =
            self.worst_cases.iter().map(|(case, _)| network.name(case.node).chars().count() + 5).fold(10, usize::max);
        writeln!(
            f,
            "\n{:width$}{:>11}{:>14}  last gate; inputs after the edge",
            "worst case", "Madsen", "inner charge"
        )?;
        for (case, extra) in &self.worst_cases {
            let name = format!("{} {}", network.name(case.node), edge_name(case.rises));
            let (delay, extra) =
                (Time.format(case.delay), extra.map_or("-".to_owned(), |it| Time.format(it.two_poles)));
            writeln!(
                f,
                "{name:width$}{delay:>11}{extra:>14}  {}; {}",
                network.name(case.last),
                self.vector(&case.levels, None)
            )?;
        }
        Ok(())
    }

    fn write_advice(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (network, mut lines) = (&self.network, Vec::new());
        for group in &self.interchangeable {
            let ((first, fastest), (last, slowest)) = (group[0], group[group.len() - 1]);
            if slowest > fastest * (1.0 + LEAST_DIFFERENCE) {
                let (pins, [first, last]) =
                    (list_some(group.iter().map(|it| network.name(it.0))), [first, last].map(|it| network.name(it)));
                let [fastest, slowest] = [fastest, slowest].map(|time| Time.format(time));
                lines.push(format!(
                    "{pins} are interchangeable: give the latest signal to {first} ({fastest}), not {last} ({slowest})."
                ));
            }
        }
        for it in &self.reorderings {
            let (gates, node, edge) = (
                list_some(it.gates.iter().map(|&gate| network.name(gate))),
                network.name(it.node),
                edge_name(it.rises),
            );
            lines.push(format!(
                "With the transistors of {gates} next to {node}, its worst {edge} is {:.0} % faster.",
                100.0 * it.gain
            ));
        }
        for it in &self.sharing {
            let (node, droop) = (network.name(it.node), Voltage.format(it.droop * self.process.supply.0));
            lines.push(format!(
                "Charge sharing can move {node} by {droop} while it floats {}.",
                if it.holds_high { "high" } else { "low" }
            ));
        }
        if lines.is_empty() { Ok(()) } else { writeln!(f, "\n{}", lines.join("\n")) }
    }

    fn write_history(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let network = &self.network;
        for step in &self.history {
            writeln!(f, "\nafter {}", self.vector(&step.levels, None))?;
            let nodes = network.stages.iter().flat_map(|stage| &stage.nodes);
            let voltages = nodes
                .map(|&node| format!("{} {:.2} V", network.name(node), step.voltages[node] * self.process.supply.0));
            writeln!(f, "  {}", voltages.collect::<Vec<_>>().join(", "))?;
            for &(node, ExtraDelay { two_poles, .. }) in &step.extra_delays {
                let (name, edge) = (network.name(node), edge_name(step.levels[node]));
                writeln!(f, "  inner charge adds {} to the {edge} of {name}", Time.format(two_poles))?;
            }
        }
        Ok(())
    }
}
