//! Budgets as text and JSON.

use std::fmt::Write;

use involute_base::units::Dimension;
use serde_json::{Value, json};

use super::{Budgets, Limit, NetBudget};
use crate::show::{farads, seconds, show_time, table};

impl Budgets<'_> {
    /// Lists the `count` nets that most need attention.
    pub fn to_text(&self, count: usize) -> String {
        let those = |wanted: fn(&NetBudget) -> bool| self.nets.iter().filter(|budget| wanted(budget)).count();
        let origin =
            if self.subject.constraints.limit().is_some() { "" } else { " (none given: 20 % above the next line)" };
        let wires = |slack| {
            let (over, under) = (those(NetBudget::is_over), those(NetBudget::is_under));
            format!("{over} nets over and {under} under their range; late slack {}", show_time(slack))
        };
        let summary = [
            ("period", Some(show_time(self.period) + origin)),
            ("worst path without wires", Some(show_time(self.bare_delay))),
            ("nets with a budget", Some(self.nets.len().to_string())),
            (
                "nets that must add delay",
                Some(those(|budget| budget.least_delay > 0.0))
                    .filter(|&count| count > 0)
                    .map(|count| count.to_string()),
            ),
            ("margin for every net", self.margin.map(show_time)),
            ("slack with all at their limit", self.slack_at_limits.map(show_time)),
            ("given wires", self.slack_with_wires.map(wires)),
        ];
        let summary = table(2, summary.into_iter().filter_map(|(label, value)| Some([label.to_owned(), value?])));
        let mut text = format!("Budgets of {}\n{summary}", self.subject.netlist.top());

        let mut nets: Vec<_> = self.nets.iter().collect();
        nets.sort_by(|a, b| a.room().total_cmp(&b.room()));
        let header =
            ["net", "least delay", "most delay", "capacitance", "length", "wire's delay", "wire's capacitance"];
        let header =
            header.map(|title| if title.starts_with("wire") && self.slack_with_wires.is_none() { "" } else { title });
        let rows = nets.iter().take(count).map(|budget| self.row(budget));
        let rows = table(1, [header.map(str::to_owned)].into_iter().chain(rows));
        let _ = write!(text, "\nThe {} tightest nets\n{rows}", count.min(nets.len()));
        text
    }

    fn row(&self, budget: &NetBudget) -> [String; 7] {
        let show = |limit: Option<Limit>| {
            limit.map(|limit| {
                [
                    show_time(limit.delay),
                    Dimension::Capacitance.format(limit.capacitance),
                    format!("{:.1} µm", limit.length),
                ]
            })
        };
        let [most, capacitance, length] = show(budget.most).unwrap_or_else(|| ["any"; 3].map(str::to_owned));
        let [used, used_capacitance, _] = show(budget.used).unwrap_or_default();
        [
            self.subject.net_name(budget.net),
            show_time(budget.least_delay),
            most,
            capacitance,
            length,
            used,
            used_capacitance,
        ]
    }

    pub fn to_json(&self) -> Value {
        let of_net = |budget: &NetBudget| {
            json!({
                "name": self.subject.net_name(budget.net),
                "least_delay_s": seconds(budget.least_delay),
                "most_delay_s": budget.most.map(|most| seconds(most.delay)),
                "most_capacitance_f": budget.most.map(|most| farads(most.capacitance)),
                "most_length_m": budget.most.map(|most| most.length / 1e6),
                "wire_delay_s": budget.used.map(|used| seconds(used.delay)),
                "wire_capacitance_f": budget.used.map(|used| farads(used.capacitance)),
                "within": budget.used.map(|_| !budget.is_over() && !budget.is_under()),
            })
        };
        json!({
            "version": 1,
            "period_s": seconds(self.period),
            "worst_path_without_wires_s": seconds(self.bare_delay),
            "margin_s": self.margin.map(seconds),
            "slack_at_limits_s": self.slack_at_limits.map(seconds),
            "slack_with_wires_s": self.slack_with_wires.map(seconds),
            "nets": self.nets.iter().map(of_net).collect::<Vec<_>>(),
        })
    }
}

impl NetBudget {
    /// How far the net's wire, or else no wire, is from breaking its range.
    fn room(&self) -> f64 {
        let used = self.used.map_or(0.0, |used| used.delay);
        let above_least = if self.least_delay > 0.0 { used - self.least_delay } else { f64::INFINITY };
        self.most.map_or(above_least, |most| above_least.min(most.delay - used))
    }
}
