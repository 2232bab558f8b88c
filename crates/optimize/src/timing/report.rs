//! Static timing as text and JSON.

use std::fmt;

use involute_base::diagnostic::list_some;
use involute_base::units::Dimension;
use serde_json::{Value, json};

use super::{Loop, ModeTiming, Path, PathPoint, Timing};
use crate::bench::Figures;
use crate::show::{farads, seconds, show_time, table};
use crate::timer::Mode;

const SHOWN_LOOPS: usize = 5;

impl Timing<'_> {
    pub fn to_json(&self) -> Value {
        let subject = self.late.timer.subject;
        let of_loop = |each: &Loop| json!({"nets": each.nets.iter().map(|&net| subject.net_name(net)).collect::<Vec<_>>(), "delay_s": seconds(each.delay)});
        json!({
            "version": 1,
            "top": subject.netlist.top(),
            "worst_path_s": self.worst_path().map(seconds),
            "period_s": subject.constraints.limit().map(seconds),
            "late": self.late.to_json(),
            "early": self.early.to_json(),
            "simulations": Figures::to_json(&self.simulated, subject),
            "loop_cuts": subject.graph.cuts,
            "loops": self.loops.iter().map(of_loop).collect::<Vec<_>>(),
        })
    }

    fn worst_path(&self) -> Option<f64> {
        self.late.endpoints.first().map(|slack| self.late.limit - slack)
    }
}

impl fmt::Display for Timing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = self.late.timer.subject;
        let mut rows = Vec::new();
        rows.extend(self.worst_path().map(|length| ["worst path".to_owned(), show_time(length)]));
        rows.extend(self.late.classes.iter().map(|(class, length)| [format!("  {class}"), show_time(*length)]));
        let unconstrained = "none given, so late slacks count from the worst path".to_owned();
        rows.push(["period".to_owned(), subject.constraints.limit().map_or(unconstrained, show_time)]);
        rows.extend([&self.late, &self.early].map(|side| [format!("{} slack", side.name()), side.summary()]));
        if subject.netlist.nets().all(|net| subject.parasitics.network(net).is_none()) {
            rows.push(["wires", "none given, and no wire-load model is applied"].map(str::to_owned));
        }
        write!(f, "Timing of {}\n{}", subject.netlist.top(), table(2, rows))?;
        f.write_str(&Figures::to_text(&self.simulated))?;
        for side in [&self.late, &self.early] {
            side.paths.iter().try_for_each(|path| side.write_path(f, path))?;
        }
        if !self.loops.is_empty() {
            let rows = self
                .loops
                .iter()
                .take(SHOWN_LOOPS)
                .map(|each| [show_time(each.delay), list_some(each.nets.iter().map(|&net| subject.net_name(net)))]);
            write!(f, "\nLoops: {} cut. The slowest, once round:\n{}", subject.graph.cuts, table(2, rows))?;
        }
        Ok(())
    }
}

impl ModeTiming<'_> {
    fn name(&self) -> &'static str {
        if self.timer.mode == Mode::Late { "late" } else { "early" }
    }

    fn summary(&self) -> String {
        let Some(&worst) = self.endpoints.first() else { return "no timed path".to_owned() };
        match (self.violations().count(), self.endpoints.len()) {
            (0, all) => format!("{}, met at all {all} endpoints", show_time(worst)),
            (count, all) => {
                let total = show_time(self.violations().sum());
                format!("{}, VIOLATED at {count} of {all} endpoints, by {total} in all", show_time(worst))
            }
        }
    }

    fn write_path(&self, f: &mut fmt::Formatter<'_>, path: &Path) -> fmt::Result {
        let rows = path.points.iter().map(|point| {
            [
                point.pin.clone(),
                point.cell.clone(),
                point.edge().to_owned(),
                Dimension::Capacitance.format(self.timer.load(point.net, point.rising)),
                show_time(self.timer.slew(point.net, point.rising)),
                show_time(point.delay),
                show_time(point.arrival),
            ]
        });
        let header = ["pin", "cell", "edge", "load", "slew", "delay", "arrival"].map(str::to_owned);
        let [arrival, required, slack] = [path.arrival, self.required(path), path.slack].map(show_time);
        let mode = if self.timer.mode == Mode::Late { "Late" } else { "Early" };
        writeln!(
            f,
            "\n{mode} path to {} ({}): arrival {arrival}, required {required}, slack {slack}",
            path.end, path.check
        )?;
        f.write_str(&table(3, [header].into_iter().chain(rows)))
    }

    fn required(&self, path: &Path) -> f64 {
        path.arrival + self.timer.mode.sign() * path.slack
    }

    fn to_json(&self) -> Value {
        let subject = self.timer.subject;
        let of_point = |point: &PathPoint| {
            json!({
                "pin": point.pin, "cell": point.cell, "net": subject.net_name(point.net), "edge": point.edge(),
                "load_f": farads(self.timer.load(point.net, point.rising)),
                "slew_s": seconds(self.timer.slew(point.net, point.rising)),
                "delay_s": seconds(point.delay), "arrival_s": seconds(point.arrival),
            })
        };
        let of_path = |path: &Path| {
            json!({
                "end": path.end, "check": path.check, "arrival_s": seconds(path.arrival),
                "required_s": seconds(self.required(path)), "slack_s": seconds(path.slack),
                "stages": path.points.iter().map(of_point).collect::<Vec<_>>(),
            })
        };
        let nets = self.nets.iter().enumerate().filter_map(|(net, times)| {
            let (arrival, slack) = (*times)?;
            Some(json!({"name": subject.net_name(net), "arrival_s": seconds(arrival), "slack_s": seconds(slack)}))
        });
        let classes =
            self.classes.iter().map(|(class, length)| json!({"class": class, "slack_s": seconds(self.limit - length)}));
        json!({
            "worst_slack_s": self.endpoints.first().copied().map(seconds),
            "total_negative_slack_s": seconds(self.violations().sum::<f64>() + 0.0),
            "endpoints": self.endpoints.len(),
            "violations": self.violations().count(),
            "classes": classes.collect::<Vec<_>>(),
            "paths": self.paths.iter().map(of_path).collect::<Vec<_>>(),
            "nets": nets.collect::<Vec<_>>(),
        })
    }
}

impl PathPoint {
    fn edge(&self) -> &'static str {
        if self.rising { "rise" } else { "fall" }
    }
}
